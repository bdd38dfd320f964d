"""Outliers and standard deviations of a least-squares fit whose residuals may be correlated in time."""

import numpy as np

from gravdist.arrays import Array, Mask, norm

_OUTLIER = 6.0  # times the median length of a residual
_MIN_BLOCKS = 5
_FIELD_MODEL_ERROR, _FIELD_MODEL_TIME = 50e-9, 300.0  # T and s: crust and currents, which the IGRF lacks


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))


def inliers(residual: Array, floor: float) -> Mask:
    """Of residuals (N, k). Those shorter than `floor` are always kept."""
    length = norm(residual)
    return length <= max(_OUTLIER * float(np.median(length)), floor)


def slow_variance(residual: Array, parameters: int) -> float:
    """The variance of white noise whose long averages would vary as those of `residual` (N, k) do.

    That is what slowly varying `parameters` feel. Each of them has taken up one of the averages.
    """
    columns = residual.shape[1]
    variance, blocks = 0.0, max(_MIN_BLOCKS, -(-(parameters + _MIN_BLOCKS) // columns))
    while (size := len(residual) // blocks) >= 1:
        means = residual[: blocks * size].reshape(blocks, size, columns).mean(axis=1)
        variance = max(variance, size * float(np.sum(means**2)) / (means.size - parameters))
        blocks *= 2
    return max(variance, rms(residual) ** 2)


def field_model_variance(step: float) -> float:
    """The least `slow_variance` in T² of residuals against the IGRF, for a sample every `step` s."""
    return _FIELD_MODEL_ERROR**2 * max(1.0, _FIELD_MODEL_TIME / step)


def covariance(normals: Array, variance: float) -> Array:
    """`variance` times the inverse of `normals`: huge, never negative, in directions that the data miss."""
    scale = np.sqrt(np.maximum(np.diag(normals), 1e-30))
    values, vectors = np.linalg.eigh(normals / np.outer(scale, scale))
    vectors = vectors / scale[:, None]
    return variance * (vectors / np.maximum(values, 1e-18)) @ vectors.T
