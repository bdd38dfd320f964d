"""SP3 orbits, versions a to d (Hilla 2016). Clocks are read as the variable `clock`, in seconds."""

import re
from array import array
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.earth.time import DAY, MJD_ZERO, SECOND
from gravdist.errors import InputError
from gravdist.formats.access.limits import MAX_SAMPLES
from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.times import GNSS_SCALES, GPS_ZERO, in_gps_time
from gravdist.formats.orbits.checks import frame_named, require_orbit
from gravdist.formats.registry import Format
from gravdist.messages import warn
from gravdist.schema import series

NO_CLOCK = 999999.999999
_SIGNATURE = re.compile(r"\s*#[a-d ][PV ]\s*\d{4}.*\n\s*##")
_IDENTIFIER = re.compile(r"[A-Z]\d\d")


def read_sp3(source: Source) -> Iterator[xr.Dataset]:
    epochs, names, records = _parse(source)
    first = source.head.lstrip().partition("\n")[0]
    if first[32:39].strip().isdigit() and len(epochs) < int(first[32:39]):
        source.warn(f"the header counts {int(first[32:39])} epochs, but the file holds {len(epochs)}.")
    if not names:
        raise source.error("it holds no positions.", "Check that the file is complete.")
    if len(epochs) * len(names) > MAX_SAMPLES:
        raise source.error(f"epochs × satellites exceed the limit of {MAX_SAMPLES}.", "Split the file.")
    states = np.full((2, len(names), len(epochs), 4), np.nan)
    is_velocity, satellite, epoch = records[:, :3].astype(int).T
    states[is_velocity, satellite, epoch] = records[:, 3:]
    if not np.array_equal(states[is_velocity, satellite, epoch], records[:, 3:], equal_nan=True):
        raise source.error("a satellite has two different records at one epoch.", "Remove the wrong one.")
    position, velocity = (np.where(v.any(axis=-1, keepdims=True), v, np.nan) for v in states[..., :3])
    clock = np.where(np.abs(states[0, ..., 3]) < 999_999, states[0, ..., 3] * 1e-6, np.nan)
    data = series(
        _gps_times(source, np.array(epochs, dtype="datetime64[ns]")),
        frame=_frame(source, first[46:51].strip()),
        satellites=names,
        position=position * 1e3,
        velocity=velocity / 10 if np.isfinite(velocity).any() else None,
    )
    if np.isfinite(clock).any():
        data["clock"] = (("satellite", "time"), clock, {"units": "s"})
    if len(names) == 1:
        data = data.isel(satellite=0, drop=True).assign_attrs(satellite=names[0])
    yield data


def write_sp3(data: xr.Dataset, location: str) -> None:
    """Write SP3-d in GPS time, which rounds positions to 1 mm and times to 10 ns."""
    require_orbit(data, location)
    if "satellite" not in data.dims:
        data = data.expand_dims(satellite=[data.attrs.get("satellite", "L01")])
    if np.nanmax(np.abs(data["position"].values)) >= 1e9:
        raise InputError(f"{location}: SP3 has no room for a million kilometres.", "Write an .oem instead.")
    write_lines(location, _lines(data))


def _parse(source: Source) -> tuple[list[np.datetime64], list[str], Array]:
    """The epochs, the satellites, and rows of: is a velocity, satellite, epoch, x, y, z, clock."""
    epochs: list[np.datetime64] = []
    names: dict[str, int] = {}
    records, ended = array("d"), False
    for line, text in source.lines():
        text = text.strip()
        if not text:
            continue
        if ended:
            raise source.error(
                "more follows the EOF line.", "Keep joined SP3 files apart, and name them all.", line
            )
        try:
            if text[0] in "PV" and epochs:
                satellite = names.setdefault(_identifier(text[1:4]), len(names))
                records.extend((text[0] == "V", satellite, len(epochs) - 1, *_values(text)))
            elif text[0] == "*":
                epochs.append(_epoch(text))
            elif text.startswith("EOF"):
                ended = True
            elif not text.startswith(("EP", "EV", "/*") if epochs else ("#", "+", "%", "/*")):
                raise ValueError(text)
        except (ValueError, OverflowError):
            raise source.unreadable(line, text, "an SP3 record") from None
    if not ended:
        raise source.error(
            "the file is cut off: it has no EOF line.", "Fetch it again, or add EOF if it is whole."
        )
    return epochs, list(names), np.frombuffer(records).reshape(-1, 7)


def _identifier(text: str) -> str:
    return (text[:1].strip() or "G") + text[1:].replace(" ", "0")  # SP3-a has bare GPS numbers


def _values(text: str) -> list[float]:
    # By column, since fields may touch; by blanks if the decimal points show that the columns have moved.
    aligned = (
        len(text) >= 46 and text[10:12].count(".") == text[24:26].count(".") == text[38:40].count(".") == 1
    )
    aligned = aligned and text[17].isdigit() and text[10:12].find(".") == text[38:40].find(".")
    words = [text[4:18], text[18:32], text[32:46], text[46:60].strip()] if aligned else text[4:].split()[:4]
    if len(words) < 3 or any(word.count(".") != 1 for word in words[:3]):
        raise ValueError(text)
    clock = words[3] if words[3:] and words[3].strip("*") else str(NO_CLOCK)
    return [*map(number, words[:3]), number(clock)]


