"""Positions as measurements."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gravdist.arrays import Array, Mask, Times, norm, rotate
from gravdist.dynamics import Motion, Trajectory
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import seconds_since
from gravdist.interpolation import interpolate
from gravdist.observations.tracking.batch import fit_batch
from gravdist.observations.tracking.measurements import Linearised, Measurements

_FIRST_SAMPLES, _NEAREST_SAMPLES = 12, 24


@dataclass(frozen=True, eq=False)
class ObservedPositions(Measurements):
    """GCRS positions (N, 3) at rising epochs, with their `sigma` (N,) in m.

    Residuals are along track, cross track and radial.
    """

    times: Times
    position: Array
    sigma: Array
    components = 3

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*((part.times, part.position, part.sigma) for part in parts), strict=True)
        times, position, sigma = map(np.concatenate, columns)
        order = np.argsort(times, kind="stable")
        return cls(times[order], position[order], sigma[order])

    @property
    def span(self) -> tuple[Times, Times]:
        return self.times[0], self.times[-1]

    def subset(self, chosen: Mask | slice) -> Self:
        return replace(
            self, times=self.times[chosen], position=self.position[chosen], sigma=self.sigma[chosen]
        )

    def nearest(self, epoch: np.datetime64) -> Self:
        """Enough positions for a state: those that follow `epoch`, or else the last."""
        first = np.searchsorted(self.times, epoch).clip(0, max(0, len(self.times) - _NEAREST_SAMPLES))
        return self.subset(slice(first, first + _NEAREST_SAMPLES))

    def linearise(self, trajectory: Trajectory, parameters: Mapping[str, float]) -> Linearised:
        position, velocity = trajectory.states(self.times)
        axes = orbital_rotation(position, velocity)
        residual, sigma = rotate(axes, self.position - position), np.tile(self.sigma[:, None], 3)
        return Linearised(self.times, residual, sigma, np.concatenate([axes, np.zeros_like(axes)], axis=2))

    def first_state(self, motion: Motion) -> Array:
        """A state (2, 3) at the first epoch, from ever longer fits, that is good enough for the whole arc."""
        motion = replace(motion, forces=[force for force in motion.forces if force.tier < 2])  # for speed
        seconds = seconds_since(self.times, self.times[0])
        radian = np.sqrt(np.median(norm(self.position[:_FIRST_SAMPLES])) ** 3 / motion.gravity.gm)
        count = max(_FIRST_SAMPLES, int(np.searchsorted(seconds, radian / 4)))
        state = self.subset(slice(count))._rough_state(motion, radian)
        while count < len(seconds):
            state = fit_batch(motion, self.times[0], state, [self.subset(slice(count))]).state
            count *= 12
        return state

    def _rough_state(self, motion: Motion, radian: float) -> Array:
        """From differences of position. `radian` is the time in which the satellite covers one radian."""
        seconds = seconds_since(self.times, self.times[0])
        near = seconds <= radian / 2
        if near.sum() < 6:
            velocity = interpolate(seconds, self.position, seconds[:1], derivative=True)[0]
            return np.array([self.position[0], velocity])
        # With the fall taken out, the path is a line, and medians find it whatever the outliers.
        t, position = seconds[near, None], self.position[near]
        pull = np.median(motion.gravity.central(position[:5]), axis=0)
        line, half = position - pull * t**2 / 2, len(t) // 2
        velocity = np.median((line[-half:] - line[:half]) / (t[-half:] - t[:half]), axis=0)
        return np.array([np.median((line - velocity * t)[:5], axis=0), velocity])
