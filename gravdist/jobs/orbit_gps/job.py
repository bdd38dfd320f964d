"""Determine a low satellite's orbit from its GPS receiver, day by day."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.dynamics import OrbitForceSettings
from gravdist.dynamics.assembly import force_inputs, gravity_model, identities
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write, write_zarr
from gravdist.jobs.config import load_config
from gravdist.jobs.orbit_gps.day import KINDS, day_orbit
from gravdist.jobs.orbit_gps.inputs import Day, GpsSettings, ingest, plan_days, read_antennas
from gravdist.jobs.outputs import open_output
from gravdist.messages import warn
from gravdist.report.gps import gps_page
from gravdist.store import fingerprint, remove

_DRAWN = 4000  # residuals in the report, and as many rejected ones
_LONGEST_LEVER = 100.0  # m


def orbit_from_gps(flags: Mapping[str, Any], out: str | Path, cluster: Cluster) -> dict[str, Any]:
    """Write orbit.zarr and orbit.sp3, and give the summary. Days that fail are named, unless all do."""
    settings = load_config(GpsSettings, flags)
    files, forces = settings.files(), OrbitForceSettings(gravity=settings.gravity)
    _check(settings, forces, cluster)
    with open_output(out) as output:
        cluster.check_access(output.work)
        days = plan_days(cluster.map(ingest, files, output.work, description="Reading files"))
        tables = force_inputs(forces, None), identities([settings.antex] if settings.antex else [])
        key = fingerprint(
            tables, settings.model_dump(exclude={"rinex", "sp3", "clocks"}), bool(settings.clocks)
        )
        drawn = max(1, _DRAWN // len(days))
        results = cluster.map(_day, days, settings, key, output.work, drawn, description="Determining orbits")
        found, arcs = _successes(days, results, cluster)
        orbit = xr.concat([day.drop_dims("observation") for day in found], "time")
        sample = xr.concat([day.drop_dims("time") for day in found], "observation", data_vars="minimal")
        orbit.attrs["method"] = "kinematic" if settings.kinematic else "reduced-dynamic"
        remove(output.path("summary.json"))
        write_zarr(orbit, output.path("orbit.zarr"))
        write(orbit, output.path("orbit.sp3"))
        summary = {"method": orbit.attrs["method"], **_totals(arcs), "failed_days": len(days) - len(found)}
        summary |= {"arcs": arcs, "warnings": cluster.warnings, "settings": settings.model_dump(mode="json")}
        output.finish(summary, gps_page(summary, orbit, sample))
    return summary


def _check(settings: GpsSettings, forces: OrbitForceSettings, cluster: Cluster) -> None:
    """What all days share is refused before any work is done."""
    if max(map(abs, settings.antenna_offset or (0.0,))) > _LONGEST_LEVER:
        raise InputError(f"The antenna offset is over {_LONGEST_LEVER:g} m.", "Give it in metres.")
    gravity_model(forces)
    if settings.antex:
        read_antennas(settings.antex)
    else:
        warn("Without --antex, the GPS satellites' antenna offsets of up to 2.7 m are left out.")


def _day(day: Day, settings: GpsSettings, key: str, work: str, drawn: int) -> xr.Dataset | InputError:
    """A task. Of the residuals it gives a sample. One day's failure must not cost the others."""
    name = fingerprint(key, day.start, day.stop, [each.store.rpartition("/")[2] for each in day.inputs])
    try:
        data = store.cached(
            f"{work}/day-{name}", lambda: day_orbit(day.observations(), day.constellation(settings), settings)
        )
    except InputError as error:
        return error
    rejected, random = data["rejected"].values.any(axis=1), np.random.default_rng(0)
    rows = [random.permutation(np.flatnonzero(which))[:drawn] for which in (rejected, ~rejected)]
    return data.isel(observation=np.sort(np.concatenate(rows)))


def _successes(
    days: Sequence[Day], results: Sequence[xr.Dataset | InputError], cluster: Cluster
) -> tuple[list[xr.Dataset], list[dict[str, Any]]]:
    """The days that have an orbit, and the figures of their arcs. All else becomes warnings."""
    if not (found := [result for result in results if isinstance(result, xr.Dataset)]):
        raise next(result for result in results if isinstance(result, InputError))
    arcs = []
    for day, result in zip(days, results, strict=True):
        if isinstance(result, InputError):
            warn(f"{day.date} is left out. {result}")
            continue
        figures = json.loads(result.attrs.pop("day"))
        arcs += figures["arcs"]
        for note in figures["warnings"]:
            warn(note)
    return found, arcs


def _totals(arcs: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    def pooled(values: Sequence[float | None], weight: str) -> float:
        return float(np.sqrt(np.average(np.array(values, float) ** 2, weights=[arc[weight] for arc in arcs])))

    return {
        **{key: sum(arc[key] for arc in arcs) for key in ("epochs", "observations", "cycle_slips")},
        "rejected": {kind: sum(arc["rejected"][kind] for arc in arcs) for kind in KINDS},
        "rms": {kind: pooled([arc["rms"][kind] for arc in arcs], "observations") for kind in KINDS},
        "formal_error": pooled([arc["formal_error"] for arc in arcs], "epochs"),
    }
