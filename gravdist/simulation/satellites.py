"""A simulated satellite, and the state from which it starts."""

import re
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat, field_validator, model_validator

from gravdist.arrays import Array, norm
from gravdist.dynamics import (
    Elements,
    Spacecraft,
)
from gravdist.dynamics.forces.empirical import Term
from gravdist.dynamics.settings import AccelerometerSettings
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.harmonics import GravityField
from gravdist.interpolation import interpolate
from gravdist.settings import Files, Settings, Vector

_POINTS = 10  # of the polynomial through an orbit file
_WIDEST_WINDOW = 2.0  # rad of orbit that they may span
_ELEMENTS = ("eccentricity", "inclination", "ascending_node", "argument_of_perigee", "mean_anomaly")
# The ways to start an orbit, each with the keys that may go with it.
_STARTS = {
    "position": ("velocity", "frame"),
    "altitude": _ELEMENTS,
    "semi_major_axis": _ELEMENTS,
    "separation": (),
    "orbit": (),
}


class Satellite(Settings):
    """One satellite. It starts from a state, from elements, behind another one, or on a given orbit."""

    name: str
    """Letters, digits, _ and -. The orbit is written to NAME.zarr."""
    position: Vector | None = None
    """In m, with `velocity`."""
    velocity: Vector | None = None
    """In m/s."""
    frame: Literal["GCRS", "ITRS"] = "GCRS"
    """Of `position` and `velocity`."""
    altitude: float | None = None
    """The semi-major axis less the equatorial radius, in m. Elements are osculating, in the GCRS."""
    semi_major_axis: PositiveFloat | None = None
    """In m, in place of `altitude`."""
    eccentricity: float = Field(default=0.0, ge=0, lt=1)
    """Of the elements."""
    inclination: float = Field(default=89.0, ge=0, le=180)
    """In degrees."""
    ascending_node: float = 0.0
    """Its right ascension, in degrees."""
    argument_of_perigee: float = 0.0
    """In degrees."""
    mean_anomaly: float = 0.0
    """In degrees."""
    separation: float | None = Field(default=None, ge=1)
    """Start this many metres behind the satellite listed before, on its path."""
    orbit: Files = ()
    """Start from the state that these files (SP3, OEM, CSV, ...) give at the start of the run."""
    spacecraft: Spacecraft | None = None
    """In place of the common [spacecraft]."""
    accelerometer: AccelerometerSettings | None = None
    """Measured surface forces."""
    empirical: dict[Term, float] = Field(default_factory=dict)
    """Added accelerations in m/s²: along, cross and radial, each also with _cos and _sin for once a
    revolution."""

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w-]{0,63}", name):
            raise ValueError(f"{name!r} cannot name a file.\nUse up to 64 letters, digits, _ and -.")
        return name

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        keys = dict.fromkeys([*_STARTS, "velocity", "frame", *_ELEMENTS])
        given = [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]
        remedy = "Give position and velocity, or altitude with other elements, or separation, or orbit."
        if not given or given[0] not in _STARTS:
            raise ValueError(f"'{self.name}' has no start.\n{remedy}")
        if stray := [key for key in given[1:] if key not in _STARTS[given[0]]]:
            raise ValueError(f"'{self.name}' has both {given[0]} and {stray[0]}.\n{remedy}")
        if self.position is not None and self.velocity is None:
            raise ValueError(f"'{self.name}' has a position but no velocity.\nAdd it, in m/s.")
        return self


def given_state(satellite: Satellite, epoch: np.datetime64, field: GravityField) -> Array:
    """(2, 3) in the GCRS, from a position and a velocity or from elements."""
    if satellite.position is not None:
        state = np.array([satellite.position, satellite.velocity])
        is_fixed = satellite.frame == "ITRS"
        return np.concatenate(Epochs(epoch).to_gcrs(state[:1], state[1:])) if is_fixed else state
    axis = satellite.semi_major_axis or max(field.radius + (satellite.altitude or 0.0), 1.0)
    eccentricity, *angles = (getattr(satellite, key) for key in _ELEMENTS)
    return np.array(Elements(axis, eccentricity, *np.radians(angles)).state(field.gm))


def state_on(orbit: xr.Dataset, epoch: np.datetime64, gm: float) -> Array:
    """(2, 3) at `epoch`, interpolated from a GCRS orbit."""
    times, position = orbit["time"].values, orbit["position"].values
    seconds, at = seconds_since(times, epoch), np.zeros(1)
    has_velocity = "velocity" in orbit and bool(np.isfinite(orbit["velocity"].values).all())
    if has_velocity and (seconds == 0).any():
        return np.concatenate([position[seconds == 0], orbit["velocity"].values[seconds == 0]])
    nearest = np.argsort(np.abs(seconds))[:_POINTS]
    window = np.ptp(seconds[nearest]) * np.sqrt(gm / norm(position[nearest]).min() ** 3)
    is_inside = seconds[nearest].min() <= 0 <= seconds[nearest].max()
    if len(nearest) < 6 or window > _WIDEST_WINDOW or not is_inside:
        raise InputError(
            f"Its orbit, from {format_epoch(times[0])} to {format_epoch(times[-1])}, has no state at or "
            f"closely around {format_epoch(epoch)}.",
            "Set run.start to an epoch of the file, in GPS time, or leave it out.",
        )
    known = np.sort(nearest)
    rates = orbit["velocity"].values if has_velocity else position
    velocity = interpolate(seconds[known], rates[known], at, _POINTS, derivative=not has_velocity)
    return np.concatenate([interpolate(seconds[known], position[known], at, _POINTS), velocity])
