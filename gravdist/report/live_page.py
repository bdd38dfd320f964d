"""The live figures. Text from a job is shown as text, never as markup."""

from typing import Any

import numpy as np
from bokeh.layouts import column, row
from bokeh.models import ColumnDataSource
from bokeh.models.widgets.markups import Div
from bokeh.plotting import figure

from gravdist.data import load_table
from gravdist.report.live_state import JobState

_BLUE, _ORANGE = "#0072b2", "#d55e00"


class LivePage:
    def __init__(self) -> None:
        self._shown: object = None
        self._status = Div(render_as_text=True, disable_math=True, styles={"font-size": "17px"})
        names = ("track", "rms", "throughput", "steps", "correction", "error")
        self._sources = {name: ColumnDataSource({"x": [], "y": []}, name=name) for name in names}
        tracks = _figure("Ground track", x_range=(-180, 180), y_range=(-90, 90))
        tracks.scatter("x", "y", source=self._sources["track"], size=2, color=_BLUE, line_color=None)
        coast = load_table("coastlines")
        tracks.line(coast["longitude"], coast["latitude"], color="#323f4b", line_width=0.7)
        degrees = _figure("Degree amplitudes, m of geoid", "degree", y_axis_type="log")
        for name, colour in (("correction", _BLUE), ("error", _ORANGE)):
            degrees.line("x", "y", source=self._sources[name], color=colour, line_width=2, legend_label=name)
        small = {
            "rms": _figure("Weighted RMS per arc, before the fit", x_axis_type="datetime", y_axis_type="log"),
            "throughput": _figure("Arcs per second", "seconds"),
            "steps": _figure("Solver step, in formal errors", "iteration", y_axis_type="log"),
        }
        for name, plot in small.items():
            plot.scatter("x", "y", source=self._sources[name], size=4 if name == "rms" else 7, color=_BLUE)
        rows = (row(plots, sizing_mode="stretch_both") for plots in ([tracks, degrees], list(small.values())))
        self.root = column(self._status, *rows, sizing_mode="stretch_both")

    def update(self, state: JobState) -> None:
        self._status.text = state.status
        if (version := (id(state), state.stage, state.started, state.batches_done)) == self._shown:
            return
        self._shown, arcs = version, state.arcs
        self._set(
            "track", *([value for arc in arcs for value in arc[key]] for key in ("longitude", "latitude"))
        )
        self._set(
            "rms", np.array([arc["start"] for arc in arcs], "datetime64[ms]"), [arc["rms"] for arc in arcs]
        )
        self._set("throughput", *np.reshape(state.throughput, (-1, 2)).T)
        self._set("steps", list(state.steps), list(state.steps.values()))
        for name in ("correction", "error"):
            amplitudes = state.amplitudes.get(name, [])
            self._set(name, np.arange(len(amplitudes))[2:], amplitudes[2:])

    def _set(self, name: str, x: Any, y: Any) -> None:
        self._sources[name].data = {"x": np.asarray(x), "y": np.asarray(y)}


def _figure(title: str, x_label: str = "", **options: Any) -> figure:
    return figure(
        title=title, x_axis_label=x_label, sizing_mode="stretch_both", toolbar_location=None, **options
    )
