"""SP3 orbits, versions a to d (Hilla 2016).

Clocks become the variable `clock`, in seconds. `covariance` comes from the EP records, or else from the
standard deviations of the P records. The flags of the orbit become `manoeuvre` and `predicted`.
"""

from __future__ import annotations

import re
from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times, norm
from gravdist.earth.time import SECOND
from gravdist.formats.access.limits import MAX_SAMPLES
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.access.times import GNSS_SCALES, calendar_stamp, stamp_times
from gravdist.formats.orbits.frames import from_labelled, nearest_frame
from gravdist.formats.orbits.sp3_writer import CORRELATION_UNIT, NO_CLOCK, write_sp3
from gravdist.formats.registry import Format
from gravdist.schema import COMPONENT_COLUMNS, COMPONENT_ROWS, series

_SIGNATURE = re.compile(r"\s*#[a-d ][PV ]\s*\d{4}.*\n\s*##")
_EP_COLUMNS = [slice(3, 8), slice(8, 13), slice(13, 18), slice(26, 35), slice(35, 44), slice(53, 62)]
_WIDTHS = {"P": 4, "V": 3, "EP": 6, "exponents": 3, "manoeuvre": 0, "predicted": 0}
_VELOCITY_UNITS = {"m/s": 10.0, "km/s": 1e4}  # that some programs write, against the format's dm/s


@dataclass
class _Records:
    """Takes the lines of a file as they stream past."""

    source: Source
    stamps: array[int] = field(default_factory=lambda: array("q"))
    names: dict[str, int] = field(default_factory=dict)
    rows: dict[str, array[float]] = field(default_factory=lambda: {key: array("d") for key in _WIDTHS})
    """For each kind of record: the satellite, the epoch and the values."""
    clock_flags: Counter[str] = field(default_factory=Counter)
    place: tuple[int, ...] = ()  # of the last position in this epoch

    @property
    def epochs(self) -> int:
        return len(self.stamps) // 2

    def take(self, text: str) -> None:
        if text[0] in "PV" and self.stamps:
            place = self.names.setdefault(_identifier(text[1:4]), len(self.names)), self.epochs - 1
            self.rows[text[0]].extend((*place, *_values(text)[: _WIDTHS[text[0]]]))
            if text[0] == "P":
                self.place = place
                if len(text) > 61:
                    self._take_tail(text)
        elif text[0] == "*":
            self.stamps.extend(calendar_stamp(text[1:].split()))
            self.place = ()
        elif text.startswith("EP") and self.place:
            self.rows["EP"].extend((*self.place, *_correlation_record(text)))
        elif not text.startswith(("EV", "/*") if self.stamps else ("#", "+", "%", "/*")):
            raise ValueError(text)

    def table(self, key: str) -> Array:
        """The values of one kind of record by satellite and epoch, NaN where there is none."""
        satellite, epoch, values = self._columns(key)
        table = np.full((len(self.names), self.epochs, _WIDTHS[key]), np.nan)
        table[satellite, epoch] = values
        if not np.array_equal(table[satellite, epoch], values, equal_nan=True):
            raise self.source.error(
                "a satellite has two different records at one epoch.", "Remove the wrong one."
            )
        return table

    def flags(self, key: str) -> np.ndarray | None:
        if not self.rows[key]:
            return None
        table = np.zeros((len(self.names), self.epochs), bool)
        table[self._columns(key)[:2]] = True
        return table

    def _columns(self, key: str) -> tuple[np.ndarray, np.ndarray, Array]:
        rows = np.frombuffer(self.rows[key]).reshape(-1, 2 + _WIDTHS[key])
        return rows[:, 0].astype(np.int32), rows[:, 1].astype(np.int32), rows[:, 2:]

    def _take_tail(self, text: str) -> None:
        exponents = [text[at : at + 3].strip() for at in (60, 63, 66)]
        if all(map(str.isdecimal, exponents)) and 0 < max(map(int, exponents)) < 100:
            self.rows["exponents"].extend((*self.place, *map(int, exponents)))
        is_predicted = "P" in text[77:80]
        for key, is_set in (("manoeuvre", "M" in text[60:80]), ("predicted", is_predicted)):
            if is_set:
                self.rows[key].extend(self.place)
        self.clock_flags["clock events"] += "E" in text[60:77]
        self.clock_flags["predicted clocks"] += "P" in text[60:77] and not is_predicted


