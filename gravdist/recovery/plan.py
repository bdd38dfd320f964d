"""What a solution will cost in memory, disk and time, and which solver fits."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from timeit import repeat
from typing import Any

import numpy as np

from gravdist import store
from gravdist.errors import InputError
from gravdist.estimation.blas import add_gram
from gravdist.estimation.compression import single_precision_from
from gravdist.estimation.preconditioner import strongest_count
from gravdist.execution import Executor
from gravdist.harmonics import Layout
from gravdist.messages import byte_size, duration, say
from gravdist.store.tiles import TILE

_PROCESS = 350 * 2**20  # bytes: the interpreter, its libraries and a day of data
_USABLE = 0.75  # of a worker's memory limit: at 80 % Dask stops giving it tasks
_NOMINAL_RATE = 3e10  # operations a second and slot. A measured one would make the choice unrepeatable.
_STAIRCASE = 0.6  # what is left of rows × unknowns², as low degrees need fewer rows
_ITERATIONS = {"iterative": 30, "approximate": 12, "semi-analytic": 0}
_SINGLE = 0.65  # what mixed precision leaves of its time
_APPROXIMATE_FROM = 120.0  # seconds a pass
_MIXED_FROM = 48  # the degree from which the products outweigh all else
_AMPLE = 4  # independent rows for each unknown: with fewer, N is too ill-conditioned for single precision
_PATIENCE, _SPEED_UP = 1800.0, 10.0  # exact formal errors are worth this many seconds, or this factor


@dataclass(frozen=True)
class Workload:
    """One group's data, as its first arcs let us count them."""

    batches: int
    arcs: float
    samples: float  # in an arc, of all channels
    rank: float  # independent rows in an arc
    node_rows: float  # rows of partials in an arc
    is_linked: bool = False
    daily_rank: float = 0.0  # those of its independent rows that a daily field reaches


