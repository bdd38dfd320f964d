"""`gravdist goce daily`: the coefficients of degree 2 and the axes of inertia, day by day."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gravdist import store
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.execution.cluster import Cluster
from gravdist.harmonics.inertia import DYNAMICAL_ELLIPTICITY, principal_axes
from gravdist.jobs.config import load_config
from gravdist.jobs.goce.days import Day, each_day
from gravdist.jobs.goce.settings import GoceJob
from gravdist.jobs.outputs import open_output
from gravdist.messages import held_warnings, repeat_warnings, warn
from gravdist.observations.attitude_check import require_right_attitude
from gravdist.observations.degree_two import NAMES, fit_degree_two
from gravdist.observations.gradient_files import frame_of
from gravdist.report.goce import daily_page
from gravdist.report.summary import to_json


class DailyJob(GoceJob):
    no_tides: bool = False


def daily(options: Mapping[str, Any], out: str, cluster: Cluster) -> dict[str, Any]:
    """Write daily.csv, and give the summary."""
    job = load_config(DailyJob, options)
    key = job.checked()
    with open_output(out) as output:
        days, results = each_day(
            cluster, _solve_once, job, key, f"{output.work}/days", work=output.work, description="Solving"
        )
        refused = {row["date"]: row["refused"] for row in results if "refused" in row}
        if not (solved := [row for row in results if "refused" not in row]):
            cause = f"No day has a solution. {results[0]['date']}: {results[0]['refused']}"
            raise UnderdeterminedError(cause, "Give at least two hours of a day, with their orbit.")
        for date, cause in refused.items():
            warn(f"{date} has no solution. {cause}")
        table, field = _table(solved), job.field(days[0].batch.span)
        summary = {
            "days": len(table),
            "samples": sum(row["samples"] for row in results),
            "samples_used": table["samples_used"].sum(),
            "mean": {name: table[name].mean() for name in (*NAMES, "longitude_a")},
            "reference": field.name,
            "reference_degree": field.max_degree,
            "gm": field.gm,
            "radius": field.radius,
            "tide_system": field.tide_system,
            "dynamical_ellipticity": DYNAMICAL_ELLIPTICITY,
            "days_without_solution": refused,
            "warnings": cluster.warnings,
            "settings": job.model_dump(mode="json"),
        }
        store.remove(output.path("summary.json"))
        store.write_text(output.path("daily.csv"), table.to_csv(index=False, lineterminator="\n"))
        output.finish(summary, daily_page(summary, table))
    return summary


def _solve_once(day: Day, job: DailyJob, key: str, folder: str) -> dict[str, Any]:
    location, key = f"{folder}/{day.date}", store.fingerprint(day.batch.key, key)
    marker = store.read_marker(location)
    if marker is None or marker.get("key") != key:
        with held_warnings() as messages:
            result = json.loads(to_json(_solve(day, job)))
        marker = {"key": key, "result": result, "warnings": messages}
        store.write_marker(location, **marker)
    repeat_warnings(marker["warnings"])
    return {"date": day.date, **marker["result"]}


def _solve(day: Day, job: DailyJob) -> dict[str, Any]:
    data, field = day.load(), job.field(day.batch.span)
    job.check_complete(data)
    if frame_of(data["gradients"]) == "GRF":
        require_right_attitude(job, data, field)
    forces = [] if job.no_tides else build_forces(ForceSettings(), field)
    try:
        result = asdict(fit_degree_two(job.samples(data, data["gradients"]), field, forces))
    except UnderdeterminedError as error:
        result = {"refused": error.cause}
    except InputError as error:
        raise InputError(f"{job.source}, {day.date}: {error.cause}", error.remedy) from None
    return result | {"samples": len(data["gradients"])}


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    values, covariance = (np.array([row[key] for row in rows]) for key in ("coefficients", "covariance"))
    sigmas, axes = (
        np.sqrt(covariance.diagonal(axis1=1, axis2=2)),
        principal_axes(values, covariance=covariance),
    )
    columns: dict[str, Any] = {
        "date": [row["date"] for row in rows],
        **dict(zip(NAMES, values.T, strict=True)),
    }
    columns |= {f"sigma_{name}": sigma for name, sigma in zip(NAMES, sigmas.T, strict=True)}
    for prefix in ("", "sigma_"):
        for title, name in (("moment", "moments"), ("longitude", "longitude"), ("latitude", "latitude")):
            each = getattr(axes, prefix + name)
            each = each if title == "moment" else np.degrees(each)
            columns |= {f"{prefix}{title}_{axis}": each[:, k] for k, axis in enumerate("abc")}
    others = ("samples", "samples_used", "rms", "offset")
    return pd.DataFrame(columns | {name: [row[name] for row in rows] for name in others})
