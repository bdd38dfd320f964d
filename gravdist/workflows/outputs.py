"""The folder that a job writes to: one run at a time, and always a summary and a report."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import fsspec
import numpy as np

from gravdist.cluster.lock import exclusive
from gravdist.cluster.store import write_text
from gravdist.console import redact
from gravdist.report import Page
from gravdist.schema import FORMAT_VERSION
from gravdist.settings import absolute
from gravdist.version import __version__

_DEPENDENCIES = ("numpy", "scipy", "numba", "xarray", "zarr", "dask", "pyerfa", "astropy-iers-data")


@dataclass(frozen=True)
class Output:
    location: str  # an absolute path or a URL

    def path(self, name: str) -> str:
        return f"{self.location}/{name}"

    @property
    def work(self) -> str:
        """Where checkpoints go. Deleting it loses no result, only the head start of a later run."""
        return self.path("work")

    def summary(self) -> dict[str, Any] | None:
        """That of an earlier run, if one has ended well."""
        try:
            with fsspec.open(self.path("summary.json"), "rb", expand=False) as file:
                return dict(json.load(file))
        except (FileNotFoundError, ValueError, TypeError):
            return None

    def finish(self, summary: Mapping[str, Any], page: Page) -> None:
        """Write report.html and then summary.json, whose presence says that the job ended well."""
        write_text(self.path("report.html"), page.html())
        write_text(self.path("summary.json"), to_json({**summary, **provenance()}) + "\n")


@contextmanager
def open_output(out: str | Path) -> Iterator[Output]:
    """Create the folder and keep other runs out of it."""
    location = absolute(out).rstrip("/")
    with exclusive(location):
        yield Output(location)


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
