"""The epochs of a table, in the spellings that programs and people use."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from gravdist.arrays import Times
from gravdist.earth.time import DAY, MJD_ZERO, SECOND
from gravdist.errors import InputError
from gravdist.formats.access.times import counted_times
from gravdist.formats.tables.header import Header

EARLIEST, LATEST = np.datetime64("1900", "s"), np.datetime64("2200", "s")
USE_ISO = "Write times as 2019-09-03T00:00:00."

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATES = (
    r"(?P<year>\d{4})[-/. ](?P<month>\d\d?|[a-z]{3,9})[-/. ](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})-(?P<ordinal>\d{3})",
    r"(?P<day>\d\d?)\.?[-/ ]?(?P<month>[a-z]{3,9})\.?[-/ ]?(?P<year>\d{4})",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<day>\d\d?)\.(?P<month>\d\d?)\.(?P<year>\d{4})",
    r"(?P<first>\d\d?)[-/](?P<second>\d\d?)[-/](?P<year>\d{4})",
)
_CLOCK = (
    r"(?:(?:t|_|,? +)(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" *(?P<half>[ap]m)?)? *(?P<zone>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?"
)
_SPELLINGS = [re.compile(date + _CLOCK) for date in _DATES]
_DECIMAL = re.compile(r"(\d{1,10})(?:[.,](\d*))?")


def iso_times(cells: np.ndarray) -> Times:
    """The quick way, for an array of plain ISO 8601 bytes. Raises ValueError for anything else."""
    cells = np.strings.strip(cells)
    # NumPy would drop a time zone, and take a bare number for a year.
    if cells.tobytes().translate(None, b"0123456789-T:. \0") or (np.strings.count(cells, b"-") != 2).any():
        raise ValueError(cells)
    cells = cells.astype("U")  # from bytes, NumPy crashes on an impossible date in a long array
    seconds, times = cells.astype("datetime64[s]"), cells.astype("datetime64[ns]")
    if not ((seconds > EARLIEST) & (seconds < LATEST)).all():
        raise ValueError(cells)
    return times


@dataclass
class DateReader:
    """Reads the times of one table, block after block, in the table's own scale."""

    header: Header
    day_first: bool | None = None  # known once a date such as 13/01/2020 has shown it

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> tuple[Times, list[bool] | bool]:
        """The times, and which of them were written as second 60."""
        if _DECIMAL.fullmatch(cells[0]) or self.header.time_words & {"mjd", "jd", "unix"}:
            return self._counted(cells, lines), False
        parts = [self._split(cell, line) for cell, line in zip(cells, lines, strict=True)]
        self._find_order(parts, cells, lines)
        times = np.empty(len(cells), "datetime64[ns]")
        for index, part in enumerate(parts):
            try:
                times[index] = self._time(part)
            except (ValueError, OverflowError):
                raise self._unreadable(cells[index], lines[index]) from None
        return times, [part["seconds"] == "60" for part in parts]

    def _unreadable(self, cell: str, line: int) -> InputError:
        leap = " Only UTC has leap seconds: add '# time_scale = UTC'." if ":59:60" in cell else ""
        return self.header.source.error(f"cannot read the time {cell[:60]!r}.", USE_ISO + leap, line)

    def _split(self, cell: str, line: int) -> dict[str, str]:
        text = cell.lower()
        found = next((found for spelling in _SPELLINGS if (found := spelling.fullmatch(text))), None)
        if found is None:
            raise self._unreadable(cell, line)
        if found["zone"] and "time_scale" not in self.header.settings:
            raise self.header.source.error(
                f"the time zone in {cell!r} suggests UTC, but a table is in GPS time unless it says so.",
                "Add a first line '# time_scale = UTC' or '# time_scale = GPS'.",
                line,
            )
        return found.groupdict("")

    def _find_order(self, parts: list[dict[str, str]], cells: Sequence[str], lines: Sequence[int]) -> None:
        doubtful = [i for i, part in enumerate(parts) if part.get("first") != part.get("second")]
        if self.day_first is not None or not doubtful:
            return
        for key, day_first in (("first", True), ("second", False)):
            if any(int(parts[index][key]) > 12 for index in doubtful):
                self.day_first = day_first
                return
        cause = f"{cells[doubtful[0]]!r} is ambiguous: either the day or the month may come first."
        raise self.header.source.error(cause, USE_ISO, lines[doubtful[0]])

    def _time(self, part: dict[str, str]) -> np.datetime64:
        if "first" in part:
            part["day"], part["month"] = (part["first"], part["second"])[:: 1 if self.day_first else -1]
        month = part.get("month", "1")
        year, hour = int(part["year"]), int(part["hour"] or 0)
        if not 1900 <= year < 2200 or (part["half"] and hour > 12):
            raise ValueError(part)
        if part["half"]:
            hour = hour % 12 + 12 * (part["half"] == "pm")
        date = (
            year,
            int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1,
            int(part.get("day", 1)),
        )
        if "ordinal" in part:
            date = datetime.strptime(f"{year}-{part['ordinal']}", "%Y-%j").timetuple()[:3]
        in_leap = part["seconds"] == "60" and self.header.settings.get("time_scale") == "UTC"
        clock = (int(part["minute"] or 0), int(part["seconds"] or 0) - in_leap)
        next_day = hour == 24 and clock == (0, 0)
        time = np.datetime64(datetime(*date, 0 if next_day else hour, *clock), "ns") + next_day * DAY
        nanoseconds = int(part["fraction"][:9].ljust(9, "0"))
        if part["zone"][:1] in ("+", "-"):
            digits = part["zone"][1:].replace(":", "").ljust(4, "0")
            nanoseconds -= int(part["zone"][0] + "1") * (int(digits[:2]) * 60 + int(digits[2:])) * 60 * 10**9
        return time + in_leap * SECOND + np.timedelta64(nanoseconds, "ns")

    def _counted(self, cells: Sequence[str], lines: Sequence[int]) -> Times:
        """Days or seconds since some origin, with the whole part kept apart so that no digit is lost."""
        parts = [_DECIMAL.fullmatch(cell) for cell in cells]
        if None in parts:
            raise self._unreadable(cells[parts.index(None)], lines[parts.index(None)])
        digits = [(part[1], part[2] or "") for part in parts if part]
        values = np.array([float(f"{before}.{after}") for before, after in digits])
        origin, unit, offset = self._origin(values, cells[0], lines[0])
        outside = np.abs(origin.astype(np.int64) / 1e9 + (values - offset) * unit - 2.5e9) > 4.7e9
        if outside.any():
            raise self._unreadable(cells[int(outside.argmax())], lines[int(outside.argmax())])
        return counted_times(origin, unit, digits, offset)

    def _origin(self, values: np.ndarray, cell: str, line: int) -> tuple[np.datetime64, int, float]:
        """The epoch at which the count reads the last value given, and the seconds in its unit."""
        header = self.header
        if "jd" in header.time_words:
            return MJD_ZERO, 86_400, 2_400_000.5
        if "unix" in header.time_words:
            header.settings.setdefault("time_scale", "UTC")
            return np.datetime64("1970", "ns"), 1, 0
        if "mjd" not in header.time_words:
            recent = ((values > 51_544) & (values < 70_000)).all()
            if "s" in header.time_words or not (recent and 0 < np.ptp(values) < 0.009 * (len(values) - 1)):
                cause = f"the time {cell!r} is a bare number, of unknown unit and origin."
                raise header.source.error(cause, f"{USE_ISO} Or name the column mjd, jd or unix.", line)
            header.source.warn("the times are taken as modified Julian dates. Name the column mjd to say so.")
            header.time_words.add("mjd")
        return MJD_ZERO, 86_400, 0
