"""The results of a fit: the orbit with its errors, the residuals, and the figures for the summary."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, dot, norm, rotate, rotate_tensor
from gravdist.earth.frames import DIRECTIONS, orbital_rotation
from gravdist.earth.time import format_epoch, format_span
from gravdist.formats.tracking.measurements import ROW, UNITS
from gravdist.messages import repeat_warnings
from gravdist.navigation.arcs import FitData
from gravdist.navigation.determination import determine
from gravdist.navigation.estimate import OrbitEstimate
from gravdist.navigation.known import FitSetup
from gravdist.navigation.observability import Observability, assess
from gravdist.navigation.vlbi import vlbi_errors
from gravdist.observations.tracking.diagnosis import name_faults
from gravdist.schema import series

Figures = dict[str, Any]

_MISFIT = 3.0  # times the sigmas
_MOSTLY_REJECTED = 0.2


def fit_arc(arc: FitData, setup: FitSetup) -> tuple[xr.Dataset, Figures]:
    """The orbit along `time` with the residuals along `ROW`, and the arc's figures."""
    config, (arc, estimate) = setup.config, determine(arc, setup)
    reference = setup.reference_states(estimate.orbit.times)
    orbit, residuals = _orbit(estimate, reference), _residuals(arc, estimate)
    active = {each.station for each in arc.tracking}
    idle = {name: position for name, position in setup.network.fixed.items() if name not in active}
    found = assess(estimate, config.state_sigma, config.fit.tolerance, arc.tracking, idle)
    figures = _figures(estimate, found, orbit)
    if any(source.kind == "positions" for source in config.observations):
        variables, more = _position_residuals(arc, estimate)
        orbit, figures = orbit.assign(variables), figures | more
    if config.vlbi:
        variables, figures["vlbi"] = vlbi_errors(config.vlbi, setup.network, estimate, reference)
        orbit = orbit.assign(variables)
    repeat_warnings(_doubts(estimate, found, orbit, residuals))
    name_faults(
        arc.tracking,
        estimate.residuals,
        estimate.kept,
        dict(zip(estimate.names, estimate.values, strict=True)),
    )
    return orbit.assign(residuals.rename({name: f"row_{name}" for name in residuals})), figures


def join_arcs(parts: Sequence[tuple[xr.Dataset, Figures]]) -> tuple[xr.Dataset, xr.Dataset, Figures]:
    """The orbit, the residuals and the figures of all arcs. A position counts as one measurement."""
    orbit = xr.concat([data.drop_dims(ROW) for data, _ in parts], "time")
    rows = xr.concat([data.drop_dims(["time", "axis", "direction"]).drop_attrs() for data, _ in parts], ROW)
    rows = rows.rename({name: str(name).removeprefix("row_") for name in rows}).drop_vars("source")
    rows = rows.set_coords("time").sortby("time")
    for name, variable in rows.data_vars.items():
        variable.attrs["units"] = "SI" if name in ("residual", "sigma") else "1"
    arcs, counted = [figures for _, figures in parts], ~np.isin(rows["kind"].values, DIRECTIONS[1:])
    figures = {
        "measurements": int(counted.sum()),
        "rejected": int(rows["rejected"].values[counted].sum()),
        "poorly_observable": any(arc["poorly_observable"] for arc in arcs),
        "three_sigma": max(arc["three_sigma"] for arc in arcs),
        "kinds": _statistics(rows, ["kind"]),
        "stations": _statistics(rows, ["station", "kind"]),
    }
    if observed := [arc for arc in arcs if "positions" in arc]:
        used = [arc["positions"] - arc["rejected"] for arc in observed]
        figures["rms"] = float(np.sqrt(np.average([arc["rms"] ** 2 for arc in observed], weights=used)))
        figures["positions"] = sum(arc["positions"] for arc in observed)
    return orbit, rows, figures | {"arcs": arcs}


def _orbit(estimate: OrbitEstimate, reference: Array | None) -> xr.Dataset:
    times, (position, velocity) = estimate.orbit.times, np.hsplit(estimate.orbit.mean, 2)
    data = series(times, frame="GCRS", position=position, velocity=velocity)
    axes, local = orbital_rotation(position, velocity), {}
    for prefix, states in (("", estimate.orbit), ("filter_", estimate.filtered)):
        if states is not None:
            variances = np.einsum("nii->ni", rotate_tensor(axes, states.covariance[:, :3, :3]))
            local[f"{prefix}sigma"] = np.sqrt(estimate.inflation * np.maximum(variances, 0))
            if reference is not None:
                local[f"{prefix}error"] = rotate(axes, (states.mean - reference)[:, :3])
    data = data.assign(
        {name: (("time", "direction"), values, {"units": "m"}) for name, values in local.items()}
    )
    covariance = estimate.inflation * estimate.orbit.covariance
    data["state_covariance"] = ("time", "row", "column"), covariance, {"units": "SI"}
    return data.assign_coords(direction=np.array(DIRECTIONS, dtype=object))


