"""Gravity models as bare columns: n m C S, and perhaps two sigmas."""

import re

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.fields.coefficients import Terms
from gravdist.formats.fields.model import FieldModel, field_format
from gravdist.harmonics import GravityField

_SIGNATURE = re.compile(r"\s*[012][ \t]+0([ \t]+[-+.\deEdD]+){2,4}[ \t]*\n\s*[123][ \t]+[01][ \t]")


def read_model(source: Source) -> FieldModel:
    terms = Terms(source)
    for line, text in terms.lines():
        try:
            if text.strip():
                terms.add(line, [number(word) for word in text.split()])
        except ValueError:
            raise source.unreadable(line, text, "a coefficient: n m C S") from None
    model = terms.model(None, tide_system="unknown", name=source.filename)
    source.warn(
        f"it has no header, so GM = {GravityField.gm:.9e} m³/s², R = {GravityField.radius} m, full "
        f"normalisation and a last degree of {model.max_degree} are assumed. An ICGEM header states them."
    )
    return model


FORMAT = field_format(
    "bare coefficients", lambda source: bool(_SIGNATURE.match(source.head)), read_model, last_resort=True
)
