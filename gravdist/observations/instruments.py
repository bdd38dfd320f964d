"""The noise of a pair mission's instruments, reproducible at any epoch whatever else was simulated."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
import scipy.signal
from pydantic import Field, model_validator

from gravdist.arrays import Array, Indices, Mask, Times
from gravdist.settings import Settings

Spectrum = Callable[[Array], Array]
"""An amplitude spectral density, per √Hz, as a function of frequency in Hz."""

RANGE_NOISE: dict[str, Spectrum] = {
    "microwave": lambda f: 1e-6 * np.sqrt(1 + (1.8e-3 / f) ** 4),
    "laser": lambda f: 8e-8 * np.sqrt((1 + (3e-3 / f) ** 2) * (1 + (1e-2 / f) ** 2)),
}
"""In m/√Hz. Like the spectra below, these are plain models and not those of one mission."""

ACCELEROMETER_NOISE: tuple[Spectrum, ...] = (
    lambda f: 1e-10 * np.sqrt(1 + 5e-3 / f),
    lambda f: 1e-9 * np.sqrt(1 + 0.1 / f),
    lambda f: 1e-10 * np.sqrt(1 + 5e-3 / f),
)
"""In m/s²/√Hz along x, y and z."""

STAR_TRACKER_NOISE: Spectrum = lambda f: 3e-5 * np.sqrt(1 + 1e-3 / f)  # noqa: E731  # rad/√Hz

CLOCK_ZERO = np.datetime64("1970-01-01", "ns")
"""Simulated noise and motion count from here, so that they do not depend on where a run starts."""

_TAPS = 4096  # of the filters, and samples in a block of random numbers
_MEMORY = 5  # correlation times, after which a shock has under 1e-4 of its power left
_RANGE_RATE_SIGMA = 2e-7

Vector = tuple[float, float, float]


class InstrumentSettings(Settings):
    """Measurements of each satellite and pair: orbit, ranging, accelerometer and attitude."""

    ranging: Literal["microwave", "laser", "white"] = "microwave"
    """The spectrum of the ranging noise. white is in the range rate, of size `range_rate_sigma`."""
    range_rate_sigma: float | None = Field(None, ge=0)
    """In m/s, for white ranging noise. Left out: 2e-7."""
    orbit_sigma: float = Field(0.02, ge=0)
    """Of each coordinate, in m."""
    orbit_correlation_time: float = Field(0.0, ge=0, le=86_400)
    """Of the orbit's errors, in s. 0 makes them white."""
    accelerometer_bias: Vector = (-1.1e-6, 2.8e-5, -5e-7)
    """In m/s², along x (ahead), y and z (down)."""
    accelerometer_scale: Vector = (0.96, 0.97, 0.95)
    """Measured over true."""
    noise_scale: float = Field(1.0, ge=0)
    """Multiplies all noise. 0 leaves only biases, scales and gaps."""
    gaps_per_day: float = Field(1.0, ge=0, le=100)
    """In the ranging, on average."""
    gap_seconds: float = Field(300.0, gt=0, le=86_400)
    """The longest of them."""
    outlier_share: float = Field(0.0, ge=0, le=0.1)
    """The part of the ranging samples that are off by 10 to 1000 times the noise."""
    seed: int = Field(0, ge=0)
    """Another seed gives other noise."""

    @model_validator(mode="after")
    def _check_ranging(self) -> Self:
        if self.range_rate_sigma is not None and self.ranging != "white":
            raise ValueError(
                f"range_rate_sigma has no effect on {self.ranging} ranging.\n"
                'Add ranging = "white", or change all noise by noise_scale.'
            )
        return self


def sample_numbers(times: Times, step: float) -> Indices:
    """Consecutive for epochs `step` seconds apart, wherever on the clock they start."""
    return np.asarray((times - CLOCK_ZERO) // np.timedelta64(round(step * 1e9), "ns"))


@dataclass(frozen=True)
class NoiseSource:
    """Random values for the samples of one series, which are numbered along a grid of `step` seconds."""

    name: str
    seed: int
    step: float

    def coloured(self, numbers: Indices, spectrum: Spectrum, stream: int = 0, derivative: int = 0) -> Array:
        """Noise with this spectrum, or its time derivative of the given order."""
        frequencies = np.fft.rfftfreq(_TAPS, self.step)
        response = (
            spectrum(np.maximum(frequencies, frequencies[2])) * (2j * np.pi * frequencies) ** derivative
        )
        taps = np.fft.fftshift(np.fft.irfft(response)) * scipy.signal.get_window("hann", _TAPS)
        white = self._draws(np.arange(numbers[0], numbers[-1] + _TAPS), stream, "standard_normal")
        return scipy.signal.fftconvolve(white, taps, "valid")[numbers - numbers[0]] / np.sqrt(2 * self.step)

    def correlated(self, numbers: Indices, seconds: float, stream: int) -> Array:
        """Of unit variance, with a correlation that falls to 1/e in `seconds`."""
        # The filters of `coloured` are too short to hold the variance of a long correlation.
        reach = int(_MEMORY * seconds / self.step)
        taps = np.exp(-np.arange(reach + 1) * self.step / max(seconds, 1e-9))
        around = np.arange(numbers[0] - reach, numbers[-1] + 1)
        white = self.coloured(around, lambda f: np.full(len(f), np.sqrt(2 * self.step)), stream)
        return scipy.signal.fftconvolve(white, taps / np.linalg.norm(taps), "valid")[numbers - numbers[0]]

    def outside_gaps(self, numbers: Indices, per_day: float, longest: float) -> Mask:
        reach = int(np.ceil(longest / self.step))
        around = np.arange(numbers[0] - reach, numbers[-1] + 1)
        chances, share = self._draws(around, 100, "random"), per_day * self.step / 86_400
        kept = np.ones(len(numbers), bool)
        for start, chance in zip(around[chances < share], chances[chances < share], strict=True):
            kept &= (numbers < start) | (numbers > start + reach * chance / share)
        return kept

    def outliers(self, numbers: Indices, share: float) -> Array:
        """0 for sound samples, and ±10 to ±1000 for the others."""
        chances, sizes = (self._draws(numbers, stream, "random") for stream in (101, 102))
        return np.where(chances < share, np.sign(sizes - 0.5) * 10 ** (1 + 4 * abs(sizes - 0.5)), 0.0)

    def _draws(self, numbers: Indices, stream: int, distribution: str) -> Array:
        first, last = int(numbers[0] // _TAPS), int(numbers[-1] // _TAPS)
        seeds = (
            [self.seed, zlib.crc32(self.name.encode()), stream, block % 2**63]
            for block in range(first, last + 1)
        )
        blocks = [getattr(np.random.default_rng(seed), distribution)(_TAPS) for seed in seeds]
        return np.concatenate(blocks)[numbers - first * _TAPS]


def ranging_noise(source: NoiseSource, numbers: Indices, settings: InstrumentSettings) -> list[Array]:
    """Of the range, its rate and its acceleration: one process and its derivatives."""
    sigma = _RANGE_RATE_SIGMA if settings.range_rate_sigma is None else settings.range_rate_sigma
    white = sigma * np.sqrt(2 * source.step)
    spectrum = RANGE_NOISE.get(settings.ranging, lambda f: white / (2 * np.pi * f))
    noises = [
        settings.noise_scale * source.coloured(numbers, spectrum, derivative=order) for order in range(3)
    ]
    spikes = source.outliers(numbers, settings.outlier_share)
    return [noise + spikes * noise.std() for noise in noises]
