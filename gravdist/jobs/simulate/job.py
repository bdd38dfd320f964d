"""Simulate orbits. The run goes piece by piece: first every satellite flies, then every product grows."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gravdist.arrays import Times
from gravdist.dynamics.assembly import Span
from gravdist.earth.time import DAY, add_seconds
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write_zarr
from gravdist.formats.stores import is_store, open_store
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.outputs import Output, open_output
from gravdist.jobs.simulate.digest import digest
from gravdist.jobs.simulate.esa_files import write_esa_files
from gravdist.jobs.simulate.flights import Flight, Leg, fly, launch
from gravdist.jobs.simulate.gradiometer import gradiometer_products
from gravdist.jobs.simulate.instruments import instrument_products
from gravdist.jobs.simulate.products import Product, products
from gravdist.jobs.simulate.settings import Run, SimulateConfig
from gravdist.messages import progress
from gravdist.report.simulation import simulation_page
from gravdist.store import children, fingerprint, remove

_PIECE_EPOCHS, _PIECE_DAYS = 17_280, 30  # at most
_KEY = "simulation"  # the attribute that ties a store to the settings that made it


@dataclass(frozen=True)
class _Piece:
    """The epochs `first` to `stop` of a run, with the span from the last epoch of the piece before."""

    start: np.datetime64
    step: np.timedelta64
    first: int
    stop: int

    @property
    def times(self) -> Times:
        return self.start + self.step * np.arange(self.first, self.stop)

    @property
    def span(self) -> Span:
        return self.start + self.step * max(self.first - 1, 0), self.start + self.step * (self.stop - 1)


@dataclass
class _Store:
    product: Product
    location: str
    key: str
    filled_to: np.datetime64 | None


def simulate(config: ConfigSource, out: str | Path, cluster: Cluster) -> dict[str, Any]:
    """Write NAME.zarr for each satellite and pair, and give the summary.

    If a satellite cannot fly to the end, the rest is finished and written before the error is raised.
    """
    settings = load_config(SimulateConfig, config)
    with open_output(out) as output:
        cluster.check_access(output.work)
        start, flights = cluster.run(launch, settings)
        pieces = list(_pieces(start, settings.run))
        stores = [
            _open(product, flights, pieces[-1], output)
            for product in (
                *products(settings),
                *instrument_products(settings),
                *gradiometer_products(settings),
            )
        ]
        remove(output.path("summary.json"))
        stops = _run(flights, pieces, stores, output, cluster)
        write_esa_files(settings, output, cluster)
        filled = [store for store in stores if store.filled_to is not None]
        digests = dict(cluster.each(digest, [store.location for store in filled], description=None))
        named = {store.product.name: digests[index] for index, store in enumerate(filled)}
        summary = {
            "start": start,
            "end": pieces[-1].span[1],
            "results": {name: each.facts for name, each in named.items()},
            "stopped": {name: stop.cause for name, stop in stops.items()},
            "warnings": cluster.warnings,
            "settings": settings.model_dump(mode="json"),
        }
        output.finish(summary, simulation_page(summary, named))
    if stops:
        causes = "\n".join(f"Satellite {name}: {stop.cause}" for name, stop in stops.items())
        remedies = " ".join(dict.fromkeys(stop.remedy for stop in stops.values()))
        raise InputError(causes, f"{remedies}\nWhat was computed until then is kept in {out}.")
    return summary


def _pieces(start: np.datetime64, run: Run) -> Iterator[_Piece]:
    step = np.timedelta64(round(run.step * 1e9), "ns")
    steps = int((add_seconds(start, run.days * 86_400) - start) // step)
    if steps < 1:
        raise InputError(f"The run is shorter than its step of {run.step:g} s.", "Raise days, or lower step.")
    size = min(_PIECE_EPOCHS, int(_PIECE_DAYS * DAY // step))
    for before in range(0, steps, size):
        yield _Piece(start, step, before + (before > 0), min(before + size, steps) + 1)


def _open(product: Product, flights: list[Flight], last: _Piece, output: Output) -> _Store:
    """Take up a store where it ends, if it is whole and of this very run."""
    keys = [flight.key for flight in flights if flight.name in product.satellites]
    store = _Store(product, output.path(f"{product.name}.zarr"), fingerprint(product, keys, last.step), None)
    if is_store(store.location):
        with suppress(InputError):
            data = open_store(store.location)
            if data.attrs.get(_KEY) == store.key and data["time"].values[-1] <= last.span[1]:
                store.filled_to = data["time"].values[-1]
        if store.filled_to is None:
            remove(store.location)
    return store


def _run(
    flights: list[Flight], pieces: list[_Piece], stores: list[_Store], output: Output, cluster: Cluster
) -> dict[str, InputError]:
    """Gives the reason for each satellite that stopped early."""
    stops: dict[str, InputError] = {}
    used, work = set(), f"{output.work}/flights"
    with progress("Simulating", len(pieces)) as advance:
        for piece in pieces:
            flown = dict(cluster.each(fly, flights, piece.span, work, description=None))
            legs = {leg.flight.name: leg for _, leg in sorted(flown.items())}
            stops |= {name: leg.stop for name, leg in legs.items() if leg.stop}
            used |= {leg.location for leg in legs.values()}
            _extend_all(stores, piece, {name: leg for name, leg in legs.items() if leg.location}, cluster)
            if not (flights := [leg.flight for leg in legs.values() if not leg.stop]):
                break
            advance()
    for location in {f"{work}/{name}" for name in children(work)} - used:
        remove(location)
    return stops


def _extend_all(stores: list[_Store], piece: _Piece, legs: dict[str, Leg], cluster: Cluster) -> None:
    due = [
        (store, [legs[name] for name in store.product.satellites])
        for store in stores
        if set(store.product.satellites) <= set(legs)
        and (store.filled_to is None or store.filled_to < piece.span[1])
    ]
    for index, filled_to in cluster.each(_extend, due, piece, description=None):
        due[index][0].filled_to = filled_to


def _extend(job: tuple[_Store, list[Leg]], piece: _Piece) -> np.datetime64 | None:
    """A task: add what the store lacks of `piece`. Gives its new last epoch."""
    store, legs = job
    trajectories, times = [leg.trajectory() for leg in legs], piece.times
    end = min(trajectory.end for trajectory in trajectories)
    # Where a flight stopped, a table may end, and with it the forces.
    times = times[times < end] if end < times[-1] else times
    times = times if store.filled_to is None else times[times > store.filled_to]
    if not len(times):
        return store.filled_to
    data = store.product.sample(times, trajectories, [leg.flight.motion(leg.span) for leg in legs])
    write_zarr(data.assign_attrs({_KEY: store.key}), store.location, append=store.filled_to is not None)
    return times[-1]
