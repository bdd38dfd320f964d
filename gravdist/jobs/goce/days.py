"""Gradient files as days, each of which a task can load with the orbit and attitude around it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from gravdist import store
from gravdist.execution.cluster import Cluster
from gravdist.jobs.goce.settings import GoceJob
from gravdist.observations import Input
from gravdist.observations.series import Series, Span
from gravdist.recovery.batches import Batch, extent, plan_batches
from gravdist.recovery.ingest import Piece, ingest, load_pieces

Result = TypeVar("Result")

_MARGIN = 120.0  # s of a neighbouring day that interpolation may need


@dataclass(frozen=True)
class Day:
    batch: Batch

    @property
    def date(self) -> str:
        return str(self.batch.origin.astype("datetime64[D]"))

    def load(self) -> dict[str, Series]:
        """By role. A series that has nothing for this day is there, but empty."""
        span = self.batch.span
        data = {role: Series.of(load_pieces(pieces)) for role, pieces in self.batch.pieces.items()}
        return {role: series.within(span.widened(_MARGIN)) for role, series in data.items()}


def each_day(
    cluster: Cluster, task: Callable[..., Result], job: GoceJob, *shared: Any, work: str, description: str
) -> tuple[list[Day], list[Result]]:
    """The days of the gradients, and `task(day, job, *shared)` for each. Every file is read once."""

    def attempt() -> tuple[list[Day], list[Result]]:
        days = _read_days(cluster, job.inputs(), work)
        return days, cluster.map(task, days, job, *shared, description=description)

    cluster.check_access(work)
    return store.mending(attempt)


def _read_days(cluster: Cluster, inputs: Mapping[str, Input], work: str) -> list[Day]:
    """The first input decides which days there are."""
    pieces = dict(zip(inputs, ingest(cluster, list(inputs.values()), f"{work}/inputs"), strict=True))
    first, *others = pieces
    days = []
    for batch in plan_batches({first: pieces[first]}, 24, None):
        around = {role: _near(pieces[role], batch.span) for role in others}
        days.append(Day(replace(batch, pieces={**batch.pieces, **around})))
    return days


def _near(pieces: Sequence[Piece], span: Span) -> list[Piece]:
    """Any piece will do where none is near: it gives the empty series its variables."""
    wanted, spans = span.widened(_MARGIN), (extent([piece]) for piece in pieces)
    near = [
        p
        for p, held in zip(pieces, spans, strict=True)
        if held.start <= wanted.end and held.end >= wanted.start
    ]
    return near or [pieces[0]]
