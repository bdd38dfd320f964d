"""Figures of gravity fields: degree amplitudes, maps and coefficient triangles."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bokeh.plotting import figure

from gravdist.arrays import Array
from gravdist.harmonics import GravityField, normal_field
from gravdist.harmonics.maps import Quantity
from gravdist.messages import handy_unit
from gravdist.report.page import Page
from gravdist.report.plots import add_image, lines, new_figure, world_map

_GAL = 0.01  # m/s²


def anomalous(field: GravityField) -> GravityField:
    """The field less that of the GRS80 ellipsoid."""
    return field - normal_field().to_degree(field.max_degree)


def degree_amplitudes(curves: Mapping[str, Array | None]) -> figure:
    """Geoid heights in m by degree, from degree 2 on."""
    shown = {name: (np.arange(len(y))[2:], y[2:]) for name, y in curves.items() if y is not None}
    return lines(shown, "degree", "geoid height, m", log_y=True)


def map_figure(values: Array, quantity: Quantity) -> figure:
    """Of values from `field_map`."""
    values, unit = (values / _GAL, "Gal") if quantity == "gravity-anomaly" else (values, "m")
    factor, name = handy_unit(float(np.abs(values).max()), unit)
    return world_map(values / factor, f"{quantity.replace('-', ' ')}, {name}")


def map_lead(summary: Mapping[str, Any]) -> str:
    return "From {min:.4g} to {max:.4g} {units}, with {rms:.4g} {units} RMS.".format_map(summary)


def map_page(values: Array, summary: Mapping[str, Any]) -> Page:
    page = Page(f"{summary['field']}, degrees 2 to {summary['max_degree']}", map_lead(summary))
    page.warnings(summary["warnings"])
    page.figure(map_figure(values, summary["quantity"]))
    return page


def triangle(c: Array, s: Array, label: str, logarithmic: bool = True) -> figure:
    """Values by degree and order, those of S on the left and of C on the right."""
    top = len(c) - 1
    values = np.hstack([s[:, :0:-1], c])
    degrees, orders = np.ogrid[: top + 1, -top : top + 1]
    values = np.where((abs(orders) <= degrees) & (degrees >= 2), values, np.nan)
    if logarithmic:
        values, label = np.log10(np.abs(np.where(values == 0, np.nan, values))), f"log₁₀ {label}"
    ranges: dict[str, Any] = {"x_range": (-top - 0.5, top + 0.5), "y_range": (top + 0.5, -0.5)}
    plot = new_figure("order: sine ← → cosine", "degree", **ranges)
    add_image(plot, values, (-top - 0.5, -0.5, 2 * top + 1, top + 1), label, signed=False)
    return plot
