"""The folder of a job's checkpoints. It may hold a user's files too, so only what we wrote is deleted."""

import json
import os
import re
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

import fsspec
from fsspec.implementations.local import LocalFileSystem

from gravdist.store.checkpoints import MARKER, read_marker
from gravdist.store.fence import check_leases
from gravdist.store.files import children, write_text
from gravdist.store.origin import differences, origin
from gravdist.store.retry import retrying

STAMP = ".gravdist-origin.json"

# Checkpoints lie at most two plain folders deep. A `work` or a store among them is another run's.
_FOLDER = r"(?!work/)(?![^/]*\.zarr/)[^/]+/"
_FINGERPRINTED = rf"(?:{_FOLDER}){{0,2}}(?:[^/]*-)?[0-9a-f]{{20}}/(?:[^/]+/)*"
_ZARR_FILE = r"[^/]+\.zarr/(?:[^/]+/)*(?:zarr\.json|c(?:/\d+)*|[^/]+\.partial)"
_CHECKPOINT_FILE = re.compile(rf"{_FINGERPRINTED}(?:{MARKER}(?:\.[0-9a-f]{{8}}\.part)?|{_ZARR_FILE})")
_NAMED_RECORD = re.compile(rf"(?:{_FOLDER}){{1,2}}{MARKER}")


def adopt(work: str, spared: Collection[str] = ()) -> str | None:
    """Delete the checkpoints in `work` if they are of another origin, but for those under `spared`.

    Gives what was different, in words, if there were any.
    """
    stamp = _stamp(work)
    if stamp == origin():
        return None
    stale = [file for file in _own_files(work, children(work)) if not file.startswith(tuple(spared))]
    _delete(work, stale)
    write_text(f"{work}/{STAMP}", json.dumps(origin(), indent=2))
    if not stale:
        return None
    return (stamp and differences(stamp)) or "gravdist code"


def prune(folder: str, keep: Collection[str] = ()) -> None:
    """Delete the checkpoints in `folder`, but for those whose name or location is in `keep`."""
    names = [name for name in children(folder) if name not in keep and f"{folder}/{name}" not in keep]
    _delete(folder, _own_files(folder, names))


@retrying
def _stamp(work: str) -> dict[str, str]:
    system, path = fsspec.url_to_fs(f"{work}/{STAMP}")
    try:
        return dict(json.loads(system.cat_file(path)))
    except (FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        return {}


def _own_files(folder: str, names: Collection[str]) -> list[str]:
    """Of the files under `names`, those of a checkpoint: by their whole path, or by a marker's checksum."""
    return [
        f"{folder}/{file}"
        for name in names
        for file in _files_under(folder, name)
        if _CHECKPOINT_FILE.fullmatch(file)
        or (_NAMED_RECORD.fullmatch(file) and read_marker(f"{folder}/{file.rpartition('/')[0]}"))
    ]


@retrying
def _files_under(folder: str, name: str) -> list[str]:
    """Relative to `folder`. Links are the user's, and are not followed."""
    system, root = fsspec.url_to_fs(folder)
    if not isinstance(system, LocalFileSystem):
        return [path.removeprefix(f"{root}/") for path in system.find(f"{root}/{name}")]
    if (top := Path(root, name)).is_symlink():
        return []
    files = (Path(parent, file) for parent, _, inside in os.walk(top) for file in inside)
    return [file.relative_to(root).as_posix() for file in files if not file.is_symlink()]


@retrying
def _delete(folder: str, files: Collection[str]) -> None:
    """Markers first, so that a half-deleted checkpoint does not count; last the folders that this empties."""
    system, root = fsspec.url_to_fs(folder)
    names = [file.removeprefix(f"{folder}/") for file in files]
    for are_markers in (True, False):
        if paths := [f"{root}/{name}" for name in names if name.endswith(MARKER) == are_markers]:
            if isinstance(system, LocalFileSystem):
                for path in paths:
                    Path(path).unlink(missing_ok=True)
            else:
                check_leases()
                system.rm(paths)
    if isinstance(system, LocalFileSystem):
        for parent in sorted({parent for name in names for parent in Path(name).parents[:-1]}, reverse=True):
            with suppress(OSError):
                (root / parent).rmdir()
