"""The report on mass change, and the section on the quality of a series."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import xarray as xr
from bokeh.layouts import column
from bokeh.models import CustomJS, LinearColorMapper
from bokeh.models.annotations.legends import ColorBar
from bokeh.models.layouts import Column
from bokeh.models.widgets import Slider
from bokeh.palettes import Blues256, RdBu11, interp_palette
from bokeh.plotting import figure

from gravdist.arrays import Array
from gravdist.harmonics import GravityField
from gravdist.mass.quality import SMOOTHING, quality_summary, series_quality
from gravdist.mass.series import stack
from gravdist.mass.trends import TimeModel
from gravdist.report import Page, fields, plots

Summary = Mapping[str, Any]

_CORRECTIONS = {"c20": "C20", "c30": "C30", "degree_1": "degree 1", "gia": "GIA"}
_LOSS_IS_RED = interp_palette(RdBu11[::-1], 255)
_FRAME_BYTES = 2**22  # of all frames of the slider's map, at one byte a cell
_SHOW_FRAME = """
const image = source.data.image[0]
image.set(new Uint8Array(frames.buffer, frames.byteOffset + slider.value * image.length, image.length))
slider.title = labels[slider.value]
source.change.emit()
"""


def headline(summary: Summary) -> str:
    text = "{fields} fields of {series}, {start:.10} to {end:.10}.".format_map(summary)
    for name, terms in summary["regions"].items():
        if "trend" in terms:
            sigma = f" ± {terms['trend_sigma']:.1f}" if np.isfinite(terms["trend_sigma"]) else ""
            text += f" {name}: {terms['trend']:.1f}{sigma} Gt a year."
    return text


def mass_page(grids: xr.Dataset, regions: xr.Dataset, quality: xr.Dataset, summary: Summary) -> Page:
    page = Page("Mass change", headline(summary))
    page.warnings(summary["warnings"])
    water = f"equivalent water height after the filter {summary['filter']}"
    if "trend" in grids:
        trend = 100 * grids["trend"].values
        page.figure(_map(trend, "trend, cm a year", _signed(_limit(trend))), f"The trend of {water}.")
    if regions:
        _add_regions(page, regions, summary)
    page.heading("Month by month")
    page.figure(_slider_map(grids["water_height"]), f"The anomaly of {water}.")
    if "annual_amplitude" in grids:
        page.heading("The seasons")
        for key, name in {"annual_amplitude": "annual", "semiannual_amplitude": "semi-annual"}.items():
            values = 100 * grids[key].values
            scale = LinearColorMapper(palette=Blues256[::-1], low=0, high=_limit(values, 99.8))
            page.figure(_map(values, "amplitude, cm", scale), f"The {name} amplitude.")
    if quality:
        add_quality(page, quality)
    page.heading("Processing")
    applied = {_CORRECTIONS.get(key, key): value or "none" for key, value in summary["corrections"].items()}
    page.facts({"degree": summary["max_degree"], "filter": summary["filter"]} | applied)
    if summary["missing_months"]:
        page.text(f"Months without a field: {', '.join(summary['missing_months'])}.")
    return page


def add_series_quality(
    page: Page, solutions: Mapping[str, GravityField], summaries: Mapping[str, Summary]
) -> None:
    """For the periods of a recovery, if there are several."""
    if len(solutions) > 1:
        start, end = ([summaries[label][key] for label in solutions] for key in ("start", "end"))
        add_quality(page, series_quality({"solutions": stack(list(solutions.values()), start, end)}))


def add_quality(page: Page, quality: xr.Dataset) -> None:
    page.heading("Quality")
    rows = quality_summary(quality).items()
    page.table(
        ("series", "fields", "RMS over the open ocean, cm", "geoid RMS, mm"),
        [(name, row["fields"], 100 * row["ocean_rms_m"], 1000 * row["geoid_rms_m"]) for name, row in rows],
    )
    amplitudes = _by_label(quality, "anomaly_amplitude") | _by_label(quality, "difference_amplitude")
    amplitudes |= {f"{name}, residual": y for name, y in _by_label(quality, "residual_amplitude").items()}
    page.figure(
        fields.degree_amplitudes(amplitudes),
        "Degree amplitudes of the anomalies, and of their residuals after the trend and any seasonal terms.",
    )
    curves = _by_label(quality, "ocean_rms") | _by_label(quality, "difference_ocean_rms")
    page.figure(
        plots.lines(
            {name: (quality["time"].values, 100 * y) for name, y in curves.items()}, "", "cm", log_y=True
        ),
        f"RMS of the residual water height over the open ocean, after a {SMOOTHING / 1000:g} km Gaussian "
        "filter, without degree 1 and C20.",
    )


def _by_label(quality: xr.Dataset, key: str) -> dict[str, Array]:
    if key not in quality:
        return {}
    return dict(zip(quality[quality[key].dims[0]].values.tolist(), quality[key].values, strict=True))


def _add_regions(page: Page, regions: xr.Dataset, summary: Summary) -> None:
    page.heading("Regions")
    time, model = regions["time"].values, TimeModel(regions["time"].values)
    dense = time[0] + (time[-1] - time[0]) * np.linspace(0, 1, 3 * len(time))
    for name in summary["regions"]:
        mass, sigma = (regions[key].sel(region=name).values for key in ("mass", "sigma"))
        plot = plots.new_figure("", "mass, Gt", 280, x_axis_type="datetime")
        plot.line(dense, model.fitted(mass, dense), color=plots.COLOURS[1], alpha=0.7)
        plot.segment(time, mass - sigma, time, mass + sigma, color=plots.COLOURS[0])
        plot.scatter(time, mass, size=4, color=plots.COLOURS[0])
        page.figure(plot, f"{name}: each field with its error from the {summary['errors']}, and the fit.")
    columns = {"trend": "trend, Gt a year", "trend_sigma": "σ", "annual_amplitude": "annual, Gt"}
    columns |= {
        "annual_sigma": "σ",
        "annual_phase": "day of maximum",
        "semiannual_amplitude": "semi-annual, Gt",
    }
    page.table(
        ("region", "area, km²", *columns.values()),
        [
            (name, round(row["area"] / 1e6), *map(row.get, columns))
            for name, row in summary["regions"].items()
        ],
    )
    page.text(
        "Masses come from the unfiltered fields. The errors leave out leakage and the error of the GIA model."
    )


def _map(
    values: Array, label: str, scale: LinearColorMapper, colours: LinearColorMapper | None = None
) -> figure:
    """`colours` are for values that are stored in other units than those of the `scale`."""
    plot = plots.world_map()
    place: dict[str, Any] = {"x": -180, "y": -90, "dw": 360, "dh": 180, "level": "image"}
    place["color_mapper"] = colours or scale
    plot.image(image=[values], **place)
    plot.add_layout(ColorBar(color_mapper=scale, title=label, title_text_font_style="normal"), "right")
    return plot


def _slider_map(heights: xr.DataArray) -> Column:
    size = int(np.ceil(np.sqrt(heights.size / _FRAME_BYTES)))
    values = 100 * heights.coarsen(latitude=size, longitude=size, boundary="trim").reduce(np.mean).values
    limit = _limit(values)
    frames = np.rint(127 + 127 * np.clip(values / limit, -1, 1)).astype(np.uint8)
    plot = _map(frames[-1].copy(), "anomaly, cm", _signed(limit), _signed(127, 127))
    days = (heights[key].values.astype("datetime64[D]") for key in ("start", "end"))
    labels, last = [f"{start} to {end}" for start, end in zip(*days, strict=True)], len(frames) - 1
    slider = Slider(
        start=0, end=max(last, 1), value=last, title=labels[-1], show_value=False, disabled=not last
    )
    slider.sizing_mode = "stretch_width"
    shared = {
        "slider": slider,
        "source": cast(Any, plot.renderers[-1]).data_source,
        "frames": frames.ravel(),
        "labels": labels,
    }
    slider.js_on_change("value", CustomJS(args=shared, code=_SHOW_FRAME))
    return column(slider, plot, sizing_mode="stretch_width")


def _signed(limit: float, centre: float = 0.0) -> LinearColorMapper:
    return LinearColorMapper(palette=_LOSS_IS_RED, low=centre - limit, high=centre + limit)


def _limit(values: Array, percentile: float = 98) -> float:
    """The largest values exceed it, so that the rest of the world shows."""
    return float(np.percentile(np.abs(values), percentile)) or 1.0
