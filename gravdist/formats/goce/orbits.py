"""The records of SST_PSO_2."""

import numpy as np

from gravdist.arrays import Array, Times
from gravdist.earth.time import add_seconds
from gravdist.formats.goce.columns import Record
from gravdist.formats.goce.gradients import QUATERNION

GREGORIAN = ("Year", "Month", "Day_of_Month", "Hour", "Minute", "Second")
KILOMETRE, DECIMETRE = 1e3, 0.1

_STATE = [
    f"List_of_Satellite_IDs/L15/{vector}/{axis}" for vector in ("Position", "Velocity") for axis in "XYZ"
]


def gregorian_times(rows: Array) -> Times:
    """From the first six columns, in the order of `GREGORIAN`."""
    parts = rows[:, :6]
    if ((parts < [1980, 1, 1, 0, 0, 0]) | (parts > [2200, 12, 31, 24, 60, 60])).any() or (
        parts[:, :5] % 1
    ).any():
        raise ValueError(parts)
    months = (12 * (parts[:, 0] - 1970) + parts[:, 1] - 1).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (parts[:, 2] - 1).astype(int)
    if (days.astype("datetime64[M]") != months).any():
        raise ValueError(parts)
    return add_seconds(days.astype("datetime64[ns]"), parts[:, 3:] @ np.array([3600.0, 60.0, 1.0]))


ORBIT = Record(
    "SP3c_Record",
    [*(f"Time_Information/GPS_Time/Start/Gregorian/{name}" for name in GREGORIAN), *_STATE],
    gregorian_times,
    blank=_STATE[:3],
    optional=_STATE[3:],
)


def rotation_record(reference: np.datetime64) -> Record:
    """Its times count from the `reference` epoch of the header."""

    def times(rows: Array) -> Times:
        if np.abs(rows[:, 0]).max() > 1e8:
            raise ValueError(rows[:, 0])
        return add_seconds(reference, rows[:, 0])

    return Record("Rotation_Record", ["Time_Information/Time_Since_Reference_Epoch", *QUATERNION], times)
