"""The normal equations order by order: nearly all of them, for data that circle the Earth evenly."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gravdist.arrays import Array, Indices
from gravdist.estimation import blas
from gravdist.estimation.compression import ReducedArc
from gravdist.harmonics import Layout

_BUFFERED_ROWS = 96


class OrderBlocks:
    """The blocks of a symmetric matrix that link cosine, or sine, coefficients of one order."""

    def __init__(self, layout: Layout, packed: Array | None = None) -> None:
        self.layout = layout
        self.packed = np.zeros(self.size(layout)) if packed is None else packed

    @staticmethod
    def size(layout: Layout) -> int:
        return sum(len(members) ** 2 for members in _members(layout))

    def __iter__(self) -> Iterator[tuple[Indices, Array]]:
        """The unknowns of each block, and the block as a view."""
        start = 0
        for members in _members(self.layout):
            yield members, self.packed[start : start + len(members) ** 2].reshape(len(members), -1)
            start += len(members) ** 2

    def __matmul__(self, vector: Array) -> Array:
        result = np.empty_like(vector)
        for members, block in self:
            result[members] = block @ vector[members]
        return result

    def diagonal(self) -> Array:
        result = np.empty(len(self.layout))
        for members, block in self:
            result[members] = block.diagonal()
        return result

    def inverse(self, prior: Array) -> "OrderBlocks | None":
        """Of these blocks with `prior` added to the diagonal. None if one of them is singular."""
        result = OrderBlocks(self.layout, self.packed.copy())
        for members, block in result:
            block[np.diag_indices_from(block)] += prior[members]
            if not blas.factorise(block):
                return None
            blas.invert_factor(block)
            root = np.triu(block)
            block[:] = root @ root.T
        return result


class BlockNormals:
    """Accumulates the order blocks of AᵀA, and the whole of Aᵀl.

    Of an arc with more than `rows_per_arc` rows, the blocks take that many random combinations. Their
    expectation is the same, and over many arcs their noise is small. Those rows are also rotated, so that
    `strongest` (unknowns, k) holds the largest `strong_rows` of them.
    """

    def __init__(self, layout: Layout, rows_per_arc: int, strong_rows: int = 0) -> None:
        self._blocks = OrderBlocks(layout)
        self.right_side = np.zeros(len(layout))
        self._rows_per_arc, self._strong_rows = rows_per_arc, strong_rows
        self.strongest: Array = np.zeros((len(layout), 0))
        self._pending: list[Array] = []
        self._carried: Array = np.zeros((len(layout), 0))

    def add(self, arc: ReducedArc, seed: int) -> None:
        mixing = arc.mixing
        if len(mixing) > self._rows_per_arc:
            signs = np.random.default_rng(seed).choice([-1.0, 1.0], (self._rows_per_arc, len(mixing)))
            mixing = signs @ mixing / np.sqrt(self._rows_per_arc)
        columns = arc.columns(np.vstack([arc.residual @ arc.mixing, mixing, arc.carry]), self._carried)
        self.right_side += columns[:, 0]
        self._pending.append(columns[:, 1 : 1 + len(mixing)])
        self._carried = columns[:, 1 + len(mixing) :]
        if sum(columns.shape[1] for columns in self._pending) >= _BUFFERED_ROWS:
            self._flush()

    def finish(self) -> Array:
        """The packed blocks."""
        self._flush()
        return self._blocks.packed

    def _flush(self) -> None:
        if self._pending:
            columns, self._pending = np.hstack(self._pending), []
            for members, block in self._blocks:
                chosen = columns[members]
                block += chosen @ chosen.T
            if self._strong_rows:
                both = np.hstack([self.strongest, columns])
                self.strongest = both @ np.linalg.eigh(both.T @ both)[1][:, -self._strong_rows :]


@lru_cache(maxsize=4)
def _members(layout: Layout) -> list[Indices]:
    kinds = 2 * layout.orders + layout.is_sine
    order = np.argsort(kinds, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(kinds[order])) + 1)
