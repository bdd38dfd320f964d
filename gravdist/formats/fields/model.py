"""A gravity model as files give it, perhaps changing with time, and a field as a dataset."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from gravdist.arrays import Times
from gravdist.earth.time import MJD_ZERO, add_seconds, as_times, format_epoch, mjd
from gravdist.errors import InputError
from gravdist.formats.access.source import Source
from gravdist.formats.registry import Format
from gravdist.harmonics import GravityField
from gravdist.messages import warn

Epoch = np.datetime64 | datetime | str

YEAR = 365.25  # days
CONSTANT, TREND, COSINE, SINE, BEFORE = range(5)  # the last is a constant up to its origin
TRIANGLES = ("c", "s", "sigma_c", "sigma_s")
RATE = "_rate"
PERIOD_KEYS = ("start", "end", "unused_days")
TERM = np.dtype(
    [(name, float) for name in ("n", "m", *TRIANGLES, "shape", "origin", "end", "period", "line")]
)


@dataclass(frozen=True, eq=False)
class FieldModel:
    """A gravity field that may change with time.

    Each of `terms` adds to one coefficient of `static`. Its `origin` is an MJD and its `period` in years.
    It holds from `origin` to `end`, or always if `end` is infinite.
    With `holds_rates`, `static` is no field but its change per Julian year, as in a model of glacial
    isostatic adjustment. `facts` are further attributes of its dataset, such as the data's `start` and `end`.
    """

    static: GravityField
    terms: np.ndarray = field(default_factory=lambda: np.empty(0, TERM), repr=False)
    holds_rates: bool = False
    facts: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of_dataset(cls, data: xr.Dataset, source: object) -> "FieldModel":
        """The inverse of `to_dataset`."""
        rates = {name: name.removesuffix(RATE) for name in map(str, data.data_vars) if name.endswith(RATE)}
        holds_rates = f"c{RATE}" in rates
        stated = dict(data.attrs)
        with suppress(KeyError, TypeError, ValueError):  # a run.zarr has them in its summary
            stated = json.loads(stated["summary"]) | stated
        facts = {key: stated[key] for key in PERIOD_KEYS if stated.get(key)}
        static = dataset_field(data.rename(rates) if holds_rates else data, source)
        return cls(static, holds_rates=holds_rates, facts=facts)

    def to_dataset(self, epoch: Epoch | None = None) -> xr.Dataset:
        """That of the field at `epoch`. Rates are named c_rate, s_rate and so on, and are per year."""
        data = self.at(epoch).to_dataset().assign_attrs(self.facts)
        if self.holds_rates:
            rates = {f"{name}{RATE}": part.assign_attrs(units="1/year") for name, part in data.items()}
            return xr.Dataset(rates, attrs=data.attrs)
        return data

    @property
    def is_time_variable(self) -> bool:
        return len(self.terms) > 0

    @property
    def max_degree(self) -> int:
        return self.static.max_degree

    def to_degree(self, max_degree: int, file: str = "") -> "FieldModel":
        """The model cut at `max_degree`, which makes `at` cheaper."""
        if not 0 <= max_degree <= self.max_degree:
            raise InputError(
                f"{file or self.static.name} has degrees 0 to {self.max_degree}, not {max_degree}.",
                "Ask for a degree in that range, or name a larger model.",
            )
        terms = self.terms[self.terms["n"] <= max_degree]
        return replace(self, static=self.static.to_degree(max_degree), terms=terms)

    def at(self, epoch: Epoch | None) -> GravityField:
        """The field at `epoch`; with None at the reference epoch, if the model has a single one."""
        if not self.is_time_variable:
            return self.static
        day = self._reference_day() if epoch is None else day_of(epoch)
        terms = self._valid_terms(day)
        years = (day - terms["origin"]) / YEAR
        angle = 2 * np.pi * years / terms["period"]
        factor = np.choose(
            terms["shape"].astype(int), [np.ones_like(years), years, np.cos(angle), np.sin(angle), years < 0]
        )
        place = terms["n"].astype(int), terms["m"].astype(int)
        triangles: dict[str, Any] = {}
        for name in TRIANGLES:
            if (static := getattr(self.static, name)) is not None:
                power = 2 if name.startswith("sigma") else 1
                total = static**power
                np.add.at(total, place, (factor * terms[name]) ** power)
                triangles[name] = total ** (1 / power)
        return replace(self.static, **triangles)

    def _valid_terms(self, day: float) -> np.ndarray:
        origin, end = self.terms["origin"], self.terms["end"]
        if np.isinf(end).all():
            return self.terms
        valid = np.isinf(end) | ((origin <= day) & (day < end))
        index = (self.terms["n"] * (self.max_degree + 1) + self.terms["m"]).astype(int)
        constant = self.terms["shape"] == CONSTANT
        covers = np.bincount(index, valid & constant)[index[constant]]
        if (covers != 1).any():
            term = self.terms[constant][np.argmax(covers != 1)]
            raise InputError(
                f"{self.static.name} has {'overlapping' if covers.all() else 'no'} values of degree "
                f"{term['n']:.0f}, order {term['m']:.0f} for {_date(day)}.",
                f"Its intervals reach from {_date(origin.min())} to {_date(end[np.isfinite(end)].max())}.",
            )
        return self.terms[valid]

    def _reference_day(self) -> float:
        origins, counts = np.unique(self.terms["origin"], return_counts=True)
        if len(origins) > 1 and np.isfinite(self.terms["end"]).any():
            raise InputError(
                f"{self.static.name} changes with time and has several validity intervals.",
                "Give an epoch to load_field, or with --epoch to `gravdist convert` or `gravdist compare`.",
            )
        day = float(origins[counts.argmax()])
        warn(f"{self.static.name} changes with time, and is taken at its reference epoch {_date(day)}.")
        return day


@dataclass(frozen=True)
class FieldFormat(Format):
    """A format of gravity models, which can also give the model with its changes in time."""

    model: Callable[[Source], FieldModel] = field(kw_only=True)


def field_format(
    name: str, recognises: Callable[[Source], bool], model: Callable[[Source], FieldModel], **options: Any
) -> FieldFormat:
    def read(source: Source) -> Iterator[xr.Dataset]:
        yield model(source).to_dataset()

    return FieldFormat(name, recognises, read, "field", model=model, **options)


def dataset_field(data: xr.Dataset, source: object) -> GravityField:
    """The inverse of `GravityField.to_dataset`."""
    if not is_field(data):
        held = ", ".join(map(str, data.data_vars))
        raise InputError(
            f"{source} holds no gravity field, only {held}.", "Name an ICGEM or GSM file or a run.zarr."
        )
    triangles: dict[str, Any] = {
        k: data[k].transpose("degree", "order").values for k in TRIANGLES if k in data
    }
    tide_system, name = data.attrs.get("tide_system", "unknown"), str(data.attrs.get("name") or source)
    gm, radius = float(data.attrs["gm"]), float(data.attrs["radius"])
    return GravityField(gm=gm, radius=radius, tide_system=tide_system, name=name, **triangles)


def is_field(data: xr.Dataset) -> bool:
    return {"c", "s"} <= set(data) and data["c"].ndim == 2 and {"gm", "radius"} <= set(data.attrs)


def day_epoch(days: ArrayLike) -> Times:
    """The epochs of MJDs, to the second."""
    return add_seconds(MJD_ZERO, np.rint(np.multiply(days, 86_400)))


def period_facts(start: float, end: float) -> dict[str, Any]:
    """The attributes for data from one MJD up to another; none if that is no period."""
    if not 30_000 < start < end < 100_000:
        return {}
    return dict(zip(("start", "end"), map(format_epoch, day_epoch([start, end])), strict=True))


def listed_days(facts: Mapping[str, Any]) -> list[str]:
    """The unused days as ISO dates, whether they are held as a list or as text."""
    return re.findall(r"\d{4}-\d\d-\d\d", str(facts.get("unused_days", "")))


def year_day(year: float) -> float:
    """The MJD of a decimal year. Raises ValueError."""
    if not 1800 < year < 2200:
        raise ValueError(year)
    first, following = mjd(as_times([f"{int(year) + step}-01-01" for step in (0, 1)]))
    return float(first + year % 1 * (following - first))


def day_of(epoch: Epoch) -> float:
    """The MJD of an epoch that a user gave."""
    try:
        if (
            isinstance(epoch, int | float)
            or not 1700 < np.array(epoch, "datetime64[Y]").astype(int) + 1970 < 2250
        ):
            raise ValueError(epoch)
        return float(mjd(as_times(epoch)))
    except ValueError:
        raise InputError(
            f"The epoch {epoch!r} is not a date.", "Write it as 2019-09-15 or 2019-09-15T12:00."
        ) from None


def _date(day: float) -> str:
    return format_epoch(day_epoch([day])[0])[:16]
