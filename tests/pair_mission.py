"""A GRACE-like mission with accelerometers. Its noise is made here, by Fourier series, not by `simulate`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.signal

from gravdist.dynamics import Force
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.quaternions import from_matrix
from gravdist.earth.time import seconds_since
from gravdist.schema import series
from tests import missions

STEP, SLOWEST = 5.0, 1 / 10_240  # spectra level off below this frequency


def microwave(f):
    return 1e-6 * np.sqrt(1 + (1.8e-3 / f) ** 4)


def laser(f):
    return 8e-8 * np.sqrt((1 + (3e-3 / f) ** 2) * (1 + (1e-2 / f) ** 2))


def accelerometer(f, axis):
    f = np.maximum(f, SLOWEST)
    return 1e-9 * np.sqrt(1 + 0.1 / f) if axis == 1 else 1e-10 * np.sqrt(1 + 5e-3 / f)


@dataclass(frozen=True)
class Noise:
    ranging: Callable = microwave  # m/√Hz
    accelerometers: tuple = (1.0, 1.0)  # times the usual
    orbit_sigma: float = 0.02
    orbit_correlation: float = 0.0  # s
    poor_share: float = 0.0  # of the positions, which are five times worse and say so

    def range_rate(self, f):
        return 2 * np.pi * f * self.ranging(np.maximum(f, SLOWEST))


@dataclass
class Drag(Force):
    """Along the orbit's own axes, mostly once a revolution."""

    phase: float
    name = "drag"

    def in_body_axes(self, times):
        angle = 2 * np.pi * seconds_since(times, missions.START)[:, None] / 5660 + self.phase
        waves = 0.5 * np.sin(angle + np.arange(3)) + 0.2 * np.sin(angle * [2.07, 2.9, 4.3])
        return np.array([-8e-8, 2e-8, 3e-8]) * (1 + waves)

    def acceleration(self, epochs, position, velocity):
        return np.einsum("nji,nj->ni", orbital_rotation(position, velocity), self.in_body_axes(epochs.times))


DRAGS = (Drag(0.0), Drag(0.03))
SCALE, BIAS = np.array([0.96, 0.97, 0.95]), np.array([-1.1e-6, 2.8e-5, -5e-7])


def fly(field, days, forces=((), ())):
    both = [[*own, drag] for own, drag in zip(forces, DRAGS, strict=True)]
    return missions.fly(field, days, both, STEP, height=490e3, separation=200e3)


def coloured(random, count, density):
    frequencies = np.fft.rfftfreq(2 * count, STEP)
    white = np.fft.rfft(random.normal(size=2 * count))
    return np.fft.irfft(white * density(frequencies))[:count] / np.sqrt(2 * STEP)


def observations(flight, noise=Noise(), seed=0, drift=0.0, **settings):
    """The table of a config, with Datasets for its files. `drift` is of the biases, in m/s² a day."""
    random, count = np.random.default_rng(seed), len(flight.times)
    ranging, days = flight.ranging("range_rate"), np.arange(count)[:, None] * STEP / 86_400
    ranging["range_rate"] += coloured(random, count, noise.range_rate)
    group = {"kind": "range-rate", "ranging": ranging, "orbits": [], "accelerometers": [], "attitudes": []}
    for k, drag in enumerate(DRAGS):
        errors = [coloured(random, count, lambda f, axis=axis: accelerometer(f, axis)) for axis in range(3)]
        sensed = drag.in_body_axes(flight.times) + noise.accelerometers[k] * np.column_stack(errors)
        bias = BIAS + drift * (days + 0.2 * np.sin(2 * np.pi * days / 0.7 + k + np.arange(3)))
        group["accelerometers"].append(series(flight.times, acceleration=(sensed - bias) / SCALE))
        axes = orbital_rotation(flight.position[k], flight.velocity[k]).swapaxes(1, 2)
        group["attitudes"].append(series(flight.times, quaternion=from_matrix(axes)))
        group["orbits"].append(positions(flight, k, noise, random))
    return group | settings


def positions(flight, satellite, noise, random):
    orbit, count = flight.orbit(satellite), len(flight.times)
    errors = random.normal(size=(count + 5000, 3))
    if noise.orbit_correlation:
        memory = np.exp(-STEP / noise.orbit_correlation)
        errors = scipy.signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], errors, axis=0)
    sigmas = noise.orbit_sigma * np.where(random.random((count, 1)) < noise.poor_share, 5.0, 1.0)
    covariance = sigmas**2 * [1, 1, 1, 0, 0, 0] if noise.poor_share else None
    position = orbit.position.values + sigmas * errors[-count:]
    return series(flight.times, frame="ITRS", position=position, covariance=covariance)
