"""Three satellites on one circle, as the corners of a laser interferometer."""

from dataclasses import dataclass

import erfa
import numpy as np

from gravdist.arrays import Array, Times, dot, norm, unit
from gravdist.dynamics import Elements, Motion, propagate
from gravdist.earth.time import seconds_since


@dataclass(frozen=True)
class Geometry:
    """Series (3, N) in SI units. Arm k leads from satellite k to the next one."""

    length: Array
    rate: Array
    corner: Array  # the angle between the two arms at satellite k
    pointing_rate: Array  # of the angle between arm k and the direction from satellite k to the Earth
    point_ahead: Array  # the angle between the light that arrives along the arm and the light sent


def starting_states(gm: float, radius: float, inclination: float, node: float) -> Array:
    """(satellite, position or velocity, 3) in the GCRS, 120° apart."""
    anomalies = 2 * np.pi * np.arange(3) / 3
    return np.array([Elements(radius, 0.0, inclination, node, 0.0, mean).state(gm) for mean in anomalies])


def fly(motion: Motion, states: Array, times: Times) -> tuple[Array, Array]:
    """Positions and velocities (3, N, 3) from `states` at the first of `times`."""
    flights = np.array([propagate(motion, times[0], r, v, times).states(times) for r, v in states])
    return flights[:, 0], flights[:, 1]


def trimmed(motion: Motion, states: Array, times: Times) -> Array:
    """`states` with speeds that give all three satellites the same mean period over `times`."""
    position, _ = fly(motion, states, times)
    steps = _angle(position[:, :-1], position[:, 1:])
    rates = np.polyfit(seconds_since(times[1:], times[0]), steps.cumsum(axis=1).T, 1)[0]
    result = states.copy()
    result[:, 1] *= 1 + (rates[:, None] / rates.mean() - 1) / 3  # on a circle, δn / n = −3 δv / v
    return result


def geometry(position: Array, velocity: Array) -> Geometry:
    arm, change = np.roll(position, -1, axis=0) - position, np.roll(velocity, -1, axis=0) - velocity
    normal = unit(np.cross(-position, arm))
    arm_spin, orbit_spin = _spin(arm, change), _spin(position, velocity)
    return Geometry(
        length=norm(arm),
        rate=dot(unit(arm), change),
        corner=_angle(arm, -np.roll(arm, 1, axis=0)),
        pointing_rate=dot(arm_spin - orbit_spin, normal),
        point_ahead=2 * norm(arm_spin) * norm(arm) / erfa.CMPS,
    )


def _spin(vector: Array, change: Array) -> Array:
    """The angular velocity of a vector's direction."""
    return np.cross(vector, change) / dot(vector, vector)[..., None]


def _angle(first: Array, second: Array) -> Array:
    return np.arctan2(norm(np.cross(first, second)), dot(first, second))
