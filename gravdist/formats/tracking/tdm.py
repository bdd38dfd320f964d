"""The CCSDS Tracking Data Message (503.0-B), in KVN and XML."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import erfa
import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.earth.time import add_seconds
from gravdist.formats.access.ccsds import Segment, is_message, segments
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.xml import elements, local_name
from gravdist.formats.registry import Format
from gravdist.formats.tracking.measurements import RECEIVE, TRANSMIT, join_tracking, tracking_table

Series = dict[str, tuple[Times, Array]]

_ANGLES = {"AZEL": ("azimuth", "elevation"), "RADEC": ("right_ascension", "declination")}
_CELESTIAL = ("EME2000", "ICRF", "GCRF")
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}


class _UnsupportedError(Exception):
    """Valid data for which there is no measurement model. The message says what sets them apart."""


def read_tdm(source: Source) -> Iterator[xr.Dataset]:
    tables, left_out = [], Counter[str]()
    for segment in _segments(source):
        series = _series(segment)
        for keyword, (times, _) in series.items():
            try:
                if not keyword.startswith("TRANSMIT_FREQ"):
                    tables.append(_table(segment, keyword, series))
            except _UnsupportedError as error:
                left_out[f"{keyword} {error}".strip()] += len(times)
    listing = ", ".join(f"{count} {what}" for what, count in left_out.items())
    if not tables:
        raise source.error(
            f"it holds no measurement that gravdist models, only {listing or 'transmitted frequencies'}.",
            "Give one- or two-way ranges in km or s, Doppler, or angles as AZEL or RADEC.",
        )
    if left_out:
        source.warn(f"left out, for want of a model: {listing}.")
    yield join_tracking(tables)


def _segments(source: Source) -> list[Segment]:
    """With records of a keyword, an epoch and a value."""
    if not source.head.lstrip().startswith("<"):
        ((line, last),) = deque((entry for entry in source.lines() if entry[1].strip()), maxlen=1)
        if last.strip() != "DATA_STOP":
            raise source.cut_off("it does not end with DATA_STOP", line)
        return segments(source, "observation")
    found: list[Segment] = []
    for name, element in elements(source, ("metadata", "observation")):
        leaves = {local_name(leaf): (leaf.text or "").strip() for leaf in element.iterchildren("{*}*")}
        if name == "metadata":
            found.append(Segment(source, element.sourceline, leaves))
        elif found:
            epoch = leaves.pop("EPOCH", "")
            found[-1].records += [(element.sourceline, [key, epoch, text]) for key, text in leaves.items()]
    return found


def _series(segment: Segment) -> Series:
    records = defaultdict(list)
    for line, (keyword, *words) in (record for record in segment.records if record[1]):
        records[keyword.upper()].append((line, words))
    parts = {
        keyword: replace(segment, records=rows).table((1,), f"the epoch and value of {keyword}")
        for keyword, rows in records.items()
    }
    return {keyword: (times, values[:, 0]) for keyword, (times, values) in parts.items()}


def _table(segment: Segment, keyword: str, series: Series) -> xr.Dataset:
    if keyword != "RANGE" and not keyword.startswith(("ANGLE_", "DOPPLER_IN", "RECEIVE_FREQ")):
        raise _UnsupportedError
    path = segment.value("PATH" if "PATH_1" not in segment.metadata else "PATH_1").replace(" ", "").split(",")
    if "PATH_1" in segment.metadata or not (len(path) == 2 or (len(path) == 3 and path[0] == path[2])):
        raise _UnsupportedError("over a three-way, relayed or differenced path")
    (times, values), legs = series[keyword], len(path) - 1
    prefix = "one_way_" * (legs == 1)
    tag = _choice(segment, "TIMETAG_REF", {"RECEIVE": RECEIVE, "TRANSMIT": TRANSMIT}, "RECEIVE")
    columns = {"tag": tag, "satellite": segment.value(f"PARTICIPANT_{path[-2]}")}
    if keyword == "RANGE":
        kind, scale = f"{prefix}range", _range_unit(segment, legs)
        values = scale * (values + _correction(segment, "RANGE"))
        columns["modulus"] = scale * _number(segment, "RANGE_MODULUS")
    elif keyword.startswith("ANGLE_"):
        kind, values = _angle_kind(segment, keyword), np.radians(values + _correction(segment, keyword))
    else:
        kind = f"{prefix}range_rate"
        if keyword.startswith("DOPPLER"):
            values = 1e3 * (values + _correction(segment, "DOPPLER"))
        else:
            values = _doppler(segment, values, series, path)
        if keyword != "DOPPLER_INSTANTANEOUS" and (count := _number(segment, "INTEGRATION_INTERVAL")):
            times = add_seconds(times, count * _choice(segment, "INTEGRATION_REF", _TO_MIDDLE))
            columns["count_interval"] = count
    return tracking_table(times, segment.value(f"PARTICIPANT_{path[-1]}"), kind, values, **columns)


def _range_unit(segment: Segment, legs: int) -> float:
    scale = _choice(segment, "RANGE_UNITS", {"KM": 1e3, "S": erfa.CMPS / legs, "RU": None}, "KM")
    if scale is None:
        raise _UnsupportedError("in range units (RU)")
    keys = [key for key in segment.metadata if key.startswith(("TRANSMIT_DELAY", "RECEIVE_DELAY"))]
    if delays := [key for key in keys if _number(segment, key)]:
        segment.source.warn(f"{' and '.join(delays)} are not taken off the ranges. Estimate a range bias.")
    return scale


def _angle_kind(segment: Segment, keyword: str) -> str:
    axes = segment.value("ANGLE_TYPE").upper()
    if axes not in _ANGLES or keyword not in ("ANGLE_1", "ANGLE_2"):
        raise _UnsupportedError(f"of type {axes}")
    if axes == "RADEC" and (frame := segment.value("REFERENCE_FRAME").upper()) not in _CELESTIAL:
        raise _UnsupportedError(f"in the frame {frame}")
    return _ANGLES[axes][keyword == "ANGLE_2"]


def _doppler(segment: Segment, received: Array, series: Series, path: list[str]) -> Array:
    """Range rates from frequencies."""
    sent, ramp = (series.get(f"TRANSMIT_FREQ_{name}{path[0]}") for name in ("", "RATE_"))
    if sent is None or np.ptp(sent[1]) or (ramp is not None and ramp[1].any()):
        raise _UnsupportedError("without a constant transmitted frequency")
    carrier = sent[1][0] + _correction(segment, "TRANSMIT")
    if len(path) == 3:
        above, below = (_number(segment, f"TURNAROUND_{part}") for part in ("NUMERATOR", "DENOMINATOR"))
        if not (above and below):
            raise _UnsupportedError("without a turnaround ratio")
        carrier *= above / below
    shift = carrier - _number(segment, "FREQ_OFFSET") - received - _correction(segment, "RECEIVE")
    return erfa.CMPS * shift / carrier / (len(path) - 1)


def _correction(segment: Segment, name: str) -> float:
    """What is yet to be added to the data."""
    value = _number(segment, f"CORRECTION_{name}")
    return value and value * _choice(segment, "CORRECTIONS_APPLIED", {"YES": 0, "NO": 1})


def _number(segment: Segment, key: str) -> float:
    """Zero if it is absent. A unit in brackets may follow it."""
    text = segment.metadata.get(key, "0")
    try:
        return number(text.partition("[")[0])
    except ValueError:
        raise segment.source.unreadable(segment.line, f"{key} = {text}", "a number") from None


def _choice(segment: Segment, key: str, meanings: dict[str, Any], usual: str = "") -> Any:
    word = (segment.metadata.get(key, usual) or segment.value(key)).upper()
    if word not in meanings:
        raise segment.source.error(f"{key} is {word}.", f"Use one of {', '.join(meanings)}.", segment.line)
    return meanings[word]


FORMAT = Format("CCSDS TDM", lambda source: is_message(source, "TDM"), read_tdm, "tracking")
