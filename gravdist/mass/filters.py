"""Filters against the noise of monthly fields. All but VDK act on the degrees of each order."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr
from scipy.linalg import cho_factor, cho_solve

from gravdist.arrays import Array
from gravdist.data import load_table
from gravdist.errors import InputError
from gravdist.harmonics import Layout
from gravdist.harmonics.maps import gaussian_weights
from gravdist.mass.series import anomalies, with_coefficients
from gravdist.messages import warn

DDK_WEIGHTS = (1e14, 1e13, 1e12, 5e11, 1e11, 5e10, 1e10, 5e9)
"""Of DDK1 to DDK8: the a in (N + a n⁴)⁻¹ N (Kusche et al. 2009)."""
_DDK_DEGREE = 120
_FIRST_STRIPED_ORDER = 5
_NAME = re.compile(r"none|destripe|(ddk|vdk)[-_: ]?([1-8])|gauss(?:ian)?[-_:= ]?(\d+(?:\.\d*)?) ?(?:km)?")


@dataclass(frozen=True)
class Step:
    kind: Literal["gauss", "destripe", "ddk", "vdk"]
    size: float = 0.0
    """The half-width in m, or the weight a."""


def parse_filter(name: str) -> list[Step]:
    """The steps of a name such as "ddk3" or "destripe+gauss300"."""
    steps = []
    for word in re.split(r"\s*[+,]\s*", name.strip().lower()):
        if not (found := _NAME.fullmatch(word)) or float(found[3] or 0) > 5000:
            raise InputError(
                f"There is no filter '{word}'.",
                "Choose from: none, gauss300 (any half-width in km), destripe, ddk1 to ddk8, vdk1 to vdk8. "
                "Join several with +.",
            )
        if found[1]:
            steps.append(Step("ddk" if found[1] == "ddk" else "vdk", DDK_WEIGHTS[int(found[2]) - 1]))
        elif word != "none":
            steps.append(Step("gauss", 1e3 * float(found[3])) if found[3] else Step("destripe"))
    return steps


def apply_filter(
    series: xr.Dataset, name: str, by_normals: Callable[[Array, float], Array] | None = None
) -> xr.Dataset:
    """The filtered anomalies. `by_normals(values, weight)` does `decorrelate` for each period, for VDK."""
    values = anomalies(series)
    degree = values.shape[2] - 1
    for step in parse_filter(name):
        if step.kind == "gauss":
            values *= gaussian_weights(degree, step.size / series.attrs["radius"])[:, None]
        elif step.kind == "destripe":
            _multiply(values, _destriping_blocks(degree))
        elif step.kind == "ddk":
            if degree > _DDK_DEGREE:
                warn(f"DDK ends at degree {_DDK_DEGREE}, and removes all higher degrees.")
                values[:, :, _DDK_DEGREE + 1 :] = 0.0
            _multiply(values, _ddk_blocks(min(degree, _DDK_DEGREE), step.size))
        elif by_normals is None:
            raise InputError("VDK needs the normal equations of each period.", "Give them, or choose DDK.")
        else:
            values = by_normals(values, step.size)
    earlier = [series.attrs["filter"]] if series.attrs.get("filter", "none") != "none" else []
    return with_coefficients(series, values, filter="+".join([*earlier, name]))


def decorrelate(values: Array, matrix: Array, weight: float) -> Array:
    """(N + a n⁴)⁻¹ N x for one anomaly x, [0 or 1, degree, order], and N in `Layout` order."""
    layout, own = Layout(round(np.sqrt(len(matrix) + 4)) - 1), Layout(values.shape[1] - 1)
    vector = np.zeros(max(len(layout), len(own)))
    vector[: len(own)] = own.pack(*values)
    regularised = matrix.copy()
    regularised[np.diag_indices_from(matrix)] += weight * layout.degrees**4.0
    filtered = np.zeros(len(vector))
    filtered[: len(layout)] = cho_solve(
        cho_factor(regularised.T, overwrite_a=True), matrix @ vector[: len(layout)]
    )
    result = np.array(own.unpack(filtered[: len(own)]))
    result[:, :2] = values[:, :2]
    return result


Blocks = Iterator[tuple[int, slice, int, Array]]  # C or S, the degrees, the order, and the matrix


def _multiply(values: Array, blocks: Blocks) -> None:
    for part, degrees, order, matrix in blocks:
        values[:, part, degrees, order] = np.ascontiguousarray(values[:, part, degrees, order]) @ matrix.T


def _ddk_blocks(degree: int, weight: float) -> Blocks:
    """Formed at degree 120 and then truncated, as the published filters are."""
    packed, start = load_table("ddk")["factors"], 0
    for block in range(2 * degree + 1):
        order = (block + 1) // 2
        degrees = np.arange(max(order, 2), _DDK_DEGREE + 1)
        factor, lower = np.zeros((len(degrees),) * 2), np.tri(len(degrees), dtype=bool)
        factor[lower] = packed[start : (start := start + int(lower.sum()))]
        normals, kept = factor @ factor.T, degree + 1 - degrees[0]
        matrix = np.linalg.solve(normals + np.diag(weight * degrees**4.0), normals[:, :kept])[:kept]
        yield int(block > 0 and block % 2 == 0), slice(degrees[0], degree + 1), order, matrix


def _destriping_blocks(degree: int) -> Blocks:
    """Swenson and Wahr (2006): a moving parabola is removed from the even and the odd degrees of an order.

    Where there are fewer degrees than its window takes, all of them are removed.
    """
    for order in range(_FIRST_STRIPED_ORDER, degree + 1):
        half = max(round(15 * np.exp(-order / 10)), 2)
        powers = np.vander(np.arange(-half, half + 1.0), 3)
        fit = powers @ np.linalg.pinv(powers)
        for first in (order, order + 1):
            count = len(range(first, degree + 1, 2))
            matrix = np.eye(count) * (count >= len(fit))
            for row in range(count if count >= len(fit) else 0):
                left = min(max(row - half, 0), count - len(fit))
                matrix[row, left : left + len(fit)] -= fit[row - left]
            yield from ((part, slice(first, degree + 1, 2), order, matrix) for part in (0, 1))
