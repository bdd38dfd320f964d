"""Which directions of an orbit the measurements leave open, and what would close them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import erfa
import numpy as np

from gravdist.arrays import Array, Times, dot, norm, rotate, rotate_back, unit
from gravdist.dynamics import propagate, sensitivities
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import geodetic_position, orbital_rotation
from gravdist.earth.time import add_seconds, seconds_since
from gravdist.errors import InputError
from gravdist.estimation.kalman import covariance_root
from gravdist.formats.tracking.measurements import UNITS
from gravdist.navigation.estimate import OrbitEstimate
from gravdist.observations.tracking.ground import Tracking

_FROM_PRIOR = 0.1  # of the information in a direction
_SAMPLES = 60
_LONGER = (1, 3, 7)  # times the arc
_SHORTEST, _LONGEST = 60.0, 3 * 86_400.0
_LOWEST = np.radians(10.0)
_RANGE_SIGMA, _ANGLE_SIGMA = 1.0, erfa.DAS2R


@dataclass(frozen=True)
class Observability:
    error: float
    """The longest semi-axis of the position's 3σ ellipsoid over the arc, in m."""
    open_directions: int
    """Of the state's six, those in which over a tenth of the information comes from the first guess."""
    weak_axes: list[tuple[float, Array]]
    """The semi-axes beyond the tolerance, with their directions as along, cross, radial."""
    remedies: list[tuple[str, float]]
    """More data, each with the `error` that it would leave. First come those that meet the tolerance,
    from the stations at hand to a new one."""

    @property
    def is_poor(self) -> bool:
        return bool(self.open_directions or self.weak_axes)


def assess(
    estimate: OrbitEstimate,
    state_sigma: Array,
    tolerance: float,
    tracking: Sequence[Tracking],
    idle: Mapping[str, Array],
) -> Observability:
    """Judge against `tolerance` in m. `idle` are the ITRS positions of stations that could track as well."""
    # Where the prior is the unit matrix, each eigenvalue is the prior's share of the information.
    shares = np.linalg.eigvalsh(estimate.covariance[:6, :6] / np.outer(state_sigma, state_sigma))
    variances, axes = np.linalg.eigh(estimate.inflation * estimate.orbit.covariance[:, :3, :3])
    worst = int(variances[:, -1].argmax())
    local = orbital_rotation(*estimate.orbit.mean[worst].reshape(2, 3)) @ axes[worst]
    lengths = 3 * np.sqrt(np.maximum(variances[worst], 0))
    weak = [(float(lengths[k]), local[:, k]) for k in (2, 1, 0) if lengths[k] > tolerance]
    found = Observability(float(lengths[-1]), int((shares > _FROM_PRIOR).sum()), weak, [])
    if found.is_poor and tracking:
        options = sorted(
            _options(estimate, worst, tracking, idle, tolerance), key=lambda o: max(o[1], tolerance)
        )
        found.remedies.extend(option for option in options if option[1] < found.error / 2)
    return found


class _Forecast:
    """What more measurements at `times` would do for the state at one epoch, from their geometry alone.

    The forces are taken as known. If any ranges have had a bias estimated, new ones get one too.
    """

    def __init__(self, estimate: OrbitEstimate, index: int, times: Times) -> None:
        epoch, (position, velocity) = estimate.orbit.times[index], estimate.orbit.mean[index].reshape(2, 3)
        trajectory = propagate(estimate.motion, epoch, position, velocity, times)
        self._root = covariance_root(estimate.inflation * estimate.orbit.covariance[index])
        self._change = sensitivities(estimate.motion, trajectory, epoch, times)[:, :3] @ self._root.T
        self._is_biased = any(name.endswith("range") for name in estimate.names)
        self._rotation = Epochs(times).rotation
        self._fixed = rotate(self._rotation, trajectory.states(times)[0])

    def ranges(self, station: Array, sigma: float) -> Array:
        """Whitened rows of the design matrix, for the epochs at which `station` sees the satellite."""
        sight, _, change = self._seen(station)
        rows = rotate_back(change, sight) / sigma
        return rows - rows.mean(axis=0) if self._is_biased and len(rows) else rows

    def angles(self, station: Array, sigma: float) -> Array:
        sight, distance, change = self._seen(station)
        across = np.eye(3) - sight[:, :, None] * sight[:, None]
        return (across @ change / (sigma * distance[:, None, None])).reshape(-1, 6)

    def error(self, *rows: Array) -> float:
        triangle = np.linalg.qr(np.vstack([np.eye(6), *rows])).R
        return 3 * float(np.linalg.norm(np.linalg.solve(triangle.T, self._root[:, :3]), 2))

    def _seen(self, station: Array) -> tuple[Array, Array, Array]:
        offset = self._fixed - station
        visible = dot(unit(offset), unit(station)) > np.sin(_LOWEST)
        sight = rotate_back(self._rotation, unit(offset))
        return sight[visible], norm(offset)[visible], self._change[visible]


def _options(
    estimate: OrbitEstimate,
    index: int,
    tracking: Sequence[Tracking],
    idle: Mapping[str, Array],
    tolerance: float,
) -> Iterator[tuple[str, float]]:
    first, last = estimate.orbit.times[[0, -1]]
    length = max(float(seconds_since(last, first)), _SHORTEST)
    forecast = _Forecast(estimate, index, add_seconds(first, np.linspace(0, length, _SAMPLES)))
    active = {each.station: each.position[0] for each in tracking}
    sigma = min((each.sigma for each in tracking if UNITS[each.kind] == "m"), default=_RANGE_SIGMA)
    ranges = f"ranges good to {sigma:g} m"
    for name, station in idle.items():
        yield f"{ranges} from {name}", forecast.error(forecast.ranges(station, sigma))
    yield from _longer(estimate, index, list(active.values()), sigma, tolerance)
    by_angles = {name: forecast.error(forecast.angles(at, _ANGLE_SIGMA)) for name, at in active.items()}
    best = min(by_angles, key=by_angles.__getitem__)
    yield f"angles good to 1″ from {best}", by_angles[best]
    places = [(north, east) for north in range(-60, 61, 20) for east in range(-180, 180, 20)]
    latitudes, longitudes = np.radians(places).T
    errors = [
        forecast.error(forecast.ranges(at, sigma)) for at in geodetic_position(latitudes, longitudes, 0)
    ]
    north, east = places[int(np.argmin(errors))]
    yield f"{ranges} from a new station near latitude {north}°, longitude {east}°", min(errors)


def _longer(
    estimate: OrbitEstimate, index: int, stations: list[Array], sigma: float, tolerance: float
) -> list[tuple[str, float]]:
    """The shortest extension that meets the tolerance, or else the longest that was tried."""
    first, last = estimate.orbit.times[[0, -1]]
    found: list[tuple[str, float]] = []
    for more in max(float(seconds_since(last, first)), _SHORTEST) * np.array(_LONGER):
        if more > _LONGEST or (found and found[0][1] < tolerance):
            break
        try:
            forecast = _Forecast(estimate, index, add_seconds(last, np.linspace(0, more, 4 * _SAMPLES)))
        except InputError:  # the satellite comes down, or the tables end
            break
        error = forecast.error(*(forecast.ranges(station, sigma) for station in stations))
        found = [(f"ranges good to {sigma:g} m from the same stations for {more / 3600:.2g} h more", error)]
    return found
