"""Solve, look at the residuals, improve the weights and the linearisation, and repeat until they settle."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation.components import SETTLED, GroupFit, NoisePolicy
from gravdist.estimation.rounding import HARMLESS
from gravdist.estimation.solvers import SingularError, Solution
from gravdist.estimation.weighting import Weights
from gravdist.messages import say
from gravdist.recovery.passes import Passes
from gravdist.recovery.problem import Group

LINEAR_ENOUGH = 0.1
"""The most, in formal errors, that one more linearisation may be able to move the solution."""

AT_REST = 0.5
"""New weights that move the solution by less, in formal errors RMS, gained at most 12 % in accuracy."""

_EXACT = 1e-13  # post-fit over pre-fit variance, below which the residuals are rounding


@dataclass(frozen=True)
class Adjustment:
    solution: Solution
    groups: Sequence[Group]  # as they were weighted in it
    fits: Sequence[GroupFit]
    passes: int
    converged: bool


def adjust(
    passes: Passes, groups: Sequence[Group], max_passes: int, earlier: Sequence[Group] = ()
) -> Adjustment:
    """Least squares with estimated weights. While those are unknown, an approximate solver may do.

    Their estimation starts from those of the `earlier` groups, which are of the period before.
    """
    # After a period without bad arcs, the weights are likely to fit at once.
    is_clean = bool(earlier) and not any(group.linearisation.weights.arc_variances for group in earlier)
    groups, solution = [_continued(group, earlier) for group in groups], None
    may_approximate = max_passes > 2 and not is_clean
    while True:
        before, is_last = solution, len(passes) + 1 >= max_passes
        rough = _approximate(passes, groups) if may_approximate and not is_last else None
        solution = rough or _exact(passes, groups, is_last)
        fits = passes.residuals(groups, solution)
        verdict = _judge(groups, fits, before, solution, passes.prior)
        if rough is None and (verdict.converged or len(passes) >= max_passes):
            break
        say(f"Pass {len(passes) + 1}: {verdict.reason}")
        may_approximate = rough is not None and not verdict.converged and any(map(GroupFit.is_far_off, fits))
        if not verdict.converged:
            groups = _improved(passes, groups, fits, solution, verdict)
    passes.tidy()
    groups = [replace(group, variance=group.variance * verdict.scale) for group in groups]
    solution = replace(solution, variances=solution.variances * verdict.scale)
    return Adjustment(solution, groups, fits, len(passes), verdict.converged)


def _continued(group: Group, earlier: Sequence[Group]) -> Group:
    """With the weights of its namesake, if it has any to find and is sampled alike."""
    first = group.linearisation.weights
    for other in (each for each in earlier if each.name == group.name and _has_spectra_to_find(group.policy)):
        found = other.linearisation.weights
        if _sampling(found) == _sampling(first):
            linearisation = replace(group.linearisation, weights=replace(found, arc_variances={}))
            return replace(group, linearisation=linearisation, variance=other.variance)
    return group


def _sampling(weights: Weights) -> dict[str, float]:
    return {name: noise.step for name, noise in weights.noise.items()}


def _approximate(passes: Passes, groups: Sequence[Group]) -> Solution | None:
    """None if it would not pay, or if it fails: the exact solver may still succeed."""
    plan = passes.plan.approximation(is_first=not len(passes))
    if plan and any(_has_spectra_to_find(group.policy) for group in groups):
        with suppress(SingularError):
            return passes.solve(groups, plan)
    return None


def _exact(passes: Passes, groups: Sequence[Group], is_last: bool) -> Solution:
    """Rounding that has moved the solution needs only another pass, which starts closer to it."""
    if passes.plan.single_from is not None:
        with suppress(SingularError):
            solution = passes.solve(groups, passes.plan)
            if (solution.rounding[0 if is_last else 1 :] < HARMLESS).all():
                return solution
        passes.use_double_precision()
    return passes.solve(groups, passes.plan)


@dataclass(frozen=True)
class _Verdict:
    converged: bool
    stale: Sequence[str]  # the groups whose weights do not fit their residuals
    is_linear: bool
    moved: float  # since the pass before, in formal errors RMS
    scale: float  # a factor that all variances lack

    @property
    def reason(self) -> str:
        if self.converged:
            return "the exact solution"
        if self.stale:
            return f"new weights for {', '.join(self.stale)}"
        return "new variance components" if self.is_linear else "a new linearisation"


def _judge(
    groups: Sequence[Group],
    fits: Sequence[GroupFit],
    before: Solution | None,
    solution: Solution,
    prior: Array,
) -> _Verdict:
    moved = np.inf if before is None else _distance(before, solution)
    missed = sum(float(fit.table["linearisation_error"].sum()) / fit.common_factor for fit in fits)
    is_linear = missed <= LINEAR_ENOUGH**2 * len(solution.correction) and bool(
        solution.rounding[0] < HARMLESS
    )
    stale = [group.name for group, fit in zip(groups, fits, strict=True) if not fit.is_consistent()]
    scale, is_balanced = _common_scale(groups, fits, prior)
    # On real data some weight always changes, long after that has ceased to matter.
    is_settled = is_balanced and (not stale or (moved < AT_REST and all(map(_is_level, fits))))
    converged = (is_settled and is_linear) or all(map(_is_exact, fits))
    return _Verdict(converged, stale, is_linear, moved, scale if is_settled else 1.0)


def _improved(
    passes: Passes, groups: Sequence[Group], fits: Sequence[GroupFit], solution: Solution, verdict: _Verdict
) -> list[Group]:
    """A new variance component leaves a group's normals valid. If none stay so, the point moves for free."""
    stays = verdict.is_linear and len(verdict.stale) < len(groups)
    point, improved = groups[0].linearisation.point if stays else solution.correction, []
    repairs = [fit.repaired_weights(_excess_beside(fit, fits)) for fit in fits]
    for group, fit, repaired in zip(groups, fits, repairs, strict=True):
        weights, variance = fit.weights, fit.common_factor
        if any(repairs):
            weights, variance = repaired or weights, group.variance
        elif group.name in verdict.stale:
            search = verdict.moved > AT_REST and _has_spectra_to_find(fit.policy)
            weights, variance = (
                fit.next_weights(passes.variances(group, solution, fit) if search else None),
                1.0,
            )
        linearisation = replace(group.linearisation, weights=weights, point=point)
        policy = linearisation.problem.noise_policy(fit.table).under(weights)
        improved.append(replace(group, linearisation=linearisation, policy=policy, variance=variance))
    return improved


