"""GPS1B of GRACE and GRACE-FO, under the names and in the units of RINEX 2."""

import re
import struct
from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.earth.signals import WAVELENGTHS
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.gnss.table import OBSERVATIONS, SLIP, by_satellite, observation_units
from gravdist.formats.grace.header import Header, find_header, read_header
from gravdist.formats.grace.products import EPOCH
from gravdist.formats.registry import Format

_TYPES = ("C1", "P1", "P2", "LA", "L1", "L2")  # by bit of the product flag
_CELLS = "d" * 6 + "H" * 6 + "ddHH"  # of a binary record, by the same bits
_PHASES = {"LA": (0, 0b0101), "L1": (0, 0b0101), "L2": (1, 0b1010)}  # frequency; bits of breaks and slips
_START = struct.Struct(">iicbbHB")
_OCCULTATION = 2
_SIGNATURE = re.compile(r"^FILE TYPE ipGPS1B|^ *title:.*Level-1B GPS Phase", re.M)

Record = tuple[float, ...]  # seconds, microseconds, spacecraft, PRN, antenna, quality, then `_TYPES`


def read_gps1b(source: Source) -> Iterator[xr.Dataset]:
    header = read_header(source)
    rows = np.array(list(_binary(header) if header.is_binary else _text(header))).reshape(-1, 6 + len(_TYPES))
    if header.records not in (None, len(rows)):
        source.warn(f"the header counts {header.records} records, but the file holds {len(rows)}.")
    rows = rows[rows[:, 4] != _OCCULTATION]
    seconds, microseconds, craft, prn, antenna, quality = rows[:, :6].astype(np.int64).T
    if len(set(craft)) > 1 or len(set(antenna)) > 1:
        raise source.error("its records mix satellites or navigation antennas.", "Split the file.")
    columns = dict(zip(_TYPES, rows[:, 6:].T, strict=True))
    for name, (frequency, bits) in _PHASES.items():
        columns |= {name: columns[name] / WAVELENGTHS[frequency], name + SLIP: quality & bits > 0}
    times = EPOCH + (seconds * 1_000_000 + microseconds).astype("timedelta64[us]")
    named = {name: (values, observation_units(name)) for name, values in columns.items()}
    data = by_satellite(source, times, np.char.mod("G%02d", prn), named)
    yield data.assign_attrs(marker=f"GRACE {chr(craft[0])}")


def _present(product: int, cells: list[float]) -> list[float]:
    values = iter(cells)
    return [next(values) if product >> bit & 1 else np.nan for bit in range(len(_TYPES))]


def _text(header: Header) -> Iterator[Record]:
    skip = header.length_in_lines()
    for line, text in header.source.lines():
        if line <= skip or not text.strip() or text.startswith("# End of YAML"):
            continue
        try:
            seconds, fraction, craft, prn, antenna, product, quality, *cells = text.split()
            if len(cells) != product.count("1") or len(craft) != 1 or len(seconds) > 9 or len(fraction) > 6:
                raise ValueError(text)
            start = int(seconds), int(fraction), ord(craft), int(prn), int(antenna), int(quality, 2)
            yield *start, *_present(int(product, 2), [number(cell) for cell in cells[: len(_TYPES)]])
        except ValueError:
            raise header.source.unreadable(line, text, "a GPS1B record") from None


def _binary(header: Header) -> Iterator[Record]:
    content, at = header.source.read_bytes(), header.length_in_bytes()
    try:
        while at < len(content):
            seconds, fraction, craft, prn, antenna, product, quality = _START.unpack_from(content, at)
            layout = ">" + "".join(cell for bit, cell in enumerate(_CELLS) if product >> bit & 1)
            cells = list(struct.unpack_from(layout, content, at + _START.size))
            yield seconds, fraction, ord(craft), prn, antenna, quality, *_present(product, cells)
            at += _START.size + struct.calcsize(layout)
    except struct.error:
        raise header.source.cut_off("it ends in the middle of a record") from None


def _recognises(source: Source) -> bool:
    """Asked before the reader of the other Level-1B products, which would take any such header."""
    header = find_header(source)
    return header is not None and (header.product == "GPS1B" or bool(_SIGNATURE.search(header.text)))


def _label(source: Source) -> str:
    header = read_header(source)
    return str(header.value("platform") or header.value("SATELLITE NAME"))


FORMAT = Format("GRACE GPS1B", _recognises, read_gps1b, OBSERVATIONS, _label)
