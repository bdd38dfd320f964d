"""A field, or the difference of two, on a grid."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gravdist.formats import load_field, write_zarr
from gravdist.harmonics.maps import UNITS, MapSettings, cell_centres, field_map
from gravdist.jobs.config import load_config
from gravdist.jobs.outputs import open_output
from gravdist.messages import say
from gravdist.report import Page, fields


def map_field(
    name: str, minus: str, options: Mapping[str, Any], step: float, epoch: str | None, out: str
) -> None:
    """`options` are those of `MapSettings`, and `step` is in degrees."""
    settings, field = load_config(MapSettings, options), load_field(name, epoch=epoch)
    difference = field - load_field(minus, field.max_degree if minus.lower() == "normal" else None, epoch)
    values = field_map(difference, settings.quantity, settings.smoothing, step)
    latitude, longitude = cell_centres(step)
    units = UNITS[settings.quantity]
    summary = settings.model_dump() | {
        "field": difference.name,
        "max_degree": difference.max_degree,
        "units": units,
    }
    data = xr.Dataset(
        {settings.quantity.replace("-", "_"): (("latitude", "longitude"), values, {"units": units})},
        {
            "latitude": ("latitude", latitude, {"units": "degrees_north"}),
            "longitude": ("longitude", longitude, {"units": "degrees_east"}),
        },
        summary,
    )
    rms = np.sqrt(np.average((values**2).mean(axis=1), weights=np.cos(np.radians(latitude))))
    lead = f"From {values.min():.4g} to {values.max():.4g} {units}, with {rms:.4g} {units} RMS."
    page = Page(f"{difference.name}, degrees 2 to {difference.max_degree}", lead)
    page.figure(fields.map_figure(values, settings.quantity))
    with open_output(out) as output:
        write_zarr(data, output.path("map.zarr"))
        output.finish(summary | {"min": values.min(), "max": values.max(), "rms": rms}, page)
    say(f"{lead}\nReport: {output.path('report.html')}")
