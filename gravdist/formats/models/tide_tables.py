"""Tides as the IERS distributes FES2004, and Desai's table of the ocean pole tide."""

import re
from collections.abc import Iterator

import numpy as np

from gravdist.arrays import Array, Indices
from gravdist.earth.tide_potential import doodson_multipliers
from gravdist.formats.access.locations import Location, expand_one
from gravdist.formats.access.source import Source, open_source
from gravdist.formats.access.text import ends_in_cut_number, number

_MAX_DEGREE = 720
_UNIT = re.compile(r"unit\s*=\s*(?:10\s*(?:\^|\*\*)|1(?:\.0*)?e)\s*(-\d+)", re.IGNORECASE)
_WAVE = re.compile(r"\s*\d[\dABCEXYZ]{1,2}[.,][\dABCEXYZ]{3}\s")
_DEGREE = re.compile(r"\s*\d+\s+\d+\s")


def read_prograde_tides(location: Location, max_degree: int) -> tuple[Indices, Array]:
    """Doodson multipliers (W, 6), and C⁺, S⁺, C⁻ and S⁻ as [4, wave, n, m] up to `max_degree` at most."""
    source = open_source(expand_one(location))
    unit = _UNIT.search(source.head[:4000])
    if unit is None:
        raise source.error(
            "its header does not state the unit of the Stokes coefficients.",
            "Use the layout of fes2004_Cnm-Snm.dat, whose first line holds: (unit = 10^-11)",
        )
    waves: dict[str, dict[tuple[int, int], list[float]]] = {}
    for line, words in _rows(source, _WAVE, 8, "a wave: Doodson number, name, n, m, C+, S+, C-, S-"):
        _add(source, line, words[2:], waves.setdefault(words[0].replace(",", ".").zfill(7), {}))
    triangles = [_triangles(terms, max_degree) for terms in waves.values()]
    size = max(triangle.shape[1] for triangle in triangles)
    padded = [np.pad(t, ((0, 0), (0, size - t.shape[1]), (0, size - t.shape[1]))) for t in triangles]
    return np.array(list(map(doodson_multipliers, waves))), np.stack(padded, axis=1) * 10.0 ** int(unit[1])


def read_ocean_pole_tide(location: Location, max_degree: int) -> tuple[Array, Array]:
    """A and B, each as [real or imaginary, n, m], up to `max_degree` at most."""
    source = open_source(expand_one(location))
    terms: dict[tuple[int, int], list[float]] = {}
    for line, words in _rows(source, _DEGREE, 6, "a coefficient: n, m, real A and B, imaginary A and B"):
        _add(source, line, words, terms)
    top = max(2, *(n for n, _ in terms))
    wanted = ((n, m) for n in range(2, top + 1) for m in range(n + 1))
    if missing := next((term for term in wanted if term not in terms), None):
        raise source.cut_off(f"degree {missing[0]}, order {missing[1]} is missing")
    triangles = _triangles(terms, max_degree)
    return triangles[0::2], triangles[1::2]


def _rows(
    source: Source, start: re.Pattern[str], width: int, expected: str
) -> Iterator[tuple[int, list[str]]]:
    """The words of each line after the header, which ends at the first line that matches `start`."""
    latest: list[str] = []
    for line, text in source.lines():
        if not text.strip() or text.lstrip().startswith("#") or not (latest or start.match(text)):
            continue
        if not start.match(text) or len(text.split()) != width:
            raise source.unreadable(line, text, expected)
        latest = [*latest[-3:], text]
        yield line, text.split()
    if not latest:
        raise source.error(f"no line reads as {expected}.", "Check that this is the file you meant.")
    if ends_in_cut_number(latest):
        raise source.cut_off("its last line is incomplete")


def _add(source: Source, line: int, words: list[str], terms: dict[tuple[int, int], list[float]]) -> None:
    try:
        n, m, values = int(words[0]), int(words[1]), [number(word) for word in words[2:]]
    except ValueError:
        raise source.unreadable(line, " ".join(words), "degree, order and four numbers") from None
    if not 0 <= m <= n <= _MAX_DEGREE or (n, m) in terms:
        cause = f"degree {n}, order {m} is out of range or given twice."
        raise source.error(cause, f"Give each once, with order ≤ degree ≤ {_MAX_DEGREE}.", line)
    terms[n, m] = values


def _triangles(terms: dict[tuple[int, int], list[float]], max_degree: int) -> Array:
    n, m = np.array(list(terms)).T
    size = max(n.max(), 2) + 1
    triangles = np.zeros((4, size, size))
    triangles[:, n, m] = np.array(list(terms.values())).T
    return triangles[:, : max_degree + 1, : max_degree + 1].copy()
