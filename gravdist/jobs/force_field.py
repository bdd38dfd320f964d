"""A force that changes with time, as the gravity field of one epoch."""

from datetime import datetime
from typing import Any

import numpy as np

from gravdist.dynamics import OrbitForceSettings
from gravdist.dynamics.assembly import force_as_field
from gravdist.formats.fields.model import day_epoch, day_of
from gravdist.harmonics import GravityField
from gravdist.jobs.frame import open_job


def force_field(
    force: str, epoch: str | datetime | np.datetime64, max_degree: int | None = None, **forces: Any
) -> GravityField:
    """The Stokes coefficients that a force adds to the static field at `epoch`, in GPS time to the second.

    `force` is "solid_tides", "ocean_tides", "atmospheric_tides", "pole_tide", "ocean_pole_tide" or
    "dealiasing". The field is cut or padded to `max_degree`. `forces` are the keys of a simulation's
    [forces]; there, `gravity` gives the tide system that the solid tides complete, by default tide-free.
    """
    with open_job(None, workers=0) as job:
        settings = job.config(OrbitForceSettings, {"max_degree": max_degree, **forces})
        return force_as_field(force, settings, day_epoch([day_of(epoch)])[0])
