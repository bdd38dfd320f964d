"""Replace an arc's many rows by the few that hold the same information.

A field of degree L makes at most about L cycles a revolution, so an arc has far fewer independent rows than
samples, and its low degrees have fewer still. Two orthogonal transformations use that. The first leaves at
most a row per node. The second sorts the rows into steps, each blind to all degrees below its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy.linalg.lapack import dpstrf

from gravdist.arrays import Array, Indices
from gravdist.estimation.arcs import Design, NodeValues, adjoint
from gravdist.estimation.weighting import WeightedArc
from gravdist.harmonics import Layout, NodePartials, stacked_matrix

TOLERANCE = 1e-7
"""What is dropped, as a share of the amplitude of each degree in the arc."""

_SKETCH = 12  # random combinations that stand for the coefficients of one degree
_STEPS = 10
_LOW_DEGREES = 20  # with fewer in double precision, a reference as poor as EGM96 costs a second pass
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
    return reduce_designs((arc, arc.equations.design(), arc.residual) for arc in arcs)


def reduce_designs(arcs: Iterable[tuple[WeightedArc, Design, Array]]) -> Iterator[ReducedArc]:
    """Each arc comes with its design, and with residuals (rows, ...) that are free of local parameters."""
    sizes = np.zeros(0)
    for arc, design, residual in arcs:
        rows, moves, values = arc.weigh_design(design)
        carried = None
        if values is not None:  # of one size, so that one tolerance serves for all
            lengths = np.maximum(np.linalg.norm(values, axis=1), np.finfo(float).tiny)
            rows, values = rows * lengths, values / lengths[:, None]
            moves = None if moves is None else moves * lengths
        if arc.continues:
            wider = ((0, 0), (0, len(sizes)))
            carried = np.hstack([np.zeros((len(sizes), rows.shape[1])), np.diag(sizes)])
            rows, moves = np.pad(rows, wider), None if moves is None else np.pad(moves, wider)
        rows, taken = arc.elimination.split(rows, carried, moves)
        mixing, residual = _independent_rows(rows, residual)
        carry = taken[len(taken) - arc.elimination.states :]
        if values is not None:
            mixing, carry = (
                np.hstack([part[:, : len(values)] @ values, part[:, len(values) :]])
                for part in (mixing, carry)
            )
        # Carried values of the size of those at the nodes let one tolerance serve for both.
        sizes = np.maximum(np.linalg.norm(carry, axis=1), np.finfo(float).tiny)
        yield ReducedArc(mixing, residual, design.partials, carry / sizes[:, None])


def compressed_rows(arcs: Iterable[ReducedArc], before: int) -> Iterator[Rows]:
    """The steps that begin `before` this unknown."""
    carried: Array = np.zeros((0, 0))  # (values, unknowns)
    for arc in arcs:
        layout, states = arc.partials[0].layout, len(arc.carry)
        # The carried rows come first, and then each band of degrees adds the directions that it needs.
        mixing, basis, rows = arc.mixing, np.zeros((len(arc.mixing), 0)), arc.carry
        design, steps = np.empty((states + len(mixing), len(layout))), []
        for band in _bands(layout):
            columns = _columns_of(layout, range(band.min_degree, band.max_degree + 1))
            parts = [replace(part, layout=band) for part in arc.partials]
            partials = stacked_matrix(parts, carried[:, columns].T if arc.carried else None)
            if columns.start < before:
                new = _new_directions(mixing, partials, band, basis, len(mixing) / layout.max_degree)
                steps.append(
                    (columns.start, slice(len(rows), len(rows) + new.shape[1]), new.T @ arc.residual)
                )
                basis, rows = np.hstack([basis, new]), np.vstack([rows, new.T @ mixing])
            np.matmul(rows, partials, out=design[: len(rows), columns])
        carried = design[:states]
        yield from (Rows(first, design[own, first:], residual) for first, own, residual in steps)


def all_rows(arcs: Iterable[WeightedArc]) -> Iterator[Rows]:
    """One row per sample: the slow way, to check the fast one against."""
    carried = None
    for arc in arcs:
        design = arc.equations.design()
        partials = stacked_matrix(design.partials)
        moves = None if design.transition is None else design.transition @ partials
        rows, carried = arc.transform(design.sampled(partials), carried if arc.continues else None, moves)
        yield Rows(0, rows, arc.residual)


def single_precision_from(layout: Layout) -> int:
    """The first unknown beyond the lowest degrees, whose corrections are the largest against their errors."""
    return sum(len(band) for band in _bands(layout) if band.min_degree < _LOW_DEGREES)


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
    right_side = (mixing.T @ residual)[pivots[:rank]]
    reduced = scipy.linalg.solve_triangular(factor[:, :rank], right_side, trans="T", check_finite=False)
    return factor[:, np.argsort(pivots)], reduced


@lru_cache(maxsize=8)
def _bands(layout: Layout) -> list[Layout]:
    count = layout.max_degree + 1 - layout.min_degree
    edges = np.linspace(layout.min_degree, layout.max_degree + 1, min(_STEPS, count // 12 + 1) + 1)
    return [Layout(high - 1, low) for low, high in pairwise(edges.round().astype(int).tolist())]


def _columns_of(layout: Layout, degrees: range) -> slice:
    return slice(degrees.start**2 - layout.min_degree**2, degrees.stop**2 - layout.min_degree**2)


def _new_directions(mixing: Array, partials: Array, band: Layout, basis: Array, per_degree: float) -> Array:
    """Orthonormal columns that, together with `basis`, span what the degrees of `band` do to the rows.

    A degree is expected to add about `per_degree` of them.
    """
    if basis.shape[1] == len(basis):
        return basis[:, :0]
    degrees = np.arange(band.min_degree, band.max_degree + 1)
    full = np.full(len(degrees), _SKETCH)
    # Beyond the first band, the two highest degrees nearly span what the others add.
    thin = np.where(degrees < band.max_degree - 1, min(_SKETCH, int(1.5 * per_degree) + 1), full)
    every = 2 * degrees + 1
    for widths in (thin, full, every) if basis.size else (full, every):
        new = _beyond(basis, _probe(mixing, partials, band, widths))
        if new.shape[1] <= 0.8 * widths.sum():  # otherwise it may not have seen all
            break
    return new


def _probe(mixing: Array, partials: Array, band: Layout, most: Indices) -> Array:
    """At `most` so many columns by degree that span what it does to the arc, of unit mean length."""
    samples = []
    for degree, width in enumerate(most.tolist(), band.min_degree):
        columns = partials[:, _columns_of(band, range(degree, degree + 1))].T
        samples.append(columns if len(columns) <= width else _sketch(width, len(columns)) @ columns)
    probe = mixing @ np.concatenate(samples).T
    widths = np.array([len(sample) for sample in samples])
    squares = np.add.reduceat((probe**2).sum(axis=0), np.cumsum(widths) - widths) / widths
    return probe / np.repeat(np.sqrt(np.maximum(squares, np.finfo(float).tiny)), widths)


@lru_cache(maxsize=512)
def _sketch(rows: int, columns: int) -> Array:
    return np.random.default_rng(columns).standard_normal((rows, columns))


def _beyond(basis: Array, probe: Array) -> Array:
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
