"""The variance components of the stations in one arc."""

import numpy as np

from gravdist.arrays import Array, Indices

_ITERATIONS = 8
_PRIOR_REDUNDANCY = 5.0


def station_sigmas(residual: Array, design: Array, priors: Array, station: Indices, sigma: float) -> Array:
    """The standard deviation of each station's `residual`, after a fit of `design` under the sigmas `priors`.

    Each variance is the sum of squared residuals over the redundancy. It starts from a few observations at
    the level of the whole arc, since a station's only pass may fit well by chance. `sigma` is a first guess.
    """
    sigmas, count = np.full(station.max() + 1, sigma), len(residual)
    for _ in range(_ITERATIONS):
        weight = 1 / sigmas[station]
        basis = np.linalg.qr(np.vstack([design * priors * weight[:, None], np.eye(len(priors))])).Q[:count]
        left = residual - basis @ (basis.T @ (weight * residual)) / weight
        squares, redundancy = np.bincount(station, left**2), np.bincount(station, 1 - (basis**2).sum(axis=1))
        level = (squares.sum() + _PRIOR_REDUNDANCY * sigma**2) / (redundancy.sum() + _PRIOR_REDUNDANCY)
        sigmas = np.sqrt((squares + _PRIOR_REDUNDANCY * level) / (redundancy + _PRIOR_REDUNDANCY))
    return sigmas
