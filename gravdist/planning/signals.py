"""The signal of one degree along a circular orbit, as spectral lines.

A harmonic of order m is a sum of waves exp(i(k u + m Λ)) in the argument of latitude u and the longitude Λ
of the node, with |k| up to the degree. Their powers add up to the mean square over all times and places.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.formats import FieldModel
from gravdist.harmonics import GravityField, Layout, NodePartials
from gravdist.planning.orbit import CircularOrbit
from gravdist.schema import COMPONENT_COLUMNS, COMPONENT_ROWS
from gravdist.settings import DEFAULT_START

_SEARCH_POINTS = 300  # separations tried within one wavelength
_CURVE_POINTS = 20


@dataclass(frozen=True)
class Signal:
    """`degrees` rise: those asked for, and enough between them to draw a curve."""

    field: GravityField
    degrees: list[int]


def signal_of(model: FieldModel, gravity: str, degrees: Sequence[int]) -> Signal:
    for degree in degrees:
        if not 2 <= degree <= model.max_degree:
            raise InputError(
                f"Degree {degree} is out of range for {gravity}.",
                f"Use 2 to {model.max_degree}, or name a larger model as `gravity`.",
            )
    # Changes in time are far too small to alter a degree's signal, so any epoch will do.
    field = model.to_degree(max(degrees)).at(DEFAULT_START)
    has_signal = field.degree_amplitudes() > 0
    if empty := [degree for degree in degrees if not has_signal[degree]]:
        raise InputError(f"Degree {empty[0]} of {gravity} is zero.", "Choose other degrees or another model.")
    between = np.linspace(min(10, *degrees), max(degrees), _CURVE_POINTS).round().astype(int)
    return Signal(field, sorted({*degrees, *between[has_signal[between]].tolist()}))


@dataclass(frozen=True)
class Lines:
    """`power` [functional, order, wave] is the mean square of the wave of `cycles` a revolution."""

    orbit: CircularOrbit
    degree: int
    cycles: Array
    power: Array

    @property
    def rates(self) -> Array:
        """The angular frequencies [order, wave], in rad/s."""
        orders = np.arange(self.degree + 1)[:, None]
        return np.abs(self.cycles * self.orbit.phase_rate - orders * self.orbit.earth_rate)

    def rms(self) -> Array:
        return np.sqrt(self.power.sum(axis=(1, 2)))

    def spectrum(self) -> tuple[Array, Array]:
        """Frequencies in Hz, and each functional's amplitude spectral density there."""
        # Two cycles a revolution to a bin, since a degree has only every second wave.
        bins, width = np.rint(self.rates / (2 * self.orbit.phase_rate)), self.orbit.phase_rate / np.pi
        power = np.array([np.bincount(bins.astype(int).ravel(), part.ravel()) for part in self.power])
        return width * np.arange(power.shape[1]), np.sqrt(power / width)


def tensor_lines(field: GravityField, orbit: CircularOrbit, degree: int) -> Lines:
    """Of xx, yy, zz, xy, xz and yz in 1/s², with x along the track, y across it and z up."""
    axes = _revolution(orbit, degree)
    weights = axes[:, COMPONENT_ROWS, :, None] * axes[:, COMPONENT_COLUMNS, None, :]
    return _lines(field, orbit, degree, weights.swapaxes(0, 1))


def potential_lines(field: GravityField, orbit: CircularOrbit, degree: int) -> Lines:
    return _lines(field, orbit, degree, np.ones((1, len(_revolution(orbit, degree)))))


def pair_acceleration(potential: Lines, separations: Array) -> Array:
    """The RMS in m/s² of the difference of gravity along the line of sight, for separations in m."""
    return np.sqrt(_pair_gain(potential, separations) @ potential.power[0].sum(axis=0))


def pair_range(potential: Lines, separations: Array, seconds: float) -> Array:
    """The RMS in m of the range that this difference builds up in `seconds`, from equal states."""
    angle = np.maximum(potential.rates * seconds, 1e-4)
    gain = seconds**4 * ((2 * np.sin(angle / 2) ** 2) ** 2 + (angle - np.sin(angle)) ** 2) / angle**4
    return np.sqrt(_pair_gain(potential, separations) @ (potential.power[0] * gain).sum(axis=0))


def best_separation(potential: Lines, seconds: float, widest: float) -> float:
    """In m: the one up to a wavelength, and up to `widest`, that builds up the most range."""
    wavelength = 2 * np.pi * potential.orbit.radius / potential.degree
    separations = np.linspace(0, min(wavelength, widest), _SEARCH_POINTS + 1)
    return float(separations[pair_range(potential, separations, seconds).argmax()])


def _pair_gain(potential: Lines, separations: Array) -> Array:
    """[separation, wave]: the squared acceleration for a potential of 1. The horizontal and the vertical
    pull both count, since the chord dips below each satellite's horizon."""
    radius, cycles = potential.orbit.radius, potential.cycles
    half = np.arcsin(separations / (2 * radius))[:, None]
    horizontal = cycles * np.cos(half) * np.sin(cycles * half)
    vertical = (potential.degree + 1) * np.sin(half) * np.cos(cycles * half)
    return (2 * (horizontal + vertical) / radius) ** 2


def _revolution(orbit: CircularOrbit, degree: int) -> Array:
    return orbit.axes(np.linspace(0, 2 * np.pi, 2 * degree + 1, endpoint=False))


def _lines(field: GravityField, orbit: CircularOrbit, degree: int, functionals: Array) -> Lines:
    points = orbit.radius * _revolution(orbit, degree)[:, 2]
    columns = NodePartials(points, functionals, Layout(degree, degree), field.gm, field.radius).matrix().T
    # Order 0 is real, so its waves come in conjugate pairs that each hold half of the power already.
    harmonics = np.vstack([columns[:1], (columns[1::2] + 1j * columns[2::2]) / np.sqrt(2)])
    waves = np.fft.fft(harmonics.reshape(degree + 1, len(functionals), -1), norm="forward").swapaxes(0, 1)
    strength = field.c[degree, : degree + 1] ** 2 + field.s[degree, : degree + 1] ** 2
    cycles = np.fft.fftfreq(len(points), 1 / len(points))
    return Lines(orbit, degree, cycles, np.abs(waves) ** 2 * strength[:, None])
