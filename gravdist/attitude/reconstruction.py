"""An attitude reconstruction as a whole: its settings, its record of sensors, and its joined result."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from gravdist.arrays import norm
from gravdist.attitude.calibration import Calibration
from gravdist.attitude.diagnosis import likely_causes
from gravdist.attitude.precision import rms
from gravdist.attitude.segments import FITTED, UNDETERMINED, Segment, join, seam_jumps
from gravdist.attitude.sensors import Timeline
from gravdist.attitude.smoothing import Smoother
from gravdist.earth.quaternions import continuous
from gravdist.earth.time import add_seconds
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.messages import warn
from gravdist.schema import series
from gravdist.settings import File, Files, Settings, Vector

_MAX_WARNINGS = 10  # about single segments; the summary and the report list them all


class AttitudeFitSettings(Settings):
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
    calibration: Calibration | File | None = None
    """What to apply to the magnetometer: a calibration.json, or its values."""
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


def record_of(
    settings: AttitudeFitSettings,
    data: Mapping[str, xr.Dataset],
    calibration: Calibration | None,
    timeline: Timeline,
) -> Segment:
    """The whole record, from the series `data` by the keys of the settings."""
    rates = timeline.sensor(data["rates"], "rates", settings.gyro_axes)
    reference = timeline.sensor(data["reference"], "attitude") if "reference" in data else None
    readings = timeline.sensor(data["magnetometer"], "magnetometer") if "magnetometer" in data else None
    if readings and calibration:
        if not np.linalg.det(calibration.matrix) > 0:
            source = settings.calibration if isinstance(settings.calibration, str) else "The calibration"
            cause = f"{source}: the scale and distortion cannot be inverted."
            raise InputError(cause, "Use the values that `gravdist attitude calibrate` gives.")
        readings = calibration.correct(readings)
    observed = readings or reference
    if observed and not observed.between(rates.seconds[0], rates.seconds[-1]):
        name = ", ".join(settings.magnetometer or settings.reference)
        raise UnderdeterminedError(
            f"The rates cover {timeline.span(rates.seconds)}, but {name} {timeline.span(observed.seconds)}.",
            "Give files of the same time.",
        )
    track = timeline.track(data["orbit"], rates.seconds) if settings.orbit else None
    return Segment(rates, readings, track, reference)


def fit_summary(results: list[xr.Dataset], timeline: Timeline) -> tuple[xr.Dataset, dict[str, Any]]:
    """The joined segments and their figures in SI units. Refuses if none gives an attitude."""
    figures = [_describe(number, result, timeline) for number, result in enumerate(results, 1)]
    _report_failures(figures)
    joined = join(results)
    return joined, {
        "residual_rms": rms(joined["residual"].values),
        "reference_error": _reference_error(joined),
        "segments": figures,
        "seams": [
            {"time": add_seconds(timeline.origin, seconds), "jump": norm(rotation), "turn": rotation}
            for seconds, rotation in seam_jumps(results)
        ],
    }


def _describe(number: int, result: xr.Dataset, timeline: Timeline) -> dict[str, Any]:
    times = {key: add_seconds(timeline.origin, result.attrs[key]) for key in ("start", "end")}
    span = timeline.span(np.array([result.attrs["start"], result.attrs["end"]]))
    return {"segment": number, **result.attrs, **times, "span": span, "causes": likely_causes(result.attrs)}


def _report_failures(figures: list[dict[str, Any]]) -> None:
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


def attitude_series(joined: xr.Dataset, record: Segment, timeline: Timeline) -> xr.Dataset:
    """The joined segments as an attitude, with Krylov angles if the record has an orbit."""
    seconds, q = joined["epoch"].values, continuous(joined["quaternion"].values)
    data = series(add_seconds(timeline.origin, seconds), quaternion=q, angular_rate=joined["angular_rate"])
    data["attitude_sigma"] = ("time", joined["attitude_sigma"].values, {"units": "rad"})
    data["segment"] = ("time", joined["segment"].values, {"units": "1"})
    if record.track is not None:
        angles = record.track.krylov_angles(seconds, q)
        for k, name in enumerate(("yaw", "roll", "pitch")):
            data[name] = ("time", angles[:, k], {"units": "rad"})
    return data


def _reference_error(joined: xr.Dataset) -> dict[str, Any] | None:
    if "error" not in joined:
        return None
    error = joined["error"].values
    if not len(error):
        warn("The reference has no attitude within the fitted segments, so nothing is compared.")
        return None
    return {"rms": rms(norm(error)), "max": norm(error).max(), "max_by_axis": np.abs(error).max(axis=0)}
