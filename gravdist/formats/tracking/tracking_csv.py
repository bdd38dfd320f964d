"""Ground tracking as a table: a time, a station, and a column for each kind of measurement."""

import math
import unicodedata
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.registry import Format
from gravdist.formats.tables.header import Columns
from gravdist.formats.tables.rows import Rows
from gravdist.formats.tables.text import read_rows, text_cell, titles_of
from gravdist.formats.tracking.measurements import UNITS, join_tracking, tracking_table

_CONDITIONS = {
    "count_interval": "s",
    "wavelength": "m",
    "pressure": "Pa",
    "temperature": "K",
    "humidity": "1",
}
_COLUMNS = Columns(UNITS, _CONDITIONS, "station", needs_label=True)
_PLAUSIBLE = {
    "azimuth": (-6.3, 6.3),
    "right_ascension": (-6.3, 6.3),
    "elevation": (-1.58, 1.58),
    "declination": (-1.58, 1.58),
    "count_interval": (0, 3600),
    "wavelength": (2e-7, 2e-6),
    "pressure": (4e4, 1.15e5),
    "temperature": (180, 340),
    "humidity": (0, 1.1),
}


def read_tracking_table(source: Source) -> Iterator[xr.Dataset]:
    tables = [table for rows in read_rows(source, _COLUMNS) for table in _tables(source, rows)]
    if not tables:
        raise source.error("it holds no measurement.", f"Fill any of the columns {', '.join(UNITS)}.")
    yield join_tracking(tables)


def write_tracking_table(data: xr.Dataset, location: str) -> None:
    """Write measurements that are tagged at reception, in SI units and GPS time."""
    write_lines(location, _lines(data))


def _tables(source: Source, rows: Rows) -> Iterator[xr.Dataset]:
    _check(source, rows)
    stations = np.array([unicodedata.normalize("NFC", one_line(name)) for name in rows.labels])
    columns = rows.numbers | {"count_interval": np.nan_to_num(_column(rows, "count_interval"))}
    for kind in UNITS:
        if (given := ~np.isnan(_column(rows, kind))).any():
            conditions = {name: columns[name][given] for name in _CONDITIONS if name in columns}
            yield tracking_table(rows.times[given], stations[given], kind, columns[kind][given], **conditions)


def _column(rows: Rows, name: str) -> np.ndarray:
    return rows.numbers.get(name, np.full(len(rows.times), np.nan))


def _check(source: Source, rows: Rows) -> None:
    for name, (low, high) in _PLAUSIBLE.items():
        values = _column(rows, name)
        if (wrong := (values < low) | (values > high)).any():
            value = f"{values[wrong][0]:g} {_COLUMNS.units[name]}".removesuffix(" 1")
            cause = f"{value} is no possible {name.replace('_', ' ')}."
            remedy = "Name the column's unit, as in 'azimuth [deg]'."
            raise source.error(cause, remedy, rows.lines[int(wrong.argmax())])
    if (wrong := ~np.isnan(_column(rows, "laser_range")) & np.isnan(_column(rows, "wavelength"))).any():
        remedy = "Fill a column 'wavelength [nm]'."
        raise source.error("a laser range has no wavelength.", remedy, rows.lines[int(wrong.argmax())])
    if "" in rows.labels:
        raise source.error("the row names no station.", "Fill it in.", rows.lines[rows.labels.index("")])


def _lines(data: xr.Dataset) -> Iterator[str]:
    kinds = sorted(set(data["kind"].values))
    conditions = [name for name in _CONDITIONS if np.nan_to_num(data[name].values).any()]
    titles = (f"{name} [{_COLUMNS.units[name]}]" for name in kinds + conditions)
    yield f"# time_scale = GPS\ntime,station,{','.join(titles)}\n"
    columns = (data[name].values.tolist() for name in ("station", "kind", "value", *conditions))
    for time, station, kind, value, *rest in zip(data["time"].values.astype(str), *columns, strict=True):
        numbers = [value if each == kind else math.nan for each in kinds] + rest
        cells = ("" if math.isnan(each) else repr(each) for each in numbers)
        yield f"{time},{text_cell(station)},{','.join(cells)}\n"


FORMAT = Format(
    "tracking table", lambda source: bool(titles_of(source, _COLUMNS)), read_tracking_table, "tracking"
)
