"""Checkpoints: a Zarr store, which counts only once a marker with its checksums is written beside it."""

import hashlib
import json
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import fsspec
import numpy as np
import xarray as xr
from pydantic import BaseModel

from gravdist.errors import GravdistError
from gravdist.messages import recorded_warnings, repeat_warnings, warn
from gravdist.schema import FORMAT_VERSION
from gravdist.store.fence import check_leases, fenced
from gravdist.store.files import write_text
from gravdist.store.origin import origin
from gravdist.store.retry import retrying

Value = TypeVar("Value")

MARKER, DATA = "complete.json", "data.zarr"


class DamagedCheckpointError(GravdistError):
    """The store at `location` is missing or differs from what was written. It can be computed again."""

    def __init__(self, location: str, remedy: str = "Run the same command again to recompute it.") -> None:
        super().__init__(f"The checkpoint {location} is damaged or missing.", remedy)
        self.args = (location, remedy)
        self.location = location


def fingerprint(*things: Any) -> str:
    """A short name that changes with settings, arrays and plain values, and with their `origin`."""
    text = json.dumps([origin(), things], default=_describe, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def checksum(values: np.ndarray) -> int:
    if values.dtype.kind in "OUT" or not values.size:
        return zlib.crc32(json.dumps(values.tolist()).encode())
    return zlib.crc32(np.ascontiguousarray(values).reshape(-1).view(np.uint8).data)


def save(data: xr.Dataset, location: str, **details: Any) -> None:
    """Write a checkpoint. `details`, plain values, can be had from `read_marker` without loading it."""
    remove(location)
    complete(data, location, **details)


@retrying
def complete(data: xr.Dataset, location: str, **details: Any) -> None:
    """Like `save`, but keeps what else has been written at `location`."""
    data = data.drop_encoding()
    texts = {name: data[name].astype(object) for name in data.variables if data[name].dtype.kind == "U"}
    encoding = {name: {"compressors": None, "chunks": data[name].shape} for name in data if data[name].size}
    data.assign(texts).to_zarr(fenced(f"{location}/{DATA}"), mode="w", consolidated=False, encoding=encoding)
    write_marker(location, checksums=_checksums(data), **details)


@retrying
def load(location: str) -> xr.Dataset:
    marker = read_marker(location)
    try:
        data: xr.Dataset = xr.open_zarr(f"{location}/{DATA}", consolidated=False, chunks=None).load()
    except (ValueError, KeyError, TypeError, RuntimeError, FileNotFoundError):
        raise DamagedCheckpointError(location) from None
    # Zarr reads a lost chunk as fill values, without a word.
    if marker is None or marker.get("checksums") != _checksums(data):
        raise DamagedCheckpointError(location)
    return data


def cached(location: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
    """The checkpoint at `location`, computed first if it is missing or damaged. Name it by a fingerprint.

    The warnings of `compute` are kept with it, and repeated whenever it is used.
    """
    if (marker := read_marker(location)) is not None:
        with suppress(DamagedCheckpointError):
            data = load(location)
            repeat_warnings(marker.get("warnings", ()))
            return data
    with recorded_warnings() as messages:
        data = compute()
    save(data, location, warnings=messages)
    return data


def remembered(
    location: str, compute: Callable[[], Value], is_valid: Callable[[Value], bool] = lambda _: True
) -> Value:
    """Like `cached` for plain values, such as a record of the files that `compute` has written."""
    marker = read_marker(location) or {}
    if "value" in marker and is_valid(marker["value"]):
        repeat_warnings(marker["warnings"])
        return marker["value"]
    with recorded_warnings() as messages:
        value = compute()
    write_marker(location, value=value, warnings=messages)
    return value


def mending(attempt: Callable[[], Value]) -> Value:
    """Delete a damaged checkpoint and start over, which computes again only what is missing."""
    mended: list[str] = []
    while True:
        try:
            return attempt()
        except DamagedCheckpointError as damage:
            if damage.location in mended:
                raise DamagedCheckpointError(damage.location, "It was so twice: check the disk.") from None
            mended.append(damage.location)
            warn(f"{damage.cause} It is computed again.")
            remove(damage.location)


def write_marker(location: str, **details: Any) -> None:
    text = json.dumps({"gravdist_format": FORMAT_VERSION, **details})
    write_text(f"{location}/{MARKER}", f'{{"checksum": {zlib.crc32(text.encode())}, "content": {text}}}')


@retrying
def read_marker(location: str) -> dict[str, Any] | None:
    """None unless the store at `location` was completed."""
    system, path = fsspec.url_to_fs(f"{location}/{MARKER}")
    try:
        marker = json.loads(system.cat_file(path))
        intact = marker["checksum"] == zlib.crc32(json.dumps(marker["content"]).encode())
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None
    return dict(marker["content"]) if intact else None


@retrying
def remove(location: str) -> None:
    """Delete a file or a store, marker first so that a half-deleted one does not count."""
    system, path = fsspec.url_to_fs(location)
    system.invalidate_cache()
    if not system.exists(path):
        return
    check_leases()
    with suppress(FileNotFoundError, NotADirectoryError):
        system.rm_file(f"{path}/{MARKER}")
    check_leases()
    with suppress(FileNotFoundError):
        system.rm(path, recursive=True)


def _checksums(data: xr.Dataset) -> dict[str, int]:
    return {str(name): checksum(variable.values) for name, variable in data.variables.items()}


def _describe(thing: Any) -> Any:
    if isinstance(thing, BaseModel):
        return thing.model_dump(mode="json")
    if isinstance(thing, xr.Dataset):
        return [thing.attrs, {str(name): variable.values for name, variable in thing.variables.items()}]
    if isinstance(thing, np.ndarray) and thing.dtype.kind in "OUT":
        return thing.tolist()
    if isinstance(thing, np.ndarray):
        return [thing.shape, str(thing.dtype), hashlib.sha256(thing.tobytes()).hexdigest()]
    with np.printoptions(threshold=sys.maxsize, floatmode="unique"):  # arrays in it count in full
        return repr(thing)
