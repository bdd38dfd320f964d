"""From a config and one period's batches to groups that a solver can take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.errors import UnderdeterminedError
from gravdist.estimation.components import NoisePolicy, first_weights
from gravdist.execution import Executor
from gravdist.formats import expand
from gravdist.harmonics import GravityField, Layout
from gravdist.messages import warn
from gravdist.observations import Observable
from gravdist.recovery.accumulation import Group
from gravdist.recovery.apriori import reference_field
from gravdist.recovery.arcs import Linearisation, Problem, survey
from gravdist.recovery.batches import Batch, describe
from gravdist.recovery.coverage import Coverage
from gravdist.recovery.periods import Period
from gravdist.recovery.plan import Workload
from gravdist.recovery.settings import RecoverConfig

_FILE_KEYS = {
    "files",
    "orbit",
    "orbits",
    "ranging",
    "accelerometer",
    "accelerometers",
    "attitude",
    "attitudes",
}


@dataclass(frozen=True)
class Setup:
    reference: GravityField
    groups: Sequence[Group]
    policies: Sequence[NoisePolicy]
    workloads: Sequence[Workload]
    coverage: Coverage


def set_up(executor: Executor, config: RecoverConfig, period: Period, work: str) -> Setup:
    """Looks at the first arcs of each group, so that faults in the data show before any heavy work."""
    layout, span = Layout(config.solution.max_degree), period.span
    reference = reference_field(config.solution, period.middle)
    stored = _store_reference(reference, f"{work}/reference")
    groups, policies, workloads, seconds = [], [], [], 0.0
    for name, observable, batches in zip(
        config.group_names(), config.observations, period.batches, strict=True
    ):
        problem = _problem(config, name, observable, stored)
        surveys = (executor.run(survey, batch, problem) for batch in batches)
        prefit = next((table for table in surveys if table.sizes["record"]), None)
        if prefit is None:
            warn(f"{name} has no arc that is long enough in {describe(span)}, and is left out.")
            continue
        policies.append(_policy(config, observable))
        start = Linearisation(problem, first_weights(prefit, policies[-1]), np.zeros(len(layout)))
        groups.append(Group(start, batches, variance=1.0))
        covered = _seconds_covered(batches, prefit)
        workloads.append(_workload(prefit, len(batches), covered))
        seconds += covered
    if not groups:
        raise UnderdeterminedError(
            f"Too little data: no arc in {describe(span)} is long enough to use.",
            "Add data, or raise arc_minutes or max_gap if the sampling is sparse.",
        )
    return Setup(reference, groups, policies, workloads, Coverage(layout, seconds, period.polar_gap))


def _store_reference(reference: GravityField, folder: str) -> str:
    data = reference.to_dataset()
    location = f"{folder}/{store.fingerprint(data)}"
    for name in store.children(folder):
        if not location.endswith(name):
            store.remove(f"{folder}/{name}")
    store.cached(location, lambda: data)
    return location


def _problem(config: RecoverConfig, name: str, observable: Observable, reference: str) -> Problem:
    solution, skip = config.solution, config.run.skip_bad_arcs
    # The data count by their content, batch by batch, so the names of their files are no part of the key.
    # The name is: it keeps groups with equal settings out of each other's folders.
    settings = observable.model_dump(mode="json", exclude=_FILE_KEYS) | {"name": name}
    forces = [config.forces, _force_files(config.forces)]
    key = store.fingerprint(
        settings, forces, reference.rpartition("/")[2], solution.max_degree, solution.fast_path, skip
    )
    builder = partial(build_forces, config.forces)
    return Problem(
        name, observable, Layout(solution.max_degree), reference, builder, solution.fast_path, skip, key
    )


def _force_files(forces: ForceSettings) -> list[object]:
    named = [getattr(forces, key) for key in ForceSettings.model_fields if key.endswith(("_file", "_files"))]
    return [store.file_identity(file) for files in named if files for file in expand(files)]


def _policy(config: RecoverConfig, observable: Observable) -> NoisePolicy:
    rescale = config.solution.variance_components
    return NoisePolicy(
        observable.stated_sigmas(),
        rescale_stated=len(config.observations) > 1 if rescale is None else rescale,
        coloured=observable.noise == "coloured",
        weigh_arcs=observable.weigh_arcs,
        outlier_threshold=observable.outlier_threshold,
    )


def _seconds_covered(batches: Sequence[Batch], prefit: xr.Dataset) -> float:
    pieces = {piece for batch in batches for piece in next(iter(batch.pieces.values()))}
    by_rows = sum(piece.rows for piece in pieces) * float(np.nan_to_num(prefit["step"].values[0], nan=np.inf))
    return max(1.0, min(by_rows, sum(batch.span.seconds for batch in batches)))


def _workload(prefit: xr.Dataset, batches: int, seconds: float) -> Workload:
    arcs = len(np.unique(prefit["start"]))
    duration = max(float(prefit["duration"].mean()), 1.0)
    nodes = 2.1 * float(prefit["band"].max()) * duration + 24
    rank = float(np.minimum(prefit["samples"], nodes * (prefit["band"] > 0)).sum()) / arcs
    node_rows = nodes * min(prefit.sizes["record"] / arcs, 6)
    return Workload(batches, seconds / duration, float(prefit["samples"].sum()) / arcs, rank, node_rows)
