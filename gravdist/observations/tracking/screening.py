"""Which measurements an orbit fit leaves out."""

import numpy as np

from gravdist.arrays import Array, Mask
from gravdist.estimation.outliers import MEDIAN_TO_SIGMA


def robust_sigma(values: Array) -> Array:
    """The standard deviation about zero along the first axis, which neither outliers nor NaN disturb."""
    return MEDIAN_TO_SIGMA * np.nanmedian(np.abs(values), axis=0)


def inliers(whitened: Array, threshold: float) -> Mask:
    """Which residuals (N, D), in sigmas, are within `threshold` times both 1 and their robust sigma."""
    # One scale for all components, so that the one with the largest model error is not thinned out.
    return np.abs(whitened).max(axis=1) <= threshold * max(1.0, float(robust_sigma(whitened).max()))