def read_sp3(source: Source) -> Iterator[xr.Dataset]:
    records = _parse(source)
    if not records.rows["P"]:
        raise source.error("it holds no positions.", "Check that the file is complete.")
    if records.epochs * len(records.names) > MAX_SAMPLES:
        raise source.error(f"epochs × satellites exceed the limit of {MAX_SAMPLES}.", "Split the file.")
    found = re.search(r"^ *%c +\S+ +\S+ +(\S+)", source.head, re.M)
    scale = found[1].upper() if found else "GPS"
    times = stamp_times(np.frombuffer(records.stamps, np.int64), GNSS_SCALES.get(scale, scale), source)
    states = records.table("P")
    position = _unless_zero(states[..., :3]) * 1e3
    clock = np.where((np.abs(states[..., 3]) < 999_999) & states.any(axis=-1), states[..., 3] * 1e-6, np.nan)
    data = series(
        times,
        frame=None,
        satellites=list(records.names),
        position=position,
        velocity=_velocity(records, times, position),
        covariance=_covariance(records),
        **{key: records.flags(key) for key in ("manoeuvre", "predicted")},
    )
    if np.isfinite(clock).any():
        data["clock"] = (("satellite", "time"), clock, {"units": "s"})
    if len(records.names) == 1:
        data = data.isel(satellite=0, drop=True).assign_attrs(satellite=next(iter(records.names)))
    _report_flags(records)
    yield from_labelled(data, _frame_label(source), source)


def _parse(source: Source) -> _Records:
    records, ended = _Records(source), False
    epochs: list[list[str]] = [[], []]  # the lines of the last two
    for line, text in source.lines():
        if not (text := text.strip()):
            continue
        if ended:
            raise source.error(
                "more follows the EOF line.", "Keep joined SP3 files apart, and name them all.", line
            )
        if ended := text.startswith("EOF"):
            continue
        try:
            records.take(text)
        except (ValueError, OverflowError):
            raise source.unreadable(line, text, "an SP3 record") from None
        if text[0] == "*":
            epochs = [epochs[1], []]
        elif records.stamps and text[0] != "/":
            epochs[1].append(text)
    counted = re.match(r"\s*#..\s*(?:\d+ +){5}[\d.]+ +(\d+)", source.head)
    if not ended and not (counted and int(counted[1]) == records.epochs and _is_whole(source, *epochs)):
        raise source.error(
            "the file is cut off: it has no EOF line, and not the whole epochs that its header counts.",
            "Fetch it again, or add EOF if it is whole.",
        )
    if counted and records.epochs < int(counted[1]):
        source.warn(f"the header counts {int(counted[1])} epochs, but the file holds {records.epochs}.")
    return records


def _is_whole(source: Source, before: list[str], last: list[str]) -> bool:
    """Whether the last epoch has all its lines in full, judged by the one `before` or the header."""
    if before:
        return len(last) >= len(before) and len(last[-1]) >= min(
            len(before[-1]), 80 if last[-1][0] == "E" else 60
        )
    listed = re.search(r"^ *\+ +(\d+)", source.head, re.M)
    wanted = int(listed[1]) * (1 + (source.head.lstrip()[2] == "V")) if listed else 1
    return sum(text[0] in "PV" for text in last) >= max(wanted, 1) and len(last[-1]) in (46, *range(60, 81))


def _identifier(text: str) -> str:
    return (text[:1].strip() or "G") + text[1:].replace(" ", "0")  # SP3-a has bare GPS numbers


