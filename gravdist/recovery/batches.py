"""Divide the inputs of a group of observations into the batches that tasks take."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.earth.time import DAY, SECOND, format_epoch
from gravdist.observations.series import TICK, Span
from gravdist.recovery.ingest import SLIVER, Piece
from gravdist.store import fingerprint


@dataclass(frozen=True)
class Batch:
    """At most a day. It depends on no other day's data, so adding days leaves its results valid."""

    origin: np.datetime64  # from which its arcs are counted
    span: Span
    pieces: Mapping[str, Sequence[Piece]]  # by role, the observations first

    @property
    def key(self) -> str:
        digests = {role: sorted(piece.digest for piece in pieces) for role, pieces in self.pieces.items()}
        return fingerprint(str(self.origin), str(self.span.start), str(self.span.end), digests)

    @property
    def lacking(self) -> list[str]:
        """The roles with next to no data, if the observations are more than a sliver."""
        if self.span.seconds <= SLIVER:
            return []
        return [role for role, pieces in self.pieces.items() if _overlap(pieces, self.span) < SLIVER / 2]


def plan_batches(pieces: Mapping[str, Sequence[Piece]], hours: int, period: Span | None) -> list[Batch]:
    """`pieces` are by role, the observations first. `hours` divides a day."""
    by_day: dict[str, dict[str, list[Piece]]] = defaultdict(lambda: {role: [] for role in pieces})
    for role, of_role in pieces.items():
        for piece in of_role:
            by_day[piece.first[:10]][role].append(piece)
    batches, length = [], 3600 * hours * SECOND
    for day, of_day in sorted(by_day.items()):
        observed = next(iter(of_day.values()))
        limits = [extent(observed), *([period] if period else [])] if observed else []
        for origin in np.datetime64(day, "ns") + np.arange(DAY // length if limits else 0) * length:
            start = max(origin, *(limit.start for limit in limits))
            end = min(origin + length - TICK, *(limit.end for limit in limits))
            if start <= end:
                batches.append(Batch(origin, Span(start, end), of_day))
    return batches


def extent(pieces: Sequence[Piece]) -> Span:
    return Span(
        np.datetime64(min(p.first for p in pieces), "ns"), np.datetime64(max(p.last for p in pieces), "ns")
    )


def describe(span: Span) -> str:
    return f"{format_epoch(span.start)} to {format_epoch(span.end)}"


def _overlap(pieces: Sequence[Piece], span: Span) -> float:
    if not pieces:
        return 0.0
    held = extent(pieces)
    return Span(max(held.start, span.start), min(held.end, span.end)).seconds
