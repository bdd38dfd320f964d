"""A circular orbit by its mean elements, precessing under the Earth's flattening."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gravdist.arrays import Array
from gravdist.earth.epochs import ROTATION_RATE
from gravdist.harmonics.field import GravityField
from gravdist.harmonics.models import GRS80_J2

GM, RADIUS = GravityField.gm, GravityField.radius
DAY = 86_400.0


@dataclass(frozen=True)
class CircularOrbit:
    """`altitude` in m is the mean semi-major axis less the equatorial radius. Angles are in rad.

    At time 0 the satellite crosses the equator northwards, at the longitude `node`.
    """

    altitude: float
    inclination: float
    node: float = 0.0

    @classmethod
    def of(cls, altitude: float, inclination_degrees: float, node_degrees: float = 0.0) -> "CircularOrbit":
        return cls(altitude, float(np.radians(inclination_degrees)), float(np.radians(node_degrees)))

    @property
    def label(self) -> str:
        return f"{self.altitude / 1e3:g} km, {np.degrees(self.inclination):g}°"

    @property
    def radius(self) -> float:
        return RADIUS + self.altitude

    @property
    def mean_motion(self) -> float:
        return float(np.sqrt(GM / self.radius**3))

    @property
    def phase_rate(self) -> float:
        """Of the argument of latitude, in rad/s."""
        return self.mean_motion * (1 + 1.5 * self._flattening * (4 * np.cos(self.inclination) ** 2 - 1))

    @property
    def node_rate(self) -> float:
        """Against the stars, in rad/s."""
        return -1.5 * self.mean_motion * self._flattening * np.cos(self.inclination)

    @property
    def earth_rate(self) -> float:
        """How fast the Earth rotates beneath the orbit's plane, in rad/s."""
        return ROTATION_RATE - self.node_rate

    def axes(self, phase: Array, node: ArrayLike = 0.0) -> Array:
        """(N, 3, 3): the along-track, cross-track and radial directions at these arguments of latitude."""
        phase, node = np.broadcast_arrays(phase, node)
        east = np.stack([-np.sin(node), np.cos(node), 0 * node], axis=-1)
        to_node = np.stack([np.cos(node), np.sin(node), 0 * node], axis=-1)
        to_apex = np.cos(self.inclination) * east + np.array([0.0, 0.0, np.sin(self.inclination)])
        cosine, sine = np.cos(phase)[:, None], np.sin(phase)[:, None]
        along, radial = cosine * to_apex - sine * to_node, cosine * to_node + sine * to_apex
        return np.stack([along, np.cross(radial, along), radial], axis=1)

    def earth_fixed_axes(self, seconds: Array) -> Array:
        return self.axes(self.phase_rate * seconds, self.node - self.earth_rate * seconds)

    def track(self, seconds: Array) -> Array:
        """ITRS positions (N, 3) on the mean circle."""
        return self.radius * self.earth_fixed_axes(seconds)[:, 2]

    def states(self, phase: Array) -> tuple[Array, Array]:
        """Inertial positions and velocities (N, 3), with the flattening's terms of twice a revolution."""
        tilt = np.sin(self.inclination) ** 2
        swing = self._flattening * tilt * np.cos(2 * phase)
        distance = self.radius * (1 - 1.5 * self._flattening * (1 - 1.5 * tilt) + swing / 4)
        speed = np.sqrt(GM * (2 / distance - 1 / (self.radius * (1 + 1.5 * swing))))
        axes = self.axes(phase, self.node)
        return distance[:, None] * axes[:, 2], speed[:, None] * axes[:, 0]

    @property
    def _flattening(self) -> float:
        return GRS80_J2 * (RADIUS / self.radius) ** 2
