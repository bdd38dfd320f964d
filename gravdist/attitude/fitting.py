"""Gauss-Newton on the initial attitude, the rate biases and the magnetometer biases."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from gravdist.arrays import Array, Mask, norm, rotate_back
from gravdist.attitude.kinematics import Kinematics
from gravdist.attitude.precision import covariance, field_model_variance, inliers, rms, slow_variance
from gravdist.attitude.samples import Samples
from gravdist.attitude.smoothing import SmoothRates
from gravdist.earth.quaternions import difference, from_rotation_vector, multiply, to_matrix

FIELD_UNIT = 50e-6  # T
UNITS = np.repeat([1.0, 1e-3, FIELD_UNIT], 3)
"""Of the parameters in the normal matrix: rad, rad/s and T. They give its eigenvalues like sizes."""

_MAX_ITERATIONS, _MAX_HALVINGS, _MAX_SCREENINGS = 30, 8, 4
_NEVER_AN_OUTLIER = 0.02  # rad, or the share of `FIELD_UNIT`


@dataclass(frozen=True)
class State:
    """Biases are what the sensors read too much, in body axes."""

    quaternion: Array  # at the start of the rates
    rate_bias: Array = field(default_factory=lambda: np.zeros(3))  # rad/s
    field_bias: Array = field(default_factory=lambda: np.zeros(3))  # T

    def corrected(self, step: Array) -> "State":
        """After a `step` in `UNITS`, of six or nine parameters. Its rotation is in GCRS axes."""
        rotation, rate, bias = (np.pad(step, (0, 9 - len(step))) * UNITS).reshape(3, 3)
        quaternion = multiply(from_rotation_vector(rotation), self.quaternion)
        return State(quaternion, self.rate_bias + rate, self.field_bias + bias)


@dataclass(frozen=True)
class Quaternions:
    """Telemetered attitudes as observations."""

    measured: Samples
    unit: ClassVar[float] = 1.0
    parameters: ClassVar[int] = 6

    def linearise(self, q: Array, _: State) -> tuple[Array, Array]:
        """Residuals (N, 3) in `unit`, and the derivative (N, 3, 3) of the model by a GCRS rotation."""
        return difference(q, self.measured.values), to_matrix(q).swapaxes(1, 2)

    def least_variance(self) -> float:
        return 1e-18


@dataclass(frozen=True)
class Magnetometer:
    """Readings in T and body axes as observations, with the `model` field (N, 3) in GCRS axes."""

    measured: Samples
    model: Array
    unit: ClassVar[float] = FIELD_UNIT
    parameters: ClassVar[int] = 9

    def __getitem__(self, rows: slice) -> "Magnetometer":
        return Magnetometer(self.measured[rows], self.model[rows])

    def linearise(self, q: Array, state: State) -> tuple[Array, Array]:
        rotation = to_matrix(q)
        residual = self.measured.values - state.field_bias - rotate_back(rotation, self.model)
        return residual / self.unit, np.cross(rotation.swapaxes(1, 2), self.model[:, None] / self.unit)

    def least_variance(self) -> float:
        return field_model_variance(self.measured.step) / self.unit**2


Observations = Quaternions | Magnetometer


@dataclass(frozen=True)
class SegmentFit:
    state: State
    residual: Array  # (N, 3), observed minus computed, in rad or T
    used: Mask  # False for outliers
    eigenvalues: Array  # of the normal matrix, in `UNITS`
    covariance: Array  # in rad, rad/s and T, allowing for correlated residuals
    correlation_factor: float  # by which that has widened the standard deviations
    excess: float  # their ratio to those that the errors of the field model alone would give
    converged: bool

    @property
    def rms(self) -> float:
        """Of one component of the residuals that were used."""
        return rms(self.residual[self.used])


class SegmentFitter:
    """The observations of one segment against its rates."""

    def __init__(self, rates: SmoothRates, observations: Observations) -> None:
        self.observations = observations
        self.kinematics = Kinematics(rates, observations.measured.seconds)

    def linearise(self, state: State) -> tuple[Array, Array]:
        """Residuals (N, 3) and the design matrix (N, 3, parameters)."""
        q, by_bias = self.kinematics(state.quaternion, state.rate_bias)
        residual, by_angle = self.observations.linearise(q, state)
        blocks = [
            by_angle,
            by_angle @ by_bias * UNITS[3],
            np.broadcast_to(np.eye(3), by_angle.shape),
        ]
        return residual, np.concatenate(blocks[: self.observations.parameters // 3], axis=2)

    def solve(self, state: State) -> SegmentFit:
        """Iterate from `state`, and again without the outliers until these stay the same."""
        used = inliers(self.linearise(state)[0], _NEVER_AN_OUTLIER)
        for screening in range(_MAX_SCREENINGS):
            state, residual, normals, converged = self.descend(state, used)
            kept = inliers(residual, _NEVER_AN_OUTLIER)
            if (kept == used).all() or screening == _MAX_SCREENINGS - 1:
                break
            used = kept
        white = max(rms(residual[used]) ** 2, 1e-18)
        least = self.observations.least_variance()
        variance = max(slow_variance(residual[used], len(normals)), least)
        units = UNITS[: len(normals)]
        spread = covariance(normals, variance) * np.outer(units, units)
        factor, excess = np.sqrt(variance / np.array([white, least])).tolist()
        residual = residual * self.observations.unit
        return SegmentFit(
            state, residual, used, np.linalg.eigvalsh(normals), spread, factor, excess, converged
        )

    def descend(
        self, state: State, used: Mask | slice = slice(None), damping: Array | None = None
    ) -> tuple[State, Array, Array, bool]:
        """The minimum near `state`, its residuals and normal matrix, and whether it was reached.

        `damping` (parameters,) constrains each to its starting value, as an observation of that weight would.
        """
        count = self.observations.parameters
        weights, moved = np.zeros(count) if damping is None else damping, np.zeros(count)
        residual, design = self.linearise(state)
        for _ in range(_MAX_ITERATIONS):
            rows, misfit = design[used].reshape(-1, count), residual[used].ravel()
            normals, right = rows.T @ rows + np.diag(weights), rows.T @ misfit - weights * moved
            step, cost = covariance(normals, 1.0) @ right, misfit @ misfit + weights @ moved**2
            # A gain of a hundredth of one residual's variance moves nothing by more than 0.1 sigma.
            if step @ right <= 0.01 * cost / len(misfit) + 1e-18:
                return state, residual, normals, True
            step /= max(1.0, float(norm(step[:3])))
            for _ in range(_MAX_HALVINGS):
                trial = self.linearise(state.corrected(step))
                if np.sum(trial[0][used] ** 2) + weights @ (moved + step) ** 2 < cost:
                    break
                step /= 3
            else:
                # The partials are quadratures, so the last trace of a gain may not be there to take.
                return state, residual, normals, bool(step @ right * 3**_MAX_HALVINGS < 1e-3 * cost)
            state, moved, (residual, design) = state.corrected(step), moved + step, trial
        return state, residual, normals, False
