"""What the residuals of many arcs say about their noise, in a form that adds up across batches."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.estimation.spectra import periodogram, spectrum_bins
from gravdist.estimation.weighting import WeightedArc, WeightedChannel, Weights

RECORD = {
    "start": "datetime64[ns]",
    "channel": str,
    "duration": float,  # s
    "step": float,  # s
    "samples": int,  # used
    "outliers": int,
    "rms": float,  # in the channel's units
    "variance": float,  # that the arc was weighted with, against the noise model
    "square_sum": float,  # whitened
    "local": float,  # the channel's share of the arc's own parameters
    "shared": bool,  # whether other channels depend on some of those too
    "band": float,  # Hz
    "grid": int,  # length of the series behind its periodogram
}
"""The variables with one value per arc and channel."""


class ResidualTable:
    """Collects `RECORD`s, and per channel name the sum of the periodograms."""

    def __init__(self, weights: Weights, arc_seconds: float) -> None:
        self._weights, self._arc_seconds = weights, arc_seconds
        self._records: list[dict[str, Any]] = []
        self._power: dict[str, Array] = {}
        self._track: list[Array] = [np.zeros((0, 3))]

    def add(self, arc: WeightedArc) -> None:
        self._records += [self._record(arc, part) for part in arc.channels]
        self._track.append(arc.equations.track)

    def dataset(self) -> xr.Dataset:
        columns = {name: np.array([r[name] for r in self._records], kind) for name, kind in RECORD.items()}  # type: ignore[call-overload]
        data = xr.Dataset({name: ("record", values) for name, values in columns.items()})
        data["track"] = (("point", "axis"), np.concatenate(self._track).astype(np.float32))
        return data.assign({f"power_{name}": (f"bin_{name}", power) for name, power in self._power.items()})

    def _record(self, arc: WeightedArc, part: WeightedChannel) -> dict[str, Any]:
        channel, (seconds, left) = part.channel, arc.post_fit(part)
        series = part.whiten.filled(left)
        bins = spectrum_bins(self._arc_seconds, self._weights.noise_of(channel.name).step)
        power = periodogram(series, bins) / part.variance
        self._power[channel.name] = self._power.get(channel.name, 0.0) + power
        own, others = channel.local.any(axis=0), [other for other in arc.channels if other is not part]
        return {
            "start": arc.equations.start,
            "channel": channel.name,
            "duration": seconds[-1] - seconds[0],
            "step": np.median(np.diff(seconds)) if len(seconds) > 1 else np.nan,
            "samples": len(seconds),
            "outliers": len(part.kept) - len(seconds),
            "rms": np.sqrt(np.mean(left**2)),
            "variance": part.variance,
            "square_sum": np.sum(arc.residual[part.rows] ** 2),
            "local": np.sum(arc.local_basis[part.rows] ** 2),
            "shared": any((own & other.channel.local.any(axis=0)).any() for other in others),
            "band": channel.band,
            "grid": min(len(series), 2 * (bins - 1)),
        }


def join_tables(tables: Sequence[xr.Dataset]) -> xr.Dataset:
    """Records and tracks one after the other, periodograms summed."""
    joined = xr.Dataset()
    for name in dict.fromkeys(str(name) for table in tables for name in table.data_vars):
        parts = [table[name] for table in tables if name in table]
        values = [part.values for part in parts]
        joined[name] = (parts[0].dims, sum(values) if name.startswith("power_") else np.concatenate(values))
    return joined.assign(channel=("record", np.array(joined["channel"].values.tolist(), str)))


def channel_names(table: xr.Dataset) -> list[str]:
    return list(dict.fromkeys(table["channel"].values.tolist()))


def of_channel(table: xr.Dataset, name: str) -> xr.Dataset:
    return table.isel(record=table["channel"].values == name)
