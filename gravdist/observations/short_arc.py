"""The equations of motion over one arc, linearised about a smooth curve through the observed positions.

With the curve r̃, the orbit r̃ + δ obeys δ̈ = G δ + [a(r̃) − d²r̃/dt²] + f, where G is the gradient tensor
and f any further acceleration. That is linear, and variation of constants solves it by quadrature. So the
forces are evaluated once, for all epochs together, and where the satellite really was, however poor the
reference field.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from gravdist.arrays import Array, Indices, Mask, median, norm, rotate, rotate_back, rotate_tensor
from gravdist.dynamics import Force
from gravdist.earth.frames import orbital_rotation
from gravdist.errors import InputError
from gravdist.estimation import Channel
from gravdist.estimation.outliers import without_spikes
from gravdist.harmonics import GravityField, NodePartials
from gravdist.jit import kernel
from gravdist.observations.base import Background
from gravdist.observations.covariances import epoch_weights
from gravdist.observations.grid import ArcGrid, GridNodes
from gravdist.observations.linking import AXES, Mover, ProcessNoise
from gravdist.observations.nodes import Curve
from gravdist.observations.pointwise import partials_at
from gravdist.observations.series import Series
from gravdist.observations.surface import SurfaceForces

POSITION_CHANNELS = AXES
FEWEST_POSITIONS = 10

_TENSOR_DEGREE = 60  # higher degrees change G by under 1e-6
_TENSOR_STEP = 15.0  # s: six samples to a cycle of that degree
_NEAR = 0.5  # m from the curve, within which the linearisation is good to 1e-9 m/s
_LOST = 2000.0  # m
_ROUNDS = 5
_STATE_SIGMAS = np.repeat([1e3, 1.0], 3)  # m and m/s from the curve where an arc starts: as good as free


class ShortArc:
    """One satellite's motion on `grid`, in the GCRS.

    An `observer` (channels, grid, 9) weighs position, velocity and acceleration into what is observed.
    Its own parameters are the state at the start, then the columns of its surface forces and process noise.
    """

    state: Array  # (grid, 9): position, velocity and acceleration on the curve
    earth_fixed: Array  # (grid, 3): the curve in the ITRS
    axes: Array  # (grid, 3, 3): its rows point along track, across it and up

    def __init__(
        self,
        grid: ArcGrid,
        orbit: Series,
        background: Background,
        surface: SurfaceForces,
        noise: ProcessNoise,
    ) -> None:
        self.grid, self.surface, self._background, self._noise = grid, surface, background, noise
        self._orbit = inside = orbit.within(grid.span)
        epochs = grid.epochs if np.array_equal(inside.time, grid.epochs.times) else None
        self._seconds, self._observed = inside.seconds(grid.span.start), inside.position("GCRS", epochs)
        self._sound = self._follow_observations()
        for _ in range(_ROUNDS):
            self._linearise()
            shift = self._distance_to_best_orbit()
            if norm(shift).max() <= _NEAR:
                break
            self._curve = self._fit(grid.seconds, self.state[:, :3] + shift)
        else:
            self._linearise()

    def predicted(self, observer: Array) -> tuple[Array, Array]:
        """What δ adds to the observations (channels, grid), and their partials by its own parameters."""
        effects = (self._on_start(observer) @ self._at_start).swapaxes(0, 1)
        if observer[..., 6:].any():
            effects[:, :, 6:] += (observer[..., 6:].swapaxes(0, 1) @ self._forcing).swapaxes(0, 1)
        return effects[:, :, -1], effects[:, :, :-1]

    def design(self, observer: Array, nodes: GridNodes) -> tuple[Array, Array, NodePartials]:
        """The mixing (channels, nodes, rows), that of the final state, and the partials that they mix."""
        to_gcrs = self.grid.epochs.rotation.swapaxes(1, 2)
        # By ITRS axis and node, the change of the state at the start for each m/s of impulse.
        kicks = nodes.sampled(self._inverse @ to_gcrs).transpose(1, 2, 0).reshape(6, -1)
        weights = nodes.sampled(self._on_start(observer)).swapaxes(0, 1)
        count, integrals = len(nodes), nodes.integrals()
        mixing = (weights @ kicks).reshape(len(observer), count, 3, count) * integrals[:-1, None, :]
        if observer[..., 6:].any():
            each = np.arange(count)
            mixing[:, each, :, each] += nodes.sampled(observer[..., 6:].swapaxes(0, 1) @ to_gcrs)
        functionals = np.repeat(np.eye(3)[:, None, :], count, axis=1)
        return (
            mixing.reshape(len(observer), count, -1),
            self._transition[-1] @ (kicks * np.tile(integrals[-1], 3)),
            partials_at(nodes.sampled(self.earth_fixed), functionals, self._background),
        )

    def mover(self) -> Mover:
        at_end = self._transition[-1] @ self._at_start[-1]
        sigmas = np.append(_STATE_SIGMAS, self.surface.sigmas)
        return Mover(
            self.state[0, :6],
            self.state[-1, :6] + at_end[:, -1],
            at_end[:, :-1],
            sigmas,
            self.surface.increments(self._noise),
        )

    def fitted_orbit(self, parameters: Array) -> Array:
        """Position and velocity (grid, 6), given its own `parameters`."""
        return self.state[:, :6] + rotate(self._transition, self._at_start @ np.append(parameters, 1.0))

    def position_observer(self) -> Array:
        """Of the position along the orbit's own axes, in the order of `POSITION_CHANNELS`."""
        return self.axes.swapaxes(0, 1) @ np.eye(3, 9)

    def position_channels(self, band: float, typical: float) -> list[Channel]:
        """The positions' covariances, if they have any, count relative to the `typical` variance in m²."""
        orbit = self._orbit.within(self._background.own(self.grid.span))
        seconds = self._seconds[: len(orbit)]
        on_curve = self._curve(seconds)
        axes = orbital_rotation(on_curve, self._curve(seconds, 1))
        offsets = rotate(axes, self._observed[: len(orbit)] - on_curve)
        channels, (moved, local) = [], self.predicted(self.position_observer())
        for axis, (scale, regression) in enumerate(epoch_weights(orbit, axes, typical)):
            residual = offsets[:, axis] - self.grid.sampled(seconds, moved[axis])
            columns = self.grid.sampled(seconds, local[axis])
            channels.append(
                Channel(AXES[axis], seconds, residual, columns, band, scale=scale, regression=regression)
            )
        return channels

    def _fit(self, seconds: Array, position: Array) -> Curve:
        duration = self.grid.span.seconds
        return Curve.fit(
            seconds, position, int(min(6 + duration / 110, 14 + duration / 220)), (0.0, duration)
        )

    def _follow_observations(self) -> Mask:
        """Lay the first curve, and tell which positions are no spikes."""
        self._curve = self._fit(self._seconds, self._observed)
        misfit = self._observed - self._curve(self._seconds)
        sound = np.ones(len(misfit), bool)
        if norm(misfit).max() > _NEAR:
            sound = np.all([without_spikes(self._seconds, axis, 7.0, 0.0) for axis in misfit.T], axis=0)
            self._curve = self._fit(self._seconds[sound], self._observed[sound])
        return sound

    def _linearise(self) -> None:
        grid, field = self.grid, self._background.field
        rotation = grid.epochs.rotation
        position, velocity, curvature = (self._curve(grid.seconds, order) for order in range(3))
        self.state = np.hstack([position, velocity, curvature])
        self.earth_fixed = rotate(rotation, position)

        def accelerations(part: GravityField, forces: Sequence[Force]) -> Array:
            of_field = rotate_back(rotation, part.acceleration(self.earth_fixed))
            return of_field + grid.acceleration(forces, position, velocity)

        def tensors(epochs: Indices) -> Array:
            gradients = _coarse(field).gradients(self.earth_fixed[epochs])
            return rotate_tensor(rotation[epochs].swapaxes(1, 2), gradients)

        acceleration = self._background.modelled(accelerations, grid.epochs.times, position)
        self.axes = orbital_rotation(position, velocity)
        parameters = self.surface.columns(self.axes.swapaxes(1, 2), self._noise)
        unexplained = acceleration + self.surface.known - curvature
        self._forcing = np.concatenate([parameters, unexplained[:, :, None]], axis=2)
        self._tensor = grid.thinned(tensors, _TENSOR_STEP)
        self._transition = _transition_matrices(self._tensor, _halfway(self._tensor), grid.seconds[1])
        # The last three columns of the inverse, which a symplectic matrix gives away.
        rows = self._transition[:, :3]
        self._inverse = np.concatenate([-rows[:, :, 3:], rows[:, :, :3]], axis=2).swapaxes(1, 2).copy()
        # Variation of constants: the state at the start of the free orbit that δ is on, by parameter.
        own = np.broadcast_to(np.eye(6), (len(rows), 6, 6))
        self._at_start = np.concatenate([own, grid.integrate(self._inverse @ self._forcing)], axis=2)

    def _on_start(self, observer: Array) -> Array:
        """(grid, channels, 6): what a free orbit adds, by its state at the start."""
        weights = observer.swapaxes(0, 1)
        on_position = (
            weights[..., :3] + weights[..., 6:] @ self._tensor if weights[..., 6:].any() else weights[..., :3]
        )
        return np.concatenate([on_position, weights[..., 3:6]], axis=2) @ self._transition

    def _distance_to_best_orbit(self) -> Array:
        """(grid, 3) from the curve to the fitted orbit, bent by as much as the positions really demand."""
        seconds = self._seconds[self._sound]
        columns = [*range(6 + self.surface.steady), -1]
        effects = (self._transition[:, :3] @ self._at_start[:, :, columns]).swapaxes(0, 1)
        moved, local = effects[:, :, -1], effects[:, :, :-1]
        design = np.concatenate([self.grid.sampled(seconds, axis) for axis in local])
        lengths = np.maximum(np.linalg.norm(design, axis=0), np.finfo(float).tiny)
        offsets = self._observed[self._sound] - self._curve(seconds)
        if median(norm(offsets)) > _LOST:
            raise InputError(
                f"The positions lie {median(norm(offsets)):.0f} m off any smooth orbit.",
                "Check their time tags, and that they are of one satellite.",
            )
        wanted = (offsets - self.grid.sampled(seconds, moved.T)).T.ravel()
        shift = (moved + local @ (np.linalg.lstsq(design / lengths, wanted, rcond=1e-8)[0] / lengths)).T
        if norm(shift).max() <= _NEAR:
            return shift
        return shift + self._significant(seconds, offsets - self.grid.sampled(seconds, shift))

    def _significant(self, seconds: Array, misfit: Array) -> Array:
        """On the grid, the polynomial through `misfit` whose degree the BIC picks."""
        scaled = 2 * seconds / self.grid.span.seconds - 1
        terms = min(len(self._curve.coefficients), len(seconds) // 2)
        basis, triangle = np.linalg.qr(chebyshev.chebvander(scaled, terms - 1))
        amounts = basis.T @ misfit
        left = np.sum(misfit**2) - np.cumsum(np.append(0.0, (amounts**2).sum(axis=1)))
        scores = misfit.size * np.log(np.maximum(left, 1e-12)) + 3 * np.arange(terms + 1) * np.log(
            misfit.size
        )
        amounts[np.argmin(scores) :] = 0.0
        return replace(self._curve, coefficients=np.linalg.solve(triangle, amounts))(self.grid.seconds)


@lru_cache(maxsize=2)
def _coarse(field: GravityField) -> GravityField:
    return field.to_degree(min(field.max_degree, _TENSOR_DEGREE))


def _halfway(values: Array) -> Array:
    """Between even samples, by cubics."""
    ends = np.array([4.0, -6.0, 4.0, -1.0])
    wider = np.concatenate(
        [[np.tensordot(ends, values[:4], 1)], values, [np.tensordot(ends, values[:-5:-1], 1)]]
    )
    return np.asarray((9 * (wider[1:-2] + wider[2:-1]) - wider[:-3] - wider[3:]) / 16)


@kernel
def _transition_matrices(tensor: Array, between: Array, step: float) -> Array:
    """Φ (grid, 6, 6) of δ̈ = G δ by Nyström's fourth-order rule, from G on the grid and halfway."""
    result = np.zeros((len(tensor), 6, 6))
    for k in range(6):
        result[0, k, k] = 1.0
    first, second, third, trial = np.empty(3), np.empty(3), np.empty(3), np.empty(3)
    for n in range(len(between)):
        for k in range(6):
            position, velocity = result[n, :3, k], result[n, 3:, k]
            for stage in range(3):
                matrix = tensor[n] if stage == 0 else between[n] if stage == 1 else tensor[n + 1]
                slope = first if stage == 0 else second if stage == 1 else third
                for i in range(3):
                    bend = 0.0 if stage == 0 else first[i] / 8 if stage == 1 else second[i] / 2
                    trial[i] = position[i] + step * (stage / 2 * velocity[i] + step * bend)
                for i in range(3):
                    slope[i] = matrix[i, 0] * trial[0] + matrix[i, 1] * trial[1] + matrix[i, 2] * trial[2]
            for i in range(3):
                result[n + 1, i, k] = position[i] + step * (
                    velocity[i] + step * (first[i] + 2 * second[i]) / 6
                )
                result[n + 1, 3 + i, k] = velocity[i] + step * (first[i] + 4 * second[i] + third[i]) / 6
    return result
