"""A series of gravity fields as one Dataset.

It has `c` and `s` by (time, degree, order), and the attributes gm, radius and tide_system. A field holds from
its coordinate `start` up to `end`, and `time` is the middle. C00 is zero, except in GAC and GAD.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gravdist.arrays import Array, Indices, Mask, Times
from gravdist.earth.time import as_times
from gravdist.errors import InputError
from gravdist.harmonics import GravityField
from gravdist.messages import warn

DIMENSIONS = ("time", "degree", "order")
_SAME_PERIOD = 2 / 3  # of their union, the share that two periods have in common
_LARGEST_ANOMALY = 1e-6  # of C20, which is 4.8e-4 itself


def stack(fields: Sequence[GravityField], start: ArrayLike, end: ArrayLike) -> xr.Dataset:
    """The fields sorted by time, to their lowest degree, in the constants and tide system of the first."""
    start, end = as_times(start), as_times(end)
    _check_alike(fields)
    degree = min(field.max_degree for field in fields)
    gm, radius = fields[0].gm, fields[0].radius
    system = next((field.tide_system for field in fields if field.tide_system != "unknown"), "unknown")
    order = np.argsort(start + (end - start) // 2, kind="stable")
    values = np.empty((len(fields), 2, degree + 1, degree + 1))
    for row, field in zip(values, (fields[index] for index in order), strict=True):
        field = field if field.tide_system == "unknown" else field.in_tide_system(system)
        field = field if (field.gm, field.radius) == (gm, radius) else field.rescaled(gm, radius)
        row[0], row[1] = field.c[: degree + 1, : degree + 1], field.s[: degree + 1, : degree + 1]
    values[values[:, 0, 0, 0] > 0.5, 0, 0, 0] = 0.0
    start, end, degrees = start[order], end[order], np.arange(degree + 1)
    periods = {"time": start + (end - start) // 2, "start": ("time", start), "end": ("time", end)}
    names = {"field": ("time", np.array([fields[index].name for index in order], object))}
    facts = {"gm": gm, "radius": radius, "tide_system": system}
    series = xr.Dataset(coords=periods | names | {"degree": degrees, "order": degrees}, attrs=facts)
    return with_coefficients(series, values)


def coefficients(series: xr.Dataset) -> Array:
    """A copy of C and S, as [time, 0 or 1, degree, order]."""
    if not is_series(series):
        raise InputError("This is no series of gravity fields.", "Make one with gravdist.load_series.")
    return np.stack([series[name].transpose(*DIMENSIONS).values for name in "cs"], axis=1)


def anomalies(series: xr.Dataset) -> Array:
    """The same, of a series from which a mean field has been removed."""
    values = coefficients(series)
    if is_whole(values[0, 0]):
        raise InputError(
            "The series still holds the static field.", "Remove a mean with gravdist.correct_series."
        )
    return values


def with_coefficients(series: xr.Dataset, values: Array, **attributes: Any) -> xr.Dataset:
    """The inverse of `coefficients`."""
    parts = {name: (DIMENSIONS, values[:, index], {"units": "1"}) for index, name in enumerate("cs")}
    return series.assign(parts).assign_attrs(attributes)


def is_series(data: Any) -> bool:
    return (
        isinstance(data, xr.Dataset)
        and {"c", "s", "start", "end"} <= set(data.variables)
        and data["c"].ndim == 3
    )


def is_whole(c: Array) -> bool:
    """Whether these C[n, m] are of the Earth's whole field, and not of a change."""
    return bool(abs(c[2, 0]) > _LARGEST_ANOMALY)


def shared_fraction(series: xr.Dataset, other: xr.Dataset) -> Array:
    """For each pair of their periods [own, other], the time in both over the time in either."""
    start, end = series["start"].values[:, None], series["end"].values[:, None]
    first, last = other["start"].values, other["end"].values
    return (np.minimum(end, last) - np.maximum(start, first)) / (
        np.maximum(end, last) - np.minimum(start, first)
    )


def match_periods(series: xr.Dataset, other: xr.Dataset) -> tuple[Indices, Mask]:
    """For each period of `series`, the nearest of `other`, and whether that one is alike or contains it."""
    shared = shared_fraction(series, other)
    nearest = shared.argmax(axis=1)
    start, end = other["start"].values[nearest], other["end"].values[nearest]
    is_within = (start <= series["start"].values) & (series["end"].values <= end)
    return nearest, (shared.max(axis=1) >= _SAME_PERIOD) | is_within


def period_names(series: xr.Dataset, chosen: Mask) -> list[str]:
    """First and last day, for messages."""
    first, last = series["start"].values[chosen], series["end"].values[chosen] - np.timedelta64(1, "s")
    return [f"{a} to {b}" for a, b in zip(_days(first), _days(last), strict=True)]


def missing_months(series: xr.Dataset) -> list[str]:
    """The calendar months within the series that hold the middle of no period."""
    held = series["time"].values.astype("datetime64[M]")
    return [str(month) for month in np.setdiff1d(np.arange(held.min(), held.max()), held)]


def _days(times: Times) -> Times:
    return times.astype("datetime64[D]")


def _check_alike(fields: Sequence[GravityField]) -> None:
    lowest = min(fields, key=lambda field: field.max_degree)
    if lowest.max_degree < 2:
        raise InputError(
            f"{lowest.name} ends at degree {lowest.max_degree}.", "Name fields of degree 2 or more."
        )
    by_kind = {is_whole(field.c): field.name for field in fields}
    if len(by_kind) > 1:
        raise InputError(
            f"{by_kind[True]} is a whole gravity field, but {by_kind[False]} only a change of one.",
            "Leave one kind out. GAC and GAD files go to --restore.",
        )
    for field in fields:
        field.require_earth(field.name)
    if any(field.max_degree > lowest.max_degree for field in fields):
        warn(f"All fields are truncated at degree {lowest.max_degree}, that of {lowest.name}.")
    unknown = [field.name for field in fields if field.tide_system == "unknown"]
    if 0 < len(unknown) < len(fields):
        warn(f"C20 is taken as it stands where the tide system is not stated: {', '.join(unknown)}.")
