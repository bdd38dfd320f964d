"""Say why a job stands still: no worker has joined, all have left, or Dask has paused them all."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context

from distributed import Client, get_worker

from gravdist.messages import duration, say

PATIENCE = 30.0  # seconds between looks at the workers
_LOOKS_PER_REMINDER = 20


def release_freed_memory() -> None:
    """After a task on a worker with a limit: glibc keeps what was freed, and Dask counts that as used.

    It pauses a worker near its limit, and one that is idle then never comes back by itself.
    """
    with suppress(ValueError, AttributeError, OSError, TypeError):  # no worker, or another C library
        if get_worker().memory_manager.memory_limit:
            ctypes.CDLL(None).malloc_trim(0)


def await_worker(client: Client) -> None:
    """For as long as it takes, as on a busy queue. A task waits too, since adaptive clusters go by tasks."""
    if not client.nthreads():
        say("Waiting for a worker to join. If none is queued, start one: dask worker ADDRESS --nthreads 1")
        client.submit(int, pure=False).result()


@contextmanager
def watching(client: Client) -> Iterator[None]:
    ended = threading.Event()

    def watch() -> None:
        paused, absent, last_seen = 0, 0, time.monotonic()
        while not ended.wait(PATIENCE):
            with suppress(OSError, RuntimeError, KeyError):
                workers = client.scheduler_info(n_workers=-1)["workers"].values()
                paused = paused + 1 if workers and all(w["status"] == "paused" for w in workers) else 0
                absent, last_seen = (0, time.monotonic()) if workers else (absent + 1, last_seen)
                if paused == 2:
                    say(
                        "Dask has paused all workers, which are near their memory limit. The job goes on "
                        "when one has room. If none gets any, restart them with a higher --memory-limit."
                    )
                if absent % _LOOKS_PER_REMINDER == 1:
                    say(
                        f"The scheduler has had no worker for {duration(time.monotonic() - last_seen)}. The "
                        "job goes on when one joins. If their batch jobs have expired, submit new ones."
                    )

    threading.Thread(target=copy_context().run, args=[watch], daemon=True).start()
    try:
        yield
    finally:
        ended.set()
