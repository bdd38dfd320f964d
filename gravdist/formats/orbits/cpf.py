"""Orbits in the ILRS's Consolidated Prediction Format, versions 1 and 2."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.earth.time import MJD_ZERO, add_seconds
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.times import in_gps_time
from gravdist.formats.registry import Format
from gravdist.schema import series

_SIGNATURE = re.compile(r"(?:\s*00[^\n]*\n)*\s*h1\s+cpf\s", re.I)
_UNUSED = re.compile(r"h[3-59]|00|[2-7]0")


def read_cpf(source: Source) -> Iterator[xr.Dataset]:
    rows, name, record = [], "", ""
    for line, text in source.lines():
        if not (words := text.split()):
            continue
        record = words[0].lower()
        try:
            if record == "h1":
                name = words[9 if int(words[2]) == 1 else 10]
            elif record == "10":
                rows.append(_position(words))
            elif record == "h2":
                is_fixed, is_reflector = int(words[19]) == 0, int(words[21]) == 1
            elif record != "99" and not _UNUSED.fullmatch(record):
                raise ValueError(record)
        except (ValueError, IndexError):
            raise source.unreadable(line, text, "a CPF record of an Earth satellite") from None
        if record == "h2" and not is_fixed:
            raise source.error("its frame is not Earth-fixed.", "Use a prediction in the ITRF.", line)
        if record == "h2" and is_reflector:
            source.warn("it predicts the reflector, not the centre of mass.")
    if record != "99" or not rows:
        raise source.cut_off("it does not end with positions and the record 99")
    table = np.array(rows)
    midnights = in_gps_time(add_seconds(MJD_ZERO, 86_400 * table[:, 0]), "UTC", source)
    yield series(add_seconds(midnights, table[:, 1]), frame="ITRS", position=table[:, 2:]).assign_attrs(
        satellite=name
    )


def _position(words: list[str]) -> list[float]:
    """The day, the seconds and x, y, z. Predictions by leg of the light's path are for the Moon."""
    direction, day, seconds, _, x, y, z = map(number, words[1:])
    if direction or not (40_000 < day < 100_000 and 0 <= seconds <= 86_401):
        raise ValueError(words)
    return [day, seconds, x, y, z]


FORMAT = Format("ILRS CPF", lambda source: bool(_SIGNATURE.match(source.head)), read_cpf, "orbit")
