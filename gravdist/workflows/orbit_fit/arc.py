"""Fit one arc of positions."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Indices, Mask, Times, dot
from gravdist.cluster import Cluster
from gravdist.dynamics import Motion
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.dynamics.forces.thrust import NAMES as THRUST_NAMES
from gravdist.dynamics.forces.thrust import Thrust
from gravdist.earth.time import add_seconds, format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.navigation import OrbitFit, Positions, fit_orbit
from gravdist.schema import series
from gravdist.workflows.forces import Span, build_motion
from gravdist.workflows.orbit_files import read_gcrs_orbit
from gravdist.workflows.orbit_fit.settings import Fit, OrbitFitConfig
from gravdist.workflows.outputs import to_json

DIRECTIONS = ("along", "cross", "radial")
MAX_EMPIRICAL = 2000
ARC_HOURS = 6.0
# Loose sigmas, which leave a parameter at its given value where the data cannot see it.
_GROUPS = {
    "drag": {"drag_coefficient": 10.0},
    "radiation": {"radiation_coefficient": 1.0},
    "accelerometer_bias": {f"bias_{axis}": 1e-3 for axis in "xyz"},
    "accelerometer_scale": {f"scale_{axis}": 0.1 for axis in "xyz"},
    "thrust": {name: 1e-8 if name.endswith("rate") else 1e-3 for name in THRUST_NAMES},
}


def fit_arc(positions: Positions, config: OrbitFitConfig) -> xr.Dataset:
    """The fitted orbit with its residuals, and the arc's figures as JSON in the attribute `arc`."""
    span = positions.times[0], positions.times[-1]
    motion = build_motion(config.forces, config.spacecraft, span, config.integrator, config.accelerometer)
    state = positions.first_state(without_small_forces(motion))
    motion, estimate = with_unknown_forces(motion, config.fit, span)
    fit = fit_orbit(motion, span[0], state, [positions], estimate, config.fit.outlier_limit)
    times, first = np.unique(positions.times, return_index=True)
    position, velocity = fit.trajectory.states(times)
    orbit = series(times, frame="GCRS", position=position, velocity=velocity).assign(
        residual=(("time", "direction"), fit.residuals[0].residual[first], {"units": "m"}),
        rejected=("time", ~fit.kept[0][first], {"units": "1"}),
    )
    return orbit.assign_coords(direction=np.array(DIRECTIONS, dtype=object)).assign_attrs(arc=_figures(fit))


def without_small_forces(motion: Motion) -> Motion:
    return replace(motion, forces=[force for force in motion.forces if force.tier < 2])


def with_unknown_forces(motion: Motion, settings: Fit, span: Span) -> tuple[Motion, dict[str, float]]:
    """`motion` with the forces that exist to be estimated, and the prior sigma of each force parameter."""
    if "thrust" in (settings.estimate or ()):
        motion = replace(motion, forces=(*motion.forces, Thrust(span[0])))
    estimate = _chosen_parameters(settings, motion)
    if settings.empirical:
        empirical = _empirical(settings, *span)
        motion = replace(motion, forces=(*motion.forces, empirical))
        estimate |= dict.fromkeys(empirical.parameters, settings.empirical_sigma)
    return motion, estimate


def arc_numbers(times: Times, hours: float) -> Indices:
    """The arc that each epoch falls in. A rest under half an arc joins the last."""
    lengths = seconds_since(times, times.min()) / (3600 * hours)
    return np.minimum(lengths.astype(int), max(0, round(lengths.max()) - 1))


def in_period(times: Times, settings: Fit) -> Mask:
    coarse = times.astype("datetime64[us]")  # in which any year can be compared
    start, end = (np.datetime64(limit, "us") for limit in (settings.start, settings.end))
    return ~(coarse < start) & ~(coarse > end)


def read_positions(config: OrbitFitConfig) -> Positions:
    sources = [each for each in config.observations if each.kind == "positions"]
    orbits = [(read_gcrs_orbit(each.files), each.sigma) for each in sources]
    times = np.concatenate([orbit["time"].values for orbit, _ in orbits])
    position = np.concatenate([orbit["position"].values for orbit, _ in orbits])
    sigma = np.concatenate([np.full(orbit.sizes["time"], sigma) for orbit, sigma in orbits])
    order = np.argsort(times, kind="stable")
    order = order[in_period(times[order], config.fit)]
    if not len(order):
        raise InputError(
            f"The positions run from {format_epoch(times.min())} to {format_epoch(times.max())}, "
            "and none lies between fit.start and fit.end.",
            "Correct these, in GPS time, or leave them out.",
        )
    return Positions(times[order], position[order], sigma[order])


def successes(
    results: list[xr.Dataset | InputError], starts: list[np.datetime64], cluster: Cluster
) -> list[xr.Dataset]:
    """Arcs that failed are named, unless all did, which raises."""
    pairs = zip(starts, results, strict=True)
    failures = {start: error for start, error in pairs if isinstance(error, InputError)}
    if len(failures) == len(results):
        raise failures[starts[0]]
    for start, error in failures.items():
        cluster.warn(f"The arc from {format_epoch(start)} is left out. {error}")
    return [result for result in results if isinstance(result, xr.Dataset)]


def arc_figures(orbit: xr.Dataset) -> dict[str, Any]:
    return json.loads(orbit.attrs["arc"])


def _chosen_parameters(settings: Fit, motion: Motion) -> dict[str, float]:
    acting = [group for group, names in _GROUPS.items() if set(names) <= set(motion.parameters)]
    usual = [group for group in acting if group != "accelerometer_scale"]
    groups = usual if settings.estimate is None else list(settings.estimate)
    if idle := [group for group in groups if group not in acting]:
        raise InputError(
            f"fit.estimate names {idle[0]}, but that force does not act.",
            "Describe a [spacecraft] or an [accelerometer] and switch the force on, or take the name out.",
        )
    return {name: sigma for group in groups for name, sigma in _GROUPS[group].items()}


def _empirical(settings: Fit, first: np.datetime64, last: np.datetime64) -> Empirical:
    terms, length = tuple(dict.fromkeys(settings.empirical)), float(seconds_since(last, first))
    interval = 60 * settings.empirical_minutes if settings.empirical_minutes else length
    if len(terms) * length / interval > MAX_EMPIRICAL:
        raise InputError(
            f"An arc would have over {MAX_EMPIRICAL} empirical parameters.",
            "Raise fit.empirical_minutes, or lower fit.arc_hours.",
        )
    return Empirical.zero(terms, tuple(add_seconds(first, np.arange(interval, length, interval))))


def _figures(fit: OrbitFit) -> str:
    times, kept = fit.residuals[0].times, fit.kept[0]
    residual = fit.residuals[0].residual[kept]
    estimates = zip(fit.names, fit.values, fit.sigmas, strict=True)
    return to_json(
        {
            "start": times[0],
            "end": times[-1],
            "positions": len(times),
            "rejected": (~kept).sum(),
            "rms": np.sqrt(dot(residual, residual).mean()),
            "rms_by_direction": dict(zip(DIRECTIONS, np.sqrt((residual**2).mean(axis=0)), strict=True)),
            "iterations": fit.iterations,
            "parameters": {name: {"value": value, "sigma": sigma} for name, value, sigma in estimates},
        }
    )
