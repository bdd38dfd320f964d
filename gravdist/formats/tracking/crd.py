"""Laser ranges in the ILRS's Consolidated Ranging Data format, versions 1 and 2."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any

import erfa
import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.earth.time import DAY, add_seconds, as_epoch, gps_minus_utc
from gravdist.errors import InputError
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.times import in_gps_time
from gravdist.formats.registry import Format
from gravdist.formats.tracking.measurements import BOUNCE, RECEIVE, TRANSMIT, join_tracking, tracking_table

_SIGNATURE = re.compile(r"(?:\s*00[^\n]*\n)*\s*h1\s+crd\s", re.I)
_UNUSED = re.compile(r"h[159]|c[1-7]|00|12|21|30|4[012]|[56]0|9\d")
_EVENTS = {"0": RECEIVE, "1": BOUNCE, "2": TRANSMIT}
_WEATHER = {"pressure": (400, 1150, 100), "temperature": (180, 340, 1), "humidity": (0, 110, 0.01)}
_TWO_WAY, _NOISE = "2", "1"


@dataclass
class _Pass:
    """From an H4 record to its H8."""

    start: datetime
    applied: list[bool]  # troposphere, centre of mass, amplitude, the station's delay
    is_two_way: bool
    ranges: list[tuple[float, float, int, float]] = field(default_factory=list)
    weather: list[list[float]] = field(default_factory=list)

    def seconds(self, word: str) -> float:
        """Since the midnight before the start; the file's count may begin again at the next."""
        seconds = number(word)
        if not 0 <= seconds < 2 * 86_400:
            raise ValueError(word)
        return seconds + self._day_length * (seconds < 3600 * (self.start.hour - 10))

    def gps_times(self, seconds: Array, source: Source) -> Times:
        return add_seconds(in_gps_time(self._midnight, "UTC", source), seconds)

    @property
    def _midnight(self) -> np.datetime64:
        return as_epoch(f"{self.start:%Y-%m-%d}")

    @cached_property
    def _day_length(self) -> float:
        """One second more on a day that ends in a leap second."""
        return 86_400 + float(np.diff(gps_minus_utc(self._midnight + np.arange(2) * DAY))[0])


@dataclass
class _Reader:
    source: Source
    station: str = ""
    satellite: str = ""
    wavelengths: dict[str, float] = field(default_factory=dict)
    present: _Pass | None = None
    tables: list[xr.Dataset] = field(default_factory=list)
    noise: int = 0

    def take(self, record: str, words: list[str]) -> None:
        if record == "h2":
            self.station = next(word for word in words[2:] if re.fullmatch(r"\d{4}", word))
        elif record == "h3":
            self.satellite = words[1].lower()
        elif record == "h4" and self.station and not self.present:
            year, month, day, hour = map(int, words[2:6])
            applied = [bool(int(word)) for word in words[15:19]]
            self.present = _Pass(datetime(year, month, day, hour), applied, words[20] == _TWO_WAY)
        elif record == "c0":
            self.wavelengths[words[3]] = 1e-9 * number(words[2])
        elif record in ("10", "11") and self.present:
            self._take_range(self.present, record, words)
        elif record == "20" and self.present:
            values = [
                np.nan if words[i].lower() in ("na", "-na", "nan") else number(words[i]) for i in (2, 3, 4)
            ]
            self.present.weather.append([self.present.seconds(words[1]), *values])
        elif record == "h8":
            self._finish()
        elif not _UNUSED.fullmatch(record):
            raise ValueError(record)

    def _take_range(self, present: _Pass, record: str, words: list[str]) -> None:
        if not present.is_two_way:
            return
        if record == "10" and words[5] == _NOISE:
            self.noise += 1
            return
        flight = number(words[2])
        present.ranges.append(
            (present.seconds(words[1]), flight, _EVENTS[words[4]], self.wavelengths[words[3]])
        )

    def _finish(self) -> None:
        done, self.present = self.present, None
        if done is None:
            return
        name = f"the pass of {self.station} from {done.start:%Y-%m-%d %H} h"
        if not done.is_two_way:
            self.source.warn(f"{name} is not two-way, and is left out.")
        if not done.ranges:
            return
        if not done.applied[3]:
            self.source.warn(f"{name} still holds the station's own delay. Estimate a bias.")
        seconds, flight, tag, wavelength = np.array(done.ranges).T
        columns: dict[str, Any] = {
            "tag": tag.astype(int),
            "wavelength": wavelength,
            "satellite": self.satellite,
        }
        columns |= {"troposphere_applied": done.applied[0], "centre_of_mass_applied": done.applied[1]}
        weather = _weather(done, seconds)
        if (absent := [key for key in _WEATHER if key not in weather]) and not done.applied[0]:
            self.source.warn(
                f"{name} has no valid weather record of {' or '.join(absent)}, "
                "for which the standard atmosphere stands in."
            )
        columns |= weather
        times = done.gps_times(seconds, self.source)
        self.tables.append(
            tracking_table(times, self.station, "laser_range", erfa.CMPS * flight / 2, **columns)
        )


def _weather(done: _Pass, seconds: Array) -> dict[str, Array]:
    """At `seconds`, in SI units, those quantities of which the pass has a possible value."""
    moments, *columns = np.array(sorted(done.weather, key=lambda row: row[0])).reshape(-1, 4).T
    weather = {}
    for (key, (low, high, unit)), values in zip(_WEATHER.items(), columns, strict=True):
        if (valid := (values >= low) & (values <= high)).any():
            weather[key] = np.interp(seconds, moments[valid], values[valid] * unit)
    return weather


def read_crd(source: Source) -> Iterator[xr.Dataset]:
    reader = _Reader(source)
    for line, text in source.lines():
        if not (words := text.split()):
            continue
        try:
            reader.take(words[0].lower(), words)
        except InputError as error:
            raise source.error(error.cause, error.remedy, line) from None
        except (ValueError, LookupError, StopIteration, OverflowError):
            raise source.unreadable(line, text, "a CRD record that belongs in this place") from None
    if reader.present:
        raise source.cut_off("its last pass has no H8 record")
    if not reader.tables:
        raise source.error("it holds no two-way range.", "Name a file of normal points or full-rate data.")
    yield join_tracking(reader.tables).assign_attrs(flagged_noise=reader.noise)


FORMAT = Format("ILRS CRD", lambda source: bool(_SIGNATURE.match(source.head)), read_crd, "tracking")
