"""Zarr stores that plain xarray opens, and that we can tell to be whole."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from gravdist.errors import InputError, suggest
from gravdist.formats.access.locations import Location, filesystem
from gravdist.formats.access.times import in_gps_time
from gravdist.formats.access.units import si_factor
from gravdist.formats.orbits.frames import frame_named
from gravdist.schema import COUNT_PREFIX, FORMAT_VERSION, FRAMES, LABELS, VARIABLES, kind_of
from gravdist.store.fence import check_leases, fenced

VERSION, UNFINISHED = "gravdist_format", "gravdist_unfinished"
CHUNK_EPOCHS, CHUNK_VALUES = 2**15, 2**22
PIECE_EPOCHS = 2**20
_WRITE_AGAIN = "Write or copy the store again."


def is_store(location: Location) -> bool:
    system, path = filesystem(location)
    system.invalidate_cache()
    return any(system.isfile(f"{path.rstrip('/')}/{name}") for name in ("zarr.json", ".zgroup"))


def write_zarr(data: xr.Dataset, location: Location, group: str | None = None, append: bool = False) -> None:
    """Write `data` to a store or one of its groups, replacing that and the groups below it.

    With `append`, later epochs are added to what is there, if anything is.
    """
    location = str(location).rstrip("/")
    target = f"{location}/{group}" if group else location
    _protect(location)
    _protect(target)
    data = _storable(data)
    append = append and is_store(target)
    if append:
        _check_continues(data, target)
    elif group and not is_store(location):
        zarr.create_group(fenced(location), attributes={VERSION: FORMAT_VERSION})
    options: dict[str, Any] = {"mode": "a", "append_dim": "time"}
    if append:
        zarr.open_group(fenced(target), mode="r+", use_consolidated=False).attrs[UNFINISHED] = True
    else:
        options = {"mode": "w", "encoding": {name: _encoding(data[name]) for name in data.variables}}
    with warnings.catch_warnings():
        # Consolidated metadata are an extension of Zarr 3, but xarray warns where they are absent.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        data.to_zarr(
            fenced(location),
            group=group,
            zarr_format=3,
            consolidated=False,
            write_empty_chunks=True,
            **options,
        )
        del zarr.open_group(fenced(target), mode="r+", use_consolidated=False).attrs[UNFINISHED]
        zarr.consolidate_metadata(fenced(location))


def move_store(origin: str, location: str) -> None:
    """Give a store another name on its file system, replacing any store of that name."""
    _protect(location)
    system, path = filesystem(location)
    check_leases()
    if system.exists(path):
        system.rm(path, recursive=True)
    system.mv(filesystem(origin)[1], path, recursive=True)


def store_groups(location: str) -> list[str]:
    """The groups in `location`, if it is a store."""
    if not is_store(location):
        return []
    return sorted(zarr.open_group(location, mode="r", use_consolidated=False).group_keys())


def open_store(location: str) -> xr.Dataset:
    """The store, checked for lost parts, but with its values not yet read."""
    with _refusing_damage(location):
        return _open(location)


def read_store(location: str) -> Iterator[xr.Dataset]:
    """A time series day by day, and anything else whole."""
    data = open_store(location)
    pieces = [data.isel(time=day) for day in _days(data["time"].values)] if "time" in data.dims else [data]
    for later in pieces[1:]:  # counts are added up when pieces are merged
        later.attrs = {key: value for key, value in data.attrs.items() if not key.startswith(COUNT_PREFIX)}
    while pieces:
        with _refusing_damage(location):
            piece = pieces.pop(0).compute().drop_encoding()
        piece.encoding["format"] = "Zarr"
        yield _in_our_conventions(piece, location)


def _open(location: str) -> xr.Dataset:
    group = zarr.open_group(location, mode="r", use_consolidated=False)
    version = group.attrs.get(VERSION)
    if version is not None and not (isinstance(version, int) and version <= FORMAT_VERSION):
        raise InputError(
            f"{location} has format version {version}, but this gravdist reads up to {FORMAT_VERSION}.",
            "Update it with: pip install --upgrade gravdist",
        )
    if UNFINISHED in group.attrs:
        raise InputError(
            f"{location} is half-written: its writer was stopped or is still at work.", _WRITE_AGAIN
        )
    arrays = dict(group.arrays())
    if version is not None:
        # Zarr reads a lost chunk as fill values, without a word.
        listed = getattr(zarr.open_group(location, mode="r").metadata.consolidated_metadata, "metadata", {})
        lost = [name for name, entry in listed.items() if entry.node_type == "array" and name not in arrays]
        lost += [
            name for name, array in arrays.items() if array.size and array.nchunks_initialized < array.nchunks
        ]
        if lost:
            raise InputError(f"{location} is damaged: chunks of {', '.join(lost)} are missing.", _WRITE_AGAIN)
    if not arrays:
        groups = ", ".join(f"{location}/{name}" for name in store_groups(location))
        raise InputError(
            f"{location} holds no variables.", f"Name a group: {groups}." if groups else _WRITE_AGAIN
        )
    data: xr.Dataset = xr.open_zarr(location, consolidated=False, chunks=None, decode_timedelta=False)
    if "time" in data.dims and (data["time"].dtype.kind != "M" or np.isnat(data["time"].values).any()):
        raise InputError(f"{location}: not every time is a date.", "Store the times as datetime64.")
    return data


@contextmanager
def _refusing_damage(location: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RuntimeError, FileNotFoundError) as error:
        raise InputError(f"{location} is damaged ({error}).", _WRITE_AGAIN) from None


def _days(times: np.ndarray) -> list[slice]:
    edges = {*range(0, len(times), PIECE_EPOCHS), len(times)}
    if (times[1:] >= times[:-1]).all():
        edges.update(np.flatnonzero(np.diff(times.astype("datetime64[D]"))) + 1)
    return [slice(start, stop) for start, stop in pairwise(sorted(edges))]


def _in_our_conventions(data: xr.Dataset, location: str) -> xr.Dataset:
    """Stores written by others may have their own units, time scale and order of dimensions and labels."""
    data.attrs.pop(VERSION, None)
    data = data.assign_coords({k: v.astype(object) for k, v in data.coords.items() if v.dtype.kind in "UT"})
    if "time" not in data.dims:
        return data
    data["time"] = in_gps_time(data["time"].values, str(data.attrs.get("time_scale", "GPS")), location)
    data.attrs["time_scale"] = "GPS"
    for name in set(VARIABLES) & set(data.data_vars):
        units = VARIABLES[name].units
        factor = si_factor(str(data[name].attrs.get("units", units)), units, f"{location}, variable {name}")
        values = data[name].transpose("satellite", "time", ..., missing_dims="ignore")
        data[name] = values.copy(data=values.values.astype(float) * factor).assign_attrs(units=units)
    for dimension, labels in LABELS.items():
        if dimension in data.coords and set(data[dimension].values) <= set(labels):
            data = data.reindex({dimension: np.array(labels, dtype=object)})
    if kind_of(data) in ("orbit", "gradients"):
        stated = str(data.attrs.get("frame", "LNOF" if "gradients" in data else "ITRS"))
        data.attrs["frame"] = frame_named(stated)
        if data.attrs["frame"] is None:
            raise InputError(f"{location}: the frame {stated!r} is not known.", suggest(stated, FRAMES))
    return data


def _protect(location: str) -> None:
    system, path = filesystem(location)
    if not is_store(location) and (system.isfile(path) or (system.isdir(path) and system.ls(path))):
        raise InputError(f"{location} exists and is not a Zarr store.", "Choose another name, or remove it.")


def _storable(data: xr.Dataset) -> xr.Dataset:
    data = data.compute().drop_encoding()
    data = data.assign(
        {name: data[name].astype(object) for name in data.variables if data[name].dtype.kind == "U"}
    )
    plain = json.loads(
        json.dumps(data.attrs, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    )
    return data.assign_attrs(plain | {VERSION: FORMAT_VERSION, UNFINISHED: True})


def _encoding(variable: xr.DataArray) -> dict[str, Any]:
    chunks = [max(1, size) for size in variable.shape]
    if chunks:
        axis = variable.dims.index("time") if "time" in variable.dims else 0
        room = max(1, CHUNK_VALUES * chunks[axis] // int(np.prod(chunks)))
        chunks[axis] = min(room, CHUNK_EPOCHS if "time" in variable.dims else chunks[axis])
    encoding: dict[str, Any] = {"chunks": tuple(chunks), "compressors": (ZstdCodec(level=1), Crc32cCodec())}
    if variable.dtype.kind == "M":
        encoding |= {"units": "nanoseconds since 1970-01-01", "dtype": "int64"}
    return encoding


def _check_continues(data: xr.Dataset, target: str) -> None:
    # Only the metadata and the last epoch are read, so that appending does not slow down as the store grows.
    group = zarr.open_group(target, mode="r", use_consolidated=False)
    arrays: dict[str, Any] = dict(group.arrays())
    remedy = "Write a new store instead."
    if UNFINISHED in group.attrs or group.attrs.get(VERSION) != FORMAT_VERSION:
        raise InputError(f"Cannot append to {target}: it is half-written or of another format.", remedy)
    if (
        "time" not in data.dims
        or set(arrays) != set(data.variables)
        or group.attrs.get("frame") != data.attrs.get("frame")
    ):
        raise InputError(f"Cannot append to {target}: it holds other variables or another frame.", remedy)
    if (
        arrays["time"].size
        and (data["time"].values.astype("datetime64[ns]").astype(np.int64) <= arrays["time"][-1]).any()
    ):
        raise InputError(f"Cannot append to {target}: the new epochs do not follow its last one.", remedy)