def _epoch(text: str) -> np.datetime64:
    year, month, day, hour, minute, second = text[1:].split()
    if not (
        1900 < int(year) < 2200
        and 0 <= int(hour) <= 24
        and 0 <= int(minute) <= 60
        and 0 <= float(second) < 61
    ):
        raise ValueError(text)
    start = datetime(int(year), int(month), int(day)) + timedelta(hours=int(hour), minutes=int(minute))
    return np.datetime64(start, "ns") + np.timedelta64(round(float(second) * 1e9), "ns")


def _gps_times(source: Source, times: Times) -> Times:
    found = re.search(r"^ *%c +\S+ +\S+ +(\S+)", source.head, re.M)
    scale = found[1].upper() if found else "GPS"
    return in_gps_time(times, GNSS_SCALES.get(scale, scale), source)


def _frame(source: Source, label: str) -> str:
    if label.upper() in ("J2000", "EME00"):
        source.warn(f"{label} is taken as the GCRS, from which it differs by 0.1 µrad.")
        return "GCRS"
    return "GCRS" if frame_named(label) == "GCRS" else "ITRS"


def _calendar(time: np.datetime64) -> str:
    minute = time.astype("datetime64[m]")
    date: datetime = minute.item()
    clock = f"{date.hour:2d} {date.minute:2d} {(time - minute) / SECOND:11.8f}"
    return f"{date.year:4d} {date.month:2d} {date.day:2d} {clock}"


def _header(data: xr.Dataset, times: Times, names: list[str]) -> Iterator[str]:
    step = float(np.median(np.diff(times) / SECOND)) if len(times) > 1 else 0.0
    week, in_week = divmod(times[0] - GPS_ZERO, 7 * DAY)
    day, in_day = divmod(times[0] - MJD_ZERO, DAY)
    frame = "GCRS" if data.attrs.get("frame") == "GCRS" else "ITRF"
    content = "V" if "velocity" in data else "P"
    yield f"#d{content}{_calendar(times[0])} {len(times):7d} ORBIT {frame:<5} FIT GRVD\n"
    yield f"## {week:4d} {in_week / SECOND:15.8f} {step:14.8f} {day:5d} {in_day / DAY:15.13f}\n"
    rows = ["".join(names[start : start + 17]) for start in range(0, max(len(names), 85), 17)]
    for index, row in enumerate(rows):
        yield f"+  {'' if index else len(names):>3}   {row}{'  0' * (17 - len(row) // 3)}\n"
    yield f"++       {'  0' * 17}\n" * len(rows)
    systems = {name[0] for name in names}
    for system, scale in ((systems.pop() if len(systems) == 1 else "M", "GPS"), ("cc", "ccc")):
        yield f"%c {system:<2} cc {scale} ccc{' cccc' * 4}{' ccccc' * 4}\n"
    yield f"%f {0:10.7f} {0:12.9f} {0:14.11f} {0:18.15f}\n" * 2
    yield f"%i{'    0' * 4}{'      0' * 4}{0:10d}\n" * 2
    originals = one_line(" ".join(map(str, data["satellite"].values)))
    yield f"/* Written by gravdist\n/* {originals[:77]}\n/*\n/*\n"


def _lines(data: xr.Dataset) -> Iterator[str]:
    names = [str(name) for name in data["satellite"].values]
    if not all(map(_IDENTIFIER.fullmatch, names)):
        names = [f"L{index + 1:02d}" for index in range(len(names))]
        if len(names) > 99:
            raise InputError(
                "SP3 has no names for over 99 satellites of one system.", "Write a .zarr instead."
            )
        if len(names) > 1:
            warn(f"SP3 has no room for the names of the satellites, which become L01 to {names[-1]}.")
    times = ((data["time"].values.astype(np.int64) + 5) // 10 * 10).astype("datetime64[ns]")
    yield from _header(data, times, names)
    vectors = {"P": np.nan_to_num(data["position"].values) / 1e3}
    if "velocity" in data:
        vectors["V"] = np.nan_to_num(data["velocity"].values) * 10
    clock = data["clock"].values * 1e6 if "clock" in data else np.full(vectors["P"].shape[:2], np.nan)
    clock = np.nan_to_num(clock, nan=NO_CLOCK)
    for epoch, time in enumerate(times):
        yield f"*  {_calendar(time)}\n"
        for index, name in enumerate(names):
            for letter, values in vectors.items():
                x, y, z = values[index, epoch]
                offset = clock[index, epoch] if letter == "P" else NO_CLOCK
                yield f"{letter}{name}{x:14.6f}{y:14.6f}{z:14.6f}{offset:14.6f}\n"
    yield "EOF\n"


FORMAT = Format(
    "SP3",
    lambda source: bool(_SIGNATURE.match(source.head)),
    read_sp3,
    "orbit",
    suffixes=(".sp3",),
    write=write_sp3,
)
