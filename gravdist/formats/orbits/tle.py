"""Two-line element sets, and the orbit that SGP4 gives from them."""

import re
from collections.abc import Iterator

import erfa
import numpy as np
import xarray as xr
from sgp4.api import SGP4_ERRORS, Satrec
from sgp4.io import compute_checksum

from gravdist.arrays import Times, rotate_back
from gravdist.earth.time import DAY, MJD_ZERO, add_seconds, format_epoch, from_gps, julian_date
from gravdist.errors import InputError
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import in_gps_time
from gravdist.formats.orbits.frames import frame_rotation
from gravdist.formats.registry import Format
from gravdist.messages import warn
from gravdist.schema import series

_STALE, _USELESS = 3, 30  # days from the nearest epoch
_FIRST = re.compile(r"1 [ \w]{5}.{10} [ \d]{5}\.\d{8} [-+ 0]\.\d{8}( [-+ ][ \d]{5}[-+ ]\d){2} . [ \d]{4}\d?")
_SECOND = re.compile(
    r"2 [ \w]{5}( [ \d]{3}\.\d{4}){2} [ \d]{7}( [ \d]{3}\.\d{4}){2} [ \d]{2}\.\d{8}[ \d]{0,6}"
)
_SIGNATURE = re.compile(r"^\s*1\s+\w{1,5}.*\d{5}\.\d{4}.*\n\s*2\s+\w{1,5}\s", re.MULTILINE)
_DATA_LINE = re.compile(r"[12]\s+\w{1,6}\s.{20}")


def read_tle(source: Source) -> Iterator[xr.Dataset]:
    """The sets as text, `line1` and `line2`, at their epochs. Of two for one epoch the later one counts."""
    rows = [(line, text.strip()) for line, text in source.lines()]
    rows = [(line, text) for line, text in rows if _DATA_LINE.match(text) or re.match(r"[12] \d{5}", text)]
    for index, (line, text) in enumerate(rows):
        if not (_FIRST, _SECOND)[index % 2].fullmatch(text):
            raise source.unreadable(line, text, f"line {index % 2 + 1} of a TLE, with its fixed columns")
        if len(text) == 69 and int(text[68]) != compute_checksum(text):
            raise source.error("the checksum of this TLE line is wrong.", "Fetch the elements again.", line)
    if len(rows) % 2:
        raise source.cut_off("the last TLE lacks its second line", rows[-1][0])
    satellites: dict[str, dict[np.datetime64, tuple[str, str]]] = {}
    for (_, first), (line, second) in zip(rows[::2], rows[1::2], strict=True):
        if first[2:7] != second[2:7]:
            raise source.error(
                "the two lines are of different satellites.", "Fetch the elements again.", line
            )
        satellites.setdefault(first[2:7].strip(), {})[_epoch(Satrec.twoline2rv(first, second))] = (
            first,
            second,
        )
    if len(satellites) != 1:
        raise source.error(f"it holds TLEs of {len(satellites)} satellites.", "Keep those of one.")
    [(name, sets)] = satellites.items()
    lines = np.array(list(sets.values()), dtype=object)
    data = series(in_gps_time(list(sets), "UTC", source)).assign(
        line1=("time", lines[:, 0]), line2=("time", lines[:, 1])
    )
    yield data.assign_attrs(satellite=name)


def is_elements(data: xr.Dataset) -> bool:
    return "line1" in data and "line2" in data


def propagate(elements: xr.Dataset, times: Times) -> xr.Dataset:
    """The GCRS orbit at `times`, each from the set whose epoch is nearest. It is good to kilometres."""
    source, epochs = elements.encoding.get("source", "The TLEs"), elements["time"].values
    nearest = np.searchsorted(epochs[:-1] + np.diff(epochs) // 2, times)
    age = np.abs(times - epochs[nearest]) / DAY
    distance = (
        f"{source}: the TLE nearest to {format_epoch(times[age.argmax()])} is {age.max():.0f} days away"
    )
    if age.max() > _USELESS:
        raise InputError(f"{distance}.", "Fetch elements for the dates of the data.")
    if age.max() > _STALE:
        warn(f"{distance}, so the orbit may be far off.")
    day, fraction = julian_date(from_gps(times, "UTC"))
    states = np.empty((2, len(times), 3))
    for index in np.unique(nearest):
        rows = nearest == index
        satellite = Satrec.twoline2rv(elements["line1"].values[index], elements["line2"].values[index])
        errors, states[0, rows], states[1, rows] = satellite.sgp4_array(day[rows], fraction[rows])
        if errors.any():
            cause = f"{source}: SGP4 fails on the TLE of {format_epoch(epochs[index])}"
            raise InputError(
                f"{cause}: {SGP4_ERRORS[errors.max()]}.", "Remove that set, or fetch a nearer one."
            )
    position, velocity = rotate_back(frame_rotation("TEME", times), 1e3 * states)
    return series(times, frame="GCRS", position=position, velocity=velocity)


def _epoch(satellite: Satrec) -> np.datetime64:
    midnight = add_seconds(MJD_ZERO, (satellite.jdsatepoch - erfa.DJM0) * 86_400)
    return add_seconds(midnight, [round(satellite.jdsatepochF * 86_400, 6)])[0]


FORMAT = Format("TLE", lambda source: bool(_SIGNATURE.search(source.head[:4000])), read_tle, "orbit")
