"""From the residuals of many arcs to a noise model: averaged periodograms, then Levinson's recursion."""

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation.noise import NoiseModel

MAX_ORDER = 300
_DYNAMIC_RANGE = 1e12  # in power; beyond it the recursion loses its footing in double precision


def spectrum_bins(duration: float, step: float) -> int:
    """Frequencies from 0 to Nyquist for arcs of `duration` seconds, padded so that lags do not wrap."""
    return max(8, round(duration / step)) + 1


def periodogram(series: Array, bins: int) -> Array:
    """Of an even series, scaled so that white noise gives its variance times its length."""
    series = series[: 2 * (bins - 1)]
    taper = np.hanning(len(series) + 2)[1:-1]
    return np.abs(np.fft.rfft(series * taper, 2 * (bins - 1))) ** 2 / np.mean(taper**2)


def first_sound_bin(local: float, bins: int) -> int:
    """The lowest frequency that so many `local` parameters of an arc leave alone."""
    return min(int(np.ceil(local)) + 3, bins // 4)


def restore_absorbed(
    power: Array, step: float, local: float, band: float, absorbed: float, shared: bool = False
) -> Array:
    """The spectrum of the noise, from that of residuals which lack what the fit took up.

    The `local` parameters of an arc empty the lowest frequencies, which continue the power law above.
    If they are `shared` with other channels, only its level: any excess would hand them to those for good.
    The unknowns take the fraction `absorbed` of all that lies below `band` Hz.
    """
    frequencies = np.linspace(0, 0.5 / step, len(power))
    power = power / np.where(frequencies <= band, 1 - min(absorbed, 0.5), 1.0)
    if local > 0.1 and power.all():
        sound = first_sound_bin(local, len(power))
        fall = power[sound : sound + 2].mean() / power[2 * sound : 2 * sound + 4].mean()
        exponent = np.clip(np.log(fall) / np.log((2 * sound + 1.5) / (sound + 0.5)), 0, 0 if shared else 4)
        if fall < 0.5:  # a rising spectrum would be overstated; two bins lower, it is still nearly whole
            sound = max(sound - 2, 1)
        continued = power[sound] * (sound / np.maximum(np.arange(sound), 1)) ** exponent
        power[:sound] = np.maximum(power[:sound], continued)
    return power


def fit_noise(power: Array, step: float, samples: float) -> NoiseModel:
    """The autoregressive model of a spectrum from `samples` values, with its order by Schwarz's rule."""
    covariance = np.fft.irfft(np.maximum(power, power.max() / _DYNAMIC_RANGE))
    reflections: list[float] = []
    taps, variance = np.ones(1), covariance[0]
    for lag in range(1, min(MAX_ORDER, len(power) // 6) + 1):
        reflection = float(taps @ covariance[lag:0:-1] / variance)
        if abs(reflection) >= 1:
            break
        reflections.append(reflection)
        taps = np.append(taps, 0.0) - reflection * np.append(0.0, taps[::-1])
        variance *= 1 - reflection**2
    independent = max(samples / 2, 2.0)  # the taper discounts half of them
    scores = np.cumsum([0.0, *(independent * np.log1p(-(k**2)) + np.log(independent) for k in reflections)])
    return NoiseModel(float(np.sqrt(covariance[0])), step, tuple(reflections[: np.argmin(scores)]))


def mismatch(first: NoiseModel, second: NoiseModel, band: float) -> float:
    """The RMS log ratio of two spectra brought to one overall level, below `band` Hz if that is not 0."""
    bins = 4 * MAX_ORDER + 1
    count = bins if band <= 0 else int(np.clip(2 * band * first.step * bins, 8, bins))
    ratio = np.log(first.power(bins) / second.power(bins))
    return float(np.sqrt(np.mean((ratio[:count] - ratio.mean()) ** 2)))
