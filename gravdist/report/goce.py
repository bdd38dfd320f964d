"""The reports of the `gravdist goce` commands."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gravdist.observations.tensors import EOTVOS
from gravdist.report.degree_two import add_degree_two
from gravdist.report.page import Page
from gravdist.report.plots import lines
from gravdist.schema import COMPONENTS

Summary = Mapping[str, Any]

CONVENTION_TITLES = ("scalar", "direction", "off the track, °", "off the LNOF, °", "misfit, E")

_MILLI_EOTVOS = 1e-3 * EOTVOS


def convention_rows(summary: Summary) -> list[tuple[Any, ...]]:
    figures = ("from_track_deg", "from_lnof_deg", "misfit_eotvos")
    return [
        (row["scalar"], "inverse" if row["inverse"] else "as documented", *(row[key] for key in figures))
        for row in summary["readings"]
    ]


def attitude_page(summary: Summary) -> Page:
    page = Page("Convention of the quaternions", f"{summary['finding']} {summary['remedy']}")
    page.warnings(
        [*summary["warnings"], *(f"{date}: {text}" for date, text in summary["other_days"].items())]
    )
    page.table(CONVENTION_TITLES, convention_rows(summary))
    page.text("Angles are means. The misfit is the robust standard deviation about the reference field.")
    return page


def transform_lead(summary: Summary) -> str:
    lead = (
        f"{summary['written']:,} of {summary['epochs']:,} epochs are in the {summary['frame']}, "
        f"with a trace of {summary['trace_rms'] / _MILLI_EOTVOS:.4g} mE RMS."
    )
    if "difference_rms" in summary:
        name, worst = max(summary["difference_rms"].items(), key=lambda item: item[1])
        lead += f" They differ most from the compared ones in {name}, by {worst / _MILLI_EOTVOS:.4g} mE RMS."
    return lead


def transform_page(summary: Summary) -> Page:
    page = Page(f"Gradients in the {summary['frame']}", transform_lead(summary))
    page.warnings(summary["warnings"])
    page.facts(
        {
            "largest error of a quaternion's norm": summary["norm_error"],
            "largest error of R Rᵀ": summary["orthogonality_error"],
            "largest change of the trace, mE": summary["trace_change"] / _MILLI_EOTVOS,
        }
    )
    titles = ["date", "epochs", "written", "trace, mE"]
    titles += [f"Δ{name}, mE" for name in COMPONENTS if "difference_rms" in summary]
    rows = []
    for day in summary["days"]:
        sizes = np.array([day.get("trace_rms", np.nan), *day.get("difference_rms", [np.nan] * 6)])
        rows.append([day["date"], day["epochs"], day["written"], *sizes / _MILLI_EOTVOS][: len(titles)])
    page.heading("RMS by day")
    page.table(titles, rows)
    return page


def daily_lead(summary: Summary) -> str:
    longitude = summary["mean"]["longitude_a"]
    return (
        f"{summary['days']} day{'s' * (summary['days'] > 1)} from {summary['samples_used']:,} of "
        f"{summary['samples']:,} samples. Mean C20 is {summary['mean']['c20']:.8e}, and the axis A lies at "
        f"{abs(longitude):.4f}° {'W' if longitude < 0 else 'E'}."
    )


def daily_page(summary: Summary, table: pd.DataFrame) -> Page:
    page = Page("Daily coefficients of degree 2", daily_lead(summary))
    dates = np.array(table["date"], "M8[ns]")
    page.facts(
        {key.replace("_", " "): summary[key] for key in ("reference", "reference_degree", "tide_system")}
    )
    page.warnings(summary["warnings"])
    add_degree_two(page, table)
    page.heading("Samples")
    counts = {"in the files": (dates, table["samples"]), "after screening": (dates, table["samples_used"])}
    page.figure(lines(counts, "", "samples a day", dots=True))
    return page
