"""The time scales that files name, and the way from them to GPS time."""

import re
from calendar import monthrange
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gravdist.arrays import Array, Times
from gravdist.earth.time import SCALES, SECOND, add_seconds, as_times, to_gps
from gravdist.errors import InputError

GPS_ZERO = np.datetime64("1980-01-06", "ns")
GNSS_SCALES = {"": "GPS", "CCC": "GPS", "IRN": "GPS", "GLO": "UTC", "BDS": "BDT"}
"""The time systems of SP3 and RINEX that go by another name here. GLO is UTC without Moscow's hours."""

Stamp = tuple[int, bool]
"""An epoch in nanoseconds since 1970, and whether it was written as second 60 of the minute before."""

_UNIX_DAY = date(1970, 1, 1).toordinal()
_ISO = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))T(\d\d):(\d\d):(\d\d(?:\.\d*)?)Z?")
_LONG_DOUBLE_BITS = 11  # more than a double has


def in_gps_time(times: ArrayLike, scale: str, where: object, in_leap: ArrayLike = False) -> Times:
    """`to_gps`, with errors that name the file.

    `in_leap` marks the epochs that were written as second 60, and are given as the second after that.
    """
    if scale.upper() not in SCALES:
        raise InputError(
            f"{where}: the time system {scale} is not known.", f"Use one of {', '.join(SCALES)}."
        )
    try:
        leap = np.asarray(in_leap, dtype=np.int64) * SECOND
        return to_gps(as_times(times) - leap, scale) + leap
    except InputError as error:
        raise InputError(f"{where}: {error.cause}", error.remedy) from None


def stamp_times(stamps: Sequence[Stamp] | np.ndarray, scale: str, where: object) -> Times:
    """The GPS times of stamps in `scale`."""
    nanoseconds, in_leap = np.array(stamps, dtype=np.int64).reshape(-1, 2).T
    return in_gps_time(nanoseconds.astype("datetime64[ns]"), scale, where, in_leap)


def calendar_stamp(fields: Sequence[str]) -> Stamp:
    """Of year, month, day, hour, minute and second. Anything else raises ValueError.

    Programs that fail to carry write day 0, hour 24 or minute 60, each of which has one meaning.
    """
    year, month, day, hour, minute, second = fields
    if not 0 <= (seconds := float(second)) < 61:
        raise ValueError(second)
    return _minute(year, month, day, hour, minute) + round(seconds * 1e9), seconds >= 60


def iso_stamp(text: str) -> Stamp:
    """Of 2019-09-03T00:00:00.0 or 2019-246T00:00:00.0. Anything else raises ValueError."""
    found = _ISO.fullmatch(text)
    if not found or found[3] == "00" or found[6] == "60" or not 1 <= int(found[4] or 1) <= 366:
        raise ValueError(text)
    year, month, day, ordinal, *clock = found.groups()
    nanoseconds, in_leap = calendar_stamp([year, month or "1", day or "1", *clock])
    return nanoseconds + (int(ordinal or 1) - 1) * 86_400 * 10**9, in_leap


def counted_times(
    origin: np.datetime64, unit: int, counts: Sequence[tuple[str, str]], zero: float = 0
) -> Times:
    """The epochs of `counts` of `unit` seconds, which read `zero` at `origin`.

    A count is given as its digits before and after the point, and none is lost. But its rounding must not
    pass for an offset: if all counts lie within their rounding of whole seconds or milliseconds, they are
    taken as those. Counts printed from binary numbers are no finer than those, however many digits follow.
    """
    whole = np.array([int(before) for before, _ in counts])
    fraction = np.array([float(f"0.{after}") for _, after in counts])
    last_digit = 10.0 ** -np.array([len(after) for _, after in counts])
    resolution = max(last_digit.min(), _binary_spacing(whole, fraction, last_digit)) * unit
    fraction *= unit
    for step in (1.0, 1e-3):
        rounded = np.rint(fraction / step) * step
        if resolution < step / 4 and np.abs(rounded - fraction).max() <= resolution:
            fraction = rounded
            break
    return add_seconds(add_seconds(origin, (whole - zero) * unit), fraction)


def _binary_spacing(whole: np.ndarray, fraction: Array, last_digit: Array) -> float:
    """The largest power of two, from a double's spacing down to a long double's, that divides all counts."""
    for spacing in np.spacing(float(whole.max())) / 2.0 ** np.arange(_LONG_DOUBLE_BITS + 1):
        if (
            np.abs(fraction - np.rint(fraction / spacing) * spacing) <= last_digit / 2 + np.spacing(1.0)
        ).all():
            break
    return float(spacing)


@lru_cache(maxsize=64)
def _minute(year: str, month: str, day: str, hour: str, minute: str) -> int:
    full = int(year) + (0 if len(year) > 2 else 1900 if int(year) >= 80 else 2000)
    if not (1900 <= full < 2200 and 0 <= int(hour) <= 24 and 0 <= int(minute) <= 60):
        raise ValueError(year, hour, minute)
    days = date(full, int(month), 1).toordinal() - _UNIX_DAY + int(day) - 1
    if not 0 <= int(day) <= monthrange(full, int(month))[1]:
        raise ValueError(day)
    return ((days * 24 + int(hour)) * 60 + int(minute)) * 60_000_000_000
