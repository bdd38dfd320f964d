"""Cut the period into arcs, and gather what became of them."""

import json
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Indices, Mask, Times
from gravdist.earth.time import format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.jobs.orbit_fit.settings import Fit
from gravdist.messages import warn

_USUAL_HOURS = 6.0


def in_period(times: Times, settings: Fit) -> Mask:
    coarse = times.astype("datetime64[us]")  # in which any year can be compared
    start, end = (np.datetime64(limit, "us") for limit in (settings.start, settings.end))
    return ~(coarse < start) & ~(coarse > end)


def arc_starts(times: Times, hours: float | None) -> Indices:
    """Where in the rising `times` the arcs after the first begin. A rest under half an arc joins the last."""
    lengths = seconds_since(times, times[0]) / (3600 * (hours or _USUAL_HOURS))
    numbers = np.minimum(lengths.astype(int), max(0, round(lengths[-1]) - 1))
    return np.flatnonzero(np.diff(numbers)) + 1


def successes(
    results: list[xr.Dataset | InputError], starts: list[np.datetime64], cluster: Cluster
) -> list[xr.Dataset]:
    """Arcs that failed are named, unless all did, which raises."""
    pairs = zip(starts, results, strict=True)
    failures = {start: error for start, error in pairs if isinstance(error, InputError)}
    if len(failures) == len(results):
        raise failures[starts[0]]
    for start, error in failures.items():
        warn(f"The arc from {format_epoch(start)} is left out. {error}")
    return [result for result in results if isinstance(result, xr.Dataset)]


def arc_figures(orbit: xr.Dataset) -> dict[str, Any]:
    return json.loads(orbit.attrs["arc"])
