"""AOD1B: the mass changes of atmosphere and ocean as series of Stokes coefficients (Dobslaw et al. 2017)."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.earth.tide_potential import doodson_multipliers, warburg_phases
from gravdist.errors import InputError, suggest
from gravdist.formats.access.columns import parse_columns
from gravdist.formats.access.locations import Locations, expand, split_selectors
from gravdist.formats.access.source import Source, open_source
from gravdist.formats.access.text import ends_in_cut_number, number
from gravdist.formats.grace.header import Header, find_header, read_header
from gravdist.formats.merging import merge
from gravdist.formats.models.waves import Waves
from gravdist.formats.registry import Format
from gravdist.formats.selection import choose
from gravdist.harmonics import MAX_DEGREE, GravityField

KINDS = ("glo", "atm", "ocn", "oba")
_TIDES = {
    **{"P1": "163.555", "S1": "164.556", "K1": "165.555", "N2": "245.655", "M2": "255.555"},
    **{"L2": "265.455", "T2": "272.556", "S2": "273.555", "R2": "274.554"},
    **{"T3": "381.555", "S3": "382.555", "R3": "383.555"},
}
_DATED = re.compile(r"^[ \t]*DATA SET.*?(\d{4}-\d\d-\d\d)[ T]+(\d\d:\d\d:\d\d)", re.MULTILINE)
_ROW = np.dtype([("n", "i4"), ("m", "i4"), ("c", "f8"), ("s", "f8")])


@dataclass(frozen=True)
class _Set:
    source: Source
    line: int  # of its title
    title: str
    lines: list[str]

    @property
    def kind(self) -> str:
        found = re.search(r"TYPE\s+([A-Za-z]{3})\b", self.title)
        if found is None:
            raise self.source.unreadable(self.line, self.title, "the title of a set, with its type")
        return found[1].lower()

    @property
    def time(self) -> np.datetime64:
        if (time := _epoch_in(self.title[:200])) is None:
            raise self.source.unreadable(self.line, self.title, "the title of a set, with its epoch and type")
        return time

    def triangles(self, degree: int) -> Array:
        """C and S as [2, n, m]."""
        rows = parse_columns(self.source, self.line + 1, self.lines, _ROW, "a coefficient: n m C S")
        n, m = rows["n"], rows["m"]
        given = np.unique((n * (degree + 1) + m)[n >= 2])
        if ((m < 0) | (m > n) | (n > degree)).any() or len(given) != _count(degree):
            cause = f"this set does not fill degree {degree} exactly."
            raise self.source.error(cause, "Fetch the file again.", self.line)
        triangles = np.zeros((2, degree + 1, degree + 1))
        triangles[:, n, m] = rows["c"], rows["s"]
        return triangles


def read_aod1b(locations: Locations, kind: str = "glo", max_degree: int | None = None) -> xr.Dataset:
    """`c` and `s` by time, degree and order, to `max_degree` at most.

    `kind` is "atm" (atmosphere), "ocn" (ocean), "glo" (their sum) or "oba" (ocean bottom pressure).
    """
    if kind not in KINDS:
        raise InputError(f"AOD1B has no coefficients of type '{kind}'.", suggest(kind, KINDS))
    sources = (source for file in expand(locations) for source in aod1b_sources(file))
    return merge(read_kinds(source, [kind], max_degree)[kind] for source in sources)


def aod1b_sources(location: str) -> Iterator[Source]:
    """The file at `location`, or the AOD1B files in that archive."""
    for chosen in choose(*split_selectors(location), "dealiasing"):
        yield chosen.source


def first_epoch(source: Source) -> np.datetime64 | None:
    """That of the first set, found without reading the file."""
    return _epoch_in(source.head)


def release_of(source: Source) -> str | None:
    """Such as RL06, if the header or the file's name tells it."""
    header = find_header(source)
    version = re.search(r"\.(\d\d)(?!\d)", (header and header.value("SOFTWARE VERSION")) or "")
    version = version or re.match(r"AOD1B_\S+_X_(\d\d)\.", source.filename)
    return f"RL{version[1]}" if version else None


