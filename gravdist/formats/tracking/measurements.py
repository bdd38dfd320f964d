"""Ground tracking as one table, a row for each measurement, whichever format it came in."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr

from gravdist.arrays import Times
from gravdist.earth.time import format_span
from gravdist.errors import InputError
from gravdist.formats.access.locations import Location, split_selectors
from gravdist.formats.reading import read_pieces
from gravdist.formats.selection import choose
from gravdist.formats.stores import is_store

Kind = Literal[
    "range",
    "range_rate",
    "one_way_range",
    "one_way_range_rate",
    "laser_range",
    "azimuth",
    "elevation",
    "right_ascension",
    "declination",
]
UNITS = {
    "range": "m",
    "range_rate": "m/s",
    "one_way_range": "m",
    "one_way_range_rate": "m/s",
    "laser_range": "m",
    "azimuth": "rad",
    "elevation": "rad",
    "right_ascension": "rad",
    "declination": "rad",
}
"""Two-way values are half those of the round trip, and one-way signals come down from the satellite."""

ROW = "measurement"
RECEIVE, BOUNCE, TRANSMIT = 0, 1, 2
"""The moments that a time tag may mark."""

_OPTIONAL: dict[str, tuple[Any, str]] = {
    "satellite": ("", "1"),
    "tag": (RECEIVE, "1"),
    "count_interval": (0.0, "s"),  # of Doppler, centred on the time tag
    "modulus": (0.0, "m"),  # of an ambiguous range
    "wavelength": (np.nan, "m"),  # of light
    "pressure": (np.nan, "Pa"),
    "temperature": (np.nan, "K"),
    "humidity": (np.nan, "1"),
    "troposphere_applied": (False, "1"),
    "centre_of_mass_applied": (False, "1"),
}


def tracking_table(times: Times, station: Any, kind: Any, value: Any, **optional: Any) -> xr.Dataset:
    """From columns, or single values that hold for all rows, in SI units and GPS time."""
    columns = {"station": (station, "1"), "kind": (kind, "1"), "value": (value, "SI")}
    columns |= {name: (optional.get(name, usual), units) for name, (usual, units) in _OPTIONAL.items()}
    variables = {}
    for name, (values, units) in columns.items():
        column = np.broadcast_to(values, times.shape)
        dtype = object if column.dtype.kind == "U" else column.dtype
        variables[name] = ROW, column.astype(dtype), {"units": units}
    return xr.Dataset(variables, {"time": (ROW, times)}, {"time_scale": "GPS"})


def join_tracking(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """One table in the order of time, with attributes that say what it holds."""
    data = xr.concat(tables, ROW)
    data = data.isel({ROW: np.argsort(data["time"].values, kind="stable")})
    held = {f"{name}s": " ".join(sorted(set(data[name].values))) for name in ("station", "kind")}
    return data.assign_attrs(held, measurements=data.sizes[ROW], span=format_span(data["time"].values))


def read_tracking(location: Location) -> xr.Dataset:
    """One satellite's measurements in a file, archive or store. `file#NAME` selects the satellite."""
    tables = []
    for table, selectors in _tables(location):
        if ROW not in table.dims:
            raise InputError(
                f"{location} holds no ground tracking.",
                "Name a TDM, a CRD file, or a table with the columns time, station and, say, range.",
            )
        names = sorted(set(table["satellite"].values))
        chosen = [name for name in names if not selectors or name.lower() == selectors[0].lower()]
        if len(chosen) != 1:
            cause = "holds several satellites" if chosen else f"holds no satellite '{selectors[0]}'"
            raise InputError(f"{location} {cause}.", f"Write one of these after a #: {' '.join(names)}.")
        tables.append(table.isel({ROW: table["satellite"].values == chosen[0]}))
    return join_tracking(tables)


def _tables(location: Location) -> Iterator[tuple[xr.Dataset, tuple[str, ...]]]:
    file, selectors = split_selectors(location)
    if is_store(file):
        yield from ((piece, selectors) for piece in read_pieces(file))
        return
    for chosen in choose(file, selectors, "tracking"):
        yield from ((piece, chosen.selectors) for piece in chosen.format.read(chosen.source))
