"""Write a series, a field or normal equations in another format."""

from collections.abc import Sequence
from typing import cast

import xarray as xr

from gravdist.errors import InputError
from gravdist.formats import expand, load_field, read_normals, to_frame
from gravdist.formats.access.locations import filesystem, split_selectors
from gravdist.formats.access.output import suffixes
from gravdist.formats.conversion import convert_files
from gravdist.formats.fields.loading import BUILT_IN
from gravdist.formats.writing import writer_for
from gravdist.harmonics import TideSystem
from gravdist.jobs.describe import extent


def convert(
    sources: Sequence[str],
    destination: str,
    frame: str | None = None,
    max_degree: int | None = None,
    epoch: str | None = None,
    tide_system: str | None = None,
) -> str:
    """Write `sources` in the format that the name `destination` asks for. Returns a line that says so."""
    write, suffix = writer_for(destination), suffixes(destination)[0]
    for_fields = suffix == ".gfc" or (max_degree, epoch, tide_system) != (None, None, None)
    _keep_sources(sources, destination)
    if suffix == ".snx":
        if for_fields:
            raise InputError(
                "Normal equations are converted as they are.", "Leave out the options for fields."
            )
        data = read_normals(_only(sources))
    elif for_fields or sources[0].lower() in BUILT_IN:
        data = _field(_only(sources), max_degree, epoch, tide_system)
    else:
        return _report(destination, convert_files(sources, destination, frame))
    write(to_frame(data, frame) if frame else data, destination)
    return _report(destination, data)


def _report(destination: str, data: xr.Dataset) -> str:
    return f"Wrote {destination}: {extent(data)}."


def _only(sources: Sequence[str]) -> str:
    if len(sources) > 1:
        raise InputError("Fields and normal equations are converted one at a time.", "Name one source.")
    return sources[0]


def _field(source: str, max_degree: int | None, epoch: str | None, tide_system: str | None) -> xr.Dataset:
    field = load_field(source, max_degree, epoch)
    if tide_system:
        field = field.in_tide_system(
            cast(TideSystem, tide_system.lower().replace("-", "_").replace(" ", "_"))
        )
    return field.to_dataset()


def _keep_sources(sources: Sequence[str], destination: str) -> None:
    target = filesystem(destination)[1].rstrip("/") + "/"
    files = [file for name in sources if name.lower() not in BUILT_IN for file in expand(name)]
    for file in files:
        if f"{filesystem(split_selectors(file)[0])[1]}/".startswith(target):
            raise InputError(
                f"Writing {destination} would destroy the source {file}.", "Choose another name."
            )
