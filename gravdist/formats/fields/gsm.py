"""The Level-2 models of GRACE and GRACE-FO (GSM, GAC and their like), with a YAML or an SHM header."""

import re

from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number
from gravdist.formats.fields.coefficients import Terms, stamp_day
from gravdist.formats.fields.model import TREND, FieldModel, field_format

_RECORD = re.compile(r"^(GRCOF2|GRCOEF|GRDOTA)\s+\d", re.M)
_SIGNATURE = re.compile(r"^FIRST .*\bSHM\b|^[ \t]+earth_gravity_param\s*:|" + _RECORD.pattern, re.M)
_ENTRIES = {
    "GM": r"^EARTH\s+(\S+)|earth_gravity_param\s*:(?:.*\n){1,5}?\s*value\s*:\s*(\S+)",
    "radius": r"^EARTH\s+\S+\s+(\S+)|mean_equator_radius\s*:(?:.*\n){1,5}?\s*value\s*:\s*(\S+)",
    "degree": r"^SHM\s+(\d+)|^[ \t]+degree\s*:\s*(\d+)",
}


def read_model(source: Source) -> FieldModel:
    header = _RECORD.split(source.head, maxsplit=1)[0]
    gm, radius, degree = (_entry(source, header, name) for name in _ENTRIES)
    terms, begun = Terms(source), False
    for line, text in terms.lines():
        begun = begun or bool(_RECORD.match(text))
        if not begun or not text.strip() or text.startswith(("CMMNT", "#")):
            continue
        try:
            _add(terms, line, text.split())
        except (ValueError, IndexError):
            raise source.unreadable(line, text, "a coefficient: GRCOF2 n m C S and two sigmas") from None
    conventions = " ".join(
        re.findall(r"^SHM.*|(?:normalization|permanent_tide_flag)\s*:.*", header, re.M)
    ).lower()
    tide_system = (
        "zero_tide"
        if "inclusive" in conventions
        else "tide_free"
        if "exclusive" in conventions
        else "unknown"
    )
    normalised = not re.search(r"un-?normali", conventions)
    name = re.sub(r"\.(gz|xz|bz2|Z)$", "", source.filename)
    return terms.model(int(degree), normalised, gm=gm, radius=radius, tide_system=tide_system, name=name)


def _entry(source: Source, header: str, name: str) -> float:
    found = re.search(_ENTRIES[name], header, re.M)
    try:
        return number(found[1] or found[2] if found else "")
    except ValueError:
        raise source.error(
            f"the header does not give the {name}.", "Use the file as it is distributed."
        ) from None


def _add(terms: Terms, line: int, words: list[str]) -> None:
    values = [number(words[column]) for column in range(1, 7)]
    if words[0] == "GRDOTA":
        terms.add(line, values, TREND, stamp_day(words[7]))
    elif words[0] in ("GRCOF2", "GRCOEF"):
        terms.add(line, values)
    else:
        raise ValueError(words[0])


FORMAT = field_format("GSM", lambda source: bool(_SIGNATURE.search(source.head)), read_model)
