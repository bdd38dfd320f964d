"""What the batch fit and the filter both give: an orbit with its covariance, parameters and residuals."""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array, Mask, Times
from gravdist.dynamics import Motion, sensitivities
from gravdist.observations.tracking.batch import BatchFit


@dataclass(frozen=True, eq=False)
class States:
    """GCRS positions and velocities (N, 6) with their covariances (N, 6, 6)."""

    times: Times
    mean: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class OrbitEstimate:
    orbit: States
    """From all measurements, with the covariance for the stated sigmas."""
    names: tuple[str, ...]
    values: Array
    """Of `names`: the state at the first epoch, and the parameters. Their `covariance` follows."""
    covariance: Array
    variance_factor: float
    motion: Motion
    residuals: list[Array]
    """(N, D) for each set of measurements, of which `kept` (N,) were used."""
    kept: list[Mask]
    iterations: int
    filtered: States | None = None
    """From the measurements up to each epoch."""
    least_factor: float = 1.0
    """Covariances are not scaled below this, since a prior does not improve with small residuals."""

    @classmethod
    def of_batch(cls, fit: BatchFit, times: Times) -> "OrbitEstimate":
        dynamic = [name for name in fit.names[6:] if name in fit.motion.parameters]
        change = sensitivities(fit.motion, fit.trajectory, fit.epoch, times, dynamic)
        size = change.shape[2]
        covariance = change @ fit.covariance[:size, :size] @ change.swapaxes(1, 2)
        orbit = States(times, np.hstack(fit.trajectory.states(times)), covariance)
        estimate = fit.names, fit.values, fit.covariance, fit.variance_factor, fit.motion
        return cls(orbit, *estimate, [part.residual for part in fit.residuals], fit.kept, fit.iterations)

    @property
    def inflation(self) -> float:
        """The factor on all covariances that makes the sigmas match the residuals."""
        return max(self.least_factor, self.variance_factor)
