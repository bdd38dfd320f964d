"""Loads planted with SciPy's and Matplotlib's help, so that nothing of gravdist.mass makes the truth."""

import erfa
import numpy as np
from matplotlib.path import Path
from scipy.spatial import KDTree
from scipy.special import sph_legendre_p_all

from gravdist.data import load_table
from gravdist.harmonics import GravityField
from gravdist.harmonics.maps import load_love_numbers
from gravdist.mass.series import stack

EARTH = 5.9722e12  # Gt
ICE_CAPS = {
    "ellesmere": [(-89, 76.5), (-79, 76.3), (-75.5, 78.7), (-70, 80.3), (-63, 82.3), (-76, 83), (-90, 81.6)],
    "iceland": [(-22.5, 63.9), (-18.7, 63.4), (-13.6, 65), (-15, 66.3), (-23, 66.3)],
    "baffin": [(-66, 66), (-62.5, 66.6), (-69, 70.3), (-77, 72.6), (-79, 71.5), (-73, 69.3)],
}


def greenland():
    """The ring of its main island."""
    table = load_table("outlines")
    return max(np.split(table["greenland"] / 100, table["greenland_ends"][:-1]), key=len)


def points_in(ring):
    """Longitudes and latitudes, and their shares of the area."""
    ring = np.array(ring, float)
    (west, south), (east, north) = ring.min(axis=0), ring.max(axis=0)
    points = np.dstack(np.meshgrid(np.arange(west, east, 0.5) + 0.13, np.arange(south, north, 0.2) + 0.07))
    points = points.reshape(-1, 2)[Path(ring).contains_points(points.reshape(-1, 2))]
    return points, np.cos(np.radians(points[:, 1]))


def load(ring, degree, margin=None):
    """C and S of 1 Gt on the ellipsoid: uniform, or falling inland by e in `margin` metres."""
    points, masses = points_in(ring)
    xyz = erfa.gd2gc(erfa.GRS80, *np.radians(points.T), 0.0)
    if margin:
        coast = erfa.gd2gc(erfa.GRS80, *np.radians(np.array(ring, float).T), 0.0)
        masses = masses * np.exp(-KDTree(coast).query(xyz)[0] / margin)
    masses, n, result = masses / masses.sum(), np.arange(degree + 1), 0
    for latitude in np.unique(points[:, 1]):
        row = points[:, 1] == latitude
        r = np.linalg.norm(xyz[row][0])
        legendre = sph_legendre_p_all(degree, degree, np.arccos(xyz[row][0, 2] / r))[0, :, : degree + 1]
        legendre = legendre * np.sqrt(4 * np.pi * (2 - (n == 0))) * (-1.0) ** n
        waves = np.exp(1j * np.outer(n, np.radians(points[row, 0]))) @ masses[row]
        result = result + (r / GravityField.radius) ** n[:, None] * legendre * waves
    result = result * ((1 + load_love_numbers(n * 1.0)) / (2 * n + 1) / EARTH)[:, None]
    result[:2] = 0
    return np.array([result.real, result.imag])


def months(count, first="2010-01"):
    """Starts and ends, and the years from the middle of all to the middle of each."""
    edges = (np.datetime64(first) + np.arange(count + 1)).astype("datetime64[s]")
    years = (edges[:-1] + np.diff(edges) // 2 - edges[0]) / np.timedelta64(31_557_600, "s")
    return edges[:-1], edges[1:], years - years.mean()


def monthly(values, first="2010-01"):
    """A series of these coefficients [month, 0 or 1, degree, order]."""
    return stack([GravityField(c, s) for c, s in values], *months(len(values), first)[:2])


def noise(count, degree, size=1e-11, seed=0):
    """White coefficients from degree 2 on."""
    values = size * np.random.default_rng(seed).normal(size=(count, 2, degree + 1, degree + 1))
    values[:, :, :2] = values[:, 1, :, 0] = 0
    return np.tril(values)
