"""Observables whose inputs are no evenly sampled series, and whose arcs last for days."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from pydantic import Field

from gravdist.dynamics import ForceSettings
from gravdist.harmonics import GravityField
from gravdist.observations.base import Observable
from gravdist.observations.series import Series, Span


class PreparedObservable(Observable):
    """Each arc is prepared once, as a task, and `equations` gets the result in place of the inputs."""

    arc_days: int = Field(7, ge=1, le=31)
    """Length of an arc. Arcs count from a Sunday, and end with each period of a series."""

    @abstractmethod
    def read(self, role: str, file: str) -> xr.Dataset:
        """One file of an input. If it has a `time`, only the arcs near it get it."""

    @abstractmethod
    def prepare(
        self,
        data: Mapping[str, Sequence[xr.Dataset]],
        span: Span,
        field: GravityField,
        forces: ForceSettings,
        max_degree: int,
    ) -> xr.Dataset | None:
        """A time series with a `position` in the ITRS, or None if the arc has too few observations.

        `field` is the reference, to be corrected up to `max_degree`. A bad arc raises InputError.
        """

    def cut(
        self, data: Mapping[str, Series], batch: Span, origin: np.datetime64
    ) -> list[tuple[Span, Span | None]]:
        return [(batch, None)]

    @property
    def chunk_seconds(self) -> float:
        return 86_400.0 * self.arc_days
