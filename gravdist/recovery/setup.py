"""From a config and one period's batches to groups that a solver can take."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.dynamics.assembly import identities, model_files
from gravdist.errors import UnderdeterminedError
from gravdist.estimation.components import first_weights
from gravdist.estimation.residuals import RECORD
from gravdist.estimation.solvers import SingularError
from gravdist.execution import Executor
from gravdist.harmonics import GravityField, Layout
from gravdist.messages import say, warn
from gravdist.observations import Observable
from gravdist.observations.prepared import PreparedObservable
from gravdist.recovery.apriori import prior_precision
from gravdist.recovery.background import StoredForces, day_of
from gravdist.recovery.batches import Batch, describe
from gravdist.recovery.coverage import Coverage
from gravdist.recovery.examination import survey
from gravdist.recovery.memo import MEMOS
from gravdist.recovery.periods import Period
from gravdist.recovery.plan import Plan, Workload, resumed_plan
from gravdist.recovery.problem import Group, Linearisation, Problem, settings_key
from gravdist.recovery.reference import Reference, true_field
from gravdist.recovery.settings import RecoverConfig


@dataclass(frozen=True)
class Setup:
    reference: GravityField
    truth: GravityField | None
    prior: Array  # one over the prior variance of each correction
    groups: Sequence[Group]
    plan: Plan
    coverage: Coverage
    period: Period
    forces: StoredForces

    @contextmanager
    def announced(self, executor: Executor) -> Iterator[None]:
        """Around the adjustment: says what is solved, and explains singular normals by the data."""
        title = f"Degree {self.plan.layout.max_degree}, {self.plan.solver}"
        executor.announce("job", title=title, arcs=self.plan.arcs)
        say(f"{title}: {len(self.plan.layout):,} unknowns, {describe(self.period.span)}")
        try:
            yield
        except SingularError:
            raise self.coverage.too_little("the normal equations are singular") from None


def set_up(executor: Executor, config: RecoverConfig, period: Period, work: str) -> Setup:
    """Looks at the first arcs of each group, so that faults in the data show before any heavy work."""
    layout, span = Layout(config.solution.max_degree), period.span
    model = Reference(config.solution, period.covered)
    reference, (stored, changes) = model.field, _store_reference(model, period, f"{work}/reference")
    forces = StoredForces(config.forces, period.dealiasing, changes)
    groups, workloads, seconds = [], [], 0.0
    for name, observable, batches in zip(
        config.group_names(), config.observations, period.batches, strict=True
    ):
        problem = _problem(config, name, observable, stored, forces, work)
        surveys = (executor.run(survey, batch, problem) for batch in batches)
        prefit = next((table for table in surveys if table.sizes["record"]), None)
        if prefit is None:
            warn(f"{name} has no arc that is long enough in {describe(span)}, and is left out.")
            continue
        policy = problem.noise_policy(prefit)
        weights = first_weights(prefit, policy, observable.outlier_threshold, observable.chunk_seconds)
        records = prefit[list(RECORD)].isel(record=prefit["samples"].values > 0)
        covered = _seconds_covered(batches, records)
        workloads.append(load := _workload(records, problem, len(batches), covered))
        start = Linearisation(problem, weights, np.zeros(len(layout)))
        groups.append(Group(start, batches, policy.under(weights), load.arcs * _in_band(records)))
        seconds += covered
    if not groups:
        raise UnderdeterminedError(
            f"Too little data: no arc in {describe(span)} is long enough to use.",
            "Add data, or raise arc_minutes or max_gap if the sampling is sparse.",
        )
    coverage = Coverage(layout, min(seconds, span.seconds), period.polar_gap)
    prior = prior_precision(config.solution, reference, period.polar_gap)
    if (rows := sum(load.arcs * load.rank for load in workloads)) < (prior == 0).sum():
        raise coverage.too_little(f"there are only about {rows:,.0f} independent equations")
    data = [(group.linearisation.problem.key, [batch.key for batch in group.batches]) for group in groups]
    solver = (
        "direct"
        if config.solution.daily_degree and config.solution.solver == "auto"
        else config.solution.solver
    )
    plan = resumed_plan(executor, solver, layout, workloads, work, data)
    if not config.solution.fast_path:
        plan = replace(plan, single_from=None)
    truth = true_field(config.solution, period.covered)
    return Setup(reference, truth, prior, groups, plan, coverage, period, forces)


def _store_reference(reference: Reference, period: Period, folder: str) -> tuple[str, dict[str, str]]:
    """The checkpoint of the mean field, and by day those of the changes about it."""

    def stored(data: xr.Dataset) -> str:
        store.cached(location := f"{folder}/{store.fingerprint(data)}", lambda: data)
        return location

    days = sorted({day_of(batch.span.start) for group in period.batches for batch in group})
    mean = stored(reference.field.to_dataset())
    changes = {day: stored(reference.changes(day)) for day in days if reference.is_time_variable}
    store.prune(folder, keep={mean, *changes.values()})
    return mean, changes


def _problem(
    config: RecoverConfig, name: str, observable: Observable, reference: str, forces: StoredForces, work: str
) -> Problem:
    solution, skip = config.solution, config.run.skip_bad_arcs
    is_alone = len(config.observations) == 1
    rescale = not is_alone if solution.variance_components is None else solution.variance_components
    daily = 0 if isinstance(observable, PreparedObservable) else solution.daily_degree or 0
    # The name keeps groups with equal settings out of each other's folders.
    settings = settings_key(observable) | {"name": name}
    changes = [location.rpartition("/")[2] for location in forces.reference_changes.values()]
    models = [config.forces, identities(model_files(config.forces)), changes]
    key = store.fingerprint(
        settings, models, reference.rpartition("/")[2], solution.max_degree, solution.fast_path, skip, daily
    )
    return Problem(
        name,
        observable,
        Layout(solution.max_degree),
        reference,
        forces,
        solution.fast_path,
        skip,
        rescale,
        is_alone,
        key,
        daily,
        f"{work}/{MEMOS}/{key}",
    )


def _seconds_covered(batches: Sequence[Batch], prefit: xr.Dataset) -> float:
    pieces = {piece for batch in batches for piece in next(iter(batch.pieces.values()))}
    by_rows = sum(piece.rows for piece in pieces) * float(np.nan_to_num(prefit["step"].values[0], nan=np.inf))
    return max(1.0, min(by_rows, sum(batch.span.seconds for batch in batches)))


def _workload(prefit: xr.Dataset, problem: Problem, batches: int, seconds: float) -> Workload:
    arcs = len(np.unique(prefit["start"]))
    duration = max(float(prefit["duration"].mean()), 1.0)
    nodes = 2.1 * float(prefit["band"].max()) * duration + 24
    rank = float(np.minimum(prefit["samples"], nodes * (prefit["band"] > 0)).sum()) / arcs
    node_rows = nodes * min(prefit.sizes["record"] / arcs, 6)
    samples, reach = float(prefit["samples"].sum()) / arcs, problem.daily_degree / problem.layout.max_degree
    daily_rank = rank * (1 + reach) / 2 if reach else 0.0  # the lowest degrees take half of the rows
    is_linked = problem.observable.is_linked
    return Workload(batches, seconds / duration, samples, rank, node_rows, is_linked, daily_rank)


def _in_band(prefit: xr.Dataset) -> float:
    """Two values a cycle in each arc and channel, if it has the samples."""
    values = np.minimum(prefit["samples"], 2 * prefit["band"] * prefit["duration"] + 1) * (prefit["band"] > 0)
    return float(values.sum()) / len(np.unique(prefit["start"]))
