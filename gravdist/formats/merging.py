"""Join the pieces of a time series: sorted, each epoch once, and no conflict passed over."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Indices
from gravdist.earth.time import format_epoch
from gravdist.errors import InputError
from gravdist.formats.access.limits import MAX_SAMPLES
from gravdist.messages import warn
from gravdist.schema import COUNT_PREFIX, FLAGS, kind_of

OVERLAP_TOLERANCE = 1e-6
"""Of a variable's size, so 7 m in a low orbit: how far two solutions for one epoch may lie apart."""

_BY_PRODUCTS = ("clock", "covariance")  # each solution has its own clock datum and its own errors
_MUST_AGREE = ("frame", "satellite", "product", "release", "gm", "radius")


def merge(datasets: Iterable[xr.Dataset]) -> xr.Dataset:
    """One series of many. Attributes named `flagged_*` are counts, and are added up.

    Repeated epochs fill each other's gaps. Where they differ a little, as overlapping orbit solutions do,
    the first is kept with a warning; where they differ more, the data are refused. Predictions give way.
    """
    pieces = list(datasets)
    if not pieces:
        raise InputError("There are no data to merge.", "Name at least one file.")
    for piece in pieces[1:]:
        check_alike(pieces[0], piece)
    if "time" not in pieces[0].dims:
        return pieces[0]
    data = pieces[0] if len(pieces) == 1 else _concatenate(pieces)
    times = data["time"].values
    if (times[1:] > times[:-1]).all():
        return data
    order = np.argsort(times, kind="stable")
    names = np.array([_origin(piece) for piece in pieces], dtype=object)
    origins = np.repeat(names, [piece.sizes["time"] for piece in pieces])
    merged = _without_repeats(data.isel(time=order), origins[order])
    merged.encoding = data.encoding
    return merged


def stack_satellites(parts: dict[str, xr.Dataset]) -> xr.Dataset:
    """Sorted series by satellite as one dataset, with that dimension only if there are several."""
    (name, first), *others = parts.items()
    if not others:
        return first.assign_attrs(satellite=name)
    for _, other in others:
        check_alike(first, other)
    epochs = np.unique(np.concatenate([part["time"].values for part in parts.values()]))
    if len(epochs) * len(parts) > MAX_SAMPLES:
        raise InputError(
            f"{_origin(first)}: epochs × satellites exceed the limit of {MAX_SAMPLES}.", "Split it."
        )
    unset = dict.fromkeys(FLAGS, False)
    joined = xr.concat(list(parts.values()), "satellite", data_vars="all", join="outer", fill_value=unset)
    return joined.assign_coords(satellite=np.array(list(parts), dtype=object))


def check_alike(first: xr.Dataset, other: xr.Dataset) -> None:
    """Refuse two pieces that cannot belong to one series."""
    both = f"{_origin(first)} and {_origin(other)}"
    if "time" not in first.dims or "time" not in other.dims:
        raise InputError(f"{both} are not both time series, so they cannot be joined.", "Name one file.")
    differences = {"kind": (kind_of(first), kind_of(other))}
    differences |= {key: (first.attrs.get(key), other.attrs.get(key)) for key in _MUST_AGREE}
    for key, (mine, theirs) in differences.items():
        if mine != theirs and None not in (mine, theirs):
            remedy = "Name the files of one series only."
            if key == "frame":
                remedy = "Bring them into one frame with: gravdist convert --frame"
            raise InputError(f"{both} differ in their {key}: {mine} and {theirs}.", remedy)
    if ("satellite" in first.dims) != ("satellite" in other.dims):
        raise InputError(f"Of {both}, only one holds several satellites.", "Select one, as in file.sp3#L47.")


def _origin(piece: xr.Dataset) -> str:
    return str(piece.encoding.get("source", "the data"))


