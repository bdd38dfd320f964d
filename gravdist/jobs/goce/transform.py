"""`gravdist goce transform`: gradient tensors and their sigmas in another frame, day by day."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from gravdist import store
from gravdist.arrays import Array, norm, rotate_tensor
from gravdist.earth.epochs import Epochs
from gravdist.earth.quaternions import to_matrix
from gravdist.earth.time import seconds_since
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write_zarr
from gravdist.harmonics import GravityField
from gravdist.jobs.config import load_config
from gravdist.jobs.goce.days import Day, each_day
from gravdist.jobs.goce.settings import GoceJob
from gravdist.jobs.outputs import open_output
from gravdist.messages import warn
from gravdist.observations import Input
from gravdist.observations.attitude_check import require_right_attitude
from gravdist.observations.gradient_files import ACCURATE, frame_of, held_components, quaternion_at
from gravdist.observations.series import Series
from gravdist.observations.tensors import frame_axes, short_wavelengths, turn_components, turn_sigmas
from gravdist.report.goce import transform_page
from gravdist.schema import COMPONENTS, series, to_components
from gravdist.settings import Files

_WEAK = [k for k, name in enumerate(COMPONENTS) if name not in ACCURATE]
_SAME_EPOCH = 1e-3  # s
_NORM_WARNING = 1e-5


class TransformJob(GoceJob):
    frame: Literal["LNOF", "ITRS", "GCRS", "GRF"] = "LNOF"
    rotation: Files | None = None
    compare: Files | None = None
    points: int = Field(8, ge=2, le=16)
    replace_weak: bool = False
    replace_below: float | None = Field(None, gt=0, le=0.05)

    def inputs(self) -> dict[str, Input]:
        inputs = super().inputs()
        inputs["gradients"] = replace(
            inputs["gradients"], extras=[*inputs["gradients"].extras, "gradient_sigma"]
        )
        if self.rotation:
            parts = [f"{file.removesuffix('#rotation')}#rotation" for file in self.rotation]
            inputs["rotation"] = Input("rotation", parts, "orbit", ["quaternion"])
        if self.compare:
            inputs["compare"] = Input("compare", self.compare, "gradients", ["gradients"], ["gradient_flag"])
        return inputs


def transform(options: Mapping[str, Any], out: str, cluster: Cluster) -> dict[str, Any]:
    """Write gradients.zarr, and give the summary."""
    job = load_config(TransformJob, options)
    key = job.checked()
    with open_output(out) as output:
        folder = f"{output.work}/turned"
        days, rows = each_day(
            cluster, _transform_day, job, key, folder, work=output.work, description="Transforming"
        )
        summary = _summary(job, rows, cluster)
        store.remove(output.path("summary.json"))
        names = [_name(day, key) for day in days]
        filled = [f"{folder}/{name}" for name, row in zip(names, rows, strict=True) if row["written"]]
        cluster.run(_join, filled, output.path("gradients.zarr"))
        for name in set(store.children(folder)) - set(names):
            store.remove(f"{folder}/{name}")
        output.finish(summary, transform_page(summary))
    return summary


def _name(day: Day, key: str) -> str:
    return store.fingerprint(day.batch.key, key)


def _transform_day(day: Day, job: TransformJob, key: str, folder: str) -> dict[str, Any]:
    result = store.cached(f"{folder}/{_name(day, key)}", lambda: _turned(day, job))
    return {"date": day.date, **result.attrs["checks"]}


def _turned(day: Day, job: TransformJob) -> xr.Dataset:
    data, field = day.load(), job.field(day.batch.span)
    given, source = data["gradients"], frame_of(data["gradients"])
    job.check_complete(data, needs_attitude=job.frame == "GRF")
    samples = job.samples(data, given, job.points)
    if "GRF" in (source, job.frame):
        require_right_attitude(job, data, field)
        samples = samples.select(np.isfinite(samples["quaternion"][:, 0]))
    if "rotation" in data:
        spin = quaternion_at(data["rotation"], samples.time, points=2)
        samples = samples.select(known := np.isfinite(spin[:, 0]))
    lacking = sorted(set(ACCURATE if job.replace_weak else COMPONENTS) - set(held_components(given)))
    if lacking or not len(samples):
        return xr.Dataset(attrs={"checks": {"epochs": len(given), "written": 0, "lacking": lacking}})
    earth = to_matrix(spin[known]).swapaxes(1, 2) if "rotation" in data else Epochs(samples.time).rotation
    axes = frame_axes(source, samples, earth)
    samples = _mended(samples, axes, field, job)
    rotation = frame_axes(job.frame, samples, earth) @ axes.swapaxes(1, 2)
    result = _dataset(samples, rotation, job.frame)
    checks = {"epochs": len(given), **_checks(data, samples, rotation, result)}
    if "compare" in data:
        checks |= _comparison(result, data["compare"], job)
    return result.assign_attrs(checks=checks)


def _mended(samples: Series, axes: Array, field: GravityField, job: TransformJob) -> Series:
    """With the model in place of what the instrument measures badly, before a rotation spreads it."""
    if not (job.replace_weak or job.replace_below):
        return samples
    if job.replace_below and field.tide_system != "unknown":
        field = field.in_tide_system("tide_free")
    model = to_components(rotate_tensor(axes, field.gradients(samples["position"])))
    values, residual = dict(samples.values), samples["gradients"] - model
    if job.replace_below:
        if samples.step * job.replace_below >= 0.5:
            cause = f"{job.source} is too sparse to hold frequencies above {job.replace_below:g} Hz."
            raise InputError(cause, "Lower --replace-below.")
        seconds = samples.seconds(samples.time[0])
        residual = np.column_stack(
            [short_wavelengths(seconds, each, job.replace_below) for each in residual.T]
        )
        values["tides_removed"] = np.ones(len(samples), bool)  # they are of long wavelengths
    if job.replace_weak:
        residual[:, _WEAK] = 0.0
        if "gradient_sigma" in values:
            values["gradient_sigma"] = np.where(np.isin(np.arange(6), _WEAK), 0.0, values["gradient_sigma"])
    return replace(samples, values=values | {"gradients": model + residual})


def _dataset(samples: Series, rotation: Array, frame: str) -> xr.Dataset:
    """Always with the same variables, so that days can be joined."""
    missing = np.full((len(samples), 6), np.nan)
    quaternion = samples.values.get("quaternion", missing[:, :4])
    gradients = turn_components(rotation, samples["gradients"])
    data = series(
        samples.time, frame=frame, gradients=gradients, position=samples["position"], quaternion=quaternion
    )
    sigmas = turn_sigmas(rotation, samples.values.get("gradient_sigma", missing))
    data["gradient_sigma"] = (("time", "component"), sigmas, {"units": "1/s^2"})
    data["tides_removed"] = ("time", samples["tides_removed"].astype(bool), {"units": "1"})
    return data.isel(time=np.isfinite(gradients).all(axis=1))


def _checks(
    data: Mapping[str, Series], samples: Series, rotation: Array, result: xr.Dataset
) -> dict[str, Any]:
    norms = [norm(each["quaternion"]) for each in data.values() if "quaternion" in each.values]
    departures = np.abs(np.concatenate([np.ones(1), *norms]) - 1)
    before = samples["gradients"][np.isfinite(samples["gradients"]).all(axis=1), :3].sum(axis=1)
    after = result["gradients"].values[:, :3].sum(axis=1)
    return {
        "written": len(after),
        "norm_error": float(np.nanmax(departures)),
        "orthogonality_error": float(np.abs(rotation @ rotation.swapaxes(1, 2) - np.eye(3)).max()),
        "trace_change": float(np.abs(after - before).max(initial=0.0)),
        "trace_rms": float(np.sqrt(np.sum(after**2) / max(len(after), 1))),
    }


def _comparison(result: xr.Dataset, other: Series, job: TransformJob) -> dict[str, Any]:
    if frame_of(other) != job.frame:
        raise InputError(
            f"The gradients to compare with are in the {frame_of(other)}.", f"Add --frame {frame_of(other)}."
        )
    if not len(other) or not result.sizes["time"]:
        return {}
    mine, theirs = seconds_since(result["time"].values, other.time[0]), other.seconds(other.time[0])
    nearest = np.minimum(theirs.searchsorted(mine - _SAME_EPOCH), len(theirs) - 1)
    apart = result["gradients"].values - job.unflagged(other)[nearest]
    apart = apart[(np.abs(theirs[nearest] - mine) <= _SAME_EPOCH) & np.isfinite(apart).all(axis=1)]
    return (
        {"compared": len(apart), "difference_rms": np.sqrt(np.mean(apart**2, 0)).tolist()}
        if len(apart)
        else {}
    )


def _summary(job: TransformJob, rows: list[dict[str, Any]], cluster: Cluster) -> dict[str, Any]:
    def rms(name: str, weight: str) -> Any:
        held = [row for row in rows if row.get(weight)]
        squares = np.array([row[name] for row in held]) ** 2
        return np.sqrt(np.average(squares, axis=0, weights=[row[weight] for row in held]))

    epochs, written, compared = (
        sum(row.get(key, 0) for row in rows) for key in ("epochs", "written", "compared")
    )
    if not written and (lacking := rows[0].get("lacking")):
        raise InputError(
            f"{job.source} holds no {', '.join(lacking)}, and only a whole tensor can be turned.",
            "Give all six components. --replace-weak takes xy and yz from the reference.",
        )
    if not written:
        raise InputError(
            f"No epoch of {job.source} has all its components, a position and an attitude.",
            "Name the orbit files of the same days, and check the flags.",
        )
    summary = {
        "frame": job.frame,
        "epochs": epochs,
        "written": written,
        "trace_rms": rms("trace_rms", "written"),
    }
    for name in ("norm_error", "orthogonality_error", "trace_change"):
        summary[name] = max(row.get(name, 0.0) for row in rows)
    if written < epochs:
        warn(f"{epochs - written:,} epochs lack a component, a position or an attitude, and are left out.")
    if summary["norm_error"] > _NORM_WARNING:
        warn(f"The norms of the quaternions differ from 1 by up to {summary['norm_error']:.2g}.")
    if compared:
        differences = dict(zip(COMPONENTS, rms("difference_rms", "compared"), strict=True))
        summary |= {"compared": compared, "difference_rms": differences}
    elif job.compare:
        warn("Nothing is compared: the other gradients have all six components at none of the epochs.")
    return summary | {"days": rows, "warnings": cluster.warnings, "settings": job.model_dump(mode="json")}


def _join(locations: list[str], target: str) -> None:
    for number, location in enumerate(locations):
        day = store.load(location)
        del day.attrs["checks"], day.attrs["warnings"]
        write_zarr(day, target, append=number > 0)
