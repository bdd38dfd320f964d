"""Station positions, velocities and eccentricities in SINEX."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gravdist.earth.time import as_epoch
from gravdist.formats.access.sinex_epochs import parse_epoch
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.fields.sinex import is_sinex
from gravdist.formats.registry import Format

ENTRY = "entry"
_YEAR = 365.25 * 86_400
_EARLIEST, _LATEST = as_epoch("1900-01-01"), as_epoch("2200-01-01")
_PARTS = ("STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ")

Key = tuple[str, ...]  # site, point and solution


def read_stations(source: Source) -> Iterator[xr.Dataset]:
    """Entries that hold from `start` to `end`, each with a `role`: the position of a marker at `epoch`, or
    the eccentricity from there to the instrument, as up, north, east (UNE) or in the ITRS (XYZ)."""
    spans: dict[Key, list[np.datetime64]] = {}
    estimates: dict[Key, dict[str, Any]] = defaultdict(dict)
    rows: list[tuple[Any, ...]] = []
    for block, line, text in _records(source):
        words = text.split()
        try:
            if block == "SOLUTION/EPOCHS":
                spans[tuple(words[:3])] = _span(words)
            elif block == "SOLUTION/ESTIMATE" and words[1] in _PARTS:
                if words[6] != ("m" if words[1].startswith("STA") else "m/y") or len(words) < 10:
                    raise ValueError(text)
                entry = estimates[tuple(words[2:5])]
                entry[words[1]] = number(words[8])
                if words[1] == "STAX":
                    entry["epoch"] = _epoch(words[5], _EARLIEST)
            elif block == "SITE/ECCENTRICITY":
                offset = [float(word) for word in re.findall(r"-?\d*\.\d+", " ".join(words[7:]))]
                if len(offset) != 3 or words[6] not in ("UNE", "XYZ"):
                    raise ValueError(text)
                rows.append((words[0], words[1], words[6], *_span(words), _EARLIEST, offset, [0.0] * 3))
        except (ValueError, IndexError):
            raise source.unreadable(line, text, f"a line of {block}") from None
    for key, entry in estimates.items():
        if absent := [part for part in _PARTS[:3] if part not in entry]:
            raise source.error(f"station {key[0]} lacks {absent[0]}.", "Fetch the file again.")
        values = np.array([entry.get(part, 0.0) for part in _PARTS])
        span = spans.get(key, [_EARLIEST, _LATEST])
        rows.append((*key[:2], "position", *span, entry["epoch"], values[:3], values[3:] / _YEAR))
    if not rows:
        raise source.error("it holds no station position or eccentricity.", "Name a reference frame's SINEX.")
    yield _dataset(rows)


def _records(source: Source) -> Iterator[tuple[str, int, str]]:
    block = ""
    for line, text in source.lines():
        if text.startswith("%ENDSNX"):
            return
        if text.startswith(("+", "-")):
            block = text[1:].strip() if text[0] == "+" else ""
        elif text.strip() and not text.startswith("*"):
            yield block, line, text
    raise source.cut_off("it does not end with %ENDSNX")


def _span(words: list[str]) -> list[np.datetime64]:
    return [_epoch(words[4], _EARLIEST), _epoch(words[5], _LATEST)]


def _epoch(word: str, if_open: np.datetime64) -> np.datetime64:
    epoch = parse_epoch(word)
    return if_open if epoch is None else epoch


def _dataset(rows: list[tuple[Any, ...]]) -> xr.Dataset:
    *labels, vector, velocity = zip(*rows, strict=True)
    names = ("station", "point", "role", "start", "end", "epoch")
    data = xr.Dataset({name: (ENTRY, np.array(column)) for name, column in zip(names, labels, strict=True)})
    data["vector"] = ((ENTRY, "axis"), np.array(vector), {"units": "m"})
    data["vector_rate"] = ((ENTRY, "axis"), np.array(velocity), {"units": "m/s"})
    return data.assign_attrs(stations=len(set(labels[0])))


FORMAT = Format(
    "SINEX stations",
    lambda source: is_sinex(source) and bool(re.search(r"^\+SITE/| STAX ", source.head, re.M)),
    read_stations,
    "stations",
)
