"""Records of a fixed number of columns between blanks, read by NumPy, with the blame on the right line."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number, separated

_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[Dd](?=[-+]?\d)")


def read_columns(source: Source, dtype: Any, expected: str, skip: int = 0) -> Iterator[np.ndarray]:
    """The records after the first `skip` lines, as arrays of the structured `dtype`, block by block."""
    for first, lines in source.blocks():
        start = max(0, skip + 1 - first)
        if ends_in_cut_number(lines[start:]):
            raise source.cut_off("its last line is incomplete", first + len(lines) - 1)
        records = parse_columns(source, first + start, lines[start:], dtype, expected)
        if len(records):
            yield records


def parse_columns(source: Source, first: int, lines: list[str], dtype: Any, expected: str) -> np.ndarray:
    """The records in `lines`, of which the first has the number `first`."""
    if not any(map(str.strip, lines)):
        return np.empty(0, dtype)
    for attempt in (lines, (_FORTRAN_EXPONENT.sub("e", separated(text)) for text in lines)):
        if (records := _load(attempt, np.dtype(dtype))) is not None:
            return records
    if len(lines) == 1:
        raise source.unreadable(first, lines[0], expected)
    half = len(lines) // 2  # bisect to the line at fault
    parts = ((first, lines[:half]), (first + half, lines[half:]))
    return np.concatenate([parse_columns(source, *part, dtype, expected) for part in parts])


def _load(lines: Any, dtype: np.dtype) -> np.ndarray | None:
    try:
        records = np.loadtxt(lines, dtype, comments=None, ndmin=1)
    except ValueError:
        return None
    floats = [records[name] for name in dtype.names or () if records[name].dtype.kind == "f"]
    return records if all(np.isfinite(values).all() for values in floats) else None
