"""The order of Stokes coefficients in a vector of unknowns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gravdist.arrays import Array, Indices, Mask
from gravdist.harmonics.field import GravityField


@dataclass(frozen=True)
class Layout:
    """Degree by degree, and within a degree C[n, 0], C[n, 1], S[n, 1], C[n, 2], S[n, 2], ..."""

    max_degree: int
    min_degree: int = 2

    def __len__(self) -> int:
        return (self.max_degree + 1) ** 2 - self.min_degree**2

    @cached_property
    def degrees(self) -> Indices:
        span = np.arange(self.min_degree, self.max_degree + 1)
        return np.repeat(span, 2 * span + 1)

    @cached_property
    def orders(self) -> Indices:
        return (self._place + 1) // 2

    @cached_property
    def is_sine(self) -> Mask:
        return (self._place > 0) & (self._place % 2 == 0)

    @property
    def _place(self) -> Indices:
        return np.arange(len(self)) + self.min_degree**2 - self.degrees**2

    def index(self, degrees: Indices, orders: Indices, is_sine: Mask) -> Indices:
        return degrees**2 - self.min_degree**2 + 2 * orders - ((orders > 0) & ~is_sine)

    def pack(self, c: Array, s: Array) -> Array:
        """The vector of coefficient triangles [n, m] that reach at least `max_degree`."""
        return np.where(self.is_sine, s[self.degrees, self.orders], c[self.degrees, self.orders])

    def unpack(self, vector: Array) -> tuple[Array, Array]:
        """The triangles C and S of `vector`, zero below `min_degree`."""
        triangles = np.zeros((2, self.max_degree + 1, self.max_degree + 1))
        triangles[self.is_sine.astype(int), self.degrees, self.orders] = vector
        return triangles[0], triangles[1]


def corrected(reference: GravityField, layout: Layout, correction: Array) -> GravityField:
    """`reference` plus a vector in the order of `layout`, to the higher of their degrees."""
    field = reference.to_degree(max(reference.max_degree, layout.max_degree))
    for triangle, change in zip((field.c, field.s), layout.unpack(correction), strict=True):
        triangle[: len(change), : len(change)] += change
    return field


def geoid_amplitudes(layout: Layout, correction: Array, variances: Array) -> dict[str, list[float]]:
    """Degree amplitudes in m of geoid, of a "correction" and of its "error", as plain lists."""
    squares = {"correction": correction**2, "error": variances}
    return {
        k: (GravityField.radius * np.sqrt(np.bincount(layout.degrees, v))).tolist()
        for k, v in squares.items()
    }
