"""Run the cases of a study on the cluster, and keep each one so that a second run computes only new ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from gravdist import store
from gravdist.execution.cluster import Cluster

Case = Callable[..., xr.Dataset]


@dataclass(frozen=True)
class Sweep:
    """Results are named by a case's arguments, which must therefore describe it in full."""

    cluster: Cluster
    folder: str

    def run(self, case: Case, items: Sequence[Any], *shared: Any, description: str) -> list[xr.Dataset]:
        """`case(item, *shared)` for each item."""
        return [store.load(place) for place in self.stored(case, items, *shared, description=description)]

    def stored(self, case: Case, items: Sequence[Any], *shared: Any, description: str) -> list[str]:
        """The same, but only where the results are."""
        self.cluster.check_access(self.folder)
        name = f"{case.__module__}.{case.__name__}"
        places = [f"{self.folder}/{store.fingerprint(name, item, shared)}" for item in items]
        tasks = dict(zip(places, items, strict=True))  # equal cases would write to one place at once
        self.cluster.map(_compute, list(tasks.items()), case, shared, description=description)
        return places


def _compute(task: tuple[str, Any], case: Case, shared: tuple[Any, ...]) -> None:
    place, item = task
    store.cached(place, partial(case, item, *shared))
