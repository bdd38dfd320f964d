"""Sunlight that the Earth reflects, and its infrared glow: Knocke's zonal model."""

from dataclasses import dataclass

import erfa
import numpy as np

from gravdist.arrays import Array, norm, rotate, rotate_back
from gravdist.dynamics.forces.radiation_pressure import EARTH_RADIUS, LightPressure, solar_pressure
from gravdist.dynamics.shape import body_rotation, light_response
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import DAY

_SOLSTICE = np.datetime64("1981-12-22", "ns")
_RINGS, _SECTORS = 3, 8
_NODES, _WEIGHTS = (np.repeat(values, _SECTORS) for values in np.polynomial.legendre.leggauss(_RINGS))
_AZIMUTH = 2 * np.pi * (np.tile(np.arange(_SECTORS), _RINGS) + 0.5 * np.sign(_NODES) ** 2) / _SECTORS


@dataclass(frozen=True)
class EarthRadiation(LightPressure):
    """Summed over 24 directions to the visible Earth, which scatters as Lambert's law has it."""

    name = "earth_radiation"
    tier = 2

    def partials(self, epochs: Epochs, position: Array, velocity: Array) -> Array:
        to_body, sun = body_rotation(position, velocity), epochs.body("sun")
        sight, normal, solid_angle = _elements(np.maximum(norm(position) / EARTH_RADIUS, 1.0)[:, None])
        references = np.stack([rotate(to_body, epochs.rotation[:, 2]), rotate(to_body, sun)], axis=-1)
        sine_latitude, sun_height = np.moveaxis(normal @ references, -1, 0)
        season = np.cos(2 * np.pi * ((epochs.times - _SOLSTICE) / DAY) / erfa.DJY)[:, None]
        first, second = season * sine_latitude, 1.5 * sine_latitude**2 - 0.5
        albedo, emissivity = 0.34 + 0.10 * first + 0.29 * second, 0.68 - 0.07 * first - 0.18 * second
        distance = norm(sun)[:, None]
        brightness = albedo * np.maximum(sun_height / distance, 0.0) + emissivity / 4
        pressure = solar_pressure(distance) * brightness * solid_angle / np.pi
        push = (pressure[:, None] @ light_response(self.spacecraft, sight))[:, 0]
        return rotate_back(to_body, push)[:, :, None]


def _elements(distance: Array) -> tuple[Array, Array, Array]:
    """From `distance` (N, 1) in Earth radii: lines of sight and surface normals in body axes, and sizes."""
    cap = 1 - np.sqrt(1 - distance**-2)
    cosine = 1 - cap * (_NODES + 1) / 2
    sine = np.sqrt(1 - cosine**2)
    sight = np.stack([sine * np.cos(_AZIMUTH), sine * np.sin(_AZIMUTH), cosine], axis=-1)
    normal = sight * (distance * cosine - np.sqrt(1 - (distance * sine) ** 2))[..., None]
    normal[..., 2] -= distance
    return sight, normal, np.pi * cap * _WEIGHTS / _SECTORS
