"""The tide-raising potential of degree 2, line by line, and the minor ocean tides that follow from it."""

from functools import cache

import numpy as np

from gravdist.arrays import Array, Indices
from gravdist.data import load_table

_RATES = np.array([14.4920521, 0.5490165, 0.0410686, 0.0046418, 0.0022064, 0.0000020])  # °/h of τ ... p_s
_DIGITS = {str(k): k for k in range(10)} | {"X": 10, "E": 11, "A": 10, "B": 11, "C": 12, "Z": -1, "Y": -2}

# Waves whose admittance is a sample of the smooth gravitational response. S1, S2 and Sa are in part driven
# by the Sun's heat, MSf, Mu2 and L2 are in part nonlinear, and P1 lies too near K1 to extrapolate from.
_PIVOTS = (
    ("057.555", "065.455", "075.555", "085.455", "093.555"),  # Ssa, Mm, Mf, Mtm, MSqm
    ("125.755", "135.655", "145.555", "165.555", "175.455", "185.555"),  # 2Q1, Q1, O1, K1, J1, OO1
    ("235.755", "245.655", "255.555", "275.555"),  # 2N2, N2, M2, K2
)


def doodson_multipliers(number: str) -> Indices:
    """The multipliers (6,) of τ, s, h, p, N′ and p_s in a Doodson number, such as 255.555 or 5A0.555."""
    digits = [_DIGITS[digit] for digit in number.replace(".", "").zfill(6)]
    return np.array(digits) - np.array([0, 5, 5, 5, 5, 5])


def potential_amplitudes(multipliers: Indices) -> Array:
    """The signed amplitudes (W,) in m of waves (W, 6), and 0 for those that the potential lacks."""
    lines, amplitudes = _lines()
    return (multipliers[:, None] == lines).all(axis=2) @ amplitudes


def warburg_phases(multipliers: Indices) -> Array:
    """The Doodson-Warburg corrections χ (W,) in rad (IERS Conventions 2010, table 6.6).

    They are 0 for waves that the potential of degree 2 lacks.
    """
    amplitudes = potential_amplitudes(multipliers)
    return np.where(amplitudes != 0, np.pi / 2 * (2 - multipliers[:, 0]) + np.pi * (amplitudes < 0), 0.0)


def infer_admittance(waves: Indices) -> tuple[Indices, Array]:
    """The lines (L, 6) of a model with these `waves` (W, 6), and each line as a sum of the waves, (W, L).

    The admittance, a wave over its forcing, changes slowly with frequency. A nodal side line has that of
    its wave. Other lines interpolate it linearly between the two nearest pivots of their species, and are
    left out if the model has fewer than two.
    """
    lines, _ = _lines()
    lines = lines[~(lines[:, None, :5] == waves[:, :5]).all(axis=2).any(axis=1)]  # p_s stands almost still
    forcing, shares = _forcing(waves), np.zeros((len(waves), len(lines)))
    for species, numbers in enumerate(_PIVOTS):
        wanted = [doodson_multipliers(number) for number in numbers]
        pivots = np.array([k for wave in wanted for k in np.flatnonzero((waves == wave).all(axis=1))])
        if len(pivots) > 1:
            columns, known = np.flatnonzero(lines[:, 0] == species), waves[pivots] @ _RATES
            rates = lines[columns] @ _RATES
            upper = np.clip(known.searchsorted(rates), 1, len(pivots) - 1)
            part = (rates - known[upper - 1]) / (known[upper] - known[upper - 1])
            shares[pivots[upper - 1], columns], shares[pivots[upper], columns] = 1 - part, part
    for k in np.argsort(np.abs(forcing)):  # of two waves that differ in N′ alone, the larger decides
        if forcing[k]:
            side_lines = (np.delete(lines - waves[k], 4, axis=1) == 0).all(axis=1)
            shares[:, side_lines] = np.eye(len(waves))[:, [k]]
    minor = shares * _forcing(lines) / np.where(forcing, forcing, 1.0)[:, None]
    inferred = minor.any(axis=0)
    return np.vstack([waves, lines[inferred]]), np.hstack([np.eye(len(waves)), minor[:, inferred]])


def _forcing(multipliers: Indices) -> Array:
    """What drives the ocean: the amplitude times 1 + k − h, which the free core nutation makes resonate
    near K1 (Wahr 1981, with the observed frequency of the resonance)."""
    cycles = multipliers @ _RATES / _RATES[:2].sum()  # in a sidereal day
    resonance = 1.23e-3 * (cycles - 0.92700) / (1.0023181 - cycles)
    return potential_amplitudes(multipliers) * (0.695 + resonance * (multipliers[:, 0] == 1))


@cache
def _lines() -> tuple[Indices, Array]:
    table = load_table("tide_potential")
    return table["multipliers"].astype(int), table["amplitudes"]
