"""The GPS satellites: where their antennas were, what their clocks read, and how well that is known."""

import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from erfa import CMPS

from gravdist.arrays import Array, Indices, Mask, Times, dot, rotate, rotate_back, unit
from gravdist.earth.epochs import Epochs
from gravdist.earth.signals import IONOSPHERE_FREE
from gravdist.earth.time import DAY, SECOND, seconds_since
from gravdist.formats.gnss.antex import NADIR
from gravdist.interpolation import interpolate
from gravdist.navigation.gps.observations import Observations
from gravdist.observations.tracking.screening import robust_sigma

_POINTS = 11
_ORBIT_MARGIN, _CLOCK_MARGIN = 31.0, 31.0  # s of extrapolation
_LONGEST_CLOCK_GAP = 1801.0  # s
_USUAL_WANDER = 2e-5  # m²/s, of a clock with too few values to tell
_DAY_STEP = 0.15  # m, by which a clock differs between the products of two days


@dataclass(frozen=True, eq=False)
class Transmitters:
    """The sending end of N observations, in the ITRS of the moment of sending."""

    position: Array
    """(N, 3): the antenna's ionosphere-free phase centre. NaN without an orbit."""
    clock: Array
    """(N,) in m, with the periodic relativistic term. NaN without a clock."""
    axes: Array
    """(N, 3, 3): rows x, y and z of the nominal attitude, z to the Earth and x on the Sun's side."""
    variation: Array
    """(N, angles): of the phase centre in m, at the angles `NADIR`."""
    is_calibrated: Mask

    def select(self, chosen: Mask | Indices) -> Self:
        return replace(self, **{name: values[chosen] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class ClockErrors:
    """The error of interpolated clocks, by (epoch, satellite): `memory` × the one before, and a new part."""

    memory: Array
    wander: Array
    """In m²/s. Times `fresh` it is the variance of the new part, and times `whole` that of the error."""
    fresh: Array
    whole: Array


@dataclass(frozen=True, eq=False)
class Constellation:
    orbits: xr.Dataset
    """`position` (satellite, time, axis) of the centres of mass in the ITRS."""
    clocks: xr.Dataset
    """`clock` (satellite, time) in s."""
    antennas: xr.Dataset | None = None
    """As read from ANTEX."""

    def transmitters(self, observations: Observations) -> Transmitters:
        """A pseudorange gives the moment of sending whatever the error of the receiver's clock."""
        count = len(observations)
        position, velocity, clock = np.full((count, 3), np.nan), np.zeros((count, 3)), np.zeros(count)
        offset, variation = np.full((count, 3), np.nan), np.zeros((count, len(NADIR)))
        sent = self._seconds(observations.tags) - observations.code / CMPS
        for name in np.unique(observations.satellite):
            own = np.flatnonzero(observations.satellite == name)
            clock[own] = self._clock(name, sent[own])
            position[own], velocity[own] = self._state(name, sent[own] - np.nan_to_num(clock[own]))
            for valid, centre, pattern in self._antennas(name, observations.tags[own]):
                offset[own[valid]], variation[own[valid]] = centre, pattern
        tags, epoch = np.unique(observations.tags, return_inverse=True)
        epochs = Epochs(tags)
        axes = yaw_steering(position, rotate(epochs.rotation, epochs.body("sun"))[epoch])
        clock = CMPS * clock - 2 * dot(position, velocity) / CMPS
        position += rotate_back(axes, np.nan_to_num(offset))
        return Transmitters(position, clock, axes, variation, np.isfinite(offset[:, 0]))

    def clock_errors(self, names: np.ndarray, times: Times) -> ClockErrors:
        """A clock walks at random, so the error of a line through two of its values is a Brownian bridge."""
        seconds, tables = self._seconds(times), np.empty((4, len(times), len(names)))
        steps = np.diff(seconds, prepend=-np.inf)
        for column, name in enumerate(names):
            nodes = self._clock_values(name)[0]
            before = np.clip(np.searchsorted(nodes, seconds, "right") - 1, 0, len(nodes) - 1)
            since, length = np.abs(seconds - nodes[before]), np.append(np.diff(nodes), np.inf)[before]
            # The value at midnight comes from the next day's product, and pins nothing.
            is_loose = (nodes[before] + np.minimum(length, 1e9)) % (DAY / SECOND) == 0
            wander = self._wander[name] + is_loose * _DAY_STEP**2 / length
            until = np.where(is_loose | np.isinf(length), 1e9, np.abs(length - since) + 1e-9)
            span = np.minimum(steps, since)
            share = until / (until + span)
            tables[:, :, column] = (
                share * (steps < since),
                wander,
                span * share,
                since * until / (since + until),
            )
        return ClockErrors(*tables)

    def _seconds(self, times: Times) -> Array:
        return seconds_since(times, self.orbits["time"].values[0].astype("datetime64[D]"))

    def _clock_values(self, name: str) -> tuple[Array, Array]:
        return self._known(self.clocks["clock"], name)

    def _known(self, table: xr.DataArray, name: str) -> tuple[Array, Array]:
        if name not in table["satellite"].values:
            return np.empty(0), np.empty(0)
        values = table.sel(satellite=name).values
        known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
        return self._seconds(table["time"].values[known]), values[known]

    def _clock(self, name: str, seconds: Array) -> Array:
        nodes, values = self._clock_values(name)
        if len(nodes) < 2:
            return np.full(len(seconds), np.nan)
        after = np.clip(np.searchsorted(nodes, seconds), 1, len(nodes) - 1)
        since, until = seconds - nodes[after - 1], nodes[after] - seconds
        covered = (since + until < _LONGEST_CLOCK_GAP) & (np.minimum(since, until) > -_CLOCK_MARGIN)
        return np.where(covered, interpolate(nodes, values, seconds, 2), np.nan)

    def _state(self, name: str, seconds: Array) -> Array:
        """(2, N, 3). No polynomial reaches across a missing quarter of an hour, which may be a manoeuvre."""
        nodes, positions = self._known(self.orbits["position"], name)
        state = np.full((2, len(seconds), 3), np.nan)
        if len(nodes) < _POINTS:
            return state
        steps = np.diff(nodes)
        cuts = np.flatnonzero(steps > 1.5 * max(900.0, float(np.median(steps)))) + 1
        for known, values in zip(np.split(nodes, cuts), np.split(positions, cuts), strict=True):
            inside = (seconds > known[0] - _ORBIT_MARGIN) & (seconds < known[-1] + _ORBIT_MARGIN)
            if len(known) >= _POINTS and inside.any():
                state[:, inside] = [
                    interpolate(known, values, seconds[inside], _POINTS, d) for d in (False, True)
                ]
        return state

    def _antennas(self, name: str, times: Times) -> list[tuple[Mask, Array, Array]]:
        """Of each spacecraft that has had this PRN: when, its offset and its variations."""
        if (table := self.antennas) is None:
            return []
        return [
            (
                (times >= table["valid_from"].values[k]) & (times <= table["valid_until"].values[k]),
                IONOSPHERE_FREE @ table["offset"].values[k],
                IONOSPHERE_FREE @ table["variation"].values[k],
            )
            for k in np.flatnonzero(table["prn"].values == name)
        ]

    @cached_property
    def _wander(self) -> dict[str, float]:
        """How fast the variance of each clock grows, in m²/s, from the bends in its own values."""
        values, steps = CMPS * self.clocks["clock"].values, np.diff(self._seconds(self.clocks["time"].values))
        bends = np.diff(np.diff(values) / steps) / np.sqrt(1 / steps[1:] + 1 / steps[:-1])
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of clocks without values
            bends -= np.nanmedian(bends, axis=0)  # what all share goes to the receiver's clock
            wander = robust_sigma(bends.T) ** 2
        wander[np.isfinite(bends).sum(axis=1) < 8] = _USUAL_WANDER
        return dict(zip(self.clocks["satellite"].values, wander.tolist(), strict=True))


def yaw_steering(position: Array, sun: Array) -> Array:
    """The axes (N, 3, 3) of a satellite that points z to the Earth and keeps y across the sunlight."""
    down = -unit(position)
    panels = unit(np.cross(down, sun - position))
    return np.stack([np.cross(panels, down), panels, down], axis=1)