def _concatenate(pieces: list[xr.Dataset]) -> xr.Dataset:
    examples = {name: piece[name] for piece in pieces for name in piece.data_vars}
    flags = {name: False for name, example in examples.items() if example.dtype == bool}
    data = xr.concat(
        pieces,
        "time",
        data_vars="minimal",
        coords="minimal",
        compat="override",
        join="outer",
        fill_value=flags,
    )
    attributes: dict[Any, Any] = {}
    for piece in pieces:
        for key, value in piece.attrs.items():
            counted = str(key).startswith(COUNT_PREFIX)
            attributes[key] = attributes.get(key, 0) + value if counted else attributes.get(key, value)
    data.attrs = attributes
    return data


def _without_repeats(data: xr.Dataset, origins: np.ndarray) -> xr.Dataset:
    times = data["time"].values
    _, firsts, group = np.unique(times, return_index=True, return_inverse=True)
    if "predicted" in data and "position" in data:
        data = _without_superseded(data, firsts, group)
    merged = data.isel(time=firsts)
    for name, variable in data.data_vars.items():
        if "time" not in variable.dims or variable.dtype.kind not in "fb":
            continue
        axis = variable.dims.index("time")
        values = np.moveaxis(variable.values, axis, 0)
        if values.dtype == bool:
            kept = np.logical_or.reduceat(values, firsts)
        else:
            if name == "covariance" and "position" in data:
                values = _of_kept_positions(values, data["position"], firsts, group)
            kept = _first_known(values, firsts)
            apart = np.nan_to_num(np.abs(values - kept[group])).reshape(len(times), -1).max(axis=1)
            if apart.any():
                worst = int(apart.argmax())
                where = " and ".join(dict.fromkeys([origins[firsts[group[worst]]], origins[worst]]))
                _report_conflict(variable, apart, f"{where}: at {format_epoch(times[worst])} (GPS time)")
        merged[name] = (variable.dims, np.moveaxis(kept, 0, axis), variable.attrs)
    return merged


def _without_superseded(data: xr.Dataset, firsts: Indices, group: Indices) -> xr.Dataset:
    """A prediction gives way to a position that was determined for the same epoch."""
    determined = data["position"].notnull().all("axis") & ~data["predicted"]
    axis = determined.get_axis_num("time")
    exists = np.logical_or.reduceat(determined.values, firsts, axis=axis).take(group, axis=axis)
    stays = ~(data["predicted"] & determined.copy(data=exists))
    floats = [name for name, values in data.items() if values.dtype.kind == "f" and "time" in values.dims]
    cleared = {name: data[name].copy(data=data[name].where(stays).values) for name in floats}
    return data.assign(cleared | {"predicted": data["predicted"] & stays})


def _first_known(values: np.ndarray, firsts: Indices) -> np.ndarray:
    """Of each run of rows that begins at one of `firsts`, the first values that are not NaN."""
    rows = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    known = np.minimum.reduceat(np.where(np.isnan(values), len(values), rows), firsts)
    padded = np.concatenate([values, np.full_like(values[:1], np.nan)])
    return np.take_along_axis(padded, known, axis=0)


def _of_kept_positions(
    covariance: np.ndarray, position: xr.DataArray, firsts: Indices, group: Indices
) -> np.ndarray:
    """NaN in place of those covariances that belong to another solution than the one that is kept."""
    values = position.transpose("time", ...).values
    is_kept = ((values == _first_known(values, firsts)[group]) | np.isnan(values)).all(axis=-1, keepdims=True)
    return np.where(is_kept, covariance, np.nan)


def _report_conflict(variable: xr.DataArray, apart: np.ndarray, place: str) -> None:
    size = f"{apart.max():.3g} {variable.attrs.get('units', '')}".strip().removesuffix(" 1")
    cause = f"{place} the epoch is repeated with values of {variable.name} that differ by {size}."
    if variable.name not in _BY_PRODUCTS and apart.max() > OVERLAP_TOLERANCE * np.nanmax(
        np.abs(variable.values)
    ):
        raise InputError(cause, "Name the files of one satellite and release, or remove the wrong rows.")
    warn(f"{cause} Of {np.count_nonzero(apart)} such repeats the first values are kept.")
