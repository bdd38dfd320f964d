"""Solve without the normal matrix: conjugate gradients over the workers, preconditioned order by order."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from operator import add

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation.blocks import BlockNormals, OrderBlocks
from gravdist.estimation.compression import reduce_arcs
from gravdist.estimation.preconditioner import Preconditioner, strongest_count, with_strongest_rows
from gravdist.estimation.solvers import (
    SingularError,
    Solution,
    conjugate_gradients,
    error_left,
    smallest_eigenvalue,
)
from gravdist.estimation.weighting import WeightedArc
from gravdist.execution import Executor
from gravdist.harmonics import Layout
from gravdist.harmonics.layout import geoid_amplitudes
from gravdist.messages import say
from gravdist.recovery.batches import Batch
from gravdist.recovery.formal_errors import Sampler
from gravdist.recovery.problem import Group
from gravdist.recovery.reduced_arcs import NormalOperator, pack
from gravdist.recovery.reduction import Partial, Summation, reduce_batches


@dataclass(frozen=True)
class Precision:
    """The iteration ends when the RMS error left is below `error` formal errors, or else fails.

    It must also be below a `share` of the first step: a small right side would leave the slow modes unseen.
    """

    error: float
    share: float
    iterations: int


PRECISIONS = {
    "iterative": Precision(1e-4, 1e-4, 500),
    "approximate": Precision(0.03, np.inf, 80),
    "semi-analytic": None,
}
"""By solver. The approximate one only finds the weights, and the quick look does not iterate."""

ARCS = "arcs"  # the folder of the reduced arcs, beside a group's sums
_ROWS_PER_HOUR = {True: 48, False: 256}  # that the blocks take, as a preconditioner and on their own
_UNKNOWN_EIGENVALUE = 1e-4  # if the right side is zero, and so tells nothing of the matrix


@dataclass(frozen=True)
class BlockSummation(Summation):
    rows: int  # that the blocks take of each arc
    arcs_folder: str | None  # where the reduced arcs are kept for the iteration, if one follows
    strong_rows: int  # of each batch, which the preconditioner takes in full

    def strongest(self, batch: Batch) -> str:
        """The checkpoint of those rows."""
        return f"{self.folder}-strongest/{batch.key}"

    def compute(self, batch: Batch, arcs: Iterator[WeightedArc], start: xr.Dataset | None) -> xr.Dataset:
        normals, reduced = BlockNormals(self.linearisation.problem.layout, self.rows, self.strong_rows), []
        for number, arc in enumerate(reduce_arcs(arcs)):
            reduced.append(arc)
            normals.add(arc, seed=zlib.crc32(f"{batch.span.start} {number}".encode()))
        if self.arcs_folder is not None:
            store.save(pack(reduced), f"{self.arcs_folder}/{batch.key}")
        term = xr.Dataset(
            {"blocks": ("entry", normals.finish()), "right_side": ("unknown", normals.right_side)}
        )
        if normals.strongest.size:
            store.save(xr.Dataset({"rows": (("row", "unknown"), normals.strongest.T)}), self.strongest(batch))
        return term if start is None else term + start

    def write(
        self, term: xr.Dataset | None, earlier: Sequence[Partial], receipt: Partial
    ) -> xr.Dataset | None:
        for old in earlier:
            term = store.load(old.location) if term is None else term + store.load(old.location)
        store.save(term or xr.Dataset(), receipt.location, **receipt.details())
        return term


def solve_by_orders(
    executor: Executor,
    groups: Sequence[Group],
    prior: Array,
    pull: Array,
    work: str,
    solver: str,
    errors: str,
) -> Solution:
    """(N + diag(prior)) x = Aᵀl + pull, by one of the `PRECISIONS`.

    The iterative solver leaves simulated `errors` at that location. The others' errors are the blocks'.
    """
    precision = PRECISIONS[solver]
    folders = [f"{work}/normals/{group.linearisation.key}" for group in groups]
    arcs, sums, block_rows = [f"{folder}/{ARCS}" for folder in folders], [], np.inf
    strongest: list[tuple[str, float]] = []
    for group, folder, kept in zip(groups, folders, arcs, strict=True):
        rows, total = _block_rows(group, precision is not None)
        name = f"{folder}/{'preconditioner' if precision else 'blocks'}-{rows}"
        strong = _strong_rows(group) if precision else 0
        summation = BlockSummation(group.linearisation, name, rows, kept if precision else None, strong)
        sums.append((summation, group.batches))
        strongest += [(summation.strongest(batch), group.variance**-0.5) for batch in group.batches if strong]
        block_rows = min(block_rows, total)
    parts = [(p, 1 / group.variance) for p, group in zip(reduce_batches(executor, sums), groups, strict=True)]
    layout = groups[0].linearisation.problem.layout
    home = f"{work}/solver/{store.fingerprint([group.key for group in groups], prior)}"
    right_side, variances, shares = executor.run(
        _invert_blocks, parts, strongest, layout, prior, home, all_cores=bool(strongest)
    )
    by_blocks = partial(executor.run, _precondition, f"{home}/inverse", layout)
    precondition = partial(executor.run, _precondition, f"{home}/preconditioner", layout)

    def report(x: Array, steps: Sequence[float]) -> None:
        so_far = geoid_amplitudes(layout, groups[0].linearisation.point + x, variances)
        executor.announce("iteration", number=len(steps), step=float(steps[-1]), amplitudes=so_far)
        say(f"Iteration {len(steps)}: a step of {steps[-1]:.2g} formal errors")

    if precision is None:
        solution = Solution(precondition(right_side + pull), variances, shares, np.zeros(0))
    else:
        normals = NormalOperator(executor, groups, arcs, prior)
        state = _iterate(normals.times, precondition, right_side + pull, precision, home, report)
        steps, lengths = state["steps"].values, state["lengths"].values
        solution = Solution(state["state"].values[0], variances, shares, steps)
        if solver == "iterative":
            eigenvalue = smallest_eigenvalue(steps, lengths) if len(steps) else _UNKNOWN_EIGENVALUE
            sampler = Sampler(executor, normals, by_blocks, precondition, eigenvalue, block_rows, home)
            solution = sampler.with_true_errors(solution, errors)
    store.remove(home)
    return solution


def _block_rows(group: Group, iterates: bool) -> tuple[int, float]:
    """How many random combinations of an arc's rows the blocks take, and about how many that is in all.

    A block of p unknowns from R rows gives formal errors that scatter by 1 / √R and are p / R too large.
    """
    problem = group.linearisation.problem
    seconds = problem.observable.chunk_seconds
    arcs = max(1.0, sum(batch.span.seconds for batch in group.batches if not batch.lacking) / seconds)
    rows = int(_ROWS_PER_HOUR[iterates] * max(0.5, seconds / 3600))
    while rows * arcs < 2000 + 64 * problem.layout.max_degree:
        rows *= 2
    return rows, rows * arcs


def _strong_rows(group: Group) -> int:
    problem, seconds = group.linearisation.problem, sum(batch.span.seconds for batch in group.batches)
    chunks = seconds / problem.observable.chunk_seconds if problem.observable.is_linked else 0
    return strongest_count(round(chunks), len(problem.layout)) // len(group.batches)


def _iterate(
    multiply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    right_side: Array,
    precision: Precision,
    home: str,
    report: Callable[[Array, Sequence[float]], None],
) -> xr.Dataset:
    """The last state and the sizes of all steps. Two checkpoints take turns, so one is always whole."""
    saved = [_checkpoint(np.outer([0, 1, 0], right_side), [], [])]
    for turn in range(2):
        with suppress(store.DamagedCheckpointError):
            saved.append(store.load(f"{home}/state{turn}"))
    latest = max(saved, key=lambda data: data.sizes["step"])
    steps, lengths = latest["steps"].values.tolist(), latest["lengths"].values.tolist()
    for state, size in conjugate_gradients(multiply, precondition, latest["state"].values):
        steps.append(size / np.sqrt(len(right_side)))
        lengths.append(np.linalg.norm(state[0] - latest["state"].values[0]) / np.linalg.norm(state[2]))
        latest = _checkpoint(state, steps, lengths)
        store.save(latest, f"{home}/state{len(steps) % 2}")
        report(state[0], steps)
        if error_left(steps) < max(min(precision.error, precision.share * steps[0]), 1e-13 * steps[0]):
            break
        if len(steps) >= precision.iterations:
            raise SingularError(f"The iteration has not converged in {len(steps)} steps.")
    return latest


def _checkpoint(state: Array, steps: Sequence[float], lengths: Sequence[float]) -> xr.Dataset:
    variables = {"steps": ("step", np.array(steps, float)), "lengths": ("step", np.array(lengths, float))}
    return xr.Dataset({"state": (("part", "unknown"), state), **variables})


def _invert_blocks(
    parts: Sequence[tuple[Sequence[Partial], float]],
    strongest: Sequence[tuple[str, float]],
    layout: Layout,
    prior: Array,
    home: str,
) -> tuple[Array, Array, Array]:
    """Store the inverse of the blocks, and the preconditioner. Gives the right side, variances and shares."""
    sums = [weight * reduce(add, (store.load(p.location) for p in partials)) for partials, weight in parts]
    total = reduce(add, sums)
    blocks = OrderBlocks(layout, total["blocks"].values)
    if (inverse := blocks.inverse(prior)) is None:
        raise SingularError
    plain, rows = Preconditioner(inverse, np.zeros((0, len(layout)))), _stacked(strongest, len(layout))
    better = with_strongest_rows(blocks, prior, rows) if len(rows) else None
    for name, each in (("inverse", plain), ("preconditioner", better or plain)):
        arrays = {"blocks": ("entry", each.inverse.packed), "rows": (("row", "unknown"), each.correction)}
        store.save(xr.Dataset(arrays), f"{home}/{name}")
    products = [OrderBlocks(layout, inverse.packed * group["blocks"].values) for group in sums]
    shares = np.array([product @ np.ones(len(layout)) for product in products])
    return total["right_side"].values, inverse.diagonal(), shares


def _stacked(strongest: Sequence[tuple[str, float]], unknowns: int) -> Array:
    """The weighted rows. A batch without data has none, and lost ones only cost iterations."""
    rows = [np.zeros((0, unknowns))]
    for location, weight in strongest:
        with suppress(store.DamagedCheckpointError):
            rows.append(weight * store.load(location)["rows"].values)
    return np.vstack(rows)


def _precondition(location: str, layout: Layout, vector: Array) -> Array:
    data = store.load(location)
    return Preconditioner(OrderBlocks(layout, data["blocks"].values), data["rows"].values) @ vector