def _values(text: str) -> list[float]:
    # By column, since fields may touch; by blanks if the decimal points show that the columns have moved.
    aligned = (
        len(text) >= 46 and text[10:12].count(".") == text[24:26].count(".") == text[38:40].count(".") == 1
    )
    aligned = aligned and text[17].isdigit() and text[10:12].find(".") == text[38:40].find(".")
    words = [text[4:18], text[18:32], text[32:46], text[46:60].strip()] if aligned else text[4:].split()[:4]
    if len(words) < 3 or any(word.count(".") != 1 for word in words[:3]):
        raise ValueError(text)
    clock = words[3] if words[3:] and words[3].strip("*") else str(NO_CLOCK)
    return [*map(number, words[:3]), number(clock)]


def _correlation_record(text: str) -> list[float]:
    """The sigmas of x, y and z in mm, and the correlations xy, xz and yz. Any of its fields may be blank."""
    words = text.split()[1:]
    words = [words[i] for i in (0, 1, 2, 4, 5, 7)] if len(words) == 10 else [text[at] for at in _EP_COLUMNS]
    values = [number(word.strip() or "0") if "*" not in word else 9999.0 for word in words]
    if min(values[:3]) < 0 or max(map(abs, values[3:])) > 1 / CORRELATION_UNIT:
        raise ValueError(text)
    return values


def _unless_zero(vectors: Array) -> Array:
    return np.where(vectors.any(axis=-1, keepdims=True), vectors, np.nan)


def _velocity(records: _Records, times: Times, position: Array) -> Array | None:
    """In m/s. The motion of the positions shows if the file has another unit than the format's."""
    if not records.rows["V"] or np.isnan(velocity := _unless_zero(records.table("V")) / 10).all():
        return None
    some = np.arange(len(times) - 1)[:: len(times) // 200 + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        speed = norm(position[:, some + 1] - position[:, some]) / np.abs(
            (times[some + 1] - times[some]) / SECOND
        )
        ratios = speed / norm(velocity[:, some])
    ratio = np.median(known) if len(known := ratios[np.isfinite(ratios)]) else 1.0
    for unit, factor in _VELOCITY_UNITS.items():
        if 0.5 < ratio / factor < 1.5:  # a chord is shorter than its arc
            records.source.warn(f"its velocities fit the positions as {unit}, not as dm/s, and are read so.")
            return velocity * factor
    return velocity


def _covariance(records: _Records) -> Array | None:
    found = re.search(r"^ *%f +(\d{1,2}\.\d+)", records.source.head, re.M)
    base = float(found[1]) if found and records.rows["exponents"] else 0.0
    if not (records.rows["EP"] or base > 1):
        return None
    table = records.table("EP")
    # A sigma that rounds to 0 mm beside others that do not is under half a millimetre; three are unknown.
    sigmas = np.maximum(_unless_zero(table[..., :3]), 0.5)
    if base > 1:
        sigmas = np.where(np.isnan(sigmas), base ** records.table("exponents"), sigmas)
    covariance = sigmas[..., COMPONENT_ROWS] * sigmas[..., COMPONENT_COLUMNS] * 1e-6
    covariance[..., 3:] *= np.nan_to_num(table[..., 3:]) * CORRELATION_UNIT
    return covariance if np.isfinite(covariance).any() else None


def _report_flags(records: _Records) -> None:
    counts = {"predicted positions": len(records.rows["predicted"]) // 2}
    counts |= {"manoeuvres": len(records.rows["manoeuvre"]) // 2, **records.clock_flags}
    if listed := ", ".join(f"{what} ({count})" for what, count in counts.items() if count):
        records.source.warn(f"its records are flagged for {listed}.")


def _frame_label(source: Source) -> str:
    first = source.head.lstrip().partition("\n")[0]
    label = first[46:51].strip()
    if known := next(filter(nearest_frame, [label, *first[39:].split()]), None):
        return known
    source.warn(
        f"the frame {label!r} is not known, and is taken as Earth-fixed. If it is inertial, "
        "write GCRF, J2000, MOD, TOD or TEME in its place in the first line."
    )
    return "ITRF"


FORMAT = Format(
    "SP3",
    lambda source: bool(_SIGNATURE.match(source.head)),
    read_sp3,
    "orbit",
    suffixes=(".sp3",),
    write=write_sp3,
)
