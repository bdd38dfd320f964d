"""The extended Kalman filter and smoother, on the forces and measurement models of the batch fit.

A single pass stays overconfident where the first guess is off by more than the models are linear. So the
filter is iterated: each pass starts from the same prior, and is linearised about the orbit that the pass
before has smoothed. With process noise that orbit is no solution of the equation of motion, and is
followed in stretches of half a revolution.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gravdist.arrays import Array, Indices, Mask, Times, dot, norm, rotate
from gravdist.dynamics import Motion, propagate, sensitivities
from gravdist.dynamics.variational import counted_from
from gravdist.earth.time import SECOND, seconds_since
from gravdist.estimation.kalman import Innovation, KalmanFilter
from gravdist.navigation.estimate import OrbitEstimate, States
from gravdist.navigation.noise import free_mass_roots
from gravdist.observations.tracking.batch import Unknowns, diverges, propagated
from gravdist.observations.tracking.measurements import Measurements
from gravdist.observations.tracking.screening import by_component, robust_sigma, screen, whole_passes

_MAX_PASSES, _FREE_PASSES = 25, 15
_SETTLED = 0.05  # of its sigma: the change of an estimate from one pass to the next
_MAX_STRETCHES = 64
_STEPS_PER_RADIAN = 10  # in each, the process noise acts as on a free mass


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Epochs `first` to `last` of the filter, and their measurements, each with its numbers among all."""

    first: int
    last: int
    measurements: list[tuple[Measurements, Indices]]


@dataclass(eq=False)
class _Linear:
    """The problem about a reference orbit: K epochs, U unknowns and M scalar measurements."""

    reference: Array  # (K, U)
    arrival: Array  # (K, U): where the reference of the epoch before leads to
    transition: Array  # (K, 6, U), from the epoch before
    residual: Array  # (M,)
    sigma: Array  # (M,)
    design: Array  # (M, U)


@dataclass(frozen=True, eq=False)
class _Pass:
    filtered: States
    mean: Array  # (K, U), smoothed
    covariance: Array  # (K, U, U)
    accepted: Mask
    normalised: Array
    chi_square: float


def filter_orbit(
    motion: Motion,
    times: Times,
    state: Array,
    state_sigma: Array,
    measurements: Sequence[Measurements],
    estimate: Mapping[str, float] | None = None,
    process_noise: float = 0.0,
    outlier_threshold: float = 6.0,
    start: Array | None = None,
) -> OrbitEstimate:
    """The orbit at `times`, from a `state` (2, 3) with `state_sigma` (6,) at the first of them.

    No measurement may be earlier. `process_noise` is a white acceleration in m/s²/√Hz on each axis. The
    sigmas in `estimate` are finite, and innovations beyond `outlier_threshold` sigmas are rejected.
    The first pass is linearised about the unknowns `start`, by default the prior.
    """
    unknowns = Unknowns.of(motion, state, state_sigma, measurements, estimate or {})
    problem = _Problem(motion, unknowns, times, measurements, process_noise)
    starts = problem.first_starts(unknowns.prior if start is None else start)
    for count in range(1, _MAX_PASSES + 1):
        linear = problem.linearise(starts, count)
        if count <= _FREE_PASSES:
            usable = problem.screen(linear, outlier_threshold)
        done = problem.run(linear, usable, np.inf)
        firsts = [stretch.first for stretch in problem.stretches]
        change, starts = done.mean[firsts] - starts, done.mean[firsts]
        if (change**2 <= _SETTLED**2 * np.einsum("kii->ki", done.covariance[firsts])).all():
            done = problem.gated(linear, done, outlier_threshold)
            return problem.estimate(linear, done, times, count)
    raise diverges(times[0])


