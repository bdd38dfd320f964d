"""How the tides move points on the ground (IERS Conventions 2010)."""

import erfa
import numpy as np

from gravdist.arrays import Array, dot, norm, rotate_back, unit
from gravdist.earth.ephemerides import GM
from gravdist.earth.frames import east_north_up, spherical_angles

_GM, _RADIUS = 3.986004418e14, 6378136.6
_H3, _L3 = 0.292, 0.015
# Table 7.3a from 0.2 mm: Doodson multipliers; radial in and out of phase and transverse amplitudes in mm.
_DIURNAL = np.array(
    [
        [1, -1, 0, 0, 0, 0, -0.51, 0.00, 0.06],
        [1, 1, -2, 0, 0, 0, -1.23, -0.07, 0.06],
        [1, 1, 0, 0, -1, 0, -0.22, 0.01, 0.01],
        [1, 1, 0, 0, 0, 0, 12.00, -0.78, -0.67],
        [1, 1, 0, 0, 1, 0, 1.73, -0.12, -0.10],
        [1, 1, 1, 0, 0, -1, -0.50, -0.01, 0.03],
    ]
)


def solid_tide(position: Array, sun: Array, moon: Array, doodson: Array) -> Array:
    """The displacement (N, 3) in m of a conventional tide-free position. All vectors are in the ITRS.

    Terms under a millimetre are left out.
    """
    up, (latitude, longitude) = unit(position), spherical_angles(position)
    legendre = 1.5 * up[:, 2:] ** 2 - 0.5
    h2, l2 = 0.6078 - 0.0006 * legendre, 0.0847 + 0.0002 * legendre
    total = np.zeros(position.shape)
    for gm, body in ((GM["sun"], sun), (GM["moon"], moon)):
        parallax, cosine = _RADIUS / norm(body)[:, None], dot(unit(body), up)[:, None]
        level = unit(body) - cosine * up
        second = h2 * (1.5 * cosine**2 - 0.5) * up + 3 * l2 * cosine * level
        third = _H3 * (2.5 * cosine**3 - 1.5 * cosine) * up + _L3 * (7.5 * cosine**2 - 1.5) * level
        total += gm / _GM * _RADIUS * parallax**3 * (second + parallax * third)
    phase = doodson @ _DIURNAL[:, :6].T + longitude[:, None]
    radial, lagging, transverse = 1e-3 * _DIURNAL[:, 6:].T
    resonance = [
        np.sin(latitude) * (np.cos(phase) @ transverse),
        np.cos(2 * latitude) * (np.sin(phase) @ transverse),
        np.sin(2 * latitude) * (np.sin(phase) @ radial + np.cos(phase) @ lagging),
    ]
    return total + rotate_back(east_north_up(latitude, longitude), np.column_stack(resonance))


def pole_tide(position: Array, wobble: Array) -> Array:
    """The displacement (N, 3) in m for the pole's offsets m₁ and m₂ (N, 2) in rad from the secular pole."""
    latitude, longitude = spherical_angles(position)
    m1, m2 = wobble.T / erfa.DAS2R
    towards = m1 * np.cos(longitude) + m2 * np.sin(longitude)
    local = [
        0.009 * np.sin(latitude) * (m1 * np.sin(longitude) - m2 * np.cos(longitude)),
        -0.009 * np.cos(2 * latitude) * towards,
        -0.033 * np.sin(2 * latitude) * towards,
    ]
    return rotate_back(east_north_up(latitude, longitude), np.column_stack(local))
