"""A series of the coefficients of degree 2 and of the axes of inertia, in any report."""

from typing import Any

import numpy as np
import pandas as pd

from gravdist.arrays import Array, Times
from gravdist.harmonics.inertia import NAMES
from gravdist.report.page import Page
from gravdist.report.plots import COLOURS, lines

_ARCSECONDS = 3600.0
# Column, label and factor of what is drawn about its mean.
_COEFFICIENTS = [(name, f"{name.upper()}, 1e-10", 1e10) for name in NAMES]
_AXES = [
    ("longitude_a", "longitude of A, ″", _ARCSECONDS),
    ("longitude_b", "longitude of B, ″", _ARCSECONDS),
    ("longitude_c", "longitude of C, °", 1.0),
    ("latitude_c", "latitude of C, ″", _ARCSECONDS),
    *((f"moment_{axis}", f"moment {axis.upper()} / M R², 1e-8", 1e8) for axis in "abc"),
]


def add_degree_two(page: Page, table: pd.DataFrame) -> None:
    """`table` is a `degree_two_table`."""
    dates = np.array(table["date"], "M8[ns]")
    for heading, columns in (("Coefficients", _COEFFICIENTS), ("Axes of inertia", _AXES)):
        page.heading(heading)
        for name, label, factor in columns:
            values, sigmas = table[name].to_numpy(), table[f"sigma_{name}"].to_numpy()
            plot = _with_errors(dates, factor * (values - values.mean()), factor * sigmas, label)
            page.figure(plot, f"{name} less its mean of {values.mean():.10g}, with one sigma.")


def _with_errors(dates: Times, values: Array, sigmas: Array, label: str) -> Any:
    plot = lines({label: (dates, values)}, "", label, dots=True)
    plot.segment(dates, values - sigmas, dates, values + sigmas, color=COLOURS[0], alpha=0.4)
    plot.height = 220
    return plot
