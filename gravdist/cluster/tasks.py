"""What surrounds every task on a worker: its share of BLAS threads, and the way back for its messages."""

import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from gravdist.console import redact
from gravdist.errors import GravdistError, GravdistWarning


@dataclass
class Outcome:
    """Expected failures travel as values, since Dask would print a traceback for each."""

    value: Any = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)


def run_task(function: Callable[..., Any], arguments: tuple[Any, ...], all_cores: bool) -> Outcome:
    outcome = Outcome()
    try:
        with _BLAS.limited(CPU_COUNT if all_cores else 1), _WARNINGS.collected_in(outcome.warnings):
            outcome.value = function(*arguments)
    except (GravdistError, OSError, MemoryError) as error:
        outcome.error = error
    return outcome


@contextmanager
def held_warnings() -> Iterator[list[str]]:
    """Hold this thread's warnings back, to store them with a result and repeat them whenever it is used."""
    messages: list[str] = []
    try:
        with _WARNINGS.collected_in(messages):
            yield messages
    except Exception:
        repeat_warnings(messages)  # there is no result to keep them with
        raise


def repeat_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, GravdistWarning, stacklevel=2)


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which is found only once loaded

    return ThreadpoolController()


class _BlasThreads:
    """The limit holds for the whole process, so the first task to start sets it and the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._limiter: Any = None

    @contextmanager
    def limited(self, threads: int) -> Iterator[None]:
        with self._lock:
            if not self._tasks:
                self._limiter = _controller().limit(limits=threads, user_api="blas")
            self._tasks += 1
        try:
            yield
        finally:
            with self._lock:
                self._tasks -= 1
                if not self._tasks:
                    self._limiter.restore_original_limits()


class _WarningCollector(threading.local):
    """Sorts warnings by thread, which `warnings.catch_warnings` cannot."""

    messages: list[str] | None = None

    @contextmanager
    def collected_in(self, messages: list[str]) -> Iterator[None]:
        if not hasattr(warnings.showwarning, "collects"):
            warnings.showwarning = self._hook(warnings.showwarning)
            warnings.filterwarnings("always", category=GravdistWarning)
        outer, self.messages = self.messages, messages
        try:
            yield
        finally:
            self.messages = outer

    def _hook(self, usual: Callable[..., None]) -> Callable[..., None]:
        def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
            if self.messages is None or not issubclass(category, GravdistWarning):
                usual(message, category, *rest, **named)
            elif (text := redact(str(message))) not in self.messages:
                self.messages.append(text)

        show.collects = True  # type: ignore[attr-defined]
        return show


_BLAS = _BlasThreads()
_WARNINGS = _WarningCollector()
