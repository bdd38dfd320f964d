"""Variance component estimation: from post-fit residuals to better weights.

Each knot of a channel's spectrum, and each component of the process noise, has a variance. One step
multiplies it by its weighted sum of squared residuals over its redundancy. The fixed point is the
restricted maximum likelihood estimate.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Mask
from gravdist.estimation.arcs import ArcEquations
from gravdist.estimation.noise import NoiseModel
from gravdist.estimation.residuals import (
    Accounting,
    Evidence,
    Tally,
    by_channel,
    pooled_evidence,
    tally,
    usual_step,
)
from gravdist.estimation.robust import GROSS, arc_variances, arcs_matter, gross_variances
from gravdist.estimation.smoothing import smooth
from gravdist.estimation.spectra import differentiated, through_knots
from gravdist.estimation.weighting import DAILY, NEGLIGIBLE, Weights, daily_knots, screen, weigh_arcs

SETTLED = 0.15
"""A change of variance below this share is not worth another pass: it moves formal errors by 7 %."""

_OUT_OF_BAND = np.log(3.0)  # the same for noise that reaches the unknowns only through local parameters
_FAR = np.log(2.0)  # weights within this factor cost under 6 % of accuracy, which is 0.35 formal errors
_SIGNIFICANT = 3.5  # standard deviations: of a hundred components, seldom one goes beyond by chance
_LARGEST_STEP = 1e6  # of a variance at once; keeps exact data from making it zero
_LEAST_PROCESS_NOISE = (
    1e-13  # m/s²/√Hz: below the rounding of the orbit, and not so low that it cannot recover
)
_FIRST_DAILY = 2e-3  # m: 1 mm of geoid at degree 2, which is above what dealiasing leaves
_LEAST_DAILY = 1e-7
_ITERATIONS = 25  # bounds the time spent on directions in which the likelihood is flat


@dataclass(frozen=True)
class ChannelPolicy:
    """What is known of a channel's noise, and what is to be learnt from its residuals."""

    stated: float | None
    estimate: Literal["nothing", "level", "spectrum"]
    floor: float = 0.0  # the least noise that is assumed at any frequency, as the sigma of white noise
    first: float = 0.0  # the same for the first solution
    is_derivative: bool = False  # whether the first solution takes it as the derivative of white noise


@dataclass(frozen=True)
class NoisePolicy:
    channels: Mapping[str, ChannelPolicy]
    process: Mapping[str, float]  # the amplitudes, as stated or to start from
    estimate_process: bool
    weigh_arcs: bool
    alike: Mapping[str, str] = field(default_factory=dict)
    """For faint components, another whose variance counts as one observation of theirs."""
    daily_degree: int = 0

    def under(self, weights: Weights) -> "NoisePolicy":
        """Process noise that is taken as absent stays so, until the residuals refute that."""
        return replace(self, estimate_process=False) if weights.lacks_process_noise else self

    def estimates(self, name: str) -> bool:
        return (
            self.channels[name].estimate != "nothing"
            if name in self.channels
            else self.estimate_process or name == DAILY
        )


Variances = Mapping[str, Array]
"""By the names and knots of the `Evidence`."""


def first_weights(
    prefit: xr.Dataset, policy: NoisePolicy, outlier_threshold: float, chunk_seconds: float
) -> Weights:
    """White noise or its derivative, as stated or as the differences of the pre-fit residuals suggest.

    Stated sigmas are first taken for the whole of the noise. Where that is so, one pass does.
    """
    noise = {}
    for name, records in by_channel(prefit).items():
        scatter, rule = (
            float(records["scatter"].median()) or float(records["rms"].max()) or 1.0,
            policy.channels[name],
        )
        white = NoiseModel(max(rule.stated or scatter, rule.floor, rule.first), usual_step(records))
        noise[name] = differentiated(white, chunk_seconds) if rule.is_derivative else white
    is_stated = policy.estimate_process and all(rule.stated for rule in policy.channels.values())
    is_stated &= not policy.daily_degree
    return Weights(
        noise,
        outlier_threshold,
        {},
        dict.fromkeys(policy.process, NEGLIGIBLE) if is_stated else policy.process,
        policy.daily_degree,
        (_FIRST_DAILY,) * (daily_knots(policy.daily_degree)[-1] + 1) if policy.daily_degree else (),
    )


def next_variances(weights: Weights, evidence: Evidence, policy: NoisePolicy) -> Variances:
    """One step."""
    variances = {}
    for name, (squares, redundancy, _) in evidence.items():
        if name in policy.channels and policy.channels[name].estimate == "level":
            squares, redundancy = squares.sum(), redundancy.sum()
        if other := policy.alike.get(name):
            squares, redundancy = (
                squares + (weights.process[other] / weights.process[name]) ** 2,
                redundancy + 1,
            )
        ratio = np.clip((squares + 1e-30) / (redundancy + 1e-30), 1 / _LARGEST_STEP, _LARGEST_STEP)
        variances[name] = _variances(weights, name, evidence) * (ratio if policy.estimates(name) else 1.0)
    return variances


