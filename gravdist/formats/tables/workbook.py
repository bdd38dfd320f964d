"""Tables in .xlsx workbooks, through the optional openpyxl."""

import io
import zipfile
from collections.abc import Iterator
from datetime import date, time
from itertools import islice
from typing import Any

import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.archives import is_workbook
from gravdist.formats.access.compression import too_large
from gravdist.formats.access.limits import MAX_COLUMNS, MAX_PREAMBLE
from gravdist.formats.access.source import Source
from gravdist.formats.registry import Format
from gravdist.formats.tables.header import read_header
from gravdist.formats.tables.rows import RowReader, Rows
from gravdist.formats.tables.series import COLUMNS, series_pieces

_ROWS_AT_ONCE = 100_000
_MAX_ROWS = 2**20  # of a sheet


def read_workbook(source: Source) -> Iterator[xr.Dataset]:
    """Every sheet that has a header; they must form one series."""
    try:
        import openpyxl
    except ImportError:
        remedy = "Install it with: pip install 'gravdist[xlsx]', or save the sheet as CSV."
        raise source.error("reading a workbook needs openpyxl.", remedy) from None
    content, found = io.BytesIO(source.read_bytes()), False
    try:
        if sum(entry.file_size for entry in zipfile.ZipFile(content).infolist()) > source.limit:
            raise too_large(source.name, source.limit)
        for sheet in openpyxl.load_workbook(content, read_only=True, data_only=True).worksheets:
            for piece in series_pieces(_read_sheet(source, sheet)):
                found = True
                yield piece
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError, OSError) as error:
        raise source.error(
            f"the workbook is cut off or damaged ({error}).", "Save or copy it again."
        ) from None
    if not found:
        raise source.error("no sheet has a table with known columns.", "Name them, such as: time, x, y, z")


def _read_sheet(source: Source, sheet: Any) -> Iterator[Rows]:
    sheet.reset_dimensions()  # some programs state them wrongly
    values = islice(sheet.iter_rows(values_only=True), _MAX_ROWS)
    rows = enumerate(([_text(cell) for cell in row[: MAX_COLUMNS + 1]] for row in values), 1)
    preamble: list[str] = []
    for _, titles in islice(rows, MAX_PREAMBLE):
        if COLUMNS.are_named_by(titles):
            break
        preamble.append(",".join(titles))
    else:
        if any(text.strip(",") for text in preamble):
            source.warn(f"the sheet {sheet.title!r} has no header with known columns and is left out.")
        return
    reader = RowReader(read_header(source, COLUMNS, preamble, titles))
    while block := [
        (line, cells + [""] * (len(titles) - len(cells))) for line, cells in islice(rows, _ROWS_AT_ONCE)
    ]:
        if filled := reader.read(block):
            yield filled


def _text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else str(cell)


FORMAT = Format("xlsx", is_workbook, read_workbook)
