"""`gravdist attitude fit`: the attitude from rates, and a magnetometer or quaternions."""

from copy import deepcopy
from pathlib import Path
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from gravdist import store
from gravdist.arrays import norm
from gravdist.attitude.calibration import Vector
from gravdist.attitude.diagnosis import likely_causes
from gravdist.attitude.precision import rms
from gravdist.attitude.segments import FITTED, UNDETERMINED, Segment, cut, fit_segment, join, seam_jumps
from gravdist.attitude.smoothing import Smoother
from gravdist.earth.quaternions import continuous
from gravdist.earth.time import add_seconds
from gravdist.errors import UnderdeterminedError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write
from gravdist.jobs.attitude.calibrate import read_calibration
from gravdist.jobs.attitude.inputs import Inputs
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.outputs import Output, open_output
from gravdist.messages import warn
from gravdist.report.attitude import fit_page
from gravdist.schema import series
from gravdist.settings import File, Files, Settings
from gravdist.store import children, fingerprint, remove

_MAX_WARNINGS = 10  # about single segments; the summary and the report list them all


class FitSettings(Settings):
    rates: Files
    """Angular rates in body axes."""
    gyro_axes: dict[int, Vector] = Field(default_factory=dict)
    """For rates given as angles of single gyros (IMU1B): each one's direction in body axes."""
    magnetometer: Files = ()
    """Magnetometer readings, which the motion is fitted to."""
    orbit: Files = ()
    """Any orbit file, or TLEs. The magnetometer and the Krylov angles need it."""
    reference: Files = ()
    """Quaternions to compare with. Without a magnetometer the motion is fitted to them."""
    calibration: File | None = None
    """The calibration.json to apply to the magnetometer."""
    segment_minutes: float = Field(default=90.0, ge=0.1)
    """The longest segment."""
    max_gap: float = Field(default=60.0, gt=0)
    """Seconds without rates beyond which the record is split."""
    smoother: Smoother = "auto"
    """"sines" on the quasi-angles, or a "spline" of the rates, which "auto" takes for a fast spinner."""

    @model_validator(mode="after")
    def _check_inputs(self) -> Self:
        if not (self.magnetometer or self.reference):
            raise ValueError("there is nothing to fit the motion to.\nGive --magnetometer or --reference.")
        if self.magnetometer and not self.orbit:
            raise ValueError("the field model needs the orbit.\nGive an orbit file or TLEs with --orbit.")
        if self.calibration and not self.magnetometer:
            raise ValueError("there is no magnetometer to calibrate.\nGive --magnetometer too.")
        return self


def fit_attitude(config: ConfigSource, out: str | Path, cluster: Cluster) -> dict[str, Any]:
    """Write attitude.zarr, .csv and .aem to `out`, and give the summary, which is in SI units."""
    settings, inputs = load_config(FitSettings, config), Inputs(cluster.warn)
    record = _read_record(settings, inputs)
    segments = cut(record, settings.segment_minutes * 60, settings.max_gap)
    with open_output(out) as output:
        results = _fit_segments(segments, settings.smoother, output, cluster)
        figures = [_describe(number, result, inputs) for number, result in enumerate(results, 1)]
        _report_failures(figures, cluster)
        joined = join(results)
        attitude = _attitude(joined, record, inputs)
        remove(output.path("summary.json"))
        write(attitude, output.path("attitude.zarr"))
        write(attitude[["quaternion", "angular_rate"]], output.path("attitude.csv"))
        write(attitude, output.path("attitude.aem"))
        summary = {
            "fitted_to": "magnetometer" if settings.magnetometer else "quaternions",
            "residual_rms": rms(joined["residual"].values),
            "reference_error": _reference_error(joined, cluster),
            "segments": figures,
            "seams": [
                {"time": add_seconds(inputs.origin, seconds), "jump": norm(turn), "turn": turn}
                for seconds, turn in seam_jumps(results)
            ],
            "warnings": cluster.warnings,
            "settings": settings.model_dump(),
        }
        output.finish(summary, fit_page(summary, attitude, joined, inputs.origin))
    return summary


