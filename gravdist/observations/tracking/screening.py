"""Which measurements an orbit fit leaves out: single outliers, bad passes and bad stations."""

from collections.abc import Sequence

import numpy as np

from gravdist.arrays import Array, Mask
from gravdist.estimation.outliers import MEDIAN_TO_SIGMA
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.measurements import Measurements

_HUBER_ROUNDS, _CAUCHY_ROUNDS = 40, 10
_CAUCHY_WIDTH = 2.385  # robust sigmas: 95% efficient for Gaussian noise


def robust_sigma(values: Array) -> Array:
    """The standard deviation about zero along the first axis, which neither outliers nor NaN disturb."""
    return MEDIAN_TO_SIGMA * np.nanmedian(np.abs(values), axis=0)


def screen(measurements: Sequence[Measurements], whitened: Sequence[Array], threshold: float) -> list[Mask]:
    """Which of each set to keep, from its residuals (N, D) in sigmas."""
    sets = zip(measurements, whitened, _scales(measurements, whitened), strict=True)
    return [whole_passes(data, np.abs(sizes).max(axis=1) <= threshold * scale) for data, sizes, scale in sets]


def whole_passes(data: Measurements, good: Mask) -> Mask:
    """`good` without a pass or station that has lost most of its measurements.

    With a wrong clock or position, the others are near zero only by chance.
    """
    if not isinstance(data, Tracking):
        return good
    good = good & (np.bincount(data.passes, good) >= np.bincount(data.passes) / 2)[data.passes]
    return good & (good.mean() >= 0.5)


def by_component(measurements: Sequence[Measurements], kept: Sequence[Mask]) -> Mask:
    """One mask for all scalar measurements, set by set."""
    sets = zip(kept, measurements, strict=True)
    return np.concatenate([np.repeat(good, data.components) for good, data in sets])


def robust_residuals(measurements: Sequence[Measurements], design: Array, misfit: Array) -> list[Array]:
    """The residuals (N, D) of each set after a linear fit that outliers do not pull.

    The whitened rows of `design` and `misfit` are those of the measurements, and then those of the prior.
    Huber's estimator has one minimum, and starts Cauchy's, which gives gross errors no weight at all.
    """
    basis, residual = np.linalg.qr(design).Q, misfit
    counts = [len(data.times) * data.components for data in measurements]

    def by_set(values: Array) -> list[Array]:
        parts = zip(np.split(values, np.cumsum(counts)), measurements, strict=False)
        return [part.reshape(-1, data.components) for part, data in parts]

    weight = np.ones(len(misfit))
    for number in range(_HUBER_ROUNDS + _CAUCHY_ROUNDS):
        weighted = basis.T * weight
        residual = residual - basis @ np.linalg.solve(weighted @ basis, weighted @ residual)
        sizes = np.abs(residual[: sum(counts)]) / np.repeat(_scales(measurements, by_set(residual)), counts)
        huber, cauchy = 1 / np.maximum(sizes, 1), 1 / (1 + (sizes / _CAUCHY_WIDTH) ** 2)
        weight[: sum(counts)] = np.maximum(huber if number < _HUBER_ROUNDS else cauchy, 1e-12)
    return by_set(residual)


def _scales(measurements: Sequence[Measurements], whitened: Sequence[Array]) -> list[float]:
    """For each set, the robust sigma of its kind, and at least 1. Each station has one vote in it."""
    # One scale for all components, so that the one with the largest model error is not thinned out.
    own = MEDIAN_TO_SIGMA * np.array([np.median(np.abs(sizes), axis=0).max() for sizes in whitened])
    kinds = np.array([data.kind if isinstance(data, Tracking) else k for k, data in enumerate(measurements)])
    pooled = {kind: max(1.0, float(np.median(own[kinds == kind]))) for kind in set(kinds)}
    return [pooled[kind] for kind in kinds]
