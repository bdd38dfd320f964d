"""Daily Earth orientation parameters: the IERS C04 series, continued by Bulletin A and its predictions."""

from functools import cache

import erfa
import numpy as np

from gravdist.arrays import Array, Times
from gravdist.data.dated import iers_table
from gravdist.earth.time import DAY, MJD_ZERO, UPDATE_TABLES, add_seconds, format_epoch, gps_minus_utc, mjd
from gravdist.errors import InputError
from gravdist.interpolation import interpolate
from gravdist.messages import warn

_FIRST_MJD = 41317  # 1972-01-01, from when UTC steps by whole seconds


def daily_parameters(times: Times) -> Array:
    """(N, 5) at GPS epochs: pole xp, yp in rad, UT1 − GPS in s, celestial pole offsets dX, dY in rad."""
    epochs, values, _ = _table()
    return interpolate(mjd(epochs), values, mjd(times), points=4)


def check_covered(times: Times) -> None:
    """Refuse epochs for which the Earth's orientation is not known, and warn where it is only predicted."""
    epochs, _, measured = _table()
    first, last = epochs[0], epochs[-1] - DAY
    outside = times[(times < first) | (times > last)]
    if len(outside):
        raise InputError(
            f"The Earth's orientation is not known at {format_epoch(outside[0])}: "
            f"the table runs from {format_epoch(first)[:10]} to {format_epoch(last)[:10]}.",
            f"{UPDATE_TABLES}, or choose epochs in that span.",
        )
    if (times > measured + DAY).any():
        message = (
            f"After {format_epoch(measured)[:10]} the Earth's orientation is only predicted, which within "
            f"months turns an orbit by metres.\nThis matters for real data. {UPDATE_TABLES}"
        )
        warn(message)


@cache
def _table() -> tuple[Times, Array, np.datetime64]:
    """GPS epochs, the columns of `daily_parameters`, and the last epoch that was measured."""
    rows = np.loadtxt(iers_table("c04").splitlines(), usecols=range(4, 10))
    rows = rows[rows[:, 0] >= _FIRST_MJD]
    later, measured = _bulletin_a(after=rows[-1, 0])
    rows = np.vstack([rows, *later])
    utc = add_seconds(MJD_ZERO, rows[:, 0] * 86_400)
    leap = gps_minus_utc(utc)
    values = rows[:, 1:] * [erfa.DAS2R, erfa.DAS2R, 1.0, erfa.DAS2R, erfa.DAS2R]
    values[:, 2] -= leap
    epochs = add_seconds(utc, leap)
    return epochs, values, epochs[rows[:, 0] <= measured][-1]


def _bulletin_a(after: float) -> tuple[list[list[float]], float]:
    """Rows like those of C04, and the MJD of the last that is no prediction.

    The offsets, 1e-9 rad, are predicted for only some months and zero after.
    """
    rows, measured = [], after
    for line in iers_table("bulletin-a").splitlines():
        if line[58:68].strip() and float(line[7:15]) > after:
            offsets = [float(text.strip() or 0) / 1000 for text in (line[97:106], line[116:125])]
            rows.append([*map(float, (line[7:15], line[18:27], line[37:46], line[58:68])), *offsets])
            if line[57] == "I":
                measured = rows[-1][0]
    return rows, measured
