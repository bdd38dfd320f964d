"""The CCSDS Orbit Ephemeris Message (502.0-B), read in KVN and XML and written in KVN."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.earth.time import SECOND, format_epoch
from gravdist.errors import InputError
from gravdist.formats.access.ccsds import Segment, is_message, segments
from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.merging import merge, stack_satellites
from gravdist.formats.orbits.checks import frame_named, from_eme2000, require_orbit
from gravdist.formats.registry import Format
from gravdist.formats.selection import select_satellite
from gravdist.messages import warn
from gravdist.schema import series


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
    write_lines(location, _lines(data, location))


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
    mean_equinox = label in ("EME2000", "J2000")
    frame = "GCRS" if mean_equinox else frame_named(label)
    if frame not in ("GCRS", "ITRS"):
        raise error(
            f"the frame {label} is not supported.", "Export it in GCRF, EME2000 or an ITRF.", segment.line
        )
    times, values = segment.table((6, 9), "a state: the epoch, x y z in km and vx vy vz in km/s")
    states = values.reshape(-1, 2, 3) * 1e3
    position, velocity = (from_eme2000(states) if mean_equinox else states).swapaxes(0, 1)
    data = series(times, frame=frame, position=position, velocity=velocity)
    data.encoding["source"] = f"{segment.source} (segment at line {segment.line})"
    return data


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
    for name in data["satellite"].values if several else [data.attrs.get("satellite", "UNKNOWN")]:
        orbit = select_satellite(data, name, location) if several else data
        states = np.hstack([orbit["position"].values, orbit["velocity"].values]) / 1e3
        whole = np.isfinite(states).all(axis=1)
        if not whole.all():
            warn(f"{location} leaves out {np.count_nonzero(~whole)} epochs of {name} that lack a full state.")
        if not whole.any():
            continue
        stamps = orbit["time"].values[whole].astype(str)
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
        yield from (
            template % (stamp, *state) for stamp, state in zip(stamps, states[whole].tolist(), strict=True)
        )


FORMAT = Format(
    "CCSDS OEM",
    lambda source: is_message(source, "OEM"),
    read_oem,
    "orbit",
    suffixes=(".oem",),
    write=write_oem,
)
