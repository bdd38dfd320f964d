"""AOD1B: the mass changes of atmosphere and ocean as series of Stokes coefficients (Dobslaw et al. 2017)."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.errors import InputError, suggest
from gravdist.formats.access.columns import parse_columns
from gravdist.formats.access.locations import Locations, expand, split_selectors
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number, number
from gravdist.formats.grace.header import Header, find_header, read_header
from gravdist.formats.merging import merge
from gravdist.formats.registry import Format
from gravdist.formats.selection import choose
from gravdist.harmonics import MAX_DEGREE

KINDS = ("glo", "atm", "ocn", "oba")
_SET = re.compile(r"\s*DATA SET.*?(\d{4}-\d\d-\d\d)[ T]+(\d\d:\d\d:\d\d).*?(\w+)\s*$")
_ROW = np.dtype([("n", "i4"), ("m", "i4"), ("c", "f8"), ("s", "f8")])


def read_aod1b(locations: Locations, kind: str = "glo", max_degree: int | None = None) -> xr.Dataset:
    """`c` and `s` by time, degree and order, to `max_degree` at most.

    `kind` is "atm" (atmosphere), "ocn" (ocean), "glo" (their sum) or "oba" (ocean bottom pressure).
    """
    if kind not in KINDS:
        raise InputError(f"AOD1B has no coefficients of type '{kind}'.", suggest(kind, KINDS))
    files = (chosen for file in expand(locations) for chosen in choose(*split_selectors(file), "dealiasing"))
    return merge(_read_file(file.source, kind, max_degree) for file in files)


def _read_file(source: Source, kind: str, max_degree: int | None = None) -> xr.Dataset:
    header = read_header(source)
    gm, radius, degree = (_constant(header, key) for key in ("CONSTANT GM", "CONSTANT A", "MAXIMUM DEGREE"))
    if not 0 <= degree <= MAX_DEGREE:
        raise source.error(f"degree {degree:.0f} is outside 0 to {MAX_DEGREE}.", "Correct the header.")
    size = 1 + int(degree if max_degree is None else min(degree, max_degree))
    times, triangles, count = [], [], 0
    for line, time, held, lines in _sets(header):
        count += 1
        if len([text for text in lines if text.strip()]) < _count(int(degree)):
            raise source.cut_off(f"this set has too few coefficients for degree {degree:g}", line)
        if held == kind:
            times.append(time)
            triangles.append(_triangles(source, line, lines, int(degree))[:, :size, :size].copy())
    if (stated := header.value("NUMBER OF DATA SETS") or "").isdecimal() and count < int(stated):
        raise source.cut_off(f"it holds {count} of {stated} sets")
    if not times:
        raise source.error(f"it holds no coefficients of type {kind}.", "Check that the file is complete.")
    dimensions, (c, s) = ("time", "degree", "order"), np.stack(triangles, axis=1)
    data = xr.Dataset(
        {"c": (dimensions, c, {"units": "1"}), "s": (dimensions, s, {"units": "1"})},
        {"time": np.array(times), "degree": np.arange(size), "order": np.arange(size)},
        {"gm": gm, "radius": radius, "time_scale": "GPS", "product": f"AOD1B {kind}"},
    )
    data.encoding["source"] = source.name
    return data


def _count(degree: int) -> int:
    """Of the lines from degree 2 on."""
    return max(0, (degree + 1) * (degree + 2) // 2 - 3)


def _constant(header: Header, key: str) -> float:
    try:
        return number((header.value(key) or "").partition(" ")[0])
    except ValueError:
        raise header.source.error(f"the header does not give {key}.", "Name an AOD1B file.") from None


def _sets(header: Header) -> Iterator[tuple[int, np.datetime64, str, list[str]]]:
    """The number of each set's title line, its epoch, its type, and its other lines."""
    source, skip = header.source, header.length_in_lines()
    current = None
    for line, text in source.lines():
        if line <= skip:
            continue
        if current and "DATA" not in text:
            current[3].append(text)
        elif text.strip():
            if current:
                yield current
            current = (line, *_title(source, line, text), list[str]())
    if current:
        if ends_in_cut_number(current[3]):
            raise source.cut_off("its last line is incomplete")
        yield current


def _title(source: Source, line: int, text: str) -> tuple[np.datetime64, str]:
    try:
        if found := _SET.match(text[:200]):
            return np.datetime64(f"{found[1]}T{found[2]}", "ns"), found[3].lower()
    except ValueError:
        pass
    raise source.unreadable(line, text, "the title of a set, with its epoch and type")


def _triangles(source: Source, line: int, lines: list[str], degree: int) -> np.ndarray:
    rows = parse_columns(source, line + 1, lines, _ROW, "a coefficient: n m C S")
    n, m = rows["n"], rows["m"]
    given = np.unique((n * (degree + 1) + m)[n >= 2])
    if ((m < 0) | (m > n) | (n > degree)).any() or len(given) != _count(degree):
        raise source.error(f"this set does not fill degree {degree} exactly.", "Fetch the file again.", line)
    triangles = np.zeros((2, degree + 1, degree + 1))
    triangles[:, n, m] = rows["c"], rows["s"]
    return triangles


def _recognises(source: Source) -> bool:
    header = find_header(source)
    return header is not None and header.value("CONSTANT GM") is not None


FORMAT = Format("AOD1B", _recognises, lambda source: [_read_file(source, "glo")], "dealiasing")
