"""`gravdist goce check-attitude`: which reading of the quaternions each day supports."""

from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.jobs.config import load_config
from gravdist.jobs.goce.days import Day, each_day
from gravdist.jobs.goce.settings import GoceJob
from gravdist.jobs.outputs import open_output
from gravdist.messages import warn
from gravdist.observations.attitude_check import Verdict, judge_attitude
from gravdist.observations.tensors import EOTVOS
from gravdist.report.goce import attitude_page


def check_attitude(options: Mapping[str, Any], out: str | None, cluster: Cluster) -> dict[str, Any]:
    """Gives the summary, whose readings are those of the first day of the usual finding."""
    job = load_config(GoceJob, options)
    job.checked()
    with ExitStack() as stack:
        output = stack.enter_context(open_output(out or stack.enter_context(TemporaryDirectory())))
        days, verdicts = each_day(cluster, _judge_day, job, work=output.work, description="Checking")
        judged = {day.date: verdict for day, verdict in zip(days, verdicts, strict=True) if verdict}
        if not judged:
            raise InputError(
                f"{job.source} has too few epochs with both an orbit and an attitude.",
                "Name the orbit files of the same days.",
            )
        if skipped := [day.date for day in days if day.date not in judged]:
            warn(
                f"{len(skipped)} of {len(days)} days, first {skipped[0]}, are not checked: they have too few "
                "epochs with both an orbit and an attitude."
            )
        summary = _summary(judged) | {"warnings": cluster.warnings, "settings": job.model_dump(mode="json")}
        output.finish(summary, attitude_page(summary))
    return summary


def _judge_day(day: Day, job: GoceJob) -> Verdict | None:
    data = day.load()
    job.check_complete(data, needs_attitude=True)
    return judge_attitude(job, data, job.field(day.batch.span))


def _summary(verdicts: Mapping[str, Verdict]) -> dict[str, Any]:
    findings = {date: verdict.finding() for date, verdict in verdicts.items()}
    finding = Counter(findings.values()).most_common(1)[0][0]
    usual = next(verdict for verdict in verdicts.values() if verdict.finding() == finding)
    readings = [
        {
            "scalar": reading.scalar,
            "inverse": reading.inverse,
            "frame": reading.frame,
            "from_track_deg": np.degrees(reading.from_track),
            "from_lnof_deg": np.degrees(reading.from_north),
            "misfit_eotvos": reading.misfit / EOTVOS,
        }
        for reading in usual.readings
    ]
    return {
        "finding": finding,
        "remedy": usual.remedy(),
        "supported": readings[usual.readings.index(usual.supported)] if usual.supported else None,
        "is_read_right": all(verdict.is_right for verdict in verdicts.values()),
        "readings": readings,
        "days": len(verdicts),
        "other_days": {date: other for date, other in findings.items() if other != finding},
    }
