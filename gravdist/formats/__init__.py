"""Files in and out: a module for each format, found by its `FORMAT`, over one shared way of opening them."""

from gravdist.formats.access.locations import expand
from gravdist.formats.access.text import decode
from gravdist.formats.fields.icgem import write_field
from gravdist.formats.fields.loading import load_field, load_model, load_rates
from gravdist.formats.fields.model import FieldModel
from gravdist.formats.fields.normals import read_normals, write_normals
from gravdist.formats.merging import merge
from gravdist.formats.models.aod1b import read_aod1b
from gravdist.formats.orbits.checks import check_orbit
from gravdist.formats.orbits.frames import to_frame
from gravdist.formats.reading import read, read_pieces
from gravdist.formats.stores import write_zarr
from gravdist.formats.writing import write

__all__ = [
    "FieldModel",
    "check_orbit",
    "decode",
    "expand",
    "load_field",
    "load_model",
    "load_rates",
    "merge",
    "read",
    "read_aod1b",
    "read_normals",
    "read_pieces",
    "to_frame",
    "write",
    "write_field",
    "write_normals",
    "write_zarr",
]
