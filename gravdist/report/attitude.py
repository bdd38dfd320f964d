"""The reports of attitude fits, magnetometer calibrations and sensor simulations."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from bokeh.plotting import figure
from scipy.spatial.transform import Rotation

from gravdist.arrays import Array, Times
from gravdist.attitude.segments import UNDETERMINED
from gravdist.earth.time import add_seconds, format_epoch
from gravdist.report.page import Page
from gravdist.report.plots import lines

Summary = Mapping[str, Any]

_ANGLES = ("yaw", "roll", "pitch")
_DEGREES = 180 / np.pi
_CALIBRATION_UNITS = {
    "mounting": ("°", _DEGREES),
    "bias": ("nT", 1e9),
    "scale": ("", 1.0),
    "time_shift": ("s", 1.0),
    "distortion": ("", 1.0),
}


def fit_lead(summary: Summary) -> str:
    unit, factor = _residual_unit(summary)
    kept = sum(segment["status"] != UNDETERMINED for segment in summary["segments"])
    lead = (
        f"{kept} of {len(summary['segments'])} segments fitted to the {summary['fitted_to']}, "
        f"with residuals of {summary['residual_rms'] * factor:.4g}{unit} RMS."
    )
    if error := summary["reference_error"]:
        usual, worst = error["rms"] * _DEGREES, error["max"] * _DEGREES
        lead += f" The reference is {usual:.3g}° away (RMS), {worst:.3g}° at most."
    if summary["seams"]:
        jump = max(seam["jump"] for seam in summary["seams"]) * _DEGREES
        lead += f" The largest jump at a seam is {jump:.3g}°."
    return lead


def fit_page(summary: Summary, attitude: xr.Dataset, joined: xr.Dataset, origin: np.datetime64) -> Page:
    """`joined` holds the residuals and any errors, at seconds from `origin`."""
    page, times = Page("Attitude reconstruction", fit_lead(summary)), attitude["time"].values
    page.warnings(summary["warnings"])
    if "yaw" in attitude:
        _krylov_angles(page, times, np.column_stack([attitude[name] for name in _ANGLES]))
    rates = np.degrees(attitude["angular_rate"].values)
    page.figure(_curves(times, rates, "rate, °/s"), "Smoothed angular rates in body axes, less their biases.")
    if summary["fitted_to"] == "magnetometer":
        plot = _curves(add_seconds(origin, joined["sample"]), joined["residual"].values * 1e9, "residual, nT")
        page.figure(plot, "The magnetometer less its biases and the IGRF, in body axes.")
    if summary["reference_error"]:
        plot = _curves(add_seconds(origin, joined["check"]), np.degrees(joined["error"].values), "error, °")
        page.figure(plot, "The small rotation from the fitted attitude to the reference, in body axes.")
    _segments(page, summary)
    _parameters(page, [segment for segment in summary["segments"] if "eigenvalues" in segment])
    return page


def calibration_rows(summary: Summary) -> list[tuple[str, str]]:
    """Each estimated parameter with its sigma, in handy units."""
    rows = []
    for name, sigma in summary["sigma"].items():
        unit, factor = _CALIBRATION_UNITS[name]
        label = ", ".join(filter(None, [name.replace("_", " "), unit]))
        rows.append((label, _with_sigma(summary["calibration"][name], sigma, factor)))
    return rows


def calibration_lead(summary: Summary) -> str:
    return (
        f"Calibrated from the {summary['method']}: {summary['observations']:,} samples fit the IGRF to "
        f"{summary['residual_rms'] * 1e9:.0f} nT RMS, and {summary['outliers']:,} are outliers."
    )


def calibration_page(summary: Summary, times: Times, residual: Array) -> Page:
    page = Page("Magnetometer calibration", calibration_lead(summary))
    page.warnings(summary["warnings"])
    page.table(("parameter", "value ± sigma"), calibration_rows(summary))
    page.text(
        "The reading stamped t is scale · (I + distortion) · mounting · field(t + time shift) + bias. "
        f"The sigmas are {summary['correlation_factor']:.1f} times those for white noise, to allow for "
        "correlated residuals and the errors of the IGRF."
    )
    names = "xyz" if residual.shape[1] == 3 else ["strength"]
    page.figure(_curves(times, residual * 1e9, "residual, nT", names), "The readings less the modelled ones.")
    return page


def sensors_page(summary: Summary, datasets: Mapping[str, xr.Dataset]) -> Page:
    rates, magnetometer = datasets["rates"], datasets["magnetometer"]
    page = Page("Simulated attitude sensors", f"{summary['samples']:,} samples of gyros and a magnetometer.")
    page.warnings(summary["warnings"])
    page.figure(_curves(rates["time"].values, np.degrees(rates["angular_rate"].values), "rate, °/s"))
    page.figure(
        _curves(magnetometer["time"].values, magnetometer["magnetic_field"].values * 1e9, "field, nT")
    )
    return page


def _krylov_angles(page: Page, times: Times, angles: Array) -> None:
    caption = "Krylov angles against the orbital frame: axis 2 up, axis 3 against the angular momentum."
    page.figure(_curves(times, np.degrees(angles), "angle, °", _ANGLES, dots=True), caption)
    known = np.isfinite(angles[:, 1])
    if known.any() and np.median(np.abs(angles[known, 1])) > np.radians(70):
        relabelled = Rotation.from_euler("YXZ", angles[known]) * Rotation.from_euler("X", -np.pi / 2)
        plot = _curves(times[known], relabelled.as_euler("YXZ", degrees=True), "angle, °", _ANGLES, dots=True)
        page.figure(plot, "Near 90° of roll, yaw and pitch merge. These are the angles of the axes x, −z, y.")


def _segments(page: Page, summary: Summary) -> None:
    unit, factor = _residual_unit(summary)
    page.heading("Segments")
    header = ("", "GPS time", "status", "smoother", "terms", "outliers", f"residual,{unit}", "sigma, °")
    rows = [
        (
            segment["segment"],
            segment["span"],
            ": ".join(filter(None, [segment["status"], segment["reason"]])),
            *(segment.get(key) for key in ("smoother", "terms", "outliers")),
            segment.get("residual_rms", np.nan) * factor,
            segment.get("attitude_sigma", np.nan) * _DEGREES,
        )
        for segment in summary["segments"]
    ]
    page.table(header, rows)
    if summary["seams"]:
        page.heading("Seams")
        seams = [(format_epoch(seam["time"]), seam["jump"] * _DEGREES) for seam in summary["seams"]]
        page.table(("GPS time", "jump, °"), seams)
    if explained := [segment for segment in summary["segments"] if segment["causes"]]:
        page.heading("Likely causes of the residuals")
        for segment in explained:
            page.text(f"Segment {segment['segment']}: {' '.join(segment['causes'])}")


def _parameters(page: Page, segments: list[Summary]) -> None:
    page.heading("Parameters")
    columns = {"rate_bias": ("rate bias, µrad/s", 1e6), "magnetometer_bias": ("magnetometer bias, nT", 1e9)}
    columns = {key: column for key, column in columns.items() if key in segments[0]}
    rows = [
        (
            segment["segment"],
            *(
                _with_sigma(segment[key], segment[f"{key}_sigma"], factor)
                for key, (_, factor) in columns.items()
            ),
            ", ".join(f"{value:.3g}" for value in segment["eigenvalues"]),
        )
        for segment in segments
    ]
    page.table(("", *(label for label, _ in columns.values()), "eigenvalues of the normal matrix"), rows)
    page.text(
        "Sigmas allow for correlated residuals. The normal matrix is in units of 1 rad, 1 mrad/s and 50 µT."
    )


def _residual_unit(summary: Summary) -> tuple[str, float]:
    return (" nT", 1e9) if summary["fitted_to"] == "magnetometer" else ("°", _DEGREES)


def _with_sigma(values: Any, sigmas: Any, factor: float) -> str:
    """To the second digit of each sigma."""
    cells = []
    for value, sigma in zip(np.atleast_1d(values) * factor, np.atleast_1d(sigmas) * factor, strict=True):
        digits = int(np.clip(1 - np.floor(np.log10(sigma + 1e-9)), 0, 6))
        cells.append(f"{value:.{digits}f} ± {sigma:.{digits}f}")
    return ", ".join(cells)


def _curves(
    times: Times, values: Array, label: str, names: Sequence[str] = "xyz", dots: bool = False
) -> figure:
    """The columns of `values`, with the lines broken at gaps."""
    steps = np.diff(times).astype(float)
    gaps = np.flatnonzero(steps > 30 * np.median(np.append(steps, 0))) + 1
    times, values = np.insert(times, gaps, times[gaps]), np.insert(values, gaps, np.nan, axis=0)
    curves = {name: (times, column) for name, column in zip(names, values.T, strict=True)}
    return lines(curves, "GPS time", label, dots=dots)
