"""GOCE's Level-2 gradients in XML: EGG_NOM_2 in the GRF, and EGG_TRF_2 in the LNOF."""

from collections.abc import Iterator

import xarray as xr

from gravdist.formats.access.source import Source
from gravdist.formats.goce.gradients import NOM, TRF, nom_dataset, trf_dataset
from gravdist.formats.goce.records import has_element, read_records
from gravdist.formats.goce.writing import write_product
from gravdist.formats.registry import Format


def read_level2(source: Source) -> Iterator[xr.Dataset]:
    record, dataset = (NOM, nom_dataset) if _product(source) == "EGG_NOM_2" else (TRF, trf_dataset)
    return (dataset(source, rows) for rows in read_records(source, record))


def _product(source: Source) -> str:
    records = {"EGG_NOM_2": NOM.tag, "EGG_TRF_2": TRF.tag}
    return next((name for name, tag in records.items() if has_element(source, tag, f"List_of_{tag}s")), "")


FORMAT = Format(
    "GOCE Level-2 gradients",
    lambda source: bool(_product(source)),
    read_level2,
    "gradients",
    label=_product,
    suffixes=(".eef",),
    write=write_product,
)
