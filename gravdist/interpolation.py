"""Local Lagrange interpolation and integration of sampled series."""

import numpy as np
from scipy.sparse import csr_array

from gravdist.arrays import Array, Indices
from gravdist.jit import kernel


def interpolate(
    known: Array, values: Array, wanted: Array, points: int = 8, derivative: bool = False
) -> Array:
    """`values` (N, ...) at the abscissae `wanted`, or their first derivative there.

    Each result comes from the polynomial through the `points` samples around it. `known` must rise but
    need not be even. Gaps are bridged and the ends extrapolated: callers decide how far that may go.
    """
    points, first = _windows(known, wanted, points)
    columns = np.ascontiguousarray(values, dtype=float).reshape(len(known), -1)
    known, wanted = np.array(known, dtype=float), np.array(wanted, dtype=float)
    result = _lagrange(known, columns.copy(), wanted, first, points, derivative)
    return result.reshape(len(wanted), *values.shape[1:])


def integrate(known: Array, values: Array, points: int = 8) -> Array:
    """The running integral of `values` (N, ...) from the first sample, with the same local polynomials."""
    return Integrator(known, points)(values)


class Integrator:
    """`integrate` for many series on the same samples."""

    def __init__(self, known: Array, points: int = 8) -> None:
        abscissae, weights = np.polynomial.legendre.leggauss((points + 1) // 2)
        half = np.diff(known) / 2
        inner = (known[:-1] + half)[:, None] + half[:, None] * abscissae
        factors, first = _weights(known, inner.ravel(), points)
        factors = factors.reshape(*inner.shape, factors.shape[1])
        self._steps = np.einsum("i,k,ikj->ij", half, weights, factors)
        self._first = first[:: len(weights)].copy()

    def __call__(self, values: Array) -> Array:
        columns = np.ascontiguousarray(values, dtype=float).reshape(len(values), -1)
        return _running_sum(self._steps, self._first, columns).reshape(values.shape)


def interpolation_matrix(known: Array, wanted: Array, points: int = 8) -> csr_array:
    """`interpolate` as a sparse matrix (wanted × known). A wanted sample that is known costs one entry."""
    factors, first = _weights(known, wanted, points)
    columns = first[:, None] + np.arange(factors.shape[1])
    starts = np.arange(len(wanted) + 1) * factors.shape[1]
    matrix = csr_array((factors.ravel(), columns.ravel(), starts), shape=(len(wanted), len(known)))
    matrix.eliminate_zeros()
    return matrix


def polynomials(seconds: Array, count: int) -> Array:
    """(N, count) columns: an offset, a drift, a parabola and so on."""
    scaled = 2 * (seconds - seconds[0]) / ((seconds[-1] - seconds[0]) or 1.0) - 1
    return np.polynomial.legendre.legvander(scaled, max(count - 1, 0))[:, :count]


def _windows(known: Array, wanted: Array, points: int) -> tuple[int, Indices]:
    points = min(points, len(known))
    first = np.searchsorted(known, wanted, "right") - (points + 1) // 2
    return points, np.clip(first, 0, len(known) - points)


def _weights(known: Array, wanted: Array, points: int) -> tuple[Array, Indices]:
    """The factors (wanted, points) on the samples of each window, and where the windows start."""
    points, first = _windows(known, wanted, points)
    # Any window holds each remainder of the sample index once, so one series per remainder finds its factor.
    remainders = np.eye(points)[np.arange(len(known)) % points]
    factors = interpolate(known, remainders, wanted, points)
    return np.take_along_axis(factors, (first[:, None] + np.arange(points)) % points, axis=1), first


@kernel
def _running_sum(steps: Array, first: Indices, values: Array) -> Array:
    result = np.zeros(values.shape)
    for i in range(len(steps)):
        before, after = result[i], result[i + 1]
        for j in range(0, steps.shape[1] - 1, 2):  # two at a time halves the traffic to memory
            weight, sample = steps[i, j], values[first[i] + j]
            other_weight, other = steps[i, j + 1], values[first[i] + j + 1]
            for column in range(len(sample)):
                after[column] += weight * sample[column] + other_weight * other[column]
        weight, sample = steps[i, -1] * (steps.shape[1] % 2), values[first[i] + steps.shape[1] - 1]
        for column in range(len(after)):
            after[column] = (after[column] + weight * sample[column]) + before[column]
    return result


@kernel
def _lagrange(
    known: Array, values: Array, wanted: Array, first: Indices, points: int, derivative: bool
) -> Array:
    result = np.zeros((len(wanted), values.shape[1]))
    for i in range(len(wanted)):
        window = range(first[i], first[i] + points)
        # Differences from one sample keep the rounding of large values out of the sum.
        centre = first[i] + points // 2
        for j in window:
            product, slope, denominator = 1.0, 0.0, 1.0
            for k in window:
                if k != j:
                    slope = slope * (wanted[i] - known[k]) + product
                    product *= wanted[i] - known[k]
                    denominator *= known[j] - known[k]
            weight = (slope if derivative else product) / denominator
            for column in range(values.shape[1]):
                result[i, column] += weight * (values[j, column] - values[centre, column])
        if not derivative:
            for column in range(values.shape[1]):
                result[i, column] += values[centre, column]
    return result
