"""One sensor's samples on its own time stamps: gaps, coverage and spikes."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from gravdist.arrays import Array, Indices, Mask
from gravdist.interpolation import interpolate

_SPIKE = 10.0  # times the usual change from one sample to the next
_SPIKE_WINDOW = 5  # finds up to two bad samples in a row, and leaves steps and ramps alone
_FLICKER = 0.01  # the share of samples from which a change of the last digit is no accident


@dataclass(frozen=True)
class Samples:
    """`values` (N, ...) at rising `seconds` (N,) from an origin that all sensors share."""

    seconds: Array
    values: Array

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice | Mask | Indices) -> "Samples":
        return Samples(self.seconds[rows], self.values[rows])

    @property
    def step(self) -> float:
        """The usual interval in s."""
        return float(np.median(np.diff(self.seconds))) if len(self) > 1 else 0.0

    def between(self, start: float, end: float, margin: int = 0) -> "Samples":
        """From `start` to `end`, both included, with `margin` more samples on each side."""
        first, last = np.searchsorted(self.seconds, start), np.searchsorted(self.seconds, end, "right")
        return self[max(0, first - margin) : last + margin]

    def runs(self, max_gap: float) -> list[slice]:
        """The stretches without a gap over `max_gap` s. Three usual steps never count as a gap."""
        return split_after(np.diff(self.seconds) > max(max_gap, 3 * self.step)) if len(self) else []

    def at(self, seconds: Array, max_gap: float, points: int = 4) -> Array:
        """Interpolated values; NaN in gaps and more than a step beyond the ends."""
        result, step = np.full((len(seconds), *self.values.shape[1:]), np.nan), self.step
        for run in (self[rows] for rows in self.runs(max_gap)):
            rows = slice(*np.searchsorted(seconds, [run.seconds[0] - step, run.seconds[-1] + step]))
            if len(run) > 1 and rows.stop > rows.start:
                result[rows] = interpolate(run.seconds, run.values, seconds[rows], points)
        return result

    def spikes(self, max_gap: float) -> Mask:
        """The samples that stand far off their neighbours."""
        found = np.zeros(len(self), dtype=bool)
        for rows in self.runs(max_gap):
            if rows.stop - rows.start > 2 * _SPIKE_WINDOW:
                found[rows] = np.any([_spikes(column) for column in self.values[rows].T], axis=0)
        return found


def split_after(breaks: Mask) -> list[slice]:
    """The stretches of a series that is cut wherever `breaks` (N − 1,) is set."""
    edges = [0, *(np.flatnonzero(breaks) + 1).tolist(), len(breaks) + 1]
    return list(map(slice, edges[:-1], edges[1:]))


def nodes_around(seconds: Array, step: float, points: int) -> Array:
    """The multiples of `step` that polynomials through an even number of `points` need at `seconds`."""
    return step * np.unique(np.unique(seconds // step)[:, None] + np.arange(1, points + 1) - points // 2)


def _spikes(values: Array) -> Mask:
    change = np.abs(np.diff(values, append=values[-2]))
    usual = np.maximum(median_filter(change, 21, mode="mirror"), np.percentile(change, 75))
    # A coarse sensor mostly repeats its reading, and the flicker of its last digit carries the true mean.
    if (change > 0).sum() > max(_FLICKER * len(change), 2 * _SPIKE_WINDOW):
        usual = np.maximum(usual, change[change > 0].min())
    offset = np.abs(values - median_filter(values, _SPIKE_WINDOW, mode="mirror"))
    return offset > _SPIKE * usual + 1e-9 * np.abs(values).max()
