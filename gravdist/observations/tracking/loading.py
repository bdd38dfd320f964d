"""How ocean tide loading moves a station (IERS Conventions 2010, 7.1.2).

A station's loading is a complex array Z (3, 11), east, north and up for the waves of a BLQ file. A wave of
Doodson argument θ displaces the station by Re(Z exp iθ), in m.
"""

from functools import cache

import numpy as np
import xarray as xr

from gravdist.arrays import Array, ComplexArray, Indices, Times, unit
from gravdist.data import load_table
from gravdist.earth.frames import east_north_up, spherical_angles
from gravdist.earth.tidal import doodson_arguments
from gravdist.earth.tide_potential import doodson_multipliers, infer_admittance, warburg_phases
from gravdist.formats.models.waves import Waves
from gravdist.harmonics import GravityField, Layout, NodePartials

_DEGREE = 100
# M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm and Ssa
_NUMBERS = "255.555 273.555 245.655 275.555 165.555 145.555 163.555 135.655 075.555 065.455 057.555"
_WAVES = np.array([doodson_multipliers(number) for number in _NUMBERS.split()])


def loading_displacement(loading: ComplexArray, times: Times) -> Array:
    """East, north and up (N, 3) in m, with the minor waves that follow from the admittance."""
    arguments = doodson_arguments(times, np.zeros(len(times)))  # GPS time for UT1 is good to 0.1 mm
    lines, shares = _admittance()
    return (np.exp(1j * (arguments @ lines.T)) @ (loading @ shares).T).real


def tabulated_loading(site: xr.Dataset) -> ComplexArray:
    """Of one site of a BLQ file."""
    up, west, south = site["amplitude"].values * np.exp(1j * (warburg_phases(_WAVES) - site["lag"].values))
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
def _admittance() -> tuple[Indices, Array]:
    return infer_admittance(_WAVES)


@cache
def _ground_motion() -> tuple[ComplexArray, ComplexArray]:
    """The complex Stokes coefficients (unknowns, 11) of the waves, times h′ and l′ over 1 + k′."""
    tides, love, layout = load_table("fes2004"), load_table("load_displacement"), Layout(_DEGREE)
    rows = (tides["multipliers"] == _WAVES[:, None]).all(axis=2).argmax(axis=1)
    waves = Waves.of_prograde(_WAVES, tides["amplitudes"][:, rows] * tides["unit"])
    packed = np.column_stack([layout.pack(c, s) for c, s in zip(waves.c, waves.s, strict=True)])
    return love["vertical"][layout.degrees, None] * packed, love["horizontal"][layout.degrees, None] * packed