def _excess_beside(fit: GroupFit, fits: Sequence[GroupFit]) -> float:
    """The largest among the other groups that a spectrum may yet explain."""
    others = (other for other in fits if other is not fit and _has_spectra_to_find(other.policy))
    return max(map(GroupFit.excess_in_band, others), default=0.0)


def _common_scale(groups: Sequence[Group], fits: Sequence[GroupFit], prior: Array) -> tuple[float, bool]:
    """The factor that all variance components lack, and whether that is all they lack.

    Such a factor changes only the formal errors, unless a prior weighs against it.
    """
    changes = np.log([fit.common_factor / group.variance for group, fit in zip(groups, fits, strict=True)])
    common = changes.mean() if not prior.any() or abs(changes.mean()) < SETTLED else 0.0
    return float(np.exp(common)), bool(np.abs(changes - common).max() < SETTLED / 2)


def _distance(first: Solution, second: Solution) -> float:
    """RMS, in formal errors."""
    return float(np.sqrt(np.mean((second.correction - first.correction) ** 2 / second.variances)))


def _has_spectra_to_find(policy: NoisePolicy) -> bool:
    return (
        policy.estimate_process
        or bool(policy.daily_degree)
        or any(rule.estimate == "spectrum" for rule in policy.channels.values())
    )


def _is_level(fit: GroupFit) -> bool:
    free = (
        name for name, rule in fit.policy.channels.items() if rule.estimate != "nothing" and not rule.floor
    )
    return all(abs(fit.variance_factor(name) / fit.common_factor - 1) < SETTLED for name in free)


def _is_exact(fit: GroupFit) -> bool:
    return float(fit.table["square_sum"].sum()) < _EXACT * float(fit.table["signal"].sum())
