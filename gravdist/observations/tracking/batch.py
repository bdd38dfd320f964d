"""Batch least squares for a starting state and parameters, by Gauss-Newton with variational equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gravdist.arrays import Array, Mask
from gravdist.dynamics import Motion, PropagationStoppedError, Trajectory, propagate, sensitivities
from gravdist.earth.time import format_epoch
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.measurements import Linearised, Measurements
from gravdist.observations.tracking.screening import by_component, robust_residuals, screen

STATE_NAMES = ("x", "y", "z", "vx", "vy", "vz")
_MAX_ITERATIONS = 25
_FREE_ITERATIONS = 15  # after which a measurement at the limit no longer goes in and out
_CONVERGED = 1e-3  # the last correction moves the computed values by this much of their residuals
_SINGULAR = 1e-11


class DivergenceError(InputError):
    """The iteration finds no orbit."""


@dataclass(frozen=True, eq=False)
class BatchFit:
    epoch: np.datetime64
    names: tuple[str, ...]
    """`STATE_NAMES`, then the estimated parameters."""
    values: Array
    covariance: Array
    """For the stated sigmas. Multiply it by `variance_factor` to match the residuals."""
    variance_factor: float
    motion: Motion
    """With the fitted force parameters."""
    trajectory: Trajectory
    residuals: list[Linearised]
    """For each set of measurements, as is `kept` (N,)."""
    kept: list[Mask]
    iterations: int

    @property
    def state(self) -> Array:
        """GCRS position and velocity (2, 3) at `epoch`."""
        return self.values[:6].reshape(2, 3)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The state, the `dynamic` parameters and those of the measurements, with their `prior` ± `sigma`."""

    names: tuple[str, ...]
    dynamic: list[str]
    prior: Array
    sigma: Array
    own: dict[str, float]
    """All parameters of the measurements, estimated or not."""

    @classmethod
    def of(
        cls,
        motion: Motion,
        state: Array,
        state_sigma: Array | float,
        measurements: Sequence[Measurements],
        estimate: Mapping[str, float],
    ) -> "Unknowns":
        own = {name: value for data in measurements for name, value in data.parameters.items()}
        dynamic = [name for name in estimate if name not in own]
        motion.check_parameters(dynamic)
        others = [*dynamic, *(name for name in estimate if name in own)]
        prior = np.append(state, [(motion.parameters | own)[name] for name in others])
        sigma = np.append(np.broadcast_to(state_sigma, 6), [estimate[name] for name in others])
        return cls((*STATE_NAMES, *others), dynamic, prior, sigma, own)

    def parameters(self, values: Array) -> dict[str, float]:
        return self.own | dict(zip(self.names, values.tolist(), strict=True))

    def motion(self, motion: Motion, values: Array) -> Motion:
        return motion.with_parameters(dict(zip(self.dynamic, values[6:].tolist(), strict=False)))


