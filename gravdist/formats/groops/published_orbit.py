"""TU Graz's older kinematic orbits: MJD in GPS time, Earth-fixed position and covariance in one row."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number
from gravdist.formats.groops.rows import format_rows, parse_rows
from gravdist.formats.orbits.kinematic import position_rows, require_one_orbit
from gravdist.formats.registry import Format
from gravdist.schema import COMPONENTS, series

_TITLES = [*(f"{axis} [m]" for axis in "xyz"), *(f"{name} [m^2]" for name in COMPONENTS)]
_HEADING = re.compile(  # a table with other words for its time, or with a setting above, is not this format
    r"\A(?:(?![#% ]*(?:frame|time_scale) *=).*\n){0,20}?[# \t]*MJD(?!.*\b(?:UTC|TAI|TT)\b).*?"
    + r"[ \t]+".join(re.escape(title).replace(r"\ ", " *").replace(r"\^", r"\^?") for title in _TITLES)
    + r".*\n",
    re.I,
)


def read_orbit(source: Source) -> Iterator[xr.Dataset]:
    heading = _HEADING.search(source.head[:4000])
    assert heading is not None
    skip = source.head[: heading.end()].count("\n")
    for first, lines in source.blocks():
        rows = [
            "" if line <= skip or text.startswith("#") else text for line, text in enumerate(lines, first)
        ]
        if ends_in_cut_number(rows):
            raise source.cut_off("its last line is incomplete")
        times, values = parse_rows(source, first, rows, 9, "MJD, x, y, z and six covariances")
        known = values[:, 3:].any(axis=1, keepdims=True)
        covariance = np.where(known, values[:, 3:], np.nan) if known.any() else None
        yield series(times, frame="ITRS", position=values[:, :3], covariance=covariance)


def write_orbit(data: xr.Dataset, location: str) -> None:
    """Write Earth-fixed positions to 0.1 mm. A covariance that is not known is written as zeros."""
    require_one_orbit(data, location, ("position", "covariance"))
    write_lines(location, _lines(data, location))


def _lines(data: xr.Dataset, location: str) -> Iterator[str]:
    yield f"# Orbit of {one_line(data.attrs.get('satellite', 'a satellite'))}, ITRS, by gravdist\n"
    yield f"{'# MJD GPS time [days]':<24}{''.join(f'{title:>16}' for title in _TITLES)}\n"
    for times, position, covariance in position_rows(data, "ITRS", location):
        yield from format_rows(times, np.hstack([position, covariance]), " %15.4f" * 3 + " %15.8e" * 6)


FORMAT = Format(
    "TU Graz kinematic orbit",
    lambda source: bool(_HEADING.search(source.head[:4000])),
    read_orbit,
    "orbit",
    suffixes=(".tug",),
    write=write_orbit,
)
