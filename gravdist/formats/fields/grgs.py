"""Gravity models in the format of CNES/GRGS and its program GINS, with drifts and periodic terms."""

import re

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.fields.coefficients import Terms, stamp_day
from gravdist.formats.fields.model import BEFORE, COSINE, SINE, TREND, FieldModel, field_format, year_day

_NUMBER = re.compile(r"[-+]?\d?\.\d+[ED][-+]\d\d", re.I)  # they may touch, so each ends with its exponent
_HEADER = re.compile(
    rf"^(?P<constants>(?:[ \t]*{_NUMBER.pattern}){{4}})\s*"
    r"reference date\s*:\s*(?P<year>[\d.]+).*\s*maximal degree\s*:\s*(?P<degree>\d+)(?P<remark>.*)\s*.*\n",
    re.I | re.M,
)
_ROW = re.compile(rf"([ \d]+?\d)\s*(DOT|SUM|[SC][12]A|)((?:\s*{_NUMBER.pattern}){{2,4}})(?:\s+\d+)?\s*", re.I)
_SHAPES = {
    "DOT": (TREND, 1.0),
    "S1A": (SINE, 1.0),
    "C1A": (COSINE, 1.0),
    "S2A": (SINE, 0.5),
    "C2A": (COSINE, 0.5),
}
_SUMATRA = "20041224"  # SUM terms hold before the earthquake, for which the format names this day


def read_model(source: Source) -> FieldModel:
    header = _HEADER.search(source.head[:2000])
    assert header is not None
    radius, _, gm, _ = map(number, _NUMBER.findall(header["constants"]))
    terms, skip = Terms(source), source.head[: header.end()].count("\n")
    for line, text in terms.lines():
        try:
            if line > skip and text.strip():
                _add(terms, line, text, header["year"])
        except ValueError:
            raise source.unreadable(
                line, text, "a GRGS coefficient: n m, perhaps DOT, C S and sigmas"
            ) from None
    if "not applied" in header["remark"].lower():
        source.warn("its calibration factor is not applied to the sigmas.")
    name = source.head.strip().partition("\n")[0].removeprefix("FIELD -").strip()
    return terms.model(int(header["degree"]), gm=gm, radius=radius, tide_system="unknown", name=name)


def _add(terms: Terms, line: int, text: str, year: str) -> None:
    if not (row := _ROW.fullmatch(text)):
        raise ValueError(text)
    indices = (
        row[1].split() if " " in row[1].strip() else [row[1][:-3], row[1][-3:]]
    )  # from order 100 they touch
    values, key = [number(word) for word in (*indices, *_NUMBER.findall(row[3]))], row[2].upper()
    if key == "SUM":
        terms.add(line, values, BEFORE, stamp_day(_SUMATRA))
    elif key:
        terms.add(line, values, _SHAPES[key][0], year_day(float(year)), period=_SHAPES[key][1])
    else:
        terms.add(line, values)


FORMAT = field_format("GRGS", lambda source: bool(_HEADER.search(source.head[:2000])), read_model)
