"""What surrounds every task on a worker: its share of BLAS threads, and the way back for its messages."""

import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from dask.system import CPU_COUNT
from threadpoolctl import ThreadpoolController

from gravdist.errors import GravdistError
from gravdist.messages import recorded_warnings, repeat_warnings
from gravdist.store.fence import check_leases
from gravdist.store.retry import retrying


class WorkerError(Exception):
    """Stands as the cause of an error from a worker, and holds its traceback there as text."""


@dataclass
class Outcome:
    """Expected failures travel as values, since Dask would print a traceback for each."""

    value: Any = None
    error: Exception | None = None
    warnings: list[str] = field(default_factory=list)
    traceback: str = ""  # of the error, which loses its own on the way from a worker

    def unwrap(self) -> Any:
        repeat_warnings(self.warnings)
        if self.error is None:
            return self.value
        if self.traceback:
            raise self.error from WorkerError(self.traceback)
        raise self.error

    def for_travel(self) -> "Outcome":
        if self.error is not None:
            self.traceback = "\n" + "".join(traceback.format_exception(self.error))
            # The errors of network clients hold sockets and headers, which cannot be pickled.
            self.error.__cause__ = self.error.__context__ = None
        return self


def run_task(function: Callable[..., Any], arguments: tuple[Any, ...], all_cores: bool) -> Outcome:
    """A task is repeated after a transient failure, as Dask repeats it after a worker's death."""
    with _BLAS.limited(CPU_COUNT if all_cores else 1), recorded_warnings(hold=True) as messages:
        try:
            check_leases()
            return Outcome(retrying(function)(*arguments), None, messages)
        except (GravdistError, OSError, MemoryError) as error:
            return Outcome(None, error, messages)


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


_BLAS = _BlasThreads()
