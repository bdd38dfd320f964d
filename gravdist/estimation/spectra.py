"""Noise spectra: periodograms, a smooth spectrum through a few knots, and Levinson's recursion."""

from functools import lru_cache

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation.noise import NoiseModel

MAX_ORDER = 300  # bounds the cost of whitening
_DYNAMIC_RANGE = 1e12  # in power; beyond it the recursion fails in double precision
_NEGLECTED = 1e-4  # sum of squared reflections: 1.4 % RMS of the spectrum, far below its sampling error


def spectrum_bins(duration: float, step: float) -> int:
    """Frequencies from 0 to Nyquist for arcs of `duration` seconds, padded so that lags do not wrap."""
    return max(8, round(duration / step)) + 1


def periodogram(series: Array, bins: int) -> Array:
    """Of an even series under a Hann window. White noise gives its variance times its length."""
    series = series[: 2 * (bins - 1)]
    return np.abs(np.fft.rfft(series * _taper(len(series)), 2 * (bins - 1))) ** 2


@lru_cache(maxsize=16)
def _taper(length: int) -> Array:
    window = np.hanning(length + 2)[1:-1]
    return np.asarray(window / np.sqrt(np.mean(window**2)))


def squares_by_frequency(columns: Array, bins: int) -> Array:
    """(bins, k): the sum of squares of each even series in `columns`, split by frequency."""
    transform = np.fft.rfft(columns, 2 * (bins - 1), axis=0)
    squares = (transform.real**2 + transform.imag**2) / (bins - 1)
    squares[[0, -1]] /= 2
    return squares


@lru_cache(maxsize=16)
def knot_weights(bins: int) -> Array:
    """(knots, bins): hat functions that add up to 1, half an octave apart down to what a filter resolves."""
    lowest = max(1.0, (bins - 1) / MAX_ORDER)
    count = int(2 * np.log2((bins - 1) / lowest)) + 1
    knots = np.append(0.0, np.unique(np.geomspace(lowest, bins - 1, count).round()))
    return np.array(
        [np.interp(np.arcsinh(np.arange(bins)), np.arcsinh(knots), hat) for hat in np.eye(len(knots))]
    )


def through_knots(variances: Array, step: float, bins: int) -> NoiseModel:
    """The autoregressive model of the spectrum that follows power laws between `variances` at the knots."""
    variances = np.maximum(variances, variances.max() / _DYNAMIC_RANGE)
    variance, reflections = _levinson(
        np.exp(np.log(variances) @ knot_weights(bins)), min(MAX_ORDER, bins - 2)
    )
    order = int(np.sum(np.cumsum(reflections[::-1] ** 2) > _NEGLECTED))
    return NoiseModel(
        float(np.sqrt(variance)), step, tuple(reflections[:order].tolist()), tuple(variances.tolist())
    )


def differentiated(white: NoiseModel, duration: float) -> NoiseModel:
    """Noise that rises with frequency to the level of `white` at Nyquist, for arcs of `duration` seconds."""
    bins = spectrum_bins(duration, white.step)
    frequencies = np.maximum(knot_weights(bins).argmax(axis=1), 0.5) / (bins - 1)
    return through_knots((white.sigma * frequencies) ** 2, white.step, bins)


def fit_noise(power: Array, step: float, samples: float) -> NoiseModel:
    """The autoregressive model of a periodogram of `samples` values, with its order by the BIC."""
    variance, reflections = _levinson(power, min(MAX_ORDER, len(power) // 6))
    independent = max(samples / 2, 2.0)  # the taper discounts half of them
    scores = np.cumsum([0.0, *(independent * np.log1p(-(reflections**2)) + np.log(independent))])
    return NoiseModel(float(np.sqrt(variance)), step, tuple(reflections[: np.argmin(scores)].tolist()))


def _levinson(power: Array, order: int) -> tuple[float, Array]:
    """The variance and the partial autocorrelations of a spectrum."""
    covariance = np.fft.irfft(np.maximum(power, power.max() / _DYNAMIC_RANGE))
    reflections: list[float] = []
    taps, variance = np.eye(1, order + 1)[0], covariance[0]
    for lag in range(1, order + 1):
        reflection = float(taps[:lag] @ covariance[lag:0:-1] / variance)
        if abs(reflection) >= 1:
            break
        reflections.append(reflection)
        taps[: lag + 1] -= reflection * taps[lag::-1]
        variance *= 1 - reflection**2
    return float(covariance[0]), np.array(reflections)
