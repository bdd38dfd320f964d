"""Pick the wanted files out of an archive, and one satellite out of several."""

import re
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass

import xarray as xr

from gravdist.errors import InputError, NoDataError
from gravdist.formats.access.archives import Member, is_archive, open_archive
from gravdist.formats.access.locations import split_selectors
from gravdist.formats.access.source import Source, open_source
from gravdist.formats.registry import Format, identify, recognise
from gravdist.formats.stores import is_store


@dataclass(frozen=True)
class Chosen:
    source: Source
    format: Format
    selectors: tuple[str, ...]  # those that are left to apply


class SharedArchive(ExitStack):
    """One archive, unpacked when first needed and then not again for the members that fit `patterns`."""

    def __init__(self, patterns: Sequence[str]) -> None:
        super().__init__()
        self._patterns = patterns
        self._members: list[Member] | None = None

    def members(self, source: Source) -> list[Member]:
        if self._members is None:
            self._members = self.enter_context(open_archive(source, _read_through, self._patterns))
        return self._members


def choose(
    file: str, selectors: tuple[str, ...], wanted: str | None, shared: SharedArchive | None = None
) -> Generator[Chosen, None, None]:
    """`file` itself, or those members of it that form one series. Read each before asking for the next."""
    source = open_source(file)
    if not is_archive(source):
        yield Chosen(source, identify(source), selectors)
        return
    with SharedArchive(selectors[:1]) as own:
        members = (shared or own).members(source)
        for member, format in _fitting(source, members, selectors[0] if selectors else None, wanted):
            yield Chosen(member.source, format, selectors[1:])


def archive_contents(location: str) -> list[tuple[str, str | None]]:
    """The path of each member and what it holds, if `location` is an archive without a selector."""
    file, selectors = split_selectors(location)
    if selectors or is_store(file) or not is_archive(source := open_source(file)):
        return []
    with open_archive(source) as members:
        known = [(member, recognise(member.source)) for member in members]
        return [(m.path, (f.kind_of(m.source) or f.name) if f else None) for m, f in known]


def select_satellite(data: xr.Dataset, name: str, source: object) -> xr.Dataset:
    """The series of one satellite, without the epochs at which it is absent."""
    several = "satellite" in data.dims
    names = list(data["satellite"].values) if several else [data.attrs.get("satellite")]
    found = next((str(held) for held in names if str(held).lower() == name.lower()), None)
    if found is None:
        remedy = (
            f"Write one of these after the #: {' '.join(map(str, names))}."
            if names[0]
            else f"Leave out #{name}."
        )
        raise InputError(f"{source} holds no satellite '{name}'.", remedy)
    if not several:
        return data
    one = data.sel(satellite=found, drop=True).assign_attrs(satellite=found)
    return one.dropna("time", how="all", subset=[name for name in one.data_vars if one[name].dtype != bool])


def _read_through(source: Source) -> None:
    """So that its reader names the place where it is cut off."""
    if format := recognise(source):
        deque(format.read(source), maxlen=0)


def _fitting(
    archive: Source, members: list[Member], pattern: str | None, wanted: str | None
) -> list[tuple[Member, Format]]:
    named = [member for member in members if pattern is None or member.matches(pattern)]
    if not named:
        if members:
            raise NoDataError(f"{archive}: no member matches {pattern!r}.", _choices(archive, members))
        raise archive.error("the archive holds no file.", "Download or copy it again.")
    known = [(member, format) for member in named if (format := recognise(member.source))]
    if not known:
        identify(named[0].source)
    fitting = [(m, f) for m, f in known if wanted is None or f.kind_of(m.source) in (wanted, None)]
    if not fitting:
        raise archive.error(f"it holds no {wanted} data.", _choices(archive, [m for m, _ in known]))
    series = {(f.kind_of(m.source), f.label(m.source), pattern or _family(m)) for m, f in fitting}
    if len(series) > 1:
        cause = f"it holds several {wanted + ' ' if wanted else ''}series."
        raise archive.error(cause, _choices(archive, [member for member, _ in fitting]))
    for member in named:  # a damaged day must not pass for a README
        if _family(member) == _family(fitting[0][0]):
            identify(member.source)
    return fitting


def _family(member: Member) -> str:
    """A pattern for the same product on other days: GNV1B_*_C_*.txt."""
    stem, dot, suffix = member.path.rpartition("/")[2].partition(".")
    return re.sub(r"\d[\d-]+|\d(?![A-Za-z])", "*", stem) + dot + suffix


def _choices(archive: Source, members: list[Member]) -> str:
    patterns = sorted({_family(member) for member in members})
    if len(patterns) == 1:
        patterns = [member.path for member in members]
    lines = [f"  {archive}#{pattern}" for pattern in patterns[:24]] + ["  ..."] * (len(patterns) > 24)
    return "\n".join(["Select one of:", *lines]) if lines else ""
