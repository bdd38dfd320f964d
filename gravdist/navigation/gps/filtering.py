"""The Kalman filter over an arc of GPS data.

Its states are the deviations of position and velocity from the reference, three slow accelerations, the
antenna's height and the receiver's clock; then for each pass in view an ambiguity and the error of the
satellite's interpolated clock.
"""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array, Indices, Mask
from gravdist.estimation.kalman import KalmanFilter
from gravdist.navigation.gps.constellation import ClockErrors
from gravdist.navigation.gps.linearisation import Misfits
from gravdist.navigation.gps.reference import Reference
from gravdist.navigation.noise import free_mass_roots

_PHASE_GATE, _CODE_GATE = 5.0, 8.0  # sigmas
_HEIGHT, _CLOCK, _COMMON = 9, 10, 11
_UNKNOWN = 300.0  # m: the sigma of a fresh clock, ambiguity or position
_CORRELATION_TIME = 1800.0  # s, of the slow accelerations
_SIDEWAYS = 3e-8  # m/s², cross track and radial: the pressure of light
_KICK = np.repeat([30.0, 1.0], 3)  # m and m/s, of the covariance reset where the forces fail
_LEAST_CLOCK_ERROR = 1e-4  # m


@dataclass(frozen=True)
class Noise:
    code: float
    """In m, for a high satellite."""
    code_inflation: float
    """The code is weighted as if its noise were so many times larger, since its errors last."""
    phase: float
    clock: float
    """In m/√s: what the satellites' clocks wander between their given values, beyond what these show."""
    ambiguity: float
    """In m/√s: the random walk that takes up multipath, and errors of antennas and GPS orbits."""
    acceleration: float
    """In m/s²/√Hz, white: mostly the error of the gravity field."""
    drag: float
    """In m/s²: the slow acceleration along track."""


@dataclass(frozen=True, eq=False)
class LinearisedArc:
    """E epochs and N observations."""

    seconds: Array
    epoch: Indices
    """(N,), rising."""
    satellite: Indices
    """(N,): columns of `clock_errors`."""
    passes: Indices
    misfits: Misfits
    reference: Reference
    clock_errors: ClockErrors
    height_sigma: float
    """Of the antenna's height, in m."""


@dataclass(frozen=True, eq=False)
class Smoothed:
    deviation: Array
    """(E, 6) from the reference."""
    covariance: Array
    """(E, 3, 3) of the position."""
    clock: Array
    """(E,), to add to that of the misfits."""
    residual: Array
    """(N, 2): code and phase."""
    height: tuple[float, float]
    """What to add to the antenna's, and its sigma."""


