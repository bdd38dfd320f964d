"""Kinematic positions of the Bernese GNSS Software (.KIN), as AIUB publishes them for low orbiters.

They are Earth-fixed and in GPS time. Cofactors, where a file has them, are scaled by the RMS in its header.
"""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.earth.time import DAY, SECOND, add_seconds, format_epoch
from gravdist.errors import InputError
from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number, separated
from gravdist.formats.access.times import GPS_ZERO
from gravdist.formats.merging import merge, stack_satellites
from gravdist.formats.orbits.frames import nearest_frame
from gravdist.formats.orbits.kinematic import position_rows, require_one_orbit
from gravdist.formats.registry import Format
from gravdist.messages import warn
from gravdist.schema import series

_HEADING = re.compile(r"^\s*STATION NAME\s+WEEK\s+SECONDS\s+X.*\n", re.M)
_RECORD = re.compile(
    r"\s*(\S.{0,15}?)\s+(\d{1,4})\s+(\d{1,6}\.\d*)((?:(?:\s+-?|-)\d*\.\d{3,}){3})(?:\s+([A-Z]))?(\s.*|)", re.S
)
_ESTIMATED = "K"
_OTHER_FLAGS = {"S": "from too few satellites", "G": "screened out", "X": "singular or interpolated"}
_COFACTOR = re.compile(r"-?\d*\.\d{5}|\*{13}")
_RMS = 0.001  # m, of the files that we write
_TICK = SECOND // 10  # the finest that the column of seconds holds


def read_kin(source: Source) -> Iterator[xr.Dataset]:
    heading = _HEADING.search(source.head[:2000])
    assert heading is not None
    header = source.head[: heading.end()]
    datum = re.search(r"DATUM: *(\S.*?)(?: {2}|EPOCH|$)", header, re.M)
    if datum and nearest_frame(datum[1]) != "ITRS":
        source.warn(f"the datum {datum[1]!r} is not known, and is taken as the ITRS.")
    stations: dict[str, list[list[float]]] = {}
    left_out, skip = Counter[str](), header.count("\n")
    for line, text in source.lines():
        try:
            if line > skip and text.strip():
                name, flag, values = _record(text)
                if flag == _ESTIMATED and any(values[2:5]):
                    stations.setdefault(name, []).append(values)
                else:
                    left_out[f"{flag}, {_OTHER_FLAGS.get(flag, 'not estimated')}"] += 1
        except ValueError:
            raise source.unreadable(line, text, "a name, GPS week, seconds, x, y, z and a flag") from None
    if not stations:
        raise source.error(f"it holds no position with the flag {_ESTIMATED}.", "Leave this file out.")
    if left_out:
        source.warn(
            f"positions are left out by their flag: {'; '.join(f'{n} {why}' for why, n in left_out.items())}."
        )
    rms = re.search(r"RMS\s*=?\s*(\d*\.\d+)", header.lstrip().partition("\n")[2])
    orbits = {
        name: _orbit(source, np.array(rows), float(rms[1]) if rms else None)
        for name, rows in stations.items()
    }
    yield stack_satellites(orbits)


def write_kin(data: xr.Dataset, location: str) -> None:
    """Write Earth-fixed positions to 0.1 mm. The format's epochs are whole tenths of a second."""
    require_one_orbit(data, location, ("position", "covariance"))
    times = data["time"].values
    if (shift := np.abs((times - GPS_ZERO + _TICK // 2) % _TICK - _TICK // 2).max() / SECOND) > 1e-5:
        cause = f"{location}: the format has no room for epochs {shift:.2g} s off a tenth of a second."
        raise InputError(cause, "Write a .tug.txt or an .sp3 instead.")
    if shift:
        warn(f"{location} rounds the epochs by up to {shift * 1e9:.0f} ns; a low orbit moves 8 µm in each.")
    write_lines(location, _lines(data, location))


def _record(text: str) -> tuple[str, str, list[float]]:
    """The name, the flag, and week, seconds, position and cofactors, which are NaN if absent or overflown."""
    if not (found := _RECORD.fullmatch(text)) or not (found[5] or text.endswith("\n")):
        raise ValueError(text)
    words = separated(found[6]).split()
    if len(words) not in (0, 6):  # large cofactors touch
        words = _COFACTOR.findall(found[6])
    if len(words) != 6 * bool(found[6].strip()) or float(found[3]) > 2 * 604_800:
        raise ValueError(text)
    cofactors = [np.nan if "*" in word else number(word) for word in words] or [np.nan] * 6
    return (
        found[1],
        found[5] or _ESTIMATED,
        [*map(number, (found[2], found[3], *separated(found[4]).split())), *cofactors],
    )


def _orbit(source: Source, rows: np.ndarray, rms: float | None) -> xr.Dataset:
    known = np.isfinite(rows[:, 5:]).all(axis=1, keepdims=True) & rows[:, 5:].any(axis=1, keepdims=True)
    if known.any() and not rms:
        source.warn("its header gives no RMS, so its cofactors are taken as covariances in m².")
    covariance = np.where(known, rows[:, 5:], np.nan) * (rms or 1.0) ** 2 if known.any() else None
    times = add_seconds(add_seconds(GPS_ZERO, rows[:, 0] * 604_800), rows[:, 1])
    orbit = series(times, frame="ITRS", position=rows[:, 2:5], covariance=covariance)
    orbit.encoding["source"] = source.name
    return merge([orbit])


def _lines(data: xr.Dataset, location: str) -> Iterator[str]:
    name = one_line(data.attrs.get("satellite", ""))[:16].strip() or "SATELLITE"
    yield f"KINEMATIC POSITIONS WRITTEN BY GRAVDIST\n{'-' * 80}\n"
    yield f"LOCAL GEODETIC DATUM: {'ITRF':<16}  EPOCH: {format_epoch(data['time'].values[0])}\n"
    yield f"{'':92}RMS={_RMS:10.6f}\n" if "covariance" in data else "\n"
    yield f" STATION NAME     WEEK  SECONDS{'':8}X (M){'':10}Y (M){'':10}Z (M)    F\n\n"
    for times, position, covariance in position_rows(data, "ITRS", location):
        weeks, ticks = np.divmod((times - GPS_ZERO + _TICK // 2) // _TICK, 7 * DAY // _TICK)
        for week, tick, xyz, cofactors in zip(
            weeks, ticks, position.tolist(), (covariance / _RMS**2).tolist(), strict=True
        ):
            text = "".join(f"{value:15.4f}" for value in xyz)
            errors = "   " + "".join(map(_cofactor, cofactors)) if "covariance" in data else ""
            yield f" {name:<16} {week:4d} {tick / 10:8.1f} {text} {_ESTIMATED}{errors}\n"


def _cofactor(value: float) -> str:
    return f"{value:13.5f}" if abs(value) < 99_999 else f"{value:13.5E}"


FORMAT = Format(
    "Bernese KIN",
    lambda source: bool(_HEADING.search(source.head[:2000])),
    read_kin,
    "orbit",
    suffixes=(".kin",),
    write=write_kin,
)
