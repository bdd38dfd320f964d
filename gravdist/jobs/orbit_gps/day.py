"""The orbit of one day from GPS data, with a word on everything that is left out."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Mask, rotate_tensor
from gravdist.dynamics import OrbitForceSettings
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import DIRECTIONS, orbital_rotation
from gravdist.earth.time import SECOND, format_epoch, format_span
from gravdist.errors import InputError
from gravdist.jobs.orbit_gps.inputs import GpsSettings
from gravdist.navigation.gps import Constellation, GpsOrbit, Observations, determine_orbit
from gravdist.report.summary import to_json
from gravdist.schema import COMPONENTS, series, to_components

KINDS = ("code", "phase")
_LONGEST_GAP = 1800 * SECOND  # that an arc bridges
_NAMED_GAP = 120 * SECOND
_OFTEN_REJECTED = 0.2


def day_orbit(observations: Observations, constellation: Constellation, settings: GpsSettings) -> xr.Dataset:
    """The orbit by `time`, the residuals by `observation`, and the figures as JSON in the attribute `day`."""
    observations, notes = _covered(observations, constellation)
    notes += _gaps(observations)
    cuts = np.flatnonzero(np.diff(observations.tags) > _LONGEST_GAP) + 1
    arcs, failures = [], []
    for rows in np.split(np.arange(len(observations)), cuts):
        part = observations.select(rows)
        try:
            arcs.append((part, _arc_orbit(part, constellation, settings)))
        except InputError as error:
            failures.append(error)
            notes.append(f"The data from {format_span(part.tags)} are left out. {error}")
    if not arcs:
        raise failures[0]
    orbit = xr.concat([_orbit_series(found, settings.kinematic) for _, found in arcs], "time")
    residuals = xr.concat([_residual_series(*arc) for arc in arcs], "observation")
    notes += [note for arc in arcs for note in _remarks(*arc)]
    figures = {"arcs": [_figures(*arc) for arc in arcs], "warnings": notes}
    return orbit.assign(residuals).assign_attrs(day=to_json(figures))


def _arc_orbit(observations: Observations, constellation: Constellation, settings: GpsSettings) -> GpsOrbit:
    span = observations.tags[0] - SECOND, observations.tags[-1] + SECOND
    motion = build_motion(OrbitForceSettings(gravity=settings.gravity), None, span)
    orbit = determine_orbit(observations, constellation, motion, settings.antenna_offset, settings.kinematic)
    if not len(orbit.times):
        raise InputError(
            "No epoch has the five phases that a kinematic position needs.", "Leave out --kinematic."
        )
    return orbit


def _listed(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _counts(names: np.ndarray) -> str:
    return _listed([f"{name} ({count:,})" for name, count in zip(*np.unique_counts(names), strict=True)], 32)


def _covered(observations: Observations, constellation: Constellation) -> tuple[Observations, list[str]]:
    """Those whose satellite has an orbit and a clock."""
    if not len(observations):
        raise InputError("No observation has code on both L1 and L2.", "Check the receiver's files.")
    transmitters, names, tags = (
        constellation.transmitters(observations),
        observations.satellite,
        observations.tags,
    )
    has_orbit = np.isfinite(transmitters.position[:, 0])
    usable = has_orbit & np.isfinite(transmitters.clock)
    remedy = "Add the GPS orbits and clocks of that time, best with the day before and the day after."
    if not usable.any():
        raise InputError(
            f"The GPS orbits and clocks do not cover the observations from {format_span(tags)}.", remedy
        )
    served, notes = np.isin(tags, tags[usable]), []
    if not served.all():
        lost = np.unique(tags[~served])
        notes.append(
            f"{len(lost):,} epochs from {format_span(lost)} lack GPS orbits or clocks and are left out. "
            f"{remedy}"
        )
    lacks: dict[str, Mask] = {
        "Left out for want of an orbit in the SP3 files": served & ~has_orbit,
        "Left out for want of a clock": served & has_orbit & ~usable,
    }
    if constellation.antennas is not None:
        lacks["Used without an antenna offset, as the ANTEX file has none"] = (
            usable & ~transmitters.is_calibrated
        )
    notes += [
        f"{why}: observations of {_counts(names[which])}." for why, which in lacks.items() if which.any()
    ]
    return observations.select(usable), notes


def _gaps(observations: Observations) -> list[str]:
    tags = np.unique(observations.tags)
    steps = np.diff(tags)
    longest = max(_NAMED_GAP, 1.5 * np.median(steps)) if len(steps) else _NAMED_GAP
    gaps = [format_span(tags[k : k + 2]) for k in np.flatnonzero(steps > longest)]
    return [f"There are no observations from {_listed(gaps)}."] if gaps else []


def _remarks(observations: Observations, orbit: GpsOrbit) -> list[str]:
    notes = []
    names, which = np.unique(observations.satellite, return_inverse=True)
    share = np.bincount(which, orbit.rejected.any(axis=1)) / np.bincount(which)
    if len(bad := np.flatnonzero(share > _OFTEN_REJECTED)):
        shares = _listed([f"{names[k]} ({share[k]:.0%})" for k in bad])
        notes.append(f"From {format_span(observations.tags)}, many observations are rejected of {shares}.")
    if len(orbit.breaks):
        epochs = _listed([format_epoch(time) for time in orbit.breaks], 4)
        notes.append(
            f"The data leave the predicted orbit at {epochs}, "
            "as at a manoeuvre or a reset of the receiver. The orbit follows the data."
        )
    return notes


def _orbit_series(orbit: GpsOrbit, kinematic: bool) -> xr.Dataset:
    epochs = Epochs(orbit.times)
    position, velocity = epochs.to_itrs(orbit.position, orbit.velocity)
    local = rotate_tensor(orbital_rotation(orbit.position, orbit.velocity), orbit.covariance)
    covariance = to_components(rotate_tensor(epochs.rotation, orbit.covariance))
    data = series(
        orbit.times, frame="ITRS", position=position, velocity=None if kinematic else velocity
    ).assign(
        covariance=(("time", "component"), covariance, {"units": "m^2"}),
        sigma=(("time", "direction"), np.sqrt(np.einsum("eii->ei", local)), {"units": "m"}),
        clock=("time", orbit.clock, {"units": "s"}),
        satellites_used=("time", orbit.satellites, {"units": "1"}),
    )
    return data.assign_coords(component=np.array(COMPONENTS, object), direction=np.array(DIRECTIONS, object))


def _residual_series(observations: Observations, orbit: GpsOrbit) -> xr.Dataset:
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


def _figures(observations: Observations, orbit: GpsOrbit) -> dict[str, Any]:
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
