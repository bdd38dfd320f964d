"""Low-degree coefficients that replace those of monthly fields: the GRACE technical notes.

TN-13 gives `c10`, `c11` and `s11`. TN-14 gives `c20` and `c30`, and its forerunners TN-05, -07 and -11 `c20`.
Each coefficient has a standard deviation `sigma_*`, and is NaN where the note has no value. The values hold
from `start` up to `end`, and `time` is the middle of that period.
"""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number, number, separated
from gravdist.formats.fields.coefficients import stamp_day
from gravdist.formats.fields.model import day_epoch
from gravdist.formats.registry import Format
from gravdist.schema import series

_DEGREE_ONE = re.compile(r"^[ \t]*GRCOF2\s+1\s+[01]\s", re.M)
_OTHER_DEGREE = re.compile(r"^[ \t]*GR(COF2|COEF|DOTA)\s+(?!1\s)\d|^EARTH\s+\d|earth_gravity_param", re.M)
_ZONALS = re.compile(r"^[ \t]*product:\s*\n\s*\d{5}\.\d+\s+\d{4}\.\d+\s+-", re.I | re.M)
_SIGMA_UNIT = 1e-10
_USUAL_DAYS = 30  # of a solution whose end the note does not give


def is_degree_one(source: Source) -> bool:
    return not _OTHER_DEGREE.search(source.head) and bool(_DEGREE_ONE.search(source.head))


def _read_degree_one(source: Source) -> Iterator[xr.Dataset]:
    periods: dict[tuple[float, float], dict[int, list[float]]] = {}
    for line, text in _records(source, _DEGREE_ONE):
        try:
            key, degree, order, *values, start, end = separated(text).split()[:9]
            orders = periods.setdefault((stamp_day(start), stamp_day(end)), {})
            if (key, degree, len(values)) != ("GRCOF2", "1", 4) or order not in "01" or int(order) in orders:
                raise ValueError(text)
            orders[int(order)] = [number(value) for value in values]
        except ValueError:
            expected = "a new line of TN-13: GRCOF2 1 m C S, two sigmas, start and end"
            raise source.unreadable(line, text, expected) from None
    if len(periods[max(periods)]) < 2:
        raise source.cut_off("its last month has only one of the orders 0 and 1")
    table = np.array([[orders.get(m, [np.nan] * 4) for m in (0, 1)] for orders in periods.values()])
    pairs = {"c10": table[:, 0, 0::2], "c11": table[:, 1, 0::2], "s11": table[:, 1, 1::2]}
    yield _dataset(source, np.array(list(periods)), pairs).assign_attrs(product="TN-13")


def _read_zonals(source: Source) -> Iterator[xr.Dataset]:
    rows: list[list[float]] = []
    for line, text in _records(source, re.compile(r"\s*\d{5}\.\d+\s+\d{4}\.\d+\s+-")):
        try:
            rows.append(
                [np.nan if word.lower() == "nan" else number(word) for word in separated(text).split()]
            )
            if len(rows[-1]) not in (5, 7, 10) or len(rows[-1]) != len(rows[0]):
                raise ValueError(text)
        except ValueError:
            raise source.unreadable(line, text, "a month of C20 and C30 in the columns of TN-14") from None
    table = np.array(rows)
    width, start = table.shape[1], table[:, 0]
    if width == 5:
        source.warn(f"it gives no ends of its periods, which are taken to last {_USUAL_DAYS} days.")
    periods = np.column_stack([start, start + _USUAL_DAYS if width == 5 else table[:, -2]])
    places = {"c20": [2, 4], "c30": [5, 7]} if width == 10 else {"c20": [2, 4]}
    pairs = {name: table[:, columns] * [1, _SIGMA_UNIT] for name, columns in places.items()}
    product = "TN-14" if width == 10 else "TN-11"
    yield _dataset(source, periods, pairs).assign_attrs(
        _constants(source), product=product, tide_system="zero_tide"
    )


def _records(source: Source, first: re.Pattern[str]) -> list[tuple[int, str]]:
    """The lines from the one that matches `first` on, without empty ones and comments."""
    records: list[tuple[int, str]] = []
    for line, text in source.lines():
        if (records or first.match(text)) and text.strip() and not text.lstrip().startswith("#"):
            records.append((line, text))
    if not records or ends_in_cut_number([text for _, text in records[-20:]]):
        raise source.cut_off("its last line is incomplete")
    return records


def _constants(source: Source) -> dict[str, float]:
    """Those that the header states, in km³/s² and km."""
    patterns = {
        "gm": (r"\bGM\s*[:=]\s*(\d\.\d+E\+\d\d) *\(km", 1e9),
        "radius": (r"\bR\s*[:=]\s*(\d+\.\d+) *\(km", 1e3),
    }
    found = {name: (re.search(pattern, source.head), unit) for name, (pattern, unit) in patterns.items()}
    return {name: round(number(match[1]) * unit, 3) for name, (match, unit) in found.items() if match}


def _dataset(source: Source, periods: Array, pairs: Mapping[str, Array]) -> xr.Dataset:
    """From the MJDs (N, 2) of start and end, and each coefficient's values and sigmas (N, 2)."""
    first, last = periods.T
    if not (valid := (first > 30_000) & (first < last) & (last < 100_000)).all():
        cause = f"the period from MJD {first[~valid][0]:g} to {last[~valid][0]:g} is impossible."
        raise source.error(cause, "Correct its line, or fetch the file again.")
    start, end = day_epoch(first), day_epoch(last)
    data = series(start + (end - start) // 2).assign(start=("time", start), end=("time", end))
    for name, pair in pairs.items():
        data[name] = ("time", pair[:, 0], {"units": "1"})
        data[f"sigma_{name}"] = ("time", pair[:, 1], {"units": "1"})
    return data


FORMAT = Format(
    "GRACE technical note (TN-13, TN-14)",
    lambda source: is_degree_one(source) or bool(_ZONALS.search(source.head)),
    lambda source: (_read_degree_one if is_degree_one(source) else _read_zonals)(source),
    "low degrees",
)
