"""The plain figures that reports are made of, in one style."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from bokeh.models import LinearColorMapper
from bokeh.models.annotations.legends import ColorBar, Legend
from bokeh.palettes import RdBu11, Viridis256, interp_palette
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from gravdist.arrays import Array
from gravdist.data import load_table
from gravdist.earth.frames import spherical_angles

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255", "#999933")
MAX_POINTS = 4000  # of one curve; longer ones are thinned, keeping their extremes

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]


def new_figure(x_label: str, y_label: str, height: int = 340, **options: Any) -> figure:
    plot = figure(
        height=height,
        sizing_mode="stretch_width",
        tools="pan,box_zoom,reset,save",
        x_axis_label=x_label,
        y_axis_label=y_label,
        **options,
    )
    plot.toolbar.logo = None
    plot.toolbar.autohide = True
    plot.axis.axis_label_text_font_style = "normal"
    plot.grid.grid_line_alpha = 0.5
    return plot


def lines(
    curves: Curves, x_label: str, y_label: str, log_x: bool = False, log_y: bool = False, dots: bool = False
) -> figure:
    """Named (x, y) curves, or dots. x may be datetime64."""
    arrays = {name: (np.asarray(x), np.asarray(y, dtype=float)) for name, (x, y) in curves.items()}
    dated = any(x.dtype.kind == "M" for x, _ in arrays.values())
    x_type = "datetime" if dated else "log" if log_x else "linear"
    plot = new_figure(x_label, y_label, x_axis_type=x_type, y_axis_type="log" if log_y else "linear")
    if len(arrays) > 1:
        plot.add_layout(Legend(click_policy="hide", border_line_color=None, location="top"), "right")
    for (name, (x, y)), colour in zip(arrays.items(), cycle(COLOURS)):
        x, y = _thinned(x, np.where(y > 0, y, np.nan) if log_y else y)
        style: dict[str, Any] = {"color": colour} | ({"legend_label": name} if len(arrays) > 1 else {})
        if dots:
            plot.scatter(x, y, size=4, alpha=0.7, **style)
        else:
            plot.line(x, y, line_width=2, **style)
    return plot


def add_image(
    plot: figure, values: Array, extent: tuple[float, float, float, float], label: str, signed: bool
) -> None:
    """`values` [row from the bottom, column] over (x, y, width, height), with a colour bar."""
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    if signed:
        limit = float(np.percentile(np.abs(finite), 99.9)) or 1.0
        low, high, palette = -limit, limit, interp_palette(RdBu11, 255)
    else:
        low, high, palette = float(np.percentile(finite, 0.5)), float(finite.max()), Viridis256
    colours = LinearColorMapper(palette=palette, low=low, high=high, nan_color=(0, 0, 0, 0))
    x, y, width, height = extent
    place: dict[str, Any] = {"x": x, "y": y, "dw": width, "dh": height, "color_mapper": colours}
    plot.image(image=[values.astype(np.float32)], **place)
    plot.add_layout(ColorBar(color_mapper=colours, title=label, title_text_font_style="normal"), "right")


def world_map(values: Array | None = None, label: str = "", signed: bool = True) -> figure:
    """Coastlines, over `values` [latitude from the south, longitude from 180° W] if given."""
    ranges: dict[str, Any] = {"x_range": (-180, 180), "y_range": (-90, 90)}
    plot = new_figure("longitude, °", "latitude, °", height=450, **ranges)
    plot.xaxis.ticker, plot.yaxis.ticker = list(range(-180, 181, 60)), list(range(-90, 91, 30))
    if values is not None:
        add_image(plot, values, (-180, -90, 360, 180), label, signed)
    coast = load_table("coastlines")
    plot.line(coast["longitude"], coast["latitude"], color="#323f4b", line_width=0.8)
    return plot


def ground_tracks(tracks: Mapping[str, Array], max_points: int = 30_000) -> figure:
    """The points beneath named ITRS positions (N, 3)."""
    plot = world_map()
    for (name, position), colour in zip(tracks.items(), cycle(COLOURS)):
        stride = -(-len(position) * len(tracks) // max_points) or 1
        latitude, longitude = np.degrees(spherical_angles(position[::stride])).astype(np.float32)
        plot.scatter(longitude, latitude, size=2, alpha=0.5, color=colour, line_color=None, legend_label=name)
    return plot


def _thinned(x: np.ndarray, y: Array) -> tuple[np.ndarray, Array]:
    if len(y) <= MAX_POINTS:
        return x, y
    size = -(-2 * len(y) // MAX_POINTS)
    bins = np.pad(y, (0, -len(y) % size), constant_values=np.nan).reshape(-1, size)
    lowest, highest = np.nan_to_num(bins, nan=np.inf).argmin(1), np.nan_to_num(bins, nan=-np.inf).argmax(1)
    kept = np.unique(np.arange(len(bins)) * size + np.array([lowest, highest]))
    return x[kept], y[kept]
