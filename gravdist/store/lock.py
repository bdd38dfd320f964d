"""Keep two runs from writing to one output at the same time."""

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
from gravdist.store.fence import LOCK_NAME, Claim, holder, holding, lease_text
from gravdist.store.retry import http_status, retrying

RENEWAL = 2.0  # seconds between signs of life in an object store
PATIENCE = 5  # missed renewals after which the holder is taken to be dead
_FINISHED, _ABANDONED = "finished", "abandoned"  # in place of an owner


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
    file, owner, ended = _LeaseFile(folder), uuid.uuid4().hex, threading.Event()

    def keep_renewing() -> None:
        while not ended.wait(RENEWAL):
            with suppress(Exception):  # the next renewal may work, and each write checks the lease anyway
                if not file.pass_on(owner, owner):
                    return

    must_wait = _acquire(file, owner)
    renewer, farewell = threading.Thread(target=keep_renewing, daemon=True), _ABANDONED
    renewer.start()
    try:
        time.sleep(2 * RENEWAL * must_wait)  # until the last run's tasks no longer trust its lease
        with holding([Claim(folder, owner, trust=RENEWAL)]):
            yield
        farewell = _FINISHED
    finally:
        ended.set()
        renewer.join()
        with suppress(Exception):  # then the lease expires
            file.pass_on(owner, farewell)


def _acquire(file: "_LeaseFile", owner: str) -> bool:
    """Gives whether tasks of the last run may still be under way."""
    tag, text = file.read()
    if text is not None and holder(text) not in (_FINISHED, _ABANDONED):
        say(f"Checking that the last run on {file.folder} has ended.")
        for _ in range(PATIENCE):
            time.sleep(RENEWAL)
            if file.read() != (tag, text):
                raise _busy(file.folder)
    if not file.replace(tag, owner):
        raise _busy(file.folder)
    return text is not None and holder(text) != _FINISHED


class _LeaseFile:
    """Holds its owner and a random word, so that its ETag changes with each renewal."""

    def __init__(self, folder: str) -> None:
        self.folder = folder
        self._system, self._path = fsspec.url_to_fs(f"{folder}/{LOCK_NAME}")
        self._is_conditional = "s3" in self._system.protocol

    @retrying
    def read(self) -> tuple[str | None, str | None]:
        """The tag of its version, and its text. The tag is read first, so it is never the newer one."""
        if not self._is_conditional:
            return (text := lease_text(self.folder)), text
        try:
            return self._system.info(self._path, refresh=True)["ETag"], lease_text(self.folder)
        except FileNotFoundError:
            return None, None

    def pass_on(self, owner: str, successor: str) -> bool:
        tag, text = self.read()
        return holder(text) == owner and self.replace(tag, successor)

    @retrying
    def replace(self, tag: str | None, owner: str) -> bool:
        """Write only if the file still has `tag`, or for None is still absent. Gives if `owner` has it."""
        content = f"{owner} {uuid.uuid4().hex}".encode()
        if self._is_conditional:
            condition = {"IfMatch": tag} if tag else {"IfNoneMatch": "*"}
            try:
                self._system.pipe_file(self._path, content, **condition)
            except OSError as error:
                if http_status(error.__cause__) not in ((404, 412) if tag else (412,)):
                    raise
        elif self.read()[0] == tag:
            self._system.pipe_file(self._path, content)
            time.sleep(RENEWAL / 4)  # of two runs that write together, the later one wins
        # A write whose answer was lost is repeated and refused, although it has worked.
        return holder(lease_text(self.folder)) == owner
