"""The orbit of one day from GPS data, with a word on everything that is left out."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, rotate_tensor
from gravdist.dynamics import OrbitForceSettings
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import DIRECTIONS, orbital_rotation
from gravdist.earth.time import SECOND, format_epoch, format_span
from gravdist.errors import InputError
from gravdist.messages import warn
from gravdist.navigation.gps import Constellation, GpsArc, Observations, determine_orbit
from gravdist.schema import series, to_components

Figures = dict[str, Any]

KINDS = ("code", "phase")
_LONGEST_GAP = 1800 * SECOND  # that an arc bridges
_NAMED_GAP = 120 * SECOND
_OFTEN_REJECTED = 0.2


def day_orbit(
    observations: Observations,
    constellation: Constellation,
    forces: OrbitForceSettings,
    antenna_offset: tuple[float, float, float] | None = None,
    kinematic: bool = False,
) -> tuple[xr.Dataset, list[Figures]]:
    """The orbit by `time` with the residuals by `observation`, and the figures of each arc."""
    observations = _covered(observations, constellation)
    _name_gaps(observations)
    cuts = np.flatnonzero(np.diff(observations.tags) > _LONGEST_GAP) + 1
    arcs, failures = [], {}
    for part in map(observations.select, np.split(np.arange(len(observations)), cuts)):
        try:
            motion = build_motion(forces, None, (part.tags[0] - SECOND, part.tags[-1] + SECOND))
            arcs.append((part, determine_orbit(part, constellation, motion, antenna_offset, kinematic)))
        except InputError as error:
            failures[format_span(part.tags)] = error
    if not arcs:
        raise next(iter(failures.values()))
    for span, failure in failures.items():
        warn(f"The data from {span} are left out. {failure}")
    for arc in arcs:
        _name_doubts(*arc)
    orbit = xr.concat([_orbit_series(found, kinematic) for _, found in arcs], "time")
    residuals = xr.concat([_residual_series(*arc) for arc in arcs], "observation")
    return orbit.assign(residuals), [_figures(*arc) for arc in arcs]


def join_days(days: Sequence[tuple[xr.Dataset, list[Figures]]]) -> tuple[xr.Dataset, xr.Dataset, Figures]:
    """The orbit, the residuals and the figures of all days."""
    orbit = xr.concat([data.drop_dims("observation") for data, _ in days], "time")
    residuals = xr.concat([data.drop_dims("time") for data, _ in days], "observation", data_vars="minimal")
    arcs = [arc for _, figures in days for arc in figures]

    def pooled(values: Sequence[float | None], weight: str) -> float:
        return float(np.sqrt(np.average(np.array(values, float) ** 2, weights=[arc[weight] for arc in arcs])))

    figures = {
        "method": orbit.attrs["method"],
        **{key: sum(arc[key] for arc in arcs) for key in ("epochs", "observations", "cycle_slips")},
        "rejected": {kind: sum(arc["rejected"][kind] for arc in arcs) for kind in KINDS},
        "rms": {kind: pooled([arc["rms"][kind] for arc in arcs], "observations") for kind in KINDS},
        "formal_error": pooled([arc["formal_error"] for arc in arcs], "epochs"),
    }
    return orbit, residuals, figures | {"arcs": arcs}


def _listed(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _counts(names: np.ndarray) -> str:
    return _listed([f"{name} ({count:,})" for name, count in zip(*np.unique_counts(names), strict=True)], 32)


def _covered(observations: Observations, constellation: Constellation) -> Observations:
    """Those whose satellite has an orbit and a clock."""
    if not len(observations):
        raise InputError("No observation has code on both L1 and L2.", "Check the receiver's files.")
    transmitters, tags = constellation.transmitters(observations), observations.tags
    has_orbit = np.isfinite(transmitters.position[:, 0])
    usable = has_orbit & np.isfinite(transmitters.clock)
    remedy = "Add the GPS orbits and clocks of that time, best with the day before and the day after."
    if not usable.any():
        raise InputError(
            f"The GPS orbits and clocks do not cover the observations from {format_span(tags)}.", remedy
        )
    if not (served := np.isin(tags, tags[usable])).all():
        lost = np.unique(tags[~served])
        warn(
            f"{len(lost):,} epochs from {format_span(lost)} lack GPS orbits or clocks and are left out. "
            f"{remedy}"
        )
    uncalibrated = usable & ~transmitters.is_calibrated & (constellation.antennas is not None)
    for why, which in (
        ("Left out for want of an orbit in the SP3 files", served & ~has_orbit),
        ("Left out for want of a clock", served & has_orbit & ~usable),
        ("Used without an antenna offset, as the ANTEX file has none", uncalibrated),
    ):
        if which.any():
            warn(f"{why}: observations of {_counts(observations.satellite[which])}.")
    return observations.select(usable)


def _name_gaps(observations: Observations) -> None:
    tags = np.unique(observations.tags)
    steps = np.diff(tags)
    longest = max(_NAMED_GAP, 1.5 * np.median(steps)) if len(steps) else _NAMED_GAP
    if gaps := [format_span(tags[k : k + 2]) for k in np.flatnonzero(steps > longest)]:
        warn(f"There are no observations from {_listed(gaps)}.")


def _name_doubts(observations: Observations, orbit: GpsArc) -> None:
    names, which = np.unique(observations.satellite, return_inverse=True)
    share = np.bincount(which, orbit.rejected.any(axis=1)) / np.bincount(which)
    if len(bad := np.flatnonzero(share > _OFTEN_REJECTED)):
        shares = _listed([f"{names[k]} ({share[k]:.0%})" for k in bad])
        warn(f"From {format_span(observations.tags)}, many observations are rejected of {shares}.")
    if len(orbit.breaks):
        warn(
            f"The data leave the predicted orbit at {_listed([format_epoch(t) for t in orbit.breaks], 4)}, "
            "as at a manoeuvre or a reset of the receiver. The orbit follows the data."
        )


def _orbit_series(orbit: GpsArc, kinematic: bool) -> xr.Dataset:
    epochs = Epochs(orbit.times)
    position, velocity = epochs.to_itrs(orbit.position, orbit.velocity)
    local = rotate_tensor(orbital_rotation(orbit.position, orbit.velocity), orbit.covariance)
    covariance = to_components(rotate_tensor(epochs.rotation, orbit.covariance))
    velocities = None if kinematic else velocity
    data = series(orbit.times, frame="ITRS", position=position, velocity=velocities, covariance=covariance)
    data = data.assign(
        sigma=(("time", "direction"), np.sqrt(np.einsum("eii->ei", local)), {"units": "m"}),
        clock=("time", orbit.clock, {"units": "s"}),
        satellites_used=("time", orbit.satellites, {"units": "1"}),
    )
    data.attrs["method"] = "kinematic" if kinematic else "reduced-dynamic"
    return data.assign_coords(direction=np.array(DIRECTIONS, object))


def _residual_series(observations: Observations, orbit: GpsArc) -> xr.Dataset:
    return xr.Dataset(
        {
            "tag": ("observation", observations.tags),
            "prn": ("observation", np.char.lstrip(observations.satellite, "G").astype(np.int8)),
            "elevation": ("observation", orbit.elevation),
            "residual": (("observation", "kind"), orbit.residual),
            "rejected": (("observation", "kind"), orbit.rejected),
        }
    )


def _rms(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def _figures(observations: Observations, orbit: GpsArc) -> Figures:
    kept = np.where(orbit.rejected, np.nan, orbit.residual)
    return {
        "start": orbit.times[0],
        "end": orbit.times[-1],
        "epochs": len(orbit.times),
        "observations": len(observations),
        "rms": {kind: _rms(values) for kind, values in zip(KINDS, kept.T, strict=True)},
        "rejected": dict(zip(KINDS, orbit.rejected.sum(axis=0), strict=True)),
        "cycle_slips": orbit.slips,
        "breaks": orbit.breaks,
        "formal_error": np.sqrt(np.einsum("eii->e", orbit.covariance).mean()),
        "antenna_height": dict(zip(("value", "sigma"), orbit.antenna_height, strict=True)),
        "noise": asdict(orbit.noise),
    }
