"""The members of tar and zip archives. They are read in place: nothing is ever extracted to disk."""

import io
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import IO, Any

from gravdist.errors import InputError
from gravdist.formats.access.compression import compression_of, guarded, refusing_damage, too_large
from gravdist.formats.access.limits import MAX_KEPT, MAX_MEMBERS
from gravdist.formats.access.source import HEAD_BYTES, Source, unwrap

Entry = tuple[str, int, Callable[[], Any] | None]  # path, size, and what opens it if it is a file


@dataclass(frozen=True)
class Member:
    path: str  # inside the archive, through any archives within it
    source: Source

    def matches(self, pattern: str) -> bool:
        """Whether `pattern` fits the path, or the path from some folder on."""
        return _matches(self.path, pattern)


def _matches(path: str, pattern: str) -> bool:
    return path == pattern or fnmatchcase(path, pattern) or fnmatchcase(path, f"*/{pattern}")


def is_workbook(source: Source) -> bool:
    """A workbook is a zip file too, and is told by its first member."""
    parts = (b"[Content_Types].xml", b"_rels/", b"docProps/", b"xl/")
    return source.start.startswith(b"PK\x03\x04") and source.start[30:].startswith(parts)


def is_archive(source: Source) -> bool:
    is_zip = source.start.startswith((b"PK\x03\x04", b"PK\x05\x06"))
    return (is_zip and not is_workbook(source)) or source.start[257:262] == b"ustar"


@contextmanager
def open_archive(
    archive: Source, examine: Callable[[Source], None] | None = None, keep: Sequence[str] = ()
) -> Iterator[list[Member]]:
    """The files in `archive` and in the archives inside it, readable until the block ends.

    Members that match a pattern in `keep` stay in memory, so that reading them unpacks nothing again.
    If the archive is cut off, `examine` gets the last file in it, and may raise an error that says more.
    """
    with ExitStack() as stack:
        members: list[Member] = []
        try:
            members.extend(_Listing(archive, stack, keep).members(archive, ""))
        except InputError as error:
            if examine and members and "cut off" in error.cause:
                examine(members[-1].source)
            raise
        yield members


@dataclass
class _Listing:
    outermost: Source
    stack: ExitStack
    keep: Sequence[str]
    room: int = MAX_KEPT
    count: int = 0
    size: int = 0

    def members(self, archive: Source, prefix: str) -> Iterator[Member]:
        stream = self.stack.enter_context(archive.open())
        entries = _zip_entries if archive.start.startswith(b"PK") else _tar_entries
        with refusing_damage(archive.name):
            for path, size, opener in entries(archive, stream):
                self._admit(path, size)
                if opener is None or re.search(r"(^|/)(\._|__MACOSX/|\.DS_Store)", path):
                    continue
                path = prefix + path.removeprefix("./")
                source = self._source(path, size, opener, archive.depth + 1)
                if is_archive(source):
                    yield from self.members(source, f"{path}/")
                else:
                    yield Member(path, source)

    def _admit(self, path: str, size: int) -> None:
        self.count, self.size = self.count + 1, self.size + size
        if re.match(r"[/\\]|[A-Za-z]:[/\\]", path) or ".." in re.split(r"[/\\]", path):
            cause = f"the member {path!r} points outside the archive."
            raise self.outermost.error(cause, "Do not trust this archive; pack its files anew.")
        if self.count > MAX_MEMBERS:
            raise self.outermost.error(f"it has more than the limit of {MAX_MEMBERS} members.", "Split it.")
        if self.size > self.outermost.limit:
            raise too_large(self.outermost.name, self.outermost.limit)

    def _source(self, path: str, size: int, opener: Callable[[], Any], depth: int) -> Source:
        name, limit = f"{self.outermost.name}#{path}", self.outermost.limit

        def open_member() -> IO[bytes]:
            with refusing_damage(name):
                return guarded(opener(), name, limit)

        # Going back in a compressed archive means starting over, so the beginning is read only once.
        is_kept = size <= self.room and any(_matches(path, pattern) for pattern in self.keep)
        with open_member() as stream:
            start = stream.read(HEAD_BYTES)
            if is_kept:
                try:
                    start, self.room = start + stream.read(size), self.room - size
                except InputError:  # it is cut off, and its reader will say where
                    is_kept = False
        if is_kept or len(start) < HEAD_BYTES:
            return unwrap(name, partial(io.BytesIO, start), limit, depth)
        if compression_of(start):
            return unwrap(name, open_member, limit, depth)
        return replace(unwrap(name, partial(io.BytesIO, start), limit, depth), open=open_member)


def _zip_entries(archive: Source, stream: IO[bytes]) -> Iterator[Entry]:
    file = zipfile.ZipFile(stream)
    for entry in file.infolist():
        if entry.flag_bits & 1 or entry.compress_type not in (0, 8, 12, 14):
            raise archive.error("it is encrypted, or packed by an unusual method.", "Unpack it yourself.")
        if entry.header_offset < 0:
            raise zipfile.BadZipFile("its directory is wrong")
        yield entry.filename, entry.file_size, None if entry.is_dir() else partial(file.open, entry)


def _tar_entries(archive: Source, stream: IO[bytes]) -> Iterator[Entry]:
    file = tarfile.TarFile(fileobj=stream)
    for entry in file:
        if entry.issym() or entry.islnk():
            archive.warn(f"the link {entry.name!r} is not followed.")
        yield entry.name, entry.size, partial(file.extractfile, entry) if entry.isfile() else None
    # Reading to the very end also verifies the checksum of the compression.
    if stream.seek(0, io.SEEK_END) < file.offset + tarfile.BLOCKSIZE:
        raise archive.cut_off("the archive lacks its end mark")
