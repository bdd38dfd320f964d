"""A region of the Earth's surface, as the stretches that it covers of parallels 0.05° apart.

The parallels are laid end to end, so that a region is a sorted list of intervals on one line. That makes
unions, overlaps and the coverage of grid cells exact in longitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gravdist.arrays import Array
from gravdist.data import load_table
from gravdist.earth.frames import geodetic_position
from gravdist.harmonics.maps import cell_centres

BUILT_IN = ("greenland", "antarctica")
_SPACING = 0.05
_PARALLELS = cell_centres(_SPACING)[0]


@dataclass(frozen=True)
class Region:
    ends: Array
    """Start and end of each interval in turn: 360 × the number of the parallel + degrees from 180° W."""

    @classmethod
    def of_polygons(cls, polygons: Sequence[Sequence[Array]]) -> "Region":
        """Their union. Each has rings (N, 2) of longitude and latitude; a ring in a ring is a hole."""
        return cls.union([cls(np.sort(_crossings(rings))) for rings in polygons])

    @classmethod
    def union(cls, regions: Sequence["Region"]) -> "Region":
        ends = np.concatenate([region.ends for region in regions])
        order = np.argsort(ends, kind="stable")
        is_inside = np.cumsum(1 - 2 * (order % 2)) > 0
        return cls(ends[order][np.diff(is_inside, prepend=False)])

    @property
    def area(self) -> float:
        """In m², on the GRS80 ellipsoid."""
        return float(np.diff(self._area_before(np.array([0.0, 360.0 * len(_PARALLELS)])))[0])

    def overlap(self, other: "Region") -> float:
        """The area in m² that is in both."""
        return float(np.diff(self._area_before(other.ends))[::2].sum())

    def cell_areas(self, step: float) -> Array:
        """The m² that it covers of each cell [latitude, longitude] of `cell_centres(step)`."""
        rows = round(180 / step)
        areas, parallels = np.zeros((rows, 2 * rows)), np.arange(len(_PARALLELS)).reshape(rows, -1)
        edges = np.linspace(0, 360, 2 * rows + 1)
        first, last = (self.ends[[0, -1]] // (360 * parallels.shape[1])).astype(int)
        covered = slice(first, last + 1)
        areas[covered] = np.diff(self._area_before(360.0 * parallels[covered, :, None] + edges).sum(axis=1))
        return np.maximum(areas, 0)

    def _area_before(self, places: Array) -> Array:
        if not len(self.ends):
            return np.zeros(places.shape)
        strips = np.concatenate([[0.0], np.cumsum(_strip_areas())])
        ends, places = (np.interp(x, 360.0 * np.arange(len(strips)), strips) for x in (self.ends, places))
        return np.interp(places, ends, np.cumsum(np.diff(ends, prepend=0) * (np.arange(len(ends)) % 2)))


GLOBE = Region(np.array([0.0, 360.0 * len(_PARALLELS)]))


@cache
def built_in(name: str) -> Region:
    """One of `BUILT_IN`, or all "land", from Natural Earth."""
    table = load_table("outlines")
    return Region.of_polygons([np.split(table[name] / 100, table[f"{name}_ends"][:-1])])


@cache
def _strip_areas() -> Array:
    across, _, up = geodetic_position(np.radians(np.linspace(-90, 90, len(_PARALLELS) + 1)), 0.0, 0.0).T
    return np.pi * (across[1:] + across[:-1]) * np.hypot(np.diff(across), np.diff(up))


def _crossings(rings: Sequence[Array]) -> Array:
    """The places at which one enters or leaves any of the rings, in no order."""
    closed = [_unwrapped(np.concatenate([ring, ring[:1]])) for ring in rings]
    x, y = np.concatenate(closed).T
    below = np.searchsorted(_PARALLELS, y)
    counts = np.abs(np.diff(below))
    counts[np.cumsum([len(ring) for ring in closed])[:-1] - 1] = 0  # from one ring to the next
    edges = np.repeat(np.arange(len(counts)), counts)
    rows = (
        np.minimum(below[:-1], below[1:])[edges] + np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges]
    )
    east = 180 + x[edges] + (_PARALLELS[rows] - y[edges]) * np.diff(x)[edges] / np.diff(y)[edges]
    turns, east = np.divmod(east, 360)
    # An interval that passes 180° goes on at the start of its parallel.
    wrapped = 360.0 * np.flatnonzero(np.bincount(rows, turns) % 2)
    return np.concatenate([360.0 * rows + east, wrapped, wrapped + 360])


def _unwrapped(ring: Array) -> Array:
    """A closed ring without jumps in longitude. One that goes round the axis encloses the nearer pole."""
    x, y = ring.T
    if np.abs(steps := x[1:] - x[:-1]).max() <= 180:
        return ring
    # A full turn after an edge along a meridian is the side of a box, as in −180 to 180.
    is_side = (np.abs(np.abs(steps) - 360) < 1e-6) & np.roll((steps == 0) & (np.diff(y) != 0), 1)
    is_side[0] |= abs(abs(steps[0]) - 360) < 1e-6 and steps[1] == 0
    x = x - 360 * np.cumsum(np.concatenate([[0], np.round(steps / 360) * ~is_side]))
    if abs(x[-1] - x[0]) > 180:
        pole = np.copysign(90, y.mean())
        x, y = np.concatenate([x, x[[-1, 0, 0]]]), np.concatenate([y, [pole, pole, y[0]]])
    return np.column_stack([x, y])
