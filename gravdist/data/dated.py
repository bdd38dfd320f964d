"""The tables that grow with time. A process reads each once, so it computes with the table that it names."""

from functools import cache
from pathlib import Path

import astropy_iers_data

IERS_TABLES = {"c04": "IERS_B_FILE", "bulletin-a": "IERS_A_FILE", "leap-seconds": "IERS_LEAP_SECOND_FILE"}


@cache
def iers_table(name: str) -> str:
    """The text of one of the `IERS_TABLES`."""
    return Path(getattr(astropy_iers_data, IERS_TABLES[name])).read_text(encoding="utf-8")
