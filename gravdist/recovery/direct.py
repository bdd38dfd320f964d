"""Solve stored normal equations by Cholesky: on one worker, or in tiles if none can hold the matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation import blas
from gravdist.estimation.rounding import rounding_errors
from gravdist.estimation.solvers import SingularError, Solution, refuse_if_nearly_singular, solve_in_place
from gravdist.execution import Executor
from gravdist.messages import progress
from gravdist.recovery.accumulation import StoredNormals
from gravdist.recovery.plan import Plan
from gravdist.store.tiles import TILE, StoredSum, StoredTriangle, strips

_PIECE = 4 * TILE  # columns of the factor read at once, since the plan leaves little room beside a panel


@dataclass(frozen=True)
class System:
    """(Σ matrices + diag(prior)) x = right_side."""

    matrices: Sequence[StoredSum]  # one per group
    prior: Array
    right_side: Array

    def upper_block(self, rows: range, columns: range) -> Array:
        block = np.zeros((len(rows), len(columns)))
        reduce(add, self.matrices).add_to(block, rows, columns)
        if rows == columns:
            block[np.diag_indices_from(block)] += self.prior[rows]
        return block

    def solution(self, x: Array, variances: Array, contributions: Array | None) -> Solution:
        """A single group contributes all that the prior does not."""
        shares = (1 - self.prior * variances)[None] if contributions is None else contributions
        return Solution(x, variances, shares, np.zeros(0))


def solve_direct(
    executor: Executor, normals: Sequence[StoredNormals], prior: Array, pull: Array, plan: Plan, work: str
) -> Solution:
    """(N + diag(prior)) x = Aᵀl + pull, for the sum of the groups' `normals`."""
    system = System([group.matrix for group in normals], prior, sum((n.right_side for n in normals), pull))
    if plan.solver == "tiled":
        factor = f"{work}/solver/{store.fingerprint(system.matrices, prior, plan.height)}"
        return _solve_in_tiles(executor, system, plan.height, factor)
    with progress("Solving", 1) as advance:
        solution = executor.run(_cholesky, system, all_cores=True)
        advance()
    rounded = np.zeros(len(prior)) + sum(group.rounded for group in normals)
    return replace(solution, rounding=rounding_errors(solution.correction, solution.variances, rounded))


def _solve_in_tiles(executor: Executor, system: System, height: int, location: str) -> Solution:
    """A task holds a few tiles of `height` rows and columns, or one panel. The factor goes to `location`."""
    panels = list(strips(range(len(system.prior)), height))
    factor = StoredTriangle(location)
    done = store.read_marker(location) or {"rows": 0, "diagonal": []}
    if not done["rows"]:
        factor.create(len(system.prior))
    with progress("Factorising", len(panels) - done["rows"]) as advance:
        for row in range(done["rows"], len(panels)):
            arguments = (panels[row], system, location)
            done["diagonal"] += executor.run(_factor_tile, panels[row], *arguments, all_cores=True)
            list(executor.each(_factor_tile, panels[row + 1 :], *arguments, description=None))
            store.write_marker(location, rows=row + 1, diagonal=done["diagonal"])
            advance()
    x = executor.run(_substitute, location, system.right_side)
    parts = np.hstack(executor.map(_invert_panel, panels, system, location, description="Formal errors"))
    store.remove(location)
    refuse_if_nearly_singular(parts[0], np.array(done["diagonal"]))
    return system.solution(x, parts[0], parts[1:] if len(parts) > 1 else None)


def _cholesky(system: System) -> Solution:
    everything = range(len(system.prior))
    matrix = system.upper_block(everything, everything)
    x, variances = solve_in_place(matrix, system.right_side)
    if len(system.matrices) == 1:
        return system.solution(x, variances, None)
    blas.multiply_by_transpose(matrix)
    return system.solution(x, variances, np.array([_shares(matrix, group) for group in system.matrices]))


def _shares(inverse: Array, normals: StoredSum) -> Array:
    """diag(inverse @ normals), from their upper triangles."""
    shares = np.zeros(normals.size)
    for strip in strips(range(normals.size)):
        products = np.zeros((len(strip), normals.size - strip.start))
        normals.add_to(products, strip, range(strip.start, normals.size))
        products *= inverse[strip.start : strip.stop, strip.start :]
        shares[strip] += products.sum(axis=1) - products.diagonal()
        shares[strip.start :] += products.sum(axis=0)
    return shares


def _factor_tile(columns: range, rows: range, system: System, location: str) -> list[float]:
    """One tile of R, from the rows above it. On the diagonal, gives the diagonal of the matrix itself."""
    factor, tile = StoredTriangle(location), system.upper_block(rows, columns)
    diagonal: list[float] = tile.diagonal().tolist() if rows == columns else []
    for above in strips(range(rows.start)):
        if rows == columns:
            blas.add_gram(tile, factor.read(above, rows), -1.0)
        else:
            blas.add_product(tile, factor.read(above, rows), factor.read(above, columns), -1.0)
    if rows != columns:
        _forward(factor, rows, tile)
    elif not blas.factorise(tile):
        raise SingularError
    factor.write(rows.start, columns.start, tile)
    return diagonal


def _forward(factor: StoredTriangle, span: range, columns: Array) -> None:
    """Replace `columns` by R⁻ᵀ columns, for the square of R on `span`."""
    for strip in strips(span):
        solved = columns[strip.start - span.start : strip.stop - span.start]
        blas.solve_triangular(factor.read(strip, strip), solved, transposed=True)
        for piece in strips(range(strip.stop, span.stop), _PIECE):
            later = columns[piece.start - span.start : piece.stop - span.start]
            blas.add_product(later, factor.read(strip, piece), solved, -1.0)


def _backward(factor: StoredTriangle, columns: Array) -> None:
    """Replace `columns` by R⁻¹ columns."""
    for strip in reversed(list(strips(range(len(columns))))):
        mine = columns[strip.start : strip.stop]
        for piece in strips(range(strip.stop, len(columns)), _PIECE):
            mine -= factor.read(strip, piece) @ columns[piece.start : piece.stop]
        blas.solve_triangular(factor.read(strip, strip), mine, transposed=False)


def _substitute(location: str, right_side: Array) -> Array:
    factor, column = StoredTriangle(location), right_side[:, None].copy()
    _forward(factor, range(len(column)), column)
    _backward(factor, column)
    return column[:, 0]


def _invert_panel(panel: range, system: System, location: str) -> Array:
    """For the unknowns in `panel`: their variances and, if there are several groups, each one's shares."""
    factor, size = StoredTriangle(location), len(system.prior)
    columns = np.zeros((size, len(panel)))
    np.fill_diagonal(columns[panel.start : panel.stop], 1.0)
    _forward(factor, range(panel.start, size), columns[panel.start :])
    results = [np.einsum("ij,ij->j", columns, columns)]
    if len(system.matrices) > 1:
        _backward(factor, columns)
        pieces = [(s, columns[:, s.start - panel.start : s.stop - panel.start]) for s in strips(panel)]
        for group in system.matrices:
            results.append(np.concatenate([np.einsum("ij,ji->i", group.whole_rows(s), c) for s, c in pieces]))
    return np.array(results)
