"""Where each satellite starts, and its flight piece by piece, kept as checkpoints."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array, norm
from gravdist.dynamics import (
    Elements,
    IntegratorSettings,
    Motion,
    OrbitForceSettings,
    PropagationStoppedError,
    Spacecraft,
    Trajectory,
    propagate,
)
from gravdist.dynamics.assembly import Span, build_motion, force_inputs, gravity_model
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.dynamics.formation import trailing_state
from gravdist.dynamics.propagation import check_start
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import as_epoch, as_times, format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.harmonics import GravityField
from gravdist.interpolation import interpolate
from gravdist.jobs.orbit_files import read_gcrs_orbit
from gravdist.jobs.simulate.settings import Satellite, SimulateConfig
from gravdist.store import fingerprint, load

DEFAULT_START = np.datetime64("2019-09-03", "ns")
_POINTS = 10  # of the polynomial through an orbit file
_WIDEST_WINDOW = 2.0  # rad of orbit that they may span


@dataclass(frozen=True, eq=False)
class Flight:
    """One satellite, with the state (2, 3) that it has reached."""

    satellite: Satellite
    forces: OrbitForceSettings
    spacecraft: Spacecraft | None
    integrator: IntegratorSettings
    key: str  # changes with all that decides the orbit
    state: Array

    @property
    def name(self) -> str:
        return self.satellite.name

    def motion(self, span: Span) -> Motion:
        motion = build_motion(
            self.forces, self.spacecraft, span, self.integrator, self.satellite.accelerometer
        )
        if added := self.satellite.empirical:
            return replace(motion, forces=(*motion.forces, Empirical(tuple(added), tuple(added.values()))))
        return motion


@dataclass(frozen=True, eq=False)
class Leg:
    """A flight over one span. `location` holds its trajectory, unless it stopped at once."""

    flight: Flight
    span: Span
    location: str | None
    stop: InputError | None = None

    def trajectory(self) -> Trajectory:
        return _trajectory(load(str(self.location)))


def launch(config: SimulateConfig) -> tuple[np.datetime64, list[Flight]]:
    """The start of the run, and every satellite there. Refuses what can be refused before any work."""
    orbits = {each.name: read_gcrs_orbit(each.orbit) for each in config.satellites if each.orbit}
    first_epoch = max((orbit["time"].values[0] for orbit in orbits.values()), default=DEFAULT_START)
    start = first_epoch if config.run.start is None else _checked_epoch(config)
    field = gravity_model(config.forces).at(start)
    flights: list[Flight] = []
    for satellite in config.satellites:
        try:
            if satellite.separation is not None:
                state = trailing_state(field, start, flights[-1].state, satellite.separation)
            elif satellite.orbit:
                state = _state_on(orbits[satellite.name], start, field.gm)
            else:
                state = _given_state(satellite, start, field)
            check_start(start, state)
        except InputError as error:
            raise InputError(f"Satellite {satellite.name}: {error.cause}", error.remedy) from None
        parts = satellite, config.forces, satellite.spacecraft or config.spacecraft, config.integrator
        key = fingerprint(parts, start, state, force_inputs(config.forces, satellite.accelerometer))
        flights.append(Flight(*parts, key, state))
        flights[-1].motion((start, start))
    return start, flights


def fly(flight: Flight, span: Span, work: str) -> Leg:
    """A task: carry `flight` through `span`, or find that it was."""
    location = f"{work}/{flight.name}-{fingerprint(flight.key, span, flight.state)}"
    try:
        data = store.cached(location, lambda: _propagated(flight, span))
    except InputError as error:
        return Leg(flight, span, None, error)
    stop = InputError(*data.attrs["stop"]) if "stop" in data.attrs else None
    return Leg(replace(flight, state=data["states"].values[-1]), span, location, stop)


def _propagated(flight: Flight, span: Span) -> xr.Dataset:
    try:
        trajectory, notes = (
            propagate(flight.motion(span), span[0], flight.state[0], flight.state[1], span[1]),
            {},
        )
    except PropagationStoppedError as stop:
        if stop.trajectory is None:
            raise
        trajectory, notes = stop.trajectory, {"stop": [stop.cause, stop.remedy]}
    variables = {
        "edges": ("edge", trajectory.edges.astype(np.int64)),
        "states": (("edge", "derivative", "axis"), trajectory.edge_states),
        "series": (("step", "term", "axis"), trajectory.series),
    }
    return xr.Dataset(variables, attrs=notes)


def _trajectory(data: xr.Dataset) -> Trajectory:
    return Trajectory(as_times(data["edges"].values), data["states"].values, data["series"].values)


def _checked_epoch(config: SimulateConfig) -> np.datetime64:
    start = config.run.start
    if start is None or not 1900 < start.year < 2100:  # nanoseconds would wrap around
        raise InputError(
            f"The run cannot start in {start}.", "Choose an epoch from 1972 on, in this century."
        )
    return as_epoch(start)


def _given_state(satellite: Satellite, epoch: np.datetime64, field: GravityField) -> Array:
    if satellite.position is not None:
        state = np.array([satellite.position, satellite.velocity])
        return (
            np.concatenate(Epochs(epoch).to_gcrs(state[:1], state[1:]))
            if satellite.frame == "ITRS"
            else state
        )
    axis = satellite.semi_major_axis or max(field.radius + (satellite.altitude or 0.0), 1.0)
    angles = (
        satellite.inclination,
        satellite.ascending_node,
        satellite.argument_of_perigee,
        satellite.mean_anomaly,
    )
    return np.array(Elements(axis, satellite.eccentricity, *np.radians(angles)).state(field.gm))


def _state_on(orbit: xr.Dataset, epoch: np.datetime64, gm: float) -> Array:
    times, position = orbit["time"].values, orbit["position"].values
    seconds, at = seconds_since(times, epoch), np.zeros(1)
    has_velocity = "velocity" in orbit and bool(np.isfinite(orbit["velocity"].values).all())
    if has_velocity and (seconds == 0).any():
        return np.concatenate([position[seconds == 0], orbit["velocity"].values[seconds == 0]])
    nearest = np.argsort(np.abs(seconds))[:_POINTS]
    window = np.ptp(seconds[nearest]) * np.sqrt(gm / norm(position[nearest]).min() ** 3)
    if (
        len(nearest) < 6
        or window > _WIDEST_WINDOW
        or not seconds[nearest].min() <= 0 <= seconds[nearest].max()
    ):
        raise InputError(
            f"Its orbit, from {format_epoch(times[0])} to {format_epoch(times[-1])}, has no state at or "
            f"closely around {format_epoch(epoch)}.",
            "Set run.start to an epoch of the file, in GPS time, or leave it out.",
        )
    known = np.sort(nearest)
    rates = orbit["velocity"].values if has_velocity else position
    velocity = interpolate(seconds[known], rates[known], at, _POINTS, derivative=not has_velocity)
    return np.concatenate([interpolate(seconds[known], position[known], at, _POINTS), velocity])
