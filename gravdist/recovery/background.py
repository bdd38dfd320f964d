"""The background models of a recovery that are prepared once and stored by day, for the tasks to load."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.dynamics import Force, ForceSettings, Spacecraft
from gravdist.dynamics.assembly import build_forces
from gravdist.dynamics.dealiasing import DealiasingFile, check_dealiasing, files_for, list_file, read_stored
from gravdist.dynamics.forces.ocean_tides import OceanTides
from gravdist.dynamics.forces.sampled_field import SampledField
from gravdist.execution import Executor
from gravdist.formats import expand, merge
from gravdist.formats.models.aod1b import KINDS, aod1b_sources, read_kinds
from gravdist.formats.stores import is_store
from gravdist.harmonics import GravityField
from gravdist.messages import redact
from gravdist.observations.series import Span

_MARGIN = 600.0  # s that the forces must reach beyond a batch


@dataclass(frozen=True)
class StoredForces:
    """The forces of a recovery, without the static field."""

    settings: ForceSettings
    dealiasing: Sequence[DealiasingFile]  # a checkpoint for each day
    reference_changes: Mapping[str, str]  # a checkpoint by day; none if the reference is static

    def build(self, reference: GravityField, spacecraft: Spacecraft | None, span: Span) -> list[Force]:
        """For the batch that covers `span`."""
        wide = span.widened(_MARGIN)
        days = files_for(self.dealiasing, (wide.start, wide.end))
        series = merge(store.load(day.name)[["c", "s"]] for day in days) if days else None
        forces = build_forces(self.settings, reference, spacecraft, (wide.start, wide.end), series)
        if location := self.reference_changes.get(day_of(span.start)):
            data = store.load(location)
            times, c, s = (data[name].values for name in ("time", "c", "s"))
            constants = reference.gm, reference.radius
            forces.append(SampledField("field_changes", times, c, s, *constants, times[1] - times[0]))
        return forces

    def mean_dealiasing(self, days: Sequence[str]) -> dict[str, GravityField]:
        """By AOD1B's type: the mean over `days`, for each type that all of them have."""
        locations = {day_of(day.start): day.name for day in self.dealiasing if day.start is not None}
        sums: dict[str, list[Any]] = {}
        for location in (used := [locations[day] for day in days if day in locations]):
            data = store.load(location)
            for kind, (c, s) in zip(data["kind"].values, data["mean"].values, strict=True):
                field = GravityField(c, s, data.attrs["gm"], data.attrs["radius"], "unknown")
                total, count = sums.get(kind, (0, 0))
                sums[kind] = [total + field, count + 1]
        return {kind: total / count for kind, (total, count) in sums.items() if count == len(used)}


def day_of(epoch: np.datetime64) -> str:
    return str(epoch.astype("datetime64[D]"))


def ingest_dealiasing(
    executor: Executor, settings: ForceSettings, span: Span, folder: str
) -> list[DealiasingFile]:
    """Parse each file that `span` needs once, on a worker, into a checkpoint for each day."""
    days: list[DealiasingFile] = []
    if "dealiasing" in settings.names(has_spacecraft=False):
        files, wide = expand(list(settings.dealiasing_files)), span.widened(_MARGIN)
        listed = dict(zip(files, executor.map(list_file, files, description="Listing AOD1B"), strict=True))
        needed = files_for(
            [entry for entries in listed.values() for entry in entries], (wide.start, wide.end)
        )
        check_dealiasing(settings, needed)
        names = {entry.name for entry in needed}
        wanted = {file: [e.name for e in entries if e.name in names] for file, entries in listed.items()}
        tasks = [(file, members) for file, members in wanted.items() if members]
        days = [
            day
            for part in executor.map(_store_file, tasks, folder, description="Reading AOD1B")
            for day in part
        ]
    store.prune(folder, keep={day.name.split("/")[-2] for day in days})
    return days


def _store_file(task: tuple[str, list[str]], folder: str) -> list[DealiasingFile]:
    """`task` is a file, an archive or a store, with the names of what is wanted of it."""
    file, names = task
    if is_store(file):
        readers = iter([(file, lambda: {"glo": read_stored(file)})])
    else:
        readers = ((s.name, partial(read_kinds, s, KINDS)) for s in aod1b_sources(file) if s.name in names)
    days = []
    for name, read in readers:
        home = f"{folder}/{store.fingerprint(store.file_identity(file), name)}"
        saved = store.remembered(home, lambda: list(_save_days(read(), home)), partial(_is_whole, home))  # noqa: B023
        days += [
            DealiasingFile(f"{home}/{day}", np.datetime64(start), release) for day, start, release in saved
        ]
    return days


def _is_whole(home: str, saved: list[list[Any]]) -> bool:
    return all(store.read_marker(f"{home}/{day}") for day, *_ in saved)


def _save_days(series: Mapping[str, xr.Dataset], home: str) -> Iterator[list[Any]]:
    """Each day's sum of atmosphere and ocean, with the day's mean of every type."""
    for day in np.unique(series["glo"]["time"].values.astype("datetime64[D]")):
        parts = {
            kind: data.isel(time=data["time"].values.astype(day.dtype) == day)
            for kind, data in series.items()
        }
        means = {
            k: [d[name].mean("time").values for name in "cs"] for k, d in parts.items() if d.sizes["time"]
        }
        data = parts["glo"].assign(mean=(("kind", "part", "degree", "order"), np.array(list(means.values()))))
        store.save(data.assign_coords(kind=np.array(list(means), object)), f"{home}/{day}")
        yield [str(day), str(data["time"].values[0]), data.attrs.get("release")]


def describe_forces(forces: StoredForces, has_spacecraft: bool) -> dict[str, str]:
    """The model behind each force that is on."""
    settings = forces.settings
    waves = "with minor waves and nodal modulation" if settings.minor_tides else "main waves only"
    limit = f"to degree {settings.ocean_tide_degree} at most"
    ocean = f"FES2004 to degree {min(settings.ocean_tide_degree, OceanTides.max_degree)}"
    if settings.ocean_tide_file:
        ocean = f"{file_names(settings.ocean_tide_file)}, {limit}"
    release = next((day.release for day in forces.dealiasing if day.release), None)
    models = dict.fromkeys(("sun", "moon", "planets"), "DE421") | {
        **dict.fromkeys(("solid_tides", "pole_tide", "relativity"), "IERS Conventions 2010"),
        "ocean_tides": f"{ocean}, {waves}",
        "atmospheric_tides": f"{file_names(*settings.atmospheric_tide_files)}, {limit}",
        "ocean_pole_tide": file_names(settings.ocean_pole_tide_file or "Desai's equilibrium model"),
        "dealiasing": f"AOD1B {release}" if release else file_names(*settings.dealiasing_files[:3]),
        "drag": "NRLMSISE-00",
    }
    own = {force.name: "the user's own" for force in settings.custom}
    return {name: models.get(name, "modelled") for name in settings.names(has_spacecraft)} | own


def file_names(*locations: str) -> str:
    """For a header, without folders and credentials."""
    return ", ".join(redact(location).rstrip("/").rpartition("/")[2] for location in locations)
