"""Write orbits as SP3-d, with their clocks, covariances and flags."""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.earth.time import DAY, MJD_ZERO, SECOND
from gravdist.errors import InputError
from gravdist.formats.access.output import in_parts, one_line, warn_of_omitted, write_lines
from gravdist.formats.access.times import GPS_ZERO
from gravdist.formats.orbits.checks import require_orbit
from gravdist.messages import warn
from gravdist.schema import COMPONENT_COLUMNS, COMPONENT_ROWS

NO_CLOCK = 999999.999999
CORRELATION_UNIT = 1e-7
_KEPT = ("position", "velocity", "covariance", "clock", "manoeuvre", "predicted")
_IDENTIFIER = re.compile(r"[A-Z]\d\d")
_VALUES = "%14.6f" * 4
_CORRELATIONS = "EP  %4d %4d %4d       0 %8d %8d        0 %8d        0        0\n"


def write_sp3(data: xr.Dataset, location: str) -> None:
    """Write GPS time. The format rounds positions and sigmas to 1 mm and times to 10 ns."""
    require_orbit(data, location)
    warn_of_omitted(data, _KEPT, location)
    write_lines(location, _lines(data[[name for name in _KEPT if name in data]], location))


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
    originals = one_line(" ".join(_names(data)))
    yield f"/* Written by gravdist\n/* {originals[:77]}\n/*\n/*\n"


def _names(data: xr.Dataset) -> list[str]:
    several = "satellite" in data.dims
    return [
        str(name) for name in (data["satellite"].values if several else [data.attrs.get("satellite", "L01")])
    ]


def _identifiers(names: list[str]) -> list[str]:
    if all(map(_IDENTIFIER.fullmatch, names)):
        return names
    if len(names) > 99:
        raise InputError("SP3 has no names for over 99 satellites of one system.", "Write a .zarr instead.")
    if len(names) > 1:
        warn(f"SP3 has no room for the names of the satellites, which become L01 to L{len(names):02d}.")
    return [f"L{index + 1:02d}" for index in range(len(names))]


def _rounded(data: xr.Dataset) -> Times:
    return ((data["time"].values.astype(np.int64) + 5) // 10 * 10).astype("datetime64[ns]")


def _lines(data: xr.Dataset, location: str) -> Iterator[str]:
    names = _identifiers(_names(data))
    yield from _header(data, _rounded(data), names)
    for part in in_parts(data):
        yield from _epochs(
            part if "satellite" in part.dims else part.expand_dims("satellite"), names, location
        )
    yield "EOF\n"


def _epochs(part: xr.Dataset, names: list[str], location: str) -> Iterator[str]:
    shape = len(names), part.sizes["time"]
    values = {name: variable.transpose("satellite", "time", ...).values for name, variable in part.items()}
    position = np.nan_to_num(values["position"]) / 1e3
    if np.abs(position).max() >= 1e6:
        raise InputError(f"{location}: SP3 has no room for a million kilometres.", "Write an .oem instead.")
    clock = np.nan_to_num(values.get("clock", np.full(shape, np.nan)) * 1e6, nan=NO_CLOCK)
    manoeuvre, predicted = (values.get(name, np.zeros(shape, bool)) for name in ("manoeuvre", "predicted"))
    velocity = np.nan_to_num(values["velocity"]) * 10 if "velocity" in values else None
    errors = _sigmas_and_correlations(values["covariance"]) if "covariance" in values else None
    for epoch, time in enumerate(_rounded(part)):
        yield f"*  {_calendar(time)}\n"
        for index, name in enumerate(names):
            at = index, epoch
            flags = f"{'':18}{'M' if manoeuvre[at] else ' '}{'P' if predicted[at] else ' '}".rstrip()
            yield f"P{name}{_VALUES % (*position[at], clock[at])}{flags}\n"
            if errors is not None and np.isfinite(errors[at]).all():
                yield _CORRELATIONS % tuple(errors[at])
            if velocity is not None:
                yield f"V{name}{_VALUES % (*velocity[at], NO_CLOCK)}\n"


def _sigmas_and_correlations(covariance: Array) -> Array:
    """In the units of an EP record, where 0 would mean unknown and 9999 means more than it can hold."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sigmas = np.sqrt(covariance[..., :3])
        correlations = (covariance / (sigmas[..., COMPONENT_ROWS] * sigmas[..., COMPONENT_COLUMNS]))[..., 3:]
    scaled = np.clip(sigmas * 1e3, 1, 9999), np.clip(correlations / CORRELATION_UNIT, -9_999_999, 9_999_999)
    return np.rint(np.concatenate(scaled, axis=-1))
