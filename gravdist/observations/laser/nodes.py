"""Give a design matrix the form of all others: a mixing of the field's values at nodes."""

from functools import lru_cache

import numpy as np

from gravdist.arrays import Array
from gravdist.harmonics import Layout, NodePartials

_FADING = 1e3  # of the highest degree that is wanted, from the Earth's surface to the nodes


@lru_cache(maxsize=2)
def analysis_nodes(degree: int, layout: Layout, gm: float, radius: float) -> tuple[Array, NodePartials]:
    """The potential on a Gauss-Legendre grid, and the matrix that gives its coefficients up to `degree`.

    The quadrature is exact up to three times that degree. Higher ones have faded to a millionth.
    """
    order = degree + min(layout.max_degree, 3 * degree)
    sines, weights = np.polynomial.legendre.leggauss(order // 2 + 1)
    ring = np.outer(np.sqrt(1 - sines**2), np.exp(2j * np.pi * np.arange(order + 1) / (order + 1))).ravel()
    points = np.column_stack([ring.real, ring.imag, np.repeat(sines, order + 1)])
    points *= radius * _FADING ** (1 / degree)
    ones = np.ones((1, len(points)))
    wanted = NodePartials(points, ones, Layout(degree), gm, radius).matrix()
    weighted = wanted.T * np.repeat(weights, order + 1)
    analysis = weighted / np.einsum("ki,ik->k", weighted, wanted)[:, None]
    return analysis, NodePartials(points, ones, layout, gm, radius)
