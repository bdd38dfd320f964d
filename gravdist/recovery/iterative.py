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
from gravdist.estimation.arcs import NodeValues
from gravdist.estimation.blocks import BlockNormals, OrderBlocks
from gravdist.estimation.compression import normal_product, reduce_arcs
from gravdist.estimation.solvers import SingularError, Solution, conjugate_gradients, error_left
from gravdist.estimation.weighting import WeightedArc, weigh_arcs
from gravdist.execution import Executor
from gravdist.harmonics import Layout
from gravdist.harmonics.layout import geoid_amplitudes
from gravdist.messages import say
from gravdist.recovery.arcs import BatchArcs
from gravdist.recovery.batches import Batch
from gravdist.recovery.problem import Group, Linearisation
from gravdist.recovery.reduced_arcs import pack, unpack
from gravdist.recovery.reduction import Partial, Summation, reduce_batches


@dataclass(frozen=True)
class Precision:
    """The iteration ends when the RMS error left is below `error` formal errors, or else fails."""

    error: float
    iterations: int


PRECISIONS = {"iterative": Precision(1e-4, 500), "approximate": Precision(0.03, 80), "semi-analytic": None}
"""By solver. The approximate one only finds the weights, and the quick look does not iterate."""

ARCS = "arcs"  # the folder of the reduced arcs, beside a group's sums
_ROWS_PER_HOUR = {True: 48, False: 256}  # that the blocks take, as a preconditioner and on their own


@dataclass(frozen=True)
class BlockSummation(Summation):
    arcs_folder: str | None  # where the reduced arcs are kept for the iteration, if one follows

    def compute(self, batch: Batch, arcs: Iterator[WeightedArc], start: xr.Dataset | None) -> xr.Dataset:
        problem = self.linearisation.problem
        rows = _ROWS_PER_HOUR[self.arcs_folder is not None] * max(
            0.5, problem.observable.chunk_seconds / 3600
        )
        normals, reduced = BlockNormals(problem.layout, int(rows)), []
        for number, arc in enumerate(reduce_arcs(arcs)):
            reduced.append(arc)
            normals.add(arc, seed=zlib.crc32(f"{batch.span.start} {number}".encode()))
        if self.arcs_folder is not None:
            store.save(pack(reduced), f"{self.arcs_folder}/{batch.key}")
        term = xr.Dataset(
            {"blocks": ("entry", normals.finish()), "right_side": ("unknown", normals.right_side)}
        )
        return term if start is None else term + start

    def write(
        self, term: xr.Dataset | None, earlier: Sequence[Partial], receipt: Partial
    ) -> xr.Dataset | None:
        for old in earlier:
            term = store.load(old.location) if term is None else term + store.load(old.location)
        store.save(term or xr.Dataset(), receipt.location, **receipt.details())
        return term


def solve_by_orders(
    executor: Executor, groups: Sequence[Group], prior: Array, pull: Array, work: str, solver: str
) -> Solution:
    """(N + diag(prior)) x = Aᵀl + pull, by one of the `PRECISIONS`. The errors are the blocks'."""
    precision = PRECISIONS[solver]
    iterate = precision is not None
    folders = [f"{work}/normals/{group.linearisation.key}" for group in groups]
    arcs = [f"{folder}/{ARCS}" for folder in folders]
    name = "preconditioner" if iterate else "blocks"
    sums = [
        (BlockSummation(group.linearisation, f"{folder}/{name}", kept if iterate else None), group.batches)
        for group, folder, kept in zip(groups, folders, arcs, strict=True)
    ]
    parts = [(p, 1 / group.variance) for p, group in zip(reduce_batches(executor, sums), groups, strict=True)]
    layout = groups[0].linearisation.problem.layout
    home = f"{work}/solver/{store.fingerprint([group.key for group in groups], prior)}"
    right_side, variances, shares = executor.run(_invert_blocks, parts, layout, prior, f"{home}/inverse")
    precondition = partial(executor.run, _precondition, f"{home}/inverse", layout)

    def report(x: Array, steps: Sequence[float]) -> None:
        so_far = geoid_amplitudes(layout, groups[0].linearisation.point + x, variances)
        executor.announce("iteration", number=len(steps), step=float(steps[-1]), amplitudes=so_far)
        say(f"Iteration {len(steps)}: a step of {steps[-1]:.2g} formal errors")

    if precision is not None:
        state = _iterate(
            _Products(executor, groups, arcs, prior), precondition, right_side + pull, precision, home, report
        )
        x, steps = state["state"].values[0], state["steps"].values
    else:
        x, steps = precondition(right_side + pull), np.zeros(0)
    store.remove(home)
    return Solution(x, variances, shares, steps)


