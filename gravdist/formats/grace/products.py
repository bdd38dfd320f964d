"""The records of each product, and what their quality flags mean (Case et al. 2010; Wen et al. 2019)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Times
from gravdist.earth.time import seconds_since
from gravdist.schema import diagonal_covariance, series

EPOCH = np.datetime64("2000-01-01T12:00", "ns")
GYRO_TURN = 2 * 5758.0
"""Degrees after which the accumulated angle of a gyro wraps around."""

_UNKNOWN = 1e30  # m; the files have 1e33 for a formal error that is not known

Fields = list[tuple[Any, ...]]


@dataclass(frozen=True)
class Product:
    kind: str
    fields: Fields  # between the time and the flags, as in a binary record
    convert: Callable[[np.ndarray], xr.Dataset]
    flags: dict[int, str]  # by bit
    unusable: tuple[int, ...] = ()  # the bits that rule a record out

    @property
    def binary(self) -> np.dtype:
        return np.dtype([("time", ">i4"), *self.fields, ("flags", "u1")])

    @property
    def text(self) -> np.dtype:
        # One character more than is due, so that an overlong cell shows.
        wide = [(name, "S2" if kind == "S1" else "f8", *shape) for name, kind, *shape in self.fields]
        return np.dtype([("time", "i4"), *wide, ("flags", "S9")])


def record_times(records: np.ndarray) -> Times:
    times = EPOCH + records["time"].astype("timedelta64[s]")
    if "microseconds" in (records.dtype.names or ()):
        return times + records["microseconds"].astype(np.int64).astype("timedelta64[us]")
    return times


def letters(records: np.ndarray) -> set[str]:
    """The one-letter cells: they name the satellite (A to D), the frame (E, I) and the clock (G, R)."""
    cells = records["letters"] if "letters" in (records.dtype.names or ()) else np.array([], "S1")
    return {cell.decode("latin-1") for cell in np.unique(cells)}


def _orbit(records: np.ndarray) -> xr.Dataset:
    frame, state = "GCRS" if "I" in letters(records) else "ITRS", records["state"]
    sigmas = np.where((state[:, 3:6] > 0) & (state[:, 3:6] < _UNKNOWN), state[:, 3:6], np.nan)
    covariance = diagonal_covariance(sigmas) if np.isfinite(sigmas).any() else None
    position, velocity = state[:, 0:3], state[:, 6:9]
    return series(
        record_times(records), frame=frame, position=position, velocity=velocity, covariance=covariance
    )


def _ranging(records: np.ndarray) -> xr.Dataset:
    """The ionospheric correction of the KBR and the scale of the LRI are in the ranges already."""
    corrected = records["biased"] + records["light_time"] + records["antenna"]
    distance, rate, acceleration = corrected.T
    data = series(record_times(records), range=distance, range_rate=rate, range_acceleration=acceleration)
    return data.assign(phase_break=("time", records["flags"] & 1 > 0))


def _microwave_ranging(records: np.ndarray) -> xr.Dataset:
    """With what screening needs: the weakest of the four signals, and the antenna correction of the rate."""
    weakest = 0.1 * records["signal_to_noise"].min(axis=1)
    is_stated = records["signal_to_noise"].any(axis=1)
    return _ranging(records).assign(
        signal_to_noise=("time", np.where(is_stated, weakest, np.nan), {"units": "dB-Hz"}),
        antenna_rate=("time", records["antenna"][:, 1].astype(float), {"units": "m/s"}),
    )


def _acceleration(records: np.ndarray) -> xr.Dataset:
    return series(record_times(records), acceleration=records["linear"])


def _attitude(records: np.ndarray) -> xr.Dataset:
    """JPL's matrix, from inertial to body axes, is the transpose of ours: so the numbers agree."""
    return series(record_times(records), quaternion=records["quaternion"])


