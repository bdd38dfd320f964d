"""The report of an orbit fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gravdist.earth.time import as_epoch, format_epoch
from gravdist.report.page import Page
from gravdist.report.plots import lines
from gravdist.report.tracking import tracking_lead

_MAX_PARAMETERS = 24


def fit_lead(summary: Mapping[str, Any]) -> str:
    if "measurements" in summary:
        return tracking_lead(summary)
    arcs = len(summary["arcs"])
    return (
        f"{summary['rms']:.3g} m 3D RMS over {arcs} arc{'s' * (arcs != 1)}; "
        f"{summary['rejected']:,} of {summary['positions']:,} positions rejected."
    )


def fit_page(summary: Mapping[str, Any], orbit: xr.Dataset) -> Page:
    page, arcs = Page("Orbit fit", fit_lead(summary)), summary["arcs"]
    page.warnings(summary["warnings"])
    times, residual, rejected = orbit["time"].values, orbit["residual"], orbit["rejected"].values
    kept = {
        str(name): (times, np.where(rejected, np.nan, residual.sel(direction=name)))
        for name in residual["direction"].values
    }
    page.heading("Residuals")
    page.figure(lines(kept, "GPS time", "observed − fitted, m"))
    if rejected.any():
        sizes = {"rejected": (times[rejected], np.linalg.norm(residual.values[rejected], axis=1))}
        page.figure(lines(sizes, "GPS time", "distance, m", log_y=True, dots=True), "Rejected positions.")
    page.heading("Arcs")
    page.table(
        ("start", "positions", "rejected", "3D RMS, m", *arcs[0]["rms_by_direction"]),
        [
            (_start(arc), arc["positions"], arc["rejected"], arc["rms"], *arc["rms_by_direction"].values())
            for arc in arcs
        ],
    )
    if names := list(arcs[0]["parameters"])[6 : 6 + _MAX_PARAMETERS]:
        page.heading("Parameters")
        page.text(
            "In SI units. The formal errors take the residuals as white noise. summary.json has all values."
        )
        page.table(
            ("start", *names), [(_start(arc), *(_estimate(arc, name) for name in names)) for arc in arcs]
        )
    return page


def _start(arc: Mapping[str, Any]) -> str:
    return format_epoch(as_epoch(arc["start"]))


def _estimate(arc: Mapping[str, Any], name: str) -> str | None:
    found = arc["parameters"].get(name)
    return found and f"{found['value']:.4g} ± {found['sigma']:.1g}"
