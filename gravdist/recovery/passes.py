"""The two costly steps of an adjustment, on the workers: a solution, and its residuals.

Each is stored under a fingerprint of all that it depends on, so running again replays them.
"""

from collections.abc import Sequence
from dataclasses import asdict, replace

import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation.components import GroupFit
from gravdist.estimation.residuals import join_tables
from gravdist.estimation.solvers import Solution
from gravdist.execution import Executor
from gravdist.harmonics.layout import geoid_amplitudes
from gravdist.recovery.accumulation import StoredNormals, accumulate
from gravdist.recovery.arcs import examine
from gravdist.recovery.direct import solve_direct
from gravdist.recovery.iterative import ARCS, solve_by_orders
from gravdist.recovery.plan import Plan
from gravdist.recovery.problem import Group


class Passes:
    def __init__(self, executor: Executor, plan: Plan, prior: Array, work: str) -> None:
        self.plan, self.prior = plan, prior
        self._executor, self._work = executor, work
        self._keys: list[str] = []
        self._first: set[str] = set()  # the normals of the first pass, from which a run with more days starts
        self._latest: set[str] = set()

    def __len__(self) -> int:
        return len(self._keys)

    def solve(self, groups: Sequence[Group], plan: Plan) -> Solution:
        """The correction to the reference field, under the groups' present weights."""
        solver = "direct" if plan.has_matrix else plan.solver
        self._keys.append(store.fingerprint([group.key for group in groups], self.prior, solver))
        self._make_room_for(groups, lasting=plan.solver == self.plan.solver)
        stored = store.cached(f"{self._folder}/solution", lambda: _dataset(self._solve(groups, plan)))
        solution = Solution(**{str(name): stored[name].values for name in stored})
        shown = geoid_amplitudes(plan.layout, solution.correction, solution.variances)
        self._executor.announce("solution", amplitudes=shown)
        return solution

    def residuals(self, groups: Sequence[Group], solution: Solution) -> list[GroupFit]:
        return [
            GroupFit(self._table(group, solution), group.linearisation.weights, float(shares.sum()))
            for group, shares in zip(groups, solution.contributions, strict=True)
        ]

    def normals(self, groups: Sequence[Group]) -> list[StoredNormals]:
        return accumulate(self._executor, groups, self.plan.height, f"{self._work}/normals")

    def tidy(self) -> None:
        """Delete what no later run will use. Before the end, it could be of a pass still to be replayed."""
        for name in store.children(folder := f"{self._work}/normals"):
            is_kept = name in self._first | self._latest
            store.remove(f"{folder}/{name}/{ARCS}" if is_kept else f"{folder}/{name}")  # arcs are cheap
        for name in set(store.children(f"{self._work}/passes")) - set(self._keys):
            store.remove(f"{self._work}/passes/{name}")
        store.remove(f"{self._work}/solver")

    @property
    def _folder(self) -> str:
        return f"{self._work}/passes/{self._keys[-1]}"

    def _solve(self, groups: Sequence[Group], plan: Plan) -> Solution:
        point = groups[0].linearisation.point
        pull = -self.prior * point  # the prior is about the reference, the equations about the point
        if plan.has_matrix:
            step = solve_direct(self._executor, self.normals(groups), self.prior, pull, plan, self._work)
        else:
            step = solve_by_orders(self._executor, groups, self.prior, pull, self._work, plan.solver)
        return replace(step, correction=point + step.correction)

    def _table(self, group: Group, solution: Solution) -> xr.Dataset:
        def compute() -> xr.Dataset:
            shared = (group.linearisation, solution.correction)
            return join_tables(self._executor.map(examine, group.batches, *shared, description="Residuals"))

        return store.cached(f"{self._folder}/{store.fingerprint(group.key, solution.correction)}", compute)

    def _make_room_for(self, groups: Sequence[Group], lasting: bool) -> None:
        earlier, self._latest = self._latest, {group.linearisation.key for group in groups}
        self._first = self._first or (self._latest if lasting else set())
        for name in earlier - self._first - self._latest:
            store.remove(f"{self._work}/normals/{name}")


def _dataset(solution: Solution) -> xr.Dataset:
    arrays = asdict(solution).items()
    return xr.Dataset(
        {name: ([f"{name}{axis}" for axis in range(value.ndim)], value) for name, value in arrays}
    )
