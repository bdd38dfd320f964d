"""Station positions, velocities and eccentricities in SINEX."""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from gravdist.earth.time import as_epoch
from gravdist.formats.access.sinex import is_heading, is_sinex, parse_epoch
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number, separated
from gravdist.formats.registry import Format

ENTRY = "entry"
_YEAR = 365.25 * 86_400
_EARLIEST, _LATEST = as_epoch("1900-01-01"), as_epoch("2200-01-01")
_PARTS = ("STAX", "STAY", "STAZ", "VELX", "VELY", "VELZ")

Key = tuple[str, ...]  # site, point and solution


def read_stations(source: Source) -> Iterator[xr.Dataset]:
    """Entries that hold from `start` to `end`, each with a `role`: the position of a marker at `epoch`, or
    the eccentricity from there to the instrument, as up, north, east (UNE) or in the ITRS (XYZ).

    `sigma` and `sigma_rate` are standard deviations, and NaN for an eccentricity.
    """
    deformed: set[str] = set()
    spans: dict[Key, list[np.datetime64]] = {}
    estimates: dict[Key, dict[str, Any]] = defaultdict(dict)
    rows: list[tuple[Any, ...]] = []
    for block, line, text in records(source):
        words = separated(text).split()
        try:
            if block == "SOLUTION/EPOCHS":
                spans[tuple(words[:3])] = _span(words)
            elif block == "SOLUTION/ESTIMATE" and words[1] in _PARTS:
                if words[6] != ("m" if words[1].startswith("STA") else "m/y") or len(words) < 10:
                    raise ValueError(text)
                entry = estimates[tuple(words[2:5])]
                entry[words[1]] = number(words[8])
                entry[f"sigma {words[1]}"] = np.inf if "*" in words[9] else number(words[9])
                if words[1] == "STAX":
                    entry["epoch"] = _epoch(words[5], _EARLIEST)
            elif block == "SOLUTION/ESTIMATE" and words[1][1:4] in ("LOG", "EXP"):
                deformed.add(words[2])
            elif block == "SITE/ECCENTRICITY":
                role, offset = _eccentricity(text)
                rows.append((*words[:2], role, *_span(words), _EARLIEST, offset, [0.0] * 3, [np.nan] * 6))
        except (ValueError, IndexError):
            raise source.unreadable(line, text, f"a line of {block}") from None
    for key, entry in estimates.items():
        if absent := [part for part in _PARTS[:3] if part not in entry]:
            raise source.error(f"station {key[0]} lacks {absent[0]}.", "Fetch the file again.")
        values = np.array([entry.get(part, 0.0) for part in _PARTS])
        span = spans.get(key, [_EARLIEST, _LATEST])
        sigma = [entry.get(f"sigma {part}", 0.0) for part in _PARTS]
        rows.append((*key[:2], "position", *span, entry["epoch"], values[:3], values[3:] / _YEAR, sigma))
    if deformed:
        source.warn(f"the post-seismic deformation of {' '.join(sorted(deformed))} is left out.")
    if not rows:
        cause = (
            "this SINEX file holds no station position or eccentricity, and its other blocks are not read."
        )
        raise source.error(cause, "Name a reference frame's SINEX.")
    yield _dataset(rows)


def records(source: Source) -> Iterator[tuple[str, int, str]]:
    block = ""
    for line, text in source.lines():
        if text.startswith("%ENDSNX"):
            return
        if text.startswith(("+", "-")):
            block = text[1:].strip() if text[0] == "+" else ""
        elif text.strip() and not text.startswith("*") and not is_heading(text):
            yield block, line, text
    raise source.cut_off("it does not end with %ENDSNX")


def _eccentricity(text: str) -> tuple[str, list[float]]:
    """Large values fill their columns and touch, and are then cut by column."""
    _, role, rest = re.split(r"(UNE|XYZ)(?=[-+\s\d.]{9})", text.rstrip() + " " * 9, maxsplit=1)
    words = separated(rest).split()[:3]
    if any(word.count(".") != 1 for word in words):
        words = [rest[at : at + 9] for at in (0, 9, 18)]
    if len(words) != 3 or any(word.count(".") != 1 for word in words):
        raise ValueError(text)
    return role, [number(word) for word in words]


def _span(words: list[str]) -> list[np.datetime64]:
    return [_epoch(words[4], _EARLIEST), _epoch(words[5], _LATEST)]


def _epoch(word: str, if_open: np.datetime64) -> np.datetime64:
    epoch = parse_epoch(word)
    return if_open if epoch is None else epoch


def _dataset(rows: list[tuple[Any, ...]]) -> xr.Dataset:
    *labels, vector, velocity, sigma = zip(*rows, strict=True)
    names = ("station", "point", "role", "start", "end", "epoch")
    data = xr.Dataset({name: (ENTRY, np.array(column)) for name, column in zip(names, labels, strict=True)})
    data["vector"] = ((ENTRY, "axis"), np.array(vector), {"units": "m"})
    data["vector_rate"] = ((ENTRY, "axis"), np.array(velocity), {"units": "m/s"})
    data["sigma"] = ((ENTRY, "axis"), np.array(sigma)[:, :3], {"units": "m"})
    data["sigma_rate"] = ((ENTRY, "axis"), np.array(sigma)[:, 3:] / _YEAR, {"units": "m/s"})
    return data.assign_attrs(stations=len(set(labels[0])))


FORMAT = Format(
    "SINEX stations",
    lambda source: is_sinex(source) and bool(re.search(r"^\+SITE/| STAX ", source.head, re.M)),
    read_stations,
    "stations",
)
