"""Ranges, Doppler and angles from the ground as measurements."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from erfa import CMPS

from gravdist.arrays import Array, Indices, Mask, Times, dot, norm, rotate, rotate_back, unit
from gravdist.dynamics import Trajectory
from gravdist.earth.frames import geodetic, horizon_rotation
from gravdist.earth.time import SECOND, add_seconds, as_epoch
from gravdist.earth.troposphere import Troposphere
from gravdist.formats.tracking.measurements import ROW, UNITS
from gravdist.observations.tracking.measurements import Linearised, Measurements
from gravdist.observations.tracking.signal import LONGEST_LEG, Path, clock_lag
from gravdist.observations.tracking.stations import Site

GEOCENTRE = ("geocentre_x", "geocentre_y", "geocentre_z")
_SHORT_COUNT = 0.5  # s
_LONGEST_PAUSE = 1800 * SECOND  # within a pass


@dataclass(frozen=True, eq=False)
class Tracking(Measurements):
    """One kind of measurement from one station: rows of a tracking table, and the station's ITRS `position`.

    `reflector_offset` is how much nearer than the centre of mass the satellite returns a laser pulse, in m.
    """

    table: xr.Dataset
    position: Array
    sigma: float
    troposphere: bool = True
    reflector_offset: float = 0.0
    bias_sigma: float = 0.0
    """The prior of the station's bias, or 0 if that is not estimated."""
    position_sigma: float = 0.0
    """The same for its ITRS coordinates, in m."""
    geocentre_sigma: float = 0.0
    """The same for the Earth's centre of mass in the frame of the stations."""
    shift: Array | None = None
    """An estimated correction of `position`, which leaves the horizon as it is."""

    @cached_property
    def station(self) -> str:
        return str(self.table["station"].values[0])

    @cached_property
    def kind(self) -> str:
        return str(self.table["kind"].values[0])

    @property
    def bias(self) -> str:
        """The name of the parameter that is added to the computed values."""
        return f"{self.station}.{self.kind}"

    @cached_property
    def times(self) -> Times:  # type: ignore[override]
        return self.table["time"].values

    @property
    def coordinates(self) -> list[str]:
        """The names of the parameters that are added to the station's position."""
        return [f"{self.station}.{axis}" for axis in "xyz"]

    @cached_property
    def passes(self) -> Indices:
        """The number of each measurement's pass."""
        return np.cumsum(np.diff(self.times, prepend=self.times[0]) > _LONGEST_PAUSE)

    @property
    def span(self) -> tuple[Times, Times]:
        room = LONGEST_LEG + 1 + self.table["count_interval"].values.max() / 2
        return add_seconds(as_epoch(self.times.min()), -room), add_seconds(as_epoch(self.times.max()), room)

    @property
    def parameters(self) -> dict[str, float]:
        return dict.fromkeys([self.bias, *self.coordinates, *GEOCENTRE], 0.0)

    @property
    def priors(self) -> dict[str, float]:
        """The sigmas of those `parameters` that are estimated."""
        sigmas = [self.bias_sigma, *[self.position_sigma] * 3, *[self.geocentre_sigma] * 3]
        return {name: sigma for name, sigma in zip(self.parameters, sigmas, strict=True) if sigma}

    def subset(self, chosen: Mask) -> Self:
        return replace(self, table=self.table.isel({ROW: chosen}), position=self.position[chosen])

    def linearise(self, trajectory: Trajectory, parameters: Mapping[str, float]) -> Linearised:
        station, centre = np.array(
            [[parameters[name] for name in names] for names in (self.coordinates, GEOCENTRE)]
        )
        shift = station - centre
        times, computed, by_state = (replace(self, shift=shift) if shift.any() else self).compute(trajectory)
        residual = self.table["value"].values - computed - parameters[self.bias]
        period = 2 * np.pi if UNITS[self.kind] == "rad" else self.table["modulus"].values
        residual -= period * np.rint(residual / np.where(period, period, np.inf))
        ones = np.ones((len(times), 1))
        # The values depend on the satellite's state relative to the station, whose velocity is ω × r.
        by_station = -by_state[:, :3] - np.cross(by_state[:, 3:], self.site.spin)
        by_station = rotate_back(horizon_rotation(self.position), rotate(self.site.horizon, by_station))
        own = dict(
            zip(self.parameters, [ones, *by_station.T[..., None], *-by_station.T[..., None]], strict=True)
        )
        return Linearised(times, residual[:, None], self.sigma * ones, by_state[:, None], own)

    def compute(self, trajectory: Trajectory) -> tuple[Times, Array, Array]:
        """When the signals meet the satellite, the values (N,), and their derivatives (N, 6) by its state."""
        zero = np.zeros(len(self.times))
        path = self._path(trajectory, zero)
        if UNITS[self.kind] == "rad":
            angle, by_position = self._angle(path)
            return path.times, angle, np.hstack([by_position, np.zeros_like(by_position)])
        ground = (path.sender + path.receiver) / 2 if self._is_two_way else path.receiver
        sight, distance = unit(path.position - ground), norm(path.position - ground)[:, None]
        if UNITS[self.kind] == "m":
            return path.times, self._range(path, zero), np.hstack([sight, np.zeros_like(sight)])
        relative = path.velocity - np.cross(self.site.spin, ground)
        by_position = (relative - sight * dot(sight, relative)[:, None]) / distance
        return path.times, self._doppler(trajectory, path), np.hstack([by_position, sight])

    def elevation(self, trajectory: Trajectory) -> Array:
        """The geometric one, in rad."""
        return self._elevation(trajectory.states(self.times)[0], np.zeros(len(self.times)))

    @cached_property
    def site(self) -> Site:
        return Site.of(self.position, self.times, self.shift)

    @property
    def _is_two_way(self) -> bool:
        return not self.kind.startswith("one_way")

    @cached_property
    def _air(self) -> Troposphere:
        latitude, _, height = geodetic(self.position)
        weather = (self.table[name].values for name in ("pressure", "temperature", "humidity"))
        return Troposphere.of(latitude, height, *weather)

    @cached_property
    def _through_air(self) -> Mask:
        return self.troposphere & ~self.table["troposphere_applied"].values

    def _path(self, trajectory: Trajectory, shift: Array) -> Path:
        return Path.solve(trajectory, self.site, self.times, self.table["tag"].values, shift)

    def _elevation(self, satellite: Array, shift: Array) -> Array:
        up = self.site.rotated(self.site.horizon[:, 2], shift)
        return np.arcsin(np.clip(dot(up, unit(satellite - self.site.later(shift))), -1, 1))

    def _range(self, path: Path, shift: Array) -> Array:
        length, elevation = path.length(self._is_two_way), self._elevation(path.position, shift)
        if self.kind != "laser_range":
            return length + self._through_air * self._air.radio_delay(elevation)
        length -= self.reflector_offset * ~self.table["centre_of_mass_applied"].values
        return length + self._through_air * self._air.optical_delay(
            elevation, self.table["wavelength"].values
        )

    def _doppler(self, trajectory: Trajectory, path: Path) -> Array:
        """c (1 − received / sent frequency) for each leg: the change of the range over the count."""

        def mean_rate(count: Array) -> Array:
            before, after = (self._range(self._path(trajectory, end), end) for end in (-count / 2, count / 2))
            return (after - before) / count

        count = self.table["count_interval"].values
        rate = mean_rate(np.maximum(count, _SHORT_COUNT))
        if (count < _SHORT_COUNT).any():  # differences would be lost in rounding, so extrapolate to them
            curvature = (mean_rate(np.full(len(count), 2 * _SHORT_COUNT)) - rate) / 3
            rate += curvature * np.minimum((count / _SHORT_COUNT) ** 2 - 1, 0)
        if self._is_two_way:
            return rate
        lag = clock_lag(path.times, path.position, path.velocity, self.site.spin)
        lag -= clock_lag(self.times, self.site.position, self.site.velocity, self.site.spin)
        return rate + (CMPS - rate) * lag

    def _angle(self, path: Path) -> tuple[Array, Array]:
        offset = path.position - path.receiver
        if self.kind in ("azimuth", "elevation"):
            # The station's own speed tilts the ray. Azimuth runs from north to east.
            offset += self.site.velocity * norm(offset)[:, None] / CMPS
            axes = self.site.horizon[:, [1, 0, 2]]
        else:
            axes = np.eye(3)
        x, y, z = rotate(axes, offset).T
        level = np.hypot(x, y)
        if self.kind in ("azimuth", "right_ascension"):
            gradient = np.column_stack([-y, x, np.zeros_like(x)]) / level[:, None] ** 2
            return np.arctan2(y, x) % (2 * np.pi), rotate_back(axes, gradient)
        angle = np.arctan2(z, level)
        if self.kind == "elevation":
            optical = np.isfinite(self.table["wavelength"].values)
            angle += self._through_air * self._air.refraction(angle, optical)
        gradient = np.column_stack([-x * z / level, -y * z / level, level]) / dot(offset, offset)[:, None]
        return angle, rotate_back(axes, gradient)


def by_station(table: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """The kind and the rows of each station and kind in a tracking table."""
    stations, kinds = table["station"].values, table["kind"].values
    for name, kind in sorted(set(zip(stations, kinds, strict=True))):
        yield kind, table.isel({ROW: (stations == name) & (kinds == kind)})
