"""Where the second of two satellites that fly together starts."""

import numpy as np
from scipy.optimize import brentq

from gravdist.arrays import Array, dot, norm, rotate
from gravdist.dynamics.motion import Motion
from gravdist.dynamics.propagation import propagate
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import add_seconds
from gravdist.errors import InputError
from gravdist.harmonics import GravityField


def trailing_state(field: GravityField, epoch: np.datetime64, leader: Array, separation: float) -> Array:
    """The state (2, 3) on the path of `leader`, `separation` m behind it and with its energy.

    Equal osculating elements would not do: the flattening would part such a pair by tens of km a day.
    """
    longest = 2 * separation / float(norm(leader[1]))
    path = propagate(Motion.of(field), epoch, leader[0], leader[1], add_seconds(epoch, -longest))

    def excess(lag: float) -> float:
        return float(norm(path.states(add_seconds(epoch, -lag))[0][0] - leader[0])) - separation

    if excess(longest) < 0:
        raise InputError(
            f"A separation of {separation / 1e3:.0f} km is too wide for this orbit.",
            "Give it in metres, or place the satellite by its own elements.",
        )
    earlier = add_seconds(epoch, -brentq(excess, 0.0, longest, xtol=1e-9))
    (position,), (velocity,) = path.states(earlier)
    then, now = field.potential(rotate(Epochs(np.array([earlier, epoch])).rotation, position))
    return np.array([position, velocity * np.sqrt(1 + 2 * (now - then) / dot(velocity, velocity))])
