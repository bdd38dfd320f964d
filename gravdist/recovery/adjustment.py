"""Solve, look at the residuals, improve the weights and the linearisation, and repeat until they settle."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation.components import SETTLED, GroupFit, NoisePolicy
from gravdist.estimation.residuals import join_tables
from gravdist.estimation.solvers import SingularError, Solution
from gravdist.execution import Executor
from gravdist.harmonics.layout import geoid_amplitudes
from gravdist.messages import say, warn
from gravdist.recovery.accumulation import Group, accumulate
from gravdist.recovery.arcs import examine
from gravdist.recovery.direct import System, solve_in_memory, solve_in_tiles
from gravdist.recovery.iterative import ARCS, solve_by_orders
from gravdist.recovery.plan import Plan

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


class Passes:
    """Every step is stored under a fingerprint of all it depends on, so running again replays them."""

    def __init__(self, executor: Executor, plan: Plan, prior: Array, work: str) -> None:
        self._executor, self._plan, self._prior, self._work = executor, plan, prior, work
        self._keys: list[str] = []
        self._lasting: set[str] = set()  # the normals of a first pass, from which a run with more days starts

    def run(self, groups: Sequence[Group], policies: Sequence[NoisePolicy], most: int) -> Adjustment:
        """Where noise spectra are to be found, cheap drafts find them, and the matrix is formed only then."""
        draft = self._plan.draft()
        if (
            draft
            and most > 2
            and any(_has_spectra_to_find(*pair) for pair in zip(groups, policies, strict=True))
        ):
            with suppress(SingularError):  # the exact solver may still succeed, or else says so itself
                groups, policies = self._settle(draft, groups, policies, most - 1)[1:]
            say(f"Pass {len(self._keys) + 1}: the exact solution")
        adjustment = self._settle(self._plan, groups, policies, most)[0]
        self._forget_normals(keep=adjustment.groups)
        for name in store.children(f"{self._work}/normals"):
            store.remove(f"{self._work}/normals/{name}/{ARCS}")  # they grow with the days, and are cheap
        for name in set(store.children(f"{self._work}/passes")) - set(self._keys):
            store.remove(f"{self._work}/passes/{name}")
        return adjustment

    def _settle(
        self, plan: Plan, groups: Sequence[Group], policies: Sequence[NoisePolicy], last: int
    ) -> tuple[Adjustment, Sequence[Group], Sequence[NoisePolicy]]:
        """Passes up to number `last`. Also gives what a further pass would start from."""
        self._lasting |= {group.linearisation.key for group in groups if plan.solver != "draft"}
        solution = None
        while True:
            before, solution = solution, self._solve(plan, groups)
            fits = [self._fit(g, solution, c) for g, c in zip(groups, solution.contributions, strict=True)]
            if len(self._keys) == 1:
                policies = [_sparing_noise_free(*pair) for pair in zip(policies, fits, strict=True)]
            proposed = _proposals(groups, policies, fits, solution)
            scale = self._common_scale(groups, proposed)
            converged = (
                _is_settled(groups, proposed, scale)
                or all(_is_exact(fit) for fit in fits)
                or _has_come_to_rest(before, solution, groups, fits)
            )
            if converged or len(self._keys) >= last:
                scaled = [replace(group, variance=group.variance * scale) for group in groups]
                solution = replace(solution, variances=solution.variances * scale)
                return Adjustment(solution, scaled, fits, len(self._keys), converged), proposed, policies
            say(f"Pass {len(self._keys) + 1}: {_reason(groups, proposed)}")
            self._forget_normals(keep=proposed, among=groups)
            groups = proposed

    def _solve(self, plan: Plan, groups: Sequence[Group]) -> Solution:
        solver = "direct" if plan.has_matrix else plan.solver
        self._keys.append(store.fingerprint([group.key for group in groups], self._prior, solver))
        location = f"{self._work}/passes/{self._keys[-1]}/solution"
        stored = store.cached(location, lambda: _dataset(self._compute(plan, groups)))
        solution = Solution(**{str(name): stored[name].values for name in stored})
        shown = geoid_amplitudes(plan.layout, solution.correction, solution.variances)
        self._executor.announce("solution", amplitudes=shown)
        return solution

    def _compute(self, plan: Plan, groups: Sequence[Group]) -> Solution:
        point = groups[0].linearisation.point
        pull = -self._prior * point  # the prior is about the reference, the equations about the point
        if plan.has_matrix:
            normals = accumulate(self._executor, groups, plan.height, f"{self._work}/normals")
            right_side = sum((group.right_side for group in normals), pull)
            system = System([group.matrix for group in normals], self._prior, right_side)
            if plan.solver == "direct":
                step = solve_in_memory(self._executor, system)
            else:
                factor = f"{self._work}/solver/{self._keys[-1]}-{plan.height}"
                step = solve_in_tiles(self._executor, system, plan.height, factor)
        else:
            step = solve_by_orders(self._executor, groups, self._prior, pull, self._work, plan.solver)
        return replace(step, correction=point + step.correction)

    def _fit(self, group: Group, solution: Solution, shares: Array) -> GroupFit:
        def compute() -> xr.Dataset:
            shared = (group.linearisation, solution.correction)
            return join_tables(self._executor.map(examine, group.batches, *shared, description="Residuals"))

        key = store.fingerprint(group.key, solution.correction)
        table = store.cached(f"{self._work}/passes/{self._keys[-1]}/{key}", compute)
        for message in table["warnings"].values:
            warn(str(message))
        return GroupFit(table, group.linearisation.weights, float(shares.sum()))

    def _common_scale(self, old: Sequence[Group], new: Sequence[Group]) -> float:
        """A factor on all variances changes only the formal errors, unless a prior weighs against it."""
        kept = all(a.linearisation.weights is b.linearisation.weights for a, b in zip(old, new, strict=True))
        changes = np.array([b.variance / a.variance for a, b in zip(old, new, strict=True)])
        scale = float(np.exp(np.mean(np.log(changes))))
        return scale if kept and (not self._prior.any() or abs(np.log(scale)) < SETTLED) else 1.0

    def _forget_normals(self, keep: Sequence[Group], among: Sequence[Group] | None = None) -> None:
        """Only at the end may all others go: until then they can be those of a pass still to be replayed."""
        folder = f"{self._work}/normals"
        names = store.children(folder) if among is None else [group.linearisation.key for group in among]
        for name in set(names) - self._lasting - {group.linearisation.key for group in keep}:
            store.remove(f"{folder}/{name}")


def _has_spectra_to_find(group: Group, policy: NoisePolicy) -> bool:
    return policy.coloured and not set(group.linearisation.weights.noise) <= set(policy.stated)


def _dataset(solution: Solution) -> xr.Dataset:
    arrays = asdict(solution).items()
    return xr.Dataset(
        {name: ([f"{name}{axis}" for axis in range(value.ndim)], value) for name, value in arrays}
    )


def _sparing_noise_free(policy: NoisePolicy, fit: GroupFit) -> NoisePolicy:
    return replace(policy, rescale_stated=False) if fit.variance_factor() < _NOISE_FREE else policy


def _proposals(
    groups: Sequence[Group], policies: Sequence[NoisePolicy], fits: Sequence[GroupFit], solution: Solution
) -> list[Group]:
    updates = [fit.next_weights(policy) for fit, policy in zip(fits, policies, strict=True)]
    missed = sum(
        float(fit.table["linearisation_error"].sum()) / variance
        for fit, (_, variance) in zip(fits, updates, strict=True)
    )
    all_anew = all(weights is not fit.weights for fit, (weights, _) in zip(fits, updates, strict=True))
    moves = all_anew or missed > LINEAR_ENOUGH**2 * len(solution.correction)
    proposed = []
    for group, (weights, variance) in zip(groups, updates, strict=True):
        point = solution.correction if moves else group.linearisation.point
        proposed.append(
            Group(replace(group.linearisation, weights=weights, point=point), group.batches, variance)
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
    if reweighted := [a.problem.name for a, b in pairs if a.weights is not b.weights]:
        return f"new weights for {', '.join(reweighted)}"
    return "new variance components" if pairs[0][0].point is pairs[0][1].point else "a new linearisation"
