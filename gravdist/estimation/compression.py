"""Replace an arc's many rows by the few that hold the same information.

A field of degree L makes at most about L cycles a revolution, so an arc has far fewer independent rows than
samples, and its low degrees have fewer still. Two orthogonal transformations use that. The first leaves at
most a row per node. The second sorts the rows into steps, each blind to all degrees below its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg.lapack import dpstrf

from gravdist.arrays import Array, Indices
from gravdist.estimation.arcs import adjoint
from gravdist.estimation.weighting import WeightedArc
from gravdist.harmonics import Layout, NodePartials, stacked_matrix

TOLERANCE = 1e-7
"""What is dropped, as a share of the amplitude of each degree in the arc."""

_SKETCH = 12  # random combinations that stand for the coefficients of one degree
_STEPS = 10
_ROUNDING = 1e-15  # of a Gram matrix


@dataclass(frozen=True)
class ReducedArc:
    """residual ≈ mixing @ partials @ x, with unit weights and no more rows than nodes."""

    mixing: Array
    residual: Array
    partials: Sequence[NodePartials]


@dataclass(frozen=True)
class Rows:
    """Observation equations with unit weights, whose columns before `first` are zero and left out."""

    first: int
    design: Array
    residual: Array


def reduce_arc(arc: WeightedArc) -> ReducedArc:
    design = arc.equations.design()
    blocks = [block.toarray() if scipy.sparse.issparse(block) else block for block in design.mixing]
    mixing = arc.transform(blocks)
    if len(mixing) <= mixing.shape[1]:
        gram = mixing @ mixing.T
        factor, pivots = _pivoted_cholesky(gram, _ROUNDING * gram.diagonal().max())
        basis = scipy.linalg.qr(factor[:, np.argsort(pivots)].T, mode="economic", check_finite=False)[0]
        return ReducedArc(basis.T @ mixing, basis.T @ arc.residual, design.partials)
    gram = mixing.T @ mixing
    factor, pivots = _pivoted_cholesky(gram, _ROUNDING * gram.diagonal().max())
    rank = len(factor)
    right_side = (arc.residual @ mixing)[pivots[:rank]]
    residual = scipy.linalg.solve_triangular(factor[:, :rank], right_side, trans="T", check_finite=False)
    return ReducedArc(factor[:, np.argsort(pivots)], residual, design.partials)


def compressed_rows(arc: ReducedArc, before: int) -> Iterator[Rows]:
    """The steps that begin `before` this unknown."""
    layout, mixing = arc.partials[0].layout, arc.mixing
    if 2 * len(mixing) < mixing.shape[1]:  # few rows from many nodes: mixing first leaves less to probe
        partials, mixing = adjoint(arc.partials, mixing.T).T, np.eye(len(mixing))
    else:
        partials = stacked_matrix(arc.partials)
    basis, firsts, heights = np.zeros((len(mixing), 0)), [], [0]
    for degrees in _bands(layout):
        if (first := _columns_of(layout, degrees.start).start) < before:
            new = _new_directions(_probe(mixing, partials, layout, degrees, _SKETCH), basis)
            if new.shape[1] > 0.8 * _SKETCH * len(degrees):  # the sketch may have been too small to see all
                new = _new_directions(_probe(mixing, partials, layout, degrees, 2 * degrees.stop), basis)
            basis = np.hstack([basis, new])
            firsts.append(first)
            heights.append(basis.shape[1])
    mixing, residual = basis.T @ mixing, basis.T @ arc.residual
    # By columns, not by steps, so that the partials pass through the cache only once.
    design = np.empty((len(mixing), len(layout)))
    for (first, stop), height in zip(pairwise([*firsts, len(layout)]), heights[1:], strict=True):
        np.matmul(mixing[:height], partials[:, first:stop], out=design[:height, first:stop])
    for first, (top, bottom) in zip(firsts, pairwise(heights), strict=True):
        yield Rows(first, design[top:bottom, first:], residual[top:bottom])


def all_rows(arc: WeightedArc) -> Iterator[Rows]:
    """One row per sample: the slow way, to check the fast one against."""
    design = arc.equations.design()
    partials = stacked_matrix(design.partials)
    yield Rows(0, arc.transform([mixing @ partials for mixing in design.mixing]), arc.residual)


def _bands(layout: Layout) -> list[range]:
    count = layout.max_degree + 1 - layout.min_degree
    edges = np.linspace(layout.min_degree, layout.max_degree + 1, min(_STEPS, count // 12 + 1) + 1)
    return [range(low, high) for low, high in pairwise(edges.round().astype(int))]


def _columns_of(layout: Layout, degree: int) -> slice:
    return slice(degree**2 - layout.min_degree**2, (degree + 1) ** 2 - layout.min_degree**2)


def _probe(mixing: Array, partials: Array, layout: Layout, degrees: range, width: int) -> Array:
    """Up to `width` columns per degree that span what its coefficients do to the arc, of unit mean length."""
    samples = []
    for degree in degrees:
        columns = partials[:, _columns_of(layout, degree)]
        samples.append(columns if columns.shape[1] <= width else columns @ _sketch(columns.shape[1], width))
    probe = mixing @ np.hstack(samples)
    widths = np.array([sample.shape[1] for sample in samples])
    squares = np.add.reduceat((probe**2).sum(axis=0), np.cumsum(widths) - widths) / widths
    return probe / np.repeat(np.sqrt(np.maximum(squares, np.finfo(float).tiny)), widths)


@lru_cache(maxsize=512)
def _sketch(rows: int, columns: int) -> Array:
    return np.random.default_rng(rows).standard_normal((rows, columns))


def _new_directions(probe: Array, basis: Array) -> Array:
    """Orthonormal columns that, together with `basis`, span `probe` to the tolerance."""
    rest = probe - basis @ (basis.T @ probe)
    factor, pivots = _pivoted_cholesky(rest.T @ rest, TOLERANCE**2)
    chosen = rest[:, pivots[: min(len(factor), len(basis) - basis.shape[1])]]
    if not chosen.shape[1]:
        return chosen
    # The weakest directions are differences of nearly equal columns, so they need a second projection.
    new = scipy.linalg.qr(chosen, mode="economic", check_finite=False)[0]
    new -= basis @ (basis.T @ new)
    return np.asarray(new @ np.linalg.inv(np.linalg.cholesky(new.T @ new)).T)


def _pivoted_cholesky(gram: Array, tolerance: float) -> tuple[Array, Indices]:
    """R (rank × columns) with RᵀR ≈ gram in the order of the pivots."""
    if gram.diagonal().max() <= tolerance:
        return gram[:0], np.arange(len(gram))
    factor, pivots, rank, _ = dpstrf(gram, tol=tolerance)
    return np.triu(factor[:rank]), pivots - 1
