"""Fits that find their own starting point."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product

import numpy as np

from gravdist.arrays import Array, dot, norm, rotate, unit
from gravdist.attitude.fitting import FIELD_UNIT, Magnetometer, Quaternions, SegmentFit, SegmentFitter, State
from gravdist.attitude.precision import rms
from gravdist.attitude.smoothing import SmoothRates
from gravdist.earth.quaternions import conjugate, from_matrix, from_rotation_vector, multiply, to_matrix

_IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
_FIRST_WINDOW = 12  # samples
_WINDOW_SAMPLES = 400  # longer windows are thinned to about this many
_ROLLS = 4  # starts around the field direction, which a short window cannot tell apart
_GOOD_ENOUGH = 2.5  # times the misfit of the field strength, which no attitude can remove
# Weights against one residual of 1 % of the field: 3 rad, 20 mrad/s and 500 nT are held as plausible.
_DAMPING = (0.01 / np.repeat([3.0, 20.0, 0.01], 3)) ** 2


def fit_quaternions(rates: SmoothRates, observations: Quaternions) -> SegmentFit:
    """Start at the telemetry, and lengthen the window so that a large rate bias cannot wrap the angle."""
    fitter, measured = SegmentFitter(rates, observations), observations.measured
    relative, _ = fitter.kinematics(_IDENTITY, np.zeros(3))
    starts = multiply(measured.values[:_FIRST_WINDOW], conjugate(relative[:_FIRST_WINDOW]))
    state = State(starts[np.abs(starts @ starts.T).sum(axis=0).argmax()])
    for window in _windows(len(measured), growth=4):
        state = SegmentFitter(rates, Quaternions(measured[window])).solve(state).state
    return fitter.solve(state)


def fit_magnetometer(rates: SmoothRates, observations: Magnetometer) -> SegmentFit:
    """The best fit from a series of starts, which ends once the residuals are as small as they can be."""
    fitter = SegmentFitter(rates, observations)
    bias, strength_misfit = _field_bias(observations)
    fits = []
    for state in _starts(rates, fitter, observations, bias):
        fits.append(fitter.solve(state))
        if fits[-1].converged and fits[-1].rms < _GOOD_ENOUGH * strength_misfit + 1e-3 * FIELD_UNIT:
            break
    return min(fits, key=lambda fit: float(norm(fit.residual).mean()))


def best_rotation(target: Array, source: Array) -> Array:
    """The rotation matrix that takes the vectors `source` (N, 3) nearest to `target` (Wahba's fitter)."""
    left, _, right = np.linalg.svd(target.T @ source)
    return left * [1, 1, np.linalg.det(left @ right)] @ right


def sphere_centre(readings: Array, strength: Array) -> Array:
    """The bias in T that gives `readings` (N, 3) the `strength` (N,), up to a scale, by a linear fit."""
    readings, strength = readings / FIELD_UNIT, strength / FIELD_UNIT
    design = np.column_stack([2 * readings, strength**2, np.ones(len(readings))])
    return np.linalg.lstsq(design, dot(readings, readings))[0][:3] * FIELD_UNIT


def _field_bias(observations: Magnetometer) -> tuple[Array, float]:
    """No bias, unless the field strength clearly asks for one; and the least misfit of the strength."""
    readings, strength = observations.measured.values, norm(observations.model)
    centre = sphere_centre(readings, strength)
    without, centred = (float(np.median(np.abs(norm(readings - b) - strength))) for b in (0.0, centre))
    needed = without > max(2 * centred, 0.05 * float(strength.mean()))
    return centre * needed, 1.48 * min(without, centred)


def _starts(
    rates: SmoothRates, whole: SegmentFitter, observations: Magnetometer, bias: Array
) -> Iterator[State]:
    """First one for good gyros; then, for large rate biases, ones that are grown from a short window."""
    yield _aligned(whole, observations, bias, np.zeros(3))
    windows = [
        SegmentFitter(rates, observations[rows]) for rows in _windows(len(observations.model), growth=1.6)
    ]
    if not windows:
        return
    # A large mean rate is either a spin or a bias, and the field shows which only in longer windows.
    mean_rate = rates.at(observations.measured.seconds[:_WINDOW_SAMPLES]).mean(axis=0)
    for angle, rate_bias in product(2 * np.pi * np.arange(_ROLLS) / _ROLLS, (np.zeros(3), mean_rate)):
        first = _aligned(windows[0], observations[:_FIRST_WINDOW], bias, rate_bias)
        roll = from_rotation_vector(angle * unit(observations.model[0]))
        state = replace(first, quaternion=multiply(roll, first.quaternion))
        for window in windows:
            state, residual, _, _ = window.descend(replace(state, field_bias=bias), damping=_DAMPING)
            if rms(residual) > 0.5:
                break
        yield state


def _aligned(fitter: SegmentFitter, observations: Magnetometer, bias: Array, rate_bias: Array) -> State:
    """The best initial attitude for these biases."""
    relative, _ = fitter.kinematics(_IDENTITY, rate_bias)
    at_start = rotate(to_matrix(relative), observations.measured.values - bias)
    rotation = best_rotation(unit(observations.model), at_start / (norm(at_start)[:, None] + 1e-30))
    return State(from_matrix(rotation), rate_bias, bias)


def _windows(count: int, growth: float) -> Iterator[slice]:
    size = _FIRST_WINDOW
    while size < count:
        yield slice(0, size, max(1, size // _WINDOW_SAMPLES))
        size = round(size * growth)
