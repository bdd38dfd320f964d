"""What the writers of kinematic orbits share: one satellite, in the frame that the format prescribes."""

from collections.abc import Collection, Iterator

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.errors import InputError
from gravdist.formats.access.output import in_parts, warn_of_omitted
from gravdist.formats.orbits.checks import require_orbit
from gravdist.formats.orbits.frames import to_frame
from gravdist.messages import warn


def require_one_orbit(data: xr.Dataset, location: str, kept: Collection[str]) -> None:
    require_orbit(data, location)
    if "satellite" in data.dims:
        example = f"#{data['satellite'].values[0]}"
        raise InputError(
            f"{location} can hold one satellite only.", f"Select one, with {example} after the source."
        )
    warn_of_omitted(data, kept, location)


def position_rows(data: xr.Dataset, frame: str, location: str) -> Iterator[tuple[Times, Array, Array]]:
    """Part by part, the epochs that have a position, with that and its covariance, which is 0 if unknown."""
    lost = 0
    for part in in_parts(data[[name for name in ("position", "covariance") if name in data]]):
        part = to_frame(part, frame)
        known = np.isfinite(part["position"].values).all(axis=1)
        covariance = part["covariance"].values if "covariance" in part else np.zeros((len(known), 6))
        lost += int(np.count_nonzero(~known))
        yield part["time"].values[known], part["position"].values[known], np.nan_to_num(covariance[known])
    if lost:
        warn(f"{location} leaves out {lost} epochs without a position.")
