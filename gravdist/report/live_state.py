"""What the scheduler remembers of the latest job. Dask keeps only the last events, so they add up here."""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gravdist.messages import duration

_KEPT_ARCS = 4000  # for the plots, whatever the length of the job


@dataclass
class JobState:
    title: str = "No recovery has run on this scheduler yet"
    stage: str = ""
    arcs_expected: int = 0
    arcs_done: int = 0
    batches: int = 0
    batches_done: int = 0
    batches_before: int = 0  # that an earlier run had done
    started: float = 0.0
    arcs: deque[Mapping[str, Any]] = field(default_factory=lambda: deque(maxlen=_KEPT_ARCS))
    throughput: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=_KEPT_ARCS))
    steps: dict[int, float] = field(default_factory=dict)
    amplitudes: dict[str, list[float]] = field(default_factory=dict)

    def after(self, event: Mapping[str, Any]) -> "JobState":
        kind = event["event"]
        if kind == "job":
            return JobState(event["title"], "starting", event["arcs"])
        if kind == "accumulating":
            self.stage, self.started, self.batches = "normal equations", time.monotonic(), event["batches"]
            self.batches_done = self.batches_before = event["done"]
            self.arcs_done = 0
            for series in (self.arcs, self.throughput, self.steps):
                series.clear()
        elif kind == "batch":
            self._add_batch(event["arcs"])
        elif kind == "iteration":
            self.stage, self.steps[event["number"]] = f"iteration {event['number']}", event["step"]
        elif kind == "solution":
            self.stage = "residuals"
        else:
            self.stage = kind
        self.amplitudes = event.get("amplitudes", self.amplitudes)
        return self

    @property
    def status(self) -> str:
        parts = [self.title, self.stage]
        if self.batches:
            parts.append(f"{self.arcs_done:,} of about {self.arcs_expected:,} arcs")
            parts.append(f"{self.batches_done} of {self.batches} batches")
        if self.batches_before < self.batches_done < self.batches:
            each = self.throughput[-1][0] / (self.batches_done - self.batches_before)
            left = each * (self.batches - self.batches_before) - (time.monotonic() - self.started)
            parts.append(f"{duration(max(left, 0))} remaining")
        return "  ·  ".join(filter(None, parts))

    def _add_batch(self, arcs: list[Mapping[str, Any]]) -> None:
        self.batches_done += 1
        self.arcs_done += len(arcs)
        self.arcs.extend(arcs)
        elapsed = max(time.monotonic() - self.started, 1e-3)
        self.throughput.append((elapsed, self.arcs_done / elapsed))
        if self.batches_done == self.batches:
            self.stage = "solving"
