"""The measurements of a fit, and how they are cut into arcs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from gravdist.arrays import Mask, Times
from gravdist.earth.time import format_span, seconds_since
from gravdist.errors import InputError
from gravdist.messages import warn
from gravdist.navigation.settings import FitSettings
from gravdist.navigation.tracking_settings import GroundModel, TrackingObservations
from gravdist.observations.tracking.ground import Tracking, by_station
from gravdist.observations.tracking.measurements import Measurements
from gravdist.observations.tracking.positions import ObservedPositions
from gravdist.observations.tracking.stations import Network

_USUAL_HOURS = 6.0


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
            return [data]
        times = np.sort(data.times)
        lengths = seconds_since(times, times[0]) / (3600 * (settings.arc_hours or _USUAL_HOURS))
        numbers = np.minimum(lengths.astype(int), max(0, round(lengths[-1]) - 1))
        return [
            data.between(part[0], part[-1]) for part in np.split(times, np.flatnonzero(np.diff(numbers)) + 1)
        ]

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
    for kind in set(source.biases) - set(kinds):
        warn(f"biases names {kind}, but the files hold only {', '.join(sorted(set(kinds)))}.")
    needs_offset = (kinds == "laser_range") & ~table["centre_of_mass_applied"].values
    if needs_offset.any() and "reflector_offset" not in source.model_fields_set:
        warn("The laser ranges are taken to end at the centre of mass. Give reflector_offset.")
    return list(modelled(table, source, network))


def modelled(table: xr.Dataset, model: GroundModel, network: Network) -> Iterator[Tracking]:
    """The rows of each station and kind, with the sigmas, corrections and biases of `model`."""
    for name, kind, rows in by_station(table):
        position, sigma = network.position(name, rows["time"].values), model.sigma(kind)
        yield Tracking(
            rows, position, sigma, model.troposphere, model.reflector_offset, model.bias_sigma(kind)
        )
