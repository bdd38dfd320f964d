"""Partial derivatives of the potential, acceleration and tensor by the Stokes coefficients."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gravdist.arrays import Array
from gravdist.harmonics.adjoint import add_weighted_sums
from gravdist.harmonics.layout import Layout
from gravdist.harmonics.recursion import (
    ladder_factor,
    ladder_weights,
    order_norm,
    overflow_guard,
    recursion_factors,
)
from gravdist.jit import kernel


@dataclass(frozen=True)
class NodePartials:
    """The partials of F linear functionals of the field at each of N points, formed only when asked for.

    `points` (N, 3) are ITRS metres. `functionals` weigh the potential (F, N), the ITRS acceleration
    (F, N, 3) or the ITRS tensor (F, N, 3, 3). Row f N + i belongs to functional f at point i.
    """

    points: Array
    functionals: Array
    layout: Layout
    gm: float
    radius: float

    @property
    def derivative(self) -> int:
        return self.functionals.ndim - 2

    @property
    def rows(self) -> int:
        return len(self.functionals) * len(self.points)

    def matrix(self) -> Array:
        """(F N, unknowns), with each column contiguous."""
        return stacked_matrix([self])

    def add_adjoint(self, values: Array, out: Array) -> None:
        """Add `matrix().T @ values` (F N, K) to `out` (unknowns, K), without the matrix."""
        count = len(self.points)
        by_point = self._weights().transpose(3, 2, 1, 0).reshape(count, -1, len(self.functionals))
        weights = by_point @ values.reshape(len(self.functionals), count, -1).swapaxes(0, 1)
        add_weighted_sums(self._scaled_points(), weights.reshape(count, 2, -1), *self._tables(), out)

    def _weights(self) -> Array:
        """The ladder weights (F, shifts, 2, N), real part first."""
        rungs = self.derivative
        weights = ladder_weights(self.functionals, rungs) * (self.gm / self.radius ** (rungs + 1))
        return np.ascontiguousarray(np.stack([weights.real, weights.imag]).transpose(1, 3, 0, 2))

    def _scaled_points(self) -> Array:
        return np.ascontiguousarray(self.points.T / self.radius)

    def _tables(self) -> tuple[Array, Array, Array, float, Array, int]:
        layout, top = self.layout, self.layout.max_degree + self.derivative
        ladder = _ladder_table(layout.max_degree, self.derivative)
        return *recursion_factors(top), overflow_guard(top), ladder, layout.min_degree

    def _fill(self, transposed: Array, first_row: int) -> None:
        _fill_partials(self._scaled_points(), self._weights(), *self._tables(), transposed, first_row)

    def contract(self, values: Array) -> Array:
        """The functionals (F N,) of a potential, acceleration or tensor given at the points."""
        flat = self.functionals.reshape(*self.functionals.shape[:2], -1)
        return np.einsum("fik,ik->fi", flat, values.reshape(len(self.points), -1)).ravel()


def stacked_matrix(parts: Sequence[NodePartials], more: Array | None = None) -> Array:
    """The matrices of `parts` and then `more` transposed, one below the other, with contiguous columns."""
    starts = np.cumsum([0, *(part.rows for part in parts)])
    transposed = np.empty((len(parts[0].layout), starts[-1] + (0 if more is None else more.shape[1])))
    if more is not None:
        transposed[:, starts[-1] :] = more
    for part, start in zip(parts, starts, strict=False):
        part._fill(transposed, int(start))
    return transposed.T


@lru_cache(maxsize=32)
def _ladder_table(degree: int, rungs: int) -> Array:
    factors = [ladder_factor(degree, rungs, shift) for shift in range(-rungs, rungs + 1)]
    return np.stack(factors, axis=-1) * order_norm(degree)[:, None]


@kernel
def _fill_partials(
    points: Array,
    weights: Array,
    a: Array,
    b: Array,
    seeds: Array,
    guard: float,
    ladder: Array,
    min_degree: int,
    out: Array,
    first_row: int,
) -> None:
    """Fill `out` (unknowns, rows). All orders rise together, so the columns come in the layout's order."""
    count, top, shifts = points.shape[1], len(seeds) - 1, ladder.shape[2]
    rungs = shifts // 2
    shrink, height = np.empty(count), np.empty(count)
    powers = np.zeros((top + 1, 2, count))  # of w
    for p in range(count):
        shrink[p] = 1.0 / (points[0, p] ** 2 + points[1, p] ** 2 + points[2, p] ** 2)
        height[p] = points[2, p] * shrink[p]
        powers[0, 0, p] = 1.0 / guard
    for m in range(top):
        for p in range(count):
            real, imag = powers[m, 0, p] * shrink[p], powers[m, 1, p] * shrink[p]
            powers[m + 1, 0, p] = real * points[0, p] - imag * points[1, p]
            powers[m + 1, 1, p] = real * points[1, p] + imag * points[0, p]

    latest, older = np.zeros((top + 1, count)), np.zeros((top + 1, count))
    y = np.zeros((top + 1 + rungs, 2, count))  # one degree of Y, from order −rungs on
    unused = np.empty(count)
    for level in range(top + 1):
        latest, older = older, latest
        for m in range(level):
            rise, fall = a[level, m], b[level, m]
            for p in range(count):
                latest[m, p] = rise * height[p] * older[m, p] - fall * shrink[p] * latest[m, p]
        for p in range(count):
            latest[level, p] = seeds[level] * guard * np.sqrt(shrink[p])
        n = level - rungs
        if n < min_degree:
            continue
        for m in range(level + 1):
            for part in range(2):
                for p in range(count):
                    y[rungs + m, part, p] = latest[m, p] * powers[m, part, p]
        for m in range(1, rungs + 1):
            sign = -1.0 if m % 2 else 1.0
            for p in range(count):
                y[rungs - m, 0, p] = sign * y[rungs + m, 0, p]
                y[rungs - m, 1, p] = -sign * y[rungs + m, 1, p]
        for m in range(n + 1):
            column = n * n - min_degree * min_degree + 2 * m
            for f in range(len(weights)):
                rows = slice(first_row + f * count, first_row + (f + 1) * count)
                sine = out[column, rows] if m else unused
                _sum_shifts(ladder[n, m], y[m:], weights[f], out[column - (m > 0), rows], sine)


@kernel
def _sum_shifts(factors: Array, y: Array, weights: Array, cosine: Array, sine: Array) -> None:
    """Σₖ factorₖ weightₖ Yₖ, in real and imaginary part."""
    for k in range(len(factors)):
        factor = factors[k]
        for p in range(len(cosine)):
            real, imag = factor * y[k, 0, p], factor * y[k, 1, p]
            cosine[p] = (cosine[p] if k else 0.0) + weights[k, 0, p] * real - weights[k, 1, p] * imag
            sine[p] = (sine[p] if k else 0.0) + weights[k, 0, p] * imag + weights[k, 1, p] * real
