"""A batch's series as plain arrays, and their division into arcs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times, rotate, rotate_back
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import DAY, SECOND, add_seconds, as_epoch, seconds_since

TICK = np.timedelta64(1, "ns")
CHUNK = 1800.0
"""Seconds: a third of a revolution, over which a polynomial follows an orbit and a few nodes the field."""


@dataclass(frozen=True)
class Span:
    """From one epoch to another, both included."""

    start: np.datetime64
    end: np.datetime64

    @property
    def seconds(self) -> float:
        return float((self.end - self.start) / SECOND)

    def by_day(self) -> list["Span"]:
        """Its parts between midnights."""
        midnights = np.arange(as_epoch(self.start.astype("datetime64[D]")), self.end + TICK, DAY)
        return [Span(max(self.start, each), min(self.end, each + DAY - TICK)) for each in midnights]

    def widened(self, seconds: float) -> "Span":
        margin = np.timedelta64(round(seconds * 1e9), "ns")
        return Span(self.start - margin, self.end + margin)


@dataclass(frozen=True)
class Series:
    """Variables by their names in `schema`. Slicing one costs a hundredth of what a Dataset's does."""

    time: Times
    values: Mapping[str, Array]
    attrs: Mapping[str, Any]

    @classmethod
    def of(cls, data: xr.Dataset) -> "Series":
        return cls(data["time"].values, {str(name): data[name].values for name in data.data_vars}, data.attrs)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def has(self, name: str) -> bool:
        """Whether the variable is there, with a value at every epoch."""
        return name in self.values and bool(np.isfinite(self.values[name]).all())

    def within(self, span: Span) -> "Series":
        return self.select(
            slice(self.time.searchsorted(span.start), self.time.searchsorted(span.end, "right"))
        )

    def select(self, rows: Any) -> "Series":
        return replace(self, time=self.time[rows], values={k: v[rows] for k, v in self.values.items()})

    def seconds(self, origin: np.datetime64) -> Array:
        return seconds_since(self.time, origin)

    @property
    def step(self) -> float:
        """The usual interval in seconds; 0 for a single epoch."""
        return float(np.median(np.diff(self.time) / SECOND)) if len(self) > 1 else 0.0

    def position(self, frame: str, epochs: Epochs | None = None) -> Array:
        """An orbit's positions in the ITRS or the GCRS. `epochs` are this series' own, if already at hand."""
        if self.attrs.get("frame", "ITRS") == frame:
            return self["position"]
        rotation = (epochs or Epochs(self.time)).rotation
        return (rotate if frame == "ITRS" else rotate_back)(rotation, self["position"])


def cut_arcs(
    observed: Series,
    others: Iterable[Series],
    origin: np.datetime64,
    length: float,
    max_gap: float,
    bridged: bool = False,
) -> list[Span]:
    """Arcs of `length` seconds counted from `origin`, split at gaps and flagged manoeuvres.

    Gaps in `observed` itself may be `bridged`. Samples that another series does not cover are in no arc.
    """
    seconds = observed.seconds(origin)
    labels = [seconds // length, _stretches(observed, seconds, np.inf if bridged else max_gap)]
    covered = np.ones(len(seconds), bool)
    for series in others:
        known = series.seconds(origin)
        if not len(known):
            return []
        stretch = _stretches(series, known, max_gap)
        after = np.minimum(known.searchsorted(seconds), len(known) - 1)
        before = np.maximum(known.searchsorted(seconds, "right") - 1, 0)
        nearest = np.where(np.abs(known[after] - seconds) < np.abs(seconds - known[before]), after, before)
        is_inside = (after != before) & (stretch[after] == stretch[before])
        covered &= is_inside | (np.abs(known[nearest] - seconds) <= series.step)
        labels.append(stretch[nearest])
    times, labelled = observed.time[covered], np.array(labels)[:, covered]
    starts = np.flatnonzero(np.diff(labelled, prepend=-np.inf).any(axis=0))
    return [Span(times[a], times[b - 1]) for a, b in zip(starts, [*starts[1:], len(times)], strict=False)]


def cut_chunks(arc: Span, observed: Series, origin: np.datetime64, reach: float) -> list[Span]:
    """Each ends where the next starts: at the first sample of a half hour, if within `reach` seconds."""
    first, last = seconds_since(np.array([arc.start, arc.end]), origin)
    marks = CHUNK * np.arange(first // CHUNK + 1, last // CHUNK + 1)
    marks = marks[(marks - first > CHUNK / 6) & (last - marks > CHUNK / 6)]  # a sliver joins its neighbour
    times = add_seconds(origin, marks)
    following = observed.time[observed.time.searchsorted(times)]
    edges = np.where((following - times) / SECOND <= min(reach, CHUNK / 12), following, times)
    return [Span(start, end) for start, end in pairwise([arc.start, *edges, arc.end])]


def _stretches(series: Series, seconds: Array, max_gap: float) -> Array:
    """Numbers that are equal for samples with no long gap or manoeuvre between them."""
    is_new = np.diff(seconds, prepend=seconds[:1]) > max(max_gap, 4.5 * series.step)
    return np.cumsum(is_new | (series.values.get("manoeuvre", 0) > 0))
