"""Fill a simulation's stores interval by interval: first every satellite flies, then every store grows."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gravdist import store
from gravdist.dynamics.assembly import force_inputs
from gravdist.errors import InputError
from gravdist.formats import write_zarr
from gravdist.formats.stores import is_store, open_store
from gravdist.jobs.frame import Job
from gravdist.messages import progress, say
from gravdist.simulation.flights import Flight, Leg
from gravdist.simulation.mission import Interval
from gravdist.simulation.products import SimulatedSeries


@dataclass(frozen=True)
class _Flown:
    """A flight at the end of an interval. `location` holds its trajectory, unless it stopped at once."""

    flight: Flight
    location: str | None
    stop: InputError | None


@dataclass
class _Target:
    """A product's store. The checkpoint `record` has its `key` and `end`, and the warnings up to there."""

    product: SimulatedSeries
    location: str
    record: str
    key: str
    end: str | None = None  # the last epoch, in ISO 8601


def fill_stores(
    job: Job, products: list[SimulatedSeries], flights: list[Flight], intervals: list[Interval]
) -> tuple[dict[str, str], dict[str, InputError]]:
    """Gives the stores that hold data, and the reason for each satellite that stopped early."""
    keys = {f.name: _key(f, intervals[0]) for f in flights}
    targets = [_resumed(job, product, keys, intervals[-1]) for product in products]
    stops: dict[str, InputError] = {}
    used, folder = set(), f"{job.work}/flights"
    with progress("Simulating", len(intervals)) as advance:
        for interval in intervals:
            results = job.executor.map(_fly, flights, interval, keys, folder, description=None)
            stops |= {each.flight.name: each.stop for each in results if each.stop}
            used |= {each.location for each in results if each.location}
            flown = {each.flight.name: each for each in results if each.location}
            due = [
                (target, [flown[name] for name in target.product.satellites])
                for target in targets
                if set(target.product.satellites) <= set(flown)
                and (target.end is None or np.datetime64(target.end) < interval.span[1])
            ]
            for index, end in job.executor.each(_extend, due, interval, description=None):
                due[index][0].end = end
            if not (flights := [each.flight for each in results if not each.stop]):
                break
            advance()
    store.prune(folder, keep=used)
    return {target.product.name: target.location for target in targets if target.end}, stops


def _key(flight: Flight, first: Interval) -> str:
    files = force_inputs(flight.forces, flight.satellite.accelerometer)
    return store.fingerprint(vars(flight), first.start, files)


def _resumed(job: Job, product: SimulatedSeries, keys: dict[str, str], last: Interval) -> _Target:
    """Take up a store where it ends, if it is whole and of this very run."""
    key = store.fingerprint(product, [keys[name] for name in product.satellites], last.step)
    target = _Target(product, job.path(f"{product.name}.zarr"), f"{job.work}/stores/{product.name}", key)

    def is_valid(record: dict[str, str | None]) -> bool:
        with suppress(InputError):
            if record.get("key") == key and is_store(target.location):
                end = open_store(target.location)["time"].values[-1]
                return str(end) == record["end"] and bool(end <= last.span[1])
        return False

    def discard() -> dict[str, str | None]:
        if is_store(target.location):
            if not job.starts_over:
                say(f"{product.name}.zarr is damaged, or of other settings or version: it is replaced.")
            store.remove(target.location)
        return {"key": key, "end": None}

    return replace(target, end=store.remembered(target.record, discard, is_valid)["end"])


def _fly(flight: Flight, interval: Interval, keys: dict[str, str], folder: str) -> _Flown:
    location = f"{folder}/{flight.name}-{store.fingerprint(keys[flight.name], interval.span, flight.state)}"
    try:
        data = store.cached(location, lambda: flight.propagated(interval.span))
    except InputError as error:
        return _Flown(flight, None, error)
    stop = InputError(*data.attrs["stop"]) if "stop" in data.attrs else None
    return _Flown(replace(flight, state=data["states"].values[-1]), location, stop)


def _extend(task: tuple[_Target, list[_Flown]], interval: Interval) -> str | None:
    """Append what the store lacks of `interval`, and give its new last epoch."""
    target, flown = task
    legs = [Leg.of(store.load(str(each.location)), each.flight.motion(interval.span)) for each in flown]
    times, end = interval.times, min(leg.trajectory.end for leg in legs)
    # Where a flight stopped, a table may end, and with it the forces.
    times = times[times < end] if end < times[-1] else times
    times = times if target.end is None else times[times > np.datetime64(target.end)]
    if not len(times):
        return target.end

    def append() -> dict[str, str]:
        store.remembered(target.record, dict)  # carries the earlier warnings over into the new record
        write_zarr(target.product.sample(times, legs), target.location, append=target.end is not None)
        return {"key": target.key, "end": str(times[-1])}

    return store.remembered(target.record, append, is_valid=lambda _: False)["end"]
