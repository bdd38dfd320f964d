"""The text columns that ESA's parser makes of GOCE's gradient products. Their number tells the product."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.columns import parse_columns
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import ends_in_cut_number, number
from gravdist.formats.goce.gradients import level1b_attitude, level1b_gradients, nom_dataset, trf_dataset
from gravdist.formats.goce.records import gps_times, with_last_epoch
from gravdist.formats.registry import Format

_PRODUCTS = {
    59: ("EGG_NOM_2", nom_dataset),
    22: ("EGG_TRF_2", trf_dataset),
    7: ("EGG_GGT", level1b_gradients),
    5: ("EGG_IAQ", level1b_attitude),
}
_LEVEL_1B_YEARS = (9.2e8, 1.07e9)  # GPS seconds of the mission: so few columns need more evidence


def read_text(source: Source) -> Iterator[xr.Dataset]:
    width, last = _width(source), None
    product, dataset = _PRODUCTS[width]
    layout, expected = [("row", "f8", (width,))], f"the {width} columns of {product}"
    try:
        for first, lines in source.blocks():
            lines = ["\n" if line.lstrip().startswith("#") else line for line in lines]
            is_cut = bool(lines) and not lines[-1].endswith("\n") and 0 < len(lines[-1].split()) < width
            is_cut = is_cut or ends_in_cut_number(lines)
            rows = parse_columns(source, first, lines[: len(lines) - is_cut], layout, expected)["row"]
            try:
                last = gps_times(rows)[-1] if len(rows) else last
            except ValueError:
                cause = "a time in the first column is not in GPS seconds since 1980."
                raise source.error(cause, "Correct or remove its line.") from None
            if is_cut:
                raise source.cut_off("its last line is incomplete", first + len(lines) - 1)
            if len(rows):
                yield dataset(source, rows)
    except InputError as error:
        raise with_last_epoch(error, last) from None


def _width(source: Source) -> int:
    """Of the first line, or 0 if that is no record of a product."""
    lines = (line for line in source.head.split("\n", 200) if line.strip() and line.lstrip()[0] != "#")
    try:
        time, *values = map(number, next(lines, "").split())
    except ValueError:
        return 0
    width, size = len(values) + 1, np.linalg.norm(np.clip(values, -9, 9))
    if width in (5, 7):
        fits = abs(size - 1) < 0.01 if width == 5 else 1e-7 < size < 1e-3
        return width if fits and _LEVEL_1B_YEARS[0] < time < _LEVEL_1B_YEARS[1] else 0
    return width if width in _PRODUCTS and 1e8 < time < 4e9 else 0


FORMAT = Format(
    "GOCE text columns",
    lambda source: bool(_width(source)),
    read_text,
    lambda source: "attitude" if _width(source) == 5 else "gradients",
    label=lambda source: _PRODUCTS[_width(source)][0],
)