def with_variances(
    weights: Weights, variances: Variances, evidence: Evidence, policy: NoisePolicy, accounting: Accounting
) -> Weights:
    """A spectrum that the `evidence` cannot tell from a flat one becomes white noise."""
    noise, process = dict(weights.noise), dict(weights.process)
    for name, values in variances.items():
        if name == DAILY:
            weights = replace(weights, daily=tuple(np.maximum(np.sqrt(values), _LEAST_DAILY).tolist()))
            continue
        if name in process:
            process[name] = max(float(np.sqrt(values[0])), _LEAST_PROCESS_NOISE)
            continue
        rule, step, redundancy = policy.channels[name], weights.noise_of(name).step, evidence[name][1] + 1e-30
        values = (
            np.full(len(values), rule.stated**2) if rule.stated and rule.estimate == "nothing" else values
        )
        values = np.maximum(values, rule.floor**2)
        level = np.average(values, weights=redundancy)
        chi_square = redundancy @ (values / level - 1 - np.log(values / level))  # of the likelihood ratio
        is_flat = chi_square < len(values) + _SIGNIFICANT * np.sqrt(2 * len(values))
        white = NoiseModel(float(np.sqrt(level)), step)
        noise[name] = white if is_flat else through_knots(values, step, accounting.bins(weights, name))
    return replace(weights, noise=noise, process=process)


def estimate_variances(
    arcs: Sequence[ArcEquations], weights: Weights, policy: NoisePolicy, accounting: Accounting
) -> Variances:
    """Iterate on these arcs, with the field fixed, until a step gains less than 1 in log likelihood."""
    kept = [screen(equations, weights) for equations in arcs]
    for _ in range(_ITERATIONS):
        records, evidence = tally(smooth(list(weigh_arcs(arcs, weights, kept))), weights, accounting)
        variances = next_variances(weights, evidence, policy)
        following = with_variances(weights, variances, evidence, policy, accounting)
        gain = sum(
            sums[1]
            / 4
            @ np.log(_variances(following, name, evidence) / _variances(weights, name, evidence)) ** 2
            for name, sums in evidence.items()
        )
        chunks = arc_variances(records) if policy.weigh_arcs else {}
        has_new_bad_chunks = arcs_matter(records, chunks)
        if gain < 1 and not has_new_bad_chunks:
            break
        weights = replace(following, arc_variances=chunks)
    return variances


def isolate_bad_chunks(
    arcs: Iterable[ArcEquations], weights: Weights, accounting: Accounting, first: Tally
) -> Tally:
    """The tally once bad chunks have their own variances, and no longer degrade those they are linked to.

    The `arcs` are looked at only if there are any.
    """
    records, evidence = first
    if not arcs_matter(records, chunks := arc_variances(records)):
        return first
    arcs = list(arcs)
    kept = [screen(equations, weights) for equations in arcs]
    for _ in range(_ITERATIONS):
        weights = replace(weights, arc_variances=chunks)
        records, evidence = tally(smooth(list(weigh_arcs(arcs, weights, kept))), weights, accounting)
        if not arcs_matter(records, chunks := arc_variances(records)):
            break
    return records, evidence


