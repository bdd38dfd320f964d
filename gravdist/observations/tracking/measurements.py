"""What a fit needs to know of any kind of measurement."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Self

from gravdist.arrays import Array, Mask, Times
from gravdist.dynamics import Trajectory


@dataclass(frozen=True)
class Linearised:
    """N measurements of D components each, against one orbit."""

    times: Times
    """(N,): when the satellite's state matters, such as the moment at which a signal leaves it."""
    residual: Array
    """(N, D), observed minus computed."""
    sigma: Array
    """(N, D), in the same units."""
    by_state: Array
    """(N, D, 6): derivatives of the computed values by the GCRS position and velocity at `times`."""
    by_parameter: Mapping[str, Array] = field(default_factory=dict)
    """(N, D) for each of the model's own parameters."""


class Measurements(ABC):
    """One kind of data with its model."""

    components: ClassVar[int] = 1
    times: Times
    """(N,): the time tags."""

    @property
    @abstractmethod
    def span(self) -> tuple[Times, Times]:
        """The first and last epoch at which the orbit is needed, with room for light time."""

    @property
    def parameters(self) -> dict[str, float]:
        """The model's own parameters, such as biases, with their first values. Equal names are shared."""
        return {}

    def subset(self, chosen: Mask) -> Self:
        """Some of the measurements, which the filter needs."""
        raise NotImplementedError

    @abstractmethod
    def linearise(self, trajectory: Trajectory, parameters: Mapping[str, float]) -> Linearised:
        """Compare with `trajectory`, for these values of the own parameters."""
