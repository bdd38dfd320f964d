"""What a gradiometer measures on a simulated satellite, which sways and jitters about its track."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times, rotate, rotate_tensor
from gravdist.earth import quaternions
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.messages import warn
from gravdist.observations.tensors import tidal_tensor
from gravdist.schema import series, to_components
from gravdist.simulation.flights import Leg
from gravdist.simulation.gradiometer import Gradiometer, GradiometerSettings, angular_motion, reconstruct
from gravdist.simulation.noise import CLOCK_ZERO, sample_numbers
from gravdist.simulation.products import SimulatedSeries

_FEWEST_EPOCHS = 16
_JITTER_BAND, _JITTER_TERMS = (5e-4, 1e-2), 12  # Hz
_DRAG_HARMONICS = np.arange(1, 5)
_ORBIT_STEP = 10.0  # s, as in ESA's reduced-dynamic orbit
_LEAST_TILT = np.radians(1.0)  # below it the node, and so the argument of latitude, can jump


@dataclass(frozen=True)
class Gradiometry(SimulatedSeries):
    """The tensor and attitude as reconstructed, with the raw readings and the truth beside them."""

    settings: GradiometerSettings
    step: float

    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        (position, velocity), motion = legs[0].trajectory.states(times), legs[0].motion
        earth, seconds = Epochs(times).rotation, seconds_since(times, times[0])
        fixed, track = rotate(earth, position), orbital_rotation(position, velocity)
        if np.abs(track[:, 1, 2]).max() > np.cos(_LEAST_TILT):
            raise InputError(
                f"Satellite {self.satellites[0]} flies along the equator, but the gradiometer's sway and "
                "drag follow the argument of latitude.",
                "Incline the orbit by more than 1°.",
            )
        latitude = np.arctan2(track[:, 2, 2], track[:, 0, 2])  # the argument of latitude
        pointing = quaternions.from_rotation_vector(self._sway(latitude) + self._jitter(times))
        attitude = quaternions.multiply(quaternions.from_matrix(track.swapaxes(1, 2)), pointing)
        tensor: Array = motion.gravity.field.gradients(fixed) + tidal_tensor(times, fixed, motion.forces)
        tensor = rotate_tensor((earth @ quaternions.to_matrix(attitude)).swapaxes(1, 2), tensor)

        instrument, numbers = Gradiometer(self.settings, self.step), sample_numbers(times, self.step)
        readings = instrument.accelerations(
            numbers, tensor, *angular_motion(seconds, attitude), self._drag(latitude)
        )
        stars = instrument.star_tracker(numbers, attitude)
        if len(times) < _FEWEST_EPOCHS:
            warn(f"The {len(times)} epochs from {format_epoch(times[0])} on are too few to give gradients.")
            measured, smoothed = tensor * np.nan, stars
        else:
            measured, smoothed = reconstruct(seconds, readings, stars, self.settings.baseline)
        data = series(
            times, frame="GRF", gradients=to_components(measured), position=fixed, quaternion=smoothed
        )
        return data.assign(
            true_gradients=(("time", "component"), to_components(tensor), {"units": "1/s^2"}),
            readings=(("time", "accelerometer", "axis"), readings, {"units": "m/s^2"}),
            star_tracker=(("time", "element"), stars, {"units": "1"}),
        )

    def _sway(self, latitude: Array) -> Array:
        angles = [np.cos(latitude) / 4, np.sin(2 * latitude) / 4, np.sin(latitude)]
        return np.radians(self.settings.sway) * np.column_stack(angles)

    def _jitter(self, times: Times) -> Array:
        """Sines whose amplitudes fall as 1/f², as under torques of one size."""
        random = np.random.default_rng([self.settings.seed, 3])
        periods = np.rint(1e9 / np.geomspace(*_JITTER_BAND, _JITTER_TERMS)).astype("timedelta64[ns]")
        sizes = (periods / periods[0]) ** 2 * (periods > np.timedelta64(round(8e9 * self.step), "ns"))
        # Whole nanoseconds keep the phases smooth enough to be differentiated twice.
        phases = 2 * np.pi * (((times - CLOCK_ZERO)[:, None] % periods) / periods)
        waves = np.exp(1j * phases) @ (
            sizes[:, None] * np.exp(2j * np.pi * random.random((_JITTER_TERMS, 3)))
        )
        return np.radians(self.settings.jitter) * np.sqrt(2) * waves.real / np.linalg.norm(sizes)

    def _drag(self, latitude: Array) -> Array:
        random = np.random.default_rng([self.settings.seed, 4])
        phases = np.exp(2j * np.pi * random.random((len(_DRAG_HARMONICS), 3)))
        waves = np.exp(1j * np.outer(latitude, _DRAG_HARMONICS)) / _DRAG_HARMONICS
        return self.settings.drag * (waves @ phases).real


def science_orbits(flown: xr.Dataset, settings: GradiometerSettings, step: float) -> dict[str, xr.Dataset]:
    """The kinematic and reduced-dynamic orbits of an SST_PSO_2 product, from a day of the true orbit."""
    times, position = flown["time"].values, flown["position_itrs"].values
    date = int(format_epoch(times[0])[:10].replace("-", ""))
    noise = np.random.default_rng([settings.seed, 5, date]).standard_normal(position.shape)
    dynamic = series(times, frame="ITRS", position=position, velocity=flown["velocity_itrs"].values)
    return {
        "SST_PKI_2": series(times, frame="ITRS", position=position + settings.orbit_sigma * noise),
        "SST_PRD_2": dynamic.isel(time=slice(None, None, max(1, round(_ORBIT_STEP / step)))),
    }
