"""Checkpoints that keep their warnings, so that a resumed run says what the first one did."""

from collections.abc import Callable

import xarray as xr

from gravdist.cluster import store
from gravdist.cluster.tasks import held_warnings, repeat_warnings


def cached_with_warnings(location: str, compute: Callable[[], xr.Dataset]) -> xr.Dataset:
    """Like `store.cached`. The warnings of `compute` are kept as an attribute, and given at every call."""

    def noting() -> xr.Dataset:
        with held_warnings() as messages:
            data = compute()
        return data.assign_attrs(warnings=messages)

    data = store.cached(location, noting)
    repeat_warnings(data.attrs.pop("warnings", ()))
    return data
