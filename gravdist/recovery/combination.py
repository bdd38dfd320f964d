"""Add normal equations from files, whatever their degrees and references, and solve them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.estimation.prior import error_over_signal
from gravdist.estimation.solvers import SingularError, Solution
from gravdist.execution import Executor
from gravdist.harmonics import GravityField, Layout, kaula
from gravdist.messages import warn
from gravdist.recovery.accumulation import StoredNormals
from gravdist.recovery.coverage import WILD
from gravdist.recovery.direct import solve_direct
from gravdist.recovery.normals import common_apriori, joint_period, load_normals, warn_of_absent
from gravdist.recovery.plan import Workload, choose_plan
from gravdist.store.tiles import StoredSum, StoredTriangle, strips

_ROUNDS, _SETTLED = 10, 0.01  # of the variance components
_REMEDY = "Add normal equations, lower --max-degree, or give --kaula."


@dataclass(frozen=True)
class Combination:
    reference: GravityField
    normals: Sequence[StoredNormals]  # weighted
    prior: Array
    solution: Solution
    facts: dict[str, Any]  # for the summary


def combine_files(
    executor: Executor,
    files: Sequence[str],
    work: str,
    max_degree: int | None,
    reweigh: bool,
    regularise: bool,
) -> Combination:
    """`reweigh` estimates a variance component for each file, and `regularise` applies Kaula's rule."""
    distinct = list(dict.fromkeys(files))
    imported = executor.map(_import, distinct, f"{work}/imported", description="Reading")
    locations = [imported[distinct.index(file)] for file in files]
    if len(distinct) < len(files):
        warn("The same normal equations are named twice, so they count twice.")
    vectors = [store.load(location) for location in locations]
    highest = max(int(data["degree"].max()) for data in vectors)
    if max_degree is not None and not 2 <= max_degree <= highest:
        raise InputError(f"The normal equations end at degree {highest}.", "Lower --max-degree.")
    layout = Layout(max_degree or highest)
    apriori, systems = [v["apriori"].values for v in vectors], [v.attrs["tide_system"] for v in vectors]
    common, system, steps = common_apriori(apriori, systems, files, layout)
    warn_of_absent(int(np.sum(~(present := np.isfinite(common)))))
    c, s = layout.unpack(np.nan_to_num(common))
    c[0, 0] = vectors[0].attrs["c00"]
    inputs = [_stored(*entry, len(layout)) for entry in zip(locations, vectors, strict=True)]
    normals = executor.map(_moved, list(zip(inputs, steps, strict=True)), description="Aligning")

    prior = np.where(present, regularise * kaula(layout.degrees) ** -2.0, 1.0)
    variances = np.ones(len(files))
    for _ in range(_ROUNDS):
        weighted = [entry.scaled(1 / variance) for entry, variance in zip(normals, variances, strict=True)]
        solution = _solve(executor, weighted, layout, prior, work)
        factors = _variance_factors(executor, weighted, solution)
        if reweigh and not (factors > 0).all():
            raise InputError(
                f"{files[int(np.argmin(factors > 0))]} has no usable observation count or sum of squares.",
                "Leave out --variance-components.",
            )
        if not reweigh or np.abs(np.log(factors)).max() < _SETTLED:
            break
        variances = variances * factors

    solution = replace(solution, variances=solution.variances * present)
    if (worst := error_over_signal(layout, solution.variances, present).max()) > WILD:
        warn(f"The formal errors are up to {worst:.3g} times the Earth's signal. {_REMEDY}")
    keys = ("file", "observations", "weight", "variance_factor", "contribution")
    columns = (
        files,
        [n.observations for n in normals],
        1 / variances,
        factors,
        solution.contributions.mean(1),
    )
    period = joint_period([[v.attrs[key] for key in ("start", "end") if key in v.attrs] for v in vectors])
    facts: dict[str, Any] = dict(zip(("start", "end"), period, strict=False))
    facts["regularisation"] = "kaula" if regularise else "none"
    facts["inputs"] = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    reference = GravityField(c, s, tide_system=system, name="the a priori field")
    return Combination(reference, weighted, prior * present, solution, facts)


def _import(file: str, folder: str) -> str:
    """A task. Gives a checkpoint in the default GM and radius: a triangle, with its vectors beside it."""
    location = f"{folder}/{store.fingerprint(store.file_identity(file))}/normals"

    def write() -> None:
        normals = load_normals(file).rescaled(GravityField.gm, GravityField.radius)
        (triangle := StoredTriangle(location)).create(len(normals.matrix))
        for strip in strips(range(len(normals.matrix))):
            triangle.write(strip.start, strip.start, np.triu(normals.matrix[strip, strip.start :]))
        data = normals.to_dataset().drop_vars("matrix").assign_attrs(c00=normals.apriori.c[0, 0])
        store.complete(data.assign(apriori=data["apriori"].where(normals.present)), location)

    store.remembered(f"{location}.read", write, lambda _: store.read_marker(location) is not None)
    return location


def _stored(location: str, vectors: xr.Dataset, size: int) -> StoredNormals:
    """Of an imported checkpoint with these `vectors`, cut or padded to `size` unknowns."""
    own = min(size, vectors.sizes["unknown"])
    right_side = np.pad(vectors["right_hand_side"].values[:own], (0, size - own))
    counts = (vectors.attrs[key] for key in ("observations", "eliminated", "square_sum"))
    return StoredNormals(StoredSum([(location, range(own), 1.0)], size), right_side, *counts)


def _moved(task: tuple[StoredNormals, Array]) -> StoredNormals:
    """A task: the same equations about a point that is `step` further on."""
    normals, step = task
    product = np.zeros(len(step))
    for strip in strips(range(len(step) if step.any() else 0)):
        product[strip] = normals.matrix.whole_rows(strip) @ step
    square_sum = normals.square_sum + step @ (product - 2 * normals.right_side)
    return replace(normals, right_side=normals.right_side - product, square_sum=float(square_sum))


def _solve(
    executor: Executor, normals: Sequence[StoredNormals], layout: Layout, prior: Array, work: str
) -> Solution:
    plan = choose_plan(executor, "direct", layout, [Workload(1, 0, 0, 0, 0)])
    try:
        return solve_direct(executor, normals, prior, np.zeros(len(layout)), plan, work)
    except SingularError as error:
        raise SingularError(error.cause, _REMEDY) from None


def _variance_factors(executor: Executor, normals: Sequence[StoredNormals], solution: Solution) -> Array:
    after = executor.map(_moved, [(entry, solution.correction) for entry in normals], description="Residuals")
    redundancy = [n.observations - n.eliminated for n in normals] - solution.contributions.sum(axis=1)
    return np.array([entry.square_sum for entry in after]) / np.where(redundancy >= 1, redundancy, np.nan)
