"""What a format is. Each module of this package that defines `FORMAT` is found and used.

Formats with a signature are tried first, then those that are known but not read, then those without one.
"""

import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module

import xarray as xr

from gravdist.formats.access.source import Source
from gravdist.formats.unread import unread


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Callable[[Source], bool]
    """Judges from `source.head` or `source.start` alone, and never raises."""
    read: Callable[[Source], Iterable[xr.Dataset]]
    """Gives pieces in SI units and GPS time. Sorting, merging and `check_orbit` are done for it."""
    kind: str | Callable[[Source], str | None] | None = None
    """What a file holds, such as a key of `schema.KINDS`, to pick it out of an archive."""
    label: Callable[[Source], str] = lambda _: ""
    """Files of one kind but different labels (two satellites, two instruments) are not one series."""
    suffixes: tuple[str, ...] = ()
    write: Callable[[xr.Dataset, str], None] | None = None
    last_resort: bool = False
    """For formats without a signature, which are tried after all others."""
    parts: Mapping[str, Callable[[Source], Iterable[xr.Dataset]]] = field(default_factory=dict, hash=False)
    """Readers for the several series of one file, each selected by ending the location in #NAME."""

    def kind_of(self, source: Source) -> str | None:
        return self.kind(source) if callable(self.kind) else self.kind


@cache
def formats() -> tuple[Format, ...]:
    package = import_module(__package__)
    names = [module.name for module in pkgutil.walk_packages(package.__path__, f"{__package__}.")]
    modules = [import_module(name) for name in sorted(names, key=lambda name: name.rpartition(".")[2])]
    found = [module.FORMAT for module in modules if hasattr(module, "FORMAT")]
    return tuple(sorted(found, key=lambda format: format.last_resort))


def recognise(source: Source) -> Format | None:
    format = next((format for format in formats() if format.recognises(source)), None)
    return None if format and format.last_resort and unread(source) else format


def identify(source: Source) -> Format:
    """The format of `source`, or the reason why it has none."""
    if format := recognise(source):
        return format
    if not source.head.strip():
        raise source.error("the file is empty.", "Download or copy it again.")
    if source.head.lstrip().lower().startswith(("<!doctype html", "<html")):
        raise source.error("this is a web page, not data.", "Download it again; the server may want a login.")
    if refusal := unread(source):
        raise refusal
    if re.fullmatch(r"([-+.:/\dTEeDd,; \t]*\n){2,}", source.head[: source.head.rfind("\n", 0, 2000) + 1]):
        raise source.error(
            "the format is not recognised: it is a table without a header.",
            "Add a first line that names the columns and their units, such as: time,x [km],y [km],z [km]",
        )
    raise source.error(
        f"the format is not recognised; it begins {source.head.strip()[:60]!r}.",
        f"gravdist reads {', '.join(format.name for format in formats())} and Zarr.\n"
        "A table needs a header that names its columns, such as: time,x,y,z",
    )
