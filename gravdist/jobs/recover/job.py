"""The whole job: read, solve each period, and mend damaged checkpoints on the way."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gravdist import store
from gravdist.errors import UnderdeterminedError
from gravdist.execution.cluster import Cluster
from gravdist.formats import expand, load_model
from gravdist.harmonics import GravityField
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.outputs import Output, open_output
from gravdist.jobs.recover.period import PeriodJob, Solved
from gravdist.jobs.recover.results import headline
from gravdist.jobs.recover.series import series_overview
from gravdist.messages import say, warn
from gravdist.recovery.periods import read_periods
from gravdist.recovery.settings import RecoverConfig
from gravdist.report import Page


@dataclass(frozen=True, repr=False)
class Recovery:
    """What `recover` found. The files are in `out`."""

    out: str
    summary: Mapping[str, Any]
    periods: Mapping[str, GravityField]
    """The field of each period of a series, by the name of its folder; a single solution is under ""."""

    @property
    def field(self) -> GravityField:
        """The solution with its formal errors; of a series, the last."""
        return list(self.periods.values())[-1]


def recover(
    config: ConfigSource,
    out: str | Path = "results",
    client: Any = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Recovery:
    """Recover a gravity field as the TOML file or dict `config` says, into the folder or URL `out`.

    The work runs on your Dask `client`, or your `scheduler`, or else on `workers` local processes.
    Calling it again resumes. Raises `InputError` for bad input.
    """
    settings = checked_config(config)
    with open_output(out) as output, Cluster(client, workers=workers, scheduler=scheduler) as cluster:
        recovery = run_recovery(cluster, settings, output)
    say(f"Report: {output.path('report.html')}")
    return recovery


def dry_run(config: ConfigSource, out: str | Path, workers: int | None, scheduler: str | None) -> None:
    """Read and check the inputs, and say what the first solution will cost. Earlier results stay."""
    settings = checked_config(config)
    with open_output(out) as output, Cluster(workers=workers, scheduler=scheduler) as cluster:
        cluster.check_access(output.work)
        periods = read_periods(cluster, settings, f"{output.work}/inputs")
        if len(periods) > 1:
            say(f"A series of {len(periods)} solutions. The first:")
        costs, facts = PeriodJob(cluster, settings, periods[0], _work(output, periods[0].label)).estimate()
        for name, text in facts.items():
            say(f"{name}: {text}")
        _forget_dry_run(output)
        if output.summary() is None:
            page = Page("Dry run", "The inputs were read and checked. Nothing was solved.")
            page.facts(facts)
            page.warnings(cluster.warnings)
            output.finish({"dry_run": True, **costs, "warnings": cluster.warnings}, page)


def _forget_dry_run(output: Output) -> None:
    if (output.summary() or {}).get("dry_run"):
        for name in ("summary.json", "report.html"):
            store.remove(output.path(name))


def checked_config(source: ConfigSource) -> RecoverConfig:
    """Also finds the files, so that a wrong path is named before a cluster starts."""
    config = load_config(RecoverConfig, source)
    for entry in (entry for group in config.observations for entry in group.inputs().values() if entry.files):
        expand(entry.files)
    load_model(config.solution.reference)
    return config


def run_recovery(cluster: Cluster, config: RecoverConfig, output: Output) -> Recovery:
    cluster.check_access(output.work)
    _forget_dry_run(output)
    return store.mending(partial(_solve_periods, cluster, config, output))


def _solve_periods(cluster: Cluster, config: RecoverConfig, output: Output) -> Recovery:
    solved: dict[str, Solved] = {}
    refused: dict[str, UnderdeterminedError] = {}
    for period in read_periods(cluster, config, f"{output.work}/inputs"):
        try:
            job = PeriodJob(cluster, config, period, _work(output, period.label))
            with open_output(output.path(period.label)) if period.label else nullcontext(output) as folder:
                solved[period.label] = job.solve(folder)
            say(headline(solved[period.label].summary))
        except UnderdeterminedError as error:
            if not period.label:
                raise
            refused[period.label] = error
            warn(f"{period.label} has no solution. {error.cause}")
    if not solved:
        raise next(
            iter(refused.values()), UnderdeterminedError("Too little data for any period.", "Add data.")
        )
    fields = {label: part.field for label, part in solved.items()}
    if config.run.series is None:
        return Recovery(output.location, solved[""].summary, fields)
    summary, page = series_overview(solved, {label: error.cause for label, error in refused.items()})
    output.finish(summary, page)
    return Recovery(output.location, summary, fields)


def _work(output: Output, label: str) -> str:
    return f"{output.work}/{label or 'whole'}"
