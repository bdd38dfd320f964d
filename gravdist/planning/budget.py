"""The forces in the groups that studies report, and their sizes along an orbit."""

import numpy as np

from gravdist.arrays import Array, Times, norm
from gravdist.dynamics import Motion, total_acceleration
from gravdist.earth.epochs import Epochs

FIELD = "non-spherical field"
GROUPS = {
    FIELD: (),
    "Sun, Moon and planets": ("sun", "moon", "planets"),
    "tides": ("solid_tides", "ocean_tides", "pole_tide", "ocean_pole_tide"),
    "drag": ("drag",),
    "radiation": ("radiation_pressure", "earth_radiation"),
    "relativity": ("relativity",),
}
"""The forces that each group switches on, beside the static field."""

_SAMPLES = 3000


def acceleration_rms(motion: Motion, group: str, times: Times, position: Array, velocity: Array) -> float:
    """In m/s², of a group among the forces of `motion`, along GCRS states (N, 3)."""
    forces = [force for force in motion.forces if force.name in GROUPS[group]]
    some = slice(None, None, -(-len(times) // _SAMPLES))
    pull = total_acceleration(
        [motion.gravity.non_spherical] if group == FIELD else forces,
        Epochs(times[some]),
        position[some],
        velocity[some],
    )
    return float(np.sqrt(np.mean(norm(pull) ** 2)))
