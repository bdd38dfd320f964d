"""A group of observations as the tasks and solvers of an adjustment see it."""

from collections.abc import Sequence
from dataclasses import dataclass

from gravdist import store
from gravdist.arrays import Array
from gravdist.dynamics import ForceSettings
from gravdist.estimation.components import NoisePolicy
from gravdist.estimation.weighting import Weights
from gravdist.harmonics import Layout
from gravdist.observations import Observable
from gravdist.recovery.batches import Batch


@dataclass(frozen=True)
class Problem:
    """All that a task needs to know of one group of observations, beside its batch."""

    name: str
    observable: Observable
    layout: Layout
    reference: str  # a checkpoint with the reference field
    forces: ForceSettings
    fast_path: bool
    skip_bad_arcs: bool
    key: str  # changes with anything here that changes a result


@dataclass(frozen=True)
class Linearisation:
    """A group's equations as one pass sees them."""

    problem: Problem
    weights: Weights
    point: Array  # the correction to the reference field at which they are formed

    @property
    def key(self) -> str:
        weights = self.weights
        return store.fingerprint(
            self.problem.key, dict(weights.noise), dict(weights.arc_variances), self.point
        )


@dataclass(frozen=True)
class Group:
    """One group of observations as a solver takes it."""

    linearisation: Linearisation
    batches: Sequence[Batch]
    policy: NoisePolicy
    variance: float = 1.0  # its variance component, on top of the weights

    @property
    def name(self) -> str:
        return self.linearisation.problem.name

    @property
    def key(self) -> str:
        return store.fingerprint(self.linearisation.key, [batch.key for batch in self.batches], self.variance)
