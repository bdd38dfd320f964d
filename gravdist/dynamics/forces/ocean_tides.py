"""Ocean tides from their main waves (IERS Conventions 2010)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gravdist.arrays import Array
from gravdist.data import load_table
from gravdist.dynamics.varying import Patterns, VaryingField
from gravdist.earth.epochs import Epochs

_GROUP = 512  # epochs
_NEGLIGIBLE = 1e-6  # of the tide: 1e-13 m/s²


@dataclass(frozen=True, eq=False)
class TideModel:
    """W waves: their Doodson multipliers (W, 6), and the patterns of their cosines and then their sines."""

    multipliers: Array
    patterns: Patterns

    @classmethod
    def of(cls, multipliers: Array, amplitudes: Array, max_degree: int) -> "TideModel":
        """From C⁺, S⁺, C⁻ and S⁻ as [4, wave, n, m]. Degrees 0 and 1 are left out."""
        kept = amplitudes[..., : max_degree + 1, : max_degree + 1].copy()
        kept[:, :, :2] = 0.0
        c_plus, s_plus, c_minus, s_minus = kept
        c = np.concatenate([c_plus + c_minus, s_plus + s_minus])
        s = np.concatenate([s_plus - s_minus, c_minus - c_plus])
        s[:, :, 0] = 0.0
        return cls(multipliers.astype(float), Patterns.of(c, s))


@dataclass(frozen=True)
class OceanTides(VaryingField):
    """`model`, or else the 18 waves of FES2004 up to `max_degree`. Minor waves are not inferred."""

    max_degree: int = 100
    model: TideModel | None = None
    name = "ocean_tides"
    tier = 2
    slack = 5.0  # 1e-12 m/s², and more than the tides move a block's path

    def expansion(self, epochs: Epochs) -> Iterator[tuple[slice, Array, Patterns]]:
        model = self.model or _fes2004(self.max_degree)
        phase = epochs.doodson @ model.multipliers.T
        weights = np.hstack([np.cos(phase), np.sin(phase)])
        for group in (slice(start, start + _GROUP) for start in range(0, len(weights), _GROUP)):
            yield group, *_condensed(weights[group], model.patterns)


def _condensed(weights: Array, patterns: Patterns) -> tuple[Array, Patterns]:
    """Within an hour or two, all waves together make only five to eight independent patterns."""
    power, directions = np.linalg.eigh(weights.T @ weights)
    leading = directions[:, power > _NEGLIGIBLE**2 * power[-1]]
    if 2 * leading.shape[1] > len(power):
        return weights, patterns
    return weights @ leading, replace(patterns, terms=patterns.terms @ leading)


@lru_cache(maxsize=2)
def _fes2004(max_degree: int) -> TideModel:
    table = load_table("fes2004")
    return TideModel.of(table["multipliers"], table["amplitudes"] * table["unit"], max_degree)
