"""Plain files and folders on any file system."""

import hashlib
import posixpath
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gravdist.store.fence import check_leases
from gravdist.store.retry import retrying

_VERSION_KEYS = ("mtime", "created", "ETag", "LastModified", "Last-Modified", "updated", "md5Hash", "etag")
_PAUSES_FOR_READERS = (0.01, 0.1, 0.5, 2.0)  # seconds


@retrying
def file_identity(location: str) -> Any:
    """What changes when a file, or any file in a store, does: for `fingerprint`."""
    system, path = fsspec.url_to_fs(location)
    system.invalidate_cache()
    if not system.exists(path):  # a member of an archive
        system, path = fsspec.url_to_fs(location.rpartition("#")[0] or location)
    entries = system.find(path, detail=True) if system.isdir(path) else {path: system.info(path)}
    return [location, [[name, *_version(system, name, entry)] for name, entry in sorted(entries.items())]]


def _version(system: Any, path: str, entry: dict[str, Any]) -> list[Any]:
    """A web server may state neither a time nor a tag, and then only the content tells."""
    stated = [entry.get(key) for key in _VERSION_KEYS]
    if any(stated) or "http" not in system.protocol:
        return [entry.get("size"), *stated]
    return [hashlib.sha256(system.cat_file(path)).hexdigest()]


def write_text(location: str, text: str) -> None:
    write_bytes(location, text.encode())


@retrying
def write_bytes(location: str, content: bytes) -> None:
    """All or nothing, as a write to an object store is by itself."""
    system, path = fsspec.url_to_fs(location)
    if not isinstance(system, LocalFileSystem):
        check_leases()
        system.pipe_file(path, content)
        return
    system.makedirs(path.rpartition("/")[0], exist_ok=True)
    unfinished = unfinished_name(path)
    try:
        system.pipe_file(unfinished, content)
        publish(system, unfinished, path)
    finally:
        with suppress(FileNotFoundError):
            system.rm_file(unfinished)


def publish(system: Any, unfinished: str, path: str) -> None:
    """Put a finished file in the place of `path` in one step. On Windows, fsspec's move would copy it."""
    check_leases()
    if not isinstance(system, LocalFileSystem):
        system.mv(unfinished, path)
        return
    for pause in _PAUSES_FOR_READERS:
        with suppress(PermissionError):  # Windows refuses while anyone reads the old file
            Path(unfinished).replace(path)
            return
        time.sleep(pause)
    Path(unfinished).replace(path)


@retrying
def children(folder: str) -> list[str]:
    """The names in `folder`, which need not exist."""
    system, path = fsspec.url_to_fs(folder)
    system.invalidate_cache()
    try:
        return sorted(name.rstrip("/").rpartition("/")[2] for name in system.ls(path, detail=False))
    except FileNotFoundError:
        return []


def unfinished_name(location: str) -> str:
    """Where to write what becomes `location` once it is whole."""
    return f"{location}.{uuid.uuid4().hex[:8]}.part"


def canonical(location: str) -> tuple[str, ...]:
    """The parts of the one name that a file has, however it is spelt: relative, by links, or as a URL."""
    system, path = fsspec.url_to_fs(location.rpartition("::")[2])  # of a chained URL, the file itself
    if not isinstance(system, LocalFileSystem):
        return (type(system).__name__, *posixpath.normpath(path).strip("/").split("/"))
    resolved = Path(path).resolve()
    return tuple(_local_identity(part) for part in (*reversed(resolved.parents), resolved))


def _local_identity(path: Path) -> str:
    """By inode where the file exists, since a file system may ignore case."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:
            return f"{status.st_dev}/{status.st_ino}"
    return path.name
