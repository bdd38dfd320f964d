"""What a config describes: the satellites at the start, the intervals of the run, and the products."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Times
from gravdist.dynamics.assembly import TimeLimits, gravity_model
from gravdist.dynamics.formation import trailing_state
from gravdist.dynamics.propagation import check_start
from gravdist.earth.time import DAY, add_seconds, as_epoch
from gravdist.errors import InputError
from gravdist.settings import DEFAULT_START
from gravdist.simulation import instruments
from gravdist.simulation.flights import Flight
from gravdist.simulation.gradiometry import Gradiometry
from gravdist.simulation.products import SimulatedSeries, TrueOrbit, TrueRanging
from gravdist.simulation.satellites import given_state, state_on
from gravdist.simulation.settings import GRADIOMETER, Run, SimulateConfig, ranging_name

_INTERVAL_EPOCHS, _INTERVAL_DAYS = 17_280, 30  # at most
_ON_BOARD: dict[str, type[instruments.Instrument]] = {
    "gps": instruments.MeasuredOrbit,
    "accelerometer": instruments.MeasuredForces,
    "attitude": instruments.MeasuredAttitude,
}


@dataclass(frozen=True)
class Interval:
    """The epochs `first` to `stop` of a run, with the span from the last epoch of the one before."""

    start: np.datetime64
    step: np.timedelta64
    first: int
    stop: int

    @property
    def times(self) -> Times:
        return self.start + self.step * np.arange(self.first, self.stop)

    @property
    def span(self) -> TimeLimits:
        return self.start + self.step * max(self.first - 1, 0), self.start + self.step * (self.stop - 1)


def intervals(start: np.datetime64, run: Run) -> Iterator[Interval]:
    step = np.timedelta64(round(run.step * 1e9), "ns")
    steps = int((add_seconds(start, run.days * 86_400) - start) // step)
    if steps < 1:
        raise InputError(f"The run is shorter than its step of {run.step:g} s.", "Raise days, or lower step.")
    size = min(_INTERVAL_EPOCHS, int(_INTERVAL_DAYS * DAY // step))
    for before in range(0, steps, size):
        yield Interval(start, step, before + (before > 0), min(before + size, steps) + 1)


def launch(config: SimulateConfig, orbits: Mapping[str, xr.Dataset]) -> tuple[np.datetime64, list[Flight]]:
    """The start of the run, and every satellite there. `orbits` are the GCRS orbits that satellites name."""
    if (given := config.run.start) and not 1900 < given.year < 2100:  # nanoseconds would wrap around
        raise InputError(
            f"The run cannot start in {given}.", "Choose an epoch from 1972 on, in this century."
        )
    first_epoch = max((orbit["time"].values[0] for orbit in orbits.values()), default=DEFAULT_START)
    start = as_epoch(given or first_epoch)
    field = gravity_model(config.forces).at(start)
    flights: list[Flight] = []
    for satellite in config.satellites:
        try:
            if satellite.separation is not None:
                state = trailing_state(field, start, flights[-1].state, satellite.separation)
            elif satellite.orbit:
                state = state_on(orbits[satellite.name], start, field.gm)
            else:
                state = given_state(satellite, start, field)
            check_start(start, state)
        except InputError as error:
            raise InputError(f"Satellite {satellite.name}: {error.cause}", error.remedy) from None
        spacecraft = satellite.spacecraft or config.spacecraft
        flights.append(Flight(satellite, config.forces, spacecraft, config.integrator, state))
        flights[-1].motion((start, start))  # refuses bad forces before any work
    return start, flights


def products(config: SimulateConfig) -> list[SimulatedSeries]:
    names, step = [satellite.name for satellite in config.satellites], config.run.step
    found: list[SimulatedSeries] = [TrueOrbit(name, (name,)) for name in names]
    found += [TrueRanging(ranging_name(pair), pair) for pair in config.pairs]
    if settings := config.instruments:
        for name in names:
            found += [kind(f"{name}.{suffix}", (name,), settings, step) for suffix, kind in _ON_BOARD.items()]
        for pair in config.pairs:
            found.append(instruments.MeasuredRanging(f"{ranging_name(pair)}.measured", pair, settings, step))
    if config.gradiometer:
        # What only ESA's files depend on must not make a resumed run compute the gradients again.
        section = config.gradiometer.model_copy(update={"esa_files": False, "orbit_sigma": 0.0})
        found.append(Gradiometry(GRADIOMETER, (names[0],), section, step))
    return found
