"""What an orbit's error does to interferometry between a satellite and a telescope on the ground."""

from dataclasses import dataclass

import numpy as np
from erfa import CMPS

from gravdist.arrays import Array, dot, norm
from gravdist.dynamics.forces.third_bodies import point_mass_gradients
from gravdist.navigation.solution import States
from gravdist.navigation.stations import Site


@dataclass(frozen=True, eq=False)
class Baseline:
    """From a `telescope` to the satellite on `orbit`, looking at the GCRS unit vector `source`.

    Results are (N, 3): the delay in s, its rate in s/s and its acceleration in 1/s.
    """

    orbit: States
    telescope: Site
    source: Array
    gm: float

    @property
    def elevation(self) -> Array:
        """Of the source at the telescope, in rad."""
        return np.arcsin(self.telescope.horizon[:, 2] @ self.source)

    @property
    def projected_length(self) -> Array:
        """Across the line of sight, in m."""
        return norm(np.cross(self.orbit.mean[:, :3] - self.telescope.position, self.source))

    @property
    def delay(self) -> Array:
        """(N,) in s: how much later the wave front reaches the moving satellite than the telescope."""
        baseline = self.orbit.mean[:, :3] - self.telescope.position
        return -(baseline @ self.source) / (CMPS + self.orbit.mean[:, 3:] @ self.source)

    def difference(self, other: Array) -> Array:
        """This orbit's values less those of the states `other` (N, 6)."""
        return dot(self._partials(), (self.orbit.mean - other)[:, None])

    def sigmas(self) -> Array:
        """From the orbit's covariance. The acceleration is that which the error of position causes."""
        partials = self._partials()
        return np.sqrt(dot(partials @ self.orbit.covariance, partials))

    def _partials(self) -> Array:
        partials = np.zeros((len(self.orbit.times), 3, 6))
        partials[:, 0, :3] = partials[:, 1, 3:] = self.source
        partials[:, 2, :3] = point_mass_gradients(self.gm, self.orbit.mean[:, :3]) @ self.source
        return -partials / CMPS
