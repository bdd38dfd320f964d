"""How ocean tide loading moves a station (IERS Conventions 2010, 7.1.2).

A station's loading is a complex array Z (3, 11), east, north and up for the waves of a BLQ file. A wave of
Doodson argument θ displaces the station by Re(Z exp iθ), in m.
"""

from functools import cache

import numpy as np
import xarray as xr

from gravdist.arrays import Array, ComplexArray, Times, unit
from gravdist.data import load_table
from gravdist.earth.frames import east_north_up, spherical_angles
from gravdist.earth.tidal import doodson_arguments
from gravdist.harmonics import GravityField, Layout, NodePartials

_DEGREE = 100
# Doodson multipliers; the phase of the tide-raising wave in right angles; and the nodal side lines at
# −N′, +N′ and +2N′ as fractions of the wave, from the Cartwright-Tayler-Edden expansion.
_WAVES = np.array(
    [
        [2, 0, 0, 0, 0, 0, 0, -0.0373, 0, 0],  # M2
        [2, 2, -2, 0, 0, 0, 0, 0.0022, 0, 0],  # S2
        [2, -1, 0, 1, 0, 0, 0, -0.0373, 0, 0],  # N2
        [2, 2, 0, 0, 0, 0, 0, -0.0128, 0.2980, 0.0324],  # K2
        [1, 1, 0, 0, 0, 0, 1, -0.0198, 0.1356, -0.0029],  # K1
        [1, -1, 0, 0, 0, 0, -1, 0.1886, 0, 0],  # O1
        [1, 1, -2, 0, 0, 0, -1, -0.0112, 0, 0],  # P1
        [1, -2, 0, 1, 0, 0, -1, 0.1886, 0, 0],  # Q1
        [0, 2, 0, 0, 0, 0, 0, 0, 0.4146, 0.0387],  # Mf
        [0, 1, 0, -1, 0, 0, 0, -0.0657, -0.0649, 0],  # Mm
        [0, 0, 2, 0, 0, 0, 0, 0, -0.0249, 0],  # Ssa
    ]
)


def loading_displacement(loading: ComplexArray, times: Times) -> Array:
    """East, north and up (N, 3) in m, with nodal modulation and without the other minor waves."""
    arguments = doodson_arguments(times, np.zeros(len(times)))  # GPS time for UT1 is good to 0.1 mm
    modulation = 1 + np.exp(1j * np.outer(arguments[:, 4], [-1, 1, 2])) @ _WAVES[:, 7:].T
    return (modulation * np.exp(1j * arguments @ _WAVES[:, :6].T) @ loading.T).real


def tabulated_loading(site: xr.Dataset) -> ComplexArray:
    """Of one site of a BLQ file."""
    up, west, south = site["amplitude"].values * np.exp(1j * (np.pi / 2 * _WAVES[:, 6] - site["lag"].values))
    return np.array([-west, -south, up])


def modelled_loading(position: Array) -> ComplexArray:
    """At an ITRS `position` (3,), from degrees 2 to 100 of the bundled FES2004.

    A load whose potential is (1 + k′) W moves the ground up by h′ W / g and sideways by l′ R ∇W / g.
    """
    radius, layout = GravityField.radius, Layout(_DEGREE)
    point, level = radius * unit(position)[None], east_north_up(*spherical_angles(position))[:2, None]
    vertical, horizontal = _ground_motion()
    # With R² for GM, gravity is 1.
    potential = NodePartials(point, np.ones((1, 1)), layout, radius**2, radius).matrix()
    slopes = NodePartials(point, radius * level, layout, radius**2, radius).matrix()
    return np.vstack([slopes @ horizontal, potential @ vertical])


@cache
def _ground_motion() -> tuple[ComplexArray, ComplexArray]:
    """The complex Stokes coefficients (unknowns, 11) of the waves, times h′ and l′ over 1 + k′."""
    tides, love, layout = load_table("fes2004"), load_table("load_displacement"), Layout(_DEGREE)
    columns = []
    for wave in _WAVES[:, :6]:
        (row,) = np.flatnonzero((tides["multipliers"] == wave).all(axis=1))
        c_plus, s_plus, c_minus, s_minus = tides["amplitudes"][:, row] * tides["unit"]
        with_cosine = layout.pack(c_plus + c_minus, s_plus - s_minus)
        columns.append(with_cosine - 1j * layout.pack(s_plus + s_minus, c_minus - c_plus))
    waves = np.column_stack(columns)
    return love["vertical"][layout.degrees, None] * waves, love["horizontal"][layout.degrees, None] * waves
