"""Precondition by the order blocks, but with the strongest rows of linked arcs in full.

The lowest frequencies of a day-long arc outweigh all its other rows, and link all orders. With those rows U
taken out of the blocks B, the matrix M = B + UᵀU has the inverse B⁻¹ − ZᵀZ, by Woodbury's identity.
"""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation import blas
from gravdist.estimation.blocks import OrderBlocks

_ROWS_PER_CHUNK = 2  # of the six that the state of an orbit carries on
_MOST_ENTRIES = 2**27  # of a group's U


@dataclass(frozen=True)
class Preconditioner:
    inverse: OrderBlocks
    correction: Array  # Z (rows, unknowns)

    def __matmul__(self, vector: Array) -> Array:
        return self.inverse @ vector - self.correction.T @ (self.correction @ vector)


def strongest_count(chunks: float, unknowns: int) -> int:
    """How many rows to keep of so many linked `chunks`."""
    return int(min(_ROWS_PER_CHUNK * chunks, _MOST_ENTRIES / unknowns))


def with_strongest_rows(blocks: OrderBlocks, prior: Array, rows: Array) -> Preconditioner | None:
    """From `blocks` that include the `rows`, which are used up. None if the rest of them is singular."""
    rest = OrderBlocks(blocks.layout, blocks.packed.copy())
    for members, block in rest:
        block -= (own := rows[:, members]).T @ own
    if (inverse := rest.inverse(prior)) is None:
        return None
    capacitance = np.eye(len(rows))
    for members, block in inverse:
        own = np.ascontiguousarray(rows[:, members].T)
        blas.add_product(capacitance, own, solved := block @ own)
        rows[:, members] = solved.T
    if not blas.factorise(capacitance):
        return None
    blas.solve_triangular(capacitance, rows, transposed=True)
    return Preconditioner(inverse, rows)
