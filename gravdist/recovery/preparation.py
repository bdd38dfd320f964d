"""Read the files of observables that prepare their own arcs, and have each arc prepared once, on a worker."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gravdist import store
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import identities, model_files
from gravdist.earth.time import DAY, as_epoch, as_times
from gravdist.errors import InputError
from gravdist.execution import Executor
from gravdist.harmonics import GravityField
from gravdist.messages import redact, warn
from gravdist.observations.prepared import PreparedObservable
from gravdist.observations.series import TICK, Span
from gravdist.recovery.batches import Batch, describe, extent
from gravdist.recovery.ingest import Piece, input_files, save_piece
from gravdist.recovery.problem import settings_key
from gravdist.recovery.reference import Reference
from gravdist.recovery.settings import RecoverConfig

_SUNDAY = np.datetime64("1980-01-06")
_ONE_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True)
class _StoredFile:
    location: str
    source: str
    digest: str
    days: Sequence[str]  # that it has data of; none if it holds no series


@dataclass(frozen=True)
class _Task:
    group: int
    name: str
    observable: PreparedObservable
    span: Span
    files: Mapping[str, Sequence[_StoredFile]]
    field: GravityField
    location: str


class Preparation:
    """Of all such groups of a config. Reads their files when it is made."""

    def __init__(self, executor: Executor, config: RecoverConfig, limits: Span, folder: str) -> None:
        self._executor, self._config, self._limits, self._folder = executor, config, limits, folder
        groups = enumerate(config.observations)
        self.groups = {number: each for number, each in groups if isinstance(each, PreparedObservable)}
        wanted = [
            (number, role, (observable.kind, role, file))
            for number, observable in self.groups.items()
            for role, entry in observable.inputs().items()
            for file in input_files(entry)
        ]
        readers = {key: self.groups[number] for number, _, key in wanted}  # groups may share a file
        found = executor.map(_read, list(readers.items()), folder, description="Reading" if wanted else None)
        stored = dict(zip(readers, found, strict=True))
        self._files: dict[int, dict[str, list[_StoredFile]]] = defaultdict(lambda: defaultdict(list))
        for number, role, key in wanted:
            self._files[number][role].append(stored[key])

    def days(self, group: int) -> list[np.datetime64]:
        """Those with observations, within the limits."""
        files = next(iter(self._files[group].values()))
        days = np.unique(np.array([day for file in files for day in file.days], "datetime64[D]"))
        inside = days[(as_times(days) + DAY > self._limits.start) & (as_times(days) <= self._limits.end)]
        if not len(inside):
            raise InputError(
                f"The files from {files[0].source} on cover {days[0]} to {days[-1]}, which is outside the "
                "start and end under [run].",
                "Change those, or the files.",
            )
        return list(inside)

    def batches(self, period_start: Callable[[np.datetime64], np.datetime64]) -> dict[int, list[Batch]]:
        """One for each arc, by group. `period_start` gives the first day of a day's period in a series."""
        config, tasks = self._config, list(self._tasks(period_start))
        shared = config.forces, config.solution.max_degree, config.run.skip_bad_arcs
        pieces = self._executor.map(_prepare, tasks, *shared, description="Fitting arcs" if tasks else None)
        used = {file.location for roles in self._files.values() for files in roles.values() for file in files}
        used |= {task.location for task in tasks}
        store.prune(self._folder, keep={location.rpartition("/")[2] for location in used})
        batches: dict[int, list[Batch]] = {number: [] for number in self.groups}
        for task, piece in zip(tasks, pieces, strict=True):
            if piece:
                batches[task.group].append(
                    Batch(task.span.start, extent([piece]), {next(iter(task.files)): [piece]})
                )
        return batches

    def _tasks(self, period_start: Callable[[np.datetime64], np.datetime64]) -> Iterator[_Task]:
        config, names = self._config, self._config.group_names()
        reference, models = None, [config.forces, identities(model_files(config.forces))]
        for number, observable in self.groups.items():
            arcs = defaultdict(list)
            for day in self.days(number):
                origin = period_start(day) if config.run.series == "week" else _SUNDAY
                arcs[period_start(day), (day - origin) // (observable.arc_days * _ONE_DAY)].append(day)
            key = settings_key(observable), models, config.solution.max_degree
            for days in arcs.values():
                first, last = as_epoch(days[0]), as_epoch(days[-1]) + DAY - TICK
                span = Span(max(first, self._limits.start), min(last, self._limits.end))
                files = {role: _near(of_role, days) for role, of_role in self._files[number].items()}
                if reference is None or reference.is_time_variable:
                    reference = Reference(config.solution, [span])
                field = reference.field
                digests = [[file.digest for file in of_role] for of_role in files.values()]
                name = store.fingerprint(key, describe(span), digests, field.to_dataset(), names[number])
                yield _Task(number, names[number], observable, span, files, field, f"{self._folder}/{name}")


def _near(files: Sequence[_StoredFile], days: Sequence[np.datetime64]) -> list[_StoredFile]:
    """Those with data from the first to the last of `days`, or else the nearest; and those without times."""

    def distance(file: _StoredFile) -> int:
        own = np.array(file.days, "datetime64[D]")
        return int(np.maximum(days[0] - own, own - days[-1]).astype(int).min().clip(0)) if len(own) else 0

    least = min(map(distance, files))
    return [file for file in files if distance(file) == least]


def _read(request: tuple[tuple[str, str, str], PreparedObservable], folder: str) -> _StoredFile:
    (kind, role, file), observable = request
    home = f"{folder}/{store.fingerprint(kind, role, store.file_identity(file))}"

    def read() -> dict[str, Any]:
        store.save(data := observable.read(role, file), f"{home}/data")
        days = np.unique(data["time"].values.astype("datetime64[D]")) if "time" in data else ()
        return {"digest": store.fingerprint(data), "days": list(map(str, days))}

    return _StoredFile(home, redact(file), **store.remembered(home, read, lambda _: _is_stored(home)))


def _prepare(task: _Task, forces: ForceSettings, max_degree: int, skip_bad_arcs: bool) -> Piece | None:
    arc, location = f"{task.name}: the arc {describe(task.span)}", f"{task.location}/data"

    def prepare() -> dict[str, Any]:
        data = {
            role: [store.load(f"{file.location}/data") for file in files]
            for role, files in task.files.items()
        }
        prepared = task.observable.prepare(data, task.span, task.field, forces, max_degree)
        if prepared is None:
            warn(f"{arc} has too few observations, and is left out.")
            return {}
        return save_piece(prepared, location, next(iter(task.files.values()))[0].source)

    try:
        entry = store.remembered(task.location, prepare, lambda entry: not entry or _is_stored(task.location))
    except InputError as error:
        if not skip_bad_arcs:
            remedy = f"{error.remedy}\nTo go on without bad arcs, set skip_bad_arcs = true under [run]."
            raise InputError(f"{arc} is bad. {error.cause}", remedy) from None
        warn(f"{arc} is left out. {error}")
        return None
    return Piece(location, **entry) if entry else None


def _is_stored(home: str) -> bool:
    return store.read_marker(f"{home}/data") is not None