def read_kinds(source: Source, kinds: Sequence[str], max_degree: int | None = None) -> dict[str, xr.Dataset]:
    """The series of those `kinds` that one file holds, in one pass. The first must be among them."""
    header = read_header(source)
    if header.value("PARTIAL TIDE"):
        raise source.error("it holds a tide, not a series.", "Name it in atmospheric_tide_files in [forces].")
    gm, radius, degree = _constants(header)
    size = 1 + (degree if max_degree is None else min(degree, max_degree))
    found: dict[str, list[tuple[np.datetime64, Array]]] = {}
    for each in _sets(header, degree):
        time = each.time
        if each.kind in kinds:
            found.setdefault(each.kind, []).append((time, each.triangles(degree)[:, :size, :size].copy()))
    if kinds[0] not in found:
        raise source.error(
            f"it holds no coefficients of type {kinds[0]}.", "Check that the file is complete."
        )
    attributes = {"gm": gm, "radius": radius, "time_scale": "GPS"}
    attributes |= {"release": release} if (release := release_of(source)) else {}
    series = {}
    for kind, sets in found.items():
        dimensions, (c, s) = ("time", "degree", "order"), np.stack([part for _, part in sets], axis=1)
        series[kind] = xr.Dataset(
            {"c": (dimensions, c, {"units": "1"}), "s": (dimensions, s, {"units": "1"})},
            {"time": [time for time, _ in sets], "degree": np.arange(size), "order": np.arange(size)},
            attributes | {"product": f"AOD1B {kind}"},
        )
        series[kind].encoding["source"] = source.name
    return series


def read_aod1b_tides(files: Sequence[str], max_degree: int) -> Waves:
    """A wave from each file. The files count phases from θ + χ, with χ the Doodson-Warburg correction."""
    origins: dict[str, str] = {}
    pairs = []
    for source in map(open_source, files):
        header = read_header(source)
        name = (header.value("PARTIAL TIDE") or "").upper()
        if not name:
            raise source.error("its header names no PARTIAL TIDE.", "Name a series in dealiasing_files.")
        if name not in _TIDES:
            raise source.error(f"the tide {name} is not known.", f"AOD1B has {', '.join(_TIDES)}.")
        if origins.setdefault(name, source.name) != source.name:
            raise source.error(
                f"{origins[name]} holds {name} too.", "Name the atmosphere's (ATM) files only."
            )
        gm, radius, degree = _constants(header)
        sets = {each.kind: each.triangles(degree) for each in _sets(header, degree)}
        if set(sets) != {"cos", "sin"}:
            raise source.cut_off("it lacks the set of type cos or sin")
        fields = (GravityField(sets[kind][0], sets[kind][1], gm, radius) for kind in ("cos", "sin"))
        pairs.append([field.to_degree(min(degree, max_degree)) for field in fields])
    waves = Waves.of_fields(np.array([doodson_multipliers(_TIDES[name]) for name in origins]), pairs)
    shift = np.exp(1j * warburg_phases(waves.multipliers))[:, None, None]
    return replace(waves, c=shift * waves.c, s=shift * waves.s)


def _epoch_in(text: str) -> np.datetime64 | None:
    try:
        return np.datetime64(f"{found[1]}T{found[2]}", "ns") if (found := _DATED.search(text)) else None
    except ValueError:
        return None


def _count(degree: int) -> int:
    """Of the lines from degree 2 on."""
    return max(0, (degree + 1) * (degree + 2) // 2 - 3)


def _constants(header: Header) -> tuple[float, float, int]:
    """GM, the radius and the degree."""
    values = []
    for key in ("CONSTANT GM", "CONSTANT A", "MAXIMUM DEGREE"):
        try:
            values.append(number((header.value(key) or "").partition(" ")[0]))
        except ValueError:
            raise header.source.error(f"the header does not give {key}.", "Name an AOD1B file.") from None
    gm, radius, degree = values
    if not 0 <= degree <= MAX_DEGREE:
        raise header.source.error(f"degree {degree:.0f} is outside 0 to {MAX_DEGREE}.", "Correct the header.")
    return gm, radius, int(degree)


def _sets(header: Header, degree: int) -> Iterator[_Set]:
    """The sets of a file, which must be long enough for `degree` and as many as the header states."""
    count = 0
    for each in _split(header):
        count += 1
        if sum(map(bool, map(str.strip, each.lines))) < _count(degree):
            raise header.source.cut_off(f"this set has too few coefficients for degree {degree}", each.line)
        yield each
    if (stated := header.value("NUMBER OF DATA SETS") or "").isdecimal() and count < int(stated):
        raise header.source.cut_off(f"it holds {count} of {stated} sets")


def _split(header: Header) -> Iterator[_Set]:
    source, skip = header.source, header.length_in_lines()
    current = None
    for line, text in source.lines():
        if line <= skip:
            continue
        if current and "DATA" not in text:
            current.lines.append(text)
        elif text.strip():
            if current:
                yield current
            current = _Set(source, line, text, [])
    if current:
        if ends_in_cut_number(current.lines):
            raise source.cut_off("its last line is incomplete")
        yield current


def _recognises(source: Source) -> bool:
    header = find_header(source)
    return header is not None and header.value("CONSTANT GM") is not None


FORMAT = Format("AOD1B", _recognises, lambda source: read_kinds(source, ["glo"]).values(), "dealiasing")
