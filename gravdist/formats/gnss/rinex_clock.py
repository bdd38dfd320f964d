"""RINEX clock files. The satellites' clocks become the variable `clock`, in seconds."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.output import warn_of_omitted, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number, separated
from gravdist.formats.access.times import calendar_stamp, stamp_times
from gravdist.formats.gnss.header import END, calendar, header_line, is_rinex, time_scale
from gravdist.formats.gnss.table import by_satellite
from gravdist.formats.registry import Format

_OTHER_RECORDS = ("AR", "CR", "DR", "MS")


def read_clocks(source: Source) -> Iterator[xr.Dataset]:
    lines, system = source.lines(), ""
    for _, text in lines:
        if "TIME SYSTEM ID" in text:
            system = text.partition("TIME SYSTEM ID")[0]
        if text.rstrip().endswith(END):
            break
    else:
        raise source.cut_off("the header does not end")
    stamps, names, offsets = [], [], []
    epoch: list[str] = []
    stamp, continued = (0, False), False
    for line, text in lines:
        if not (words := separated(text).split()):
            continue
        if continued and not words[0].isalpha():  # rates and their errors
            continued = False
            continue
        try:
            continued = int(words[8]) > 2
            if words[0] in _OTHER_RECORDS:
                continue
            if words[0] != "AS" or len(words[1]) != 3 or words[9][-3] not in "+-":  # a whole exponent
                raise ValueError(text)
            if words[2:8] != epoch:
                epoch, stamp = words[2:8], calendar_stamp(words[2:8])
            offsets.append(number(words[9]))
        except (ValueError, IndexError):
            raise source.unreadable(line, text, "a RINEX clock record") from None
        stamps.append(stamp)
        names.append(words[1])
    times = stamp_times(stamps, time_scale(source, source.head.split("\n"), system), source)
    yield by_satellite(source, times, np.array(names), {"clock": (np.array(offsets), "s")})


def write_clocks(data: xr.Dataset, location: str) -> None:
    if "clock" not in data or not ("satellite" in data.dims or "satellite" in data.attrs):
        raise InputError(f"{location}: the data hold no clocks of satellites.", "Name an SP3 or clock file.")
    warn_of_omitted(data, ["clock"], location)
    several = data if "satellite" in data.dims else data.expand_dims(satellite=[data.attrs["satellite"]])
    write_lines(location, _lines(several))


def _lines(data: xr.Dataset) -> Iterator[str]:
    yield header_line(f"{3.0:9.2f}{'':11}{'CLOCK DATA':20}G", "RINEX VERSION / TYPE")
    yield header_line("gravdist", "PGM / RUN BY / DATE")
    yield header_line("   GPS", "TIME SYSTEM ID")
    yield header_line("     1    AS", "# / TYPES OF DATA")
    yield header_line("", END)
    names = data["satellite"].values
    for time, offsets in zip(data["time"].values, data["clock"].values.T, strict=True):
        epoch = calendar(time, 6)
        for row in np.flatnonzero(np.isfinite(offsets)):
            yield f"AS {names[row]:<4} {epoch}  1   {offsets[row]:19.12E}\n"


FORMAT = Format(
    "RINEX clocks",
    lambda source: is_rinex(source, "C"),
    read_clocks,
    "GNSS clocks",
    suffixes=(".clk",),
    write=write_clocks,
)
