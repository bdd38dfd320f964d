"""What all studies share: a config with flags on top, a sweep that resumes, and the files of results."""

import csv
import io
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from gravdist import store
from gravdist.errors import InputError, suggest
from gravdist.execution.cluster import Cluster
from gravdist.formats.tables.text import inert
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.outputs import open_output
from gravdist.jobs.plan.sweep import Sweep
from gravdist.planning import settings
from gravdist.planning.findings import Findings, Table
from gravdist.report.planning import planning_page
from gravdist.report.summary import to_json
from gravdist.settings import Settings

STUDIES: dict[str, type[Settings]] = {
    "sensitivity": settings.SensitivityStudy,
    "coverage": settings.CoverageStudy,
    "decay": settings.DecayStudy,
    "gradiometer": settings.GradiometerStudy,
    "errors": settings.ErrorsStudy,
    "triangle": settings.TriangleStudy,
}


def plan(
    study: str,
    out: str | Path,
    cluster: Cluster,
    config: ConfigSource | None = None,
    flags: Mapping[str, Any] | None = None,
) -> Findings:
    """Run a study and write its tables, report and summary. `flags` replace the config's values."""
    if study not in STUDIES:
        raise InputError(f"There is no study '{study}'.", suggest(study, STUDIES))
    chosen = load_config(STUDIES[study], config or {})
    if flags:
        chosen = load_config(STUDIES[study], _merged(chosen.model_dump(), flags))
    with open_output(out) as output:
        module = import_module(f"{__package__}.{study}")
        findings: Findings = module.study(chosen, Sweep(cluster, output.work))
        store.remove(output.path("summary.json"))
        for table in findings.tables:
            store.write_text(output.path(f"{table.name}.csv"), _csv(table))
        summary = {
            "study": study,
            "answer": findings.answer,
            "warnings": cluster.warnings,
            "settings": chosen.model_dump(mode="json"),
            "tables": {table.name: table.rows for table in findings.tables},
        }
        output.finish(summary, planning_page(findings, cluster.warnings, to_json(summary["settings"])))
    return findings


def _merged(values: Mapping[str, Any], flags: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(values)
    for key, flag in flags.items():
        merged[key] = _merged(values[key], flag) if isinstance(flag, Mapping) else flag
    return merged


def _csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table.rows[0]))
    writer.writerows([_cell(value) for value in row.values()] for row in table.rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return inert(value)
    if isinstance(value, float):
        return f"{value:.9g}" if np.isfinite(value) else None
    return value
