"""Locations: a path or fsspec URL, perhaps with wildcards, and selectors after `#`."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import fsspec

from gravdist.errors import InputError

Location = str | Path
Locations = Location | Sequence[Location]


def filesystem(location: Location) -> tuple[Any, str]:
    """The fsspec file system of `location`, and the path on it."""
    try:
        system, path = fsspec.url_to_fs(str(location))
    except (ImportError, ValueError) as error:
        raise InputError(f"Cannot reach {location}: {error}", "Check how the URL begins.") from None
    return system, path


def split_selectors(location: Location) -> tuple[str, tuple[str, ...]]:
    """The file and its selectors. A `#` in the name of a file or folder that exists is part of the name."""
    parts = str(location).split("#")
    for count in range(len(parts), 1, -1):
        file = "#".join(parts[:count])
        if not file.startswith(("http:", "https:")) and _matches(file):
            return file, tuple(parts[count:])
    return parts[0], tuple(parts[1:])


def expand(locations: Locations) -> list[str]:
    """The files and stores that paths, patterns and URLs name, sorted, each with its selectors.

    A covariance file is not listed beside its orbit, whose reader takes it in.
    """
    patterns = [locations] if isinstance(locations, str | Path) else list(locations)
    if not patterns:
        raise InputError("The list of files is empty.", "Name at least one file.")
    found: set[str] = set()
    for pattern in patterns:
        file, selectors = split_selectors(pattern)
        matches = _matches(file)
        if not matches:
            cause = f"No file matches {file}." if glob.has_magic(file) else f"There is no file {file}."
            raise InputError(cause, "Check the path. In a config, paths are relative to the config file.")
        found.update("#".join((match, *selectors)) for match in matches)
    return sorted(found - set(map(covariance_file, found)))


def covariance_file(orbit: str) -> str | None:
    """The name of the covariance file of an orbit in GROOPS's format, if the orbit's name implies one.

    TU Graz pairs kinematicOrbit with kinematicOrbitCovariance.
    We pair a.groops.txt with a.covariance.groops.txt.
    """
    folder, name = re.findall(r"(?s)\A(.*[/\\]|)(.*)", orbit)[0]
    if "covariance" in name.lower():
        return None
    paired = name.replace("kinematicOrbit", "kinematicOrbitCovariance")
    paired = re.sub(r"(?i)(?=\.groops\b)", ".covariance", name, count=1) if paired == name else paired
    return None if paired == name else f"{folder}{paired}"


def expand_one(location: Location) -> str:
    """The same where only one file will do."""
    files = expand(location)
    if len(files) > 1:
        raise InputError(f"{location} matches {len(files)} files.", f"Name one, such as {files[0]}.")
    return files[0]


@contextmanager
def reaching(location: Location) -> Iterator[None]:
    """Explain the failures of a path that exists in name only."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"There is no file {location}.", "Check the path.") from None
    except IsADirectoryError:
        raise InputError(
            f"{location} is a folder, and not a Zarr store.", f"Name its files: {location}/*"
        ) from None
    except PermissionError:
        raise InputError(f"Access to {location} is denied.", "Check your rights to it.") from None


def _matches(pattern: str) -> list[str]:
    system, path = filesystem(pattern)
    if pattern and system.exists(path):
        return [pattern]
    if not glob.has_magic(pattern):
        return []
    if "://" not in pattern:  # as a shell does it: hidden files, such as those of macOS, stay out
        return glob.glob(str(Path(pattern).expanduser()), recursive=True)  # noqa: PTH207
    return [system.unstrip_protocol(match) for match in system.glob(path)]
