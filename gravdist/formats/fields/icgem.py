"""ICGEM gravity models, versions 1 and 2 (Barthelmes and Förste 2011; Förste et al. 2023)."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import xarray as xr

from gravdist.earth.time import as_times, mjd
from gravdist.errors import InputError
from gravdist.formats.access.locations import Location
from gravdist.formats.access.output import write_lines
from gravdist.formats.access.source import Source
from gravdist.formats.access.text import number, separated
from gravdist.formats.fields.coefficients import Terms, stamp_day
from gravdist.formats.fields.model import (
    CONSTANT,
    COSINE,
    SINE,
    TREND,
    FieldModel,
    field_format,
    listed_days,
    period_facts,
)
from gravdist.harmonics import GravityField

Header = dict[str, tuple[int, str]]  # the line and the value of each key

_SHAPES = {"gfc": CONSTANT, "gfct": CONSTANT, "trnd": TREND, "dot": TREND, "acos": COSINE, "asin": SINE}
_KEYS = (
    "product_type",
    "modelname",
    "gravity_constant",
    "radius",
    "max_degree",
    "errors",
    "norm",
    "tide_system",
)
_TIDE_SYSTEMS = {
    "zerotide": "zero_tide",
    "tidefree": "tide_free",
    "meantide": "mean_tide",
    "unknown": "unknown",
}
_SIGNATURE = re.compile(r"^[ \t]*(end_of_head|begin_of_head|(earth_)?gravity_constant\s)", re.I | re.M)
_DATE = r"(\d{8}|\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d)?)?)"
_PERIOD = re.compile(rf"period[ _]of[ _](?:the )?data\W+{_DATE}\s*(?:-|–|to|/)\s*{_DATE}", re.I)
_STAMP = re.compile(r"\d{8}(\.\d*)?")
_NUMERIC = re.compile(r"[-+−]?\.?\d|[-+]?(nan|inf)|\*\*", re.I)


def read_model(source: Source) -> FieldModel:
    terms = Terms(source)
    lines = terms.lines()
    header = _read_header(source, lines)
    gm, radius = (_number(source, header, key) for key in ("gravity_constant", "radius"))
    if not 1e5 < radius < 1e9 or gm < 1e9:
        raise source.error(f"GM is {gm:g} and the radius {radius:g}.", "Give them in m³/s² and m, not in km.")
    for line, text in lines:
        if words := text.split():
            try:
                _add(terms, line, words)
            except (ValueError, KeyError, IndexError):
                if not text.lstrip().startswith("#"):
                    raise source.unreadable(line, text, "a coefficient: key n m C S, then sigmas") from None
    norms = {"fullynormalized": "yes", "normalized": "yes", "unnormalized": ""}
    model = terms.model(
        int(_number(source, header, "max_degree")) if "max_degree" in header else None,
        normalised=bool(_choice(source, header, "norm", norms, "yes")),
        gm=gm,
        radius=radius,
        tide_system=_choice(source, header, "tide_system", _TIDE_SYSTEMS, "unknown"),
        name=header.get("modelname", (0, source.filename))[1],
    )
    return replace(model, facts=_period(source, model.static.name))


def read_constants(source: Source) -> tuple[float, float, int, int]:
    """GM, the radius, the degree, and the number of lines in the header of a fully normalised model."""
    header = _read_header(source, lines := source.lines())
    _choice(source, header, "norm", {"fullynormalized": "", "normalized": ""}, "")
    gm, radius, degree = (
        _number(source, header, key) for key in ("gravity_constant", "radius", "max_degree")
    )
    if (following := next(lines, None)) is None or degree < 2:
        raise source.cut_off("it holds no coefficients of degree 2")
    return gm, radius, int(degree), following[0] - 1


def write_field(field: GravityField, location: Location, remark: str = "") -> None:
    """Write `field` as ICGEM, with every digit that its numbers hold and the `remark` above the header."""
    write_lines(location, _lines(field, remark))


def _read_header(source: Source, lines: Iterator[tuple[int, str]]) -> Header:
    header: Header = {}
    for line, text in lines:
        key, *value = text.split(maxsplit=1) or [""]
        key = key.lower().removeprefix("earth_")
        if key.startswith("end_of_head"):
            if "topo" in header.get("product_type", (0, ""))[1].lower():
                raise source.error("this is a model of topography.", "Name a gravity field.")
            return header
        if key.startswith("begin_of_head"):  # what came before is free text
            header.clear()
        elif key in _KEYS and value:
            header[key] = (line, value[0].strip())
    raise source.cut_off("the header has no end_of_head line")


def _period(source: Source, name: str) -> dict[str, Any]:
    """Of the data: as the header states it, or as the name of a monthly model does."""
    header = source.head.partition("end_of_head")[0]
    with suppress(ValueError):
        if stated := _PERIOD.search(header):
            start, end = (
                np.datetime64(re.sub(r"^(\d{4})(\d\d)", r"\1-\2-", text)) for text in stated.groups()
            )
            end += np.timedelta64(end.dtype == "M8[D]", "D")  # a bare date names the last day
        elif stated := re.search(r"(?<!\d)(\d{4})(\d{3})-(\d{4})(\d{3})(?!\d)", name):
            start, end = (
                np.datetime64(stated[i], "D") + np.timedelta64(int(stated[i + 1]) - (i == 1), "D")
                for i in (1, 3)
            )
        elif stated := re.search(r"_((?:19|20)\d\d-\d\d(?:-\d\d)?)(?:\.|$)", name):
            start = np.datetime64(stated[1])
            end = start + np.timedelta64(1, "D" if start.dtype == "M8[D]" else "M")
        if stated:
            unused = re.search(r"^[ \t]*unused_days[ \t:]+(\d.*)", header, re.M)
            facts = period_facts(*mjd(as_times([start, end])))
            return facts | ({"unused_days": unused[1].strip()} if facts and unused else {})
    return {}


def _number(source: Source, header: Header, key: str) -> float:
    if key not in header:
        name = "earth_gravity_constant" if key == "gravity_constant" else key
        raise source.error(f"the header lacks {name}.", "Add that line before end_of_head.")
    line, text = header[key]
    try:
        return number(text.split()[0])
    except ValueError:
        raise source.unreadable(line, text, f"the number {key}") from None


def _choice(source: Source, header: Header, key: str, meanings: dict[str, str], default: str) -> str:
    if key not in header:
        return default
    line, text = header[key]
    letters = re.sub(r"[^a-z]", "", text.lower()).replace("ised", "ized")
    for spelling, meaning in meanings.items():
        if letters.startswith(spelling):
            return meaning
    norms = "fully_normalized" + " or unnormalized" * ("unnormalized" in meanings)
    valid = norms if key == "norm" else ", ".join(meanings.values())
    raise source.error(f"{key} {text!r} is not known.", f"Write {valid}.", line)


def _add(terms: Terms, line: int, words: list[str]) -> None:
    key = words[0].lower()
    shape = _SHAPES[key]
    if key == "gfc" and len(words) in (5, 7):  # the bulk of every model
        try:
            return terms.add(line, [number(word) for word in words[1:]])
        except ValueError:
            pass
    words = [key, *takewhile(_NUMERIC.match, separated(" ".join(words[1:])).split())]  # a remark may follow
    period = number(words.pop()) if shape in (COSINE, SINE) else 1.0
    days: list[float] = []
    while key != "gfc" and len(words) > 5 and _STAMP.fullmatch(words[-1]):
        days.insert(0, stamp_day(words.pop()))
    if len(words) not in (5, 7, 9) or len(days) > 2 or (key == "gfct" and not days):
        raise ValueError(words)
    # Where there are two pairs of sigmas, the calibrated ones come first.
    origin, end = days[0] if days else np.nan, days[1] if len(days) == 2 else np.inf
    return terms.add(line, [number(word) for word in words[1:7]], shape, origin, end, period)


def _lines(field: GravityField, remark: str) -> Iterator[str]:
    sigmas = [] if field.sigma_c is None or field.sigma_s is None else [field.sigma_c, field.sigma_s]
    # Some readers look for keywords anywhere in a line, so none may hide in the name.
    name = re.sub("|".join([*_KEYS, "end_of_head", "format"]), lambda key: key[0].upper(), field.name)
    header = {
        "product_type": "gravity_field",
        "modelname": "_".join(name.split()) or "gravdist",
        "earth_gravity_constant": np.format_float_scientific(field.gm),
        "radius": np.format_float_scientific(field.radius),
        "max_degree": field.max_degree,
        "errors": "formal" if sigmas else "no",
        "norm": "fully_normalized",
        "tide_system": field.tide_system,
    }
    yield re.sub("end_of_head|format", lambda key: key[0].upper(), f"{remark}\n") if remark else ""
    yield f"begin_of_head {'=' * 60}\n"
    yield from (f"{key:<24}{value}\n" for key, value in header.items())
    titles = ("C", "S", "sigma C", "sigma S")[: 2 + len(sigmas)]
    yield f"key     L     M{''.join(f'{title:>25}' for title in titles)}\nend_of_head {'=' * 62}\n"
    template = "gfc %5d %5d" + " %24.16e" * len(titles) + "\n"
    for n in range(field.max_degree + 1):
        rows = np.column_stack([triangle[n, : n + 1] for triangle in (field.c, field.s, *sigmas)])
        yield from (template % (n, m, *row) for m, row in enumerate(rows.tolist()))


def _write_dataset(data: xr.Dataset, location: str) -> None:
    model = FieldModel.of_dataset(data, data.encoding.get("source", "The dataset"))
    if model.holds_rates:
        raise InputError(f"{location}: ICGEM cannot hold rates without a field.", "Write a .gsm or a .zarr.")
    write_field(model.static, location, "\n".join(period_remarks(model.facts)))


def period_remarks(facts: Mapping[str, Any]) -> list[str]:
    """The lines above a header that give the period of the data and its unused days."""
    remarks = []
    if {"start", "end"} <= facts.keys():
        start, end = (np.datetime64(facts[key], "s") for key in ("start", "end"))
        remarks.append(f"time_period_of_data: {start} to {end}")
    if "unused_days" in facts:
        remarks.append(f"unused_days: {' '.join(listed_days(facts)) or 'none'}")
    return remarks


def _recognises(source: Source) -> bool:
    """SINEX files quote an ICGEM header in their comments, and ICGEM's grids end theirs in the same way."""
    return bool(_SIGNATURE.search(source.head)) and not re.search(
        r"\A\s*%=SNX|^ *gridstep ", source.head, re.M
    )


FORMAT = field_format("ICGEM", _recognises, read_model, suffixes=(".gfc",), write=_write_dataset)
