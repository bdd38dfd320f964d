"""Write series of grids as CF netCDF, in the classic 64-bit format, which needs no compiled library."""

from typing import Any

import numpy as np
import xarray as xr

from gravdist.formats.access.locations import Location
from gravdist.store.files import write_bytes
from gravdist.version import __version__

_TIME = {"units": "days since 2002-01-01", "calendar": "standard", "dtype": "float64"}


def write_netcdf(data: xr.Dataset, location: Location) -> None:
    """The coordinates `start` and `end` of `data` become the bounds of its time."""
    bounds = np.column_stack([data["start"], data["end"]])
    data = data.drop_vars(["start", "end"]).assign(time_bounds=(("time", "bound"), bounds))
    data = data.assign_coords(time=data["time"].assign_attrs(standard_name="time", bounds="time_bounds"))
    encoding: dict[Any, dict[str, Any]] = {
        name: {"_FillValue": None} for name in ("time_bounds", *data.indexes)
    }
    encoding["time"] |= _TIME
    encoding["time_bounds"] |= _TIME
    data = data.assign_attrs(Conventions="CF-1.8", source=f"gravdist {__version__}")
    write_bytes(str(location), bytes(data.to_netcdf(engine="scipy", encoding=encoding)))
