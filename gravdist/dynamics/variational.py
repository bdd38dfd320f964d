"""Variational equations: how an orbit changes with its starting state and with force parameters.

They take the gradients of the whole static field and of the Sun and the Moon. Those of the tides and the
surface forces are left out: 1e-7 of the total, and 1e-4 for drag at 250 km.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gravdist.arrays import Array, Indices
from gravdist.dynamics.force import total_gradients
from gravdist.dynamics.motion import Motion
from gravdist.dynamics.schemes import NODES, dense_output, gauss, series_weights
from gravdist.dynamics.trajectory import Trajectory
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import add_seconds, as_times

_STEPS = 64  # handled together


def sensitivities(
    motion: Motion, trajectory: Trajectory, epoch: ArrayLike, times: ArrayLike, parameters: Sequence[str] = ()
) -> Array:
    """(N, 6, 6 + P): position and velocity at `times`, by those at `epoch` and by the named parameters."""
    steps, fractions = trajectory.locate(np.append(as_times(times), as_times(epoch)))
    result = np.empty((len(steps), 6, 6 + len(parameters)))
    carried: Array = np.eye(6, 6 + len(parameters))
    for first in range(steps.min(), steps.max() + 1, _STEPS):
        part = trajectory.steps(first, min(first + _STEPS, steps.max() + 1))
        inside = np.flatnonzero((steps >= first) & (steps < first + _STEPS))
        result[inside], carried = _through(
            motion, part, parameters, carried, steps[inside] - first, fractions[inside]
        )
    return counted_from(result[-1], result[:-1])


def counted_from(origin: Array, changes: Array) -> Array:
    """Of two sensitivities (..., 6, 6 + P) by one state: `changes`, by the state at `origin` instead."""
    transition = changes[..., :6] @ np.linalg.inv(origin[..., :6])
    return np.concatenate([transition, changes[..., 6:] - transition @ origin[..., 6:]], axis=-1)


def _through(
    motion: Motion,
    part: Trajectory,
    parameters: Sequence[str],
    start: Array,
    steps: Indices,
    fractions: Array,
) -> tuple[Array, Array]:
    """Carry the matrix `start` through `part`: its values at `fractions` of `steps`, and at the end."""
    scheme, lengths, count = gauss(), part.lengths, len(part.series)
    epochs = Epochs(add_seconds(part.edges[:-1, None], np.outer(lengths, scheme.nodes)).ravel())
    position, velocity, _ = part.within(np.repeat(np.arange(count), NODES), np.tile(scheme.nodes, count))
    gradients = motion.gravity.gradients(epochs, position)
    gradients += total_gradients([force for force in motion.forces if force.tier == 0], epochs, position)
    pushes = motion.partials(parameters, epochs, position, velocity)
    local = _step_responses(
        lengths, gradients.reshape(count, NODES, 3, 3), pushes.reshape(count, NODES, 3, -1)
    )
    _, once, twice = series_weights(np.ones(1), NODES)
    starts, series = np.empty((count, *start.shape)), np.empty((count, NODES, 3 * start.shape[1]))
    for step, h in enumerate(lengths):
        driven = local[step, :, :6] @ start
        driven[:, 6:] += local[step, :, 6:]
        starts[step], series[step] = start, scheme.to_series @ driven.reshape(NODES, -1)
        gained, moved = (once @ series[step]).reshape(3, -1), (twice @ series[step]).reshape(3, -1)
        start = start + h * np.vstack([start[3:] + h * moved, gained])
    at_starts = starts.reshape(count, 2, -1)[steps]
    values = np.stack(dense_output(lengths[steps], fractions, at_starts, series[steps])[:2], axis=1)
    return values.reshape(len(steps), *start.shape), start


def _step_responses(lengths: Array, gradients: Array, pushes: Array) -> Array:
    """The collocation equations of ÿ = G y + B p, solved for ÿ at the nodes: (steps, 3 NODES, 6 + P).

    The columns answer to y and ẏ at the start of the step, and to p.
    """
    scheme, h = gauss(), lengths[:, None, None, None]
    coupling = (h * h * gradients)[:, :, :, None] * scheme.twice[:-1, None, :, None]
    system = np.eye(3 * NODES) - coupling.reshape(len(lengths), 3 * NODES, 3 * NODES)
    causes = np.concatenate([gradients, h * scheme.nodes[:, None, None] * gradients, pushes], axis=3)
    return np.linalg.solve(system, causes.reshape(len(lengths), 3 * NODES, -1))
