"""The time scales that files name, and the way from them to GPS time."""

import numpy as np
from numpy.typing import ArrayLike

from gravdist.arrays import Times
from gravdist.earth.time import SCALES, to_gps
from gravdist.errors import InputError

GPS_ZERO = np.datetime64("1980-01-06", "ns")
GNSS_SCALES = {"": "GPS", "CCC": "GPS", "IRN": "GPS", "GLO": "UTC"}
"""The time systems of SP3 and RINEX that go by another name here. GLO is UTC without Moscow's hours."""


def in_gps_time(times: ArrayLike, scale: str, where: object) -> Times:
    """`to_gps`, with errors that name the file."""
    if scale.upper() not in SCALES:
        raise InputError(
            f"{where}: the time system {scale} is not known.", f"Use one of {', '.join(SCALES)}."
        )
    try:
        return to_gps(times, scale)
    except InputError as error:
        raise InputError(f"{where}: {error.cause}", error.remedy) from None
