"""Bring normal equations from files into the store, in one order of unknowns and one set of constants."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.formats import read_normals
from gravdist.harmonics import GravityField, Layout
from gravdist.messages import held_warnings, redact
from gravdist.recovery.accumulation import StoredNormals
from gravdist.store.tiles import StoredSum, StoredTriangle, strips

_FACTS = ("gm", "tide_system", "observations", "eliminated", "square_sum", "start", "end")


def import_normals(file: str, folder: str) -> str:
    """A task. Gives the checkpoint: a triangle, with its vectors, counts and warnings beside it."""
    location = f"{folder}/{store.fingerprint(store.file_identity(file))}"
    if store.read_marker(location) is not None:
        return location
    with held_warnings() as messages:
        data = read_normals(file)
    degree, order, is_sine = (data[name].values for name in ("degree", "order", "is_sine"))
    if degree.max() < 2:
        raise InputError(f"{file} has no coefficient of degree 2 or more.", "Name other normal equations.")
    if (degree < 2).any():
        messages.append(f"{redact(file)}: degrees 0 and 1 are held at their a priori values.")
    layout, kept = Layout(int(degree.max())), np.flatnonzero(degree >= 2)
    # For each of our unknowns, the file's row and the factor from its coefficient to ours; 0 if it has none.
    source, scale = np.zeros(len(layout), int), np.zeros(len(layout))
    places = layout.index(degree[kept], order[kept], is_sine[kept])
    source[places] = kept
    scale[places] = (
        data.attrs["gm"] / GravityField.gm * (data.attrs["radius"] / GravityField.radius) ** degree[kept]
    )
    inverse = np.divide(1.0, scale, out=np.zeros(len(layout)), where=scale > 0)
    (triangle := StoredTriangle(location)).create(len(layout))
    for strip in strips(range(len(layout))):
        block = data["matrix"].values[source[strip]][:, source[strip.start :]]
        triangle.write(
            strip.start, strip.start, np.triu(block * inverse[strip, None] * inverse[strip.start :])
        )
    vectors = {
        "right_side": data["right_hand_side"].values[source] * inverse,
        "apriori": data["apriori"].values[source] * scale,
        "present": scale > 0,
    }
    facts = {key: data.attrs[key] for key in _FACTS if key in data.attrs} | {"warnings": messages}
    store.complete(
        xr.Dataset({name: ("unknown", values) for name, values in vectors.items()}, attrs=facts), location
    )
    return location


def stored_normals(location: str, vectors: xr.Dataset, size: int) -> StoredNormals:
    """Of an imported checkpoint with these `vectors`, cut or padded to `size` unknowns."""
    own = min(size, vectors.sizes["unknown"])
    right_side = np.pad(vectors["right_side"].values[:own], (0, size - own))
    counts = (vectors.attrs[key] for key in ("observations", "eliminated", "square_sum"))
    return StoredNormals(StoredSum([(location, range(own), 1.0)], size), right_side, *counts)


def moved(task: tuple[StoredNormals, Array]) -> StoredNormals:
    """A task: the same equations about a point that is `step` further on."""
    normals, step = task
    product = np.zeros(len(step))
    for strip in strips(range(len(step) if step.any() else 0)):
        product[strip] = normals.matrix.whole_rows(strip) @ step
    square_sum = normals.square_sum + step @ (product - 2 * normals.right_side)
    return replace(normals, right_side=normals.right_side - product, square_sum=float(square_sum))
