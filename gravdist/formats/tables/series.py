"""The columns of a time series, and the datasets that its rows make."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from gravdist.formats.merging import merge, stack_satellites
from gravdist.formats.tables.header import Columns, Header
from gravdist.formats.tables.rows import Rows
from gravdist.schema import KINDS, VARIABLES, kind_of, series

FLAG, SATELLITE = "phase_break", "satellite"

_VARIABLE_OF = {column: name for name, variable in VARIABLES.items() for column in variable.columns}
COLUMNS = Columns(
    {column: VARIABLES[name].units for column, name in _VARIABLE_OF.items()}, {FLAG: "1"}, SATELLITE
)


def kind_named(titles: list[str]) -> str | None:
    variables = {_VARIABLE_OF.get(COLUMNS.name_and_unit(cell)[0]) for cell in titles}
    return next((kind for kind, names in KINDS.items() if variables & set(names)), None)


def series_pieces(blocks: Iterable[Rows]) -> Iterator[xr.Dataset]:
    """A table of several satellites is one piece, since a block need not hold them all."""
    satellites: dict[str, list[xr.Dataset]] = {}
    for rows in blocks:
        data = _dataset(rows)
        if not rows.labels:
            yield data
        places: dict[str, list[int]] = {}
        for index, name in enumerate(rows.labels):
            places.setdefault(name, []).append(index)
        for name, own in places.items():
            satellites.setdefault(name, []).append(data.isel(time=own))
    if satellites:
        yield stack_satellites({name: merge(parts) for name, parts in satellites.items()})


def _dataset(rows: Rows) -> xr.Dataset:
    header, numbers = rows.header, rows.numbers
    _check_columns(header)
    absent = np.full(len(rows.times), np.nan)
    variables = {
        name: np.column_stack([numbers.get(column, absent) for column in variable.columns])
        if variable.dimension
        else numbers[name]
        for name, variable in VARIABLES.items()
        if numbers.keys() & set(variable.columns)
    }
    data = series(rows.times, frame=None, satellites=None, **variables)
    if FLAG in numbers:
        data[FLAG] = ("time", numbers[FLAG] > 0)
    default = "LNOF" if kind_of(data) == "gradients" else "ITRS" if "position" in data else None
    stated = {"frame": header.settings.get("frame", default), SATELLITE: header.settings.get(SATELLITE)}
    data.encoding["source"] = header.source.name
    return data.assign_attrs({key: value for key, value in stated.items() if value})


def _check_columns(header: Header) -> None:
    error, line = header.source.error, header.line
    held = {_VARIABLE_OF[name] for name in header.numbers if name != FLAG}
    for name in sorted(held):
        columns = [column for column in VARIABLES[name].columns if column in header.numbers]
        if name != "gradients" and (absent := sorted(set(VARIABLES[name].columns) - set(columns))):
            remedy = f"Give all of {', '.join(VARIABLES[name].columns)}."
            raise error(f"the column {absent[0]} is missing.", remedy, line)
        # Gradients differ much in size, and so may their units, if each names one.
        is_stated = name == "gradients" and header.factors.keys() >= set(columns)
        if len({header.factors.get(column, 1.0) for column in columns}) > 1 and not is_stated:
            raise error(f"{', '.join(columns)} differ in their units.", "Name the same unit for each.", line)
    if "position" in held and "gradients" not in held and header.settings.get("frame") in ("LNOF", "GRF"):
        raise error(f"an orbit cannot be in the {header.settings['frame']}.", "Use ITRS or GCRS.")
