"""The noise of measurements and of forces, as all the fits and filters take it."""

import numpy as np

from gravdist.arrays import Array, Mask
from gravdist.estimation.outliers import MEDIAN_TO_SIGMA


def robust_scatter(values: Array) -> Array:
    """The standard deviation about zero along the first axis, which neither outliers nor NaN disturb."""
    return MEDIAN_TO_SIGMA * np.nanmedian(np.abs(values), axis=0)


def inliers(whitened: Array, threshold: float) -> Mask:
    """Which residuals (N, D), in sigmas, are within `threshold` times both their sigma and their scatter."""
    # One scale for all components, so that the one with the largest model error is not thinned out.
    return np.abs(whitened).max(axis=1) <= threshold * max(1.0, float(robust_scatter(whitened).max()))


def free_mass_roots(steps: Array) -> Array:
    """Roots (K, 6, 6) of the covariance that a unit white acceleration builds up in `steps` seconds."""
    roots = np.zeros((len(steps), 2, 2))
    roots[:, 0, 0], roots[:, 0, 1], roots[:, 1, 1] = np.sqrt([steps**3 / 3, 3 * steps / 4, steps / 4])
    return np.kron(roots, np.eye(3))
