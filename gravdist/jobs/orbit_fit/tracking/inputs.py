"""From the config to stations, measurements and known orbits."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Mask, Times
from gravdist.dynamics import Motion, Trajectory, propagate
from gravdist.dynamics.assembly import Span, build_motion
from gravdist.earth.frames import geodetic_position
from gravdist.earth.time import add_seconds, as_epoch, format_epoch, format_span, seconds_since
from gravdist.errors import InputError, suggest
from gravdist.formats import expand, read
from gravdist.formats.tracking.measurements import ROW, join_tracking, read_tracking, tracking_table
from gravdist.formats.tracking.sinex_stations import ENTRY
from gravdist.interpolation import interpolate
from gravdist.jobs.orbit_files import read_gcrs_orbit
from gravdist.jobs.orbit_fit.arcs import in_period
from gravdist.jobs.orbit_fit.settings import OrbitFitConfig
from gravdist.jobs.orbit_fit.tracking.settings import (
    GroundModel,
    KnownOrbit,
    SimulatedObservations,
    Station,
    TrackingObservations,
)
from gravdist.navigation import Positions, fit_orbit
from gravdist.navigation.stations import Network
from gravdist.navigation.tracking import Tracking, simulate_tracking

Warn = Callable[[str], None]

_FARTHEST_EPOCH = 30  # days between a known state and the measurements
_NEAREST_SAMPLES = 24
_GREEN = 532e-9


@dataclass(frozen=True, eq=False)
class Series:
    """Measurements whose table names the `source` of each row, and whether their bias is estimated."""

    tracking: Tracking
    is_biased: bool

    def subset(self, chosen: Mask) -> "Series":
        return replace(self, tracking=self.tracking.subset(chosen))


def read_network(config: OrbitFitConfig) -> Network:
    fixed = {each.name: _place(each) for each in config.stations}
    files = expand(list(config.station_files)) if config.station_files else []
    tables = [read(file, "stations") for file in files]
    for file, table in zip(files, tables, strict=True):
        if ENTRY not in table.dims:
            raise InputError(f"{file} holds no stations.", "Name SINEX files in station_files.")
    return Network(fixed, tables)


def require_station(network: Network, name: str, key: str) -> None:
    if name not in network.names:
        remedy = suggest(name, sorted(network.names)) if network.names else "Add it under [[stations]]."
        raise InputError(f"{key} names the station '{name}', which is not known.", remedy)


def read_series(
    source: TrackingObservations, config: OrbitFitConfig, network: Network, warn: Warn
) -> Iterator[Series]:
    tables = []
    for file in expand(list(source.files)):
        table = read_tracking(file)
        tables.append(table.assign(source=(ROW, np.full(table.sizes[ROW], file, dtype=object))))
    table = _without_repeats(join_tracking(tables), warn)
    if len(satellites := sorted(set(table["satellite"].values) - {""})) > 1:
        warn(f"The files name different satellites, which are taken as one: {', '.join(satellites)}.")
    if not (inside := in_period(table["time"].values, config.fit)).any():
        raise InputError(
            f"The tracking runs from {table.attrs['span']}, and none lies between fit.start and fit.end.",
            "Correct these, in GPS time, or leave them out.",
        )
    table = _of_known_stations(table.isel({ROW: inside}), network, warn)
    for kind in set(source.biases) - set(table["kind"].values):
        warn(f"biases names {kind}, but the files hold only {', '.join(sorted(set(table['kind'].values)))}.")
    needs_offset = (table["kind"].values == "laser_range") & ~table["centre_of_mass_applied"].values
    if needs_offset.any() and "reflector_offset" not in source.model_fields_set:
        warn("The laser ranges are taken to end at the centre of mass. Give reflector_offset.")
    yield from _split(table, source, network)


def simulate_series(
    source: SimulatedObservations, number: int, config: OrbitFitConfig, network: Network, warn: Warn
) -> Iterator[Series]:
    """`number` keeps the noise of several sections apart."""
    assert config.reference is not None
    times = add_seconds(as_epoch(source.start), np.arange(0, 3600 * source.hours + 1e-6, source.step))
    truth = known_trajectory(config.reference, "reference", config, (times[0], times[-1]))
    random = np.random.default_rng([source.seed, number])
    for name in dict.fromkeys(source.stations):
        require_station(network, name, "observations.stations")
        for kind in dict.fromkeys(source.measure):
            table = tracking_table(times, name, kind, 0.0, wavelength=_GREEN if "laser" in kind else np.nan)
            table["source"] = ROW, np.full(len(times), "the simulation", dtype=object)
            (planned,) = _split(table, source, network)
            if seen := simulate_tracking(planned.tracking, truth, np.radians(source.min_elevation), random):
                yield replace(planned, tracking=seen)
            else:
                warn(
                    f"{name} never has the satellite above {source.min_elevation:g}° "
                    f"from {format_span(times)}."
                )


def known_trajectory(
    known: KnownOrbit | Positions, key: str, config: OrbitFitConfig, span: Span
) -> Trajectory:
    """Over `span` and a minute more, with the config's forces, from a state or from the nearest positions."""
    source = _positions_in(known.orbit) if isinstance(known, KnownOrbit) and known.orbit else known
    if isinstance(source, Positions):
        first = np.searchsorted(source.times, span[0]).clip(0, max(0, len(source.times) - _NEAREST_SAMPLES))
        source = source.subset(np.isin(np.arange(len(source.times)), first + np.arange(_NEAREST_SAMPLES)))
    epoch = source.times[0] if isinstance(source, Positions) else as_epoch(source.epoch or "")
    if max(seconds_since(span[0], epoch), seconds_since(epoch, span[1])) > 86_400 * _FARTHEST_EPOCH:
        raise InputError(
            f"[{key}] is of {format_epoch(epoch)}, "
            f"but the measurements are of {format_span(np.array(span))}.",
            f"Check that the files are of the right day; they may be {_FARTHEST_EPOCH} days apart at most.",
        )
    ends = np.append(
        add_seconds(np.array(span), [-60, 60]), source.times if isinstance(source, Positions) else epoch
    )
    motion = motion_over(config, ends)
    if isinstance(source, Positions):
        state = fit_orbit(motion, epoch, source.first_state(motion), [source]).state
    else:
        state = np.array([source.position, source.velocity])
    return propagate(motion, epoch, state[0], state[1], ends)


