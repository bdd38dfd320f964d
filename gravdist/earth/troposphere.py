"""The delay and the bending of light and radio waves in the neutral atmosphere."""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array

# Of the optical mapping function: each coefficient's constant, and its factors on °C, cos(latitude) and m.
_MAPPING = np.array(
    [
        [12100.8e-7, 1729.5e-9, 319.1e-7, -1847.8e-11],
        [30496.5e-7, 234.6e-8, -103.5e-6, -185.6e-10],
        [6877.7e-5, 197.2e-7, -345.8e-5, 106.0e-9],
    ]
)
_LOWEST = np.radians(0.1)  # the formulas fail below the horizon


@dataclass(frozen=True, eq=False)
class Troposphere:
    """The air over a station at N epochs: rad, m, Pa, K, and the pressure of water vapour in Pa."""

    latitude: Array
    height: Array
    pressure: Array
    temperature: Array
    vapour: Array

    @classmethod
    def of(
        cls, latitude: Array, height: Array, pressure: Array, temperature: Array, humidity: Array
    ) -> "Troposphere":
        """With a relative `humidity` from 0 to 1. The standard atmosphere, half humid, stands in for NaN."""
        pressure = np.where(np.isnan(pressure), 101_325 * (1 - 2.2557e-5 * height) ** 5.2559, pressure)
        temperature = np.where(np.isnan(temperature), 288.15 - 0.0065 * height, temperature)
        saturation = 610.94 * np.exp(17.625 * (temperature - 273.15) / (temperature - 30.11))
        return cls(latitude, height, pressure, temperature, np.nan_to_num(humidity, nan=0.5) * saturation)

    def optical_delay(self, elevation: Array, wavelength: Array) -> Array:
        """In m, one way: the Mendes-Pavlis model."""
        k = (1e-6 / wavelength) ** 2
        dry = 19990.975 * (238.0185 + k) / (238.0185 - k) ** 2 + 579.55174 * (57.362 + k) / (57.362 - k) ** 2
        dry *= 0.01 * 0.99995995  # for 375 ppm of carbon dioxide
        wet = 0.003101 * (295.235 + 3 * 2.6422 * k - 5 * 0.032380 * k**2 + 7 * 0.004028 * k**3)
        zenith = 2.416579e-5 * dry * self.pressure + 1e-6 * (5.316 * wet - 3.759 * dry) * self.vapour
        causes = [np.ones_like(self.height), self.temperature - 273.15, np.cos(self.latitude), self.height]
        a, b, c = _MAPPING @ np.array(causes)
        sine = np.sin(np.maximum(elevation, _LOWEST))
        return zenith / self._gravity * (1 + a / (1 + b / (1 + c))) / (sine + a / (sine + b / (sine + c)))

    def radio_delay(self, elevation: Array) -> Array:
        """In m, one way: Saastamoinen's zenith delays with Chao's mapping functions."""
        elevation = np.maximum(elevation, _LOWEST)
        sine, tangent = np.sin(elevation), np.tan(elevation)
        dry = 2.2768e-5 * self.pressure / self._gravity
        wet = 2.277e-5 * (1255 / self.temperature + 0.05) * self.vapour
        return dry / (sine + 0.00143 / (tangent + 0.0445)) + wet / (sine + 0.00035 / (tangent + 0.017))

    def refraction(self, elevation: Array, optical: Array | bool = False) -> Array:
        """What the air adds to a true elevation, in rad: Sæmundsson's curve for the local refractivity."""
        radio = 0.776 * (self.pressure + 4810 * self.vapour / self.temperature)
        refractivity = 1e-6 * np.where(optical, 0.79 * self.pressure, radio) / self.temperature
        degrees = np.degrees(np.maximum(elevation, _LOWEST))
        return refractivity / np.tan(np.radians(degrees + 10.3 / (degrees + 5.11)))

    @property
    def _gravity(self) -> Array:
        """At the centroid of the column of air, over its mean."""
        return 1 - 0.00266 * np.cos(2 * self.latitude) - 2.8e-7 * self.height
