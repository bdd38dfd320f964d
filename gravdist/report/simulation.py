"""The report of an orbit simulation."""

from collections.abc import Mapping
from typing import Any

from bokeh.plotting import figure

from gravdist.earth.time import format_epoch
from gravdist.report.page import Page
from gravdist.report.plots import COLOURS, ground_tracks, lines, new_figure
from gravdist.simulation.overview import Overview


def simulation_lead(summary: Mapping[str, Any]) -> str:
    count = len(summary["settings"]["satellites"])
    span = f"from {format_epoch(summary['start'])} to {format_epoch(summary['end'])} GPS time"
    stopped = f"; {len(summary['stopped'])} stopped early" if summary["stopped"] else ""
    return f"{count} satellite{'s' * (count != 1)} {span}{stopped}."


def simulation_page(summary: Mapping[str, Any], overviews: Mapping[str, Overview]) -> Page:
    page = Page("Orbit simulation", simulation_lead(summary))
    page.warnings(
        [*(f"Satellite {name}: {cause}" for name, cause in summary["stopped"].items()), *summary["warnings"]]
    )
    rows = [
        (each.facts["file"], each.facts["epochs"], format_epoch(each.facts["end"]))
        for each in overviews.values()
    ]
    page.table(("result", "epochs", "last epoch"), rows)
    for quantity, title in (("height", "Height above the ellipsoid"), ("range", "Range")):
        held = {name: each.curves[quantity] for name, each in overviews.items() if quantity in each.curves}
        if held:
            page.heading(title)
            page.figure(
                lines({name: (x, y / 1e3) for name, (x, y) in held.items()}, "GPS time", f"{quantity}, km")
            )
    if tracks := {name: each.track for name, each in overviews.items() if each.track is not None}:
        page.heading("Ground track")
        page.figure(ground_tracks(tracks), f"The first {max(map(len, tracks.values())):,} epochs.")
        budgets = {name: overviews[name].facts["force_rms"] for name in tracks}
        forces = list(dict.fromkeys(force for budget in budgets.values() for force in budget))
        forces.sort(key=lambda force: -max(budget.get(force, 0.0) for budget in budgets.values()))
        page.heading("Force budget")
        page.figure(_budget(forces, budgets), "RMS over the run.")
        rows_of_forces = [(force, *(budget.get(force) for budget in budgets.values())) for force in forces]
        page.table(("force, m/s²", *budgets), rows_of_forces)
    return page


def _budget(forces: list[str], budgets: Mapping[str, Mapping[str, float]]) -> figure:
    plot = new_figure(
        "acceleration, m/s²", "", 90 + 24 * len(forces), x_axis_type="log", y_range=forces[::-1]
    )
    for index, (name, budget) in enumerate(budgets.items()):
        acting = {force: size for force, size in budget.items() if size > 0}
        colour = COLOURS[index % len(COLOURS)]
        plot.scatter(list(acting.values()), list(acting), size=10, alpha=0.7, color=colour, legend_label=name)
    plot.legend.location = "bottom_right"
    return plot
