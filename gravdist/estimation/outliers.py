"""Find spikes in a series by its differences, which neither a smooth signal nor coloured noise disturbs.

So outliers are known before the first solution, and cost no further pass over the data.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, median_filter

from gravdist.arrays import Array, Mask

_ORDERS = (4, 2)  # the fourth difference is blind to the signal, the second sees the ends of an arc better
MEDIAN_TO_SIGMA = 1.4826  # for the sizes of Gaussian noise
_FEWEST_SAMPLES = 20
_LARGEST_SHARE = 0.1  # more than this is no outlier but a bad arc, which its weight deals with


def without_spikes(seconds: Array, values: Array, threshold: float, floor: float) -> Mask:
    """False where a value stands out by over `threshold` times the scatter, taken to be at least `floor`."""
    kept = np.ones(len(values), bool)
    for order in _ORDERS:
        while kept.sum() >= max(_FEWEST_SAMPLES, (1 - _LARGEST_SHARE) * len(values)):
            places = np.flatnonzero(kept)
            sizes, differences = _spike_sizes(seconds[places], values[places], order)
            limit = threshold * max(MEDIAN_TO_SIGMA * float(np.median(differences)), floor)
            if not 0 < limit < sizes.max():
                break
            # Where the signal itself is rough, a spike must stand out from its neighbours too.
            nearby = np.pad(
                median_filter(differences, 6 * order + 1, mode="reflect"), order // 2, mode="edge"
            )
            if not (suspects := sizes > np.maximum(limit, threshold * nearby)).any():
                break
            worst = sizes == maximum_filter1d(sizes * suspects, 4 * order + 1)
            kept[places[suspects & worst]] = False
    return kept


def within_scatter(values: Array, threshold: float, floor: float) -> Mask:
    """The plain test of size, for samples whose differences say nothing."""
    distances = np.abs(values - np.median(values))
    return np.asarray(distances <= threshold * max(MEDIAN_TO_SIGMA * float(np.median(distances)), floor))


def high_frequency_scatter(seconds: Array, values: Array) -> float:
    """A robust standard deviation of the white part of the noise."""
    order = min(_ORDERS[0], len(values) - 1)
    return MEDIAN_TO_SIGMA * float(np.median(_spike_sizes(seconds, values, order)[1]))


def _spike_sizes(seconds: Array, values: Array, order: int) -> tuple[Array, Array]:
    """How well a spike at each sample explains the divided differences, and the sizes of those."""
    count = len(values) - order
    times = sliding_window_view(seconds, count)
    weights = np.ones((order + 1, count))
    for j in range(order + 1):
        for k in range(order + 1):
            if k != j:
                weights[j] /= times[j] - times[k]
    weights /= np.sqrt((weights**2).sum(axis=0))
    differences = (weights * sliding_window_view(values, count)).sum(axis=0)
    matches, squares = np.zeros(len(values)), np.zeros(len(values))
    for j in range(order + 1):
        matches[j : j + count] += weights[j] * differences
        squares[j : j + count] += weights[j] ** 2
    return np.abs(matches) / np.sqrt(squares), np.abs(differences)
