"""Screen the sensors and the orbit for attitude work, and say what had to be left out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Array, norm, unit
from gravdist.attitude.samples import Samples, nodes_around
from gravdist.attitude.track import Track
from gravdist.earth.quaternions import continuous
from gravdist.earth.time import add_seconds, format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.formats import to_frame
from gravdist.formats.orbits.tle import is_elements, propagate
from gravdist.interpolation import interpolate
from gravdist.messages import warn
from gravdist.schema import require, series
from gravdist.settings import Vector

GyroAxes = Mapping[int, Vector]

_VARIABLES = {"rates": "angular_rate", "magnetometer": "magnetic_field", "attitude": "quaternion"}
_SPIKE_GAP = 60.0  # s: samples further apart are no neighbours
_TLE_STEP = 30.0  # s
_MAX_FIELD = 1e-2  # T: a hundred times the Earth's, and far below any reading in G, µT or nT taken for T


@dataclass
class Timeline:
    """Counts all series in seconds from `origin`: unless given, the first epoch of the first one.

    Messages name a series by its `encoding["source"]`.
    """

    origin: np.datetime64 = np.datetime64("NaT", "ns")  # noqa: RUF009

    def sensor(self, data: xr.Dataset, kind: str, gyro_axes: GyroAxes | None = None) -> Samples:
        """The "rates", "magnetometer" or "attitude" in `data`, without missing values and spikes."""
        name = data.encoding["source"]
        if gyro_axes or (kind == "rates" and "gyro_angle" in data):
            data = body_rates(data, name, gyro_axes)
        samples = self._samples(data, name, _VARIABLES[kind])
        if kind == "attitude":
            samples = self._unit_quaternions(samples, name)
        _check_size(samples, kind, name)
        if (spikes := samples.spikes(_SPIKE_GAP)).any():
            warn(f"{name}: {spikes.sum()} spikes among the {kind} samples are left out.")
        return samples[~spikes]

    def track(self, data: xr.Dataset, seconds: Array) -> Track:
        """The orbit in `data`, or that of its TLEs, which is wanted at `seconds`."""
        name = data.encoding["source"]
        if np.isnat(self.origin) and "time" in data.dims:
            self.origin = data["time"].values[0]
        if is_elements(data):
            data = propagate(data, add_seconds(self.origin, nodes_around(seconds, _TLE_STEP, 12)))
        whole = self._samples(data, name, "position")
        near = whole.between(seconds[0] - 60, seconds[-1] + 60, margin=8)
        data = to_frame(data.isel(time=np.isin(self._seconds(data), near.seconds)), "GCRS")
        position = data["position"].values
        velocity = data["velocity"].values if "velocity" in data else np.full_like(position, np.nan)
        if not np.isfinite(velocity).all():
            velocity = interpolate(near.seconds, position, near.seconds, 6, derivative=True)
        track = Track(self.origin, Samples(near.seconds, np.hstack([position, velocity])))
        missing = np.isnan(track.state(seconds)[:, 0])
        if missing.all():
            raise InputError(
                f"{name} covers {self.span(whole.seconds)}, but the sensors {self.span(seconds)}.",
                "Give the orbit of that time.",
            )
        if missing.any():
            warn(f"{name} gives no orbit for {missing.sum()} samples, {self.span(seconds[missing])}.")
        return track

    def span(self, seconds: Array) -> str:
        return " to ".join(map(format_epoch, add_seconds(self.origin, seconds[[0, -1]])))

    def _seconds(self, data: xr.Dataset) -> Array:
        return seconds_since(data["time"].values, self.origin)

    def _samples(self, data: xr.Dataset, name: str, variable: str) -> Samples:
        require(data, variable, name)
        if "satellite" in data.dims:
            raise InputError(f"{name} holds several satellites.", "Select one, as in file.sp3#L47.")
        if np.isnat(self.origin):
            self.origin = data["time"].values[0]
        samples = Samples(self._seconds(data), data[variable].values)
        known = np.asarray(np.isfinite(samples.values).all(axis=1))
        if not known.any():
            raise InputError(f"{name}: every {variable.replace('_', ' ')} is missing.", "Check the file.")
        if not known.all():
            warn(f"{name}: {(~known).sum()} epochs lack their {variable.replace('_', ' ')}.")
        return samples[known]

    def _unit_quaternions(self, samples: Samples, name: str) -> Samples:
        length = norm(samples.values)
        good = np.abs(length - 1) < 0.01
        if good.mean() < 0.5:
            cause = f"{name}: the quaternions have length {np.median(length):.3g}, not 1."
            raise InputError(cause, "Check the columns q0 to q3.")
        if not good.all():
            warn(f"{name}: {(~good).sum()} quaternions whose length is not 1 are left out.")
        return Samples(samples.seconds[good], continuous(samples.values[good] / length[good, None]))


def body_rates(data: xr.Dataset, name: str, axes: GyroAxes | None) -> xr.Dataset:
    """From the accumulated angles of skewed gyros, midway between their samples."""
    if "gyro_angle" not in data:
        raise InputError(f"{name} holds no angles of single gyros.", "Leave out --gyro-axis.")
    gyros = data["gyro"].values.tolist()
    if unknown := [str(gyro) for gyro in gyros if gyro not in (axes or {})]:
        raise InputError(
            f"{name} holds the angles of gyros {', '.join(unknown)}, but not their directions.",
            f"Give each in body axes, from the mission's handbook: --gyro-axis {unknown[0]}=X,Y,Z",
        )
    directions = np.array([axes[gyro] for gyro in gyros if axes])
    if not directions.any(axis=1).all() or np.linalg.matrix_rank(unit(directions), tol=0.05) < 3:
        raise InputError(f"The gyros of {name} do not span three dimensions.", "Check --gyro-axis.")
    times, angles = data["time"].values, data["gyro_angle"].values
    steps = np.diff(seconds_since(times, times[0]))
    # Three working gyros are enough, and the one that is off may change.
    changes, rates = np.diff(angles, axis=0) / steps[:, None], np.full((len(steps), 3), np.nan)
    for working in np.unique(np.isfinite(changes), axis=0):
        if working.sum() >= 3:
            rows = (np.isfinite(changes) == working).all(axis=1)
            rates[rows] = changes[rows][:, working] @ np.linalg.pinv(unit(directions)[working]).T
    unbroken = steps < 3 * np.median(steps)
    return series(add_seconds(times[:-1], steps / 2)[unbroken], angular_rate=rates[unbroken])


def _check_size(samples: Samples, kind: str, name: str) -> None:
    size = float(np.median(norm(samples.values)))
    if kind == "magnetometer" and not 1e-9 < size < _MAX_FIELD:
        raise InputError(
            f"{name}: the field reads {size:.3g} T, but the Earth's is about 4e-05 T.",
            "In a table, name the unit in the header: bx [nT], by [nT], bz [nT].",
        )
    if kind == "rates" and size * samples.step > 2 * np.pi:
        raise InputError(
            f"{name}: at {size:.3g} rad/s the satellite would rotate more than once between two samples.",
            "In a table, name the unit in the header: wx [deg/s], wy [deg/s], wz [deg/s].",
        )
