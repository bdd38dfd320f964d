"""The local parameters of satellites that fly together, and how they link one chunk to the next.

Errors of the accelerometers and of the background models are process noise: an acceleration along each axis
of the orbit, as a cosine series in each chunk with a variance for each octave, on top of biases that follow a
random walk. In the orbital plane of a pair it is split into a differential part, which the ranging
sees, and a common one. That, and each satellite's own across the track, show only in the positions, too
faintly for a spectrum: they are flicker noise, with one variance for each axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gravdist.arrays import Array
from gravdist.estimation import Link
from gravdist.observations.series import CHUNK, Span

AXES = ("along-track", "cross-track", "radial")

Terms = tuple[tuple[str, tuple[int, int, int]], ...]
"""By mode, the cosine terms along each of `AXES`. In 30 minutes, term j has j / 3600 Hz. Faster noise is
hardly shaped by the orbit's dynamics, and the spectrum of the observations takes it up."""

SPLINE_AXES = (0, 2)
"""Those of an accelerometer whose biases are cubic splines. The third is far noisier, and matters least."""

_DAY = 86_400.0  # s: the amplitude of a spline is its density at this period
_SHARES = {"": (1, 1), "common": (1, 1), "differential": (-1, 1), "a": (1, 0), "b": (0, 1)}  # by satellite
_RESOLVED = ("", "differential")  # the modes that have a spectrum of their own
_REVOLUTION = 5600.0  # s: the amplitude of a random walk or of flicker noise is its density at this period


class ProcessNoise:
    """Its components are amplitude spectral densities in m/s²/√Hz. White noise leaves the biases alone.

    If they are `measured`, biases also bend smoothly: a cubic spline with a knot at each chunk, whose third
    derivative is a random walk.
    """

    def __init__(
        self, terms: Terms, is_coloured: bool, measured: bool = False, has_waves: bool = True
    ) -> None:
        each = [(mode, axis, j) for mode, counts in terms for axis, n in enumerate(counts) for j in range(n)]
        self._walking = sorted({axis for _, axis, _ in each}) * is_coloured
        self._bending = list(SPLINE_AXES) * (is_coloured and measured)
        self.walks = [f"bias {'xyz'[axis]}" for axis in self._walking]
        self.walks += [f"smooth bias {'xyz'[axis]}" for axis in self._bending]
        each = each if has_waves else []
        self.waves = [_component(*term) for term in each]
        own = sorted({(axis, j) for _, axis, j in each})  # those that one satellite feels
        self._axes, self._own_numbers = np.array(own, int).reshape(-1, 2).T
        self._numbers = np.array([j for _, _, j in each])
        self._is_faint = np.array([mode not in _RESOLVED for mode, _, _ in each], bool)
        felt = np.eye(len(own))[:, [own.index((axis, j)) for _, axis, j in each]]
        self.shares = [felt * [_SHARES[mode][satellite] for mode, _, _ in each] for satellite in range(2)]

    def sigmas(self, duration: float, satellites: int) -> Array:
        """Of each satellite's `walks` and of the `waves` in a chunk, for amplitudes of 1."""
        of_walk = 2 * np.pi / _REVOLUTION * np.sqrt(duration / 2)
        of_spline = (2 * np.pi / _DAY) ** 4 * np.sqrt(duration / 2) / 6
        of_walks = np.repeat([of_walk, of_spline], [len(self._walking), len(self._bending)])
        falls = np.maximum(
            1.0, bool(self.walks) * self._is_faint * self._numbers * _REVOLUTION / (2 * duration)
        )
        # A one-sided density S gives a cosine term the variance S / T, and the mean half of that.
        of_waves = 1 / np.sqrt(duration * (1 + (self._numbers == 0)) * falls)
        return np.append(np.tile(of_walks, satellites), of_waves)

    def frequencies(self, duration: float, satellites: int) -> Array:
        """Of the same, in Hz; infinite for those that the ranging of a pair hardly sees."""
        axes = (self._walking + self._bending) * satellites
        of_walks = [np.inf if satellites > 1 and axis else 0.0 for axis in axes]
        return np.append(of_walks, np.where(self._is_faint, np.inf, self._numbers / (2 * duration)))

    def columns(self, seconds: Array, duration: float, bias_axes: Array, orbit_axes: Array) -> Array:
        """(N, 3, k): one satellite's accelerations. The columns of the axes (N, 3, 3) are directions."""
        if not (self.waves or self.walks):
            return np.zeros((len(seconds), 3, 0))
        cosines = np.cos(
            np.pi * np.outer(seconds / duration, np.arange(self._own_numbers.max(initial=0) + 1))
        )
        waves = orbit_axes[:, :, self._axes] * cosines[:, None, self._own_numbers]
        ramps = bias_axes[:, :, self._walking] * (seconds / duration)[:, None, None]
        bends = bias_axes[:, :, self._bending] * seconds[:, None, None] ** 3
        return np.concatenate([ramps, bends, waves], axis=2)

    def increments(self, place: float, half: float) -> Array:
        """(axis, power, walk): what the `walks` of a chunk add to the biases of all later ones.

        Those are cubics in a time that goes from −1 to 1 in 2 `half` seconds. The chunk starts at `place`.
        """
        changes = np.zeros((3, 4, len(self.walks)))
        changes[self._walking, 0, range(len(self._walking))] = 1.0
        expanded = half**3 * np.array([-(place**3), 3 * place**2, -3 * place, 1.0])
        changes[self._bending, :, range(len(self._walking), len(self.walks))] = expanded
        return changes


