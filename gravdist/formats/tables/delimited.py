"""A time series as CSV or one of its dialects, with named columns."""

import re
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.output import in_parts, warn_of_omitted, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.registry import Format
from gravdist.formats.tables.series import COLUMNS, SATELLITE, kind_named, series_pieces
from gravdist.formats.tables.text import read_rows, text_cell, titles_of
from gravdist.formats.tracking.measurements import ROW
from gravdist.formats.tracking.tracking_csv import write_tracking_table
from gravdist.schema import FLAGS, FRAMES, VARIABLES


def read_table(source: Source) -> Iterator[xr.Dataset]:
    return series_pieces(read_rows(source, COLUMNS))


def write_table(data: xr.Dataset, location: str) -> None:
    """Write CSV in SI units and GPS time, with every digit that the numbers hold."""
    if ROW in data.dims:
        write_tracking_table(data, location)
        return
    names = [name for name in (*VARIABLES, *FLAGS) if name in data]
    if not names or "time" not in data.dims:
        raise InputError(
            f"{location}: only a time series of orbits or instruments, or tracking, can be a table.",
            "Write a .zarr, or a field as .gfc.",
        )
    warn_of_omitted(data, names, location)
    write_lines(location, _lines(data[names]))


def _lines(data: xr.Dataset) -> Iterator[str]:
    if data.attrs.get("frame") in FRAMES:
        yield f"# frame = {data.attrs['frame']}\n"
    yield "# time_scale = GPS\n"
    if re.fullmatch(r"\w[\w .-]*", str(data.attrs.get(SATELLITE, ""))):
        yield f"# {SATELLITE} = {data.attrs[SATELLITE]}\n"
    several = SATELLITE in data.dims
    labels = [[text_cell(name)] for name in data[SATELLITE].values] if several else [[]]
    titles = [title for name in data.data_vars for title in _titles(str(name))]
    if "gradients" in data:
        held = {
            t for part in in_parts(data[["gradients"]]) for t, v in _columns(part) if np.isfinite(v).any()
        }
        titles = [title for title in titles if title in held or title not in _titles("gradients")]
    yield ",".join(["time", *[SATELLITE] * several, *titles]) + "\n"
    times = data["time"].values
    unit = next(
        unit for unit in ("s", "ms", "us", "ns") if (times.astype(f"datetime64[{unit}]") == times).all()
    )
    for part in in_parts(data):
        stamps = part["time"].values.astype(f"datetime64[{unit}]").astype(str).tolist()
        cells = [map(repr, values.tolist()) for title, values in _columns(part) if title in titles]
        leads = (",".join([stamp, *label]) for stamp in stamps for label in labels)
        yield "\n".join(map(",".join, zip(leads, *cells, strict=True))) + "\n"


def _titles(name: str) -> tuple[str, ...]:
    return (name,) if name in FLAGS else VARIABLES[name].columns


def _columns(part: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
    """The title and the cells of each, by time and then satellite."""
    for name, variable in part.data_vars.items():
        titles = _titles(str(name))
        values = variable.values.reshape(-1, part.sizes["time"], len(titles))
        for index, title in enumerate(titles):
            yield title, values[..., index].T.ravel().astype(int if name in FLAGS else float)


FORMAT = Format(
    "CSV",
    lambda source: bool(titles_of(source, COLUMNS)),
    read_table,
    lambda source: kind_named(titles_of(source, COLUMNS)),
    suffixes=(".csv",),
    write=write_table,
    last_resort=True,
)
