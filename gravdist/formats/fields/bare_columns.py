"""Gravity models as bare columns: n m C S, and perhaps two sigmas. Free text may stand above them.

If that text gives a unit per year, they are rates. A first line `META degree start middle end`, as in
R. Rietbroek's tools, gives the period in decimal years.
"""

import re
from dataclasses import replace

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number, separated
from gravdist.formats.fields.coefficients import Terms
from gravdist.formats.fields.model import FieldModel, field_format, period_facts, year_day
from gravdist.harmonics import GravityField

_VALUES = r"(?:[ \t,]+[-+.\deEdD]+){2,4}[ \t]*"
_FIRST_ROWS = re.compile(rf"^[ \t]*[012][ \t,]+0{_VALUES}\n\s*[123][ \t,]+[01]{_VALUES}$", re.M)
_PER_YEAR = re.compile(r"\b(yr|year)\s*(\^|\*\*)?\s*[({]?-1|(/|\bper )\s*(yr|year)\b", re.I)
_META = re.compile(r"\s*META\s+(\d{1,4})((?:[ \t]+\d{1,4}\.\d*){3})")
_ROW = re.compile(r"^[ \t]*[-+.\d][-+.\deEdD \t,]*$", re.M)


def read_model(source: Source) -> FieldModel:
    preamble, terms = _preamble(source) or "", Terms(source)
    for line, text in terms.lines():
        try:
            if line > preamble.count("\n") and text.strip():
                terms.add(line, [number(word) for word in separated(text).replace(",", " ").split()])
        except ValueError:
            raise source.unreadable(line, text, "a coefficient: n m C S") from None
    meta, holds_rates = _META.match(preamble), bool(_PER_YEAR.search(preamble))
    degree = int(meta[1]) if meta else None
    model = terms.model(degree, holds_rates=holds_rates, tide_system="unknown", name=source.filename)
    source.warn(
        f"it has no header of constants, so GM = {GravityField.gm:.9e} m³/s², R = {GravityField.radius} m, "
        f"full normalisation and a last degree of {model.max_degree} are assumed. ICGEM files state them."
    )
    years = [float(word) for word in meta[2].split()[::2]] if meta else []
    is_dated = years and all(1900 < year < 2200 for year in years)
    days = [round(year_day(year) * 1440) / 1440 for year in years] if is_dated else [0, 0]  # to the minute
    return replace(model, facts=period_facts(*days))


def _preamble(source: Source) -> str | None:
    """The text above the columns, if this is such a file. Numbers above them would be a header to heed."""
    found = _FIRST_ROWS.search(source.head[:8000])
    text = source.head[: found.start()] if found else None
    return None if text is None or _ROW.search(text) or re.search(r"real|imag|love", text, re.I) else text


FORMAT = field_format(
    "bare coefficients", lambda source: _preamble(source) is not None, read_model, last_resort=True
)