class _Products:
    """N @ x. Each slot takes a share of the batches, so the client adds one vector per slot."""

    def __init__(
        self, executor: Executor, groups: Sequence[Group], folders: Sequence[str], prior: Array
    ) -> None:
        self._executor, self._prior = executor, prior
        self._work = [
            (group.linearisation, 1 / group.variance, batch, f"{folder}/{batch.key}")
            for group, folder in zip(groups, folders, strict=True)
            for batch in group.batches
        ]

    def __call__(self, x: Array) -> Array:
        count = min(self._executor.slots, len(self._work))
        shares = [self._work[first::count] for first in range(count)]
        return sum(
            (term for _, term in self._executor.each(_multiply, shares, x, description=None)), self._prior * x
        )


def _iterate(
    multiply: _Products,
    precondition: Callable[[Array], Array],
    right_side: Array,
    precision: Precision,
    home: str,
    report: Callable[[Array, Sequence[float]], None],
) -> xr.Dataset:
    """The last state and the sizes of all steps. Two checkpoints take turns, so one is always whole."""
    saved = [
        xr.Dataset({"state": (("part", "unknown"), np.outer([0, 1, 0], right_side)), "steps": ("step", [])})
    ]
    for turn in range(2):
        with suppress(store.DamagedCheckpointError):
            saved.append(store.load(f"{home}/state{turn}"))
    latest = max(saved, key=lambda data: data.sizes["step"])
    steps = latest["steps"].values.tolist()
    for state, size in conjugate_gradients(multiply, precondition, latest["state"].values):
        steps.append(size / np.sqrt(len(right_side)))
        latest = xr.Dataset({"state": (("part", "unknown"), state), "steps": ("step", steps)})
        store.save(latest, f"{home}/state{len(steps) % 2}")
        report(state[0], steps)
        if error_left(steps) < max(precision.error, 1e-13 * steps[0]):
            break
        if len(steps) >= precision.iterations:
            raise SingularError(f"The iteration has not converged in {len(steps)} steps.")
    return latest


def _invert_blocks(
    parts: Sequence[tuple[Sequence[Partial], float]], layout: Layout, prior: Array, location: str
) -> tuple[Array, Array, Array]:
    """Store the inverse of the blocks. Gives the right side, the variances and each group's shares."""
    sums = [weight * reduce(add, (store.load(p.location) for p in partials)) for partials, weight in parts]
    total = reduce(add, sums)
    inverse = OrderBlocks(layout, total["blocks"].values).inverse(prior)
    if inverse is None:
        raise SingularError
    store.save(xr.Dataset({"blocks": ("entry", inverse.packed)}), location)
    products = [OrderBlocks(layout, inverse.packed * group["blocks"].values) for group in sums]
    shares = np.array([product @ np.ones(len(layout)) for product in products])
    return total["right_side"].values, inverse.diagonal(), shares


def _precondition(location: str, layout: Layout, vector: Array) -> Array:
    return OrderBlocks(layout, store.load(location)["blocks"].values) @ vector


def _multiply(share: Sequence[tuple[Linearisation, float, Batch, str]], x: Array) -> Array:
    at_nodes, product = NodeValues(x), np.zeros(len(x))
    for linearisation, weight, batch, location in share:
        stored = store.cached(location, partial(_reduce_again, linearisation, batch))
        product += weight * normal_product(list(unpack(stored, linearisation.problem.layout)), at_nodes)
    return product


def _reduce_again(linearisation: Linearisation, batch: Batch) -> xr.Dataset:
    arcs = BatchArcs(linearisation.problem, batch, linearisation.point)
    return pack(list(reduce_arcs(weigh_arcs(arcs, linearisation.weights))))
