"""Calibrate a magnetometer against the IGRF, with a reference attitude or from the field strength alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr
from pydantic import Field
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from gravdist.arrays import Array, Mask, norm, rotate_back
from gravdist.attitude.first_guess import best_rotation, sphere_centre
from gravdist.attitude.fitting import FIELD_UNIT
from gravdist.attitude.precision import covariance, field_model_variance, inliers, rms, slow_variance
from gravdist.attitude.samples import Samples
from gravdist.attitude.sensors import Timeline
from gravdist.attitude.track import Track
from gravdist.earth.quaternions import to_matrix
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.messages import warn
from gravdist.settings import Files, Settings, Vector

_SHIFTS = np.arange(-30.0, 30.1, 1.0)  # s, searched before the iteration
_MIN_SAMPLES = 30
_REFERENCE_GAP = 10.0  # s, over which a reference attitude is interpolated
_MAX_SIGMA = 0.05  # of the scale, the mounting in rad, and the bias as a share of `FIELD_UNIT`
_MAX_DISTORTION_SIGMA = 0.02
_MAX_RESIDUAL = 0.1 * FIELD_UNIT  # RMS
_LONGER = "Give a longer record, in which the field rotates in the sensor's axes: an orbit or more."


class CalibrationSettings(Settings):
    magnetometer: Files
    """Magnetometer readings."""
    orbit: Files
    """Any orbit file, or TLEs."""
    reference: Files = ()
    """The known attitude. Without it the field strength alone is used."""


class Calibration(Settings):
    """The reading stamped t is scale · (I + distortion) · mounting · field(t + time_shift) + bias."""

    mounting: Vector = (0.0, 0.0, 0.0)
    """The rotation vector, in rad, of the matrix that rotates body coordinates into the sensor's."""
    bias: Vector = (0.0, 0.0, 0.0)
    """In T and the sensor's axes."""
    scale: float = Field(default=1.0, gt=0)
    """The reading per unit of field."""
    time_shift: float = 0.0
    """Seconds to add to the time stamps."""
    distortion: tuple[float, float, float, float, float] = (0.0, 0.0, 0.0, 0.0, 0.0)
    """xx, yy, xy, xz and yz of a symmetric matrix without trace: unequal scales and skew axes."""

    @property
    def matrix(self) -> Array:
        """From the field in body axes to the reading less its bias."""
        xx, yy, xy, xz, yz = self.distortion
        shape = np.eye(3) + np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, -xx - yy]])
        return self.scale * shape @ Rotation.from_rotvec(self.mounting).as_matrix()

    def correct(self, readings: Samples) -> Samples:
        """The field in body axes, at the true times."""
        field = (readings.values - self.bias) @ np.linalg.inv(self.matrix).T
        return Samples(readings.seconds + self.time_shift, field)


@dataclass(frozen=True)
class CalibrationFit:
    values: Calibration
    sigmas: dict[str, Array | float]  # of the values that were estimated, allowing for correlated residuals
    residual: Samples  # in T: three components, or one for the strength; without the outliers
    outliers: int
    correlation_factor: float


def calibrate(data: Mapping[str, xr.Dataset], timeline: Timeline) -> CalibrationFit:
    """From the series "magnetometer" and "orbit", with the attitude "reference" if there is one."""
    readings = timeline.sensor(data["magnetometer"], "magnetometer")
    track = timeline.track(data["orbit"], readings.seconds)
    if "reference" in data:
        reference = timeline.sensor(data["reference"], "attitude")
        fit = calibrate_with_attitude(readings, track, reference, _REFERENCE_GAP)
    else:
        fit = calibrate_from_strength(readings, track)
    if uncovered := len(readings) - len(fit.residual) - fit.outliers:
        warn(f"{uncovered} magnetometer samples lack an orbit or a reference attitude and are left out.")
    return fit


def calibrate_with_attitude(
    readings: Samples, track: Track, attitude: Samples, max_gap: float
) -> CalibrationFit:
    """Mounting, bias, scale and time shift, from `readings` in T and reference quaternions."""
    body = Samples(attitude.seconds, rotate_back(to_matrix(attitude.values), track.field(attitude.seconds)))
    body = body[np.isfinite(body.values[:, 0])]
    start = _first_guess(readings, body, max_gap)
    covered = [np.isfinite(body.at(readings.seconds + start[7] + side, max_gap)[:, 0]) for side in (-3, 0, 3)]
    readings = readings[np.all(covered, axis=0)]

    def unpack(x: Array) -> Calibration:
        values = {"mounting": x[:3], "bias": x[3:6] * FIELD_UNIT, "scale": x[6], "time_shift": x[7]}
        return Calibration.model_construct(**values)

    def residual(x: Array) -> Array:
        trial = unpack(x)
        field = body.at(readings.seconds + trial.time_shift, max_gap)
        # A shift that moves a sample off the reference leaves that sample without a say.
        return np.nan_to_num(readings.values - trial.bias - field @ trial.matrix.T)

    x, sigma, misfit, used, factor = _adjust(residual, start, readings)
    _require_sound(sigma[:7], x[6], misfit[used], readings)
    sigmas = {"mounting": sigma[:3], "bias": sigma[3:6] * FIELD_UNIT, "scale": sigma[6]}
    return _result(
        unpack(x), sigmas | {"time_shift": sigma[7]}, Samples(readings.seconds, misfit), used, factor
    )


