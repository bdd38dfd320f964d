"""Tune glibc's allocator from inside a worker, so that it works however the worker was started."""

import ctypes
from contextlib import suppress
from functools import cache

from distributed import get_worker

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from malloc.h


@cache
def keep_freed_memory() -> None:
    """Dask's default returns every freed array to the system, and the next arc pays to get it back."""
    with suppress(AttributeError, OSError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 2**28)
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        if _has_limit():  # Zarr's threads would each fill an arena, whose top `malloc_trim` cannot release
            mallopt(_M_ARENA_MAX, 1)


def release_freed_memory() -> None:
    """After a task on a worker with a limit: glibc keeps what was freed, and Dask counts that as used.

    It pauses a worker near its limit, and one that is idle then never comes back by itself.
    """
    with suppress(AttributeError, OSError, TypeError):  # another C library
        if _has_limit():
            ctypes.CDLL(None).malloc_trim(0)


def _has_limit() -> bool:
    with suppress(ValueError):  # no worker
        return bool(get_worker().memory_manager.memory_limit)
    return False
