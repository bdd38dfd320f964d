"""Sum batches on the workers, so that a crash loses only the batches under way.

Each task adds some batches to a partial sum in the store and leaves a new one, whereupon the old is deleted.
So there are never more partial sums than tasks that run at once, however many days there are, and a worker
holds nothing that the store does not: it can come, go or die.
"""

import threading
import time
import uuid
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gravdist import store
from gravdist.earth.frames import spherical_angles
from gravdist.estimation.weighting import WeightedArc, weigh_arcs
from gravdist.execution import Executor
from gravdist.messages import progress, say
from gravdist.recovery.arcs import BatchArcs
from gravdist.recovery.batches import Batch
from gravdist.recovery.problem import Linearisation

FAN_IN = 4
"""Partial sums are merged this many at a time, until no more than this many are left."""

_WORK_PER_WRITE = 40.0  # a task computes so many times as long as it takes to store its sum ...
_TASK_SECONDS = 300.0  # ... unless a crash would then lose more than this
_CHEAP_WRITE = 0.1  # s

_LAST_SUMS: dict[int, tuple[str, Any]] = {}  # on a worker, by thread


@dataclass(frozen=True)
class Partial:
    """The receipt for a stored sum over some batches."""

    location: str
    batches: tuple[str, ...] = ()
    observations: int = 0
    eliminated: int = 0
    square_sum: float = 0.0  # weighted, of the residuals at the point of linearisation

    def plus(self, others: Sequence["Partial"]) -> "Partial":
        parts = [self, *others]
        return Partial(
            self.location,
            tuple(key for part in parts for key in part.batches),
            sum(part.observations for part in parts),
            sum(part.eliminated for part in parts),
            sum(part.square_sum for part in parts),
        )

    def details(self) -> dict[str, Any]:
        return {"receipt": [self.batches, self.observations, self.eliminated, self.square_sum]}


@dataclass(frozen=True)
class Summation(ABC):
    """One sum over the batches of a group. Its methods run on the workers."""

    linearisation: Linearisation
    folder: str

    @abstractmethod
    def compute(self, batch: Batch, arcs: Iterator[WeightedArc], start: Any | None) -> Any:
        """The batch's term, added to `start` if there is one."""

    @abstractmethod
    def write(self, term: Any | None, earlier: Sequence[Partial], receipt: Partial) -> Any:
        """Store `term` plus the `earlier` sums at the receipt's location, with its details in the marker.

        Gives the sum, as a `start` for `compute`.
        """


