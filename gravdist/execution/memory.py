"""Dask pauses a worker near its memory limit, and one that is idle then never comes back by itself."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from distributed import Client, get_worker

from gravdist.messages import say

PATIENCE = 30.0  # seconds between looks at the workers


def release_freed_memory() -> None:
    """After a task on a worker with a limit: glibc keeps what was freed, and Dask counts that as used."""
    with suppress(ValueError, AttributeError, OSError, TypeError):  # no worker, or another C library
        if get_worker().memory_manager.memory_limit:
            ctypes.CDLL(None).malloc_trim(0)


@contextmanager
def watching_for_pauses(client: Client) -> Iterator[None]:
    """Say so when all workers stay paused, since the job would otherwise wait without a word."""
    ended = threading.Event()

    def watch() -> None:
        looks = 0
        while not ended.wait(PATIENCE):
            with suppress(OSError, RuntimeError):
                workers = client.scheduler_info(n_workers=-1)["workers"].values()
                looks = looks + 1 if workers and all(w["status"] == "paused" for w in workers) else 0
                if looks == 2:
                    say(
                        "Dask has paused all workers, which are near their memory limit. The job goes on "
                        "when one has room. If none gets any, restart them with a higher --memory-limit."
                    )

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
