"""The tables that grow with time: as installed, or from the user's cache where that reaches further.

A process reads each once, so it computes with the table that its checkpoints name.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import astropy_iers_data
import numpy as np
from numpy.typing import NDArray

from gravdist.cache import cache_folder
from gravdist.data import load_table
from gravdist.errors import InputError

IERS_TABLES = {"c04": "IERS_B_FILE", "bulletin-a": "IERS_A_FILE", "leap-seconds": "IERS_LEAP_SECOND_FILE"}
WEATHER = "space-weather.npz"

MAY_EXTRAPOLATE = ContextVar("may_extrapolate", default=False)


@contextmanager
def extrapolating(allowed: bool = True) -> Iterator[None]:
    """Within it, long-term values follow the end of the tables, with a warning. Not for real data."""
    token = MAY_EXTRAPOLATE.set(allowed)
    try:
        yield
    finally:
        MAY_EXTRAPOLATE.reset(token)


def updated_file(name: str) -> Path:
    """Where `gravdist update-tables` keeps a table."""
    return cache_folder() / "tables" / name


@cache
def iers_table(name: str) -> str:
    """The text of one of the `IERS_TABLES`."""
    files = (Path(getattr(astropy_iers_data, IERS_TABLES[name])), updated_file(name))
    texts = [file.read_text("utf-8", "replace") for file in files if _exists(file)]
    return max(texts, key=reach) if len(texts) > 1 else texts[0]


def reach(text: str) -> float:
    """Grows with each issue: the expiry of the leap seconds in years, or Bulletin A's last measured MJD."""
    if expiry := re.search(r"expires on\s+\d+\s+(\w+)\s+(\d+)", text):
        return int(expiry[2]) + (0.5 if expiry[1] == "June" else 1.0)
    return max(map(float, re.findall(r"(?m)^.{7}(\d{5}\.00).{42}I", text)), default=0.0)


@cache
def weather_table() -> dict[str, NDArray[Any]]:
    """`first_day`, and by day `flux` (D, 2) and `ap` (D, 8). An update begins on the bundled first day."""
    bundled = load_table("space_weather")
    if not _exists(file := updated_file(WEATHER)):
        return bundled
    try:
        with np.load(file, allow_pickle=False) as stored:
            updated = {name: stored[name] for name in bundled}
    except (BadZipFile, EOFError, KeyError, ValueError):
        raise InputError(f"{file} is damaged.", "Delete it, and run: gravdist update-tables") from None
    return max(bundled, updated, key=lambda table: len(table["ap"]))


def _exists(file: Path) -> bool:
    try:
        return file.is_file()
    except PermissionError:  # another user's home
        return False