def calibrate_from_strength(readings: Samples, track: Track) -> CalibrationFit:
    """Bias and scale; and the distortion too, where the sensor has rotated enough to show it."""
    strength = norm(track.field(readings.seconds))
    readings, strength = readings[np.isfinite(strength)], strength[np.isfinite(strength)]

    def unpack(x: Array) -> Calibration:
        values = {"bias": x[:3] * FIELD_UNIT, "scale": x[3], "distortion": np.pad(x[4:], (0, 9 - len(x)))}
        return Calibration.model_construct(**values)

    def residual(x: Array) -> Array:
        # In the sensor's own scale, or else a huge bias and scale would shrink the noise away.
        return (x[3] * (norm(unpack(x).correct(readings).values) - strength))[:, None]

    _require_samples(readings)
    centres = (np.zeros(3), sphere_centre(readings.values, strength))
    starts = [np.append(c / FIELD_UNIT, np.median(norm(readings.values - c) / strength)) for c in centres]
    simple = _adjust(residual, min(starts, key=lambda x: np.median(np.abs(residual(x)))), readings)
    full = _adjust(residual, np.pad(simple[0], (0, 5)), readings)
    shown = full[1].max() < _MAX_DISTORTION_SIGMA and (np.abs(full[0]) > 3 * full[1])[4:].any()
    x, sigma, misfit, used, factor = full if shown else simple
    _require_sound(sigma[:4], x[3], misfit[used], readings)
    sigmas = {"bias": sigma[:3] * FIELD_UNIT, "scale": sigma[3]}
    if shown:
        sigmas["distortion"] = sigma[4:]
    return _result(unpack(x), sigmas, Samples(readings.seconds, misfit), used, factor)


def _first_guess(readings: Samples, body: Samples, max_gap: float) -> Array:
    """The parameters at the best of `_SHIFTS`, from a thinned record. `body` is the field in body axes."""
    readings = readings[:: max(1, len(readings) // 2000)]
    fields = {shift: body.at(readings.seconds + shift, max_gap) for shift in _SHIFTS}

    def best(measured: Array) -> tuple[Array, float]:
        return min((_procrustes(measured, fields[shift], shift) for shift in fields), key=lambda fit: fit[1])

    start, misfit = best(readings.values)
    # Where the field keeps near one plane of the body, a 180° rotation would pass for the mirror image.
    if best(-readings.values)[1] < misfit / 2:
        raise InputError(
            "The magnetometer's axes are left-handed: its readings fit the mirror image of the field.",
            "Look for a column with the wrong sign, or for two that are swapped.",
        )
    return start


def _procrustes(measured: Array, field: Array, shift: float) -> tuple[Array, float]:
    """The other parameters in closed form for the `field` at one time shift, and their misfit."""
    known = np.isfinite(field[:, 0])
    if known.sum() < _MIN_SAMPLES:
        return np.zeros(8), np.inf
    field, measured = field[known], measured[known]
    source, target = field - field.mean(axis=0), measured - measured.mean(axis=0)
    rotation = best_rotation(target, source)
    scale = np.sum(target * (source @ rotation.T)) / np.sum(source**2)
    bias = measured.mean(axis=0) - scale * rotation @ field.mean(axis=0)
    start = np.concatenate([Rotation.from_matrix(rotation).as_rotvec(), bias / FIELD_UNIT, [scale, shift]])
    return start, float(norm(target - scale * source @ rotation.T).mean())


def _adjust(
    residual: Callable[[Array], Array], x: Array, readings: Samples
) -> tuple[Array, Array, Array, Mask, float]:
    """Parameters, their sigmas, residuals, which of these were used, and the correlation factor."""
    _require_samples(readings)
    used = inliers(residual(x), 0.02 * FIELD_UNIT)
    for last in (False, False, True):
        solution = least_squares(
            lambda x, rows: residual(x)[rows].ravel() / FIELD_UNIT,
            x,
            args=(used,),
            x_scale="jac",
            max_nfev=50,
        )
        x, misfit = solution.x, residual(solution.x)
        kept = inliers(misfit, 0.02 * FIELD_UNIT)
        if last or (kept == used).all():
            break
        used = kept
    variance = max(slow_variance(misfit[used], len(x)), field_model_variance(readings.step))
    sigma = np.sqrt(np.diag(covariance(solution.jac.T @ solution.jac, variance / FIELD_UNIT**2)))
    return x, sigma, misfit, used, float(np.sqrt(variance) / max(rms(misfit[used]), 1e-15))


def _result(
    trial: Calibration, sigmas: dict[str, Array | float], residual: Samples, used: Mask, factor: float
) -> CalibrationFit:
    values = Calibration(**{name: np.asarray(value).tolist() for name, value in trial})
    return CalibrationFit(values, sigmas, residual[used], int((~used).sum()), factor)


def _require_samples(readings: Samples) -> None:
    if len(readings) < _MIN_SAMPLES:
        raise UnderdeterminedError(
            f"Only {len(readings)} magnetometer samples fall within the orbit and the reference, if any.",
            f"Check that the files cover the same time. {_LONGER}",
        )


def _require_sound(sigma: Array, scale: float, residual: Array, readings: Samples) -> None:
    is_determined = sigma.max() < _MAX_SIGMA
    if not rms(residual) < _MAX_RESIDUAL * (scale if is_determined else max(scale, 1.0)):
        raise InputError(
            f"No calibration fits the magnetometer: the best leaves {rms(residual) * 1e9:.0f} nT RMS, "
            f"at a scale of {scale:.2g}.",
            "Check the time scale, that the orbit is this satellite's, and that any quaternions have their "
            "scalar first and rotate body coordinates into the GCRS.",
        )
    if not is_determined:
        minutes = len(readings) * readings.step / 60
        raise UnderdeterminedError(
            f"{minutes:.1f} minutes of readings do not determine the calibration: "
            f"it is uncertain by {100 * sigma.max():.3g} % of the field.",
            _LONGER,
        )
