"""The variables of gravdist's time series, declared once: dimensions, units and table columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gravdist.arrays import Array
from gravdist.errors import InputError

FORMAT_VERSION = 1
"""Of every store that gravdist writes, kept in the attribute `gravdist_format`."""

COUNT_PREFIX = "flagged_"
"""Begins the attributes that count flagged records, which add up when series are joined."""

FRAMES = ("ITRS", "GCRS", "LNOF", "GRF")
COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")
LABELS = {"axis": ("x", "y", "z"), "component": COMPONENTS, "element": ("q0", "q1", "q2", "q3")}
COMPONENT_ROWS, COMPONENT_COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)


@dataclass(frozen=True)
class Variable:
    units: str
    dimension: str | None  # after time
    columns: tuple[str, ...]  # names in a table


VARIABLES = {
    "position": Variable("m", "axis", ("x", "y", "z")),
    "velocity": Variable("m/s", "axis", ("vx", "vy", "vz")),
    "covariance": Variable("m^2", "component", tuple(f"c{name}" for name in COMPONENTS)),  # of the position
    "gradients": Variable("1/s^2", "component", tuple(f"v{name}" for name in COMPONENTS)),
    "range": Variable("m", None, ("range",)),
    "range_rate": Variable("m/s", None, ("range_rate",)),
    "range_acceleration": Variable("m/s^2", None, ("range_acceleration",)),
    "quaternion": Variable("1", "element", LABELS["element"]),
    "acceleration": Variable("m/s^2", "axis", ("ax", "ay", "az")),
    "angular_rate": Variable("rad/s", "axis", ("wx", "wy", "wz")),
    "magnetic_field": Variable("T", "axis", ("bx", "by", "bz")),
}

FLAGS = ("phase_break", "manoeuvre", "predicted")
"""Boolean variables by time. A series without one has no such epoch."""

# A series is of the first kind for which it holds any of the variables.
KINDS = {
    "gradients": ("gradients",),
    "ranging": ("range", "range_rate", "range_acceleration"),
    "orbit": ("position",),
    "attitude": ("quaternion",),
    "accelerometer": ("acceleration",),
    "rates": ("angular_rate",),
    "magnetometer": ("magnetic_field",),
}


def series(
    time: ArrayLike,
    *,
    frame: str | None = None,
    satellites: list[str] | None = None,
    **variables: ArrayLike | None,
) -> xr.Dataset:
    """A time series from arrays in SI units and GPS time. Variables given as None are left out.

    NaN marks a missing value, and a gradient component that was not measured. With `satellites`, every
    array has that leading dimension. `frame` is that of the gradients if there are any (their positions
    are always in the ITRS), and otherwise that of the positions, velocities and covariances.
    The keywords are those of `VARIABLES` and `FLAGS`.
    """
    data = xr.Dataset(coords={"time": np.asarray(time, dtype="datetime64[ns]")})
    leading = ("satellite", "time") if satellites else ("time",)
    if satellites:
        data.coords["satellite"] = np.array(satellites, dtype=object)
    for name, values in variables.items():
        if values is None:
            continue
        if name in FLAGS:
            data[name] = (leading, np.asarray(values, dtype=bool))
            continue
        variable = VARIABLES[name]
        dimensions = (*leading, variable.dimension) if variable.dimension else leading
        data[name] = (dimensions, np.asarray(values, dtype=float), {"units": variable.units})
        if variable.dimension:
            data.coords[variable.dimension] = np.array(LABELS[variable.dimension], dtype=object)
    data.attrs["time_scale"] = "GPS"
    if frame is not None:
        data.attrs["frame"] = frame
    return data


def kind_of(data: xr.Dataset) -> str | None:
    """The key in `KINDS` that describes `data`, if any does."""
    return next((kind for kind, names in KINDS.items() if any(name in data for name in names)), None)


def require(data: xr.Dataset, variable: str, source: Any) -> None:
    """Refuse `data`, read from `source`, unless it holds `variable`."""
    if variable not in data:
        held = ", ".join(map(str, data.data_vars)) or "nothing"
        columns = VARIABLES[variable].columns if variable in VARIABLES else (variable,)
        raise InputError(
            f"{source} holds no {variable.replace('_', ' ')}, only {held}.",
            f"Name a file that does; in a table the columns are {' '.join(columns)}.",
        )


def to_components(tensor: Array) -> Array:
    """Symmetric tensors (..., 3, 3) as (..., 6), in the order of `COMPONENTS`."""
    return tensor[..., COMPONENT_ROWS, COMPONENT_COLUMNS]


def to_tensor(components: Array) -> Array:
    """The inverse of `to_components`."""
    return components[..., [[0, 3, 4], [3, 1, 5], [4, 5, 2]]]


def diagonal_covariance(sigmas: Array) -> Array:
    """The covariance components (..., 6) of uncorrelated x, y, z with these standard deviations (..., 3)."""
    variances = np.square(sigmas)
    return np.concatenate([variances, 0 * variances.sum(axis=-1, keepdims=True).repeat(3, axis=-1)], axis=-1)
