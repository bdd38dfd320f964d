"""Tidal arguments, and the sub-daily changes that the tides make in the Earth's rotation."""

from functools import cache

import erfa
import numpy as np

from gravdist.arrays import Array, Times
from gravdist.data import load_table
from gravdist.earth.time import from_gps, julian_date

_MICROARCSECOND = 1e-6 * erfa.DAS2R

# Doodson multipliers, and the amplitudes of the sine and the cosine in µs.
_UT1_LIBRATION = np.array(
    [
        [2, -2, 0, 2, 0, 0, 0.05, -0.03],
        [2, -2, 2, 0, 0, 0, 0.06, -0.03],
        [2, -1, 0, 1, 0, 0, 0.35, -0.20],
        [2, -1, 2, -1, 0, 0, 0.07, -0.04],
        [2, 0, 0, 0, -1, 0, -0.07, 0.04],
        [2, 0, 0, 0, 0, 0, 1.75, -1.01],
        [2, 1, 0, -1, 0, 0, -0.05, 0.03],
        [2, 2, -3, 0, 0, 1, 0.04, -0.03],
        [2, 2, -2, 0, 0, 0, 0.76, -0.44],
        [2, 2, 0, 0, 0, 0, 0.21, -0.12],
        [2, 2, 0, 0, 1, 0, 0.06, -0.04],
    ]
)


def doodson_arguments(times: Times, ut1_minus_gps: Array) -> Array:
    """τ, s, h, p, N′ and p_s, (N, 6) in rad, at GPS epochs."""
    day, fraction = julian_date(times)
    tt = julian_date(from_gps(times, "TT"))
    centuries = (tt[0] - erfa.DJ00 + tt[1]) / erfa.DJC
    node = erfa.faom03(centuries)
    s = erfa.faf03(centuries) + node
    h = s - erfa.fad03(centuries)
    tau = erfa.gmst06(day, fraction + ut1_minus_gps / 86_400, *tt) + np.pi - s
    return np.column_stack([tau, s, h, s - erfa.fal03(centuries), -node, h - erfa.falp03(centuries)])


def subdaily_rotation(arguments: Array) -> tuple[Array, Array, Array]:
    """What ocean tides and libration add to xp and yp in rad, and to UT1 in s.

    IERS Conventions 2010, tables 5.1a, 8.2 and 8.3. `arguments` are Doodson's.
    """
    pole = _series(arguments, *iers_waves("ocean_pole")) + _series(arguments, *iers_waves("libration"))
    xp, yp = _MICROARCSECOND * pole.T
    return xp, yp, 1e-6 * _series(arguments, *iers_waves("ocean_ut1"))[:, 0] + ut1_libration(arguments)


def ut1_libration(arguments: Array) -> Array:
    """In s: the effect of the tidal torque on the Earth's unequal equatorial moments of inertia."""
    return 1e-6 * _series(arguments, _UT1_LIBRATION[:, :6], _UT1_LIBRATION[:, 6:])[:, 0]


@cache
def iers_waves(name: str) -> tuple[Array, Array]:
    """Doodson multipliers (K, 6) and amplitudes (K, ...) of one of the Conventions' tables."""
    table = load_table("iers_tides")
    return table[f"{name}_waves"].astype(float), table[name]


def _series(arguments: Array, multipliers: Array, amplitudes: Array) -> Array:
    phase = arguments @ multipliers.T
    return np.sin(phase) @ amplitudes[:, 0::2] + np.cos(phase) @ amplitudes[:, 1::2]
