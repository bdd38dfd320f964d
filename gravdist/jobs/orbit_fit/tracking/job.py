"""Gather the measurements, determine each arc, and write the results."""

from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.dynamics.assembly import force_inputs, identities
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write_zarr
from gravdist.formats.tracking.measurements import ROW, join_tracking
from gravdist.formats.tracking.tracking_csv import write_tracking_table
from gravdist.jobs.orbit_fit.arcs import arc_figures, arc_starts, in_period, successes
from gravdist.jobs.orbit_fit.positions import read_positions
from gravdist.jobs.orbit_fit.settings import OrbitFitConfig
from gravdist.jobs.orbit_fit.tracking.arc import Arc
from gravdist.jobs.orbit_fit.tracking.inputs import (
    Series,
    read_network,
    read_series,
    require_station,
    simulate_series,
)
from gravdist.jobs.orbit_fit.tracking.results import arc_results, residual_figures
from gravdist.jobs.outputs import Output
from gravdist.messages import warn
from gravdist.navigation.stations import Network
from gravdist.report.tracking import tracking_page
from gravdist.store import fingerprint, remove


def fit_tracking(config: OrbitFitConfig, output: Output, cluster: Cluster) -> dict[str, Any]:
    """Write orbit.zarr and residuals.zarr, and give the summary."""
    network = read_network(config)
    if config.vlbi:
        require_station(network, config.vlbi.telescope, "vlbi.telescope")
    arcs = _arcs(_gather(config, network, output, cluster), config.fit.arc_hours)
    key = fingerprint(config, force_inputs(config.forces, config.accelerometer), identities(_files(config)))
    results = cluster.map(_solve, arcs, config, network, f"{output.work}/{key}", description="Fitting arcs")
    solved = successes(results, [arc.times.min() for arc in arcs], cluster)
    figures = [arc_figures(result) for result in solved]
    for message in (message for arc in figures for message in arc.pop("warnings")):
        warn(message)
    orbit = xr.concat([result.drop_dims(ROW) for result in solved], "time")
    del orbit.attrs["arc"]
    residuals = _residuals(solved)
    remove(output.path("summary.json"))
    write_zarr(orbit, output.path("orbit.zarr"))
    write_zarr(residuals, output.path("residuals.zarr"))
    summary = {
        "measurements": residuals.sizes[ROW],
        "rejected": int(residuals["rejected"].sum()),
        "poorly_observable": any(arc["poorly_observable"] for arc in figures),
        "three_sigma": max(arc["three_sigma"] for arc in figures),
        **residual_figures(residuals),
        "failed_arcs": len(arcs) - len(solved),
        "arcs": figures,
        "warnings": cluster.warnings,
        "settings": config.model_dump(mode="json"),
    }
    output.finish(summary, tracking_page(summary, orbit, residuals))
    return summary


def _gather(config: OrbitFitConfig, network: Network, output: Output, cluster: Cluster) -> Arc:
    read: list[Series] = []
    made: list[Series] = []
    for number, source in enumerate(config.observations):
        if source.kind == "tracking":
            read += read_series(source, config, network, cluster.warn)
        elif source.kind == "simulated":
            made += simulate_series(source, number, config, network, cluster.warn)
    if made:
        write_tracking_table(
            join_tracking([each.tracking.table for each in made]), output.path("tracking.csv")
        )
    made = [each.subset(rows) for each in made if (rows := in_period(each.tracking.times, config.fit)).any()]
    has_positions = any(source.kind == "positions" for source in config.observations)
    if not (read or made or has_positions):
        raise InputError("No station sees the satellite.", "Choose other stations or another time.")
    return Arc(read + made, read_positions(config) if has_positions else None)


def _arcs(whole: Arc, hours: float | None) -> list[Arc]:
    if hours is None and whole.series:
        return [whole]
    times = np.sort(whole.times)
    return [whole.between(part[0], part[-1]) for part in np.split(times, arc_starts(times, hours))]


def _files(config: OrbitFitConfig) -> list[str]:
    measured = [file for source in config.observations if source.kind != "simulated" for file in source.files]
    orbits = [file for known in (config.initial, config.reference) if known for file in known.orbit]
    return [*measured, *orbits, *config.station_files]


def _solve(arc: Arc, config: OrbitFitConfig, network: Network, stem: str) -> xr.Dataset | InputError:
    """A task. One arc's failure must not cost the others."""
    try:
        return store.cached(f"{stem}-{fingerprint(arc.times)}", lambda: arc_results(arc, config, network))
    except InputError as error:
        return error


def _residuals(arcs: list[xr.Dataset]) -> xr.Dataset:
    rows = xr.concat([arc.drop_dims(["time", "axis", "direction"]).drop_attrs() for arc in arcs], ROW)
    rows = rows.drop_vars("source").rename(epoch="time", residual_sigma="sigma").set_coords("time")
    for name, variable in rows.data_vars.items():
        variable.attrs["units"] = "SI" if name in ("residual", "sigma") else "1"
    return rows.sortby("time")
