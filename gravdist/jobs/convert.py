"""Write a series, a field or normal equations in another format."""

from collections.abc import Sequence
from dataclasses import dataclass

from gravdist.formats.access.locations import Location
from gravdist.formats.conversion import Data, FieldOptions, convert_sources
from gravdist.formats.description import extent
from gravdist.formats.fields.model import Epoch


@dataclass(frozen=True)
class Conversion:
    """The `destination` that `convert` wrote, and the `extent` of its content in a few words."""

    destination: str
    extent: str


def convert(
    sources: Data | Sequence[Data],
    destination: Location,
    *,
    frame: str | None = None,
    max_degree: int | None = None,
    epoch: Epoch | None = None,
    tide_system: str | None = None,
) -> Conversion:
    """Merge files or Datasets, and write them in the format that the suffix of `destination` names.

    `frame`, ITRS or GCRS, applies to an orbit, and the other options to a field. No source is overwritten.
    """
    listed = sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    written = convert_sources(listed, str(destination), frame, FieldOptions(max_degree, epoch, tide_system))
    return Conversion(str(destination), extent(written))
