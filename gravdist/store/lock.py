"""Keep two runs from writing to one output at the same time."""

import json
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import fsspec
from filelock import FileLock, Timeout
from fsspec.implementations.local import LocalFileSystem

from gravdist.errors import InputError
from gravdist.messages import say

LOCK_NAME = ".lock"
RENEWAL = 2.0  # seconds between signs of life in an object store
PATIENCE = 5  # missed renewals after which the holder is taken to be dead


def exclusive(folder: str) -> AbstractContextManager[None]:
    """Hold `folder`, or refuse at once if a living run does. A killed run leaves nothing to clean up."""
    try:
        system, path = fsspec.url_to_fs(folder)
    except (ImportError, ValueError) as error:
        raise InputError(f"Cannot write to {folder}: {error}", "For s3://, install gravdist[s3].") from None
    return _file_lock(Path(path)) if isinstance(system, LocalFileSystem) else _lease(folder)


def _busy(folder: str | Path) -> InputError:
    return InputError(f"Another run is writing to {folder}.", "Wait for it to end, or choose another --out.")


@contextmanager
def _file_lock(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / LOCK_NAME, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise _busy(folder) from None
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.", "Choose another --out.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _lease(folder: str) -> Iterator[None]:
    """Object stores have no locks, so the holder keeps rewriting a file. No clocks are compared."""
    system, path = fsspec.url_to_fs(f"{folder}/{LOCK_NAME}")
    owner, released = uuid.uuid4().hex, threading.Event()

    def holder() -> list[str] | None:
        try:
            return list(json.loads(system.cat_file(path)))
        except FileNotFoundError:
            return None

    def renew() -> None:
        system.pipe_file(path, json.dumps([owner, uuid.uuid4().hex]).encode())

    def keep_renewing() -> None:
        while not released.wait(RENEWAL):
            with suppress(OSError):
                renew()

    if (earlier := holder()) is not None:
        say(f"Checking that the last run on {folder} has ended.")
        for _ in range(PATIENCE):
            time.sleep(RENEWAL)
            if holder() not in (earlier, None):
                raise _busy(folder)
    renew()
    time.sleep(RENEWAL / 4)  # of two runs that start together, the later writer wins
    if (holder() or [""])[0] != owner:
        raise _busy(folder)
    renewer = threading.Thread(target=keep_renewing, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(OSError):
            system.rm_file(path)
