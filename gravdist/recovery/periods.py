"""Read the inputs of all groups, and check that they cover one another, before any heavy work."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gravdist.dynamics.dealiasing import DealiasingFile
from gravdist.earth.time import DAY, as_epoch
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.execution import Executor
from gravdist.messages import say, warn
from gravdist.observations import Input
from gravdist.observations.series import TICK, Span
from gravdist.recovery.background import day_of, ingest_dealiasing
from gravdist.recovery.batches import Batch, describe, extent, plan_batches
from gravdist.recovery.ingest import EVER, SLIVER, Piece, ingest
from gravdist.recovery.preparation import Preparation
from gravdist.recovery.settings import RecoverConfig


@dataclass(frozen=True)
class Period:
    """The data of one solution."""

    label: str  # empty unless it is one of a series
    batches: Sequence[Sequence[Batch]]  # by group
    dealiasing: Sequence[DealiasingFile] = ()

    @property
    def span(self) -> Span:
        spans = [batch.span for group in self.batches for batch in group]
        return Span(min(span.start for span in spans), max(span.end for span in spans))

    @property
    def covered(self) -> list[Span]:
        """Those of the batches for which all inputs of a group have data, cut at midnight."""
        whole = (batch.span for group in self.batches for batch in group if not batch.lacking)
        spans = {part for span in whole for part in span.by_day()}
        return sorted(spans, key=lambda span: (span.start, span.end)) or [self.span]

    @property
    def polar_gap(self) -> float:
        """The radius in rad of the caps that no group comes into."""
        groups = (batch.pieces.values() for group in self.batches for batch in group)
        return min(piece.polar_distance for roles in groups for pieces in roles for piece in pieces)


def read_periods(executor: Executor, config: RecoverConfig, folder: str) -> list[Period]:
    run, names = config.run, config.group_names()
    limits = Span(as_epoch(run.start or EVER.start), as_epoch(run.end or EVER.end) - TICK)
    prepared = Preparation(executor, config, limits, f"{folder}-prepared")
    wanted = {k: group.inputs() for k, group in enumerate(config.observations) if k not in prepared.groups}
    entries = [entry for inputs in wanted.values() for entry in inputs.values()]
    read, batches = iter(ingest(executor, entries, folder, run.skip_bad_arcs, limits)), {}
    for number, inputs in wanted.items():
        pieces = {role: next(read) for role in inputs}
        _tell_products(names[number], inputs, pieces)
        batches[number] = plan_batches(pieces, run.batch_hours, limits)
        _check_coverage(config, number, pieces, batches[number])
    starts = [group[0].span.start for group in batches.values()] + [
        prepared.days(k)[0] for k in prepared.groups
    ]
    period_start = partial(_period_start, run.series, limits.start if run.start else min(starts))
    whole = Period("", [group for _, group in sorted((batches | prepared.batches(period_start)).items())])
    if not any(whole.batches):
        raise UnderdeterminedError(
            "Too little data: every arc is left out.", "See the warnings, and add data."
        )
    dealiasing = ingest_dealiasing(executor, config.forces, whole.span, f"{folder}-aod1b")
    periods = _series(whole.batches, period_start) if run.series else [whole]
    return [replace(period, dealiasing=dealiasing) for period in periods]


def products_of(pieces: Mapping[str, Sequence[Piece]]) -> list[str]:
    """The Level-1B products that were picked for any of the roles."""
    return list(
        dict.fromkeys(piece.product for of_role in pieces.values() for piece in of_role if piece.product)
    )


def _tell_products(name: str, inputs: Mapping[str, Input], pieces: Mapping[str, Sequence[Piece]]) -> None:
    if products := products_of(pieces):
        say(f"{name}: picked {', '.join(products)}.")
    every = [piece for of_role in pieces.values() for piece in of_role]
    if months := sorted({piece.first[:7] for piece in every if piece.product.startswith("ACT1B D")}):
        warn(
            f"{name}: there is no ACH1B for {', '.join(months)}, so satellite D has the older transplant "
            "ACT1B, which degrades the low degrees. Add the ACX archives."
        )
    role, entry = next(iter(inputs.items()))
    if entry.product:
        days = np.array(
            [piece.first[:10] for piece in pieces[role] if piece.seconds > SLIVER], "datetime64[D]"
        )
        if len(days) and (
            missing := [day_of(day) for day in np.setdiff1d(np.arange(days.min(), days.max()), days)]
        ):
            more = f" and {len(missing) - 10} more days" if len(missing) > 10 else ""
            warn(f"{name}: there is no {entry.product.describe()} for {', '.join(missing[:10])}{more}.")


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


def _period_start(unit: str | None, first: np.datetime64, epoch: np.datetime64) -> np.datetime64:
    """The first day, or the month, of the period that holds `epoch`. Weeks count from the day of `first`."""
    day, first_day = epoch.astype("datetime64[D]"), first.astype("datetime64[D]")
    if unit == "week":
        return day - ((day - first_day) % (7 * DAY)).astype("timedelta64[D]")
    if unit == "month":
        return day.astype("datetime64[M]")
    return day if unit == "day" else first_day


def _series(
    batches: Sequence[Sequence[Batch]], period_start: Callable[[np.datetime64], np.datetime64]
) -> Iterator[Period]:
    def label(batch: Batch) -> str:
        return str(period_start(batch.origin))

    for name in sorted({label(batch) for group in batches for batch in group if batch.span.seconds > SLIVER}):
        yield Period(name, [[batch for batch in group if label(batch) == name] for group in batches])
