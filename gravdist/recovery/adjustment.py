"""Solve, look at the residuals, improve the weights and the linearisation, and repeat until they settle."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation.components import SETTLED, GroupFit, NoisePolicy
from gravdist.estimation.solvers import SingularError, Solution
from gravdist.messages import say
from gravdist.recovery.passes import Passes
from gravdist.recovery.plan import Plan
from gravdist.recovery.problem import Group

LINEAR_ENOUGH = 0.1
"""The most, in formal errors, that one more linearisation may be able to move the solution."""

AT_REST = 0.5
"""New weights that move the solution by less, in formal errors RMS, gained at most 12 % in accuracy."""

_NOISE_FREE = 1e-4  # a variance factor on stated sigmas that only simulated data without noise reach
_EXACT = 1e-13  # post-fit over pre-fit variance, below which the residuals are rounding


@dataclass(frozen=True)
class Adjustment:
    solution: Solution
    groups: Sequence[Group]  # as they were weighted in it
    fits: Sequence[GroupFit]
    passes: int
    converged: bool


def adjust(passes: Passes, groups: Sequence[Group], max_passes: int) -> Adjustment:
    """Unknown noise spectra are found by approximate iteration, where that saves forming the matrix."""
    rough = passes.plan.approximation()
    if rough and max_passes > 2 and any(_has_spectra_to_find(group) for group in groups):
        with suppress(SingularError):  # the exact solver may still succeed, or else says so itself
            groups = _iterate(passes, rough, groups, max_passes - 1)[1]
        say(f"Pass {len(passes) + 1}: the exact solution")
    adjustment = _iterate(passes, passes.plan, groups, max_passes)[0]
    passes.tidy()
    return adjustment


def _iterate(
    passes: Passes, plan: Plan, groups: Sequence[Group], last: int
) -> tuple[Adjustment, list[Group]]:
    """Passes up to number `last`. Also gives what a further pass would start from."""
    solution = None
    while True:
        before, solution = solution, passes.solve(groups, plan)
        fits = passes.residuals(groups, solution)
        if len(passes) == 1:
            groups = [
                replace(g, policy=_sparing_noise_free(g.policy, f)) for g, f in zip(groups, fits, strict=True)
            ]
        proposed = _proposals(groups, fits, solution)
        scale = _common_scale(groups, proposed, passes.prior)
        converged = (
            _is_settled(groups, proposed, scale)
            or all(_is_exact(fit) for fit in fits)
            or _has_come_to_rest(before, solution, groups, fits)
        )
        if converged or len(passes) >= last:
            scaled = [replace(group, variance=group.variance * scale) for group in groups]
            solution = replace(solution, variances=solution.variances * scale)
            return Adjustment(solution, scaled, fits, len(passes), converged), proposed
        say(f"Pass {len(passes) + 1}: {_reason(groups, proposed)}")
        groups = proposed


def _common_scale(old: Sequence[Group], new: Sequence[Group], prior: Array) -> float:
    """A factor on all variances changes only the formal errors, unless a prior weighs against it."""
    kept = all(a.linearisation.weights == b.linearisation.weights for a, b in zip(old, new, strict=True))
    changes = np.array([b.variance / a.variance for a, b in zip(old, new, strict=True)])
    scale = float(np.exp(np.mean(np.log(changes))))
    return scale if kept and (not prior.any() or abs(np.log(scale)) < SETTLED) else 1.0


def _has_spectra_to_find(group: Group) -> bool:
    return group.policy.coloured and not set(group.linearisation.weights.noise) <= set(group.policy.stated)


def _sparing_noise_free(policy: NoisePolicy, fit: GroupFit) -> NoisePolicy:
    return replace(policy, rescale_stated=False) if fit.variance_factor() < _NOISE_FREE else policy


def _proposals(groups: Sequence[Group], fits: Sequence[GroupFit], solution: Solution) -> list[Group]:
    updates = [fit.next_weights(group.policy) for fit, group in zip(fits, groups, strict=True)]
    missed = sum(
        float(fit.table["linearisation_error"].sum()) / variance
        for fit, (_, variance) in zip(fits, updates, strict=True)
    )
    all_anew = all(weights != fit.weights for fit, (weights, _) in zip(fits, updates, strict=True))
    moves = all_anew or missed > LINEAR_ENOUGH**2 * len(solution.correction)
    proposed = []
    for group, (weights, variance) in zip(groups, updates, strict=True):
        point = solution.correction if moves else group.linearisation.point
        proposed.append(
            replace(
                group,
                linearisation=replace(group.linearisation, weights=weights, point=point),
                variance=variance,
            )
        )
    return proposed


def _is_settled(old: Sequence[Group], new: Sequence[Group], scale: float) -> bool:
    return all(
        a.linearisation.key == b.linearisation.key
        and abs(np.log(b.variance / a.variance / scale)) < SETTLED / 2
        for a, b in zip(old, new, strict=True)
    )


def _has_come_to_rest(
    before: Solution | None, solution: Solution, groups: Sequence[Group], fits: Sequence[GroupFit]
) -> bool:
    """On real data the weights never stop changing in some detail, long after that has ceased to matter."""
    if before is None or any(_is_falling(fit) for fit in fits):
        return False
    moved = np.mean((solution.correction - before.correction) ** 2 / solution.variances)
    factors = [
        fit.variance_factor(name) / g.variance
        for g, fit in zip(groups, fits, strict=True)
        for name in fit.channels
    ]
    return bool(moved < AT_REST**2 and all(abs(factor - 1) < SETTLED for factor in factors))


def _is_falling(fit: GroupFit) -> bool:
    return any(fit.weights.noise_of(name).reflections and fit.is_falling(name) for name in fit.channels)


def _is_exact(fit: GroupFit) -> bool:
    return float(fit.table["square_sum"].sum()) < _EXACT * float(fit.table["signal"].sum())


def _reason(old: Sequence[Group], new: Sequence[Group]) -> str:
    pairs = [(a.linearisation, b.linearisation) for a, b in zip(old, new, strict=True)]
    if reweighted := [a.problem.name for a, b in pairs if a.weights != b.weights]:
        return f"new weights for {', '.join(reweighted)}"
    return "new variance components" if pairs[0][0].point is pairs[0][1].point else "a new linearisation"
