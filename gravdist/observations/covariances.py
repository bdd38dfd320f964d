"""Weights from the covariance that an orbit gives for each of its positions."""

from collections.abc import Iterable

import numpy as np

from gravdist.arrays import Array, rotate_tensor
from gravdist.earth.epochs import Epochs
from gravdist.observations.series import Series
from gravdist.schema import to_tensor


def typical_variance(orbits: Iterable[Series]) -> float:
    """The median variance of a coordinate, in m²; 0 without covariances.

    Formal covariances are seldom right in scale, so only their ratios to this count.
    """
    variances = np.concatenate(
        [orbit.values.get("covariance", np.zeros((0, 6)))[:, :3].mean(1) for orbit in orbits]
    )
    return float(np.median(variances[variances > 0])) if (variances > 0).any() else 0.0


def epoch_weights(orbit: Series, axes: Array, typical: float) -> list[tuple[Array | None, list[Array]]]:
    """The `scale` and `regression` of the channels along `axes` (N, 3, 3), whose rows are GCRS directions.

    An epoch without a covariance is a typical one. Correlations that are impossible are left out.
    """
    if not typical or "covariance" not in orbit.values:
        return [(None, [])] * 3
    tensor = to_tensor(orbit["covariance"]) / typical
    tensor[~(tensor.diagonal(0, 1, 2) > 0).all(axis=1)] = np.eye(3)
    tensor = np.nan_to_num(tensor)
    tensor[np.linalg.eigvalsh(tensor)[:, 0] <= 0] *= np.eye(3)
    if orbit.attrs.get("frame", "ITRS") == "ITRS":
        axes = axes @ Epochs(orbit.time).rotation.swapaxes(1, 2)
    root = np.linalg.cholesky(rotate_tensor(axes, tensor))
    scales = root.diagonal(0, 1, 2)
    whitening = np.linalg.inv(root / scales[:, None, :])
    return [(scales[:, k], [-whitening[:, k, j] for j in reversed(range(k))]) for k in range(3)]