def _magnetic_field(records: np.ndarray) -> xr.Dataset:
    return series(record_times(records), magnetic_field=records["field"].astype(float) * 1e-6)


def _gyro_angles(records: np.ndarray) -> xr.Dataset:
    """The gyros are read one after another, so each is interpolated to the epochs of the busiest."""
    gyros, counts = np.unique(records["gyro"].astype(int), return_counts=True)
    readings = [records[records["gyro"] == gyro] for gyro in gyros]
    times = record_times(readings[counts.argmax()])
    wanted, angles = seconds_since(times, times[0]), []
    for reading in readings:
        known = seconds_since(record_times(reading), times[0])
        angle = np.radians(np.unwrap(reading["angle"], period=GYRO_TURN))
        after = np.clip(np.searchsorted(known, wanted), min(1, len(known) - 1), len(known) - 1)
        with np.errstate(invalid="ignore", divide="ignore"):
            slope = (angle[after] - angle[after - 1]) / (known[after] - known[after - 1])
        near = np.minimum(*(np.abs(wanted - known[side]) for side in (after, after - 1))) < 0.25
        angles.append(np.where(near, angle[after] + slope * (wanted - known[after]), np.nan))
    data = series(times).assign_coords(gyro=gyros)
    return data.assign(gyro_angle=(("time", "gyro"), np.column_stack(angles), {"units": "rad"}))


def _doubles(count: int, *names: str) -> Fields:
    return [(name, ">f8", (count,)) for name in names]


_STAMP: Fields = [("microseconds", ">i4"), ("letters", "S1", (2,))]
_CLOCK_FLAGS = {6: "no_time_mapping", 7: "no_clock_correction"}
_GAP_FLAGS = {0: "phase_break", 6: "near_gap", 7: "in_gap"}
_RANGES: Fields = [
    *_doubles(3, "biased"),
    ("ionosphere_or_scale", ">f8"),
    *_doubles(3, "light_time", "antenna"),
    ("signal_to_noise", ">u2", (4,)),
]
_ORBIT = Product(
    "orbit",
    [("letters", "S1", (2,)), *_doubles(12, "state")],
    _orbit,
    dict.fromkeys((2, 3, 4, 5), "no_overlap"),
)
_ACCELEROMETER = Product(
    "accelerometer",
    [("letters", "S1"), *_doubles(3, "linear", "angular", "residual")],
    _acceleration,
    {0: "voltage", 2: "large_residual", 3: "clock", 4: "clock", 5: "near_gap", 6: "near_gap", 7: "in_gap"},
    (0, 7),
)
PRODUCTS = {
    "GNV1B": _ORBIT,
    "GNI1B": _ORBIT,
    "KBR1B": Product(
        "ranging",
        _RANGES,
        _microwave_ranging,
        _GAP_FLAGS | {1: "antenna_unreliable", 2: "antenna_interpolated", 5: "time_tag_corrected"},
        (1, 7),
    ),
    "LRI1B": Product("ranging", _RANGES, _ranging, _GAP_FLAGS, (7,)),
    "ACC1B": _ACCELEROMETER,
    "ACT1B": _ACCELEROMETER,
    "ACH1B": _ACCELEROMETER,
    "SCA1B": Product(
        "attitude",
        [("letters", "S1"), ("cameras", "i1"), *_doubles(4, "quaternion"), ("error", ">f8")],
        _attitude,
        {0: "interpolated", 1: "from_gyros", 3: "one_camera"},
        (0,),
    ),
    "MAG1B": Product(
        "magnetometer",
        [*_STAMP, ("field", ">f4", (3,)), ("rods", ">f4", (10,))],
        _magnetic_field,
        _CLOCK_FLAGS,
        (6, 7),
    ),
    "IMU1B": Product(
        "gyro angles", [*_STAMP, ("gyro", "u1"), ("angle", ">f8")], _gyro_angles, _CLOCK_FLAGS, (6, 7)
    ),
}
