"""The gradiometer as a product of `gravdist simulate`, and its days in ESA's layouts."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times, rotate, rotate_tensor
from gravdist.cluster import Cluster, store
from gravdist.dynamics import Motion, Trajectory
from gravdist.earth import quaternions
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import format_epoch, seconds_since
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats.goce.writing import write_orbits, write_product
from gravdist.formats.stores import is_store, open_store
from gravdist.observations.gradiometer import Gradiometer, angular_motion, reconstruct
from gravdist.observations.tensors import tidal_tensor
from gravdist.schema import series, to_components
from gravdist.workflows.goce.settings import GradiometerSection
from gravdist.workflows.outputs import Output
from gravdist.workflows.simulate.products import Product
from gravdist.workflows.simulate.settings import SimulateConfig

NAME = "gradiometer"

_ORIGIN = np.datetime64("1970-01-01", "ns")
_FEWEST_EPOCHS = 16
_JITTER_BAND, _JITTER_TERMS = (5e-4, 1e-2), 12  # Hz
_DRAG_HARMONICS = np.arange(1, 5)
_ORBIT_STEP = 10.0  # s, as in ESA's reduced-dynamic orbit


@dataclass(frozen=True)
class Gradiometry(Product):
    """The tensor and attitude of the reverse path, with the raw readings and the truth beside them."""

    settings: GradiometerSection
    step: float

    def sample(
        self, times: Times, trajectories: Sequence[Trajectory], motions: Sequence[Motion]
    ) -> xr.Dataset:
        (position, velocity), motion, earth = (
            trajectories[0].states(times),
            motions[0],
            Epochs(times).rotation,
        )
        fixed, clock, seconds = (
            rotate(earth, position),
            seconds_since(times, _ORIGIN),
            seconds_since(times, times[0]),
        )
        track = orbital_rotation(position, velocity)
        latitude = np.arctan2(track[:, 2, 2], track[:, 0, 2])  # the argument of latitude
        pointing = quaternions.from_rotation_vector(self._swing(latitude) + self._jitter(times))
        attitude = quaternions.multiply(quaternions.from_matrix(track.swapaxes(1, 2)), pointing)
        tensor: Array = motion.gravity.field.gradients(fixed) + tidal_tensor(times, fixed, motion.forces)
        tensor = rotate_tensor((earth @ quaternions.to_matrix(attitude)).swapaxes(1, 2), tensor)

        instrument, indices = Gradiometer(self.settings, self.step), np.rint(clock / self.step).astype(int)
        readings = instrument.accelerations(
            indices, tensor, *angular_motion(seconds, attitude), self._drag(latitude)
        )
        stars = instrument.star_tracker(indices, attitude)
        if len(times) < _FEWEST_EPOCHS:
            message = (
                f"The {len(times)} epochs from {format_epoch(times[0])} on are too few to give gradients."
            )
            warnings.warn(message, GravdistWarning, stacklevel=1)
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

    def _swing(self, latitude: Array) -> Array:
        angles = [np.cos(latitude) / 4, np.sin(2 * latitude) / 4, np.sin(latitude)]
        return np.radians(self.settings.swing) * np.column_stack(angles)

    def _jitter(self, times: Times) -> Array:
        """Sines whose amplitudes fall as 1/f², as under torques of one size."""
        random = np.random.default_rng([self.settings.seed, 3])
        periods = np.rint(1e9 / np.geomspace(*_JITTER_BAND, _JITTER_TERMS)).astype("timedelta64[ns]")
        sizes = (periods / periods[0]) ** 2 * (periods > np.timedelta64(round(8e9 * self.step), "ns"))
        # Whole nanoseconds keep the phases smooth enough to be differentiated twice.
        phases = 2 * np.pi * (((times - _ORIGIN)[:, None] % periods) / periods)
        waves = np.exp(1j * phases) @ (
            sizes[:, None] * np.exp(2j * np.pi * random.random((_JITTER_TERMS, 3)))
        )
        return np.radians(self.settings.jitter) * np.sqrt(2) * waves.real / np.linalg.norm(sizes)

    def _drag(self, latitude: Array) -> Array:
        turns = np.exp(
            2j * np.pi * np.random.default_rng([self.settings.seed, 4]).random((len(_DRAG_HARMONICS), 3))
        )
        return (
            self.settings.drag
            * (np.exp(1j * np.outer(latitude, _DRAG_HARMONICS)) / _DRAG_HARMONICS @ turns).real
        )


def gradiometer_products(config: SimulateConfig) -> list[Product]:
    if config.gradiometer is None:
        return []
    if not 0.1 <= config.run.step <= 30:
        raise InputError(
            f"A gradiometer cannot be read every {config.run.step:g} s.", "Set run.step to 0.1 to 30."
        )
    if any(satellite.name.lower() == NAME for satellite in config.satellites):
        raise InputError(f"Two results would be named '{NAME}'.", "Give the satellite another name.")
    settings = config.gradiometer.model_copy(update={"esa_files": False, "orbit_noise": 0.0})
    return [Gradiometry(NAME, (config.satellites[0].name,), settings, config.run.step)]


def write_esa_files(config: SimulateConfig, output: Output, cluster: Cluster) -> None:
    """Each day of the gradiometer and of its satellite's orbit, if the config asks for that."""
    location, settings = output.path(f"{NAME}.zarr"), config.gradiometer
    if settings is None or not settings.esa_files or not is_store(location):
        return
    for name in store.children(output.path("esa")):
        if name.startswith("GO_SIMU_"):  # of an earlier run, which may have been longer
            store.remove(output.path(f"esa/{name}"))
    days, counts = np.unique(open_store(location)["time"].values.astype("datetime64[D]"), return_counts=True)
    wanted = [str(day) for day in days[counts > 1]]
    cluster.map(_write_day, wanted, config, settings, output, description="Writing ESA's layouts")


def _write_day(date: str, config: SimulateConfig, settings: GradiometerSection, output: Output) -> None:
    def path(product: str) -> str:
        return output.path(f"esa/GO_SIMU_{product}_{date.replace('-', '')}.EEF.gz")

    gradients = open_store(output.path(f"{NAME}.zarr"))[["gradients", "quaternion"]]
    write_product(gradients.sel(time=date).load(), path("EGG_NOM_2"))
    flown = open_store(output.path(f"{config.satellites[0].name}.zarr")).sel(time=date)
    times, position = flown["time"].values, flown["position_itrs"].values
    noise = np.random.default_rng([settings.seed, 5, int(date.replace("-", ""))]).standard_normal(
        position.shape
    )
    kinematic = series(times, frame="ITRS", position=position + settings.orbit_noise * noise)
    dynamic = series(times, frame="ITRS", position=position, velocity=flown["velocity_itrs"].values)
    thinned = dynamic.isel(time=slice(None, None, max(1, round(_ORBIT_STEP / config.run.step))))
    write_orbits(path("SST_PSO_2"), {"SST_PKI_2": kinematic, "SST_PRD_2": thinned})
