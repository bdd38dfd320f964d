"""Which convention of the quaternions the days of a record support."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.goce.settings import GoceSettings
from gravdist.harmonics import GravityField
from gravdist.messages import warn
from gravdist.observations.attitude_check import judge_attitude
from gravdist.observations.series import Series
from gravdist.observations.tensors import EOTVOS


def judge_day(settings: GoceSettings, data: Mapping[str, Series], field: GravityField) -> xr.Dataset:
    """The attribute `row` has the verdict. It is empty if too few epochs have an orbit and an attitude."""
    settings.check_complete(data, needs_attitude=True)
    if (verdict := judge_attitude(settings, data, field)) is None:
        return xr.Dataset(attrs={"row": {}})
    conventions = [
        {
            "scalar": each.scalar,
            "inverse": each.inverse,
            "frame": each.frame,
            "from_track_deg": np.degrees(each.from_track),
            "from_lnof_deg": np.degrees(each.from_north),
            "misfit_eotvos": each.misfit / EOTVOS,
        }
        for each in verdict.readings
    ]
    supported = conventions[verdict.readings.index(verdict.supported)] if verdict.supported else None
    row = {"finding": verdict.finding(), "remedy": verdict.remedy(), "supported": supported}
    return xr.Dataset(attrs={"row": row | {"is_read_right": verdict.is_right, "readings": conventions}})


def usual_verdict(settings: GoceSettings, rows: list[dict[str, Any]]) -> dict[str, Any]:
    """That of the first day with the most frequent finding, and the days that differ from it."""
    if not (judged := [row for row in rows if "finding" in row]):
        raise InputError(
            f"{settings.source} has too few epochs with both an orbit and an attitude.",
            "Name the orbit files of the same days.",
        )
    if skipped := [row["date"] for row in rows if "finding" not in row]:
        warn(
            f"{len(skipped)} of {len(rows)} days, first {skipped[0]}, are not checked: they have too few "
            "epochs with both an orbit and an attitude."
        )
    finding = Counter(row["finding"] for row in judged).most_common(1)[0][0]
    usual = next(row for row in judged if row["finding"] == finding)
    return {key: value for key, value in usual.items() if key != "date"} | {
        "is_read_right": all(row["is_read_right"] for row in judged),
        "days": len(judged),
        "other_days": {row["date"]: row["finding"] for row in judged if row["finding"] != finding},
    }
