"""RINEX observations, versions 2 to 4, plain or in Hatanaka's compact form.

Each type of observation becomes a variable (satellite, time) under its own name, such as P1 or L2W. Times
are the receiver's tags.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Indices, Mask
from gravdist.errors import InputError
from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import decode, plain_blanks
from gravdist.formats.access.times import Stamp, calendar_stamp, stamp_times
from gravdist.formats.gnss.cells import CELL, NUMBER, Text
from gravdist.formats.gnss.header import (
    END,
    calendar,
    header_length,
    header_line,
    is_rinex,
    labelled,
    time_scale,
)
from gravdist.formats.gnss.table import OBSERVATIONS, SLIP, by_satellite, distinct_names, observation_units
from gravdist.formats.registry import Format

_CELLS_IN_LINE, _NAMES_IN_LINE = 5, 12  # of version 2
_TYPES_2, _TYPES_3 = "# / TYPES OF OBSERV", "SYS / # / OBS TYPES"

Types = dict[str, list[str]]  # by the letter of the system, or under "" for all


@dataclass
class _Records:
    """A stretch of the file with the same types, epoch by epoch. A record is one satellite at one epoch."""

    types: Types
    stamps: list[Stamp] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)  # three characters for each record
    firsts: list[int] = field(default_factory=list)  # the line of the first record
    after_power_failure: list[bool] = field(default_factory=list)

    @property
    def height(self) -> int:
        """The lines of one record."""
        return -(-len(self.types[""]) // _CELLS_IN_LINE) if "" in self.types else 1

    def by_record(self, of_epochs: list[int] | list[bool]) -> np.ndarray:
        return np.repeat(np.array(of_epochs, np.int64), np.array(self.counts, int))

    def starts(self) -> Indices:
        """The first line of each record."""
        places = np.arange(sum(self.counts)) - self.by_record([0, *accumulate(self.counts)][:-1])
        return self.by_record(self.firsts) + self.height * places


def read_rinex(source: Source) -> Iterator[xr.Dataset]:
    content = _plain_text(source).rstrip("\x1a")
    text = Text(content.removesuffix("\n"))
    lines = text.lines
    header = lines[: header_length(source, lines)]
    if re.match(r"\s*\S+ +O[A-Z ]*? {2,}D\b", header[0]):
        raise source.error(
            "RINEX files of DORIS are not read.", "Give GNSS observations, or an orbit as SP3."
        )
    stated = re.search(r"[A-Za-z]+", "".join(labelled(header, "TIME OF FIRST OBS")[:1]))
    scale = time_scale(source, header, stated[0] if stated else "")
    if any(entry.strip() for entry in labelled(header, "SYS / PCVS APPLIED")):
        source.warn("phase centre variations are applied to its observations already.")
    marker = one_line("".join(labelled(header, "MARKER NAME")[:1]))
    stretches = list(_stretches(source, lines, len(header), content.endswith("\n")))
    for records in [records for records in stretches if any(records.counts)] or stretches[:1]:
        names = _satellites(source, records)
        columns = _columns(source, text, records, names, header)
        times = np.repeat(stamp_times(records.stamps, scale, source), np.array(records.counts, int))
        data = by_satellite(source, times, names, columns)
        yield data.assign_attrs(marker=marker)


def write_rinex(data: xr.Dataset, location: str) -> None:
    """Write GPS observations with the names of version 3, which rounds them to three decimals."""
    types = [str(name).removesuffix(SLIP) for name in data.data_vars]
    is_gps = "satellite" in data.dims and all(str(name)[0] == "G" for name in data["satellite"].values)
    if not is_gps or len(set(types)) > 13 or not all(re.fullmatch(r"[CLDS]\d[A-Z]", name) for name in types):
        cause = f"{location}: RINEX is written for up to 13 types of GPS observations with names such as C1C."
        raise InputError(cause, "Write a .zarr instead.")
    write_lines(location, _written(data))


def _is_compact(source: Source) -> bool:
    return "CRINEX VERS" in source.head[:200]


def _plain_text(source: Source) -> str:
    text = plain_blanks(decode(source.read_bytes()))
    if not _is_compact(source):
        return text
    from hatanaka import HatanakaException, crx2rnx

    try:
        with warnings.catch_warnings(record=True) as remarks:
            warnings.simplefilter("always")
            plain = crx2rnx(text.lstrip().encode("ascii", "replace"))
    except HatanakaException as error:
        cause = f"the compact RINEX is cut off or damaged ({one_line(error)[:200]})."
        raise source.error(cause, "Download or copy it again.") from None
    for remark in remarks:
        source.warn(one_line(remark.message))
    return decode(plain)


def _types(source: Source, lines: list[str]) -> Types:
    listed: Types = {}
    system = ""
    for text in labelled(lines, _TYPES_2) + labelled(lines, _TYPES_3):
        system = text[0].strip() or system
        listed.setdefault(system, []).extend(text[1:].split())
    for count, *names in (words or [""] for words in listed.values()):
        if not names or count != str(len(set(names))) or len(set(names)) != len(names):
            cause = f"the header counts {count} types of observation, but lists {' '.join(names) or 'none'}."
            raise source.error(cause, "Correct the header, or fetch the file again.")
    return {system: words[1:] for system, words in listed.items()}


def _stretches(source: Source, lines: list[str], at: int, has_line_end: bool) -> Iterator[_Records]:
    """Walk from epoch to epoch, starting at the line with index `at`.

    A receiver that loses power leaves its last epoch incomplete. The epochs before that one are kept.
    """
    records = _Records(_types(source, lines[:at]))
    if not records.types:
        raise source.error("the header lists no types of observation.", "Fetch the file again.")
    is_old, height = "" in records.types, records.height
    is_cut = not has_line_end and 0 < (len(lines[-1].rstrip()) - (0 if is_old else 3)) % CELL < NUMBER
    while at < len(lines):
        text = lines[at]
        if not text.strip():
            at += 1
            continue
        try:
            epoch, flag, counted = (text[:26], text[28], text[29:32]) if is_old else _epoch_fields(text)
            if (count := int(counted)) < 0 or flag not in "0123456":
                raise ValueError(text)
            stamp = calendar_stamp(epoch.split()) if flag in "01" else (0, False)
        except (ValueError, IndexError):
            if has_line_end or at + 1 < len(lines):
                raise source.unreadable(at + 1, text, "a RINEX epoch") from None
            flag, count = "2", 1  # an event that runs past the end
        if flag in "2345":  # an event, with header lines
            end = at + 1 + count
            if changed := _types(source, lines[at + 1 : end]):
                yield records
                records = _Records(records.types | changed)
                height = records.height
        else:
            names, first = _entries(lines, at, count, is_old)
            end = first + count * height
        if end > len(lines) - (is_cut and flag in "016" and count > 0 and bool(records.stamps)):
            _report_cut(source, lines, at, bool(records.stamps))
            break
        if flag in "01":
            records.stamps.append(stamp)
            records.counts.append(count)
            records.names.append(names)
            records.firsts.append(first)
            records.after_power_failure.append(flag == "1")
        at = end
    yield records


def _report_cut(source: Source, lines: list[str], at: int, has_epochs: bool) -> None:
    if not has_epochs:
        raise source.cut_off("its last epoch is incomplete", at + 1)
    if any(text.startswith(">") for text in lines[at + 1 :]):
        raise source.unreadable(at + 1, lines[at], "a RINEX epoch with the right number of records")
    source.warn(f"the file is cut off in the epoch at line {at + 1}, which is left out.")


def _epoch_fields(text: str) -> tuple[str, str, str]:
    if text[0] != ">":
        raise ValueError(text)
    return text[1:29], text[31], text[32:35]


def _entries(lines: list[str], at: int, count: int, is_old: bool) -> tuple[str, int]:
    """The satellites of the epoch at line `at`, three characters each, and the line of its first record."""
    if not is_old:
        return "".join([text[:3].ljust(3) for text in lines[at + 1 : at + 1 + count]]), at + 1
    first = at + max(1, -(-count // _NAMES_IN_LINE))
    listed = lines[at][32:68] if first == at + 1 else "".join([text[32:68] for text in lines[at:first]])
    return listed[: 3 * count].ljust(3 * count), first


def _satellites(source: Source, records: _Records) -> np.ndarray:
    spellings, first, which = distinct_names(np.frombuffer("".join(records.names).encode("utf-32-le"), "<U3"))
    names = [(text[:1].strip() or "G") + text[1:].replace(" ", "0") for text in spellings]
    for name, text, record in zip(names, spellings, first, strict=True):
        if not re.fullmatch(r"[A-Z]\d\d", name) or name[1:] == "00" or not {"", name[0]} & set(records.types):
            raise source.unreadable(
                int(records.starts()[record]) + 1, text, "a satellite of the header's systems"
            )
    return np.array(names, "U3")[which]


def _columns(
    source: Source, text: Text, records: _Records, names: np.ndarray, header: list[str]
) -> dict[str, tuple[np.ndarray, str]]:
    columns: dict[str, np.ndarray] = {}
    starts, has_failed = records.starts(), records.by_record(records.after_power_failure) > 0
    for system, types in records.types.items():
        chosen = np.flatnonzero(np.char.startswith(names, system))
        values, lost = _cells(source, text, starts[chosen], len(types), is_old=not system)
        lost |= has_failed[chosen, None]
        for index, name in enumerate(types if len(chosen) else ()):
            scaled = values[:, index] / _scale(source, header, system, name)
            columns.setdefault(name, np.full(len(names), np.nan))[chosen] = scaled
            if name[0] == "L":
                columns.setdefault(name + SLIP, np.zeros(len(names), bool))[chosen] = lost[:, index]
    return {name: (values, observation_units(name)) for name, values in columns.items()}


def _scale(source: Source, header: list[str], system: str, name: str) -> int:
    """The factor by which the file has multiplied these observations."""
    entries: list[list[str]] = []
    for text in labelled(header, "SYS / SCALE FACTOR") + labelled(header, "OBS SCALE FACTOR"):
        if text[:6].strip() or not entries:
            entries.append([text[0].strip(), text[1:6].strip()])
        entries[-1] += re.findall(r"[A-Z]\w+", text[6:])
    for letter, factor, *types in entries:
        if letter == system and (name in types or not types):
            if not factor.isdecimal() or not int(factor):
                raise source.error(f"the scale factor {factor!r} is no whole number.", "Correct the header.")
            return int(factor)
    return 1


def _cells(source: Source, text: Text, starts: Indices, count: int, is_old: bool) -> tuple[Array, Mask]:
    """The values (records, count), and where lock was lost."""
    across = _CELLS_IN_LINE if is_old else count
    height = -(-count // across)
    rows = (starts[:, None] + np.arange(height)).ravel()
    values, lost, bad = text.cells(rows, 0 if is_old else 3, across)
    if bad >= 0:
        raise source.unreadable(rows[bad] + 1, text.lines[rows[bad]], "RINEX observations")
    shape = (len(starts), height * across)
    return values.reshape(shape)[:, :count], lost.reshape(shape)[:, :count]


def _written(data: xr.Dataset) -> Iterator[str]:
    types, times = [str(name) for name in data if not str(name).endswith(SLIP)], data["time"].values
    yield header_line(f"{3.04:9.2f}{'':11}{'OBSERVATION DATA':20}G", "RINEX VERSION / TYPE")
    yield header_line("gravdist", "PGM / RUN BY / DATE")
    yield header_line(one_line(data.attrs.get("marker", "")), "MARKER NAME")
    yield header_line("SPACEBORNE", "MARKER TYPE")
    yield header_line(f"G  {len(types):3d} {' '.join(types)}", _TYPES_3)
    *whole, second = calendar(times[0], 7).split()
    yield header_line(f"{''.join(f'{part:>6}' for part in whole)}{second:>13}     GPS", "TIME OF FIRST OBS")
    yield header_line("", END)
    values = np.stack([data[name].values.T for name in types], axis=-1)
    quiet = np.zeros(values.shape[:2], bool)
    lost = np.stack([data[n + SLIP].values.T if n + SLIP in data else quiet for n in types], axis=-1)
    names = data["satellite"].values
    for time, epoch, flags in zip(times, values, lost, strict=True):
        seen = np.flatnonzero(np.isfinite(epoch).any(axis=1))
        yield f"> {calendar(time, 7)}  0{len(seen):3d}\n"
        for row in seen:
            pairs = zip(epoch[row].tolist(), flags[row].tolist(), strict=True)
            cells = "".join(f"{value:14.3f}{'1' if flag else ' '} " for value, flag in pairs)
            yield f"{names[row]}{cells.replace('nan', '   ').rstrip()}\n"


FORMAT = Format(
    "RINEX observations",
    lambda source: _is_compact(source) or is_rinex(source, "O"),
    read_rinex,
    OBSERVATIONS,
    suffixes=(".rnx",),
    write=write_rinex,
)
