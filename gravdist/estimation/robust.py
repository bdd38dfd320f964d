"""Give arcs and chunks whose residuals stand out a variance of their own.

Where that is the process noise of a chunk, as at a manoeuvre, the arc in effect breaks there.
"""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation.weighting import arc_key

Records = Sequence[Mapping[str, Any]]

_CHANCE = 6.0  # standard deviations of a variance factor: its distribution has a long tail
_HARMLESS = 2.0  # a few arcs that are weighted too high by this factor cost next to no accuracy
GROSS = 300.0  # one such arc holds as much error as a week of sound ones
_MARGIN = 1e4  # a gross error is no noise: its arc is to stay out, also under other weights
_MATTERS = 0.15  # mean relative change of the arcs' variances


def arc_variances(records: Records, free: Container[str] = ()) -> dict[str, float]:
    """By `arc_key`, those above 1. Arcs are judged against the median of their channel.

    Unless the channel's level is `free` to be estimated, none that fits the noise model stands out.
    """
    variances: dict[str, float] = {}
    for name, own in _by_channel(records).items():
        factors, redundancy, median = _factors(own)
        excess = _excess(factors / max(median, np.finfo(float).tiny if name in free else 1.0), redundancy)
        variances |= {
            arc_key(r["start"], r["label"]): float(v) for r, v in zip(own, excess, strict=True) if v > 1
        }
    return variances


def gross_variances(records: Records) -> dict[str, float]:
    """The whole `factor` of arcs that are far worse than the others, and than they were weighted."""
    variances = {}
    for own in _by_channel(records).values():
        factors, _, median = _factors(own)
        for record, factor in zip(own, factors, strict=True):
            if factor > GROSS * max(median, record["variance"]):
                variances[arc_key(record["start"], record["label"])] = float(factor) * _MARGIN
    return variances


def arcs_matter(records: Records, variances: Mapping[str, float]) -> bool:
    """Whether `variances` differ enough from those that the arcs were weighted with."""
    for own in _by_channel(records).values():
        new = np.array([variances.get(arc_key(record["start"], record["label"]), 1.0) for record in own])
        new /= np.where(new > GROSS, np.sqrt(_MARGIN), 1.0)
        old = np.array([record["variance"] for record in own])
        # Weights that are too high let noise in; those that are too low only lose their arc.
        if np.mean(np.abs(new / old - 1) * ((new > old) | (new < GROSS))) > _MATTERS:
            return True
    return False


def _factors(records: Records) -> tuple[Array, Array, float]:
    """With their redundancies, and their median."""
    factors = np.array([record["factor"] for record in records])
    redundancy = np.maximum([record["redundancy"] for record in records], 1.0)
    return factors, redundancy, float(np.quantile(factors, 0.5, weights=redundancy, method="inverted_cdf"))


def _excess(ratio: Array, redundancy: Array) -> Array:
    """The `ratio` where it is beyond chance, 1 where it is not, and a ramp so that nothing jumps."""
    limit = np.maximum(_HARMLESS, 1 + _CHANCE * np.sqrt(2 / redundancy))
    return np.clip(1 + 3 * (ratio - limit), 1.0, np.maximum(ratio, 1.0)) * np.where(
        ratio > GROSS, _MARGIN, 1.0
    )


def _by_channel(records: Records) -> dict[str, list[Mapping[str, Any]]]:
    groups = defaultdict(list)
    for record in records:
        groups[str(record["channel"])].append(record)
    return groups
