"""What the instruments of a simulated mission measure: orbits, ranging, surface forces and attitude."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Indices, Times, rotate_back
from gravdist.dynamics import GravitationalForce, Motion, Trajectory, total_acceleration
from gravdist.earth import quaternions
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import seconds_since
from gravdist.jobs.simulate.products import Product
from gravdist.jobs.simulate.settings import SimulateConfig, ranging_name
from gravdist.observations import instruments
from gravdist.observations.instruments import InstrumentSettings, NoiseSource
from gravdist.observations.line_of_sight import QUANTITIES, range_kinematics
from gravdist.schema import series

_POINTING, _POINTING_PERIODS = 1e-3, np.array([530.0, 310.0, 770.0])  # rad and s, about x, y and z


@dataclass(frozen=True)
class Instrument(Product):
    settings: InstrumentSettings
    step: float

    @property
    def _source(self) -> NoiseSource:
        return NoiseSource(self.name, self.settings.seed, self.step)

    def _numbers(self, times: Times) -> Indices:
        return instruments.sample_numbers(times, self.step)

    def _noise(self, times: Times, spectra: Sequence[instruments.Spectrum]) -> Array:
        columns = [self._source.coloured(self._numbers(times), s, stream) for stream, s in enumerate(spectra)]
        return self.settings.noise_scale * np.column_stack(columns)


class MeasuredOrbit(Instrument):
    """Kinematic positions in the ITRS."""

    def sample(
        self, times: Times, trajectories: Sequence[Trajectory], motions: Sequence[Motion]
    ) -> xr.Dataset:
        settings, numbers = self.settings, self._numbers(times)
        errors = np.column_stack(
            [self._source.correlated(numbers, settings.orbit_correlation_time, k) for k in range(3)]
        )
        position = Epochs(times).to_itrs(*trajectories[0].states(times))[0]
        return series(
            times, frame="ITRS", position=position + settings.noise_scale * settings.orbit_sigma * errors
        )


class MeasuredRanging(Instrument):
    def sample(
        self, times: Times, trajectories: Sequence[Trajectory], motions: Sequence[Motion]
    ) -> xr.Dataset:
        first, second = (np.array(trajectory.kinematics(times)) for trajectory in trajectories)
        settings, numbers = self.settings, self._numbers(times)
        values = np.add(
            range_kinematics(*(second - first)), instruments.ranging_noise(self._source, numbers, settings)
        )
        kept = self._source.outside_gaps(numbers, settings.gaps_per_day, settings.gap_seconds)
        kept[-1] = True  # a resumed run starts after the last epoch in the store
        return series(times[kept], **dict(zip(QUANTITIES, values[:, kept], strict=True)))


class MeasuredForces(Instrument):
    """Surface forces in the satellite's axes."""

    def sample(
        self, times: Times, trajectories: Sequence[Trajectory], motions: Sequence[Motion]
    ) -> xr.Dataset:
        state = trajectories[0].states(times)
        felt = [
            f for f in motions[0].forces if not isinstance(f, GravitationalForce) and f.name != "relativity"
        ]
        body = rotate_back(
            quaternions.to_matrix(_attitude(times, *state)), total_acceleration(felt, Epochs(times), *state)
        )
        measured = body * self.settings.accelerometer_scale + self.settings.accelerometer_bias
        return series(times, acceleration=measured + self._noise(times, instruments.ACCELEROMETER_NOISE))


class MeasuredAttitude(Instrument):
    def sample(
        self, times: Times, trajectories: Sequence[Trajectory], motions: Sequence[Motion]
    ) -> xr.Dataset:
        error = quaternions.from_rotation_vector(self._noise(times, [instruments.STAR_TRACKER_NOISE] * 3))
        return series(
            times, quaternion=quaternions.multiply(_attitude(times, *trajectories[0].states(times)), error)
        )


def instrument_products(config: SimulateConfig) -> list[Product]:
    if config.instruments is None:
        return []
    shared = (config.instruments, config.run.step)
    kinds: dict[str, type[Instrument]] = {
        "gps": MeasuredOrbit,
        "accelerometer": MeasuredForces,
        "attitude": MeasuredAttitude,
    }
    aboard = [
        kind(f"{s.name}.{name}", (s.name,), *shared)
        for s in config.satellites
        for name, kind in kinds.items()
    ]
    return [
        *aboard,
        *(MeasuredRanging(f"{ranging_name(pair)}.measured", pair, *shared) for pair in config.pairs),
    ]


def _attitude(times: Times, position: Array, velocity: Array) -> Array:
    """x ahead and z down, with the slow swaying of an attitude control."""
    axes = orbital_rotation(position, velocity) * np.array([1.0, -1.0, -1.0])[:, None]
    seconds = seconds_since(times, instruments.CLOCK_ZERO)
    sway = _POINTING * np.sin(2 * np.pi * seconds[:, None] / _POINTING_PERIODS)
    return quaternions.multiply(
        quaternions.from_matrix(axes.swapaxes(1, 2)), quaternions.from_rotation_vector(sway)
    )
