"""Gravity models as NASA's Planetary Data System holds them (SHADR), and in Goddard's shorter form (SHA)."""

import math
import re

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.fields.coefficients import Terms
from gravdist.formats.fields.model import FieldModel, field_format

_REAL = r"[-+]?\d*\.\d*(?:[ED][-+]?\d{1,2})?"
_SHADR = re.compile(  # radius, GM, its sigma, degree, order, normalisation, reference longitude and latitude
    " *, *".join(
        [rf"\s*({_REAL})", f"({_REAL})", _REAL, r"(\d+)", r"\d+", r"(\d)", f"({_REAL})", f"({_REAL})"]
    )
    + r"\s*\n\s*\d+ *,",
    re.I,
)
_SHA = re.compile(rf"\s*({_REAL})[ \t]+({_REAL})[ \t]+(\d+)[ \t]+\d+\s*\n\s*[012][ \t]+0\s", re.I)
_G, _TYPICAL_DENSITY = 6.6743e-11, 3000.0
_LARGEST_KILOMETRES = 1e5  # Jupiter's radius is 71,492 km


def read_model(source: Source) -> FieldModel:
    header = _SHADR.match(source.head) or _SHA.match(source.head)
    assert header is not None
    line = source.head[: header.start(1)].count("\n") + 1
    try:
        first, second, degree, *rest = map(number, header.groups())
        gm, radius = _constants(first, second)
    except (ValueError, ArithmeticError):
        raise source.unreadable(line, header[0], "a radius, GM and a degree") from None
    normalisation, *origin = rest or [1]
    if normalisation > 1 or any(origin):
        cause = "its normalisation is not a standard one, or its reference longitude or latitude is not zero."
        raise source.error(cause, "Convert it as its PDS label says, and write it as ICGEM.", line)
    terms, skip = Terms(source), line
    for line, text in terms.lines():
        try:
            if line > skip and text.strip():
                terms.add(line, [number(word) for word in text.replace(",", " ").split()])
        except ValueError:
            raise source.unreadable(line, text, "a coefficient: n, m, C, S and two sigmas") from None
    name = source.filename
    return terms.model(
        int(degree), bool(normalisation), gm=gm, radius=radius, tide_system="unknown", name=name
    )


def _constants(first: float, second: float) -> tuple[float, float]:
    """GM and the radius in SI. Files give them in either order, which the density tells, and in km or m."""

    def misfit(pair: tuple[float, float]) -> float:
        return abs(math.log(pair[0] / (_G * 4 / 3 * math.pi * pair[1] ** 3) / _TYPICAL_DENSITY))

    gm, radius = min((first, second), (second, first), key=misfit)
    return (gm * 1e9, radius * 1e3) if radius < _LARGEST_KILOMETRES else (gm, radius)


FORMAT = field_format(
    "PDS SHADR", lambda source: bool(_SHADR.match(source.head) or _SHA.match(source.head)), read_model
)
