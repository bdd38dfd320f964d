"""The columns of a time series, and the datasets that its rows make."""

from collections.abc import Iterable, Iterator

import numpy as np
import xarray as xr

from gravdist.formats.merging import merge, stack_satellites
from gravdist.formats.tables.header import Columns, Header
from gravdist.formats.tables.rows import Rows
from gravdist.schema import COMPONENTS, FLAGS, KINDS, VARIABLES, diagonal_covariance, kind_of, series

SATELLITE = "satellite"

_SIGMAS = ("sigma_x", "sigma_y", "sigma_z")
_ALIASES = {f"cov{name}": f"c{name}" for name in COMPONENTS} | {"maneuver": "manoeuvre"}
_ALIASES |= {
    spelling.format(axis): f"sigma_{axis}"
    for axis in "xyz"
    for spelling in ("s{}", "sig{}", "std{}", "{}sigma", "{}std")
}
_VARIABLE_OF = {column: name for name, variable in VARIABLES.items() for column in variable.columns}
COLUMNS = Columns(
    {column: VARIABLES[name].units for column, name in _VARIABLE_OF.items()},
    dict.fromkeys(FLAGS, "1") | dict.fromkeys(_SIGMAS, "m"),
    SATELLITE,
    aliases=_ALIASES,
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
    if _SIGMAS[0] in numbers and "covariance" not in variables:
        variables["covariance"] = diagonal_covariance(np.column_stack([numbers[name] for name in _SIGMAS]))
    if any((numbers[name] < 0).any() for name in (*_SIGMAS, "cxx", "cyy", "czz") if name in numbers):
        cause = "a variance or standard deviation of a position is negative."
        raise header.source.error(cause, "Leave the cell empty where it is not known.")
    variables |= {name: numbers[name] > 0 for name in FLAGS if name in numbers}
    data = series(rows.times, frame=None, satellites=None, **variables)
    default = "LNOF" if kind_of(data) == "gradients" else "ITRS" if "position" in data else None
    stated = {"frame": header.settings.get("frame", default), SATELLITE: header.settings.get(SATELLITE)}
    data.encoding["source"] = header.source.name
    return data.assign_attrs({key: value for key, value in stated.items() if value})


def _check_columns(header: Header) -> None:
    error, line = header.source.error, header.line
    groups = {name: variable.columns for name, variable in VARIABLES.items()} | {"sigmas": _SIGMAS}
    held = {name: columns for name, columns in groups.items() if header.numbers.keys() & set(columns)}
    for name, wanted in held.items():
        columns = [column for column in wanted if column in header.numbers]
        if name != "gradients" and (absent := sorted(set(wanted) - set(columns))):
            raise error(f"the column {absent[0]} is missing.", f"Give all of {', '.join(wanted)}.", line)
        # Gradients differ much in size, and so may their units, if each names one.
        is_stated = name == "gradients" and header.factors.keys() >= set(columns)
        if len({header.factors.get(column, 1.0) for column in columns}) > 1 and not is_stated:
            raise error(f"{', '.join(columns)} differ in their units.", "Name the same unit for each.", line)
    if "position" in held and "gradients" not in held and header.settings.get("frame") in ("LNOF", "GRF"):
        raise error(f"an orbit cannot be in the {header.settings['frame']}.", "Use ITRS or GCRS.")
