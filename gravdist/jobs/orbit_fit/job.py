"""Fit a dynamic orbit to positions or ground tracking, arc by arc."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.dynamics.assembly import force_inputs
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write_zarr
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.orbit_fit.arcs import arc_figures, arc_starts, successes
from gravdist.jobs.orbit_fit.positions import fit_arc, read_positions
from gravdist.jobs.orbit_fit.settings import Fit, OrbitFitConfig
from gravdist.jobs.orbit_fit.tracking.job import fit_tracking
from gravdist.jobs.outputs import open_output
from gravdist.navigation import Positions
from gravdist.report.orbit_fit import fit_page
from gravdist.store import fingerprint, remove

_FEWEST_POSITIONS = 4


def fit_observations(config: ConfigSource, out: str | Path, cluster: Cluster) -> dict[str, Any]:
    """Write orbit.zarr and give the summary. Arcs that fail are named, unless all do, which raises."""
    settings = load_config(OrbitFitConfig, config)
    with open_output(out) as output:
        if not settings.is_plain:
            return fit_tracking(settings, output, cluster)
        arcs = _arcs(read_positions(settings), settings.fit)
        key = fingerprint(settings, force_inputs(settings.forces, settings.accelerometer))
        results = cluster.map(_fit, arcs, settings, key, output.work, description="Fitting arcs")
        fitted = successes(results, [arc.times[0] for arc in arcs], cluster)
        orbit = xr.concat(fitted, "time", combine_attrs="drop_conflicts")
        orbit.attrs.pop("arc", None)
        remove(output.path("summary.json"))
        write_zarr(orbit, output.path("orbit.zarr"))
        summary = _summary([arc_figures(arc) for arc in fitted], len(arcs) - len(fitted))
        summary |= {"warnings": cluster.warnings, "settings": settings.model_dump(mode="json")}
        output.finish(summary, fit_page(summary, orbit))
    return summary


def _arcs(positions: Positions, settings: Fit) -> list[Positions]:
    cuts = arc_starts(positions.times, settings.arc_hours)
    columns = (np.split(values, cuts) for values in (positions.times, positions.position, positions.sigma))
    return [Positions(*arc) for arc in zip(*columns, strict=True)]


def _fit(arc: Positions, config: OrbitFitConfig, key: str, work: str) -> xr.Dataset | InputError:
    """A task. One arc's failure must not cost the others."""
    if (count := len(np.unique(arc.times))) < _FEWEST_POSITIONS:
        cause = f"An arc has {count} positions, and a fit needs {_FEWEST_POSITIONS}."
        return InputError(cause, "Add data, or raise fit.arc_hours.")
    name = fingerprint(key, arc.times, arc.position, arc.sigma)
    try:
        return store.cached(f"{work}/arc-{name}", lambda: fit_arc(arc, config))
    except InputError as error:
        return error


def _summary(arcs: list[dict[str, Any]], failed: int) -> dict[str, Any]:
    used = [arc["positions"] - arc["rejected"] for arc in arcs]
    return {
        "rms": float(np.sqrt(np.average([arc["rms"] ** 2 for arc in arcs], weights=used))),
        "positions": sum(arc["positions"] for arc in arcs),
        "rejected": sum(arc["rejected"] for arc in arcs),
        "failed_arcs": failed,
        "arcs": arcs,
    }
