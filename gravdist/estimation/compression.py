"""Replace an arc's many rows by the few that hold the same information.

A field of degree L makes at most about L cycles a revolution, so an arc has far fewer independent rows than
samples, and its low degrees have fewer still. Two orthogonal transformations use that. The first leaves at
most a row per node. The second sorts the rows into steps, each blind to all degrees below its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy.linalg
import scipy.sparse
from scipy.linalg.lapack import dpstrf

from gravdist.arrays import Array, Indices
from gravdist.estimation.arcs import NodeValues, adjoint
from gravdist.estimation.weighting import WeightedArc
from gravdist.harmonics import Layout, NodePartials, stacked_matrix

TOLERANCE = 1e-7
"""What is dropped, as a share of the amplitude of each degree in the arc."""

_SKETCH = 12  # random combinations that stand for the coefficients of one degree
_STEPS = 10
_ROUNDING = 1e-15  # of a Gram matrix


@dataclass(frozen=True)
class ReducedArc:
    """residual ≈ mixing @ v, with unit weights and no more rows than v has values.

    v is partials @ x, followed in a linked chunk by `carry @ v` of the chunk before.
    """

    mixing: Array
    residual: Array
    partials: Sequence[NodePartials]
    carry: Array

    @property
    def carried(self) -> int:
        """How many values it takes from the chunk before."""
        return self.mixing.shape[1] - sum(part.rows for part in self.partials)

    def columns(self, rows: Array, carried: Array) -> Array:
        """(unknowns, k): the partials of `rows @ v` by x, given those of the `carried` values."""
        nodes = rows.shape[1] - self.carried
        result = adjoint(self.partials, rows[:, :nodes].T)
        if self.carried:
            result += carried @ rows[:, nodes:].T
        return result


@dataclass(frozen=True)
class Rows:
    """Observation equations with unit weights, whose columns before `first` are zero and left out."""

    first: int
    design: Array
    residual: Array


def reduce_arcs(arcs: Iterable[WeightedArc]) -> Iterator[ReducedArc]:
    sizes = np.zeros(0)
    for arc in arcs:
        design = arc.equations.design()
        blocks = [block.toarray() if scipy.sparse.issparse(block) else block for block in design.mixing]
        mixing, carry = arc.transform(blocks, moves=design.transition)
        if arc.continues:
            rest, taken = arc.elimination.split(np.zeros((arc.rows, len(sizes))), np.diag(sizes))
            mixing, carry = np.hstack([mixing, rest]), np.hstack([carry, taken[-len(carry) :]])
        # Carried values of the size of those at the nodes let one tolerance serve for both.
        sizes = np.maximum(np.linalg.norm(carry, axis=1), np.finfo(float).tiny)
        yield ReducedArc(*_independent_rows(mixing, arc.residual), design.partials, carry / sizes[:, None])


def compressed_rows(arcs: Iterable[ReducedArc], before: int) -> Iterator[Rows]:
    """The steps that begin `before` this unknown."""
    carried: Array = np.zeros((0, 0))  # (unknowns, values)
    mixing: Array
    for arc in arcs:
        if 2 * (count := len(arc.mixing)) + 2 * len(arc.carry) < arc.mixing.shape[1]:
            # Few rows from many nodes: mixing first leaves less to probe.
            columns = arc.columns(np.vstack([arc.mixing, arc.carry]), carried)
            mixing, partials, carried = np.eye(count), columns[:, :count].T, columns[:, count:]
        else:
            mixing, partials = arc.mixing, stacked_matrix(arc.partials, carried if arc.carried else None)
            carried = partials.T @ arc.carry.T
        yield from _steps(mixing, partials, arc.residual, arc.partials[0].layout, before)


def all_rows(arcs: Iterable[WeightedArc]) -> Iterator[Rows]:
    """One row per sample: the slow way, to check the fast one against."""
    carried = None
    for arc in arcs:
        design = arc.equations.design()
        partials = stacked_matrix(design.partials)
        moves = None if design.transition is None else design.transition @ partials
        blocks = [mixing @ partials for mixing in design.mixing]
        rows, carried = arc.transform(blocks, carried if arc.continues else None, moves)
        yield Rows(0, rows, arc.residual)


def normal_product(arcs: Sequence[ReducedArc], at_nodes: NodeValues) -> Array:
    """AᵀA x of consecutive arcs, without the matrix: forward along the chunks, and back again."""
    emitted, carried = [], np.zeros(0)
    for arc in arcs:
        values = np.append(at_nodes(arc.partials), carried[: arc.carried])
        emitted.append(arc.mixing @ values)
        carried = arc.carry @ values
    product, carried = np.zeros(len(at_nodes)), np.zeros(0)
    for arc, rows in zip(reversed(arcs), reversed(emitted), strict=True):
        values = rows @ arc.mixing + carried @ arc.carry[: len(carried)]
        values, carried = np.split(values, [len(values) - arc.carried])
        product += adjoint(arc.partials, values)
    return product


def _independent_rows(mixing: Array, residual: Array) -> tuple[Array, Array]:
    if len(mixing) <= mixing.shape[1]:
        gram = mixing @ mixing.T
        factor, pivots = _pivoted_cholesky(gram, _ROUNDING * gram.diagonal().max())
        basis = scipy.linalg.qr(factor[:, np.argsort(pivots)].T, mode="economic", check_finite=False)[0]
        return basis.T @ mixing, basis.T @ residual
    gram = mixing.T @ mixing
    factor, pivots = _pivoted_cholesky(gram, _ROUNDING * gram.diagonal().max())
    rank = len(factor)
    right_side = (residual @ mixing)[pivots[:rank]]
    reduced = scipy.linalg.solve_triangular(factor[:, :rank], right_side, trans="T", check_finite=False)
    return factor[:, np.argsort(pivots)], reduced


def _steps(mixing: Array, partials: Array, residual: Array, layout: Layout, before: int) -> Iterator[Rows]:
    basis, firsts, heights = np.zeros((len(mixing), 0)), [], [0]
    for degrees in _bands(layout):
        if (first := _columns_of(layout, degrees.start).start) < before:
            new = _new_directions(_probe(mixing, partials, layout, degrees, _SKETCH), basis)
            if new.shape[1] > 0.8 * _SKETCH * len(degrees):  # the sketch may have been too small to see all
                new = _new_directions(_probe(mixing, partials, layout, degrees, 2 * degrees.stop), basis)
            basis = np.hstack([basis, new])
            firsts.append(first)
            heights.append(basis.shape[1])
    mixing, residual = basis.T @ mixing, basis.T @ residual
    # By columns, not by steps, so that the partials pass through the cache only once.
    design = np.empty((len(mixing), len(layout)))
    for (first, stop), height in zip(pairwise([*firsts, len(layout)]), heights[1:], strict=True):
        np.matmul(mixing[:height], partials[:, first:stop], out=design[:height, first:stop])
    for first, (top, bottom) in zip(firsts, pairwise(heights), strict=True):
        yield Rows(first, design[top:bottom, first:], residual[top:bottom])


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