@dataclass
class _Stream:
    summation: Summation
    idle: list[Partial]
    waiting: list[Batch]
    running: int = 0
    batches_per_task: int = 1

    def take(self, slots: int) -> list[Batch]:
        """Ever fewer towards the end, so that all slots finish together."""
        count = min(self.batches_per_task, -(-len(self.waiting) // (slots + 1)))
        taken, self.waiting = self.waiting[:count], self.waiting[count:]
        return taken


@dataclass
class _Tally:
    observations: int = 0
    eliminated: int = 0
    square_sum: float = 0.0
    arcs: list[dict[str, Any]] = field(default_factory=list)  # for the dashboard
    seconds_per_batch: float = 0.0
    seconds_to_write: float = 0.0

    def count(self, arc: WeightedArc) -> WeightedArc:
        squares = float(arc.residual @ arc.residual)
        self.observations += arc.observations
        self.eliminated += arc.elimination.eliminated
        self.square_sum += squares
        latitude, longitude = np.degrees(spherical_angles(arc.equations.track)).round(1).tolist()
        start, rms = str(arc.equations.start), (squares / arc.observations) ** 0.5
        self.arcs.append({"start": start, "rms": rms, "latitude": latitude, "longitude": longitude})
        return arc


def reduce_batches(
    executor: Executor, sums: Sequence[tuple[Summation, Sequence[Batch]]]
) -> list[list[Partial]]:
    """For each sum, at most `FAN_IN` stored parts that together hold each of its batches once."""
    streams = [_resume(summation, batches) for summation, batches in sums]
    total, waiting = sum(len(batches) for _, batches in sums), sum(len(stream.waiting) for stream in streams)
    if 0 < waiting < total:
        say(f"Resuming: {total - waiting} of {total} batches are done.")
    if waiting:
        executor.announce("accumulating", batches=total, done=total - waiting)
        _add_waiting(executor, streams, waiting)
        executor.everywhere(_forget_last_sums)
    return [_merge(executor, stream.summation, stream.idle) for stream in streams]


def _resume(summation: Summation, batches: Sequence[Batch]) -> _Stream:
    """Keep the stored sums that hold only wanted batches, none twice, and delete the others."""
    found = []
    for name in store.children(summation.folder):
        location = f"{summation.folder}/{name}"
        keys, *counts = (store.read_marker(location) or {"receipt": [[]]})["receipt"]
        found.append(Partial(location, tuple(keys), *counts))
    wanted, kept = {batch.key: batch for batch in batches}, []
    for partial in sorted(found, key=lambda partial: -len(partial.batches)):
        if partial.batches and wanted.keys() >= set(partial.batches):
            kept.append(partial)
            for key in partial.batches:
                del wanted[key]
        else:
            store.remove(partial.location)
    return _Stream(summation, kept, list(wanted.values()))


def _add_waiting(executor: Executor, streams: Sequence[_Stream], count: int) -> None:
    with executor.pool(count) as tasks, progress("Normal equations", count) as advance:
        while len(tasks) or any(stream.waiting for stream in streams):
            for _ in range(executor.slots - len(tasks)):
                stream = min((s for s in streams if s.waiting), key=lambda s: s.running, default=None)
                if stream is None:
                    break
                base, location = [stream.idle.pop()] if stream.idle else [], _new_location(stream.summation)
                batches = stream.take(executor.slots)
                tasks.submit(
                    (stream, base, len(batches)), _add_batches, stream.summation, batches, base, location
                )
                stream.running += 1
            (stream, base, done), (partial, tally) = tasks.next_result()
            stream.running -= 1
            stream.idle.append(partial)
            if tally.seconds_to_write > _CHEAP_WRITE:
                seconds = min(_WORK_PER_WRITE * tally.seconds_to_write, _TASK_SECONDS)
                stream.batches_per_task = max(1, round(seconds / tally.seconds_per_batch))
            for old in base:
                store.remove(old.location)
            for part in np.array_split(np.array(tally.arcs, object), done):
                executor.announce(
                    "batch", group=stream.summation.linearisation.problem.name, arcs=part.tolist()
                )
                advance()


def _merge(executor: Executor, summation: Summation, partials: list[Partial]) -> list[Partial]:
    while len(partials) > FAN_IN:
        count = -(-len(partials) // FAN_IN)
        merges = [(partials[first::count], _new_location(summation)) for first in range(count)]
        merged = executor.map(_merge_partials, merges, summation, description="Merging")
        for old in partials:
            store.remove(old.location)
        partials = merged
    return partials


def _new_location(summation: Summation) -> str:
    return f"{summation.folder}/{uuid.uuid4().hex[:16]}"


def _add_batches(
    summation: Summation, batches: Sequence[Batch], base: Sequence[Partial], location: str
) -> tuple[Partial, _Tally]:
    linearisation, tally, started = summation.linearisation, _Tally(), time.perf_counter()
    term = start = _last_sum(base)
    for batch in batches:
        arcs = BatchArcs(linearisation.problem, batch, linearisation.point, linearisation.weights.is_calm)
        term = summation.compute(batch, map(tally.count, weigh_arcs(arcs, linearisation.weights)), term)
    keys, computed = tuple(batch.key for batch in batches), time.perf_counter()
    receipt = Partial(location, keys, tally.observations, tally.eliminated, tally.square_sum).plus(base)
    total = summation.write(term, base if start is None else [], receipt)
    _LAST_SUMS[threading.get_ident()] = location, total
    tally.seconds_per_batch = (computed - started) / len(batches)
    tally.seconds_to_write = time.perf_counter() - computed
    return receipt, tally


def _last_sum(base: Sequence[Partial]) -> Any | None:
    """The `base` if this thread has just made it, which saves reading it and mapping fresh memory for it."""
    location, last = _LAST_SUMS.pop(threading.get_ident(), (None, None))
    return last if base and base[0].location == location else None


def _forget_last_sums() -> None:
    _LAST_SUMS.clear()


def _merge_partials(merge: tuple[Sequence[Partial], str], summation: Summation) -> Partial:
    receipt = Partial(merge[1]).plus(merge[0])
    summation.write(None, merge[0], receipt)
    return receipt
