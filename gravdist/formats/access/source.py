"""A file as every reader sees it: unpacked, decoded, and able to say where a fault lies."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import IO

from gravdist.errors import InputError
from gravdist.formats.access.compression import compression_of, decompressed
from gravdist.formats.access.limits import (
    FREE_EXPANSION,
    MAX_EXPANSION,
    MAX_LINE,
    MAX_NESTING,
    MAX_WHOLE_FILE,
)
from gravdist.formats.access.locations import filesystem, reaching
from gravdist.formats.access.text import decode, plain_blanks, text_stream
from gravdist.messages import warn

HEAD_BYTES = 2**17
BLOCK_CHARACTERS, LINE_BLOCK_CHARACTERS = 2**24, 2**18

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class Source:
    """One file, on its own or in an archive. `with source.open() as stream` gives its unpacked bytes."""

    name: str  # for messages
    open: Opener
    start: bytes  # the first HEAD_BYTES
    limit: int  # of the bytes that it may unpack to
    depth: int = 0  # layers of compression and archives around it

    def __str__(self) -> str:
        return self.name

    @property
    def filename(self) -> str:
        return self.name.replace("#", "/").replace("\\", "/").rpartition("/")[2]

    @cached_property
    def head(self) -> str:
        """The beginning as text, to recognise the format by."""
        return plain_blanks(decode(self.start))

    def read_bytes(self) -> bytes:
        content = bytearray()
        with self.open() as stream:
            while block := stream.read(2**24):
                content += block
                if len(content) > MAX_WHOLE_FILE:
                    raise self.error(f"it is over {MAX_WHOLE_FILE >> 30} GiB.", "Split it into days.")
        return bytes(content)

    def blocks(self, characters: int | None = None) -> Iterator[tuple[int, list[str]]]:
        """Runs of whole lines, each with the number of its first. Lines keep their "\\n"."""
        with self.open() as stream, text_stream(stream, self.start) as text:
            first = 1
            while block := text.read(characters or BLOCK_CHARACTERS):
                *lines, last = plain_blanks(block + text.readline(MAX_LINE + 1)).split("\n")
                # Windows and DOS leave marks where files were joined or end.
                lines = [line.lstrip("\ufeff") + "\n" for line in lines]
                lines += [last] if last.strip("\x1a") else []
                if max(map(len, lines), default=0) > MAX_LINE:
                    cause = f"a line is longer than the limit of {MAX_LINE} characters."
                    raise self.error(cause, "Check that this is the file you meant.")
                yield first, lines
                first += len(lines)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line with its number."""
        for first, lines in self.blocks(LINE_BLOCK_CHARACTERS):
            yield from enumerate(lines, first)

    def error(self, cause: str, remedy: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', line {line}' if line else ''}: {cause}", remedy)

    def unreadable(self, line: int, text: str, expected: str) -> InputError:
        cause = f"cannot read {text.strip()[:120]!r} as {expected}."
        return self.error(cause, "Correct the line, or fetch the file again if it was cut off.", line)

    def cut_off(self, evidence: str, line: int | None = None) -> InputError:
        return self.error(f"the file is cut off: {evidence}.", "Download or copy it again.", line)

    def warn(self, message: str) -> None:
        warn(f"{self.name}: {message}")


def open_source(location: str) -> Source:
    """The file at a path or URL, less any compression."""
    system, path = filesystem(location)
    with reaching(location):
        entry = system.info(path)
        if entry["type"] == "other":
            raise InputError(f"{location} is a pipe or a device.", "Save the data to a file first.")
        limit = max(FREE_EXPANSION, MAX_EXPANSION * (entry["size"] or 0))
        return unwrap(location, lambda: system.open(path, "rb"), limit, 0)


def unwrap(name: str, opener: Opener, limit: int, depth: int) -> Source:
    """The source behind `opener`, less any compression."""
    if depth > MAX_NESTING:
        raise InputError(f"{name} is packed more than {MAX_NESTING} layers deep.", "Unpack it yourself.")
    with opener() as stream:
        start = stream.read(HEAD_BYTES)
    suffix = compression_of(start)
    if suffix is None:
        return Source(name, opener, start, limit, depth)

    @contextmanager
    def inner() -> Iterator[IO[bytes]]:
        with opener() as packed, decompressed(packed, suffix, name, limit) as unpacked:
            yield unpacked

    return unwrap(name, inner, limit, depth + 1)
