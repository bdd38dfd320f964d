"""Orbits of the program GEORB (Papanikolaou 2023)."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.earth.time import MJD_ZERO, add_seconds
from gravdist.formats.access.columns import read_columns
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import in_gps_time
from gravdist.formats.orbits.frames import frame_named
from gravdist.formats.registry import Format
from gravdist.schema import series

_RECORD = [("day", "i4"), ("seconds", "f8"), ("position", "f8", (3,)), ("velocity", "f8", (3,))]
_SCALES = {"terrestrial time": "TT", "tt": "TT", "gps time": "GPS", "gps": "GPS", "utc": "UTC"}


def read_georb(source: Source) -> Iterator[xr.Dataset]:
    text, end, _ = source.head.partition("end_of_header")
    if not end:
        raise source.cut_off("the header does not end")
    header = {
        key.strip(): value.strip() for key, _, value in (line.partition(":") for line in text.split("\n"))
    }
    frame = frame_named(header.get("Reference Frame", ""))
    scale = _SCALES.get(header.get("Time scale", "").lower())
    if frame is None or scale is None or header.get("Data functional", "Orbit") != "Orbit":
        cause = "the header does not describe an orbit in a known frame and time scale."
        raise source.error(
            cause, "gravdist reads orbits in the ICRF or ITRF, in Terrestrial Time, GPS time or UTC."
        )
    name = header.get("Orbiting Object/Satellite")
    for rows in read_columns(source, _RECORD, "MJD, seconds, position and velocity", text.count("\n") + 1):
        if (np.abs(rows["day"] - 75_000) > 45_000).any() or (np.abs(rows["seconds"]) > 1e8).any():
            raise source.error("a time is not an MJD and seconds of the day.", "Correct or remove its line.")
        # The seconds come from a Julian date in one double, so their digits below a microsecond are noise.
        midnights = in_gps_time(add_seconds(MJD_ZERO, rows["day"] * 86_400.0), scale, source)
        data = series(
            add_seconds(midnights, rows["seconds"].round(6)),
            frame=frame,
            position=rows["position"],
            velocity=rows["velocity"],
        )
        yield data.assign_attrs({"satellite": name} if name else {})


FORMAT = Format("GEORB", lambda source: bool(re.match(r"\s*GEORB format", source.head)), read_georb, "orbit")
