"""General relativity in the GCRS (IERS Conventions 2010)."""

from dataclasses import dataclass

import erfa
import numpy as np

from gravdist.arrays import Array, dot, norm
from gravdist.dynamics.force import Force
from gravdist.earth.ephemerides import GM, body_position
from gravdist.earth.epochs import Epochs
from gravdist.harmonics import GravityField

_SPIN = 9.8e8  # the Earth's angular momentum per unit mass, m²/s


@dataclass(frozen=True)
class Relativity(Force):
    """The Schwarzschild, Lense-Thirring and de Sitter terms."""

    name = "relativity"
    tier = 2

    def acceleration(self, epochs: Epochs, position: Array, velocity: Array) -> Array:
        gm, distance = GravityField.gm, norm(position)[:, None]
        schwarzschild = (4 * gm / distance - dot(velocity, velocity)[:, None]) * position
        schwarzschild += 4 * dot(position, velocity)[:, None] * velocity
        spin = _SPIN * epochs.rotation[:, 2]
        dragging = 3 / distance**2 * np.cross(position, velocity) * dot(position, spin)[:, None]
        dragging += np.cross(velocity, spin)
        sun, sun_velocity = epochs.body("sun"), body_position("sun", epochs.times, derivative=True)
        precession = 3 * GM["sun"] * np.cross(sun, sun_velocity) / norm(sun)[:, None] ** 3
        near = gm / distance**3 * (schwarzschild + 2 * dragging)
        return (near + np.cross(precession, velocity)) / erfa.CMPS**2
