"""A job's inputs: files that no result may replace, and objects that stand in for files."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import xarray as xr

from gravdist import store
from gravdist.errors import InputError
from gravdist.formats import expand, write_zarr
from gravdist.formats.access.locations import filesystem
from gravdist.formats.access.output import refuse_to_overwrite
from gravdist.formats.stores import is_store
from gravdist.settings import BUNDLED_FIELDS


class Inputs:
    """Workers read from stores, so objects are written to `folder`, under names that follow their content."""

    def __init__(self, folder: str) -> None:
        self.named: list[str] = []  # paths, patterns and URLs
        self.given: set[str] = set()  # the locations of the objects
        self._folder = folder
        self._unwritten: dict[str, xr.Dataset] = {}
        self._files: dict[str, list[str]] = {}

    @property
    def has_unwritten(self) -> bool:
        return bool(self._unwritten)

    def as_files(self, value: Any, key: str = "") -> Any:
        """`value`, with a location in place of each Dataset and of each object that can become one."""
        if isinstance(value, xr.Dataset) or hasattr(value, "to_dataset"):
            data = value if isinstance(value, xr.Dataset) else value.to_dataset()
            location = f"{self._folder}/{store.fingerprint(data)}/{key.lstrip('.') or 'data'}.zarr"
            self._unwritten[location] = data
            self.given.add(location)
            return location
        if isinstance(value, Mapping):
            return {name: self.as_files(item, f"{key}.{name}") for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.as_files(item, f"{key}.{number}") for number, item in enumerate(value)]
        return value

    def write_given(self) -> None:
        """One that is there already stays untouched, so that a second run finds its checkpoints."""
        while self._unwritten:
            location, data = self._unwritten.popitem()
            store.remembered(f"{location}.written", lambda: write_zarr(data, location))  # noqa: B023

    def protect_from(self, outputs: Iterable[str]) -> None:
        for pattern in set(self.named) - set(self._files) - set(BUNDLED_FIELDS) - self.given:
            with suppress(InputError):  # a missing file is named by whatever reads it
                self._files[pattern] = [_within_folder(file) for file in expand(pattern)]
        refuse_to_overwrite([file for files in self._files.values() for file in files], outputs)


def _within_folder(location: str) -> str:
    """A plain folder stands for a file in it: results may go beside its files, but must not replace it."""
    system, path = filesystem(location)
    is_folder = not location.startswith("http") and system.isdir(path) and not is_store(location)
    return f"{location}/file" if is_folder else location
