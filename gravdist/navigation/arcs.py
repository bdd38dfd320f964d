"""The measurements of a fit, and how they are cut into arcs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from gravdist.arrays import Mask, Times
from gravdist.earth.time import DAY, format_span, seconds_since
from gravdist.errors import InputError
from gravdist.messages import warn
from gravdist.navigation.settings import FitSettings
from gravdist.navigation.tracking_settings import TrackingObservations
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.measurements import Measurements
from gravdist.observations.tracking.positions import ObservedPositions
from gravdist.observations.tracking.stations import Network

_USUAL_HOURS = 6.0
_LONGEST_GAP = 31 * DAY


@dataclass(frozen=True, eq=False)
class FitData:
    """Ground tracking, whose tables name the `source` of each row, and positions."""

    tracking: list[Tracking]
    positions: ObservedPositions | None

    @property
    def measurements(self) -> list[Measurements]:
        return [*self.tracking, *filter(None, [self.positions])]

    @property
    def times(self) -> Times:
        return np.concatenate([each.times for each in self.measurements])

    @property
    def content(self) -> list[Any]:
        """All that the measurements hold, for the fingerprint of a checkpoint."""
        tables = [each.table.drop_attrs() for each in self.tracking]
        return [tables, self.positions and vars(self.positions)]

    def between(self, first: np.datetime64, last: np.datetime64) -> Self:
        """A limit that is NaT leaves that side open."""
        tracking = [
            each.subset(rows) for each in self.tracking if (rows := _inside(each.times, first, last)).any()
        ]
        positions = self.positions and self.positions.subset(_inside(self.positions.times, first, last))
        return replace(
            self, tracking=tracking, positions=positions if positions and len(positions.times) else None
        )

    def arcs(self, settings: FitSettings) -> list[Self]:
        """A rest under half an arc joins the last."""
        data = self.between(np.datetime64(settings.start, "us"), np.datetime64(settings.end, "us"))
        if not data.measurements:
            raise InputError(
                f"The data run from {format_span(self.times)}, and none lies between fit.start and fit.end.",
                "Correct these, in GPS time, or leave them out.",
            )
        if settings.arc_hours is None and data.tracking:
            return [data._main_part()]
        times = np.sort(data.times)
        lengths = seconds_since(times, times[0]) / (3600 * (settings.arc_hours or _USUAL_HOURS))
        numbers = np.minimum(lengths.astype(int), max(0, round(lengths[-1]) - 1))
        return [
            data.between(part[0], part[-1]) for part in np.split(times, np.flatnonzero(np.diff(numbers)) + 1)
        ]

    def _main_part(self) -> Self:
        """Without measurements far from most others, whose date must be wrong."""
        times = np.sort(self.times)
        parts = np.split(times, np.flatnonzero(np.diff(times) > _LONGEST_GAP) + 1)
        main = max(parts, key=len)
        for part in parts:
            if part is not main:
                files = self.between(part[0], part[-1]).files()
                warn(
                    f"{len(part)} measurements from {format_span(part)} are over a month from the others, "
                    f"and are left out. Is their date right?{files}"
                )
        return self.between(main[0], main[-1]) if len(parts) > 1 else self

    def files(self) -> str:
        """Each with its span, for a message."""
        spans: dict[str, list[np.datetime64]] = {}
        for each in self.tracking:
            for file, time in zip(each.table["source"].values, each.times, strict=True):
                spans.setdefault(file, []).append(time)
        return "".join(
            f"\n  {file}: {format_span(np.array(times))}" for file, times in list(spans.items())[:20]
        )


def _inside(times: Times, first: np.datetime64, last: np.datetime64) -> Mask:
    comparable = times.astype(first.dtype)  # nanoseconds do not reach every year that a user may give
    return ~(comparable < first) & ~(comparable > last)


def observed_tracking(
    table: xr.Dataset, source: TrackingObservations, network: Network
) -> Sequence[Tracking]:
    table = network.known_rows(table)
    kinds = table["kind"].values
    for kind in set(source.biases or ()) - set(kinds):
        warn(f"biases names {kind}, but the files hold only {', '.join(sorted(set(kinds)))}.")
    return list(source.tracking(table, network))
