"""Read each input file once, on a worker, into Zarr pieces of a day."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gravdist import formats, store
from gravdist.arrays import norm
from gravdist.errors import InputError
from gravdist.execution import Executor
from gravdist.messages import redact, warn
from gravdist.observations import Input
from gravdist.schema import require


@dataclass(frozen=True)
class Piece:
    """What the client knows of one day of one file."""

    location: str
    source: str  # the file, without credentials
    digest: str  # of the content, so that a file that was only moved or lengthened keeps its results
    first: str  # epochs, in ISO 8601
    last: str
    rows: int
    polar_distance: float  # rad, of the position nearest to a pole


def ingest(executor: Executor, inputs: Sequence[Input], folder: str) -> list[list[Piece]]:
    """The pieces of each input. Unchanged files that an earlier run has read are not read again."""
    files = [
        [(file, entry.kind, (*entry.needs,), (*entry.extras,)) for file in _files(entry)] for entry in inputs
    ]
    requests = list(dict.fromkeys(request for group in files for request in group))
    read = executor.map(_read_file, requests, folder, description="Reading")
    pieces = dict(zip(requests, read, strict=True))
    used = {piece.location.split("/")[-2] for group in pieces.values() for piece in group}
    for name in set(store.children(folder)) - used:
        store.remove(f"{folder}/{name}")
    return [[piece for request in group for piece in pieces[request]] for group in files]


def load_pieces(pieces: Sequence[Piece]) -> xr.Dataset:
    parts = [store.load(piece.location) for piece in pieces]
    for part, piece in zip(parts, pieces, strict=True):
        part.encoding["source"] = piece.source
    return parts[0] if len(parts) == 1 else formats.merge(parts)


def _files(entry: Input) -> list[str]:
    if not entry.files:
        raise InputError(f"`{entry.key}` is an empty list.", "Name at least one file.")
    return formats.expand(entry.files)


def _read_file(request: tuple[str, str, tuple[str, ...], tuple[str, ...]], folder: str) -> list[Piece]:
    file, kind, needs, extras = request
    home = f"{folder}/{store.fingerprint(store.file_identity(file), kind, needs, extras)}"

    def read() -> list[dict[str, Any]]:
        days = _whole_days(_usable(part, file, needs, extras) for part in formats.read_pieces(file, kind))
        if entries := [_save(day, f"{home}/{number}", redact(file)) for number, day in enumerate(days)]:
            return entries
        raise InputError(f"{file} holds no epoch with a value.", "Take it off the list, or replace it.")

    def is_whole(entries: list[dict[str, Any]]) -> bool:
        return all(store.read_marker(f"{home}/{number}") for number in range(len(entries)))

    return [Piece(f"{home}/{k}", **entry) for k, entry in enumerate(store.remembered(home, read, is_whole))]


def _usable(data: xr.Dataset, file: str, needs: Sequence[str], extras: Sequence[str]) -> xr.Dataset:
    """The first of `needs` that the file holds, at the epochs where it has a value, with the `extras`."""
    main = next((name for name in needs if name in data), needs[0])
    require(data, main, file)
    if "satellite" in data.dims:
        names = [str(name) for name in data["satellite"].values]
        raise InputError(f"{file} holds {len(names)} satellites.", f"Choose one, as in {file}#{names[0]}")
    known = np.isfinite(data[main].values).reshape(data.sizes["time"], -1)
    has_value = known.any(axis=1) if main == "gradients" else known.all(axis=1)
    if not has_value.all():
        message = f"{file}: {np.sum(~has_value)} epochs have no {main.replace('_', ' ')} and count as gaps."
        warn(message)
    kept = data[[main, *(name for name in extras if name in data)]].isel(time=has_value)
    kept.attrs = {key: data.attrs[key] for key in ("frame", "satellite", "product") if key in data.attrs}
    return kept


def _whole_days(parts: Iterator[xr.Dataset]) -> Iterator[xr.Dataset]:
    """The parts cut at midnight, with neighbours of the same day joined."""
    pending: list[xr.Dataset] = []
    pending_day = None
    for part in parts:
        days = part["time"].values.astype("datetime64[D]")
        for day in np.unique(days):
            if pending and day != pending_day:
                yield formats.merge(pending) if len(pending) > 1 else pending[0]
                pending = []
            pending_day = day
            pending.append(part.isel(time=days == day))
    if pending:
        yield formats.merge(pending) if len(pending) > 1 else pending[0]


def _save(day: xr.Dataset, location: str, source: str) -> dict[str, Any]:
    """Gives the fields of its `Piece`, but for the location, since the folder may be moved."""
    store.save(day, location)
    polar_distance = np.pi / 2
    if "position" in day and np.isfinite(position := day["position"].values).any():
        polar_distance = float(np.arccos(np.nanmax(np.abs(position[:, 2]) / norm(position))))
    digest = store.fingerprint(day.drop_attrs(deep=False), day.attrs.get("frame"))
    first, last = (str(time) for time in day["time"].values[[0, -1]])
    extent = {"first": first, "last": last, "rows": day.sizes["time"], "polar_distance": polar_distance}
    return {"source": source, "digest": digest, **extent}
