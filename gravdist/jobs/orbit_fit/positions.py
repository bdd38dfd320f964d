"""Read positions, and fit one arc of them."""

import numpy as np
import xarray as xr

from gravdist.arrays import dot
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.frames import DIRECTIONS
from gravdist.earth.time import format_span
from gravdist.errors import InputError
from gravdist.jobs.orbit_files import read_gcrs_orbit
from gravdist.jobs.orbit_fit.arcs import in_period
from gravdist.jobs.orbit_fit.settings import OrbitFitConfig
from gravdist.jobs.orbit_fit.unknowns import with_unknown_forces
from gravdist.navigation import OrbitFit, Positions, fit_orbit
from gravdist.report.summary import to_json
from gravdist.schema import series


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
            f"The positions run from {format_span(times)}, and none lies between fit.start and fit.end.",
            "Correct these, in GPS time, or leave them out.",
        )
    return Positions(times[order], position[order], sigma[order])


def fit_arc(positions: Positions, config: OrbitFitConfig) -> xr.Dataset:
    """The fitted orbit with its residuals, and the arc's figures as JSON in the attribute `arc`."""
    span = positions.times[0], positions.times[-1]
    motion = build_motion(config.forces, config.spacecraft, span, config.integrator, config.accelerometer)
    state = positions.first_state(motion)
    motion, estimate = with_unknown_forces(motion, config.fit, span)
    fit = fit_orbit(motion, span[0], state, [positions], estimate, config.fit.outlier_threshold)
    times, first = np.unique(positions.times, return_index=True)
    position, velocity = fit.trajectory.states(times)
    orbit = series(times, frame="GCRS", position=position, velocity=velocity).assign(
        residual=(("time", "direction"), fit.residuals[0].residual[first], {"units": "m"}),
        rejected=("time", ~fit.kept[0][first], {"units": "1"}),
    )
    return orbit.assign_coords(direction=np.array(DIRECTIONS, dtype=object)).assign_attrs(arc=_figures(fit))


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
