"""Weighted sums of solid harmonics over points: the transpose of synthesis."""

import numpy as np

from gravdist.arrays import Array
from gravdist.jit import kernel


@kernel
def add_weighted_sums(
    points: Array,
    weights: Array,
    a: Array,
    b: Array,
    seeds: Array,
    guard: float,
    ladder: Array,
    min_degree: int,
    out: Array,
) -> None:
    """Add to `out` (unknowns, K) the partials of K sums of functionals at `points` (3, N), in Earth radii.

    `weights` (N, 2, shifts × K), real parts first, are the ladder weights of those sums, and are used up.
    Order by order they take up the powers of w, so that one matrix product with the real Q does the rest.
    """
    count, size, shifts = points.shape[1], len(seeds), ladder.shape[2]
    rungs, width = shifts // 2, out.shape[1]
    shrink, height = np.empty(count), np.empty(count)
    for p in range(count):
        shrink[p] = 1.0 / (points[0, p] ** 2 + points[1, p] ** 2 + points[2, p] ** 2)
        height[p] = points[2, p] * shrink[p]
    weights /= guard
    q = np.zeros((size + 1, count))  # row n + 1 − m holds Q[n, m]
    sums = np.empty((size, 2 * shifts * width))
    for m in range(size):
        for p in range(count):
            q[1, p] = seeds[m] * guard * np.sqrt(shrink[p])
        for row in range(2, size - m + 1):
            rise, fall = a[m + row - 1, m], b[m + row - 1, m]
            older, old, new = q[row - 2], q[row - 1], q[row]
            for p in range(count):
                new[p] = rise * height[p] * old[p] - fall * shrink[p] * older[p]
        np.dot(q[1 : size - m + 1], weights.reshape(count, -1), sums[m:])
        for k in range(shifts):
            _add_order(sums, k, m + rungs - k, k, 1.0, 1.0, ladder, min_degree, out)
            if m > 0:
                # At order −m, harmonic and weight are the conjugates of their mirror images, up to sign.
                sign = -1.0 if (rungs - k - m) % 2 else 1.0
                _add_order(sums, shifts - 1 - k, rungs - k - m, k, sign, -sign, ladder, min_degree, out)
        for p in range(count):
            x, y = points[0, p] * shrink[p], points[1, p] * shrink[p]
            real, imag = weights[p, 0], weights[p, 1]
            for j in range(len(real)):
                real[j], imag[j] = real[j] * x - imag[j] * y, real[j] * y + imag[j] * x


@kernel
def _add_order(
    sums: Array,
    source: int,
    order: int,
    shift: int,
    of_real: float,
    of_imag: float,
    ladder: Array,
    min_degree: int,
    out: Array,
) -> None:
    """Add what one `shift` gives to the coefficients of one `order`, from the sums of the shift `source`."""
    shifts, width = ladder.shape[2], out.shape[1]
    for n in range(max(order, min_degree), len(ladder) if order >= 0 else 0):
        row, column = sums[n + shifts // 2], n * n - min_degree * min_degree + 2 * order
        for part in range(2 if order else 1):
            factor = ladder[n, order, shift] * (of_imag if part else of_real)
            target, values = out[column - (order > 0) + part], row[(part * shifts + source) * width :]
            for j in range(width):
                target[j] += factor * values[j]
