"""A model of ocean or atmospheric tides, as the readers of all layouts give it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from gravdist.arrays import Array, ComplexArray, Indices
from gravdist.harmonics import GravityField


@dataclass(frozen=True, eq=False)
class Waves:
    """A wave of Doodson argument θ adds Re(c exp iθ) to the Stokes coefficients C, and likewise to S."""

    multipliers: Indices  # (W, 6)
    c: ComplexArray  # [wave, n, m], for the GM and radius that are `GravityField`'s defaults
    s: ComplexArray
    admittance: tuple[Indices, Array] | None = None  # the model's own lines (L, 6), and their shares (W, L)

    @classmethod
    def of_prograde(cls, multipliers: Indices, amplitudes: Array) -> Self:
        """From C⁺, S⁺, C⁻ and S⁻ as [4, wave, n, m] (IERS Conventions 2010, equation 6.15)."""
        c_plus, s_plus, c_minus, s_minus = amplitudes
        s = s_plus - s_minus - 1j * (c_minus - c_plus)
        s[:, :, 0] = 0.0
        return cls(multipliers, c_plus + c_minus - 1j * (s_plus + s_minus), s)

    @classmethod
    def of_fields(cls, multipliers: Indices, pairs: Sequence[Sequence[GravityField]]) -> Self:
        """From the two fields of each wave that go with cos θ and with sin θ."""
        degree = max(field.max_degree for pair in pairs for field in pair)
        c, s = np.zeros((2, len(pairs), degree + 1, degree + 1), complex)
        for k, pair in enumerate(pairs):
            cosine, sine = (f.rescaled(GravityField.gm, GravityField.radius).to_degree(degree) for f in pair)
            c[k], s[k] = cosine.c - 1j * sine.c, cosine.s - 1j * sine.s
        return cls(multipliers, c, s)
