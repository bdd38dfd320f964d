"""Write a text file whole or not at all, compressed if its name says so."""

import bz2
import gzip
import io
import lzma
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import Any

import xarray as xr
from fsspec.implementations.local import LocalFileSystem

from gravdist.errors import InputError
from gravdist.formats.access.locations import Location, filesystem, split_selectors
from gravdist.messages import warn
from gravdist.store import unfinished_name
from gravdist.store.fence import check_leases
from gravdist.store.files import canonical, publish

ROWS_AT_ONCE = 2**15
_COMPRESSORS: dict[str, Any] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=2),  # noqa: SIM115
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
}


def suffixes(location: Location) -> tuple[str, str]:
    """The suffixes of the format and of the compression, in lower case, each "" if there is none."""
    parts = str(location).rstrip("/").rpartition("/")[2].lower().split(".")[1:]
    compression = f".{parts.pop()}" if parts and f".{parts[-1]}" in _COMPRESSORS else ""
    if parts[-2:] in (["groops", "txt"], ["tug", "txt"]):  # GROOPS goes by the last suffix
        parts.pop()
    return f".{parts[-1]}" if parts else "", compression


def write_lines(location: Location, pieces: Iterable[str]) -> None:
    """Write `pieces`, which hold their own line ends, as UTF-8. A failure leaves an older file as it was."""
    system, path = filesystem(location)
    if system.isdir(path):
        raise InputError(f"{location} is a folder.", "Name a file to write.")
    if isinstance(system, LocalFileSystem):
        system.makedirs(path.rpartition("/")[0] or "/", exist_ok=True)
    check_leases()
    unfinished = unfinished_name(path)
    compress = _COMPRESSORS.get(suffixes(location)[1], lambda file: file)
    try:
        with system.open(unfinished, "wb") as file, compress(file) as stream:
            _write(stream, pieces)
        publish(system, unfinished, path)
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            system.rm_file(unfinished)


def in_parts(data: xr.Dataset) -> Iterator[xr.Dataset]:
    """A series stretch by stretch, since it may lie in a store that is larger than the memory."""
    step = ROWS_AT_ONCE // data.sizes.get("satellite", 1) + 1
    return (
        data.isel(time=slice(start, start + step)).compute() for start in range(0, data.sizes["time"], step)
    )


def warn_of_omitted(data: xr.Dataset, kept: Collection[str], location: str) -> None:
    """Name the variables for which a format has no place."""
    if others := [str(name) for name in data.data_vars if name not in kept]:
        warn(f"{location} leaves out {', '.join(others)}, which its format cannot hold. A .zarr keeps all.")


def refuse_to_overwrite(
    inputs: Iterable[Location], outputs: Iterable[Location], remedy: str = "Choose another name or --out."
) -> None:
    """Refuse if an output is one of the input files or stores, holds one, or lies within one."""
    targets = {output: canonical(str(output)) for output in outputs}
    for source in inputs:
        name = canonical(split_selectors(source)[0])
        for output, target in targets.items():
            if name[: len(target)] == target[: len(name)]:
                raise InputError(f"Writing {output} would replace the input {source}.", remedy)


def one_line(text: object) -> str:
    """`text` made fit for a header, where a line break would begin a new entry."""
    return " ".join(str(text).split())


def _write(stream: Any, pieces: Iterable[str]) -> None:
    pending = io.StringIO()
    for piece in pieces:
        pending.write(piece)
        if pending.tell() > 2**20:
            stream.write(pending.getvalue().encode())
            pending = io.StringIO()
    stream.write(pending.getvalue().encode())
