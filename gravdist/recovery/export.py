"""Write stored normal equations into a run.zarr as one symmetric matrix, strip by strip on the workers."""

import warnings
from collections.abc import Mapping, Sequence
from functools import reduce
from operator import add
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import Crc32cCodec

from gravdist.execution import Executor
from gravdist.formats import write_zarr
from gravdist.formats.stores import UNFINISHED
from gravdist.harmonics import GravityField, Layout
from gravdist.recovery.accumulation import StoredNormals
from gravdist.store.tiles import TILE, StoredSum, strips

GROUP = "normals"


def export_normals(
    executor: Executor,
    normals: Sequence[StoredNormals],
    apriori: GravityField,
    layout: Layout,
    location: str,
    summary: Mapping[str, Any],
) -> None:
    """The weighted sum of the groups, with no prior. The solution is apriori + matrix⁻¹ right_hand_side."""
    vectors = {
        "right_hand_side": sum(n.right_side for n in normals),
        "apriori": layout.pack(apriori.c, apriori.s),
    }
    labels = {"degree": layout.degrees, "order": layout.orders, "is_sine": layout.is_sine}
    counts = {
        key: sum(getattr(n, key) for n in normals) for key in ("observations", "eliminated", "square_sum")
    }
    period = {key: summary[key] for key in ("start", "end") if key in summary}
    data = xr.Dataset(
        {name: ("unknown", values) for name, values in vectors.items()},
        {name: ("unknown", values) for name, values in labels.items()},
        {"gm": apriori.gm, "radius": apriori.radius, "tide_system": apriori.tide_system, **counts, **period},
    )
    write_zarr(data, location, GROUP)
    group = zarr.open_group(f"{location}/{GROUP}", mode="r+", use_consolidated=False)
    group.attrs[UNFINISHED] = True
    group.create_array(
        "matrix",
        shape=(len(layout),) * 2,
        chunks=(min(len(layout), TILE),) * 2,
        dtype="float64",
        fill_value=np.nan,
        compressors=[Crc32cCodec()],
        dimension_names=("unknown", "unknown2"),
    )
    shared = (reduce(add, (n.matrix for n in normals)), f"{location}/{GROUP}/matrix")
    executor.map(_write_strip, list(strips(range(len(layout)))), *shared, description="Storing the normals")
    del group.attrs[UNFINISHED]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(location)


def _write_strip(strip: range, matrix: StoredSum, location: str) -> None:
    """The tiles of `strip` from the diagonal on, and their mirror images."""
    rows = np.zeros((len(strip), matrix.size - strip.start))
    matrix.add_to(rows, strip, range(strip.start, matrix.size))
    rows[:, : len(strip)] += np.triu(rows[:, : len(strip)], 1).T
    target = zarr.open_array(location, mode="r+").with_config({"write_empty_chunks": True})
    target[strip.start : strip.stop, strip.start :] = rows
    if strip.stop < matrix.size:
        target[strip.stop :, strip.start : strip.stop] = rows[:, len(strip) :].T