class _Problem:
    def __init__(
        self, motion: Motion, unknowns: Unknowns, times: Times, data: Sequence[Measurements], noise: float
    ) -> None:
        self._motion, self._unknowns, self._noise, self._data = motion, unknowns, noise, data
        radian = np.sqrt(norm(unknowns.prior[:3]) ** 3 / motion.gravity.gm)
        epochs = np.unique(np.concatenate([times, *(each.times for each in data)]))
        if noise:
            grid = np.arange(epochs[0], epochs[-1], int(radian / _STEPS_PER_RADIAN) * SECOND)
            epochs = np.union1d(epochs, grid)
        self._times, seconds = epochs, seconds_since(epochs, epochs[0])
        self._noise_roots = noise * free_mass_roots(np.diff(seconds))
        # Scalar measurements are numbered set by set, and within a set by epoch and component.
        ends = np.cumsum([0, *(len(each.times) * each.components for each in data)])
        self._numbers = [
            np.arange(first, stop).reshape(-1, each.components)
            for each, (first, stop) in zip(data, pairwise(ends), strict=True)
        ]
        self._measurement_of = np.concatenate(
            [np.repeat(rows[:, 0], rows.shape[1]) for rows in self._numbers]
        )
        places = [np.searchsorted(epochs, each.times) for each in data]
        self._epoch_of = np.concatenate(
            [np.repeat(at, d.components) for at, d in zip(places, data, strict=True)]
        )
        count = min(_MAX_STRETCHES, int(seconds[-1] / (np.pi * radian)) + 1) if noise else 1
        cuts = np.unique(np.searchsorted(seconds, np.linspace(0, seconds[-1], count, endpoint=False)))
        self.stretches = [
            _Stretch(
                first,
                min(stop, len(epochs) - 1),
                [
                    (each.subset(inside), numbers[inside].ravel())
                    for each, at, numbers in zip(data, places, self._numbers, strict=True)
                    if (inside := (at >= first) & (at < stop)).any()
                ],
            )
            for first, stop in pairwise([*cuts, len(epochs)])
        ]

    def first_starts(self, start: Array) -> Array:
        """The unknowns (S, U) at the start of each stretch, from those at the first epoch."""
        times = self._times[[stretch.first for stretch in self.stretches]]
        starts, motion = np.tile(start, (len(times), 1)), self._unknowns.motion(self._motion, start)
        starts[:, :6] = np.hstack(propagate(motion, times[0], start[:3], start[3:6], times).states(times))
        return starts

    def linearise(self, starts: Array, iteration: int) -> _Linear:
        epochs, size, rows = len(self._times), starts.shape[1], len(self._epoch_of)
        shapes = (epochs, size), (epochs, size), (epochs, 6, size), (rows,), (rows,), (rows, size)
        linear = _Linear(*(np.zeros(shape) for shape in shapes))
        for stretch, start in zip(self.stretches, starts, strict=True):
            self._fill(linear, stretch, start, iteration)
        return linear

    def _fill(self, linear: _Linear, stretch: _Stretch, start: Array, iteration: int) -> None:
        unknowns, first, stop = self._unknowns, stretch.first, stretch.last + 1
        motion, times = unknowns.motion(self._motion, start), self._times[first:stop]
        span = np.array([times[-1], *(end for each, _ in stretch.measurements for end in each.span)])
        trajectory = propagated(motion, times[0], start, span, iteration)
        parts = [each.linearise(trajectory, unknowns.parameters(start)) for each, _ in stretch.measurements]
        wanted = [times, *(part.times for part in parts)]
        changes = sensitivities(motion, trajectory, times[0], np.concatenate(wanted), unknowns.dynamic)
        changes = np.pad(changes, ((0, 0), (0, 0), (0, len(start) - changes.shape[2])))
        at_epochs, *at_signals = np.split(changes, np.cumsum([len(each) for each in wanted])[:-1])
        linear.reference[first:stop] = start
        linear.reference[first:stop, :6] = np.hstack(trajectory.states(times))
        linear.arrival[first + 1 : stop] = linear.reference[first + 1 : stop]
        linear.transition[first + 1 : stop] = counted_from(at_epochs[:-1], at_epochs[1:])
        for (each, numbers), part, at_signal in zip(stretch.measurements, parts, at_signals, strict=True):
            design = part.by_state @ counted_from(at_epochs[np.searchsorted(times, each.times)], at_signal)
            for name in part.by_parameter.keys() & unknowns.names:
                design[..., unknowns.names.index(name)] = part.by_parameter[name]
            linear.residual[numbers], linear.sigma[numbers] = part.residual.ravel(), part.sigma.ravel()
            linear.design[numbers] = design.reshape(len(numbers), -1)

    def screen(self, linear: _Linear, limit: float) -> Mask:
        """Against the reference. No gate can stop an outlier that comes while the state is still loose."""
        sizes = linear.residual / linear.sigma
        kept = screen(self._data, [sizes[rows] for rows in self._numbers], limit)
        return by_component(self._data, kept)

    def gated(self, linear: _Linear, done: _Pass, limit: float) -> _Pass:
        """Reject by the innovations, after taking back what the screen threw out but the smoother allows."""
        gate, usable = limit * max(1.0, float(robust_sigma(done.normalised[done.accepted]))), done.accepted
        for _ in range(_FREE_PASSES):
            design, covariance = linear.design[~usable], done.covariance[self._epoch_of[~usable]]
            variance = linear.sigma**2
            variance[~usable] += dot(design, rotate(covariance, design))
            allowed = self._whole(usable | (self._smoothed_residual(linear, done) ** 2 <= gate**2 * variance))
            allowed &= usable | self._in_good_passes(allowed)
            if (allowed == usable).all():
                break
            usable, done = allowed, self.run(linear, allowed, np.inf)
        if norm((done.mean[0] - self._unknowns.prior) / self._unknowns.sigma) > limit:
            return done  # against a prior that the data contradict, a gate would reject good measurements
        return self.run(linear, usable, gate) if (np.abs(done.normalised) > gate).any() else done

    def _in_good_passes(self, good: Mask) -> Mask:
        sets = zip(self._data, self._numbers, strict=True)
        return by_component(self._data, [whole_passes(data, good[rows[:, 0]]) for data, rows in sets])

    def _whole(self, good: Mask) -> Mask:
        """True for the measurements of which all components are `good`."""
        return ~np.isin(self._measurement_of, self._measurement_of[~good])

    def _smoothed_residual(self, linear: _Linear, done: _Pass) -> Array:
        return linear.residual - dot(linear.design, (done.mean - linear.reference)[self._epoch_of])

    def _update(
        self, kalman: KalmanFilter, linear: _Linear, epoch: int, rows: Indices, gate: float
    ) -> tuple[Indices, Innovation]:
        """The rows that were tried last. A position with one bad coordinate is left out as a whole."""
        before, design, owners = (kalman.mean, kalman.root), linear.design[rows], self._measurement_of[rows]
        residual = linear.residual[rows] - design @ (kalman.mean - linear.reference[epoch])
        innovation = kalman.update(residual, design, linear.sigma[rows], gate)
        if innovation.accepted.all():
            return rows, innovation
        kalman.mean, kalman.root = before
        return self._update(kalman, linear, epoch, rows[~np.isin(owners, owners[~innovation.accepted])], gate)

    def run(self, linear: _Linear, usable: Mask, gate: float) -> _Pass:
        kalman = KalmanFilter(self._unknowns.prior, self._unknowns.sigma)
        count, size = linear.reference.shape
        order = np.flatnonzero(usable)[np.argsort(self._epoch_of[usable], kind="stable")]
        accepted, normalised, chi_square = np.zeros_like(usable), np.zeros(len(usable)), 0.0
        filtered = States(self._times, np.empty((count, 6)), np.empty((count, 6, 6)))
        transition, noise = np.eye(size), np.zeros((6, size))
        for k, rows in enumerate(np.split(order, np.searchsorted(self._epoch_of[order], range(1, count)))):
            if k:
                transition[:6], noise[:, :6] = linear.transition[k], self._noise_roots[k - 1]
                mean = linear.arrival[k] + transition @ (kalman.mean - linear.reference[k - 1])
                kalman.predict(transition, noise if self._noise else None, mean)
            if len(rows):
                used, innovation = self._update(kalman, linear, k, rows, gate)
                accepted[used], normalised[used] = True, innovation.normalised
                chi_square += innovation.chi_square
            filtered.mean[k], filtered.covariance[k] = kalman.mean[:6], kalman.covariance[:6, :6]
        smoothed = list(kalman.smoothed())[::-1]
        means, covariances = np.array([s.mean for s in smoothed]), np.array([s.covariance for s in smoothed])
        return _Pass(filtered, means, covariances, accepted, normalised, chi_square)

    def estimate(self, linear: _Linear, done: _Pass, times: Times, passes: int) -> OrbitEstimate:
        at, unknowns = np.searchsorted(self._times, times), self._unknowns
        residual = self._smoothed_residual(linear, done)
        redundancy = done.accepted.sum() - (1 - np.diag(done.covariance[0]) / unknowns.sigma**2).sum()
        return OrbitEstimate(
            States(times, done.mean[at, :6], done.covariance[at, :6, :6]),
            unknowns.names,
            done.mean[0],
            done.covariance[0],
            done.chi_square / redundancy if redundancy >= 1 else 1.0,
            unknowns.motion(self._motion, done.mean[0]),
            [residual[rows] for rows in self._numbers],
            [done.accepted[rows[:, 0]] for rows in self._numbers],
            passes,
            replace(
                done.filtered,
                times=times,
                mean=done.filtered.mean[at],
                covariance=done.filtered.covariance[at],
            ),
        )
