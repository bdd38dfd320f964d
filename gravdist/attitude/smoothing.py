"""Measured angular rates as smooth functions of time, with as many terms as the data support."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.fft import dct, dst
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import BSpline, CubicSpline, make_interp_spline, make_lsq_spline

from gravdist.arrays import Array, norm
from gravdist.attitude.samples import Samples

Smoother = Literal["auto", "sines", "spline"]

MIN_SAMPLES = 8
_FAST = np.radians(2.0)  # per sample: beyond it, trapezoids flatten the nutation of a spinner
_MAX_ANGLE = 0.2  # rad in one integration step
_DEGREE = 5


@dataclass(frozen=True)
class SmoothRates:
    at: Callable[[Array], Array]  # seconds (...,) -> rad/s (..., 3)
    start: float
    max_step: float  # s, that an integrator may take
    smoother: str
    terms: int


def smooth_rates(rates: Samples, smoother: Smoother = "auto") -> SmoothRates:
    """Smooth at least `MIN_SAMPLES` rates in rad/s. "auto" takes the spline for a fast spinner."""
    speed, step = norm(rates.values), rates.step
    if smoother == "auto":
        smoother = "spline" if np.median(speed) * step > _FAST else "sines"
    function, terms = _spline(rates) if smoother == "spline" else _sines(rates)
    max_step = min(1.5 * step, _MAX_ANGLE / max(float(speed.max()), 1e-12))
    return SmoothRates(function, float(rates.seconds[0]), max_step, smoother, terms)


def _sines(rates: Samples) -> tuple[CubicSpline, int]:
    """The derivative of a line plus L half-range sines, fitted to the quasi-angles by least squares.

    On an even grid the sines are orthogonal. One sine transform then serves every L, and the line is
    whatever best explains the two end points and the terms beyond L.
    """
    span = rates.seconds[-1] - rates.seconds[0]
    size = max(MIN_SAMPLES, round(span / rates.step))
    grid = np.linspace(rates.seconds[0], rates.seconds[-1], size + 1)
    columns = np.column_stack([np.ones(size + 1), np.linspace(-1, 1, size + 1), _quasi_angles(rates, grid)])
    spectrum = dst(columns[1:-1], type=1, axis=0, norm="ortho")
    frequency = np.pi * np.arange(1, size) / span

    def fit_line(terms: int) -> tuple[Array, Array]:
        rest = np.concatenate([columns[[0, -1]], spectrum[terms:]])
        line = np.linalg.solve(rest[:, :2].T @ rest[:, :2], rest[:, :2].T @ rest[:, 2:])
        return line, (spectrum[:, 2:] - spectrum[:, :2] @ line) * frequency[:, None]

    # Terms are judged by the misfit of the rates, whose noise is white; that of the angles is a random walk.
    choices = _ladder(1, size // 4)
    scores = [_information((fit_line(terms)[1][terms:] ** 2).sum(axis=0), terms, size) for terms in choices]
    terms = choices[np.argmin(scores)]
    line, slopes = fit_line(terms)
    cosines = np.zeros((size + 1, 3))
    cosines[1 : terms + 1] = slopes[:terms] / np.sqrt(2 * size)
    return CubicSpline(grid, dct(cosines, type=1, axis=0) + 2 * line[1] / span), terms


def _quasi_angles(rates: Samples, grid: Array) -> Array:
    """The integral of the rates by trapezoids, at `grid`."""
    seconds = np.union1d(rates.seconds, grid)
    linear = np.column_stack([np.interp(seconds, rates.seconds, axis) for axis in rates.values.T])
    return cumulative_trapezoid(linear, seconds, axis=0, initial=0)[np.searchsorted(seconds, grid)]


def _spline(rates: Samples) -> tuple[BSpline, int]:
    """A least-squares quintic spline of the rates themselves, or the interpolating one if none will do."""
    seconds, values, count = rates.seconds, rates.values, len(rates)
    splines, scores = [], []
    for pieces in _ladder(1, max(1, (count - _DEGREE) // 2)):
        # Knots at samples leave no piece without data, however uneven the stamps are.
        knots = seconds[np.linspace(0, count - 1, pieces + 1).round().astype(int)]
        splines.append(make_lsq_spline(seconds, values, np.pad(knots, _DEGREE, "edge"), _DEGREE))
        squares = ((splines[-1](seconds) - values) ** 2).sum(axis=0)
        scores.append(_information(squares, pieces + _DEGREE, count))
    best = splines[np.argmin(scores)]
    if best is splines[-1]:
        best = make_interp_spline(seconds, values, _DEGREE)
    return best, len(best.c)


def _ladder(lowest: int, highest: int) -> list[int]:
    return sorted(set(np.geomspace(lowest, highest, 20).round().astype(int).tolist()))


def _information(squares: Array, terms: int, count: int) -> float:
    """The BIC, summed over the axes."""
    return float((count * np.log(squares + 1e-30) + terms * np.log(count)).sum())
