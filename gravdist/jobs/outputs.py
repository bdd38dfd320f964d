"""The folder that a job writes to: one run at a time, and always a summary and a report."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import fsspec

from gravdist.messages import recorded_warnings
from gravdist.report import Page
from gravdist.settings import absolute
from gravdist.store import write_text
from gravdist.store.lock import exclusive
from gravdist.summary import provenance, to_json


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
    with exclusive(location), recorded_warnings():
        yield Output(location)
