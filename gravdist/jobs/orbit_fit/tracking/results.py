"""One arc's results: the orbit with its errors, the residuals, and the figures for the summary."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import erfa
import numpy as np
import xarray as xr

from gravdist.arrays import Array, norm, rotate, rotate_tensor
from gravdist.earth.frames import DIRECTIONS, orbital_rotation
from gravdist.earth.time import format_epoch, format_span
from gravdist.errors import GravdistWarning
from gravdist.formats.tracking.measurements import ROW, UNITS
from gravdist.jobs.orbit_fit.settings import OrbitFitConfig
from gravdist.jobs.orbit_fit.tracking.arc import Arc, determine, state_sigma
from gravdist.jobs.orbit_fit.tracking.inputs import reference_states
from gravdist.jobs.orbit_fit.tracking.settings import Vlbi
from gravdist.messages import warn
from gravdist.navigation.observability import Observability, assess
from gravdist.navigation.solution import Solution
from gravdist.navigation.stations import Network, Site
from gravdist.navigation.vlbi import Baseline
from gravdist.report.summary import to_json
from gravdist.schema import series

_MISFIT = 3.0  # times the sigmas
_MOSTLY_REJECTED = 0.2


def arc_results(arc: Arc, config: OrbitFitConfig, network: Network) -> xr.Dataset:
    """The orbit along `time`, the residuals along `ROW`, and the figures as JSON in the attribute `arc`."""
    with warnings.catch_warnings(record=True) as caught:  # so that a checkpoint keeps them
        warnings.simplefilter("always", GravdistWarning)
        arc, solution = determine(arc, config)
        times = solution.orbit.times
        reference = reference_states(config.reference, config, times) if config.reference else None
        orbit, residuals = _orbit(solution, reference), _residuals(arc, solution)
        tracking = [each.tracking for each in arc.series]
        idle = {
            name: at for name, at in network.fixed.items() if all(each.station != name for each in tracking)
        }
        found = assess(solution, state_sigma(config), config.fit.tolerance, tracking, idle)
        figures = _figures(solution, found, orbit)
        if config.vlbi:
            figures["vlbi"] = _vlbi(config.vlbi, network, solution, reference, orbit)
    figures["warnings"] = [str(each.message) for each in caught if each.category is GravdistWarning]
    figures["warnings"] += _doubts(solution, found, orbit, residuals)
    return orbit.assign(residuals).assign_attrs(arc=to_json(figures))


def _orbit(solution: Solution, reference: Array | None) -> xr.Dataset:
    times, (position, velocity) = solution.orbit.times, np.hsplit(solution.orbit.mean, 2)
    data, axes = (
        series(times, frame="GCRS", position=position, velocity=velocity),
        orbital_rotation(position, velocity),
    )
    local = {}
    for prefix, states in (("", solution.orbit), ("filter_", solution.filtered)):
        if states is not None:
            variances = np.einsum("nii->ni", rotate_tensor(axes, states.covariance[:, :3, :3]))
            local[f"{prefix}sigma"] = np.sqrt(solution.inflation * np.maximum(variances, 0))
            if reference is not None:
                local[f"{prefix}error"] = rotate(axes, (states.mean - reference)[:, :3])
    data = data.assign(
        {name: (("time", "direction"), values, {"units": "m"}) for name, values in local.items()}
    )
    data["state_covariance"] = (
        ("time", "row", "column"),
        solution.inflation * solution.orbit.covariance,
        {"units": "SI"},
    )
    return data.assign_coords(direction=np.array(DIRECTIONS, dtype=object))


def _residuals(arc: Arc, solution: Solution) -> xr.Dataset:
    groups: list[tuple[Any, ...]] = [
        (data.times, data.station, data.kind, data.table["source"].values, residual[:, 0], data.sigma, ~kept)
        for data, residual, kept in zip(
            (each.tracking for each in arc.series), solution.residuals, solution.kept, strict=False
        )
    ]
    if positions := arc.positions:
        groups += [
            (positions.times, "", kind, "the positions", residual, positions.sigma, ~solution.kept[-1])
            for kind, residual in zip(DIRECTIONS, solution.residuals[-1].T, strict=True)
        ]
    names = ("epoch", "station", "kind", "source", "residual", "residual_sigma", "rejected")
    columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    return xr.Dataset(
        {name: (ROW, np.concatenate(parts)) for name, parts in zip(names, columns, strict=True)}
    )


def _figures(solution: Solution, found: Observability, orbit: xr.Dataset) -> dict[str, Any]:
    sigmas = np.sqrt(solution.inflation * np.diag(solution.covariance))
    estimates = zip(solution.names, solution.values, sigmas, strict=True)
    figures = {
        "start": solution.orbit.times[0],
        "end": solution.orbit.times[-1],
        "iterations": solution.iterations,
        "variance_factor": solution.variance_factor,
        "poorly_observable": found.is_poor,
        "three_sigma": found.error,
        "open_directions": found.open_directions,
        "weak_axes": [
            {"three_sigma": size, **dict(zip(DIRECTIONS, axis, strict=True))}
            for size, axis in found.weak_axes
        ],
        "remedies": [{"add": text, "three_sigma": error} for text, error in found.remedies],
        "parameters": {name: {"value": value, "sigma": sigma} for name, value, sigma in estimates},
    }
    if "error" in orbit and len(distances := norm(orbit["error"].dropna("time").values)):
        figures["from_reference"] = {"rms": np.sqrt(np.mean(distances**2)), "max": distances.max()}
    return figures


def _doubts(
    solution: Solution, found: Observability, orbit: xr.Dataset, residuals: xr.Dataset
) -> Iterator[str]:
    name = f"The arc from {format_epoch(solution.orbit.times[0])}"
    if found.is_poor:
        text = f"{name} is poorly observable: its position is uncertain by {found.error:,.1f} m (3σ)"
        if found.open_directions:
            text += f", and {found.open_directions} of the state's 6 directions rest on the first guess"
        yield (
            text
            + "."
            + "".join(f" Adding {more} would leave {left:,.1f} m." for more, left in found.remedies[:2])
        )
    if solution.variance_factor > _MISFIT**2:
        yield (
            f"{name} leaves residuals of {solution.variance_factor**0.5:.3g} times their sigmas. "
            "Its errors are scaled up by that, and still too small if a force, bias or station is wrong."
        )
    if "error" in orbit and orbit["error"].isnull().all():
        yield f"{name} lies outside the reference orbit. Is that of the right day?"
    for source in np.unique(residuals["source"].values):
        rows = residuals.isel({ROW: residuals["source"].values == source})
        if (rejected := rows["rejected"].values).mean() > _MOSTLY_REJECTED:
            yield (
                f"{source}: {rejected.sum()} of {len(rejected)} measurements from "
                f"{format_span(rows['epoch'].values)} are rejected. "
                "Is the file of the right day and satellite?"
            )


def _vlbi(
    settings: Vlbi, network: Network, solution: Solution, reference: Array | None, orbit: xr.Dataset
) -> dict[str, Any]:
    """The largest errors against the limits. The series are added to `orbit`."""
    states = replace(solution.orbit, covariance=solution.inflation * solution.orbit.covariance)
    source = erfa.s2c(*np.radians([settings.right_ascension, settings.declination]))
    telescope = Site.of(network.position(settings.telescope, states.times), states.times)
    baseline = Baseline(states, telescope, source, solution.motion.gravity.gm)
    orbit["vlbi_delay"] = "time", baseline.delay, {"units": "s"}
    orbit["vlbi_baseline"] = "time", baseline.projected_length, {"units": "m"}
    limits = (
        np.array([settings.position_limit, settings.velocity_limit, settings.acceleration_limit]) / erfa.CMPS
    )
    rows = {"three_sigma": 3 * baseline.sigmas().max(axis=0)}
    if reference is not None and np.isfinite(reference).any():
        rows["from_reference"] = np.nanmax(np.abs(baseline.difference(reference)), axis=0)
    figures: dict[str, Any] = {
        name: {
            **dict(zip(("delay", "delay_rate", "delay_acceleration"), values, strict=True)),
            "fringe_rate": settings.frequency * values[1],
            "within_limits": (values <= limits).all(),
        }
        for name, values in (rows | {"limit": limits}).items()
    }
    del figures["limit"]["within_limits"]
    if not (visible := baseline.elevation > 0).any():
        warn(f"The VLBI source never rises at {settings.telescope}.")
    return figures | {"source_visible": visible.mean(), "longest_baseline": baseline.projected_length.max()}


def residual_figures(residuals: xr.Dataset) -> dict[str, list[dict[str, Any]]]:
    """Counts, means and scatters by kind of measurement, and by station and kind."""
    table = residuals.to_dataframe()
    figures: dict[str, list[dict[str, Any]]] = {"kinds": [], "stations": []}
    for name, keys in (("kinds", ["kind"]), ("stations", ["station", "kind"])):
        for labels, rows in table.groupby(keys):
            kept = rows["residual"][~rows["rejected"]]
            counts = {
                "units": UNITS.get(str(labels[-1]), "m"),
                "count": len(rows),
                "rejected": len(rows) - len(kept),
            }
            sizes = {"mean": kept.mean(), "scatter": kept.std(), "rms": np.sqrt((kept**2).mean())}
            figures[name].append(dict(zip(keys, labels, strict=True)) | counts | sizes)
    return figures
