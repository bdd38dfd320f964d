"""A group of observations as the tasks and solvers of an adjustment see it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import xarray as xr

from gravdist import store, usercode
from gravdist.arrays import Array
from gravdist.estimation.components import NoisePolicy
from gravdist.estimation.residuals import by_channel, usual_step
from gravdist.estimation.weighting import Weights
from gravdist.harmonics import Layout
from gravdist.observations import Observable
from gravdist.observations.short_arc import POSITION_CHANNELS
from gravdist.recovery.background import StoredForces
from gravdist.recovery.batches import Batch


@dataclass(frozen=True)
class Problem:
    """All that a task needs to know of one group of observations, beside its batch."""

    name: str
    observable: Observable
    layout: Layout
    reference: str  # a checkpoint with the reference field
    forces: StoredForces
    fast_path: bool
    skip_bad_arcs: bool
    rescale: bool  # whether stated sigmas are corrected from the residuals
    is_alone: bool  # whether it is the only group
    key: str  # changes with anything here that changes a result
    daily_degree: int
    memos: str  # the folder for what the a priori models give in each batch

    def noise_policy(self, table: xr.Dataset) -> NoisePolicy:
        """For the channels in a table of residuals."""
        observable, tables = self.observable, by_channel(table)
        scatters = {name: float(records["scatter"].median()) for name, records in tables.items()}
        # The axes of a position share their sources of error, so if one is smooth, all are correlated.
        axes = {name: scatters[name] for name in POSITION_CHANNELS if name in scatters}
        scatters |= dict.fromkeys(axes, min(axes.values(), default=0.0))
        channels = {
            name: observable.channel_policy(
                name, scatters[name], usual_step(records), self.rescale, self.is_alone
            )
            for name, records in tables.items()
        }
        process = observable.first_process_noise(), observable.estimates_process_noise
        return NoisePolicy(
            channels, *process, observable.weigh_arcs, observable.alike_process_noise(), self.daily_degree
        )


@dataclass(frozen=True)
class Linearisation:
    """A group's equations as one pass sees them."""

    problem: Problem
    weights: Weights
    point: Array  # the correction to the reference field at which they are formed

    @property
    def key(self) -> str:
        return store.fingerprint(self.problem.key, asdict(self.weights), self.point)


@dataclass(frozen=True)
class Group:
    """One group of observations as a solver takes it."""

    linearisation: Linearisation
    batches: Sequence[Batch]
    policy: NoisePolicy
    in_band: float  # about how many independent values its data have at the frequencies of the unknowns
    variance: float = 1.0  # its variance component, on top of the weights

    @property
    def name(self) -> str:
        return self.linearisation.problem.name

    @property
    def key(self) -> str:
        return store.fingerprint(self.linearisation.key, [batch.key for batch in self.batches], self.variance)


def settings_key(observable: Observable) -> dict[str, Any]:
    """For a fingerprint. The data count by their content, so the names of their files are left out."""
    file_keys = {entry.key.partition("[")[0] for entry in observable.inputs().values()}
    settings = observable.model_dump(mode="json", exclude=file_keys)
    if not usercode.is_built_in(type(observable)):
        settings["code"] = usercode.identity(observable)
    return settings
