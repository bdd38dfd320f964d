"""One orbit from its initial state, with no output folder."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gravdist.jobs.frame import open_job
from gravdist.simulation.orbit import OrbitSettings, orbit_at


def propagate(
    position: ArrayLike,
    velocity: ArrayLike,
    times: ArrayLike,
    *,
    epoch: str | datetime | np.datetime64 | None = None,
    frame: str = "GCRS",
    spacecraft: Mapping[str, Any] | None = None,
    integrator: Mapping[str, Any] | None = None,
    **forces: Any,
) -> xr.Dataset:
    """The orbit at `times` in GPS time, through `position` in m and `velocity` in m/s at `epoch`.

    `epoch` is the first of `times` unless given, and may lie before, among or after them. The state and
    the result are in `frame`, the GCRS or the ITRS. `forces` are the keys of a simulation's [forces], and
    `spacecraft` and `integrator` are its tables of those names.
    """
    state = {"position": np.asarray(position).tolist(), "velocity": np.asarray(velocity).tolist()}
    tables = {"forces": forces, "spacecraft": spacecraft, "integrator": integrator or {}}
    with open_job(None, workers=0) as job:
        settings = job.config(OrbitSettings, {**state, "frame": frame, **tables})
        return job.executor.run(orbit_at, settings, times, epoch, all_cores=True)
