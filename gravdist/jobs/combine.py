"""Add stored or SINEX normal equations, whatever their degrees and references, and solve them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array, Mask
from gravdist.errors import InputError
from gravdist.estimation.prior import error_over_signal
from gravdist.estimation.solvers import SingularError, Solution
from gravdist.execution.cluster import Cluster
from gravdist.formats import expand, write_field
from gravdist.harmonics import GravityField, Layout, kaula
from gravdist.harmonics.field import PERMANENT_C20, TideSystem
from gravdist.jobs.outputs import Output, open_output
from gravdist.jobs.recover import results
from gravdist.messages import say, warn
from gravdist.recovery.accumulation import StoredNormals
from gravdist.recovery.direct import System, solve_in_memory, solve_in_tiles
from gravdist.recovery.export import export_normals
from gravdist.recovery.imported import import_normals, moved, stored_normals
from gravdist.recovery.plan import Workload, choose_plan
from gravdist.report import Page
from gravdist.report import recovery as parts

_ROUNDS, _SETTLED = 10, 0.01  # of the variance components
_REMEDY = "Add normal equations, lower --max-degree, or give --kaula."


def combine(
    sources: Sequence[str],
    out: str | Path,
    cluster: Cluster,
    max_degree: int | None = None,
    variance_components: bool = False,
    regularise: bool = False,
) -> None:
    files = [file for source in sources for file in expand(source)]
    with open_output(out) as output:
        if output.path("run.zarr") in files:
            raise InputError(
                f"The result would replace the input {output.path('run.zarr')}.", "Choose another --out."
            )
        cluster.check_access(output.work)
        store.mending(partial(_combine, files, output, cluster, max_degree, variance_components, regularise))
    say(f"Report: {output.path('report.html')}")


def _combine(
    files: Sequence[str],
    output: Output,
    cluster: Cluster,
    max_degree: int | None,
    reweigh: bool,
    regularise: bool,
) -> None:
    distinct = list(dict.fromkeys(files))
    imported = cluster.map(import_normals, distinct, f"{output.work}/imported", description="Reading")
    locations = [imported[distinct.index(file)] for file in files]
    if len(distinct) < len(files):
        warn("The same normal equations are named twice, so they count twice.")
    vectors = [store.load(location) for location in locations]
    for message in (message for data in vectors for message in data.attrs["warnings"]):
        warn(message)
    highest = max(int(np.sqrt(data.sizes["unknown"] + 4)) - 1 for data in vectors)
    if max_degree is not None and max_degree > highest:
        raise InputError(f"The normal equations end at degree {highest}.", "Lower --max-degree.")
    layout = Layout(max_degree or highest)
    reference, steps, present = _common_reference(cluster, files, vectors, layout)
    inputs = [stored_normals(*entry, len(layout)) for entry in zip(locations, vectors, strict=True)]
    normals = cluster.map(moved, list(zip(inputs, steps, strict=True)), description="Aligning")
    prior = np.where(present, regularise * kaula(layout.degrees) ** -2.0, 1.0)
    variances = np.ones(len(files))
    for _ in range(_ROUNDS):
        weighted = [entry.scaled(1 / variance) for entry, variance in zip(normals, variances, strict=True)]
        solution = _solve(cluster, weighted, layout, prior, f"{output.work}/solver")
        factors = _variance_factors(cluster, weighted, solution)
        if not reweigh or not (factors > 0).all() or np.abs(np.log(factors)).max() < _SETTLED:
            break
        variances *= factors
    if reweigh and not (factors > 0).all():
        raise InputError(
            f"{files[int(np.argmin(factors > 0))]} has no usable observation count or square sum.",
            "Leave out --variance-components.",
        )
    solution = replace(solution, variances=solution.variances * present)
    if (worst := error_over_signal(layout, solution.variances, present).max()) > 3:
        warn(f"The formal errors are up to {worst:.3g} times the Earth's signal. {_REMEDY}")
    rows = [
        {
            "file": file,
            "observations": n.observations,
            "weight": 1 / v,
            "variance_factor": f,
            "contribution": c.mean(),
        }
        for file, n, v, f, c in zip(files, normals, variances, factors, solution.contributions, strict=True)
    ]
    _write(cluster, output, reference, layout, solution, weighted, _period(vectors) | {"inputs": rows})


def _period(vectors: Sequence[xr.Dataset]) -> dict[str, Any]:
    if not all("start" in data.attrs for data in vectors):
        return {}
    return {"start": min(data.start for data in vectors), "end": max(data.end for data in vectors)}


def _common_reference(
    cluster: Cluster, files: Sequence[str], vectors: Sequence[xr.Dataset], layout: Layout
) -> tuple[GravityField, list[Array], Mask]:
    """Each coefficient's first a priori value; the step to it for each input; and which unknowns any has."""
    systems = [data.attrs["tide_system"] for data in vectors]
    system: TideSystem = next((name for name in systems if name != "unknown"), "unknown")
    apriori = np.full((len(vectors), len(layout)), np.nan)
    for row, data, own, file in zip(apriori, vectors, systems, files, strict=True):
        values = np.where(data["present"].values, data["apriori"].values, np.nan)[: len(layout)]
        row[: len(values)] = values
        if own != "unknown":
            row[0] += PERMANENT_C20[system] - PERMANENT_C20[own]
        elif len(files) > 1:
            warn(f"{file} does not state its tide system, so its C20 is taken as it stands.")
    known = np.isfinite(apriori)
    common = np.nan_to_num(apriori[known.argmax(axis=0), np.arange(len(layout))])
    if not known.any(axis=0).all():
        warn(f"{np.sum(~known.any(axis=0))} coefficients are in none of the inputs, and are left at 0.")
    c, s = layout.unpack(common)
    c[0, 0] = vectors[0].attrs["gm"] / GravityField.gm
    reference = GravityField(c, s, tide_system=system, name="the a priori field")
    return reference, list(np.nan_to_num(common - apriori)), known.any(axis=0)


