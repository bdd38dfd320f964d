"""Stored normal equations, from SINEX or from a run.zarr.

The dataset has `matrix` (unknown, unknown2), full and symmetric, `right_hand_side` and `apriori`, and the
coordinates `degree`, `order` and `is_sine`. The solution is apriori + matrix⁻¹ right_hand_side. Attributes
are gm, radius, tide_system, the counts `observations` and `eliminated` (of parameters), and `square_sum`,
the weighted one of observed minus computed at `apriori`. `start` and `end` of the data are there if known.
"""

import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.locations import Location, expand_one
from gravdist.formats.access.output import suffixes
from gravdist.formats.fields.sinex_writer import write_sinex
from gravdist.formats.reading import read
from gravdist.formats.stores import is_store, write_zarr

GROUP = "normals"


def read_normals(location: Location) -> xr.Dataset:
    """Parameters other than Stokes coefficients are eliminated and counted."""
    file = expand_one(location)
    group = f"{file.rstrip('/')}/{GROUP}"
    data = read(group if is_store(file) and is_store(group) else file, GROUP)
    if "right_hand_side" not in data:
        raise InputError(
            f"{location} holds no normal equations.", "Name a SINEX file, or a run.zarr with normals."
        )
    return data


def write_normals(data: xr.Dataset, location: Location) -> None:
    """As SINEX, compressed if the name says so, or as a store if the name ends in .zarr."""
    (write_zarr if suffixes(location)[0] == ".zarr" else write_sinex)(data, str(location))
