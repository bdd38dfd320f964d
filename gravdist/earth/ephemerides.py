"""Sun, Moon and planets from JPL's DE421."""

from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
from jplephem.spk import SPK

from gravdist.arrays import Array, Times
from gravdist.earth.grid import SlowSeries
from gravdist.earth.time import format_epoch, from_gps, julian_date
from gravdist.errors import InputError

GM = {
    "sun": 1.32712440040944e20,
    "moon": 4.902800076e12,
    "mercury": 2.2032090e13,
    "venus": 3.24858592e14,
    "mars": 4.2828375214e13,
    "jupiter": 1.267127648e17,
    "saturn": 3.79405852e16,
}
"""In m³/s², planets with their moons."""

_BARYCENTRES = {"mercury": 1, "venus": 2, "mars": 4, "jupiter": 5, "saturn": 6, "sun": 10}
_FIRST, _LAST = np.datetime64("1900-01-01"), np.datetime64("2053-10-01")


def body_position(body: str, times: Times, derivative: bool = False) -> Array:
    """Geometric geocentric position (N, 3) in m, or velocity in m/s, in GCRS axes at GPS epochs."""
    outside = times[(times < _FIRST) | (times > _LAST)]
    if len(outside):
        raise InputError(
            f"The ephemeris DE421 does not reach {format_epoch(outside[0])}.",
            f"Choose epochs from {_FIRST} to {_LAST}.",
        )
    return _SERIES[body](times, derivative)


def _geocentric(body: str, times: Times) -> Array:
    date = julian_date(from_gps(times, "TDB"))
    segments = _ephemeris()
    if body == "moon":
        from_barycentre = segments[3, 301].compute(*date)
    else:
        from_barycentre = segments[0, _BARYCENTRES[body]].compute(*date) - segments[0, 3].compute(*date)
    return 1000.0 * (from_barycentre - segments[3, 399].compute(*date)).T


@cache
def _ephemeris() -> Any:
    # By path: the package's accessor warns when its Earth orientation file, unused here, is old.
    return SPK.open(str(files("skyfield_data") / "data" / "de421.bsp"))


_SERIES = {body: SlowSeries(partial(_geocentric, body), step=3 * 3600.0) for body in GM}
