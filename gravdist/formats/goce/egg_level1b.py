"""GOCE's EGG_NOM_1b in XML: the gradients and the gradiometer's attitude."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.formats.access.source import Source
from gravdist.formats.goce.columns import Record
from gravdist.formats.goce.gradients import level1b_attitude, level1b_gradients
from gravdist.formats.goce.records import gps_times, has_element, read_records
from gravdist.formats.merging import merge
from gravdist.formats.registry import Format

_TENSOR, _TURN = "Gravity_Grad_Tensor/U_G", "Corr_Quat/Q_Grad"
_GRADIENTS = Record("EGG_GGT_1i", ["Tt_GPS", _TENSOR], gps_times, widths={_TENSOR: 6})
_ATTITUDE = Record("EGG_IAQ_1i", ["Tt_GPS", _TURN], gps_times, widths={_TURN: 4})


def read_level1b(source: Source) -> Iterator[xr.Dataset]:
    """A file holds about one revolution, so it is one piece."""
    if not len(gradients := _rows(source, _GRADIENTS)):
        raise source.error("it holds no EGG_GGT_1i records.", "Name an EGG_NOM_1b product with gradients.")
    data = merge([level1b_gradients(source, gradients)])
    if len(attitude := _rows(source, _ATTITUDE)):
        turns = merge([level1b_attitude(source, attitude)])["quaternion"]
        data["quaternion"] = turns.reindex(time=data["time"])
    yield data


def _rows(source: Source, record: Record) -> Array:
    return np.concatenate(list(read_records(source, record)) or [np.empty(0)])


def _recognises(source: Source) -> bool:
    return has_element(source, r"EGG_[A-Z]{3}_1i") or (
        has_element(source, "Data_Block") and "EGG_NOM_1b<" in source.head
    )


FORMAT = Format("GOCE EGG_NOM_1b", _recognises, read_level1b, "gradients", label=lambda _: "EGG_NOM_1b")