class GroupFit:
    """The post-fit residuals of one group under `weights`."""

    def __init__(
        self, table: xr.Dataset, weights: Weights, policy: NoisePolicy, accounting: Accounting
    ) -> None:
        self.table, self.weights, self.policy, self.accounting = (
            table,
            weights,
            policy.under(weights),
            accounting,
        )
        self._may_lack_process_noise = policy.estimate_process and weights.lacks_process_noise
        self.channels = by_channel(table)
        self.evidence = pooled_evidence(table, weights, accounting)

    def variance_factor(self, name: str) -> float:
        """How much larger the variance of a channel is than the weights say."""
        squares, redundancy, _ = self.evidence[name].sum(axis=1)
        return float(squares / max(redundancy, 1.0))

    def spectrum(self, name: str) -> Array:
        """Mean power of the residuals from 0 to Nyquist, scaled so that white noise gives its variance."""
        return np.asarray(self.table[f"power_{name}"].values / int(self.channels[name]["grid"].sum()))

    @property
    def common_factor(self) -> float:
        """A factor on all variances, where all are free: that of the channels which carry the unknowns."""
        rules, is_stated = (
            self.policy.channels.values(),
            not (self.policy.estimate_process or self._may_lack_process_noise),
        )
        if any(rule.floor or rule.estimate == "nothing" for rule in rules) or (
            is_stated and self.weights.process
        ):
            return 1.0
        squares, redundancy, _ = np.hstack([sums for sums in self.evidence.values() if sums[2].any()]).sum(
            axis=1
        )
        return float(squares / max(redundancy, 1.0)) or 1.0

    def next_weights(self, variances: Variances | None = None) -> Weights:
        """After one step, or with `variances` that were found otherwise."""
        chunks = self._arc_variances()
        if variances:  # which arcs stand out a little depends on the model, and that is now another
            chunks = {key: variance for key, variance in chunks.items() if variance > GROSS}
        variances = {**next_variances(self.weights, self.evidence, self.policy), **(variances or {})}
        weights = with_variances(self.weights, variances, self.evidence, self.policy, self.accounting)
        return replace(weights, arc_variances=chunks)

    def repaired_weights(self, other_excess: float = 0.0) -> Weights | None:
        """Where a gross fault has corrupted the solution, weights that mend just that; otherwise None.

        The errors of such a solution would pass for noise, and take many passes to wear off again.
        An excess shows process noise only if no other group of the solution has a larger one, which would
        explain it.
        """
        gross = gross_variances(self._records()) if self.policy.weigh_arcs else {}
        weights = replace(self.weights, arc_variances={**self.weights.arc_variances, **gross})
        if not gross and self._may_lack_process_noise and self.excess_in_band() > other_excess:
            return replace(weights, process=self.policy.process)
        return weights if gross else None

    def is_consistent(self) -> bool:
        """Whether the weights, times the common factor, fit too well to be worth new normals."""
        if self.repaired_weights():
            return False
        following, drifts = self.next_weights(), []
        for name, change in self._changes(following).items():
            _, redundancy, in_band = self.evidence[name]
            tolerance = np.where(in_band > redundancy / 2, 2 * SETTLED, _OUT_OF_BAND)
            if ((np.abs(change) > tolerance) & _is_significant(change, redundancy)).any():
                return False
            if name in self.channels:
                drifts += [(change, redundancy), (change, in_band)]
        means = [(c @ r / r.sum(), r.sum()) for c, r in drifts if r.any()]
        if any(abs(mean) > SETTLED and _is_significant(mean, total) for mean, total in means):
            return False
        return not arcs_matter(self._records(), following.arc_variances)

    def is_far_off(self) -> bool:
        """Whether new weights may move the solution so far that they have to be estimated once more."""
        return bool(self.repaired_weights()) or any(
            ((np.abs(change) > _FAR) & _is_significant(change, self.evidence[name][1])).any()
            for name, change in self._changes(self.next_weights()).items()
        )

    def excess_in_band(self) -> float:
        """The log of the factor by which the residuals exceed their own level where the unknowns lie."""
        largest = 0.0
        for name in self.channels:
            squares, redundancy, in_band = self.evidence[name] + 1e-30
            excess = np.log(squares / redundancy / max(self.variance_factor(name), 1.0))
            counts = (excess > 2 * SETTLED) & (in_band > redundancy / 2) & _is_significant(excess, redundancy)
            largest = max(largest, excess[counts].max(initial=0.0))
        return largest

    def _changes(self, following: Weights) -> Variances:
        """The logarithms of the ratios of the variances, beyond the common factor."""
        common = np.log(self.common_factor)
        return {
            name: np.log(
                _variances(following, name, self.evidence) / _variances(self.weights, name, self.evidence)
            )
            - common * self.policy.estimates(name)
            for name in self.evidence
        }

    def _records(self) -> list[dict[str, object]]:
        names = ("start", "channel", "label", "variance", "factor", "redundancy")
        return [
            dict(zip(names, row, strict=True))
            for row in zip(*(self.table[n].values for n in names), strict=True)
        ]

    def _arc_variances(self) -> dict[str, float]:
        if not self.policy.weigh_arcs:
            return {}
        free = {
            name
            for name, rule in self.policy.channels.items()
            if rule.estimate != "nothing" and not rule.floor
        }
        return arc_variances(self._records(), free)


def _variances(weights: Weights, name: str, evidence: Evidence) -> Array:
    if name == DAILY:
        return np.square(weights.daily)
    if name in weights.process:
        return np.array([weights.process[name] ** 2])
    noise = weights.noise_of(name)
    return np.array(noise.knots) if noise.knots else np.full(evidence[name].shape[1], noise.sigma**2)


def _is_significant(change: Array, redundancy: Array) -> Mask:
    """By the likelihood ratio test of a variance that changes by the factor exp(`change`)."""
    return redundancy * (np.expm1(change) - change) > _SIGNIFICANT**2
