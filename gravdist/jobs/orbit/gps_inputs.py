"""The files of `gravdist orbit gps`: each read once into a checkpoint, and then taken day by day."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from gravdist import store
from gravdist.dynamics import OrbitForceSettings
from gravdist.earth.time import DAY, SECOND, as_times, format_epoch
from gravdist.errors import InputError
from gravdist.formats import expand, merge, read, to_frame
from gravdist.formats.gnss.table import OBSERVATIONS
from gravdist.navigation.gps import Constellation, Observations, dual_frequency
from gravdist.settings import FieldName, File, Files, Settings

Role = Literal["rinex", "sp3", "clocks"]

_MARGIN = 3 * 3600 * SECOND  # of GPS orbits and clocks around a day
_STRAY = 600 * SECOND  # a file's epochs so far into another day stay with their own
_LONGEST_LEVER = 100.0  # m
_WORDS = {"sp3": "GPS orbits", "clocks": "GPS clocks"}


class GpsSettings(Settings):
    """The arguments of `orbit_from_gps`."""

    rinex: Files = Field(min_length=1)
    sp3: Files = Field(min_length=1)
    clocks: Files = ()
    antex: File | None = None
    gravity: FieldName = "egm96"
    antenna_offset: tuple[float, float, float] | None = None
    kinematic: bool = False

    @model_validator(mode="after")
    def _check_offset(self) -> Self:
        if max(map(abs, self.antenna_offset or (0.0,))) > _LONGEST_LEVER:
            raise ValueError(f"the antenna offset is over {_LONGEST_LEVER:g} m.\nGive it in metres.")
        return self

    @property
    def forces(self) -> OrbitForceSettings:
        return OrbitForceSettings(gravity=self.gravity)

    def files(self) -> list[tuple[Role, str]]:
        given: dict[Role, Files] = {"rinex": self.rinex, "sp3": self.sp3, "clocks": self.clocks}
        return [(role, file) for role, names in given.items() if names for file in expand(list(names))]


@dataclass(frozen=True)
class StoredFile:
    role: Role
    file: str
    store: str
    first: np.datetime64
    last: np.datetime64
    receiver: str


@dataclass(frozen=True)
class GpsDay:
    date: np.datetime64
    start: np.datetime64
    stop: np.datetime64
    inputs: tuple[StoredFile, ...]

    def observations(self) -> Observations:
        pieces = self._pieces("rinex", self.start, self.stop - np.timedelta64(1, "ns"))
        return Observations.of(merge(pieces))

    def constellation(self, settings: GpsSettings) -> Constellation:
        orbits = self._product("sp3")
        clocks = self._product("clocks") if settings.clocks else orbits
        if "clock" not in clocks:
            raise InputError(f"{settings.sp3[0]} holds no clocks.", "Add RINEX clock files with --clocks.")
        return Constellation(orbits, clocks, read_antennas(settings.antex) if settings.antex else None)

    def _pieces(self, role: Role, first: np.datetime64, last: np.datetime64) -> list[xr.Dataset]:
        pieces = []
        for each in self.inputs:
            if each.role == role and each.first <= last and each.last >= first:
                pieces.append(store.load(each.store).sel(time=slice(first, last)))
                pieces[-1].encoding["source"] = each.file
        return pieces

    def _product(self, role: Role) -> xr.Dataset:
        """Where two files share an epoch, that which begins later holds: its clocks go on from there."""
        pieces = self._pieces(role, self.start - _MARGIN, self.stop + _MARGIN)
        if not (pieces := [piece for piece in pieces if piece.sizes["time"]]):
            raise InputError(f"There are no {_WORDS[role]} for this day.", f"Add its file to --{role}.")
        return reduce(xr.Dataset.combine_first, reversed(pieces))


def ingest(job: tuple[Role, str], work: str) -> StoredFile:
    """A task."""
    role, file = job
    location = f"{work}/{role}-{store.fingerprint(store.file_identity(file))}"
    data = store.cached(location, lambda: _read(role, file))
    first, last = data["time"].values[[0, -1]]
    return StoredFile(role, file, location, first, last, data.attrs.get("marker", ""))


def read_antennas(file: str) -> xr.Dataset:
    data = read(file, "GNSS antennas")
    if "variation" not in data:
        raise InputError(f"{file} is not an ANTEX file.", "Give --antex the IGS file, such as igs20.atx.")
    return data


def plan_days(stored: Sequence[StoredFile]) -> list[GpsDay]:
    stored = sorted(stored, key=lambda each: each.first)
    observed = [each for each in stored if each.role == "rinex"]
    _check_one_receiver(observed)
    for role in _WORDS:
        _check_overlap(observed, [each for each in stored if each.role == role])
    dates = np.unique(np.concatenate([_dates(each) for each in observed]))
    edges = [observed[0].first, *as_times(dates[1:]), max(each.last for each in observed) + SECOND]
    days = []
    for date, start, stop in zip(dates, edges, edges[1:], strict=False):
        near = tuple(each for each in stored if each.first < stop + _MARGIN and each.last > start - _MARGIN)
        days.append(GpsDay(date, start, stop, near))
    return days


def _dates(each: StoredFile) -> np.ndarray:
    trim = min(_STRAY, (each.last - each.first) // 2)
    first, last = np.array([each.first + trim, each.last - trim]).astype("datetime64[D]")
    return np.arange(first, last + DAY.astype("timedelta64[D]"))


def _read(role: Role, file: str) -> xr.Dataset:
    if role == "rinex":
        return dual_frequency(read(file, OBSERVATIONS), file)
    data, needed = read(file, "orbit" if role == "sp3" else None), "position" if role == "sp3" else "clock"
    names = [name for name in np.ravel(data.coords.get("satellite", [])) if str(name).startswith("G")]
    if needed not in data or not names:
        kind = "SP3" if role == "sp3" else "RINEX clock"
        raise InputError(
            f"{file} holds no {_WORDS[role]}.", f"Give --{role} the {kind} files of a GPS product."
        )
    data = data[[name for name in dict.fromkeys([needed, "clock"]) if name in data]].sel(satellite=names)
    return to_frame(data, "ITRS") if role == "sp3" else data


def _check_one_receiver(observed: Sequence[StoredFile]) -> None:
    files = {"".join(filter(str.isalnum, each.receiver)).upper(): each for each in observed if each.receiver}
    if len(files) > 1:
        first, second = list(files.values())[:2]
        raise InputError(
            f"{first.file} is of {first.receiver}, but {second.file} of {second.receiver}.",
            "Run the command once for each satellite.",
        )


def _check_overlap(observed: Sequence[StoredFile], products: Sequence[StoredFile]) -> None:
    if products and not any(p.first < o.last and p.last > o.first for p in products for o in observed):
        raise InputError(
            f"The observations {_extent(observed)}, but the {_WORDS[products[0].role]} {_extent(products)}.",
            f"Give --{products[0].role} the files of the same days, best with the days before and after.",
        )


def _extent(files: Sequence[StoredFile]) -> str:
    named = files[0].file + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    return f"in {named} run from {format_epoch(files[0].first)} to {format_epoch(max(f.last for f in files))}"
