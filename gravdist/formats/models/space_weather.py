"""CelesTrak's space weather, as SW-All.csv or SW-All.txt: the observed days and the daily predictions."""

import re
from collections.abc import Iterator
from datetime import date

import numpy as np

from gravdist.arrays import Array
from gravdist.formats.access.locations import Location, expand_one
from gravdist.formats.access.source import Source, open_source
from gravdist.formats.access.text import number

_COLUMNS = ("F10.7_OBS", "F10.7_OBS_CENTER81", *(f"AP{slot}" for slot in range(1, 9)))
_FIXED_FIELDS = (slice(112, 118), slice(118, 124), *(slice(46 + 4 * k, 50 + 4 * k) for k in range(8)))
_REMEDY = "Use SW-All.csv or SW-All.txt as CelesTrak publishes it."


def read_space_weather(location: Location) -> tuple[np.datetime64, Array, Array]:
    """The first day, and for each day F10.7 with its centred 81-day mean (D, 2) and ap (D, 8)."""
    source = open_source(expand_one(location))
    days: list[date] = []
    rows = []
    for line, day, words in (_fixed_rows if "BEGIN OBSERVED" in source.head else _table_rows)(source):
        try:
            days.append(date(*map(int, re.split(r"[-/\s]+", day.strip()))))
            rows.append([number(word) for word in words])
        except (ValueError, TypeError):
            raise source.unreadable(
                line, " ".join([day, *words]), "YYYY-MM-DD, two fluxes and eight ap"
            ) from None
        if (days[-1] - days[0]).days != len(days) - 1:
            raise source.error(f"{days[-1]} does not follow {days[-2]}.", _REMEDY, line)
        if min(rows[-1][:2]) <= 0 or not all(0 <= ap <= 400 for ap in rows[-1][2:]):
            raise source.error("the flux or an ap is out of range.", _REMEDY, line)
    if len(days) < 4:
        raise source.error("it holds fewer than four days of space weather.", _REMEDY)
    values = np.array(rows)
    return np.datetime64(days[0], "D"), values[:, :2], np.ascontiguousarray(values[:, 2:])


def _fixed_rows(source: Source) -> Iterator[tuple[int, str, list[str]]]:
    daily = False
    for line, text in source.lines():
        if text.startswith(("BEGIN", "END")):
            daily = text.split() in (["BEGIN", "OBSERVED"], ["BEGIN", "DAILY_PREDICTED"])
        elif daily and text.strip():
            if len(text.rstrip()) != 130:
                raise source.unreadable(line, text, "a day of 130 characters")
            yield line, text[:10], [text[field] for field in _FIXED_FIELDS]


def _table_rows(source: Source) -> Iterator[tuple[int, str, list[str]]]:
    header: list[str] = []
    for line, text in source.lines():
        cells = [
            cell.strip().strip('"') for cell in re.split(r"[;\t]" if re.search(r"[;\t]", text) else ",", text)
        ]
        if not header:
            names = [cell.upper() for cell in cells]
            header = names if {"DATE", *_COLUMNS} <= set(names) else []
        elif any(cells):
            if len(cells) != len(header):
                raise source.unreadable(line, text, f"{len(header)} columns")
            row = dict(zip(header, cells, strict=True))
            if row.get("F10.7_DATA_TYPE") != "PRM":  # monthly predictions have no ap
                yield line, row["DATE"], [row[name].replace(",", ".") for name in _COLUMNS]
    if not header:
        raise source.error(f"no line names the columns DATE, {', '.join(_COLUMNS[:3])} and so on.", _REMEDY)
