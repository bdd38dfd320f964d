"""One orbit through a given state, at any epochs."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from gravdist.arrays import Times
from gravdist.dynamics import IntegratorSettings, OrbitForceSettings, Spacecraft, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.time import as_times
from gravdist.errors import InputError
from gravdist.formats import to_frame
from gravdist.schema import series
from gravdist.settings import Settings, Vector


class OrbitSettings(Settings):
    position: Vector
    velocity: Vector
    frame: Literal["GCRS", "ITRS"]
    forces: OrbitForceSettings
    spacecraft: Spacecraft | None
    integrator: IntegratorSettings


def orbit_at(settings: OrbitSettings, times: Any, epoch: Any) -> xr.Dataset:
    """In the frame of the settings' state, which holds at `epoch`, or else at the first of `times`."""
    times = _rising(times, "times")
    start = times[:1] if epoch is None else _rising([epoch], "epoch")
    given = series(start, frame=settings.frame, position=[settings.position], velocity=[settings.velocity])
    state, span = to_frame(given, "GCRS"), (min(start[0], times[0]), max(start[0], times[-1]))
    motion = build_motion(settings.forces, settings.spacecraft, span, settings.integrator)
    trajectory = propagate(motion, start[0], state["position"][0], state["velocity"][0], times)
    position, velocity = trajectory.states(times)
    return to_frame(series(times, frame="GCRS", position=position, velocity=velocity), settings.frame)


def _rising(values: Any, name: str) -> Times:
    remedy = "Give datetime64, datetime or ISO 8601 text in GPS time, in rising order."
    try:
        times = np.atleast_1d(as_times(values))
    except (ValueError, TypeError) as error:
        raise InputError(f"`{name}`: {error}.", remedy) from None
    if np.asarray(values).dtype.kind not in "MUO" or times.ndim > 1 or not len(times):
        raise InputError(f"`{name}` holds no series of dates.", remedy)
    if np.isnat(times).any() or (times[1:] <= times[:-1]).any():
        raise InputError(f"`{name}` has epochs that are missing, repeated or out of order.", remedy)
    return times
