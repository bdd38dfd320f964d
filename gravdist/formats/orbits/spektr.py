"""The .scf orbits of Spektr-R (RadioAstron): the states of an OEM, without its header."""

import re
from collections.abc import Iterator

import xarray as xr

from gravdist.formats.access.columns import read_columns
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import iso_stamp, stamp_times
from gravdist.formats.orbits.frames import from_eme2000
from gravdist.formats.registry import Format
from gravdist.schema import series

_SIGNATURE = re.compile(r"\s*\d{4}-\d\d-\d\dT[\d:]{8}\.\d{3}(\s+-?\d+\.\d{6}){3}(\s+-?\d+\.\d{9}){3}\s")
_RECORD = [("time", "U32"), ("state", "f8", (2, 3))]


def read_scf(source: Source) -> Iterator[xr.Dataset]:
    source.warn("it has no header, so it is read as Spektr-R's orbits are: km and km/s, EME2000, UTC.")
    for rows in read_columns(source, _RECORD, "a time, a position and a velocity"):
        position, velocity = from_eme2000(rows["state"] * 1e3).swapaxes(0, 1)
        try:
            stamps = [iso_stamp(text) for text in rows["time"].tolist()]
        except ValueError as error:
            raise source.error(f"the time {error} is impossible.", "Correct or remove its line.") from None
        yield series(stamp_times(stamps, "UTC", source), frame="GCRS", position=position, velocity=velocity)


FORMAT = Format(
    "Spektr-R SCF", lambda source: bool(_SIGNATURE.match(source.head)), read_scf, "orbit", last_resort=True
)
