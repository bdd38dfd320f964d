"""What the instruments of a simulated mission measure: orbits, ranging, surface forces and attitude."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from gravdist.arrays import Array, Indices, Times, rotate_back
from gravdist.dynamics import GravitationalForce, total_acceleration
from gravdist.earth import quaternions
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import seconds_since
from gravdist.observations.line_of_sight import QUANTITIES
from gravdist.observations.noise_spectra import ACCELEROMETER_NOISE, RANGE_NOISE, STAR_TRACKER_NOISE, Spectrum
from gravdist.schema import series
from gravdist.settings import Settings, Vector
from gravdist.simulation.flights import Leg
from gravdist.simulation.noise import CLOCK_ZERO, NoiseSource, sample_numbers
from gravdist.simulation.products import SimulatedSeries, true_ranging

_POINTING, _POINTING_PERIODS = 1e-3, np.array([530.0, 310.0, 770.0])  # rad and s, about x, y and z
_RANGE_RATE_SIGMA = 2e-7


class InstrumentSettings(Settings):
    """Measurements of each satellite and pair: orbit, ranging, accelerometer and attitude."""

    ranging: Literal["microwave", "laser", "white"] = "microwave"
    """The spectrum of the ranging noise. white is in the range rate, of size `range_rate_sigma`."""
    range_rate_sigma: float | None = Field(None, ge=0)
    """In m/s, for white ranging noise. Default: 2e-7."""
    orbit_sigma: float = Field(0.02, ge=0)
    """Of each coordinate, in m."""
    orbit_correlation_time: float = Field(0.0, ge=0, le=86_400)
    """Of the orbit's errors, in s. 0 makes them white."""
    accelerometer_bias: Vector = (-1.1e-6, 2.8e-5, -5e-7)
    """In m/s², along x (ahead), y and z (down)."""
    accelerometer_scale: Vector = (0.96, 0.97, 0.95)
    """Measured over true."""
    noise_scale: float = Field(1.0, ge=0)
    """Multiplies all noise. 0 leaves only biases, scales and gaps."""
    gaps_per_day: float = Field(1.0, ge=0, le=100)
    """In the ranging, on average."""
    gap_seconds: float = Field(300.0, gt=0, le=86_400)
    """The longest of them."""
    outlier_share: float = Field(0.0, ge=0, le=0.1)
    """The part of the ranging samples that are off by 10 to 1000 times the noise."""
    seed: int = Field(0, ge=0)
    """Another seed gives other noise."""

    @model_validator(mode="after")
    def _check_ranging(self) -> Self:
        if self.range_rate_sigma is not None and self.ranging != "white":
            raise ValueError(
                f"range_rate_sigma has no effect on {self.ranging} ranging.\n"
                'Add ranging = "white", or change all noise by noise_scale.'
            )
        return self


@dataclass(frozen=True)
class Instrument(SimulatedSeries):
    settings: InstrumentSettings
    step: float

    @property
    def _source(self) -> NoiseSource:
        return NoiseSource(self.name, self.settings.seed, self.step)

    def _noise(self, times: Times, spectra: Sequence[Spectrum]) -> Array:
        numbers = sample_numbers(times, self.step)
        columns = [self._source.coloured(numbers, each, stream) for stream, each in enumerate(spectra)]
        return self.settings.noise_scale * np.column_stack(columns)


class MeasuredOrbit(Instrument):
    """Kinematic positions in the ITRS."""

    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        settings, numbers = self.settings, sample_numbers(times, self.step)
        errors = [self._source.correlated(numbers, settings.orbit_correlation_time, k) for k in range(3)]
        position = Epochs(times).to_itrs(*legs[0].trajectory.states(times))[0]
        position += settings.noise_scale * settings.orbit_sigma * np.column_stack(errors)
        return series(times, frame="ITRS", position=position)


class MeasuredRanging(Instrument):
    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        settings, numbers = self.settings, sample_numbers(times, self.step)
        data = true_ranging(times, legs)
        for name, noise in zip(QUANTITIES, _ranging_noise(self._source, numbers, settings), strict=True):
            data[name].values += noise
        kept = self._source.outside_gaps(numbers, settings.gaps_per_day, settings.gap_seconds)
        kept[-1] = True  # so that a store ends at the epoch from which a run resumes
        return data.isel(time=kept)


class MeasuredForces(Instrument):
    """Surface forces in the satellite's axes."""

    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        forces = legs[0].motion.forces
        surface = [f for f in forces if not isinstance(f, GravitationalForce) and f.name != "relativity"]
        inertial = total_acceleration(surface, Epochs(times), *legs[0].trajectory.states(times))
        body = rotate_back(quaternions.to_matrix(_attitude(times, legs[0])), inertial)
        measured = body * self.settings.accelerometer_scale + self.settings.accelerometer_bias
        return series(times, acceleration=measured + self._noise(times, ACCELEROMETER_NOISE))


class MeasuredAttitude(Instrument):
    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        error = quaternions.from_rotation_vector(self._noise(times, [STAR_TRACKER_NOISE] * 3))
        return series(times, quaternion=quaternions.multiply(_attitude(times, legs[0]), error))


def _ranging_noise(source: NoiseSource, numbers: Indices, settings: InstrumentSettings) -> list[Array]:
    """Of the range, its rate and its acceleration: one process and its derivatives."""
    sigma = _RANGE_RATE_SIGMA if settings.range_rate_sigma is None else settings.range_rate_sigma
    white = sigma * np.sqrt(2 * source.step)
    spectrum = RANGE_NOISE.get(settings.ranging, lambda f: white / (2 * np.pi * f))
    noises = [
        settings.noise_scale * source.coloured(numbers, spectrum, derivative=order) for order in range(3)
    ]
    spikes = source.outliers(numbers, settings.outlier_share)
    return [noise + spikes * noise.std() for noise in noises]


def _attitude(times: Times, leg: Leg) -> Array:
    """x ahead and z down, with the slow swaying of an attitude control."""
    axes = orbital_rotation(*leg.trajectory.states(times)) * np.array([1.0, -1.0, -1.0])[:, None]
    seconds = seconds_since(times, CLOCK_ZERO)
    sway = _POINTING * np.sin(2 * np.pi * seconds[:, None] / _POINTING_PERIODS)
    return quaternions.multiply(
        quaternions.from_matrix(axes.swapaxes(1, 2)), quaternions.from_rotation_vector(sway)
    )
