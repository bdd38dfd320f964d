"""Read a table's rows cell by cell: slower than NumPy, but tolerant and exact in blame."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array, Times
from gravdist.formats.access.text import number
from gravdist.formats.access.times import in_gps_time
from gravdist.formats.tables.dates import DateReader, iso_times
from gravdist.formats.tables.header import (
    COMMENT_MARKS,
    Header,
    check_remark,
    setting,
    take_units,
    units_in,
)

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[-+−]?\d{1,3}([ ,.'\xa0\u202f])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")
_FAILED_FORMULA = re.compile(r"#(N/A|[A-Z/0]+[!?])")


@dataclass(frozen=True)
class Rows:
    """A block of a table, in GPS time and SI units."""

    header: Header
    times: Times
    numbers: dict[str, Array]
    labels: Sequence[str] = ()  # with their `lines`, if there is such a column
    lines: Sequence[int] = ()


class RowReader:
    """Reads the rows below one header, block after block."""

    def __init__(self, header: Header, delimiter: str | None = None) -> None:
        self.header = header
        self._delimiter = delimiter
        self._dates = DateReader(header)
        self._units: list[str] | None = None  # the row of them
        self._has_begun = self.awaits_units = False

    def read(self, rows: Iterable[tuple[int, list[str]]]) -> Rows | None:
        """`rows` are line numbers and cells."""
        header = self.header
        kept = [(line, cells) for line, row in rows if (cells := self._cells(line, row))]
        if not kept:
            return None
        lines = [line for line, _ in kept]
        columns = list(zip(*(cells for _, cells in kept), strict=True))
        stamps = [" ".join(parts) for parts in zip(*(columns[index] for index in header.time), strict=True)]
        numeric = {name: columns[index] for name, index in header.numbers.items()}
        self._check_marks(numeric, lines)
        values = {name: self._numbers(name, column, lines) for name, column in numeric.items()}
        labels = [] if header.label is None else [cell.removeprefix("'") for cell in columns[header.label]]
        times, in_leap = self._times(stamps, lines)
        return self.converted(times, values, labels, lines, in_leap)

    def converted(
        self,
        times: Times,
        values: dict[str, Array],
        labels: Sequence[str] = (),
        lines: Sequence[int] = (),
        in_leap: list[bool] | bool = False,
    ) -> Rows:
        """From the table's own time scale and units."""
        header, self._has_begun = self.header, True
        if header.utc_line and "time_scale" not in header.settings:
            header.source.warn(
                f"line {header.utc_line} speaks of UTC, but the times are taken as GPS time. "
                "Add a first line '# time_scale = UTC' or '# time_scale = GPS'."
            )
        header.utc_line = None
        numbers = {name: column * header.factors.get(name, 1.0) for name, column in values.items()}
        times = in_gps_time(times, header.settings.get("time_scale", "GPS"), header.source, in_leap)
        return Rows(header, times, numbers, labels, lines)

    def _cells(self, line: int, row: list[str]) -> tuple[str, ...] | None:
        """The cells of a row of data, or None for any other. The garbage collector passes tuples by."""
        header, cells = self.header, [cell.strip() for cell in row]
        if not any(cells) or (not cells[0][:2].isdigit() and self._take_remark(line, cells)):
            return None
        if len(cells) < header.width or any(cells[len(header.titles) :]):
            raise header.source.error(
                f"cannot read the row: it has {len(cells)} cells, but the header {len(header.titles)}.",
                "Complete or remove it. Numbers with decimal commas need semicolons or tabs between them.",
                line,
            )
        if self.awaits_units:
            cause = "the header is repeated without its row of units."
            raise header.source.error(cause, "Repeat that too, or split the file here.", line)
        self._has_begun = True
        return tuple(cells[: header.width])

    def _take_remark(self, line: int, cells: list[str]) -> bool:
        """Whether the row is a comment, a row of units, or a repeat of the header or of a setting."""
        header = self.header
        is_comment = cells[0].startswith(COMMENT_MARKS) and not _FAILED_FORMULA.fullmatch(cells[0])
        if _letters(cells) == _letters(header.titles):
            self.awaits_units = self._units is not None
            return True
        if entry := setting(",".join(cells)) or setting(" ".join(cells)):
            if header.settings.get(entry[0]) != entry[1]:
                cause = f"the {entry[0]} is set below the header."
                raise header.source.error(cause, "Move the line to the top, or split the file here.", line)
            return True
        if is_comment and header.columns.are_named_by([cells[0].lstrip("#% "), *cells[1:]]):
            raise header.source.error("another header begins.", "Split the file here.", line)
        if (units := units_in(header, cells)) and (is_comment or self._units or not self._has_begun):
            self._take_units(line, units)
            return True
        if is_comment:
            check_remark(header.source, line, " ".join(cells))
        return is_comment

    def _take_units(self, line: int, units: list[str]) -> None:
        if self._units is None and not self._has_begun:
            take_units(self.header, units, line)
        elif units != self._units:
            cause = f"{' '.join(units).strip()[:120]!r} is neither data nor the header's row of units."
            raise self.header.source.error(cause, "Remove the line, or split the file here.", line)
        self._units, self.awaits_units = units, False

    def _times(self, stamps: list[str], lines: list[int]) -> tuple[Times, list[bool] | bool]:
        try:
            return iso_times(np.array(stamps, dtype="S")), False
        except ValueError:
            return self._dates.read(stamps, lines)

    def _check_marks(self, columns: dict[str, tuple[str, ...]], lines: list[int]) -> None:
        """Refuse what leaves 1,234 to be either of two numbers."""
        text = " ".join(" ".join(column) for column in columns.values())
        if "," not in text or ("." not in text and self._delimiter != ","):
            return
        error, remedy = self.header.source.error, "Use one mark, and no thousands separators."
        seen: dict[str, str] = {}
        commas = []
        for line, cells in zip(lines, zip(*columns.values(), strict=True), strict=True):
            commas += [(line, cell) for cell in cells if "," in cell]
            for cell in cells:
                seen.setdefault(re.sub(r"[^.,]", "", cell)[-1:], cell)
            if "," in seen and "." in seen:
                cause = f"{seen[',']!r} and {seen['.']!r} leave it ambiguous which is the decimal mark."
                raise error(cause, remedy, line)
        if all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
            line, cell = commas[0]
            raise error(f"the comma in {cell!r} may mark either decimals or thousands.", remedy, line)

    def _numbers(self, name: str, cells: Sequence[str], lines: list[int]) -> Array:
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = number(cell.replace(",", "."))
            except ValueError:
                if grouped := _GROUPED.fullmatch(cell):
                    values[index] = number(cell.replace(grouped[1], "").replace(",", "."))
                elif cell.lower() in _MISSING:
                    values[index] = np.nan
                else:
                    raise self.header.source.unreadable(
                        lines[index], cell, f"a number in column {name}"
                    ) from None
        return values


def _letters(cells: list[str]) -> str:
    return "".join("".join(cells).split()).lstrip("#%")
