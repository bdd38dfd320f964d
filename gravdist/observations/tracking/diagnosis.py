"""Name the stations, passes and measurements that a fit has found to be wrong."""

from collections.abc import Mapping, Sequence

import numpy as np

from gravdist.arrays import Array, Mask, norm
from gravdist.earth.time import format_epoch, format_span
from gravdist.formats.tracking.measurements import UNITS
from gravdist.messages import warn
from gravdist.observations.tracking.ground import Tracking

_GROSS = 30  # sigmas, from which a single outlier is named
_NOTABLE = 0.1  # m, of a laser station's bias or the correction of its position
_MOST_LISTED = 4


def name_faults(
    tracking: Sequence[Tracking],
    residuals: Sequence[Array],
    kept: Sequence[Mask],
    values: Mapping[str, float],
) -> None:
    """Warn from the `residuals` (N, 1) of each set, and the `values` of the estimated parameters."""
    for data, residual, good in zip(tracking, residuals, kept, strict=False):
        station = f"Station {data.station}"
        if not good.all():
            _name_rejected(data, residual[:, 0], good)
        if (shift := norm(np.array([values.get(name, 0.0) for name in data.coordinates]))) > _NOTABLE:
            warn(
                f"{station}: its position has a sigma of {data.position_sigma:.3g} m, so it is estimated, "
                f"and moves by {shift:.3g} m. Newer station files may have a better one."
            )
        elif data.kind == "laser_range" and abs(bias := values.get(data.bias, 0.0)) > _NOTABLE:
            warn(f"{station}: its ranges from {format_span(data.times)} have a bias of {bias:.3g} m.")


def _name_rejected(data: Tracking, residual: Array, good: Mask) -> None:
    station, kind = f"Station {data.station}", data.kind.replace("_", " ")

    def size(rows: Mask) -> str:
        return f"{np.sqrt(np.mean(residual[rows] ** 2)):.3g} {UNITS[data.kind]}"

    if not good.any():
        warn(
            f"{station}: all its {len(good)} {kind} measurements from {format_span(data.times)} are "
            f"rejected, at {size(~good)} RMS. Check its position, eccentricity and clock."
        )
        return
    lost = np.bincount(data.passes, good) == 0
    passes = (data.passes == number for number in np.flatnonzero(lost))
    faults = [f"the pass from {format_span(data.times[rows])} ({size(rows)} RMS)" for rows in passes]
    gross = np.flatnonzero(~good & ~lost[data.passes] & (np.abs(residual) > _GROSS * data.sigma))
    faults += [f"that of {format_epoch(data.times[k])} ({residual[k]:.3g} {UNITS[data.kind]})" for k in gross]
    if faults:
        more = f"; and {len(faults) - _MOST_LISTED} more" * (len(faults) > _MOST_LISTED)
        warn(f"{station}: {kind} measurements are rejected: {'; '.join(faults[:_MOST_LISTED])}{more}.")
