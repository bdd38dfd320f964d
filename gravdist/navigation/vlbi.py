"""What an orbit's error does to interferometry between a satellite and a telescope on the ground."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from erfa import CMPS, s2c

from gravdist.arrays import Array, dot, norm
from gravdist.dynamics.forces.third_bodies import point_mass_gradients
from gravdist.messages import warn
from gravdist.navigation.estimate import OrbitEstimate, States
from gravdist.navigation.tracking_settings import Vlbi
from gravdist.observations.tracking.stations import Network, Site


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


def vlbi_errors(
    settings: Vlbi, network: Network, estimate: OrbitEstimate, reference: Array | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The delay and the baseline as variables of the orbit, and the largest errors against the limits."""
    states = replace(estimate.orbit, covariance=estimate.inflation * estimate.orbit.covariance)
    source = s2c(*np.radians([settings.right_ascension, settings.declination]))
    telescope = Site.of(network.position(settings.telescope, states.times), states.times)
    baseline = Baseline(states, telescope, source, estimate.motion.gravity.gm)
    delay, length = baseline.delay, baseline.projected_length
    variables = {
        "vlbi_delay": ("time", delay, {"units": "s"}),
        "vlbi_baseline": ("time", length, {"units": "m"}),
    }
    limits = np.array([settings.position_limit, settings.velocity_limit, settings.acceleration_limit]) / CMPS
    rows = {"three_sigma": 3 * baseline.sigmas().max(axis=0)}
    if reference is not None and np.isfinite(reference).any():
        rows["from_reference"] = np.nanmax(np.abs(baseline.difference(reference)), axis=0)
    figures: dict[str, Any] = {
        name: {
            **dict(zip(("delay", "delay_rate", "delay_acceleration"), values, strict=True)),
            "fringe_rate": settings.frequency * values[1],
            "within_limits": (values <= limits).all(),
        }
        for name, values in (rows | {"limit": limits}).items()
    }
    del figures["limit"]["within_limits"]
    if not (visible := baseline.elevation > 0).any():
        warn(f"The VLBI source never rises at {settings.telescope}.")
    return variables, figures | {"source_visible": visible.mean(), "longest_baseline": length.max()}