@dataclass(frozen=True)
class Plan:
    solver: str
    layout: Layout
    workloads: Sequence[Workload]
    slots: int
    height: int  # rows of the normal matrix that a task holds
    starts_approximately: bool = False
    key: str = ""  # of the settings and data that it was made for
    single_from: int | None = None  # the unknown from which products are formed in single precision

    @property
    def has_matrix(self) -> bool:
        return self.solver in ("direct", "tiled")

    @property
    def arcs(self) -> int:
        return round(sum(work.arcs for work in self.workloads))

    @property
    def memory(self) -> float:
        """Bytes in one task."""
        unknowns, node_rows = len(self.layout), max(work.node_rows for work in self.workloads)
        if self.has_matrix:
            single = 0 if self.single_from is None else unknowns / 2
            held = max(work.daily_rank * work.arcs / work.batches for work in self.workloads)
            rows = self.height + min(0.45 * self.height, 1800) + node_rows + TILE + single + 2 * held
            return _PROCESS + 8 * (unknowns * rows + min(held, unknowns) ** 2)
        arcs = max(work.arcs / work.batches for work in self.workloads)
        reducing = 500 * unknowns + 2 * arcs * node_rows**2
        return _PROCESS + 8 * (3 * self._block_entries + max(reducing, 2 * self._strongest_entries))

    @property
    def disk(self) -> float:
        """Bytes of checkpoints and results."""
        unknowns = len(self.layout)
        copies = sum(2 * min(self.slots, work.batches) for work in self.workloads)
        if self.solver == "tiled":
            return 4 * unknowns**2 * (2 * len(self.workloads) + 3) + 8 * unknowns * self.height * copies
        if self.solver == "direct":
            return 4 * unknowns**2 * (copies + 2)
        arcs = sum(4 * work.arcs * work.node_rows**2 for work in self.workloads)
        to_iterate = arcs + 16 * self._strongest_entries if self.solver == "iterative" else 0
        return 8 * self._block_entries * copies + to_iterate

    def seconds(self, rate: float = _NOMINAL_RATE) -> float:
        """Of one pass with its residuals, if a slot multiplies matrices at `rate` operations a second."""
        unknowns, total = len(self.layout), 0.0
        for work in self.workloads:
            # Everything but BLAS runs at a small share of its rate, hence the large factors.
            per_arc = 1.2e9 + work.samples * work.node_rows**2 + 70 * work.node_rows * unknowns
            if self.has_matrix:
                per_arc = (per_arc + 2 * work.rank * work.node_rows * unknowns) * -(-unknowns // self.height)
                share = _STAIRCASE * (1.0 if self.single_from is None else _SINGLE)
                per_arc += share * work.rank * unknowns**2
            else:
                per_arc += (100 + 10 * _ITERATIONS[self.solver]) * work.node_rows * unknowns
            total += work.arcs * per_arc / min(self.slots, work.batches * -(-unknowns // self.height))
        return (total + self.has_matrix * unknowns**3 / self.slots) / rate

    def costs(self, executor: Executor) -> tuple[dict[str, Any], dict[str, str]]:
        """What the solution will cost on `executor`, in numbers and in words."""
        seconds, unknowns = self.seconds(executor.run(multiplication_rate)), len(self.layout)
        costs = {"memory_bytes": self.memory, "disk_bytes": self.disk, "seconds_per_pass": seconds}
        return {"unknowns": unknowns, "solver": self.solver, **costs}, {
            "Unknowns": f"{unknowns:,}, from about {self.arcs:,} arcs",
            "Solver": self.solver,
            "Memory": f"{byte_size(self.memory)} for each of {self.slots} tasks at once",
            "Disk": byte_size(self.disk),
            "Time": f"about {duration(seconds)} a pass; estimating the noise takes two to four passes",
        }

    def approximation(self, is_first: bool = True) -> "Plan | None":
        """A cheaper way to the residuals, if the exact one takes long and there is one.

        The first pass is never the last. After it, k more are needed, 1.5 on average. They cost k a + e with
        approximate passes and k e without, so those pay only if the exact one has e > 3 a.
        """
        rough, alone = replace(self, solver="approximate"), replace(self, slots=1)
        if self.solver == "iterative":  # which spares all passes but the last the samples of their errors
            return rough if alone.seconds() > 2 * _APPROXIMATE_FROM else None
        pays = is_first or alone.seconds() > 3 * replace(rough, slots=1).seconds()
        return rough if self.has_matrix and self.starts_approximately and pays else None

    def keep(self, work: str) -> None:
        """Store the choices that shape the checkpoints in `work`, for `resumed_plan`."""
        choices = {
            name: getattr(self, name)
            for name in ("solver", "height", "starts_approximately", "key", "single_from")
        }
        store.write_marker(f"{work}/plan", choices=choices)

    @property
    def _strongest_entries(self) -> int:
        linked = (work for work in self.workloads if work.is_linked and self.solver != "semi-analytic")
        return len(self.layout) * sum(strongest_count(work.arcs, len(self.layout)) for work in linked)

    @property
    def _block_entries(self) -> float:
        return 2 * (self.layout.max_degree + 1) ** 3 / 3


def choose_plan(executor: Executor, solver: str, layout: Layout, workloads: Sequence[Workload]) -> Plan:
    """Refuses a job that cannot fit."""
    budget = _USABLE * executor.memory()
    whole = Plan("direct", layout, workloads, executor.slots, len(layout))
    heights = range(TILE * -(-len(layout) // (4 * TILE)), 0, -TILE)
    tilings = [replace(whole, solver="tiled", height=height) for height in heights]
    exact = tilings if solver == "tiled" else [whole, *tilings]
    approximate = replace(whole, solver="semi-analytic" if solver == "semi-analytic" else "iterative")
    if solver in ("direct", "tiled"):
        candidates = exact
    elif solver == "auto":
        worth = max(_PATIENCE, _SPEED_UP * approximate.seconds())
        candidates = [*(plan for plan in exact if plan.seconds() <= worth), approximate, *exact]
    else:
        candidates = [approximate]
    for plan in candidates:
        if plan.memory <= budget:
            rough = replace(plan, solver="approximate")
            pays = plan.has_matrix and plan.seconds() > max(_APPROXIMATE_FROM, 1.5 * rough.seconds())
            plan = replace(plan, starts_approximately=bool(pays and rough.memory <= plan.memory))
            mixed = replace(plan, single_from=single_precision_from(layout))
            is_ample = sum(work.arcs * work.rank for work in workloads) > _AMPLE * len(layout)
            is_worth = plan.solver == "direct" and layout.max_degree >= _MIXED_FROM and is_ample
            return mixed if is_worth and mixed.memory <= budget else plan
    least = min(plan.memory for plan in candidates)
    other = ', set solver = "iterative"' if approximate.memory <= budget else ""
    raise InputError(
        f"Degree {layout.max_degree} does not fit: a task needs {byte_size(least / _USABLE)} of memory, "
        f"and each of the {whole.slots} that run at once has {byte_size(budget / _USABLE)}.",
        f"Give the workers that much for each thread, run fewer of them{other}, or lower max_degree.",
    )


def resumed_plan(
    executor: Executor, solver: str, layout: Layout, workloads: Sequence[Workload], work: str, data: Any
) -> Plan:
    """The plan that an earlier run on these `data` kept in `work`, on any number of workers; else a new one.

    If it no longer fits in memory, an exact solver goes on in smaller tiles, which give the same solution.
    """
    key = store.fingerprint(solver, data)
    choices = (store.read_marker(f"{work}/plan") or {}).get("choices", {})
    if choices.get("key") != key:
        return replace(choose_plan(executor, solver, layout, workloads), key=key)
    earlier = Plan(layout=layout, workloads=workloads, slots=executor.slots, **choices)
    if earlier.memory <= _USABLE * executor.memory():
        return earlier
    try:
        plan = choose_plan(executor, "direct" if earlier.has_matrix else solver, layout, workloads)
    except InputError:
        plan = choose_plan(executor, solver, layout, workloads)
    say(
        f"The earlier run's {earlier.solver} solver does not fit in these workers' memory. "
        f"The run goes on with the {plan.solver} one, and accumulates the normal equations again."
    )
    can_replay = earlier.starts_approximately and replace(plan, solver="approximate").memory <= plan.memory
    return replace(plan, key=key, starts_approximately=can_replay)


def check_disk(plan: Plan, location: str, work: str) -> None:
    """Refuse at once if a local disk is far too small. What an earlier run has stored counts as free."""
    if "://" in location:
        return
    free = shutil.disk_usage(location).free
    if plan.disk > free and plan.disk > free + sum(
        f.stat().st_size for f in Path(work).rglob("*") if f.is_file()
    ):
        other = ', set solver = "iterative"' if plan.has_matrix else ""
        raise InputError(
            f"The run needs about {byte_size(plan.disk)} of disk, but {location} has {byte_size(free)} free.",
            f"Choose another --out{other}, use fewer workers, or lower max_degree.",
        )


def multiplication_rate() -> float:
    """Operations a second of BLAS on normal equations, in this process."""
    rows, matrix = np.ones((256, 3000)), np.zeros((3000, 3000))
    return rows.size * len(matrix) / min(repeat(lambda: add_gram(matrix, rows), number=1, repeat=4))
