"""Headers whose lines end in a label from column 61 on, and epochs as calendar fields."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from gravdist.earth.time import SECOND
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import GNSS_SCALES

END = "END OF HEADER"
_OWN_TIME = {"G": "GPS", "S": "GPS", "R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}


def labelled(lines: Iterable[str], label: str) -> list[str]:
    """The contents of the lines that carry `label`."""
    return [text[:60] for text in lines if text[60:].strip() == label]


def header_line(content: str, label: str) -> str:
    return f"{content[:60]:<60}{label}\n"


def header_length(source: Source, lines: Sequence[str]) -> int:
    for count, text in enumerate(lines, 1):
        if text.rstrip().endswith(END):
            return count
    raise source.cut_off("the header does not end")


def is_rinex(source: Source, letter: str) -> bool:
    """Whether it is a RINEX file of the type with this initial."""
    return bool(re.match(rf"\s*\d[\d.]* +{letter}.*RINEX VERSION / TYPE", source.head, re.I))


def calendar(time: np.datetime64, decimals: int) -> str:
    minute = time.astype("datetime64[m]")
    return f"{minute.item():%Y %m %d %H %M}{(time - minute) / SECOND:{decimals + 4}.{decimals}f}"


def time_scale(source: Source, header: Sequence[str], stated: str) -> str:
    """That of the epochs: the `stated` time system, or else that of the file's one satellite system."""
    system = stated.strip().upper()
    if not system:
        first = next(text for text in header if text.strip())
        letter = first[40:43].strip()[:1].upper() or "G"
        system = _OWN_TIME.get(letter, "GPS")
        if letter not in _OWN_TIME and float(re.findall(r"\d+", first)[0]) > 2:
            source.warn("it mixes satellite systems and names no time system, so GPS time is assumed.")
    return GNSS_SCALES.get(system, system)
