"""Time scales. Every epoch inside gravdist is a datetime64[ns] in GPS time."""

import re
from datetime import datetime
from functools import cache

import erfa
import numpy as np
from numpy.typing import ArrayLike

from gravdist.arrays import Array, Times
from gravdist.data.dated import iers_table
from gravdist.errors import InputError, suggest

SECOND = np.timedelta64(1_000_000_000, "ns")
DAY = 86_400 * SECOND
MJD_ZERO = np.datetime64("1858-11-17", "ns")
UPDATE_TABLES = "Update the tables with `gravdist update-tables` or `pip install --upgrade astropy-iers-data`"

_AHEAD_OF_GPS = {"GPS": 0.0, "GAL": 0.0, "QZS": 0.0, "BDT": -14.0, "TAI": 19.0, "TT": 51.184}
SCALES = (*_AHEAD_OF_GPS, "UTC", "TDB")


def as_times(times: ArrayLike | datetime) -> Times:
    """Epochs of any datetime type, or ISO 8601 text, as datetime64[ns]."""
    return np.asarray(times, dtype="datetime64[ns]")


def as_epoch(time: ArrayLike | datetime) -> np.datetime64:
    """The same for a single epoch."""
    return as_times(time).reshape(1)[0]


def seconds_since(times: Times | np.datetime64, origin: Times | np.datetime64) -> Array:
    return np.divide(times - origin, SECOND)


def add_seconds(origin: Times | np.datetime64, seconds: ArrayLike) -> Times:
    """`origin` + `seconds`, to the nearest nanosecond however large the step."""
    fraction, whole = np.modf(np.asarray(seconds, dtype=float))
    nanoseconds = whole.astype(np.int64) * 1_000_000_000 + np.rint(fraction * 1e9).astype(np.int64)
    return origin + nanoseconds.astype("timedelta64[ns]")


def format_epoch(time: np.datetime64) -> str:
    """To the second, for messages."""
    return str(np.datetime_as_string(time, unit="s")).replace("T", " ")


def format_span(times: Times) -> str:
    """From the earliest to the latest, for messages."""
    return f"{format_epoch(times.min())} to {format_epoch(times.max())}"


def mjd(times: Times) -> Array:
    """Modified Julian dates in the scale of `times`, good to a microsecond."""
    return (times - MJD_ZERO) / DAY


def julian_date(times: Times) -> tuple[Array, Array]:
    """Julian dates in the scale of `times`, as the preceding midnight and the fraction of the day."""
    days, rest = np.divmod(times - MJD_ZERO, DAY)
    return days + erfa.DJM0, rest / DAY


def from_gps(times: ArrayLike, scale: str) -> Times:
    """What a clock of `scale` reads at these epochs. A leap second repeats the second after it."""
    times = as_times(times)
    if scale.upper() == "UTC":
        starts, offsets, _ = _leap_seconds()
        return add_seconds(times, -offsets[_leap_index(times, add_seconds(starts, offsets))])
    return add_seconds(times, _ahead_of_gps(times, scale))


def to_gps(times: ArrayLike, scale: str) -> Times:
    """GPS time of epochs given in `scale`, one of `SCALES`."""
    times = as_times(times)
    if scale.upper() == "UTC":
        starts, offsets, _ = _leap_seconds()
        return add_seconds(times, offsets[_leap_index(times, starts)])
    return add_seconds(times, -_ahead_of_gps(times, scale))


def gps_minus_utc(utc: Times) -> Array:
    """In seconds, with the last known value beyond the table: for reading tables that predict."""
    starts, offsets, _ = _leap_seconds()
    return offsets[np.searchsorted(starts, utc, "right") - 1]


def _ahead_of_gps(times: Times, scale: str) -> Array:
    if scale.upper() == "TDB":
        return _AHEAD_OF_GPS["TT"] + erfa.dtdb(*julian_date(times), 0.0, 0.0, 0.0, 0.0)
    if scale.upper() not in _AHEAD_OF_GPS:
        raise InputError(f"There is no time scale '{scale}'.", suggest(scale, SCALES))
    return np.array(_AHEAD_OF_GPS[scale.upper()])


def _leap_index(times: Times, starts: Times) -> np.ndarray:
    expiry = _leap_seconds()[2]
    if (times < starts[0]).any():
        raise InputError(
            f"{format_epoch(times.min())} is before 1972, when UTC began to step by whole seconds.",
            "Give these epochs in TAI, TT or GPS time.",
        )
    if (times >= expiry).any():
        raise InputError(
            f"UTC is not known at {format_epoch(times.max())}: the leap seconds end {format_epoch(expiry)}.",
            f"{UPDATE_TABLES}, or use GPS time.",
        )
    return np.searchsorted(starts, times, "right") - 1


@cache
def _leap_seconds() -> tuple[Times, Array, np.datetime64]:
    return parse_leap_seconds(iers_table("leap-seconds"))


def parse_leap_seconds(text: str) -> tuple[Times, Array, np.datetime64]:
    """The UTC dates on which GPS − UTC changed, its values, and the first day on which it may again."""
    if not (stated := re.search(r"expires on\s+\d+\s+(June|December)\s+(\d{4})", text)):
        raise ValueError("it states no date of expiry")
    days, tai_minus_utc = np.loadtxt(text.splitlines(), usecols=(0, 4), unpack=True, ndmin=2)
    month, year = stated.groups()
    expiry = f"{year}-07-01" if month == "June" else f"{int(year) + 1}-01-01"
    starts = add_seconds(MJD_ZERO, days * 86_400)
    return starts, tai_minus_utc - _AHEAD_OF_GPS["TAI"], np.datetime64(expiry, "ns")
