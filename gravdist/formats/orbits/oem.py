"""The CCSDS Orbit Ephemeris Message (502.0-B), read in KVN and XML and written in KVN."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import SECOND, format_epoch
from gravdist.errors import InputError
from gravdist.formats.access.ccsds import Segment, is_message, segments
from gravdist.formats.access.output import in_parts, one_line, warn_of_omitted, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.merging import merge, stack_satellites
from gravdist.formats.orbits.checks import require_orbit
from gravdist.formats.orbits.frames import KNOWN_FRAMES, from_labelled, nearest_frame
from gravdist.formats.registry import Format
from gravdist.messages import warn
from gravdist.schema import series, to_components, to_tensor

_STATE = ["position", "velocity"]


def read_oem(source: Source) -> Iterator[xr.Dataset]:
    objects: dict[str, list[tuple[Segment, xr.Dataset]]] = {}
    found = segments(source, "stateVector")
    for segment in found:
        objects.setdefault(segment.value("OBJECT_NAME"), []).append((segment, _orbit(segment)))
    _check_ending(*objects[found[-1].value("OBJECT_NAME")][-1])
    yield stack_satellites({name: _joined(source, parts) for name, parts in objects.items()})


def write_oem(data: xr.Dataset, location: str) -> None:
    """Write GPS time, and 17 digits of each number. Each satellite is a segment."""
    require_orbit(data, location)
    if "velocity" not in data:
        raise InputError(
            f"{location}: an OEM needs velocities, and this orbit has none.", "Write an .sp3 or .csv."
        )
    warn_of_omitted(data, _STATE, location)
    write_lines(location, _lines(data[_STATE], location))


def _orbit(segment: Segment) -> xr.Dataset:
    error, centre, label = (
        segment.source.error,
        segment.value("CENTER_NAME"),
        segment.value("REF_FRAME").upper(),
    )
    if centre.upper() != "EARTH":
        raise error(
            f"its centre is {centre}, not the Earth.", "Export the orbit about the Earth.", segment.line
        )
    if nearest_frame(label) is None:
        raise error(f"the frame {label} is not known.", f"Export the orbit in {KNOWN_FRAMES}.", segment.line)
    times, values = segment.table((6, 9), "a state: the epoch, x y z in km and vx vy vz in km/s")
    position, velocity = values.reshape(-1, 2, 3).swapaxes(0, 1) * 1e3
    covariance = _covariance(segment, times, position, velocity)
    data = series(times, position=position, velocity=velocity, covariance=covariance)
    data = from_labelled(data, label, segment.source, segment.time_of("REF_FRAME_EPOCH"))
    data.encoding["source"] = f"{segment.source} (segment at line {segment.line})"
    return data


def _covariance(segment: Segment, times: Times, position: Array, velocity: Array) -> Array | None:
    """Of the positions, in the frame of the states, if the segment gives one for each state."""
    if not segment.covariances:
        return None
    source, label = segment.source, segment.value("REF_FRAME").upper()
    frames = {keys.get("COV_REF_FRAME", label).upper() for _, keys, _ in segment.covariances}
    epochs = segment.times([(line, keys.get("EPOCH", "")) for line, keys, _ in segment.covariances])
    is_orbital = frames <= {"RTN", "RSW", "RIC", "QSW"} and nearest_frame(label) == "GCRS"
    if not np.array_equal(epochs, times) or not (is_orbital or frames == {label}):
        source.warn(
            f"its {len(epochs)} covariances are left out. They are read where each state has one, "
            "in the frame of the states or in the RTN axes of inertial states."
        )
        return None
    lower = np.empty((len(times), 6))
    for index, (line, _, words) in enumerate(segment.covariances):
        try:
            if len(words) != 21:
                raise ValueError(words)
            lower[index] = [number(word) for word in words[:6]]
        except ValueError:
            raise source.unreadable(line, " ".join(words), "the 21 numbers of a covariance") from None
    components = lower[:, [0, 2, 5, 1, 3, 4]] * 1e6
    if not is_orbital:
        return components
    axes = orbital_rotation(position, velocity)[:, [2, 0, 1]]
    return to_components(axes.swapaxes(-1, -2) @ to_tensor(components) @ axes)


def _check_ending(segment: Segment, orbit: xr.Dataset) -> None:
    times, stop = orbit["time"].values, segment.time_of("USEABLE_STOP_TIME") or segment.time_of("STOP_TIME")
    step = np.median(np.abs(np.diff(times) / SECOND)) if len(times) > 1 else 1.0
    if stop is not None and (stop - times.max()) / SECOND > 0.999 * step:
        raise segment.source.error(
            f"the file is cut off: its states end at {format_epoch(times.max())}, before its STOP_TIME.",
            "Fetch it again, or correct STOP_TIME if it is whole.",
        )


def _joined(source: Source, parts: list[tuple[Segment, xr.Dataset]]) -> xr.Dataset:
    """Where segments overlap, as at a manoeuvre, the later one holds from the start of its usable span."""
    orbits = [merge([orbit]) for _, orbit in parts if orbit.sizes["time"]]
    starts = [segment.time_of("USEABLE_START_TIME") for segment, orbit in parts if orbit.sizes["time"]]
    for index in range(1, len(orbits)):
        earlier, later = orbits[index - 1], orbits[index]
        first = later["time"].values[0]
        if earlier.sizes["time"] and earlier["time"].values[0] < first <= earlier["time"].values[-1]:
            start = starts[index] or first
            orbits[index - 1], orbits[index] = (
                earlier.sel(time=earlier["time"] < start),
                later.sel(time=later["time"] >= start),
            )
            source.warn(f"two segments overlap; from {format_epoch(start)} on the later one is used.")
    return merge(orbits)


def _lines(data: xr.Dataset, location: str) -> Iterator[str]:
    yield f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {np.datetime64('now')}\nORIGINATOR = gravdist\n"
    several = "satellite" in data.dims
    for index, name in enumerate(
        data["satellite"].values if several else [data.attrs.get("satellite", "UNKNOWN")]
    ):
        orbit = data.isel(satellite=index, missing_dims="ignore")
        known = np.concatenate(
            [np.isfinite(_states(part)).sum(axis=1, dtype="u1") for part in in_parts(orbit)]
        )
        if lost := np.count_nonzero((known < 6) & (known >= several)):  # one of several may be absent
            warn(f"{location} leaves out {lost} epochs of {name} that lack a full state.")
        if not (known == 6).any():
            continue
        stamps = orbit["time"].values[known == 6][[0, -1]].astype(str)
        metadata = {
            "OBJECT_NAME": one_line(name),
            "OBJECT_ID": "UNKNOWN",
            "CENTER_NAME": "EARTH",
            "REF_FRAME": "GCRF" if data.attrs.get("frame") == "GCRS" else "ITRF",
            "TIME_SYSTEM": "GPS",
            "START_TIME": stamps[0],
            "STOP_TIME": stamps[-1],
        }
        yield (
            "\nMETA_START\n"
            + "".join(f"{key} = {value}\n" for key, value in metadata.items())
            + "META_STOP\n\n"
        )
        template = "%s" + " %23.16e" * 6 + "\n"
        for part in in_parts(orbit):
            whole = np.isfinite(states := _states(part)).all(axis=1)
            rows = zip(part["time"].values[whole].astype(str), states[whole].tolist(), strict=True)
            yield from (template % (stamp, *state) for stamp, state in rows)


def _states(orbit: xr.Dataset) -> Array:
    return np.hstack([orbit[name].values for name in _STATE]) / 1e3


FORMAT = Format(
    "CCSDS OEM",
    lambda source: is_message(source, "OEM"),
    read_oem,
    "orbit",
    suffixes=(".oem",),
    write=write_oem,
)
