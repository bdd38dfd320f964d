"""The Level-2 models of GRACE and GRACE-FO (GSM, GAC and their like), with a YAML or an SHM header.

A file of GRDOTA records alone, such as a model of glacial isostatic adjustment, holds rates.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from gravdist.errors import InputError
from gravdist.formats.access.output import one_line, write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number, separated
from gravdist.formats.fields.coefficients import Terms, stamp_day
from gravdist.formats.fields.gsm_records import add_regular_records
from gravdist.formats.fields.low_degrees import is_degree_one
from gravdist.formats.fields.model import TREND, FieldModel, field_format, listed_days, period_facts
from gravdist.version import __version__

_RECORD = re.compile(r"^[ \t]*(GRCOF2|GRCOEF|GRDOTA|G_BIAS|GDRIFT|GCOS\dA|GSIN\dA)\s+\d", re.M)
_SIGNATURE = re.compile(r"^FIRST .*\bSHM\b|^[ \t]+earth_gravity_param\s*:|" + _RECORD.pattern, re.M)
_ENTRIES = {
    "GM": r"^EARTH\s+(\S+)|earth_gravity_param\s*:(?:.*\n){1,5}?\s*value\s*:\s*(\S+)",
    "radius": r"^EARTH\s+\S+\s+(\S+)|mean_equator_radius\s*:(?:.*\n){1,5}?\s*value\s*:\s*(\S+)",
    "degree": r"^SHM\s+(\d+)|^[ \t]+degree\s*:\s*(\d+)",
}
_TIDE_FLAGS = {"zero_tide": "inclusive", "tide_free": "exclusive"}


def read_model(source: Source) -> FieldModel:
    header = _RECORD.split(source.head, maxsplit=1)[0]
    gm, radius, degree = (_entry(source, header, name) for name in _ENTRIES)
    terms, begun = Terms(source), False
    stamps = add_regular_records(terms, source, header.count("\n"))
    keys = {"GRCOF2"} if stamps else set(_RECORD.findall(source.head))
    if keys - {"GRCOF2", "GRCOEF", "GRDOTA"}:
        cause = "the extended GRACE format of CNES/GRGS, with G_BIAS and GDRIFT records, is not read."
        raise source.error(cause, "Use the same model in the ICGEM format.")
    holds_rates = keys == {"GRDOTA"} and not any(text.startswith("GRCO") for _, text in source.lines())
    for line, text in () if stamps else terms.lines():
        begun = begun or bool(_RECORD.match(text))
        if not begun or not text.strip() or text.startswith(("CMMNT", "#")):
            continue
        try:
            words = separated(text).split()
            _add(terms, line, words, holds_rates)
        except (ValueError, IndexError):
            raise source.unreadable(line, text, "a coefficient: GRCOF2 n m C S and two sigmas") from None
        if words[0] == "GRCOF2":
            stamps.add(tuple(words[7:9]))
    conventions = " ".join(
        re.findall(r"^SHM.*|(?:normalization|permanent_tide_flag)\s*:.*", header, re.M)
    ).lower()
    tide_system = next((name for name, flag in _TIDE_FLAGS.items() if flag in conventions), "unknown")
    normalised = not re.search(r"un-?normali", conventions)
    name = re.sub(r"\.(gz|xz|bz2|Z)$", "", source.filename)
    constants = {"gm": gm, "radius": radius, "tide_system": tide_system, "name": name}
    model = terms.model(int(degree), normalised, holds_rates, **constants)
    return replace(model, facts=_period(header, stamps))


def write_gsm(data: xr.Dataset, location: str) -> None:
    """Write a field or rates in the layout of release 6, which holds 12 digits."""
    model = FieldModel.of_dataset(data, data.encoding.get("source", "The dataset"))
    if model.static.tide_system == "mean_tide":
        raise InputError(
            f"{location}: GSM has no flag for the mean tide.", "Write it as zero_tide, or a .gfc."
        )
    write_lines(location, _lines(model))


def _entry(source: Source, header: str, name: str) -> float:
    found = re.search(_ENTRIES[name], header, re.M)
    try:
        return number(found[1] or found[2] if found else "")
    except ValueError:
        raise source.error(
            f"the header of these GSM records does not give the {name}.",
            "Put the lines 'EARTH <GM> <radius>' and 'SHM <degree> <order>' above them.",
        ) from None


def _add(terms: Terms, line: int, words: list[str], holds_rates: bool) -> None:
    values = [number(word) for word in words[1:7]]
    if words[0] == "GRDOTA" and not holds_rates:
        terms.add(line, values, TREND, stamp_day(words[7]))
    elif (
        holds_rates == (words[0] == "GRDOTA")
        and _RECORD.match(" ".join(words))
        and (holds_rates or len(values) == 6)
    ):
        terms.add(line, values)
    else:
        raise ValueError(words[0])


def _period(header: str, stamps: set[tuple[str, ...]]) -> dict[str, Any]:
    """That of the records, and the days within it that the header lists as unused."""
    days = []
    for pair in stamps:
        with suppress(ValueError):  # static models leave these columns empty, or fill them with zeros
            days += [*map(stamp_day, pair)] if len(pair) == 2 else []
    facts = period_facts(min(days), max(days)) if days else {}
    listed = re.search(r"unused_days\s*:\s*(\[[^\]]*|(?:\s*-\s.*)+|.*)", header)
    unused = re.findall(r"\d{4}-\d\d-\d\d", listed[1]) if listed else []
    if facts and (ordinals := re.search(r"^CMMNT +Unused days:([ \d,]+)$", header, re.M)):
        span = np.arange(*(np.datetime64(facts[key][:10]) for key in ("start", "end"))).tolist()
        numbers = set(map(int, re.findall(r"\d+", ordinals[1])))
        unused = [str(day) for day in span if day.timetuple().tm_yday in numbers]
    return facts | ({"unused_days": " ".join(unused)} if facts and unused else {})


def _lines(model: FieldModel) -> Iterator[str]:
    field, facts = model.static, model.facts
    period = [np.datetime64(facts[key], "s").item() for key in ("start", "end") if key in facts]
    flag = _TIDE_FLAGS.get(field.tide_system)
    yield f"header:\n  dimensions:\n    degree : {field.max_degree}\n    order : {field.max_degree}\n"
    yield "  non-standard_attributes:\n    normalization : fully normalized\n"
    yield f"    permanent_tide_flag : {f'{flag} permanent tide' if flag else 'unknown'}\n"
    constants = {"earth_gravity_param": ("m3/s2", field.gm), "mean_equator_radius": ("meters", field.radius)}
    for key, (units, value) in constants.items():
        yield f"    {key} :\n      units : {units}\n      value : {value:.15e}\n"
    title = one_line(field.name).replace("'", "''")
    yield f"  global_attributes:\n    title : '{title}'\n    history : written by gravdist {__version__}\n"
    for key, epoch in zip(("start", "end"), period, strict=False):
        yield f"    time_coverage_{key} : {epoch:%Y-%m-%dT%H:%M:%S}.00\n"
    if unused := listed_days(facts):
        yield f"    unused_days : [ {', '.join(unused)} ]\n"
    yield "# End of YAML header\n"
    stamps = " ".join(f"{epoch:%Y%m%d.%H%M}" for epoch in period) or "00000000.0000 00000000.0000"
    key = "GRDOTA" if model.holds_rates else "GRCOF2"
    template = f"{key} %4d %4d %18.11e %18.11e %10.4e %10.4e {stamps} nnnn\n"
    parts = [
        np.zeros_like(field.c) if part is None else part
        for part in (field.c, field.s, field.sigma_c, field.sigma_s)
    ]
    for n in range(field.max_degree + 1):
        rows = np.column_stack([part[n, : n + 1] for part in parts])
        yield from (template % (n, m, *row) for m, row in enumerate(rows.tolist()))


def _recognises(source: Source) -> bool:
    return bool(_SIGNATURE.search(source.head)) and not is_degree_one(source)


FORMAT = field_format("GSM", _recognises, read_model, suffixes=(".gsm",), write=write_gsm)