def _solve(
    cluster: Cluster, normals: Sequence[StoredNormals], layout: Layout, prior: Array, folder: str
) -> Solution:
    plan = choose_plan(cluster, "direct", layout, [Workload(1, 0, 0, 0, 0)])
    system = System(
        [entry.matrix for entry in normals], prior, np.sum([n.right_side for n in normals], axis=0)
    )
    try:
        if plan.solver == "direct":
            return solve_in_memory(cluster, system)
        factor = f"{folder}/{store.fingerprint(system.matrices, prior, plan.height)}"
        return solve_in_tiles(cluster, system, plan.height, factor)
    except SingularError as error:
        raise SingularError(error.cause, _REMEDY) from None


def _variance_factors(cluster: Cluster, normals: Sequence[StoredNormals], solution: Solution) -> Array:
    after = cluster.map(moved, [(entry, solution.correction) for entry in normals], description="Residuals")
    redundancy = [n.observations - n.eliminated for n in normals] - solution.contributions.sum(axis=1)
    return np.array([entry.square_sum for entry in after]) / np.where(redundancy >= 1, redundancy, np.nan)


def _write(
    cluster: Cluster,
    output: Output,
    reference: GravityField,
    layout: Layout,
    solution: Solution,
    normals: Sequence[StoredNormals],
    facts: dict[str, Any],
) -> None:
    field, rows = results.solved_field(reference, layout, solution), facts["inputs"]
    summary = results.field_summary(field, reference) | facts | {"warnings": cluster.warnings}
    names = [f"{number + 1}: {str(row['file']).rpartition('/')[2]}" for number, row in enumerate(rows)]
    store.remove(output.path("summary.json"))
    write_field(field, output.path("solution.gfc"))
    results.write_solution(output.path("run.zarr"), field, {"inputs": [row["file"] for row in rows]}, summary)
    export_normals(cluster, normals, reference, layout, output.path("run.zarr"), summary)
    page = Page(f"Combined gravity field to degree {layout.max_degree}", results.headline(summary))
    page.warnings(cluster.warnings)
    page.table([key.replace("_", " ") for key in rows[0]], [list(row.values()) for row in rows])
    parts.add_field(page, field, reference, "geoid", 0.0)
    parts.add_contributions(page, layout, dict(zip(names, solution.contributions, strict=True)))
    output.finish(summary, page)
    say(results.headline(summary))
