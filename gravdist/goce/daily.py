"""The coefficients of degree 2 and the axes of inertia, day by day."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.earth.time import format_epoch
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.goce.degree_two import fit_degree_two
from gravdist.goce.settings import GoceSettings
from gravdist.harmonics import GravityField
from gravdist.harmonics.inertia import DYNAMICAL_ELLIPTICITY, NAMES, degree_two_table
from gravdist.messages import warn
from gravdist.observations.attitude_check import require_right_attitude
from gravdist.observations.gradient_files import frame_of
from gravdist.observations.series import Series


class DailySettings(GoceSettings):
    no_tides: bool = False


def solve_day(settings: DailySettings, data: Mapping[str, Series], field: GravityField) -> xr.Dataset:
    """The attribute `row` has the solution, or why it is `refused`, and the constants of `field`."""
    settings.check_complete(data)
    if frame_of(given := data["gradients"]) == "GRF":
        require_right_attitude(settings, data, field)
    forces = [] if settings.no_tides else build_forces(ForceSettings(), field)
    try:
        fit = fit_degree_two(settings.samples(data, given), field, forces)
        row = {name: np.asarray(value).tolist() for name, value in asdict(fit).items()}
    except UnderdeterminedError as error:
        row = {"refused": error.cause}
    except InputError as error:
        date = format_epoch(given.time[0])[:10]
        raise InputError(f"{settings.source}, {date}: {error.cause}", error.remedy) from None
    model = {"reference": field.name, "reference_degree": field.max_degree}
    model |= {"gm": field.gm, "radius": field.radius, "tide_system": field.tide_system}
    return xr.Dataset(attrs={"row": row | {"samples": len(given), "model": model}})


def daily_series(rows: list[dict[str, Any]]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table of the days that have a solution, and its summary."""
    refused = {row["date"]: row["refused"] for row in rows if "refused" in row}
    if len(refused) == len(rows):
        cause = f"No day has a solution. {rows[0]['date']}: {rows[0]['refused']}"
        raise UnderdeterminedError(cause, "Give at least two hours of a day, with their orbit.")
    for date, cause in refused.items():
        warn(f"{date} has no solution. {cause}")
    table = _table([row for row in rows if "refused" not in row])
    return table, {
        "days": len(table),
        "samples": sum(row["samples"] for row in rows),
        "samples_used": int(table["samples_used"].sum()),
        "mean": {name: table[name].mean() for name in (*NAMES, "longitude_a")},
        **rows[0]["model"],
        "dynamical_ellipticity": DYNAMICAL_ELLIPTICITY,
        "days_without_solution": refused,
    }


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    values, covariance = (np.array([row[key] for row in rows]) for key in ("coefficients", "covariance"))
    table = degree_two_table([row["date"] for row in rows], values, covariance)
    others = ("samples", "samples_used", "rms", "offset")
    return table.assign(**{name: [row[name] for row in rows] for name in others})
