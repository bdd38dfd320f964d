"""How a study has its cases computed, wherever they run and are kept."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

Case = Callable[..., xr.Dataset]
Deferred = Callable[[], xr.Dataset]


class Sweep(ABC):
    """A case's arguments must describe it in full, since its result may be kept under them."""

    def run(self, case: Case, items: Sequence[Any], *shared: Any, description: str) -> list[xr.Dataset]:
        """`case(item, *shared)` for each item."""
        return [load() for load in self.deferred(case, items, *shared, description=description)]

    @abstractmethod
    def deferred(self, case: Case, items: Sequence[Any], *shared: Any, description: str) -> list[Deferred]:
        """The same for large results, which are loaded only by the cases that they are passed to."""
