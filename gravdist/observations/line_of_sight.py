"""Range, range rate and range acceleration between two satellites, and their derivatives."""

import numpy as np

from gravdist.arrays import Array, dot, norm

QUANTITIES = ("range", "range_rate", "range_acceleration")


def line_of_sight(relative: Array, quantity: str) -> tuple[Array, Array]:
    """One of `QUANTITIES` (N,), and its derivatives (N, 9) by `relative`.

    `relative` (N, 9) holds the differences of position, velocity and acceleration in inertial axes.
    ρ̈ = e·Δa + (|Δv|² − ρ̇²) / ρ, with e the line of sight.
    """
    position, velocity, acceleration = np.split(relative, 3, axis=1)
    distance = norm(position)[:, None]
    sight, nothing = position / distance, np.zeros_like(position)
    if quantity == "range":
        return distance[:, 0], np.hstack([sight, nothing, nothing])
    rate = dot(sight, velocity)[:, None]
    turning = (velocity - rate * sight) / distance
    if quantity == "range_rate":
        return rate[:, 0], np.hstack([turning, sight, nothing])
    second = (dot(sight, acceleration) + dot(turning, velocity))[:, None]
    bending = (acceleration - second * sight - 2 * rate * turning) / distance
    return second[:, 0], np.hstack([bending, 2 * turning, sight])


def range_kinematics(position: Array, velocity: Array, acceleration: Array) -> Array:
    """All `QUANTITIES` (3, N), from the differences (N, 3) between two satellites."""
    relative = np.hstack([position, velocity, acceleration])
    return np.array([line_of_sight(relative, quantity)[0] for quantity in QUANTITIES])