class ArcFilter:
    """Runs forward over `span` when it is made. A `kinematic` one knows no forces."""

    def __init__(
        self, arc: LinearisedArc, noise: Noise, span: range | None = None, kinematic: bool = False
    ) -> None:
        self._arc, self._noise, self._kinematic = arc, noise, kinematic
        self._span = span or range(len(arc.seconds))
        self._bounds = np.searchsorted(arc.epoch, np.arange(len(arc.seconds) + 1))
        self._last = np.zeros(arc.passes.max() + 1, int)
        np.maximum.at(self._last, arc.passes, arc.epoch)
        self._sender = np.zeros_like(self._last)
        self._sender[arc.passes] = arc.satellite
        self._strikes = np.zeros_like(self._last)  # phases rejected in a row
        self._observed = np.column_stack([arc.misfits.code, arc.misfits.phase])
        weak = np.hypot(1.0, 0.3 / np.maximum(np.sin(arc.misfits.elevation), 0.1))
        self._sigma = np.outer(weak, [noise.code * noise.code_inflation, noise.phase])
        self._gates = np.tile([_CODE_GATE / noise.code_inflation, _PHASE_GATE], (len(weak), 1))
        self._slow = np.array([noise.drag, _SIDEWAYS, _SIDEWAYS])
        self._pushes = noise.acceleration * free_mass_roots(np.diff(arc.seconds[self._span]))
        wander = arc.clock_errors.wander + noise.clock**2
        self._clock_noise = np.sqrt(wander * arc.clock_errors.fresh) + _LEAST_CLOCK_ERROR
        self._clock_sigma = np.sqrt(wander * arc.clock_errors.whole) + _LEAST_CLOCK_ERROR
        self._active: list[int] = []
        self._columns = np.zeros(len(arc.epoch), int)  # of each observation's ambiguity

        self.accepted: Mask = np.zeros(self._observed.shape, bool)
        self.restarted: Mask = np.zeros(len(arc.epoch), bool)
        """Where the gate has found a cycle slip."""
        self.kicks: list[int] = []
        """The epochs after which the orbit's covariance was reset."""
        self.cost = 0.0
        """−2 log likelihood, with outliers counted as if they lay at the gate."""

        sigmas = [*[_UNKNOWN] * 3, *[1.0] * 3, *self._slow, arc.height_sigma, _UNKNOWN]
        self._kalman = KalmanFilter(np.zeros(_COMMON), sigmas, smoothing=span is None)
        for k in self._span:
            self._predict(k)
            self._update(k)

    def smoothed(self) -> Smoothed:
        count, residual = len(self._span), np.empty(self._observed.shape)
        common, covariance = np.empty((count, _COMMON)), np.empty((count, 3, 3))
        for k, estimate in zip(reversed(self._span), self._kalman.smoothed(), strict=False):
            common[k], covariance[k] = estimate.mean[:_COMMON], estimate.covariance[:3, :3]
            rows = self._rows(k)
            residual[rows] = self._observed[rows] - self._design(rows, len(estimate.mean)) @ estimate.mean
        height = float(self._kalman.mean[_HEIGHT]), float(np.sqrt(self._kalman.covariance[_HEIGHT, _HEIGHT]))
        return Smoothed(common[:, :6], covariance, common[:, _CLOCK], residual, height)

    def _rows(self, k: int) -> slice:
        return slice(self._bounds[k], self._bounds[k + 1])

    def _predict(self, k: int) -> None:
        arc, rows, errors = self._arc, self._rows(k), self._arc.clock_errors
        step = arc.seconds[k] - arc.seconds[k - 1] if k > self._span.start else 0.0
        seen = arc.passes[rows].tolist()
        going_on = [i for i, p in enumerate(self._active) if self._last[p] >= k and self._strikes[p] < 2]
        kept = [self._active[i] for i in going_on]
        fresh = [row for row, p in enumerate(seen, rows.start) if p not in kept]
        self._active = kept + arc.passes[fresh].tolist()
        self._columns[rows] = [_COMMON + 2 * self._active.index(p) for p in seen]

        size, end = _COMMON + 2 * len(self._active), _COMMON + 2 * len(kept)
        transition, noise = np.zeros((size, len(self._kalman.mean))), np.zeros((size, size))
        sigmas, senders = noise.reshape(-1)[:: size + 1], self._sender[kept]
        new, old = np.arange(_COMMON, end, 2), _COMMON + 2 * np.array(going_on, int)
        transition[new, old], transition[new + 1, old + 1] = 1.0, errors.memory[k, senders]
        sigmas[_COMMON:end:2] = self._noise.ambiguity * step**0.5
        sigmas[_COMMON + 1 : end : 2] = self._clock_noise[k, senders]
        transition[_HEIGHT, _HEIGHT], sigmas[_CLOCK] = 1.0, _UNKNOWN
        jump = self._move(k, step, transition, noise)
        mean = transition @ self._kalman.mean
        mean[:6] += jump
        if fresh:
            self.restarted[fresh] = self._strikes[arc.passes[fresh]] > 0
            self._strikes[arc.passes[fresh]] = 0
            mean[end::2] = np.nan_to_num(arc.misfits.phase[fresh] - np.nan_to_num(arc.misfits.code[fresh]))
            sigmas[end::2] = _UNKNOWN
            sigmas[end + 1 :: 2] = self._clock_sigma[k, arc.satellite[fresh]]
        self._kalman.predict(transition, noise, mean)

    def _move(self, k: int, step: float, transition: Array, noise: Array) -> Array | float:
        """Fill in how the orbit and the slow accelerations go on, and give the reference's jump."""
        reference, axis = self._arc.reference, np.arange(3)
        if self._kinematic or not step:
            noise[:9, :9] = np.diag([*[_UNKNOWN] * 3, *[1.0] * 3, *self._slow])
            return 0.0
        memory, axes = np.exp(-step / _CORRELATION_TIME), self._arc.misfits.axes[k].T
        transition[:6, :6], transition[axis + 6, axis + 6] = reference.transitions[k], memory
        transition[:3, 6:9], transition[3:6, 6:9] = axes * (step**2 / 2), axes * step
        noise[:6, :6] = self._pushes[k - self._span.start - 1]
        noise[axis + 6, axis + 6] = self._slow * (1 - memory**2) ** 0.5
        if self.kicks and self.kicks[-1] == k - 1:
            noise[:6, :6] = np.diag(_KICK)
        return reference.jumps[k]

    def _design(self, rows: slice, size: int) -> Array:
        """(M, 2, size), for code and phase."""
        misfits, columns = self._arc.misfits, self._columns[rows]
        design, each = np.zeros((len(columns), 2, size)), np.arange(len(columns))
        design[..., :3] = -misfits.direction[rows, None]
        design[..., _HEIGHT], design[..., _CLOCK] = -np.sin(misfits.elevation[rows, None]), 1.0
        design[each, 1, columns], design[each, :, columns + 1] = 1.0, 1.0
        return design

    def _update(self, k: int) -> None:
        rows, mean = self._rows(k), self._kalman.mean
        present = np.isfinite(self._observed[rows])
        design, sigma = self._design(rows, len(mean))[present], self._sigma[rows][present]
        gates = self._gates[rows][present]
        innovation = self._kalman.update(self._observed[rows][present] - design @ mean, design, sigma, gates)
        self.accepted[rows][present] = innovation.accepted
        self.cost += innovation.chi_square + innovation.log_determinant
        passes, rejected = self._arc.passes[rows], present & ~self.accepted[rows]
        self._strikes[passes] = (self._strikes[passes] + 1) * rejected[:, 1]
        if not innovation.accepted.all():
            self.cost += float((gates**2 + 2 * np.log(sigma))[~innovation.accepted].sum())
            if not self._kinematic and rejected.sum(axis=0).max() > max(2, 0.4 * len(passes)):
                self.kicks.append(k)