def fit_batch(
    motion: Motion,
    epoch: np.datetime64,
    state: Array,
    measurements: Sequence[Measurements],
    estimate: Mapping[str, float] | None = None,
    outlier_threshold: float = 6.0,
    state_sigma: Array | float = np.inf,
) -> BatchFit:
    """Improve `state` (2, 3) at `epoch`, and the parameters in `estimate`.

    `estimate` names parameters of the forces or the measurements, each with the sigma of its present value
    (infinite for none), as `state_sigma` (6,) does for the state.
    Measurements beyond `outlier_threshold` times both their sigma and the robust standard deviation are left
    out.
    """
    unknowns = Unknowns.of(motion, state, state_sigma, measurements, estimate or {})
    names, prior, prior_weight = unknowns.names, unknowns.prior, 1 / unknowns.sigma
    span = np.array([data.span for data in measurements]).ravel()
    values = prior
    is_tracked = any(isinstance(data, Tracking) for data in measurements)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        motion = unknowns.motion(motion, values)
        trajectory = propagated(motion, epoch, values, span, iteration)
        parts = [data.linearise(trajectory, unknowns.parameters(values)) for data in measurements]
        design, misfit = equations(motion, trajectory, epoch, names, len(unknowns.dynamic), parts)
        prior_rows, prior_misfit = np.diag(prior_weight), prior_weight * (prior - values)
        if iteration <= _FREE_ITERATIONS:
            sizes: list[Array] = [part.residual / part.sigma for part in parts]
            if is_tracked:  # a whole station or pass may be wrong, and would hide in a least-squares fit
                sizes = robust_residuals(
                    measurements, np.vstack([design, prior_rows]), np.append(misfit, prior_misfit)
                )
            kept = screen(measurements, sizes, outlier_threshold)
        used = by_component(measurements, kept)
        design, misfit = design[used], misfit[used]
        correction, covariance = _solve(
            np.vstack([design, prior_rows]), np.append(misfit, prior_misfit), names
        )
        if np.linalg.norm(design @ correction) < _CONVERGED * max(np.linalg.norm(misfit), len(misfit) ** 0.5):
            redundancy = len(misfit) - len(names) + np.diag(covariance) @ prior_weight**2
            factor = float(misfit @ misfit / redundancy) if redundancy >= 1 else 1.0
            return BatchFit(
                epoch, names, values, covariance, factor, motion, trajectory, parts, kept, iteration
            )
        values = values + correction
    raise diverges(epoch)


def propagated(
    motion: Motion, epoch: np.datetime64, values: Array, span: np.ndarray, iteration: int
) -> Trajectory:
    try:
        return propagate(motion, epoch, values[:3], values[3:6], span)
    except InputError as error:
        if iteration == 1 and isinstance(error, PropagationStoppedError):  # perhaps for want of a table
            raise
        raise diverges(epoch) from None


def diverges(epoch: np.datetime64) -> DivergenceError:
    return DivergenceError(
        f"The fit of the arc at {format_epoch(epoch)} does not converge.",
        "Check the frame, time scale and units of the data, and split the arc at any manoeuvre.",
    )


def equations(
    motion: Motion,
    trajectory: Trajectory,
    epoch: np.datetime64,
    names: tuple[str, ...],
    dynamic: int,
    parts: list[Linearised],
) -> tuple[Array, Array]:
    """The whitened design matrix and residuals. The `dynamic` names after the state are those of forces."""
    times = np.concatenate([part.times for part in parts])
    changes = sensitivities(motion, trajectory, epoch, times, names[6 : 6 + dynamic])
    by_part = np.split(changes, np.cumsum([len(part.times) for part in parts])[:-1])
    rows, misfits = [], []
    for part, change in zip(parts, by_part, strict=True):
        own = [part.by_parameter.get(name, np.zeros_like(part.residual)) for name in names[6 + dynamic :]]
        design = np.dstack([part.by_state @ change, *own]) / part.sigma[..., None]
        rows.append(design.reshape(-1, len(names)))
        misfits.append((part.residual / part.sigma).ravel())
    return np.vstack(rows), np.concatenate(misfits)


def _solve(design: Array, misfit: Array, names: tuple[str, ...]) -> tuple[Array, Array]:
    """The correction and its covariance, without forming normal equations."""
    scale = np.linalg.norm(design, axis=0)
    scale[scale == 0] = 1.0
    triangle = qr(np.column_stack([design / scale, misfit]), mode="raw")[1][: len(names)]
    left, strengths, right = np.linalg.svd(triangle[:, :-1])
    if strengths[-1] < _SINGULAR * strengths[0]:
        loose = [name for name, share in zip(names, right[-1], strict=True) if abs(share) > 0.1]
        raise UnderdeterminedError(
            f"The measurements do not determine {', '.join(loose)}.",
            "Add data, or estimate fewer parameters.",
        )
    root = right.T / strengths / scale[:, None]
    return root @ (left.T @ triangle[:, -1]), root @ root.T