def reference_states(known: KnownOrbit, config: OrbitFitConfig, times: Times) -> Array:
    """(N, 6) in the GCRS; NaN where the files have no orbit."""
    if not known.orbit:
        return np.hstack(known_trajectory(known, "reference", config, (times[0], times[-1])).states(times))
    orbit = _positions_in(known.orbit)
    samples, wanted = seconds_since(orbit.times, times[0]), seconds_since(times, times[0])
    states = np.hstack([interpolate(samples, orbit.position, wanted, 10, rate) for rate in (False, True)])
    gaps = np.diff(samples, prepend=-np.inf, append=np.inf)[np.searchsorted(samples, wanted)]
    covered = (gaps <= 2 * np.median(np.diff(samples))) | np.isin(wanted, samples)
    return np.where(covered[:, None], states, np.nan)


def motion_over(config: OrbitFitConfig, times: Times) -> Motion:
    span = times.min(), times.max()
    return build_motion(config.forces, config.spacecraft, span, config.integrator, config.accelerometer)


def _place(station: Station) -> Array:
    if station.latitude is None or station.longitude is None:
        return np.array(station.position)
    return geodetic_position(np.radians(station.latitude), np.radians(station.longitude), station.height)


def _positions_in(files: tuple[str, ...]) -> Positions:
    orbit = read_gcrs_orbit(files)
    if (count := orbit.sizes["time"]) < 10:
        raise InputError(f"{files[0]} holds only {count} positions.", "Give ten or more, or a state.")
    return Positions(orbit["time"].values, orbit["position"].values, np.ones(count))


def _without_repeats(table: xr.Dataset, warn: Warn) -> xr.Dataset:
    repeated = table[["station", "kind", "value"]].to_dataframe().duplicated().to_numpy()
    if repeated.any():
        files = table["source"].values[repeated]
        warn(f"{len(files)} measurements are repeated, first in {files[0]}, and count once.")
    return table.isel({ROW: ~repeated})


def _of_known_stations(table: xr.Dataset, network: Network, warn: Warn) -> xr.Dataset:
    stations, remedy = (
        table["station"].values,
        "Add it under [[stations]], or name its SINEX in station_files.",
    )
    unknown = sorted(set(stations) - network.names)
    for name in unknown:
        files = table["source"].values[stations == name]
        cause = f"{files[0]}: the station '{name}' is not known"
        if len(unknown) == len(set(stations)):
            raise InputError(f"{cause}, nor is any other that it names.", remedy)
        warn(f"{cause}, so its {len(files)} measurements are left out. {remedy}")
    return table.isel({ROW: ~np.isin(stations, unknown)})


def _split(table: xr.Dataset, model: GroundModel, network: Network) -> Iterator[Series]:
    stations, kinds = table["station"].values, table["kind"].values
    for name, kind in sorted(set(zip(stations, kinds, strict=True))):
        rows = table.isel({ROW: (stations == name) & (kinds == kind)})
        position = network.position(name, rows["time"].values)
        tracking = Tracking(rows, position, model.sigma(kind), model.troposphere, model.reflector_offset)
        yield Series(tracking, kind in model.biases)