def _read_record(settings: FitSettings, inputs: Inputs) -> Segment:
    rates = inputs.sensor(settings.rates, "rates", settings.gyro_axes)
    reference = inputs.sensor(settings.reference, "attitude") if settings.reference else None
    readings = inputs.sensor(settings.magnetometer, "magnetometer") if settings.magnetometer else None
    if readings and settings.calibration:
        readings = read_calibration(settings.calibration).correct(readings)
    observed = readings or reference
    if observed and not observed.between(rates.seconds[0], rates.seconds[-1]):
        name = ", ".join(settings.magnetometer or settings.reference)
        raise UnderdeterminedError(
            f"The rates cover {inputs.span(rates.seconds)}, but {name} {inputs.span(observed.seconds)}.",
            "Give files of the same time.",
        )
    track = inputs.track(settings.orbit, rates.seconds) if settings.orbit else None
    return Segment(rates, readings, track, reference)


def _fit_segments(
    segments: list[Segment], smoother: Smoother, output: Output, cluster: Cluster
) -> list[xr.Dataset]:
    folder = f"{output.work}/segments"
    names = [fingerprint(segment.arrays(), smoother) for segment in segments]
    tasks = [(f"{folder}/{name}", segment) for name, segment in zip(names, segments, strict=True)]
    results = cluster.map(_fit_once, tasks, smoother, description="Fitting segments")
    for stale in set(children(folder)) - set(names):
        remove(f"{folder}/{stale}")
    return results


def _fit_once(task: tuple[str, Segment], smoother: Smoother) -> xr.Dataset:
    location, segment = task
    # Dask delivers arrays as views into its messages, which SciPy's splines refuse.
    return store.cached(location, lambda: fit_segment(deepcopy(segment), smoother))


def _describe(number: int, result: xr.Dataset, inputs: Inputs) -> dict[str, Any]:
    times = {key: add_seconds(inputs.origin, result.attrs[key]) for key in ("start", "end")}
    span = inputs.span(np.array([result.attrs["start"], result.attrs["end"]]))
    return {"segment": number, **result.attrs, **times, "span": span, "causes": likely_causes(result.attrs)}


def _report_failures(figures: list[dict[str, Any]], cluster: Cluster) -> None:
    failed = [segment for segment in figures if segment["status"] != FITTED]
    if all(segment["status"] == UNDETERMINED for segment in figures):
        longest = max(figures, key=lambda segment: segment["end"] - segment["start"])
        raise UnderdeterminedError(
            f"No segment gives an attitude. The longest, {longest['span']}: {longest['reason']}.",
            "With a magnetometer, give half an hour or more without gaps in the rates.\n"
            "If no motion fits, check the units, the axes and the time scale of both sensors.",
        )
    for segment in failed[:_MAX_WARNINGS]:
        fate = "is left out" if segment["status"] == UNDETERMINED else "is a poor fit"
        warn(f"Segment {segment['segment']}, {segment['span']}, {fate}: {segment['reason']}.")
    if len(failed) > _MAX_WARNINGS:
        warn(f"{len(failed) - _MAX_WARNINGS} more segments are poor or left out: see the report.")


def _attitude(joined: xr.Dataset, record: Segment, inputs: Inputs) -> xr.Dataset:
    seconds, q = joined["epoch"].values, continuous(joined["quaternion"].values)
    data = series(add_seconds(inputs.origin, seconds), quaternion=q, angular_rate=joined["angular_rate"])
    data["attitude_sigma"] = ("time", joined["attitude_sigma"].values, {"units": "rad"})
    data["segment"] = ("time", joined["segment"].values, {"units": "1"})
    if record.track is not None:
        for name, angle in zip(
            ("yaw", "roll", "pitch"), record.track.krylov_angles(seconds, q).T, strict=True
        ):
            data[name] = ("time", angle, {"units": "rad"})
    return data


def _reference_error(joined: xr.Dataset, cluster: Cluster) -> dict[str, Any] | None:
    if "error" not in joined:
        return None
    error = joined["error"].values
    if not len(error):
        warn("The reference has no attitude within the fitted segments, so nothing is compared.")
        return None
    return {"rms": rms(norm(error)), "max": norm(error).max(), "max_by_axis": np.abs(error).max(axis=0)}
