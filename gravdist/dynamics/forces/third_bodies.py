"""The direct tides of the Sun, the Moon and the planets, as point masses."""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array, dot, norm
from gravdist.dynamics.force import GravitationalForce
from gravdist.earth.ephemerides import GM
from gravdist.earth.epochs import Epochs


@dataclass(frozen=True)
class ThirdBodies(GravitationalForce):
    """The pull of `bodies` on the satellite, less their pull on the Earth."""

    name: str
    bodies: tuple[str, ...]
    tier = 0

    def acceleration(self, epochs: Epochs, position: Array, velocity: Array) -> Array:
        masses, bodies = self._sources(epochs)
        # Arranged so that the two nearly equal pulls do not cancel in rounding.
        square = dot(bodies, bodies)
        q = dot(position, position - 2 * bodies) / square
        cube = (1 + q) * np.sqrt(1 + q)
        excess = q * (3 + q * (3 + q)) / (1 + cube)
        strength = masses / (cube * square * np.sqrt(square))
        return -np.einsum("bi,bij->ij", strength, position + excess[..., None] * bodies)

    def gradients(self, epochs: Epochs, position: Array) -> Array:
        masses, bodies = self._sources(epochs)
        return point_mass_gradients(masses, position - bodies).sum(axis=0)

    def _sources(self, epochs: Epochs) -> tuple[Array, Array]:
        masses = np.array([[GM[body]] for body in self.bodies])
        return masses, np.stack([epochs.body(body) for body in self.bodies])


@dataclass(frozen=True)
class Planets(ThirdBodies):
    name: str = "planets"
    bodies: tuple[str, ...] = ("mercury", "venus", "mars", "jupiter", "saturn")
    tier = 2


def point_mass_gradients(gm: float | Array, offset: Array) -> Array:
    """The tensor (..., 3, 3) at `offset` (..., 3) from a point mass."""
    distance = norm(offset)
    direction = offset / distance[..., None]
    outer = direction[..., :, None] * direction[..., None, :]
    return (gm / distance**3)[..., None, None] * (3 * outer - np.eye(3))
