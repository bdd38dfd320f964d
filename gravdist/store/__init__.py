"""Checkpoints, stored matrices and locks, under one scheme for integrity."""

from gravdist.store.checkpoints import (
    DamagedCheckpointError,
    cached,
    checksum,
    complete,
    fingerprint,
    load,
    mending,
    read_marker,
    remembered,
    remove,
    save,
    write_marker,
)
from gravdist.store.files import children, file_identity, unfinished_name, write_text
from gravdist.store.work import prune

__all__ = [
    "DamagedCheckpointError",
    "cached",
    "checksum",
    "children",
    "complete",
    "file_identity",
    "fingerprint",
    "load",
    "mending",
    "prune",
    "read_marker",
    "remembered",
    "remove",
    "save",
    "unfinished_name",
    "write_marker",
    "write_text",
]
