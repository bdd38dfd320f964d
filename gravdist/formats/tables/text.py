"""Tables as lines of text: CSV and its dialects."""

import csv
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from gravdist.formats.access.output import one_line
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number
from gravdist.formats.tables.dates import iso_times
from gravdist.formats.tables.header import Columns, Header, locate, read_header, split
from gravdist.formats.tables.rows import RowReader, Rows

_TIME_OF_DAY = re.compile(r"(?<=\d) +(?=\d\d?:\d\d)")


def titles_of(source: Source, columns: Columns) -> list[str]:
    """The cells of its header; none if it is no such table."""
    lines = source.head.split("\n")
    found = locate(lines, columns)
    return split(lines[found[0]], found[1]) if found else []


def read_rows(source: Source, columns: Columns) -> Iterator[Rows]:
    blocks = source.blocks()
    _, lines = next(blocks)
    index, delimiter = locate(lines, columns) or (0, None)
    header = read_header(source, columns, lines[:index], split(lines[index], delimiter))
    reader = RowReader(header, delimiter)
    # A row of units is a block of its own, so that the data below it stay fit for NumPy's parser.
    start = next((at for at in range(index + 1, len(lines)) if re.search(r"\d\d", lines[at])), len(lines))
    for first, block in chain([(index + 2, lines[index + 1 : start]), (start + 1, lines[start:])], blocks):
        rows = _read_clean(reader, block, delimiter) or reader.read(_cells(header, first, block, delimiter))
        if ends_in_cut_number(block):
            source.warn("the last line has no line end and a short last number. Was the file cut off?")
        if rows:
            yield rows


def inert(name: object) -> str:
    """On one line, and with the apostrophe that keeps a spreadsheet from running it as a formula."""
    text = one_line(name)
    return "'" + text if text.startswith(("=", "+", "-", "@", "'")) else text


def text_cell(name: object) -> str:
    text = inert(name)
    return text if text.isalnum() else '"' + text.replace('"', '""') + '"'


def _read_clean(reader: RowReader, lines: list[str], delimiter: str | None) -> Rows | None:
    """NumPy's parser, for a block without any oddity. Gives None if there is one."""
    header = reader.header
    is_plain = len(header.time) == 1 and header.label is None and not reader.awaits_units
    if not is_plain or not any(map(str.strip, lines)):
        return None
    types = ["S1"] * len(header.titles)
    types[header.time[0]] = "S48"
    for index in header.numbers.values():
        types[index] = "f8"
    dtype = [(f"f{index}", kind) for index, kind in enumerate(types)]
    try:
        table = np.loadtxt(lines, dtype, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        times = iso_times(table[f"f{header.time[0]}"])
    except ValueError:
        return None
    values = {name: table[f"f{index}"] for name, index in header.numbers.items()}
    has_comments = types[0] == "S1" and np.isin(table["f0"], [b"#", b"%"]).any()
    has_lost_lines = len(table) < len(lines) - lines.count("\n")  # to a quote left open
    if has_comments or has_lost_lines or any(np.isinf(column).any() for column in values.values()):
        return None
    return reader.converted(times, values)


def _cells(
    header: Header, first: int, lines: list[str], delimiter: str | None
) -> Iterator[tuple[int, list[str]]]:
    if delimiter is None and len(header.time) == 1:
        lines = [_TIME_OF_DAY.sub("T", text, count=1) for text in lines]
    if delimiter is None:
        lines, delimiter = [" ".join(text.split()) for text in lines], " "
    rows, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    remedy = "Look for a quote left open."
    try:
        for cells in rows:
            if any(text.count(delimiter) >= header.width - 1 for text in lines[start + 1 : rows.line_num]):
                raise header.source.error("a quoted cell runs on into the rows below.", remedy, first + start)
            yield first + start, cells
            start = rows.line_num
    except csv.Error as error:
        raise header.source.error(f"{error}.", remedy, first + start) from None
