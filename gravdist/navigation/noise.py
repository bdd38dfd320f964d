"""Process noise, as both Kalman filters take it."""

import numpy as np

from gravdist.arrays import Array


def free_mass_roots(steps: Array) -> Array:
    """Roots (K, 6, 6) of the covariance that a unit white acceleration builds up in `steps` seconds."""
    roots = np.zeros((len(steps), 2, 2))
    roots[:, 0, 0], roots[:, 0, 1], roots[:, 1, 1] = np.sqrt([steps**3 / 3, 3 * steps / 4, steps / 4])
    return np.kron(roots, np.eye(3))
