"""The records of a regular GSM file in one call, which is several times faster than line by line."""

import io

import numpy as np

from gravdist.formats.access.source import Source
from gravdist.formats.fields.coefficients import Terms

_RECORD = np.dtype([("key", "S7"), ("place", np.int32, 2), ("values", float, 4), ("period", "S16", 2)])


def add_regular_records(terms: Terms, source: Source, header_lines: int) -> set[tuple[str, ...]]:
    """Add them to `terms` and give their periods, if each line below the header is a whole GRCOF2 record.

    Otherwise nothing is done, and the reader that goes line by line names what is wrong.
    """
    *header, body = source.read_bytes().split(b"\n", header_lines)
    if len(header) != header_lines or not body.startswith(b"GRCOF2") or not body.endswith(b"\n"):
        return set()
    try:
        records = np.loadtxt(io.BytesIO(body), _RECORD, comments=None, usecols=range(9), ndmin=1)
    except ValueError:
        return set()
    is_regular = (records["key"] == b"GRCOF2").all() and np.isfinite(records["values"]).all()
    if not is_regular or len(records) != np.count_nonzero(np.frombuffer(body, np.uint8) == ord("\n")):
        return set()
    terms.add_static(header_lines + 1, np.hstack([records["place"], records["values"]]))
    periods = records["period"]
    others = periods[(periods[:, 0] != periods[0, 0]) | (periods[:, 1] != periods[0, 1])]
    return {tuple(stamp.decode("latin-1") for stamp in pair) for pair in [periods[0], *others]}
