"""The summary of a job as JSON, with the versions that made it."""

import json
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

import numpy as np

from gravdist.messages import redact
from gravdist.schema import FORMAT_VERSION
from gravdist.version import __version__

_DEPENDENCIES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "pyerfa", "astropy-iers-data")


def provenance() -> dict[str, Any]:
    versions = {"gravdist": __version__} | {name: version(name) for name in _DEPENDENCIES}
    return {"gravdist_format": FORMAT_VERSION, "versions": versions}


def to_json(value: Any) -> str:
    """Strict JSON, with null for numbers that are not finite and without credentials."""
    return json.dumps(_plain(value), indent=2, ensure_ascii=False, allow_nan=False)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    if isinstance(value, float | np.floating):
        return float(value) if np.isfinite(value) else None
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    return value if value is None or isinstance(value, int) else redact(str(value))


def provenance_attributes(config: Any, summary: Any) -> dict[str, str]:
    """For the root of a store: each as JSON."""
    return {
        "config": to_json(config),
        "summary": to_json(summary),
        "versions": to_json(provenance()["versions"]),
    }
