"""The report of an orbit fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gravdist.earth.frames import DIRECTIONS
from gravdist.earth.time import as_times, format_epoch, format_span
from gravdist.report.page import Page
from gravdist.report.plots import lines

_MAX_ARCS, _MAX_PARAMETERS, _MAX_COLUMNS, _MAX_REJECTED = 20, 60, 24, 50
_VLBI_COLUMNS = {
    "delay": "delay, s",
    "delay_rate": "rate, s/s",
    "delay_acceleration": "acceleration, 1/s",
    "fringe_rate": "fringe rate, Hz",
}
_VLBI_ROWS = {
    "three_sigma": "3σ",
    "from_reference": "against the reference",
    "limit": "the correlator's limit",
}


def fit_lead(summary: Mapping[str, Any]) -> str:
    sizes = [
        f"{_words(row['kind'])} {_scale(row) * row['rms']:.3g} {_unit(row)}"
        for row in summary["kinds"]
        if row["kind"] not in DIRECTIONS
    ]
    sizes += [f"positions {summary['rms']:.3g} m in 3D"] if "rms" in summary else []
    return (
        f"{'Poorly observable: p' if summary['poorly_observable'] else 'P'}osition uncertain by "
        f"{summary['three_sigma']:,.2f} m (3σ). Residual RMS: {', '.join(sizes)}; "
        f"{summary['rejected']:,} of {summary['measurements']:,} measurements rejected."
    )


def fit_page(summary: Mapping[str, Any], orbit: xr.Dataset, residuals: xr.Dataset) -> Page:
    page = Page("Orbit determination", fit_lead(summary))
    page.warnings(summary["warnings"])
    _errors(page, orbit)
    _residuals(page, summary, residuals)
    _overview(page, summary["arcs"])
    for arc in summary["arcs"][:_MAX_ARCS]:
        _arc(page, arc)
    if len(summary["arcs"]) > _MAX_ARCS:
        page.text("summary.json has the other arcs.")
    return page


def _overview(page: Page, arcs: Sequence[Mapping[str, Any]]) -> None:
    page.heading("Arcs")
    rows = [
        (_span(arc), arc["positions"], arc["rejected"], arc["rms"], *arc["rms_by_direction"].values())
        for arc in arcs
        if "positions" in arc
    ]
    if rows:
        page.table(("arc", "positions", "rejected", "3D RMS, m", *DIRECTIONS), rows)
    page.text("Parameters are in SI units. Their formal errors take the residuals as white noise.")
    if len(arcs) > 1 and (names := list(arcs[0]["parameters"])[6:][:_MAX_COLUMNS]):
        cells = [[_span(arc), *(_estimate(arc["parameters"].get(name)) for name in names)] for arc in arcs]
        page.table(("arc", *names), cells)


def _estimate(parameter: Mapping[str, float] | None) -> str | None:
    return f"{parameter['value']:.4g} ± {parameter['sigma']:.1g}" if parameter else None


def _span(arc: Mapping[str, Any]) -> str:
    return format_span(as_times([arc["start"], arc["end"]]))


def _errors(page: Page, orbit: xr.Dataset) -> None:
    page.heading("Errors of position")
    times = orbit["time"].values
    for direction in orbit["direction"].values:
        part, curves = orbit.sel(direction=direction), {}
        for prefix, label in (("", ""), ("filter_", ", forward filter")):
            if f"{prefix}sigma" in part:
                curves[f"3σ{label}"] = times, 3 * part[f"{prefix}sigma"].values
            if f"{prefix}error" in part:
                curves[f"distance from the reference{label}"] = times, np.abs(part[f"{prefix}error"].values)
        page.figure(lines(curves, "GPS time", f"{direction}{', 3σ' * (len(curves) == 1)}, m", log_y=True))


def _residuals(page: Page, summary: Mapping[str, Any], residuals: xr.Dataset) -> None:
    page.heading("Residuals")
    page.table(
        ("station", "kind", "count", "rejected", "mean", "standard deviation", "unit"),
        map(_station_row, summary["stations"]),
    )
    times, stations, kinds, values, sigmas, rejected = (
        residuals[name].values for name in ("time", "station", "kind", "residual", "sigma", "rejected")
    )
    for row in summary["kinds"]:
        kept = (kinds == row["kind"]) & ~rejected
        curves = {
            str(name) or "positions": (times[rows], _scale(row) * values[rows])
            for name in np.unique(stations[kept])
            if (rows := kept & (stations == name)).any()
        }
        page.figure(lines(curves, "GPS time", f"{_words(row['kind'])}, {_unit(row)}", dots=True))
    if rejected.any():
        page.heading("Rejected measurements")
        sizes = values / sigmas
        dots = {"": (times[rejected], np.abs(sizes[rejected]))}
        page.figure(lines(dots, "GPS time", "residual / σ", log_y=True, dots=True))
        page.table(
            ("GPS time", "station", "kind", "residual / σ"),
            [
                (format_epoch(times[k]), stations[k], _words(kinds[k]), sizes[k])
                for k in np.flatnonzero(rejected)[:_MAX_REJECTED]
            ],
        )
        page.text(f"At most {_MAX_REJECTED} are listed; residuals.zarr has all.")


def _station_row(row: Mapping[str, Any]) -> tuple[Any, ...]:
    sizes = (_scale(row) * row[key] for key in ("mean", "scatter"))
    return row["station"], _words(row["kind"]), row["count"], row["rejected"], *sizes, _unit(row)


def _arc(page: Page, arc: Mapping[str, Any]) -> None:
    page.heading(f"Arc from {_span(arc)}")
    facts = {
        "observability": "poor" if arc["poorly_observable"] else "good",
        "3σ of position, m": arc["three_sigma"],
        "directions that rest on the first guess": arc["open_directions"],
        "residuals / σ": arc["variance_factor"] ** 0.5,
    }
    if "from_reference" in arc:
        facts["RMS from the reference, m"] = arc["from_reference"]["rms"]
    page.facts(facts)
    _rows(page, ("weak direction: 3σ, m", *DIRECTIONS), arc["weak_axes"])
    _rows(page, ("what would help", "3σ then, m"), arc["remedies"])
    if vlbi := arc.get("vlbi"):
        verdicts = {True: "yes", False: "no", None: None}
        page.table(
            ("VLBI, largest error", *_VLBI_COLUMNS.values(), "within limits"),
            [
                (
                    label,
                    *(vlbi[name][key] for key in _VLBI_COLUMNS),
                    verdicts[vlbi[name].get("within_limits")],
                )
                for name, label in _VLBI_ROWS.items()
                if name in vlbi
            ],
        )
    parameters = list(arc["parameters"].items())[:_MAX_PARAMETERS]
    page.table(
        ("parameter", "value, SI", "σ"), [(name, f"{p['value']:.12g}", p["sigma"]) for name, p in parameters]
    )


def _rows(page: Page, header: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        page.table(header, [list(row.values()) for row in rows])


def _scale(row: Mapping[str, Any]) -> float:
    return 180 / np.pi if row["units"] == "rad" else 1.0


def _unit(row: Mapping[str, Any]) -> str:
    return "deg" if row["units"] == "rad" else row["units"]


def _words(kind: str) -> str:
    return kind.replace("_", " ")