def _residuals(arc: FitData, estimate: OrbitEstimate) -> xr.Dataset:
    groups: list[tuple[Any, ...]] = [
        (data.times, data.station, data.kind, data.table["source"].values, residual[:, 0], data.sigma, ~kept)
        for data, residual, kept in zip(arc.tracking, estimate.residuals, estimate.kept, strict=False)
    ]
    if positions := arc.positions:
        groups += [
            (positions.times, "", kind, "the positions", residual, positions.sigma, ~estimate.kept[-1])
            for kind, residual in zip(DIRECTIONS, estimate.residuals[-1].T, strict=True)
        ]
    names = ("time", "station", "kind", "source", "residual", "sigma", "rejected")
    columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    return xr.Dataset(
        {name: (ROW, np.concatenate(parts)) for name, parts in zip(names, columns, strict=True)}
    )


def _position_residuals(arc: FitData, estimate: OrbitEstimate) -> tuple[dict[str, Any], Figures]:
    """As variables of the orbit, with NaN at epochs without an observed position, and as figures."""
    times, figures = estimate.orbit.times, {}
    residual, rejected = np.full((len(times), 3), np.nan), np.zeros(len(times), bool)
    if arc.positions:
        found, kept = estimate.residuals[-1], estimate.kept[-1]
        observed, first = np.unique(arc.positions.times, return_index=True)
        at = np.searchsorted(times, observed)
        residual[at], rejected[at] = found[first], ~kept[first]
        figures = {
            "positions": len(kept),
            "rejected": (~kept).sum(),
            "rms": np.sqrt(dot(found[kept], found[kept]).mean()),
            "rms_by_direction": dict(zip(DIRECTIONS, np.sqrt((found[kept] ** 2).mean(axis=0)), strict=True)),
        }
    variables = {"residual": (("time", "direction"), residual, {"units": "m"})}
    return variables | {"rejected": ("time", rejected, {"units": "1"})}, figures


def _figures(estimate: OrbitEstimate, found: Observability, orbit: xr.Dataset) -> Figures:
    sigmas = np.sqrt(estimate.inflation * np.diag(estimate.covariance))
    estimates = zip(estimate.names, estimate.values, sigmas, strict=True)
    figures = {
        "start": estimate.orbit.times[0],
        "end": estimate.orbit.times[-1],
        "iterations": estimate.iterations,
        "variance_factor": estimate.variance_factor,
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
    estimate: OrbitEstimate, found: Observability, orbit: xr.Dataset, residuals: xr.Dataset
) -> Iterator[str]:
    name = f"The arc from {format_epoch(estimate.orbit.times[0])}"
    if found.is_poor:
        text = f"{name} is poorly observable: its position is uncertain by {found.error:,.1f} m (3σ)"
        if found.open_directions:
            text += f", and {found.open_directions} of the state's 6 directions rest on the first guess"
        gains = (f" Adding {more} would leave {left:,.1f} m." for more, left in found.remedies[:2])
        yield f"{text}.{''.join(gains)}"
    if estimate.variance_factor > _MISFIT**2:
        yield (
            f"{name} leaves residuals of {estimate.variance_factor**0.5:.3g} times their sigmas. "
            "Its errors are scaled up by that, and still too small if a force, bias or station is wrong."
        )
    if "error" in orbit and orbit["error"].isnull().all():
        yield f"{name} lies outside the reference orbit. Is that of the right day?"
    for source in np.unique(residuals["source"].values):
        rows = residuals.isel({ROW: residuals["source"].values == source})
        if (rejected := rows["rejected"].values).mean() > _MOSTLY_REJECTED:
            yield (
                f"{source}: {rejected.sum()} of {len(rejected)} measurements from "
                f"{format_span(rows['time'].values)} are rejected. "
                "Is the file of the right day and satellite?"
            )


def _statistics(residuals: xr.Dataset, keys: list[str]) -> list[Figures]:
    """Counts, mean, standard deviation (`scatter`) and RMS of each group of residuals."""
    groups = []
    for labels, rows in residuals.to_dataframe().groupby(keys):
        kept, units = rows["residual"][~rows["rejected"]], UNITS.get(str(labels[-1]), "m")
        counts = {"units": units, "count": len(rows), "rejected": len(rows) - len(kept)}
        sizes = {"mean": kept.mean(), "scatter": kept.std(), "rms": np.sqrt((kept**2).mean())}
        groups.append(dict(zip(keys, labels, strict=True)) | counts | sizes)
    return groups
