"""Tide models in TU Graz's layout: two ICGEM files for each wave, a list of those, and two tables.

NAME_001fileList.txt pairs the cosine and sine files, NAME_002doodson.txt has the multipliers of all lines,
and NAME_003admittance.txt a row for each wave with its share in each line.
"""

from dataclasses import replace

import numpy as np

from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.formats.access.columns import parse_columns, read_columns
from gravdist.formats.access.locations import expand
from gravdist.formats.access.source import LINE_BLOCK_CHARACTERS, Source, open_source
from gravdist.formats.access.text import ends_in_cut_number
from gravdist.formats.fields.icgem import read_constants
from gravdist.formats.models.waves import Waves
from gravdist.harmonics import GravityField
from gravdist.messages import warn

FILE_LIST = "001fileList"
_TABLES = ("002doodson", "003admittance")
_ROW = [("key", "S4"), ("n", "i4"), ("m", "i4"), ("values", "f8", (2,))]


def graz_files(file_list: str) -> list[str]:
    """The list itself, the two tables, and then the cosine and the sine file of each wave."""
    source, names = open_source(file_list), []
    for line, text in source.lines():
        if len(words := text.partition("#")[0].split()) not in (0, 2):
            raise source.unreadable(line, text, "the names of a wave's cosine file and sine file")
        names += words
    if not names:
        raise source.error("it lists no files.", "Download or copy it again.")
    tables = [table.join(source.filename.rsplit(FILE_LIST, 1)) for table in _TABLES]
    folder = file_list.removesuffix(source.filename)
    try:
        return [file_list, *(expand(folder + name)[0] for name in (*tables, *names))]
    except InputError as error:
        raise source.error(f"{error.cause}", "Keep all files of the model in one folder.") from None


def read_graz_tides(file_list: str, max_degree: int) -> Waves:
    """The waves up to `max_degree` at most, with the model's own admittance."""
    _, doodson, admittance, *files = graz_files(file_list)
    lines = _table(open_source(doodson), 6, "six Doodson multipliers").astype(int)
    source = open_source(admittance)
    shares = _table(source, len(lines), f"{len(lines)} numbers, one for each line of {doodson}")
    if 2 * len(shares) != len(files):
        cause = f"it has {len(shares)} rows, but {file_list} lists {len(files) // 2} waves."
        raise source.error(cause, "Use the tables that came with the model.")
    # A wave's own line is the one whose column holds that wave alone.
    multipliers = lines[((shares**2).sum(axis=0) - 2 * shares).argmin(axis=1)]
    if (np.abs(shares[multipliers[:, :1] != lines[:, 0]]) > 1e-6).any():
        raise source.error("a wave contributes to lines of two species.", f"Check it against {doodson}.")
    fields, stated = zip(*(_read_field(open_source(file), max_degree) for file in files), strict=True)
    if short := [k for k, field in enumerate(fields) if field.max_degree < min(stated[k], max_degree)]:
        warn(
            f"{files[short[0]]} ends at degree {fields[short[0]].max_degree}, though its header states "
            f"{stated[short[0]]}. In all, {len(short)} of the model's {len(files)} files end early."
        )
    waves = Waves.of_fields(multipliers, list(zip(fields[::2], fields[1::2], strict=True)))
    return replace(waves, admittance=(lines, shares))


def _table(source: Source, width: int, expected: str) -> Array:
    if not (blocks := list(read_columns(source, [("row", "f8", (width,))], expected))):
        raise source.error("the file is empty.", "Download or copy it again.")
    return np.concatenate(blocks)["row"]


def _read_field(source: Source, max_degree: int) -> tuple[GravityField, int]:
    """One ICGEM file, and the degree that its header states.

    A model has some hundred files of degree 360, so they are read by NumPy and only as far as needed.
    """
    gm, radius, stated, header_lines = read_constants(source)
    size = min(stated, max_degree) + 1
    triangles, width = np.full((2, size, size), np.nan), 0
    triangles[:, :2], triangles[:, *np.triu_indices(size, 1)] = 0.0, 0.0
    for first, lines in source.blocks(LINE_BLOCK_CHARACTERS):
        skipped = max(0, header_lines + 1 - first)
        if ends_in_cut_number(lines := lines[skipped:]):
            raise source.cut_off("its last line is incomplete")
        width = width or next((len(text.split()) for text in lines if text.strip()), 0)
        row = [*_ROW, ("sigmas", "f8", (max(width - 5, 0),))]
        rows = parse_columns(source, first + skipped, lines, row, "a coefficient: gfc n m C S")
        if ((rows["m"] < 0) | (rows["m"] > rows["n"])).any():
            raise source.error("an order is negative or above its degree.", "Fetch the file again.")
        rows = rows[rows["n"] < size]
        triangles[:, rows["n"], rows["m"]] = rows["values"].T
        if not np.isnan(triangles).any():
            break
    is_missing = np.isnan(triangles[0])
    end = int(np.argmax([*is_missing.any(axis=1), True]))
    if end < min(size, 3) or not is_missing[end:][np.tri(size, dtype=bool)[end:]].all():
        raise source.cut_off(f"degree {end}, order {is_missing[end].argmax()} is missing")
    return GravityField(triangles[0, :end, :end], triangles[1, :end, :end], gm, radius), stated
