"""A user's own observable and force, outside the package: radial gravity measured along a track."""

import sys
from typing import Literal

import numpy as np
import xarray as xr

import gravdist


class Lift(gravdist.Force):
    name = "lift"

    def acceleration(self, epochs, position, velocity):
        return 1e-5 * position * position[:, 2:] ** 2 / np.linalg.norm(position, axis=1)[:, None] ** 3


class Gravimeter(gravdist.Observable):
    kind: Literal["gravimeter"]
    files: gravdist.Files

    def inputs(self):
        return {"data": gravdist.Input("files", self.files, "orbit", ["gravity"], ["position"])}

    def equations(self, data, span, background):
        series = data["data"].within(span)
        position = series["position"]
        up = position / np.linalg.norm(position, axis=1)[:, None]
        computed = background.acceleration(series.time, position)
        residual = series["gravity"] - (computed * up).sum(axis=1)
        return gravdist.point_equations(self.kind, span, series, residual, up, background)


truth = gravdist.load_field("egm96", 6)
times = np.datetime64("2019-09-03", "ns") + np.arange(0, 86_400, 30) * np.timedelta64(1, "s")
orbit = gravdist.propagate([6.8e6, 0, 0], [0, 130, 7655], times, gravity=truth, enabled=[])
lift = 1e-5 * orbit.position[:, 2] ** 2 / (orbit.position**2).sum("axis")
data = gravdist.to_frame(orbit, "ITRS")
xyz = data.position.values
gravity = (truth.acceleration(xyz) * xyz).sum(axis=1) / np.linalg.norm(xyz, axis=1) + lift.values
data["gravity"] = xr.DataArray(gravity + 1e-8 * np.random.default_rng(0).normal(size=len(xyz)), dims="time")

config = {
    "solution": {"max_degree": 6, "reference": "normal", "reference_degree": 6},
    "forces": {"enabled": [], "custom": [Lift()]},
    "observations": [{"kind": "gravimeter", "files": data, "sigma": 1e-8}],
}
gravdist.write(gravdist.recover(config, out=None, workers=2).field, sys.argv[1])