process_noise = lru_cache(maxsize=8)(ProcessNoise)
NO_PROCESS_NOISE = process_noise((), False)


@dataclass(frozen=True)
class Mover:
    """One satellite in one chunk. Its own parameters are its state at the start, then the constants of its
    surface forces, then the columns of the process noise."""

    origin: Array  # the state at the start that its parameters correct
    end: Array  # and at the end, without them
    transition: Array  # (state, own parameters)
    sigmas: Array  # a priori, of the state and the constants
    increments: Array  # (constants, walks): how the process noise changes them


@dataclass(frozen=True)
class Extras:
    """The parameters of the measurements themselves, in this order."""

    constants: Sequence[float] = ()  # a priori sigmas of those that hold for the whole arc
    slow_errors: Sequence[str] = ()  # components of Gauss-Markov errors: their values, then their changes
    free: Sequence[float] = ()  # a priori sigmas of those of this chunk alone


def link_movers(
    movers: Sequence[Mover], span: Span, noise: ProcessNoise, extras: Extras
) -> tuple[list[Array], Array, Link]:
    """The matrices from the local parameters to each mover's own and to the extras; and the link."""
    count, walks, slow = len(movers), len(noise.walks), len(extras.slow_errors)
    memory = slow_memory(span)
    sigmas: list[Any] = [*(mover.sigmas for mover in movers), extras.constants, np.ones(slow)]
    firsts = np.cumsum([0, *map(len, sigmas)])
    states = firsts[-1]
    sigmas += [noise.sigmas(span.seconds, count), np.full(slow, np.sqrt(1 - memory**2)), extras.free]
    components = [""] * (states - slow) + [*extras.slow_errors, *noise.walks * count, *noise.waves]
    identity = np.eye(len(components) + slow + len(extras.free))
    waves, of_chunk = identity[states + walks * count : len(components)], identity[len(components) :]
    components += [*extras.slow_errors, *[""] * len(extras.free)]

    selections: list[Array] = []
    transition, origin, end = identity[:states].copy(), np.zeros(states), np.zeros(states)
    transition[states - slow :] = memory * transition[states - slow :] + of_chunk[:slow]
    for number, (mover, first) in enumerate(zip(movers, firsts, strict=False)):
        own, walk = identity[first : firsts[number + 1]], identity[states + walks * number :][:walks]
        selections.append(np.vstack([own, walk, noise.shares[number] @ waves]))
        state = slice(first, first + len(mover.origin))
        transition[state], origin[state], end[state] = (
            mover.transition @ selections[-1],
            mover.origin,
            mover.end,
        )
        transition[state.stop : firsts[number + 1]] += mover.increments @ walk
    frequencies = np.pad(
        noise.frequencies(span.seconds, count), (states, len(of_chunk)), constant_values=np.inf
    )
    link = Link(span.end, origin, end, transition, np.concatenate(sigmas), components, frequencies)
    return selections, np.vstack([identity[firsts[count] : states], of_chunk]), link


def slow_memory(span: Span) -> float:
    """How much of a slow error is left at the end of a chunk. The rest of its spectrum is the channel's."""
    return float(np.exp(-span.seconds / CHUNK))


def _component(mode: str, axis: int, number: int) -> str:
    name = f"{mode} {AXES[axis]}".strip()
    return name if mode not in _RESOLVED else f"{name} octave {number.bit_length()}"
