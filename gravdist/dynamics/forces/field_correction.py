"""Corrections to the Stokes coefficients of the static field, as parameters of an orbit."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gravdist.arrays import Array, rotate
from gravdist.dynamics.force import AdjustableForce
from gravdist.earth.epochs import Epochs
from gravdist.harmonics import Layout, NodePartials


@dataclass(frozen=True, eq=False)
class FieldCorrection(AdjustableForce):
    """`values` are in the order of `layout`, for a field with this `gm` and `radius`."""

    layout: Layout
    values: Array
    gm: float
    radius: float
    name = "field_correction"

    @property
    def parameters(self) -> dict[str, float]:
        terms = zip(self.layout.is_sine, self.layout.degrees, self.layout.orders, self.values, strict=True)
        return {f"{'S' if is_sine else 'C'}{n},{m}": float(value) for is_sine, n, m, value in terms}

    def with_parameters(self, values: Array) -> Self:
        return replace(self, values=values)

    def partials(self, epochs: Epochs, position: Array, velocity: Array) -> Array:
        points, inertial_axes = rotate(epochs.rotation, position), np.moveaxis(epochs.rotation, 2, 0)
        matrix = NodePartials(points, inertial_axes, self.layout, self.gm, self.radius).matrix()
        return matrix.reshape(3, len(points), -1).swapaxes(0, 1)
