"""Write files in another format, by way of a store if they are too long for the memory."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from gravdist.formats.access.locations import expand, filesystem
from gravdist.formats.access.output import suffixes
from gravdist.formats.merging import merge
from gravdist.formats.orbits.checks import to_frame
from gravdist.formats.reading import read, read_pieces
from gravdist.formats.stores import move_store, open_store, write_zarr
from gravdist.formats.writing import write
from gravdist.store import unfinished_name

BATCH_BYTES = 2**26


class _NeedsWholeError(Exception):
    """A later piece would change what is already written."""


def convert_files(sources: Sequence[str], destination: str, frame: str | None) -> xr.Dataset:
    """Merge `sources` and write them, in `frame` if one is given. Returns the coordinates written."""
    suffix = suffixes(destination)[0]
    wanted = "orbit" if frame or suffix in (".sp3", ".oem") else None
    if suffix in (".zarr", ".csv"):
        pieces = (piece for file in expand(sources) for piece in read_pieces(file, wanted))
        with suppress(_NeedsWholeError):
            return _write_batches(_batches(pieces), destination.rstrip("/"), frame)
    return _write_whole(read(sources, wanted), destination, frame)


def _write_whole(data: xr.Dataset, destination: str, frame: str | None) -> xr.Dataset:
    write(to_frame(data, frame) if frame else data, destination)
    return data.coords.to_dataset()


def _write_batches(
    batches: Iterator[tuple[xr.Dataset, bool]], destination: str, frame: str | None
) -> xr.Dataset:
    # Under another name, or a fault in a late file would leave a shorter series that looks whole.
    spool, layout, times = unfinished_name(destination), None, []
    system, path = filesystem(spool)
    try:
        for batch, is_last in batches:
            if is_last and layout is None:
                return _write_whole(batch, destination, frame)
            layout = layout or _layout(batch)
            if _layout(batch) != layout:
                raise _NeedsWholeError
            write_zarr(to_frame(batch, frame) if frame else batch, spool, append=True)
            times.append(batch["time"].values.copy())
        if suffixes(destination)[0] == ".zarr":
            move_store(spool, destination)
        else:
            write(open_store(spool), destination)
        return xr.Dataset(coords=xr.Coordinates({"time": np.concatenate(times)}, indexes={}))
    finally:
        if system.exists(path):
            system.rm(path, recursive=True)


def _batches(pieces: Iterable[xr.Dataset]) -> Iterator[tuple[xr.Dataset, bool]]:
    """Merged stretches that follow each other, and whether each is the last, which has the total counts."""
    pending: list[xr.Dataset] = []
    size, done_until = 0, None
    for piece in pieces:
        if done_until is not None and "time" in piece.dims and piece["time"].values[0] <= done_until:
            raise _NeedsWholeError
        pending.append(piece)
        size += piece.nbytes
        if size > BATCH_BYTES and "time" in piece.dims:
            data = merge(pending)
            # The later half waits, as the next file may overlap it.
            if half := data.sizes["time"] // 2:
                yield data.isel(time=slice(half)), False
                done_until = data["time"].values[half - 1]
            pending = [data.isel(time=slice(half, None))]
            size = pending[0].nbytes
    yield merge(pending), True


def _layout(data: xr.Dataset) -> dict[Any, Any]:
    labels = {name: index.tolist() for name, index in data.indexes.items() if name != "time"}
    return labels | {name: variable.dtype for name, variable in data.data_vars.items()}
