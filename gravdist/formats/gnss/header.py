"""Headers whose lines end in a label from column 61 on, and epochs as calendar fields."""

import re
from collections.abc import Iterable, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from gravdist.arrays import Times
from gravdist.earth.time import SECOND
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import GNSS_SCALES, in_gps_time

END = "END OF HEADER"
_UNIX_DAY = date(1970, 1, 1).toordinal()


def labelled(lines: Iterable[str], label: str) -> list[str]:
    """The contents of the lines that carry `label`."""
    return [text[:60] for text in lines if text[60:].strip() == label]


def header_line(content: str, label: str) -> str:
    return f"{content[:60]:<60}{label}\n"


def header_length(source: Source, lines: Sequence[str]) -> int:
    for count, text in enumerate(lines, 1):
        if text.rstrip().endswith(END):
            return count
    raise source.cut_off("the header does not end")


def is_rinex(source: Source, letter: str) -> bool:
    """Whether it is a RINEX file of the type with this initial."""
    return bool(re.match(rf"\s*\d[\d.]* +{letter}.*RINEX VERSION / TYPE", source.head, re.I))


def nanoseconds(fields: Sequence[str]) -> int:
    """Year, month, day, hour, minute and second, counted from 1970. Anything else raises ValueError."""
    year, month, day, hour, minute, second = fields
    return _minute(year, month, day, hour, minute) + _second(second)


def calendar(time: np.datetime64, decimals: int) -> str:
    minute = time.astype("datetime64[m]")
    return f"{minute.item():%Y %m %d %H %M}{(time - minute) / SECOND:{decimals + 4}.{decimals}f}"


def gps_times(source: Source, stamps: Sequence[int], system: str) -> Times:
    """`nanoseconds` in the file's time `system`, as GPS time."""
    times = np.array(stamps, dtype=np.int64).astype("datetime64[ns]")
    return in_gps_time(times, GNSS_SCALES.get(system, system), source)


@lru_cache(maxsize=64)
def _minute(year: str, month: str, day: str, hour: str, minute: str) -> int:
    full = int(year) + (0 if len(year) > 2 else 1900 if int(year) >= 80 else 2000)
    if not (1970 < full < 2200 and 0 <= int(hour) < 24 and 0 <= int(minute) < 60):
        raise ValueError(year, hour, minute)
    days = date(full, int(month), int(day)).toordinal() - _UNIX_DAY
    return ((days * 24 + int(hour)) * 60 + int(minute)) * 60_000_000_000


@lru_cache(maxsize=64)
def _second(second: str) -> int:
    if not 0 <= float(second) < 61:
        raise ValueError(second)
    return round(float(second) * 1e9)
