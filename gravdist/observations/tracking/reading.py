"""From files to stations, ground tracking and positions."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.formats import expand, read
from gravdist.formats.orbits.inertial import read_gcrs_orbit
from gravdist.formats.tracking.measurements import ROW, join_tracking, read_tracking
from gravdist.messages import redact, warn
from gravdist.observations.tracking.positions import ObservedPositions
from gravdist.observations.tracking.stations import DIMENSIONS, Network


def read_network(locations: Sequence[str], fixed: Mapping[str, Array]) -> Network:
    return Network.of(
        [read_station_file(file) for file in (expand(list(locations)) if locations else ())], fixed
    )


def read_station_file(file: str) -> xr.Dataset:
    table = read(file, "stations")
    if not set(DIMENSIONS) & set(table.dims):
        raise InputError(f"{file} holds no stations.", "Name SINEX or BLQ files in station_files.")
    if table.attrs.get("origin") == "solid Earth":
        warn(f"{file} lacks the tidal motion of the geocentre, some millimetres. Ask for it with CMC: YES.")
    return table


def read_positions(locations: tuple[str, ...], sigma: float = 1.0) -> ObservedPositions:
    orbit = read_gcrs_orbit(locations)
    times = orbit["time"].values
    return ObservedPositions(times, orbit["position"].values, np.full(len(times), sigma))


def read_ground_tracking(locations: Sequence[str]) -> xr.Dataset:
    """One tracking table, which names the `source` of each row."""
    table = joined_tracking([with_source(read_tracking(file), file) for file in expand(list(locations))])
    if len(satellites := sorted(set(table["satellite"].values) - {""})) > 1:
        warn(f"The files name different satellites, which are taken as one: {', '.join(satellites)}.")
    return table


def joined_tracking(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """Without repeated measurements."""
    table = join_tracking(tables)
    repeated = table[["station", "kind", "value"]].to_dataframe().duplicated().to_numpy()
    if len(files := table["source"].values[repeated]):
        warn(f"{len(files)} measurements are repeated, first in {files[0]}, and count once.")
    return table.isel({ROW: ~repeated})


def with_source(table: xr.Dataset, source: str) -> xr.Dataset:
    return table.assign(source=(ROW, np.full(table.sizes[ROW], redact(source), dtype=object)))
