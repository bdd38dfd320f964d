"""The tides of the solid Earth (IERS Conventions 2010)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from gravdist.arrays import Array, ComplexArray, norm, rotate
from gravdist.dynamics.varying import Patterns, VaryingField
from gravdist.earth.ephemerides import GM
from gravdist.earth.epochs import Epochs
from gravdist.earth.tidal import iers_waves
from gravdist.harmonics import GravityField, TideSystem
from gravdist.harmonics.field import LOVE_K20, PERMANENT_C20

_TERMS = ((2, 0), (2, 1), (2, 2), (3, 0), (3, 1), (3, 2), (3, 3), (4, 0), (4, 1), (4, 2))
# Table 6.3, anelastic. Degree 4 answers to the tide of degree 2, through k⁺.
_LOVE = np.array(
    [
        LOVE_K20,
        0.29830 - 0.00144j,
        0.30102 - 0.00130j,
        0.093,
        0.093,
        0.093,
        0.094,
        -0.00089,
        -0.00080,
        -0.00057,
    ]
)


@dataclass(frozen=True)
class SolidTides(VaryingField):
    """Degrees 2 to 4, less the permanent part that a static field in `tide_system` already holds."""

    tide_system: TideSystem = "tide_free"
    name = "solid_tides"

    def expansion(self, epochs: Epochs) -> Iterator[tuple[slice, Array, Patterns]]:
        changes = _LOVE * (_raised_by("sun", epochs) + _raised_by("moon", epochs))  # ΔC − iΔS
        changes[:, :3] += _frequency_dependence(epochs.doodson)
        changes[:, 0] = changes[:, 0].real - PERMANENT_C20[self.tide_system]
        yield slice(None), np.hstack([changes.real, -changes.imag]), _single_coefficients()


def _raised_by(body: str, epochs: Epochs) -> ComplexArray:
    """ΔC − iΔS for Love numbers of 1, for each of `_TERMS`."""
    position = rotate(epochs.rotation, epochs.body(body))
    distance = norm(position)
    x, y, z = position.T / distance
    w, ratio = x - 1j * y, GravityField.radius / distance
    second = np.stack([1.5 * z * z - 0.5, 3 * z * w, 3 * w * w]).T * np.sqrt([5, 5 / 3, 5 / 12]) / 5
    third = np.stack([(2.5 * z * z - 1.5) * z, (7.5 * z * z - 1.5) * w, 15 * z * w * w, 15 * w * w * w]).T
    third *= ratio[:, None] * np.sqrt([7, 7 / 6, 7 / 60, 7 / 360]) / 7
    return np.hstack([second, third, second]) * (GM[body] / GravityField.gm * ratio**3)[:, None]


def _frequency_dependence(arguments: Array) -> ComplexArray:
    """The corrections of tables 6.5a to 6.5c, for the three orders of degree 2."""
    multipliers, amplitudes = _corrections()
    # Single precision is ample for terms this small, and several times faster.
    phase = (arguments @ multipliers.T).astype(np.float32)
    return np.cos(phase) @ amplitudes + np.sin(phase) @ (1j * amplitudes)


@cache
def _corrections() -> tuple[Array, ComplexArray]:
    tables = [iers_waves(f"k2{order}") for order in range(3)]
    amplitudes = [
        np.outer(values @ np.array([1, 1j])[: values.shape[1]], 1e-12 * factor * np.eye(3)[order])
        for order, ((_, values), factor) in enumerate(zip(tables, (1, -1j, 1), strict=True))
    ]
    return np.vstack([multipliers for multipliers, _ in tables]), np.vstack(amplitudes)


@cache
def _single_coefficients() -> Patterns:
    c, s = np.zeros((2, 2 * len(_TERMS), 5, 5))
    for k, (n, m) in enumerate(_TERMS):
        c[k, n, m], s[len(_TERMS) + k, n, m] = 1.0, m > 0
    return Patterns.of(c, s)
