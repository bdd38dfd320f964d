"""Simulated missions with a known truth. Gradients come from pyharm, and orbits from `propagate`."""

import json
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy.signal

import gravdist
from gravdist import formats
from gravdist.dynamics import Elements, Motion, propagate
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import add_seconds
from gravdist.harmonics import Layout, kaula
from gravdist.schema import COMPONENTS, series
from tests import independent

START = np.datetime64("2019-09-03", "ns")
GM, RADIUS, SPIN = 3.986004415e14, 6378136.3, 7.292115e-5


@cache
def truth(degree, share=0.01):
    """EGM96, changed at random by `share` of Kaula's rule."""
    field, layout = gravdist.load_field("egm96", degree), Layout(degree)
    c, s = layout.unpack(
        share * kaula(layout.degrees) * np.random.default_rng(degree).normal(size=len(layout))
    )
    return replace(field, c=field.c + c, s=field.s + s, name="truth")


def epochs(seconds):
    return add_seconds(START, seconds)


def kepler_track(seconds, height=255e3, inclination=89.0, eccentricity=0.0):
    """Earth-fixed positions on an ellipse whose perigee is at `height`."""
    a = (RADIUS + height) / (1 - eccentricity)
    mean = anomaly = np.sqrt(GM / a**3) * seconds
    for _ in range(40):
        anomaly = mean + eccentricity * np.sin(anomaly)
    plane = a * (np.cos(anomaly) - eccentricity + 1j * np.sqrt(1 - eccentricity**2) * np.sin(anomaly))
    tilt = np.radians(inclination)
    equatorial = (plane.real + 1j * plane.imag * np.cos(tilt)) * np.exp(-1j * SPIN * seconds)
    return np.column_stack([equatorial.real, equatorial.imag, plane.imag * np.sin(tilt)])


def lnof_gradients(field, seconds, sigma=0.0, components=("xx", "yy", "zz"), seed=0, **orbit):
    position = kepler_track(seconds, **orbit)
    values = independent.lnof_gradients(field, position)
    values += sigma * np.random.default_rng(seed).normal(size=values.shape)
    values[:, [name not in components for name in COMPONENTS]] = np.nan
    return series(epochs(seconds), frame="LNOF", gradients=values, position=position)


def red_noise(shape, sigma, corner, step, seed=0):
    """White noise of `sigma` that rises as 1/f below `corner` Hz."""
    white = np.random.default_rng(seed).normal(size=shape)
    return sigma * scipy.signal.lfilter([1, -np.exp(-2 * np.pi * corner * step)], [1, -0.9995], white, axis=0)


def with_gaps(seconds, seed=0):
    """Without 3 % of the samples, singly, and without some stretches of up to ten minutes."""
    random = np.random.default_rng(seed)
    kept = random.random(len(seconds)) > 0.03
    for start in random.choice(seconds, 1 + int(np.ptp(seconds) // 20_000)):
        kept &= (seconds < start) | (seconds > start + random.uniform(30, 600))
    return kept


@dataclass
class Flight:
    """GCRS states and accelerations (satellite, time, axis)."""

    times: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray

    def orbit(self, satellite, sigma=0.0, stride=1, seed=0):
        times, state = self.times[::stride], (self.position[satellite], self.velocity[satellite])
        position, velocity = Epochs(times).to_itrs(*(part[::stride] for part in state))
        position += sigma * np.random.default_rng([seed, satellite]).normal(size=position.shape)
        return series(times, frame="ITRS", position=position, velocity=None if sigma else velocity)

    def ranging(self, quantity, sigma=0.0, seed=0):
        r, v, a = (part[1] - part[0] for part in (self.position, self.velocity, self.acceleration))
        distance = np.linalg.norm(r, axis=1)
        rate = (r * v).sum(1) / distance
        second = ((r * a).sum(1) + (v * v).sum(1) - rate**2) / distance
        values = {"range": distance, "range_rate": rate, "range_acceleration": second}[quantity]
        return series(
            self.times, **{quantity: values + sigma * np.random.default_rng(seed).normal(size=len(rate))}
        )


def fly(field, days, forces=((), ()), step=5.0, height=450e3, inclination=89.0, separation=220e3):
    """A pair. `forces` are those beside the field, for each satellite."""
    times, states = epochs(np.arange(0, days * 86_400, step)), []
    for behind, own in zip((0.0, separation), forces, strict=False):
        elements = Elements(
            RADIUS + height, 0.001, np.radians(inclination), mean_anomaly=-behind / (RADIUS + height)
        )
        position, velocity = propagate(Motion.of(field, own), START, *elements.state(GM), times).states(times)
        at = Epochs(times)
        fixed = field.acceleration(np.einsum("nij,nj->ni", at.rotation, position))
        acceleration = np.einsum("nji,nj->ni", at.rotation, fixed) + sum(
            f.acceleration(at, position, velocity) for f in own
        )
        states.append((position, velocity, acceleration))
    return Flight(times, *np.swapaxes(states, 0, 1))


def stored(data, path):
    formats.write(data, path)
    return str(path)


def config(degree, *observations, run=None, **solution):
    """For a closed loop in the static field."""
    settings = {"max_degree": degree, "reference_degree": degree, **solution}
    return {
        "solution": settings,
        "forces": {"enabled": []},
        "observations": list(observations),
        "run": run or {},
    }


def write_config(config, path):
    lines = []
    for name, tables in config.items():
        for table in tables if isinstance(tables, list) else [tables]:
            lines.append(f"[[{name}]]" if isinstance(tables, list) else f"[{name}]")
            lines += [f"{key} = {json.dumps(value)}" for key, value in table.items()]
    path.write_text("\n".join(lines) + "\n")
    return path


def in_formal_errors(field, other):
    """The differences of all estimated coefficients, over the formal errors of `field`."""
    layout = Layout(field.max_degree)
    return (layout.pack(field.c, field.s) - layout.pack(other.c, other.s)) / layout.pack(
        field.sigma_c, field.sigma_s
    )


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
