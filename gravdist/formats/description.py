"""The facts of a file in a few words each, found without holding a long series in memory."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
import xarray as xr

from gravdist.earth.time import SECOND, format_epoch
from gravdist.formats.fields.loading import BUILT_IN, any_model, holds_field
from gravdist.formats.fields.model import FieldModel
from gravdist.formats.reading import read_pieces
from gravdist.formats.selection import archive_contents
from gravdist.formats.stores import store_groups
from gravdist.formats.tracking.measurements import ROW
from gravdist.schema import COUNT_PREFIX, kind_of

Facts = Iterator[tuple[str, object]]


def facts_of(file: str) -> dict[str, str]:
    """By name, as text that is safe to print."""
    facts: dict[str, str] = {}
    for key, value in _facts(file):
        name = _printable(key)
        facts[name] = "\n".join(filter(None, [facts.get(name), _printable(value)]))
    return facts


def extent(data: xr.Dataset) -> str:
    """The size of a dataset in a few words."""
    if "time" in data.dims or ROW in data.dims:
        first, last = data["time"].values[[0, -1]]
        what = "measurements" if ROW in data.dims else "epochs"
        return f"{data['time'].size} {what}, {format_epoch(first)} to {format_epoch(last)} GPS time"
    if "unknown" in data.dims:
        degrees = data["degree"].values
        return f"{len(degrees)} unknowns, degrees {degrees.min()} to {degrees.max()}"
    if "degree" in data.dims:
        return f"degree {data.sizes['degree'] - 1}"
    return ", ".join(f"{size} × {name}" for name, size in data.sizes.items())


def _facts(file: str) -> Facts:
    if file.lower() not in BUILT_IN and (members := archive_contents(file)):
        yield "archive", f"{len(members)} files; select with {file}#PATTERN"
        yield from ((kind or "not readable", path) for path, kind in members)
        return
    if holds_field(file):
        yield from _field_facts(any_model(file))
    else:
        yield from _dataset_facts(read_pieces(file))
    if groups := store_groups(file):
        yield "groups", ", ".join(groups)


def _field_facts(model: FieldModel) -> Facts:
    field = model.static
    yield "content", f"{'rates per year of the ' * model.holds_rates}gravity field {field.name}"
    yield "degree", field.max_degree
    yield "GM", f"{field.gm:.9e} m³/s²"
    yield "radius", f"{field.radius} m"
    yield "tide system", field.tide_system
    yield "errors", "no" if field.sigma_c is None else "yes"
    yield from ((key.replace("_", " "), value) for key, value in model.facts.items())
    if model.is_time_variable:
        advice = "the commands convert and compare take an --epoch"
        yield "changes with time", f"to degree {model.terms['n'].max():.0f}; {advice}"
    elif field.max_degree >= 2:
        yield "C20", f"{field.c[2, 0]:.12e}"


def _dataset_facts(pieces: Iterator[xr.Dataset]) -> Facts:
    first = next(pieces)
    yield "format", first.encoding["format"]
    if ROW in first.dims:
        yield from _tracking_facts(first)
        return
    kind = kind_of(first) or first.encoding.get("kind") or "other data"
    yield "content", "normal equations" if "unknown" in first.dims else kind
    units = {name: variable.attrs.get("units") for name, variable in first.data_vars.items()}
    yield "variables", ", ".join(f"{name} [{unit}]" if unit else str(name) for name, unit in units.items())
    yield from (
        (str(k).replace("_", " "), v) for k, v in first.attrs.items() if not str(k).startswith(COUNT_PREFIX)
    )
    if "satellite" in first.dims:
        yield "satellites", " ".join(map(str, first["satellite"].values))
    if "time" in first.dims:
        yield from _time_facts(chain([first], pieces))
    else:
        yield "size", extent(first)


def _tracking_facts(data: xr.Dataset) -> Facts:
    yield "content", "ground tracking"
    yield "span", extent(data)
    if satellites := sorted(set(data["satellite"].values) - {""}):
        yield "satellites", " ".join(satellites)
    yield "stations", data.attrs["stations"]
    counts = Counter(zip(data["station"].values, data["kind"].values, strict=True))
    for (station, kind), count in sorted(counts.items()):
        yield kind.replace("_", " "), f"{count} from {station}"


def _time_facts(pieces: Iterable[xr.Dataset]) -> Facts:
    """Only the times are kept, so that a store of any length fits in memory."""
    stamps, flagged = [], Counter[str]()
    for piece in pieces:
        stamps.append(piece["time"].values)
        flagged.update({str(k): v for k, v in piece.attrs.items() if str(k).startswith(COUNT_PREFIX)})
        marks = (name for name in ("manoeuvre", "predicted") if name in piece)
        flagged.update({name: int(piece[name].sum()) for name in marks})
    times = np.unique(np.concatenate(stamps))
    yield "span", extent(xr.Dataset(coords={"time": times}))
    if len(steps := np.diff(times) / SECOND):
        gaps = steps[steps > 1.5 * np.median(steps)]
        yield "step", f"{np.median(steps):g} s"
        yield "gaps", f"{len(gaps)}, the longest {gaps.max():g} s" if len(gaps) else "none"
    if flagged:
        counts = [
            f"{count} {key.removeprefix(COUNT_PREFIX).replace('_', ' ')}"
            for key, count in flagged.items()
            if count
        ]
        yield "flagged", ", ".join(counts) or "nothing"


def _printable(value: object) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in str(value)[:1000])
