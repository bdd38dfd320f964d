"""What SINEX files of all kinds share. An epoch is year:day:second, and zeros stand for none."""

import re

import numpy as np

from gravdist.earth.time import add_seconds, as_epoch
from gravdist.formats.access.source import Source


def is_sinex(source: Source) -> bool:
    return source.head.lstrip().startswith("%=SNX")


def is_heading(text: str) -> bool:
    """Whether a line names the columns of a block. Some programs leave out the * before it."""
    return "_" in text and not re.search(r"\d", text)


def parse_epoch(word: str) -> np.datetime64 | None:
    """Raises ValueError for anything else."""
    year, day, seconds = map(int, word.split(":"))
    if year == day == seconds == 0:
        return None
    year += 0 if year > 99 else 2000 if year <= 50 else 1900
    if not (1900 < year < 2200 and 0 <= day <= 366 and 0 <= seconds <= 86_400):
        raise ValueError(word)
    return as_epoch(add_seconds(as_epoch(f"{year}-01-01"), (day - 1) * 86_400 + seconds))


def epoch_word(epoch: np.datetime64 | None) -> str:
    if epoch is None:
        return "00:000:00000"
    time = epoch.astype("datetime64[s]").item()
    return f"{time:%y:%j}:{time.hour * 3600 + time.minute * 60 + time.second:05d}"
