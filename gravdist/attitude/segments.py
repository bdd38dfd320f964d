"""Cut a long record into segments, fit each, and join them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, norm
from gravdist.attitude.first_guess import fit_magnetometer, fit_quaternions
from gravdist.attitude.fitting import Magnetometer, Quaternions, SegmentFit
from gravdist.attitude.kinematics import Kinematics
from gravdist.attitude.precision import rms
from gravdist.attitude.samples import Samples, split_after
from gravdist.attitude.smoothing import MIN_SAMPLES, Smoother, smooth_rates
from gravdist.attitude.track import Track
from gravdist.earth.quaternions import difference

FITTED, POOR, UNDETERMINED = "fitted", "poor fit", "undetermined"

# Of the attitude: what the geometry allows at best, and what the residuals say.
_WEAK_SIGMA, _POOR_SIGMA, _USELESS_SIGMA = np.radians([2.0, 5.0, 20.0])
_USELESS_MISFIT = 5.0
_POOR_FIELD, _POOR_ANGLE = 0.05, np.radians(1.0)  # RMS residuals: as a share of the field, and in rad


@dataclass(frozen=True)
class Segment:
    """The sensors over one stretch of time. It is fitted to the magnetometer if it has one."""

    rates: Samples  # rad/s
    magnetometer: Samples | None = None  # T, in body axes
    track: Track | None = None
    reference: Samples | None = None  # quaternions

    def between(self, start: float, end: float) -> "Segment":
        parts: dict[str, Any] = {name: part for name, part in vars(self).items() if part is not None}
        return Segment(**{name: part.between(start, end) for name, part in parts.items()})

    def arrays(self) -> list[Any]:
        """All that a fit depends on."""
        parts = (self.rates, self.magnetometer, self.track and self.track.states, self.reference)
        return [self.track and self.track.origin, *(vars(part) if part else None for part in parts)]


def cut(record: Segment, length: float, max_gap: float) -> list[Segment]:
    """Equal segments of at most about `length` s between the gaps. Neighbours share their boundary sample.

    Rates are never bridged over more than `max_gap` s, nor over missing samples that hide 180°.
    """
    rates = record.rates
    steps, usual = np.diff(rates.seconds), rates.step
    angle = steps * norm(rates.values[1:] + rates.values[:-1]) / 2
    segments = []
    for rows in split_after((steps > 3 * usual) & ((steps > max_gap) | (angle > np.pi))):
        run = rates[rows]
        count = max(1, int(np.ceil((run.seconds[-1] - run.seconds[0]) / length - 0.02)))
        edges = np.searchsorted(run.seconds, np.linspace(run.seconds[0], run.seconds[-1], count + 1)[1:-1])
        for first, last in pairwise([0, *np.setdiff1d(edges, [0, len(run) - 1]), len(run) - 1]):
            segments.append(record.between(run.seconds[first], run.seconds[last]))
    return segments


def fit_segment(segment: Segment, smoother: Smoother = "auto") -> xr.Dataset:
    """The motion at the epochs of the rates, and the residuals, and the error against any reference.

    The fit's figures are attributes. A segment whose `status` is `UNDETERMINED` has only those.
    """
    rates, observations = segment.rates, _observations(segment)
    facts: dict[str, Any] = {"start": float(rates.seconds[0]), "end": float(rates.seconds[-1])}
    observed = observations.measured
    if min(len(rates), len(observed)) < MIN_SAMPLES:
        reason = f"too short to determine the attitude: {len(rates)} rates and {len(observed)} observations"
        return xr.Dataset(attrs=facts | {"status": UNDETERMINED, "reason": reason})
    smooth = smooth_rates(rates, smoother)
    if isinstance(observations, Magnetometer):
        fit = fit_magnetometer(smooth, observations)
        strength = norm(observations.model)
        facts["strength_rms"] = rms((norm(observed.values - fit.state.field_bias) - strength)[fit.used])
        facts["field_strength"] = float(strength.mean())
        misfit = fit.rms / (_POOR_FIELD * strength.mean())
    else:
        fit = fit_quaternions(smooth, observations)
        misfit = fit.rms / _POOR_ANGLE
    q, by_bias = Kinematics(smooth, rates.seconds)(fit.state.quaternion, fit.state.rate_bias)
    partials = np.concatenate([np.broadcast_to(np.eye(3), by_bias.shape), by_bias], axis=2)
    sigma = np.sqrt(np.abs(np.sum(partials @ fit.covariance[:6, :6] * partials, axis=(1, 2))))
    facts |= {"smoother": smooth.smoother, "terms": smooth.terms, "attitude_sigma": float(sigma.max())}
    facts |= (
        {"spin_rate": float(np.median(norm(rates.values)))}
        | _figures(fit)
        | _verdict(fit, float(sigma.max()), float(misfit))
    )
    if facts["status"] == UNDETERMINED:
        return xr.Dataset(attrs=facts)
    variables = {
        "quaternion": (("epoch", "element"), q),
        "angular_rate": (("epoch", "axis"), smooth.at(rates.seconds) - fit.state.rate_bias),
        "attitude_sigma": ("epoch", sigma),
        "residual": (("sample", "axis"), fit.residual[fit.used]),
    }
    coordinates = {"epoch": rates.seconds, "sample": observed.seconds[fit.used]}
    if (reference := segment.reference) is not None:
        q, _ = Kinematics(smooth, reference.seconds)(fit.state.quaternion, fit.state.rate_bias)
        variables["error"] = (("check", "axis"), difference(q, reference.values))
        coordinates["check"] = reference.seconds
    return xr.Dataset(variables, coordinates, facts)


def seam_jumps(results: list[xr.Dataset]) -> list[tuple[float, Array]]:
    """Where two fitted segments meet, and the rotation (3,) in rad and body axes from one to the next."""
    return [
        (after.attrs["start"], difference(before["quaternion"].values[-1], after["quaternion"].values[0]))
        for before, after in pairwise(results)
        if before.data_vars and after.data_vars and before.attrs["end"] == after.attrs["start"]
    ]


def join(results: list[xr.Dataset]) -> xr.Dataset:
    """The fitted segments end to end, unblended, with the number of the `segment` of each epoch."""
    numbered = [
        result.assign(segment=("epoch", np.full(result.sizes["epoch"], number)))
        for number, result in enumerate(results, 1)
        if result.data_vars
    ]
    clocks = {"epoch", "sample", "check"} & set(map(str, numbered[0].dims))
    parts = [
        xr.concat([part.drop_dims(clocks - {clock}) for part in numbered], clock).drop_duplicates(
            clock, keep="last"
        )
        for clock in sorted(clocks)
    ]
    return xr.merge(parts, combine_attrs="drop")


def _observations(segment: Segment) -> Quaternions | Magnetometer:
    if segment.magnetometer is None or segment.track is None:
        return Quaternions(segment.reference or segment.rates[:0])
    model = segment.track.field(segment.magnetometer.seconds)
    known = np.isfinite(model[:, 0])
    return Magnetometer(segment.magnetometer[known], model[known])


def _figures(fit: SegmentFit) -> dict[str, Any]:
    sigmas = np.sqrt(np.diag(fit.covariance)).reshape(-1, 3).tolist()
    figures = {
        "observations": int(fit.used.sum()),
        "outliers": int((~fit.used).sum()),
        "residual_rms": fit.rms,
        "correlation_factor": fit.correlation_factor,
        "eigenvalues": fit.eigenvalues.tolist(),
        "initial_quaternion": fit.state.quaternion.tolist(),
        "initial_attitude_sigma": sigmas[0],
        "rate_bias": fit.state.rate_bias.tolist(),
        "rate_bias_sigma": sigmas[1],
    }
    if len(sigmas) == 3:
        figures |= {"magnetometer_bias": fit.state.field_bias.tolist(), "magnetometer_bias_sigma": sigmas[2]}
    return figures


def _verdict(fit: SegmentFit, sigma: float, misfit: float) -> dict[str, str]:
    """`misfit` is the size of the residuals against the size that makes a fit poor."""
    uncertain = f"uncertain by {min(np.degrees(sigma), 180):.0f}°"
    if not sigma / fit.excess < _WEAK_SIGMA:
        status, reason = UNDETERMINED, f"too short to determine the attitude, which is {uncertain}"
    elif not (sigma < _USELESS_SIGMA and misfit < _USELESS_MISFIT):
        status, reason = UNDETERMINED, "no motion fits the observations"
    elif misfit > 1 or sigma > _POOR_SIGMA:
        status, reason = POOR, f"large residuals leave the attitude {uncertain}"
    else:
        status, reason = (FITTED, "") if fit.converged else (POOR, "the iteration did not converge")
    return {"status": status, "reason": reason}
