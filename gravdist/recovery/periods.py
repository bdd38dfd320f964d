"""Read the inputs of all groups, and check that they cover one another, before any heavy work."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.earth.time import DAY, as_epoch
from gravdist.errors import InputError
from gravdist.execution import Executor
from gravdist.observations.series import TICK, Span
from gravdist.recovery.batches import Batch, describe, extent, plan_batches
from gravdist.recovery.ingest import Piece, ingest
from gravdist.recovery.settings import RecoverConfig

_EVER = Span(np.datetime64("1900-01-01", "ns"), np.datetime64("2200-01-01", "ns"))
_SLIVER = 300.0  # s of data, below which a period of a series is only the edge of a neighbour's file


@dataclass(frozen=True)
class Period:
    """The data of one solution."""

    label: str  # empty unless it is one of a series
    batches: Sequence[Sequence[Batch]]  # by group

    @property
    def span(self) -> Span:
        spans = [batch.span for group in self.batches for batch in group]
        return Span(min(span.start for span in spans), max(span.end for span in spans))

    @property
    def middle(self) -> np.datetime64:
        return self.span.start + (self.span.end - self.span.start) // 2

    @property
    def polar_gap(self) -> float:
        """The radius in rad of the caps that no group comes into."""
        groups = (batch.pieces.values() for group in self.batches for batch in group)
        return min(piece.polar_distance for roles in groups for pieces in roles for piece in pieces)


def read_periods(executor: Executor, config: RecoverConfig, folder: str) -> list[Period]:
    wanted = [observable.inputs() for observable in config.observations]
    read = iter(ingest(executor, [entry for inputs in wanted for entry in inputs.values()], folder))
    pieces = [{role: next(read) for role in inputs} for inputs in wanted]
    run = config.run
    limits = Span(as_epoch(run.start or _EVER.start), as_epoch(run.end or _EVER.end) - TICK)
    batches = [plan_batches(of_group, run.batch_hours, limits) for of_group in pieces]
    for number, (of_group, planned) in enumerate(zip(pieces, batches, strict=True)):
        _check_coverage(config, number, of_group, planned)
    whole = Period("", batches)
    if run.series is None:
        return [whole]
    first_day = (limits.start if run.start else whole.span.start).astype("datetime64[D]")
    return list(_series(batches, run.series, first_day))


def _check_coverage(
    config: RecoverConfig, number: int, pieces: Mapping[str, Sequence[Piece]], batches: Sequence[Batch]
) -> None:
    inputs, observed = config.observations[number].inputs(), next(iter(pieces.values()))
    if not batches:
        raise InputError(
            f"{_covers(observed)}, which is outside the start and end under [run].",
            "Change those, or the files.",
        )
    for role, entry in inputs.items():
        lacking = [batch for batch in batches if role in batch.lacking]
        if lacking and (len(lacking) == len(batches) or not config.run.skip_bad_arcs):
            others = f" and in {len(lacking) - 1} later batches" if len(lacking) > 1 else ""
            raise InputError(
                f"{_covers(pieces[role])}, but has too little for the {next(iter(inputs))} data of "
                f"{describe(lacking[0].span)}{others}.",
                f"Add the missing {entry.kind} files to observations[{number}].{entry.key}, or under [run] "
                "narrow start and end or set skip_bad_arcs = true.",
            )


def _covers(pieces: Sequence[Piece]) -> str:
    sources = list(dict.fromkeys(piece.source for piece in pieces))
    more = f" with {len(sources) - 1} more files" if len(sources) > 1 else ""
    return f"{sources[0]}{more} covers {describe(extent(pieces))}"


def _series(batches: Sequence[Sequence[Batch]], unit: str, first_day: np.datetime64) -> Iterator[Period]:
    def label(batch: Batch) -> str:
        day = batch.origin.astype("datetime64[D]")
        if unit == "week":
            day -= ((day - first_day) % (7 * DAY)).astype("timedelta64[D]")
        return str(day.astype("datetime64[M]") if unit == "month" else day)

    for name in sorted(
        {label(batch) for group in batches for batch in group if batch.span.seconds > _SLIVER}
    ):
        yield Period(name, [[batch for batch in group if label(batch) == name] for group in batches])
