"""Ocean tide loading of stations in the BLQ format."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.registry import Format

WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
_ROWS = 6  # amplitudes and then phases: up, west and south
_LARGEST = 1.0  # m
_SIGNATURE = re.compile(r"^\s*\$\$.*(ocean loading|column order)", re.I | re.M)
_ORDER = re.compile(r"column order:?(.*)", re.I)


def read_blq(source: Source) -> Iterator[xr.Dataset]:
    """The `amplitude` and the Greenwich phase `lag` of each `site`, `direction` and `wave`."""
    sites: dict[str, list[list[float]]] = {}
    name, order, has_geocentre = "", list(WAVES), False
    for line, text in source.lines():
        if not (words := text.split()):
            continue
        if words[0].startswith("$$"):
            has_geocentre |= bool(re.search(r"CMC:\s*YES", text, re.I))
            order = found[1].upper().split() if (found := _ORDER.search(text)) else order
            if sorted(order) != sorted(WAVES):
                raise source.error(f"its waves are {' '.join(order)}.", f"Give {' '.join(WAVES)}.", line)
        elif name and len(sites[name]) < _ROWS:
            try:
                row = dict(zip(order, map(number, words), strict=True))
            except ValueError:
                raise source.unreadable(line, text, f"a value for each of {len(WAVES)} waves") from None
            if len(sites[name]) < _ROWS // 2 and not all(0 <= value < _LARGEST for value in row.values()):
                raise source.unreadable(line, text, "amplitudes in metres")
            sites[name].append([row[wave] for wave in WAVES])
        elif len(words) >= len(WAVES):
            raise source.unreadable(line, text, "the name of a station")
        elif (name := " ".join(words)) in sites:
            raise source.error(f"the station {name} is given twice.", "Keep one.", line)
        else:
            sites[name] = []
    if not name or len(sites[name]) < _ROWS:
        raise source.cut_off(f"{name or 'its first station'} does not have {_ROWS} rows")
    values, dimensions = np.array(list(sites.values())), ("site", "direction", "wave")
    labels = list(sites), ["up", "west", "south"], WAVES
    yield xr.Dataset(
        {
            "amplitude": (dimensions, values[:, :3], {"units": "m"}),
            "lag": (dimensions, np.radians(values[:, 3:]), {"units": "rad"}),
        },
        {key: np.array(names, dtype=object) for key, names in zip(dimensions, labels, strict=True)},
        {"origin": "centre of mass" if has_geocentre else "solid Earth"},
    )


FORMAT = Format(
    "BLQ ocean loading", lambda source: bool(_SIGNATURE.search(source.head)), read_blq, "stations"
)
