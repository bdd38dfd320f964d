"""The overview of a series of solutions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gravdist.jobs.recover.period import Solved
from gravdist.report import Page, fields, plots

_COLUMNS = ("arcs", "observations", "geoid_correction_m", "geoid_formal_error_m")


def series_overview(solved: Mapping[str, Solved], refused: Mapping[str, str]) -> tuple[dict[str, Any], Page]:
    """Both are by the period's label. `refused` says why a period has no solution."""
    rows = {label: {key: part.summary[key] for key in _COLUMNS} for label, part in solved.items()}
    page = Page("A series of gravity fields", f"{len(solved)} solutions, each in the folder of its period.")
    page.warnings(f"{label}: {cause}" for label, cause in refused.items())
    header = ("period", "arcs", "observations", "correction, m", "formal error, m")
    page.table(header, [(label, *row.values()) for label, row in rows.items()])
    changes = {
        label: part.field - part.reference.to_degree(part.field.max_degree) for label, part in solved.items()
    }
    starts = np.array([part.summary["start"] for part in solved.values()], "datetime64[s]")
    zonals = {
        f"C{n}0": (starts, [c.c[n, 0] for c in changes.values()])
        for n in (2, 3)
        if n <= min(c.max_degree for c in changes.values())
    }
    page.figure(plots.lines(zonals, "GPS time", "correction"), "The lowest zonal coefficients.")
    amplitudes = {label: change.degree_amplitudes() for label, change in list(changes.items())[:12]}
    page.figure(fields.degree_amplitudes(amplitudes), "The corrections of the first periods, by degree.")
    return {"periods": rows, "refused": dict(refused)}, page
