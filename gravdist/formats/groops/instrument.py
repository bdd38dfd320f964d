"""Instrument files: orbits, their covariances, ranging, accelerometers, star cameras and gradiometers.

The files name no frame. By GROOPS's convention orbits are in the GCRS, accelerations and gradients in the
satellite's axes, and quaternions rotate those into the GCRS. Arcs are joined into one series. The covariances
of an orbit are a file of their own, which is read and written with it: see `covariance_file`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.formats.access.locations import covariance_file, filesystem
from gravdist.formats.access.output import in_parts, warn_of_omitted, write_lines
from gravdist.formats.access.source import Source, open_source
from gravdist.formats.access.text import ends_in_cut_number
from gravdist.formats.groops.rows import format_rows, parse_rows
from gravdist.formats.merging import merge
from gravdist.formats.orbits.checks import evident_frame
from gravdist.formats.orbits.frames import to_frame
from gravdist.formats.registry import Format
from gravdist.messages import warn
from gravdist.schema import KINDS, VARIABLES, kind_of, series


@dataclass(frozen=True)
class _Type:
    name: str
    kind: str
    variables: tuple[str, ...]
    widths: tuple[int, ...]  # the numbers of columns that occur; the last is written


_TYPES = {
    -5: _Type("COVARIANCE3D", "covariance", ("covariance",), (6,)),
    -6: _Type("ORBIT", "orbit", ("position", "velocity"), (3, 6, 9)),
    -7: _Type("STARCAMERA", "attitude", ("quaternion",), (4,)),
    -8: _Type("ACCELEROMETER", "accelerometer", ("acceleration",), (3,)),
    -9: _Type("SATELLITETRACKING", "ranging", KINDS["ranging"], (3,)),
    -10: _Type("GRADIOMETER", "gradients", ("gradients",), (6,)),
}
_SIGNATURE = re.compile(r"\s*groops\s+instrument\s+version\S*(?:\s*#.*\n)*\s*(-?\d{1,5})\s", re.I)


def read_instrument(source: Source) -> Iterator[xr.Dataset]:
    data = _read_file(source)
    if "position" in data:
        data.attrs["frame"] = evident_frame(data) or "GCRS"
        if data.attrs["frame"] == "ITRS":
            source.warn(
                "the orbit moves like an Earth-fixed one, and is read so; GROOPS's are usually inertial."
            )
        data = _with_covariance(data, source)
    yield data.assign_attrs(frame="GRF") if "gradients" in data else data


def write_instrument(data: xr.Dataset, location: str) -> None:
    """Write one arc with every digit, an orbit in the GCRS. What is not known is 0, as in GROOPS."""
    kind = kind_of(data) or ("covariance" if "covariance" in data else None)
    number = next((number for number, each in _TYPES.items() if each.kind == kind), None)
    if (
        number is None
        or "satellite" in data.dims
        or (kind == "gradients" and data.attrs.get("frame") != "GRF")
    ):
        raise InputError(
            f"{location} can hold one satellite's orbit, ranging, attitude, accelerations or GRF gradients.",
            "Select a satellite with #NAME after the source, or write a .zarr.",
        )
    companion = covariance_file(location) if kind == "orbit" else None
    warn_of_omitted(data, (*_TYPES[number].variables, *["covariance"] * bool(companion)), location)
    if companion and "covariance" not in data and _exists(companion):
        cause = f"{companion} would pass for the covariances of {location}, which has none."
        raise InputError(cause, "Remove it, or choose another name.")
    known = np.concatenate([_has_values(part, _TYPES[number]) for part in in_parts(data)])
    if not known.all():
        warn(f"{location} leaves out {np.count_nonzero(~known)} epochs without a value.")
        data = data.isel(time=known)
    write_lines(location, _lines(data, number))
    if companion and "covariance" in data:
        write_lines(companion, _lines(data, -5))


def _number(source: Source) -> int | None:
    found = _SIGNATURE.match(source.head)
    return int(found[1]) if found else None


def _read_file(source: Source) -> xr.Dataset:
    if (held := _TYPES.get(_number(source) or 0)) is None:
        named = re.search(r"^# *([A-Z][A-Z\d()]+) *$", source.head[:200], re.M)
        raise source.error(
            f"GROOPS instrument files of the type {named[1] if named else _number(source)} are not read.",
            f"gravdist reads {', '.join(each.name for each in _TYPES.values())}.",
        )
    counts: list[int] = []  # the type, the number of arcs, and the epochs of each
    blocks, width = [], 0
    for first, lines in source.blocks():
        rows = [_data_row(text, counts) for text in lines]
        if not (example := next(filter(None, rows), None)):
            continue
        if ends_in_cut_number([text for text in rows[-40:] if text]):
            raise source.cut_off("its last line is incomplete")
        width = width or (
            columns if (columns := len(example.split()) - 1) in held.widths else held.widths[-1]
        )
        blocks.append(
            parse_rows(source, first, rows, width, f"an MJD and the {width} numbers of {held.name}")
        )
    if not blocks:
        raise source.error("it holds a header but no records.", "Leave this file out, or fetch it again.")
    times, values = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    if (len(times), len(counts[2:])) != (sum(counts[2:]), sum(counts[1:2])):
        source.warn(
            f"it counts {sum(counts[2:])} epochs in {sum(counts[1:2])} arcs, but holds {len(times)} in "
            f"{len(counts[2:])}. Was it cut off?"
        )
    data = series(times, frame=None, satellites=None, **_variables(source, held, values))
    data.encoding["source"] = source.name
    return merge([data])


def _data_row(text: str, counts: list[int]) -> str:
    """The line without its comment, or nothing if it holds no data. Counts are added to `counts`."""
    text = text.partition("#")[0]
    if "." in text:
        return text
    words = text.split()
    if all(re.fullmatch(r"-?\d{1,12}", word) for word in words) and len(words) <= 3:
        counts += map(int, words)
        return ""
    return "" if not counts and words[0].lower() == "groops" else text


def _variables(source: Source, held: _Type, values: Array) -> dict[str, Array]:
    """GROOPS fills what it does not know with zeros."""
    variables, start = {}, 0
    for name in held.variables:
        width = len(VARIABLES[name].columns)
        part, start = values[:, start : start + width], start + width
        if name in ("position", "velocity", "covariance", "quaternion"):
            part = np.where(part.any(axis=1, keepdims=True), part, np.nan)
        if name == "gradients":
            part = np.where(part.any(axis=0), part, np.nan)
        if np.nan_to_num(part).any() or (name in held.variables[:1] and held.kind != "ranging"):
            variables[name] = part if VARIABLES[name].dimension else part[:, 0]
    if not variables:
        raise source.error("all of its values are zero.", "Leave this file out.")
    return variables


def _exists(location: str) -> bool:
    system, path = filesystem(location)
    return bool(system.exists(path))


def _with_covariance(orbit: xr.Dataset, source: Source) -> xr.Dataset:
    companion = covariance_file(source.name)
    if companion is None:
        return orbit
    if not _exists(companion):
        if "kinematicOrbit" in source.filename and not _exists(source.name):
            source.warn(
                "the covariance file of an orbit is not read from an archive. Unpack both into a folder."
            )
        return orbit
    errors = _read_file(open_source(companion))
    if "covariance" not in errors or not np.isin(orbit["time"].values, errors["time"].values).all():
        cause = f"{companion} does not hold a covariance for each of its epochs."
        raise source.error(cause, "Fetch both files again, or remove that one.")
    return orbit.assign(covariance=errors["covariance"].sel(time=orbit["time"]))


def _columns(part: xr.Dataset, held: _Type) -> Array:
    rows = part.sizes["time"]
    absent = {name: np.full((rows, len(VARIABLES[name].columns)), np.nan) for name in held.variables}
    return np.column_stack([part[name].values if name in part else blank for name, blank in absent.items()])


def _has_values(part: xr.Dataset, held: _Type) -> np.ndarray:
    known = np.isfinite(_columns(part, held))
    return np.array(known[:, :3].all(axis=1) if held.kind == "orbit" else known.any(axis=1))


def _lines(data: xr.Dataset, number: int) -> Iterator[str]:
    held = _TYPES[number]
    titles = [column for name in held.variables for column in VARIABLES[name].columns]
    yield f"groops instrument version=20200123\n# {held.name}\n{number:11d} {1:10d}\n"
    yield f"# Time [MJD] {' '.join(titles)}{' ax ay az' * (held.kind == 'orbit')}\n{data.sizes['time']:11d}\n"
    for part in in_parts(data):
        values = np.nan_to_num(_columns(to_frame(part, "GCRS") if kind_of(part) == "orbit" else part, held))
        padded = np.pad(values, ((0, 0), (0, held.widths[-1] - values.shape[1])))
        yield from format_rows(part["time"].values, padded, " %25.18e" * held.widths[-1])


def _kind(source: Source) -> str:
    held = _TYPES.get(_number(source) or 0)
    return held.kind if held else "other GROOPS instrument"


FORMAT = Format(
    "GROOPS instrument",
    lambda source: _number(source) is not None,
    read_instrument,
    _kind,
    suffixes=(".groops",),
    write=write_instrument,
)
