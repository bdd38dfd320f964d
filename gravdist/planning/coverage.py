"""How ground tracks fill the equator, where they lie furthest apart."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from math import gcd

import numpy as np
from scipy.optimize import brentq

from gravdist.arrays import Array
from gravdist.planning.orbit import DAY, RADIUS, CircularOrbit

LONGEST_WAIT = 730.0
"""Days after which a gap counts as never closing."""


@dataclass(frozen=True)
class Repeat:
    """A track that closes after `revolutions` in `days` rotations of the Earth, at `altitude` in m."""

    revolutions: int
    days: int
    altitude: float


def allowed_gap(degree: int) -> float:
    """Half the shortest wavelength, in m."""
    return np.pi * RADIUS / degree


def revolutions_per_day(orbit: CircularOrbit) -> float:
    """Per rotation of the Earth beneath the orbit's plane."""
    return orbit.phase_rate / orbit.earth_rate


def crossings(orbit: CircularOrbit, days: float) -> tuple[Array, Array]:
    """The times in s and longitudes in rad of all crossings of the equator, northwards and southwards."""
    phase = np.arange(0, orbit.phase_rate * days * DAY, np.pi)
    seconds = phase / orbit.phase_rate
    return seconds, (orbit.node + phase - orbit.earth_rate * seconds) % (2 * np.pi)


def widest_gap(orbits: Sequence[CircularOrbit], days: float) -> float:
    """In m along the equator, between the tracks of all `orbits` together."""
    return float(_gaps_after(orbits, days).max())


def typical_gap(orbits: Sequence[CircularOrbit], days: float) -> float:
    """The mean width in m of the gap in which a point of the equator lies."""
    gaps = _gaps_after(orbits, days)
    return float(np.average(gaps, weights=gaps))


def days_needed(orbits: Sequence[CircularOrbit], degree: int) -> float:
    """Until no gap is wider than `allowed_gap`. Infinite if that takes over `LONGEST_WAIT`."""
    seconds, longitudes = np.hstack([crossings(orbit, LONGEST_WAIT) for orbit in orbits])
    order = np.argsort(seconds)

    def is_covered(last: int) -> bool:
        return bool(_gaps(longitudes[order[: last + 1]]).max() <= allowed_gap(degree))

    last = bisect_left(range(len(order)), True, key=is_covered)
    return float(seconds[order[last]] / DAY) if last < len(order) else np.inf


def fewest_days(orbit: CircularOrbit, degree: int) -> float:
    """What `days_needed` would be if the tracks fell evenly."""
    return 2 * degree * np.pi / orbit.phase_rate / DAY


def nearest_repeat(orbit: CircularOrbit, degree: int) -> Repeat | None:
    """Of the repeat orbits with too few tracks for `degree`, the one from which `orbit` drifts least."""
    rate, misses = revolutions_per_day(orbit), {}
    for days in range(1, int(2 * degree / rate) + 2):
        revolutions = round(rate * days)
        # Southward crossings fall between the northward ones only if the difference is odd.
        tracks = revolutions * (1 + (revolutions - days) % 2)
        if gcd(revolutions, days) == 1 and tracks < 2 * degree:
            misses[revolutions, days] = abs(rate * days - revolutions) * tracks / revolutions
    if not misses:
        return None
    revolutions, days = min(misses, key=misses.__getitem__)
    return Repeat(revolutions, days, repeat_altitude(revolutions / days, orbit.inclination))


def repeat_altitude(revolutions_a_day: float, inclination: float) -> float:
    def excess(altitude: float) -> float:
        return revolutions_per_day(CircularOrbit(altitude, inclination)) - revolutions_a_day

    return float(brentq(excess, -1e6, 1e7, xtol=1e-3))


def _gaps_after(orbits: Sequence[CircularOrbit], days: float) -> Array:
    return _gaps(np.concatenate([crossings(orbit, days)[1] for orbit in orbits]))


def _gaps(longitudes: Array) -> Array:
    ordered = np.sort(longitudes)
    return RADIUS * np.diff(ordered, append=ordered[0] + 2 * np.pi)
