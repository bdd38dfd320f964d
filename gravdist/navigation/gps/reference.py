"""An orbit to linearise about: free flight through the point positions, begun afresh every hour."""

from dataclasses import dataclass, replace

import numpy as np
from erfa import CMPS

from gravdist.arrays import Array, norm, rotate, rotate_back
from gravdist.dynamics import Motion, propagate, sensitivities
from gravdist.dynamics.variational import counted_from
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import SECOND, add_seconds
from gravdist.navigation.gps.points import Points
from gravdist.observations.tracking.positions import ObservedPositions

_SEGMENT, _FIRST_FIT = 3600 * SECOND, 600 * SECOND
_POINT_SIGMA = 3.0  # m
_STATE_SIGMAS = np.repeat([1e3, 1.0], 3)  # of a segment's start, which matter where it has few points
_LINEAR_RANGE = 200.0  # m from the propagated orbit, which leave 2e-8 m/s² of gravity out
_MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Reference:
    """A deviation x from `states` at epoch k − 1 becomes transitions[k] x + jumps[k] at epoch k."""

    states: Array
    """(E, 6) in the GCRS."""
    transitions: Array
    jumps: Array


def reference_orbit(motion: Motion, epochs: Epochs, points: Points) -> Reference:
    times, count = epochs.times, len(epochs)
    inertial = replace(points, position=rotate_back(epochs.rotation, points.position))
    states, transitions, jumps = np.empty((count, 6)), np.tile(np.eye(6), (count, 1, 1)), np.zeros((count, 6))
    starts = np.unique((times - times[0]) // _SEGMENT, return_index=True)[1]
    state = _first_state(motion, epochs, inertial)
    for start, stop in zip(starts, [*starts[1:], count], strict=True):
        part = slice(start, stop + 1)  # with the first epoch of the next segment
        own = Points(inertial.position[part], inertial.clock[part], inertial.is_valid[part])
        states[part], changes = _segment(motion, times[part], state, own)
        transitions[start + 1 : stop + 1] = counted_from(changes[:-1], changes[1:])
        jumps[start], state = state - states[start], states[part][-1].copy()
    return Reference(states, transitions, jumps)


def _first_state(motion: Motion, epochs: Epochs, points: Points) -> Array:
    valid = np.flatnonzero(points.is_valid)
    times = add_seconds(epochs.times[valid], -points.clock[valid] / CMPS)
    head = slice(max(12, int(np.searchsorted(times, times[0] + _FIRST_FIT))))
    positions = ObservedPositions(
        times[head], points.position[valid][head], np.full(len(valid), _POINT_SIGMA)[head]
    )
    light = replace(motion, forces=())
    position, velocity = positions.first_state(light)
    orbit = propagate(light, times[0], position, velocity, [epochs.times[0], times[0]])
    return np.hstack(orbit.states(epochs.times[0]))[0]


def _segment(motion: Motion, times: np.ndarray, state: Array, points: Points) -> tuple[Array, Array]:
    """The states (E, 6) that fit the points best, and their derivatives (E, 6, 6) by the first."""
    for _ in range(_MOST_ROUNDS):
        orbit = propagate(motion, times[0], state[:3], state[3:], times)
        position, velocity = orbit.states(times)
        changes = sensitivities(motion, orbit, times[0], times)
        misfit = points.position + velocity * points.clock[:, None] / CMPS - position
        shift = changes @ _robust_fit(changes[points.is_valid, :3], misfit[points.is_valid])
        state = state + shift[0]
        if norm(shift[:, :3]).max() < _LINEAR_RANGE:
            break
    return np.hstack([position, velocity]) + shift, changes


def _robust_fit(design: Array, misfit: Array) -> Array:
    """Least squares for (N, 3, 6) and (N, 3), with ever less weight on points far from the rest."""
    weight, correction = np.full(len(misfit), 1 / _POINT_SIGMA), np.zeros(6)
    for _ in range(5 if len(misfit) else 0):
        rows = np.vstack([(design * weight[:, None, None] * _STATE_SIGMAS).reshape(-1, 6), np.eye(6)])
        right = np.append(misfit * weight[:, None], np.zeros(6))
        correction = _STATE_SIGMAS * np.linalg.lstsq(rows, right)[0]
        distance = norm(misfit - rotate(design, correction))
        weight = 1 / np.hypot(max(_POINT_SIGMA, float(np.median(distance))), distance)
    return correction
