"""The ITRF's models of post-seismic deformation, in SINEX."""

import re
from collections.abc import Iterator
from typing import Any

import erfa
import numpy as np
import xarray as xr

from gravdist.formats.access.sinex import is_sinex, parse_epoch
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.registry import Format
from gravdist.formats.tracking.sinex_stations import records

TERM = "term"
_TYPE = re.compile(r"([AT])(EXP|LOG)_([ENUH])")


def read_post_seismic(source: Source) -> Iterator[xr.Dataset]:
    """Terms A (1 − exp(−t/τ)) or A log(1 + t/τ), with t from the `earthquake`, along east, north or up."""
    rows: list[tuple[Any, ...]] = []
    amplitude, waiting = 0.0, None  # each amplitude is followed by its relaxation time
    for block, line, text in records(source):
        words = text.split()
        if block != "SOLUTION/ESTIMATE":
            continue
        try:
            kind, epoch, value = _TYPE.fullmatch(words[1]), parse_epoch(words[5]), number(words[8])
            if kind is None or epoch is None:
                raise ValueError(text)
        except (ValueError, IndexError):
            raise source.unreadable(line, text, "a post-seismic parameter") from None
        term = words[2], epoch, kind[2] == "LOG", "ENU".index(kind[3].replace("H", "U"))
        if kind[1] == "A" and waiting is None:
            amplitude, waiting = value, term
        elif kind[1] == "T" and waiting == term and value > 0:
            rows.append((*term, amplitude, value * erfa.DJY * erfa.DAYSEC))
            waiting = None
        else:
            raise source.unreadable(line, text, "one of a pair of an amplitude and its relaxation time")
    if waiting or not rows:
        raise source.cut_off("an amplitude or its relaxation time is missing")
    names = ("station", "earthquake", "is_logarithmic", "direction", "amplitude", "relaxation_time")
    columns = zip(names, zip(*rows, strict=True), strict=True)
    data = xr.Dataset({name: (TERM, np.array(column)) for name, column in columns})
    data["amplitude"].attrs["units"], data["relaxation_time"].attrs["units"] = "m", "s"
    yield data.assign_attrs(stations=len(set(data["station"].values)))


def _recognises(source: Source) -> bool:
    return is_sinex(source) and bool(_TYPE.search(source.head)) and " STAX " not in source.head


FORMAT = Format("SINEX post-seismic deformation", _recognises, read_post_seismic, "stations")
