"""The backward pass: local parameters and post-fit residuals, and what pure noise would have left.

Simulated unit noise goes through the same filter and smoother as the data. Its squared residuals are the
redundancies of variance component estimation, by sample, by frequency and by term of the process noise.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation.weighting import WeightedArc, decorrelated

TRIALS = 4
"""Series of simulated noise. They widen the sampling error of a variance by √(1 + 1 / TRIALS), or 12 %."""


@dataclass(frozen=True)
class PostFit:
    """Residuals have unit weights, with those of the data in column 0 and those of the trials after it."""

    arc: WeightedArc
    local: Array  # the smoothed parameters
    channels: Sequence[Array]
    redundancies: Sequence[float]  # by channel
    priors: Array  # a row for each local parameter; 0 for an inherited one


def smooth(arcs: Sequence[WeightedArc]) -> list[PostFit]:
    """Of consecutive arcs, as `weigh_arcs` gives them."""
    forward, carried = [], None
    for arc in arcs:
        random, elimination = (
            np.random.default_rng(zlib.crc32(str(arc.equations.start).encode())),
            arc.elimination,
        )
        noises = [part.whitener.simulated(random, TRIALS) for part in arc.channels]
        priors = random.standard_normal((elimination.priors, TRIALS))
        rows = np.vstack([part.condense(noise) for part, noise in zip(arc.channels, noises, strict=True)])
        taken = elimination.split(rows, carried if arc.continues else None, priors=priors)[1]
        carried = taken[len(taken) - elimination.states :]
        forward.append((arc, np.hstack([arc.taken, taken]), noises, priors))
    fits, state = [], None
    for arc, taken, noises, priors in reversed(forward):
        local = arc.elimination.solve(taken, state)
        fits.append(_post_fit(arc, local, noises, priors))
        state = local[: len(arc.step)] - np.outer(arc.step, np.eye(1, 1 + TRIALS)) if arc.continues else None
    return fits[::-1]


def _post_fit(arc: WeightedArc, local: Array, noises: Sequence[Array], priors: Array) -> PostFit:
    channels, blocks = arc.equations.channels, []
    for channel in channels:
        blocks.append(-channel.local @ local)
        blocks[-1][:, 0] += channel.residual
    whitened, redundancies = [], []
    for part, block, noise in zip(arc.channels, decorrelated(channels, blocks), noises, strict=True):
        whitened.append(white := part.whiten(block))
        white[:, 1:] += noise
        # Counting what the fit took from the trials has far less chance in it than counting what it left.
        absorbed = (np.sum(noise**2) - np.sum(white[:, 1:] ** 2)) / TRIALS
        redundancies.append(float(np.clip(part.kept.sum() - absorbed, 0, part.kept.sum())))
    of_priors = np.zeros(local.shape)
    if count := len(priors):
        of_priors[-count:] = np.c_[np.zeros(count), priors] - local[-count:] / arc.sigmas[-count:, None]
    return PostFit(arc, local[:, 0], whitened, redundancies, of_priors)
