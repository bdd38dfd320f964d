"""The report of a planning study, and its tables as text and CSV."""

import csv
import io
from collections.abc import Mapping
from itertools import zip_longest
from textwrap import wrap
from typing import Any

import numpy as np

from gravdist.formats.tables.text import inert
from gravdist.planning.findings import Findings, Plot, Table
from gravdist.report.page import Page
from gravdist.report.plots import ground_tracks, lines
from gravdist.summary import to_json

_HEADING_WIDTH = 11


def planning_page(findings: Findings, summary: Mapping[str, Any]) -> Page:
    page = Page(findings.title, findings.answer)
    page.warnings(summary["warnings"])
    first, *others = findings.plots
    shown = [table for table in findings.tables if table.printed]
    parts: list[Plot | Table] = [first, *shown, *others]
    for part in parts:
        if isinstance(part, Table):
            page.text(part.caption)
            page.table(list(part.rows[0]), ([_cell(value) for value in row.values()] for row in part.rows))
        else:
            page.figure(lines(part.curves, part.x_label, part.y_label, part.log_x, part.log_y), part.caption)
    if findings.tracks:
        page.figure(ground_tracks(findings.tracks), "Ground tracks of the first day.")
    page.heading("Files")
    for table in findings.tables:
        page.text(f"{table.name}.csv: {table.caption}")
    page.heading("Settings")
    page.code(to_json(summary["settings"]))
    return page


def findings_text(findings: Findings) -> str:
    return "\n\n".join([*(_table_text(table) for table in findings.tables if table.printed), findings.answer])


def table_csv(table: Table) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_csv_cell, table.rows[0]))
    writer.writerows([_csv_cell(value) for value in row.values()] for row in table.rows)
    return text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return inert(value)
    if isinstance(value, float):
        return f"{value:.9g}" if np.isfinite(value) else None
    return value


def _table_text(table: Table) -> str:
    """With the headings folded, so that a table fits a terminal."""
    columns = []
    for name in table.rows[0]:
        cells = [_cell(row[name]) for row in table.rows]
        heading = wrap(name, max(_HEADING_WIDTH, *map(len, cells)), break_long_words=False)
        width = max(map(len, heading + cells))
        align = str.ljust if isinstance(table.rows[0][name], str) else str.rjust
        columns.append([align(text, width) for text in reversed([*heading, "-" * width, *cells])])
    rows = (
        "  ".join(text or " " * len(column[0]) for text, column in zip(texts, columns, strict=True)).rstrip()
        for texts in zip_longest(*columns)
    )
    return "\n".join([table.caption, *reversed(list(rows))])


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        if not np.isfinite(value):
            return "–"
        return f"{value:.0f}" if 1e4 <= abs(float(value)) < 1e7 else f"{value:.4g}"
    return "–" if value is None else str(value)
