"""Process gradient files day by day, with the orbit and attitude around each day, and keep the results."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import xarray as xr

from gravdist import store
from gravdist.dynamics.assembly import identities, require_whole_field
from gravdist.formats import FieldModel, expand, load_model
from gravdist.goce.settings import GoceSettings
from gravdist.harmonics import GravityField
from gravdist.jobs.frame import Job
from gravdist.observations.series import Series, Span
from gravdist.recovery.batches import Batch, extent, plan_batches
from gravdist.recovery.ingest import Piece, ingest, load_pieces
from gravdist.settings import BUNDLED_FIELDS

DayTask = Callable[[Any, Mapping[str, Series], GravityField], xr.Dataset]
"""Takes the settings, a day's series by role, and the reference. Its result's attribute `row` sums it up."""

_MARGIN = 120.0  # s of a neighbouring day that interpolation may need
_HIGHEST_DEGREE = 360  # what lies above is far below 1 µE at GOCE's height


def each_day(job: Job, task: DayTask, settings: GoceSettings, description: str) -> dict[str, dict[str, Any]]:
    """The row of each day of the gradients, by the location of its checkpoint. Every file is read once."""
    folder, inputs = f"{job.work}/days", settings.inputs()
    for entry in inputs.values():  # a wrong name is refused before a cluster starts
        expand(entry.files)
    _model(settings.reference, settings.reference_degree, reference := _identity(settings.reference))
    key = store.fingerprint(settings.model_dump(mode="json", exclude={"files"}), reference)

    def attempt() -> dict[str, dict[str, Any]]:
        pieces = ingest(job.executor, list(inputs.values()), f"{job.work}/inputs")
        batches = _days(dict(zip(inputs, pieces, strict=True)))
        days = {f"{folder}/{store.fingerprint(batch.key, key)}": batch for batch in batches}
        rows = job.executor.map(_row, list(days.items()), task, settings, description=description)
        return dict(zip(days, rows, strict=True))

    rows = store.mending(attempt)
    store.prune(folder, keep=rows)
    return rows


def _row(day: tuple[str, Batch], task: DayTask, settings: GoceSettings) -> dict[str, Any]:
    location, batch = day

    def compute() -> xr.Dataset:
        span, name = batch.span, settings.reference
        model = _model(name, settings.reference_degree, _identity(name))
        field = model.at(span.start + (span.end - span.start) // 2)
        require_whole_field(field, f"The reference {name}")
        data = {role: Series.of(load_pieces(pieces)) for role, pieces in batch.pieces.items()}
        near = {role: series.within(span.widened(_MARGIN)) for role, series in data.items()}
        return task(settings, near, field)

    return {"date": str(batch.origin.astype("datetime64[D]")), **store.cached(location, compute).attrs["row"]}


def _days(pieces: Mapping[str, Sequence[Piece]]) -> list[Batch]:
    """The first role decides which days there are."""
    first, *others = pieces
    return [
        replace(batch, pieces={**batch.pieces, **{role: _near(pieces[role], batch.span) for role in others}})
        for batch in plan_batches({first: pieces[first]}, 24, None)
    ]


def _near(pieces: Sequence[Piece], span: Span) -> list[Piece]:
    """Any piece will do where none is near: it gives the empty series its variables."""
    wanted = span.widened(_MARGIN)
    near = [p for p in pieces if (held := extent([p])).start <= wanted.end and held.end >= wanted.start]
    return near or [pieces[0]]


def _identity(name: str) -> str:
    return store.fingerprint(identities([] if name in BUNDLED_FIELDS else [name]))


@lru_cache(maxsize=2)
def _model(name: str, max_degree: int | None, _identity: str) -> FieldModel:
    model = load_model(name)
    return model.to_degree(min(max_degree or _HIGHEST_DEGREE, model.max_degree))
