"""What a solution leaves behind: its summary and its store."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.earth.time import format_epoch
from gravdist.estimation.components import GroupFit
from gravdist.estimation.solvers import Solution
from gravdist.formats import write_zarr
from gravdist.harmonics import GravityField, Layout, corrected
from gravdist.messages import in_handy_units
from gravdist.recovery.accumulation import Group
from gravdist.recovery.adjustment import Adjustment
from gravdist.report.summary import provenance, to_json

_ARC_COLUMNS = (
    "start",
    "channel",
    "duration",
    "samples",
    "outliers",
    "rms",
    "variance",
    "square_sum",
    "redundancy",
)
_MISSTATED = 2.0  # post-fit over stated sigma


def solved_field(reference: GravityField, layout: Layout, solution: Solution) -> GravityField:
    field = corrected(reference, layout, solution.correction).to_degree(layout.max_degree)
    sigma_c, sigma_s = layout.unpack(np.sqrt(solution.variances))
    return replace(field, name="gravdist", sigma_c=sigma_c, sigma_s=sigma_s)


def field_summary(field: GravityField, reference: GravityField) -> dict[str, Any]:
    errors = field.error_amplitudes()
    return {
        "max_degree": field.max_degree,
        "unknowns": len(Layout(field.max_degree)),
        "reference": reference.name,
        "reference_degree": reference.max_degree,
        "tide_system": field.tide_system,
        "geoid_correction_m": (field - reference.to_degree(field.max_degree)).cumulative_geoid(),
        "geoid_formal_error_m": None if errors is None else np.linalg.norm(errors),
    }


def truth_summary(field: GravityField, truth: GravityField) -> dict[str, float]:
    error, layout = field - truth, Layout(field.max_degree)
    ratios = layout.pack(error.c, error.s) / layout.pack(*np.array([field.sigma_c, field.sigma_s]))
    return {
        "geoid_actual_error_m": error.cumulative_geoid(),
        "actual_over_formal": np.sqrt(np.mean(ratios**2)),
    }


def headline(summary: dict[str, Any]) -> str:
    kind = "an approximate" if summary.get("formal_errors") == "approximate" else "a"
    change, error = (in_handy_units(summary[key]) for key in ("geoid_correction_m", "geoid_formal_error_m"))
    text = f"The geoid differs from {summary['reference']} by {change} RMS, "
    text += f"with {kind} formal error of {error}."
    if "geoid_actual_error_m" in summary:
        text += f" It came within {in_handy_units(summary['geoid_actual_error_m'])} of the truth."
    return text


def group_summary(group: Group, fit: GroupFit, shares: Array) -> dict[str, Any]:
    problem, table, channels = group.linearisation.problem, fit.table, {}
    for name, records in fit.channels.items():
        noise = fit.weights.noise_of(name)
        channels[name] = {
            "units": problem.observable.units(name),
            "samples": int(records["samples"].sum()),
            "outliers": int(records["outliers"].sum()),
            "rms": np.sqrt(np.average(records["rms"] ** 2, weights=records["samples"])),
            "sigma": noise.sigma * np.sqrt(group.variance),
            "noise": f"AR({len(noise.reflections)})" if noise.reflections else "white",
            "variance_factor": fit.variance_factor(name) / group.variance,
        }
    left_out = zip(
        *(table[f"left_out_{key}"].values for key in ("start", "end", "epochs", "cause")), strict=True
    )
    return {
        "name": problem.name,
        "kind": problem.observable.kind,
        "arcs": len(np.unique(table["start"])),
        "arcs_weighted_down": len(np.unique(table["start"].values[table["variance"].values > 1])),
        "observations": int(table["samples"].sum()),
        "contribution": shares.mean(),
        "channels": channels,
        "left_out": [
            {"start": format_epoch(start), "end": format_epoch(end), "epochs": epochs, "cause": str(cause)}
            for start, end, epochs, cause in left_out
        ],
    }


def group_warnings(summary: Mapping[str, Any], stated: Mapping[str, float]) -> list[str]:
    messages, name = [], summary["name"]
    for channel, figures in summary["channels"].items():
        if channel in stated and (excess := np.sqrt(figures["variance_factor"])) > _MISSTATED:
            messages.append(
                f"{name}: the {channel} residuals are {excess:.3g} times the stated sigma, so the formal "
                "errors are too small. Leave sigma out, or set variance_components = true."
            )
    causes = Counter(row["cause"] for row in summary["left_out"] if row["cause"] != "too short")
    for cause, count in causes.most_common(5):
        first = next(row["start"] for row in summary["left_out"] if row["cause"] == cause)
        messages.append(
            f"{name}: left out {count} stretch{'es' * (count > 1)} from {first} on ({cause.rstrip('.')})."
        )
    if len(causes) > 5:
        messages.append(f"{name}: more was left out; summary.json lists it all.")
    return messages


def write_solution(
    location: str, field: GravityField, config: Mapping[str, Any], summary: Mapping[str, Any]
) -> None:
    """The root of a run.zarr, which replaces all of an earlier one."""
    texts = {
        "config": to_json(config),
        "summary": to_json(summary),
        "versions": to_json(provenance()["versions"]),
    }
    write_zarr(field.to_dataset().assign_attrs(texts), location)


def write_statistics(location: str, layout: Layout, adjustment: Adjustment) -> None:
    """The groups `arcs`, with a row per arc and channel, and `contributions`."""
    names = [group.linearisation.problem.name for group in adjustment.groups]
    tables = [fit.table[list(_ARC_COLUMNS)] for fit in adjustment.fits]
    labelled = [
        t.assign(group=("record", np.full(t.sizes["record"], n, object)))
        for t, n in zip(tables, names, strict=True)
    ]
    arcs = xr.concat([t.assign(channel=t["channel"].astype(object)) for t in labelled], "record")
    write_zarr(arcs, location, "arcs")
    c, s = np.array([layout.unpack(shares) for shares in adjustment.solution.contributions]).swapaxes(0, 1)
    dimensions = ("group", "degree", "order")
    shares = xr.Dataset({"c": (dimensions, c), "s": (dimensions, s)}, {"group": np.array(names, object)})
    write_zarr(shares, location, "contributions")
