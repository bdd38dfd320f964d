"""Condense a simulated series for the summary and the report, in memory that does not grow with it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.formats.stores import CHUNK_EPOCHS

_BINS = 1500
_TRACK_EPOCHS = 17_281


@dataclass
class Overview:
    """One result in brief: `facts` for the summary, thinned `curves` in m, and the first ITRS positions."""

    facts: dict[str, Any]
    curves: dict[str, tuple[Times, Array]] = field(default_factory=dict)
    track: Array | None = None


def overview(data: xr.Dataset, file: str) -> Overview:
    """Of a series that need not be loaded. Those of instruments give only their extent."""
    times = data["time"].values
    facts: dict[str, Any] = {"file": file, "epochs": len(times), "end": times[-1]}
    result = Overview(facts)
    for name in sorted({"height", "range"} & set(data)):
        result.curves[name] = _extremes(data[name])
        facts[name] = {"min": np.nanmin(result.curves[name][1]), "max": np.nanmax(result.curves[name][1])}
    if "force_size" in data:
        parts = (
            data["force_size"][start : start + CHUNK_EPOCHS] for start in range(0, len(times), CHUNK_EPOCHS)
        )
        squares = sum((part.values.astype(float) ** 2).sum(axis=0) for part in parts)
        facts["force_rms"] = dict(zip(data["force"].values, np.sqrt(squares / len(times)), strict=True))
        result.track = data["position_itrs"][:_TRACK_EPOCHS].values
    return result


def _extremes(values: xr.DataArray) -> tuple[Times, Array]:
    """The epochs and values of the lowest and the highest sample in each of `_BINS` stretches."""
    size = -(-len(values) // _BINS)
    batch, places, kept = size * max(1, CHUNK_EPOCHS // size), [], []
    for start in range(0, len(values), batch):
        part = values[start : start + batch].values
        bins = np.pad(part, (0, -len(part) % size), mode="edge").reshape(-1, size)
        chosen = np.unique(np.arange(len(bins)) * size + np.array([bins.argmin(axis=1), bins.argmax(axis=1)]))
        places.append(start + chosen)
        kept.append(part[chosen])
    return values["time"].values[np.concatenate(places)], np.concatenate(kept)
