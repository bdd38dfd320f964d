"""Rows of a modified Julian date in GPS time, with more digits than a double holds, and numbers."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation

import numpy as np

from gravdist.arrays import Array, Times
from gravdist.earth.time import DAY, MJD_ZERO
from gravdist.formats.access.columns import parse_columns
from gravdist.formats.access.source import Source
from gravdist.formats.access.times import counted_times


def parse_rows(
    source: Source, first: int, lines: list[str], width: int, expected: str
) -> tuple[Times, Array]:
    """The times and `width` values of `lines`, which begin at line `first` and may be blank."""
    rows = parse_columns(source, first, lines, [("mjd", "U40"), ("values", "f8", (width,))], expected)
    counts = []
    for index, word in enumerate(rows["mjd"].tolist()):
        try:
            if not 15_020 < (day := Decimal(word)) < 124_000:
                raise InvalidOperation
        except InvalidOperation:
            line = first + [at for at, text in enumerate(lines) if text.strip()][index]
            raise source.unreadable(line, word, "a modified Julian date") from None
        whole, _, fraction = f"{day:f}".partition(".")
        counts.append((whole, fraction))
    times = counted_times(MJD_ZERO, 86_400, counts) if counts else np.empty(0, "datetime64[ns]")
    return times, rows["values"]


def format_rows(times: Times, values: Array, template: str) -> Iterator[str]:
    """Each time with 18 decimals, followed by its values as `template` says."""
    days, rest = np.divmod(times - MJD_ZERO, DAY)
    for day, nanoseconds, row in zip(
        days.tolist(), rest.astype(np.int64).tolist(), values.tolist(), strict=True
    ):
        yield f"{day}.{(nanoseconds * 10**9 + 43_200) // 86_400:018d}{template % tuple(row)}\n"
