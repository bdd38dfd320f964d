"""Arcs and days as independent tasks, of which some may fail."""

import json
from collections.abc import Callable, Sequence
from typing import Any

import xarray as xr

from gravdist import store
from gravdist.errors import InputError
from gravdist.messages import warn
from gravdist.summary import to_json

Part = tuple[xr.Dataset, Any]
"""The series of an arc or a day, and its figures for the summary."""


def attempt(location: str, compute: Callable[[], Part]) -> Part | InputError:
    """From the checkpoint at `location`, or computed. One part's failure must not cost the others."""

    def packed() -> xr.Dataset:
        data, figures = compute()
        return data.assign_attrs(figures=to_json(figures))

    try:
        data = store.cached(location, packed)
    except InputError as error:
        return error
    return data, json.loads(data.attrs.pop("figures"))


def successes(results: Sequence[Part | InputError], names: Sequence[str]) -> list[Part]:
    """Parts that failed are named in warnings. If all did, the first one's error is raised."""
    failures = {
        name: error for name, error in zip(names, results, strict=True) if isinstance(error, InputError)
    }
    if len(failures) == len(results):
        raise failures[names[0]]
    for name, error in failures.items():
        warn(f"{name} is left out. {error}")
    return [result for result in results if not isinstance(result, InputError)]
