"""One satellite's orbit from the user's files, as the dynamics need it."""

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.orbits.frames import to_frame
from gravdist.formats.reading import read
from gravdist.schema import require


def read_gcrs_orbit(locations: tuple[str, ...]) -> xr.Dataset:
    """Positions and any velocities in the GCRS, at the epochs that have a position."""
    data, source = read(list(locations), "orbit"), locations[0]
    require(data, "position", source)
    if "satellite" in data.dims:
        example = f"{source}#{data['satellite'].values[0]}"
        raise InputError(f"{source} holds several satellites.", f"Select one, as in {example}")
    known = np.isfinite(data["position"].values).all(axis=1)
    if not known.any():
        raise InputError(f"{source} holds no valid position.", "Check that the file is complete.")
    data = data[[name for name in ("position", "velocity") if name in data]].isel(time=known)
    return to_frame(data, "GCRS")
