"""One solution, from its batches to its files."""

from dataclasses import dataclass
from typing import Any

from gravdist import store
from gravdist.earth.time import format_epoch
from gravdist.estimation.solvers import SingularError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write_field
from gravdist.harmonics import GravityField, corrected
from gravdist.jobs.outputs import Output
from gravdist.jobs.recover import results
from gravdist.messages import byte_size, duration, say, warn
from gravdist.recovery.accumulation import accumulate
from gravdist.recovery.adjustment import Adjustment, Passes
from gravdist.recovery.apriori import choose_regularisation, prior_precision, true_field
from gravdist.recovery.batches import describe
from gravdist.recovery.export import export_normals
from gravdist.recovery.periods import Period
from gravdist.recovery.plan import check_disk, choose_plan, multiplication_rate
from gravdist.recovery.settings import RecoverConfig
from gravdist.recovery.setup import set_up
from gravdist.report import Page
from gravdist.report import recovery as parts
from gravdist.report.summary import to_json

_SLOW = 40  # iterations; evenly spread tracks take about ten
_APPROXIMATE = "The sigmas are approximate: they leave out the correlations between orders."


@dataclass(frozen=True)
class Solved:
    field: GravityField
    reference: GravityField
    summary: dict[str, Any]


class PeriodJob:
    """Making one checks the data and chooses the solver; `solve` does the work."""

    def __init__(self, cluster: Cluster, config: RecoverConfig, period: Period, work: str) -> None:
        self._cluster, self._config, self._period, self._work = cluster, config, period, work
        self._setup = setup = set_up(cluster, config, period, work)
        self._layout = layout = setup.coverage.layout
        self._prior = prior_precision(config.solution, setup.reference, period.polar_gap)
        self._truth = true_field(config.solution, period.middle)
        rows = sum(load.arcs * load.rank for load in setup.workloads)
        if rows < (self._prior == 0).sum():
            raise setup.coverage.too_little(f"there are only about {rows:,.0f} independent equations")
        self._plan = choose_plan(cluster, config.solution.solver, layout, setup.workloads)

    def estimate(self) -> tuple[dict[str, Any], dict[str, str]]:
        """What the solution will cost, in numbers and in words."""
        plan, seconds = self._plan, self._plan.seconds(self._cluster.run(multiplication_rate))
        unknowns, arcs = len(self._layout), sum(load.arcs for load in plan.workloads)
        costs = {"memory_bytes": plan.memory, "disk_bytes": plan.disk, "seconds_per_pass": seconds}
        return {"unknowns": unknowns, "solver": plan.solver, **costs}, {
            "Unknowns": f"{unknowns:,}, from about {arcs:,.0f} arcs",
            "Solver": plan.solver,
            "Memory": f"{byte_size(plan.memory)} for each of {plan.slots} tasks at once",
            "Disk": byte_size(plan.disk),
            "Time": f"about {duration(seconds)} a pass; estimating the noise takes two to four passes",
        }

    def solve(self, output: Output) -> Solved:
        setup, plan, settings = self._setup, self._plan, self._config.solution
        check_disk(plan, output.location, self._work)
        title = f"Degree {settings.max_degree}, {plan.solver}"
        arcs = round(sum(load.arcs for load in setup.workloads))
        self._cluster.announce("job", title=title, arcs=arcs)
        say(f"{title}: {len(self._layout):,} unknowns, {describe(self._period.span)}")
        try:
            passes = Passes(self._cluster, plan, self._prior, self._work)
            adjustment = passes.run(setup.groups, setup.policies, settings.max_passes)
        except SingularError:
            raise setup.coverage.too_little("the normal equations are singular") from None
        field = results.solved_field(setup.reference, self._layout, adjustment.solution)
        summary = self._summary(field, adjustment)
        if self._truth is not None:
            summary |= results.truth_summary(field, self._truth)
        store.remove(output.path("summary.json"))
        write_field(field, output.path("solution.gfc"), "" if plan.has_matrix else _APPROXIMATE)
        self._write_store(output.path("run.zarr"), field, adjustment, summary)
        output.finish(summary, self._page(field, adjustment, summary))
        store.remove(f"{self._work}/solver")
        self._cluster.announce("finished")
        return Solved(field, setup.reference, summary)

    def _summary(self, field: GravityField, adjustment: Adjustment) -> dict[str, Any]:
        """Also judges the solution, which may refuse it."""
        solution, span, settings = adjustment.solution, self._period.span, self._config.solution
        each = zip(adjustment.groups, adjustment.fits, solution.contributions, strict=True)
        groups = [results.group_summary(group, fit, shares) for group, fit, shares in each]
        understated = min(max(c["variance_factor"] for c in group["channels"].values()) for group in groups)
        messages = self._setup.coverage.judge(
            solution.variances * (1 if self._prior.all() else max(1, understated))
        )
        for group, policy in zip(groups, self._setup.policies, strict=True):
            messages += results.group_warnings(group, policy.stated)
        if not adjustment.converged and settings.max_passes > 1:
            messages.append(
                f"Weights and linearisation still changed in pass {adjustment.passes}. Raise max_passes."
            )
        if len(solution.convergence) > _SLOW:
            messages.append(
                f"The iteration took {len(solution.convergence)} steps, so orders are strongly correlated "
                "and the approximate formal errors may be several times too small. More days would help."
            )
        for message in messages:
            warn(message)
        return results.field_summary(field, self._setup.reference) | {
            "start": format_epoch(span.start),
            "end": format_epoch(span.end),
            "arcs": sum(group["arcs"] for group in groups),
            "observations": sum(group["observations"] for group in groups),
            "solver": self._plan.solver,
            "formal_errors": "exact" if self._plan.has_matrix else "approximate",
            "iterations": len(solution.convergence),
            "regularisation": choose_regularisation(settings, self._period.polar_gap),
            "passes": adjustment.passes,
            "converged": adjustment.converged,
            "groups": groups,
            "warnings": list(self._cluster.warnings),
        }

    def _write_store(
        self, location: str, field: GravityField, adjustment: Adjustment, summary: dict[str, Any]
    ) -> None:
        results.write_solution(location, field, self._config.model_dump(mode="json"), summary)
        results.write_statistics(location, self._layout, adjustment)
        if self._plan.has_matrix:
            normals = accumulate(self._cluster, adjustment.groups, self._plan.height, f"{self._work}/normals")
            apriori = corrected(self._setup.reference, self._layout, adjustment.groups[0].linearisation.point)
            export_normals(self._cluster, normals, apriori, self._layout, location, summary)

    def _page(self, field: GravityField, adjustment: Adjustment, summary: dict[str, Any]) -> Page:
        page, shown = (
            Page(f"Gravity field to degree {field.max_degree}", results.headline(summary)),
            self._config.map,
        )
        keys = (
            "start",
            "end",
            "unknowns",
            "observations",
            "arcs",
            "solver",
            "formal_errors",
            "regularisation",
            "passes",
        )
        page.facts({key.replace("_", " "): summary[key] for key in keys})
        page.warnings(summary["warnings"])
        names = [group["name"] for group in summary["groups"]]
        parts.add_field(page, field, self._setup.reference, shown.quantity, shown.smoothing, self._truth)
        parts.add_contributions(
            page, self._layout, dict(zip(names, adjustment.solution.contributions, strict=True))
        )
        parts.add_convergence(page, adjustment.solution.convergence)
        parts.add_data(page, dict(zip(names, adjustment.fits, strict=True)), summary["groups"])
        page.heading("Settings")
        page.code(to_json(self._config.model_dump(mode="json", exclude_none=True)))
        return page
