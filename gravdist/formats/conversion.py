"""Write data in another format, by way of a store if a series is too long for the memory."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.locations import Location, covariance_file, expand, filesystem
from gravdist.formats.access.output import refuse_to_overwrite, suffixes
from gravdist.formats.fields.loading import BUILT_IN, FieldSource, any_model, cut_to
from gravdist.formats.fields.model import Epoch, FieldModel
from gravdist.formats.fields.normals import read_normals
from gravdist.formats.merging import merge
from gravdist.formats.orbits.frames import to_frame
from gravdist.formats.reading import read, read_pieces
from gravdist.formats.stores import move_store, open_store, write_zarr
from gravdist.formats.writing import Writable, as_dataset, write, writer_for
from gravdist.harmonics import TideSystem
from gravdist.store import unfinished_name

BATCH_BYTES = 2**26
_WANTED = dict.fromkeys((".sp3", ".oem", ".kin", ".tug"), "orbit") | {".aem": "attitude"}  # of an archive

Data = Location | xr.Dataset | Writable


class FieldOptions(NamedTuple):
    max_degree: int | None
    epoch: Epoch | None
    tide_system: str | None


class _NeedsWholeError(Exception):
    """A later piece would change what is already written."""


def convert_sources(
    sources: Sequence[Data], destination: str, frame: str | None, options: FieldOptions
) -> xr.Dataset:
    """Write one series, field or set of normal equations. Returns the coordinates written."""
    writer_for(destination)
    files = [str(source) for source in sources if isinstance(source, str | Path)]
    _keep_inputs([file for file in files if file.lower() not in BUILT_IN], destination)
    suffix, are_files = suffixes(destination)[0], len(files) == len(sources)
    if suffix == ".snx" and any(option is not None for option in options):
        raise InputError("Normal equations are converted as they are.", "Leave out the options for fields.")
    is_field = suffix in (".gfc", ".gsm") or any(option is not None for option in options)
    is_field = is_field or any(file.lower() in BUILT_IN for file in files)
    if (is_field or suffix == ".snx") and len(sources) != 1:
        raise InputError("Fields and normal equations are converted one at a time.", "Name one source.")
    if is_field:
        only = sources[0]
        data = _field(only if isinstance(only, str | Path) else as_dataset(only), options)
    elif are_files and suffix == ".snx":
        data = read_normals(files[0])
    elif are_files:
        return convert_files(files, destination, frame)
    else:
        data = merge(read(each) if isinstance(each, str | Path) else as_dataset(each) for each in sources)
    return _write_whole(data, destination, frame)


def convert_files(sources: Sequence[str], destination: str, frame: str | None) -> xr.Dataset:
    """Merge `sources` and write them, in `frame` if one is given. Returns the coordinates written."""
    wanted = "orbit" if frame else _WANTED.get(suffixes(destination)[0])
    pieces = (piece for file in expand(sources) for piece in read_pieces(file, wanted))
    with suppress(_NeedsWholeError):
        return _write_batches(_batches(pieces), destination.rstrip("/"), frame)
    return _write_whole(read(sources, wanted), destination, frame)


def _keep_inputs(patterns: list[str], destination: str) -> None:
    def with_covariances(files: list[str]) -> list[str]:
        return [*files, *filter(None, map(covariance_file, files))]

    outputs = with_covariances([destination]) if suffixes(destination)[0] == ".groops" else [destination]
    inputs = [file for pattern in patterns for file in expand(pattern)]
    refuse_to_overwrite(with_covariances(inputs), outputs, "Choose another name for the result.")


def _field(source: FieldSource, options: FieldOptions) -> xr.Dataset:
    model = cut_to(any_model(source), source, options.max_degree)
    field = model.at(options.epoch)
    if options.tide_system:
        field = field.in_tide_system(cast(TideSystem, re.sub(r"[- ]", "_", options.tide_system.lower())))
    return FieldModel(field, holds_rates=model.holds_rates, facts=model.facts).to_dataset()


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
