"""Normal equations in the store: accumulated panel by panel, and read back as a weighted sum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation.compression import all_rows, compressed_rows, reduce_arcs
from gravdist.estimation.normals import NormalPanel
from gravdist.estimation.weighting import WeightedArc
from gravdist.execution import Executor
from gravdist.recovery.batches import Batch
from gravdist.recovery.problem import Group
from gravdist.recovery.reduction import Partial, Summation, reduce_batches
from gravdist.store.tiles import StoredSum, StoredTriangle, strips


@dataclass(frozen=True)
class StoredNormals:
    """Those of one group, with its variance component applied."""

    matrix: StoredSum
    right_side: Array
    observations: int
    eliminated: int
    square_sum: float

    def scaled(self, weight: float) -> "StoredNormals":
        terms = [(location, panel, own * weight) for location, panel, own in self.matrix.terms]
        matrix = replace(self.matrix, terms=terms)
        return replace(
            self, matrix=matrix, right_side=weight * self.right_side, square_sum=weight * self.square_sum
        )


@dataclass(frozen=True)
class PanelSummation(Summation):
    panel: range

    def compute(self, batch: Batch, arcs: Iterator[WeightedArc], start: NormalPanel | None) -> NormalPanel:
        problem = self.linearisation.problem
        normals = start or NormalPanel(len(problem.layout), self.panel)
        for rows in (
            compressed_rows(reduce_arcs(arcs), self.panel.stop) if problem.fast_path else all_rows(arcs)
        ):
            normals.add(rows)
        return normals

    def write(self, term: NormalPanel | None, earlier: Sequence[Partial], receipt: Partial) -> NormalPanel:
        size, first = len(self.linearisation.problem.layout), self.panel.start
        term = term or NormalPanel(size, self.panel)
        matrix, before = term.finish(), StoredSum([(old.location, self.panel, 1.0) for old in earlier], size)
        term.right_side += sum(_right_side(old) for old in earlier)
        store.remove(receipt.location)
        (triangle := StoredTriangle(receipt.location)).create(size)
        for strip in strips(self.panel):
            block = matrix[strip.start - first : strip.stop - first, strip.start - first :]
            before.add_to(block, strip, range(strip.start, size))
            triangle.write(strip.start, strip.start, block)
        store.complete(
            xr.Dataset({"right_side": ("unknown", term.right_side)}), receipt.location, **receipt.details()
        )
        return term


def accumulate(executor: Executor, groups: Sequence[Group], height: int, folder: str) -> list[StoredNormals]:
    """The normals of each group, in panels of `height` rows. What is stored already is not computed again."""
    size = len(groups[0].linearisation.problem.layout)
    panels = list(strips(range(size), height))
    sums = [
        (PanelSummation(g.linearisation, f"{folder}/{g.linearisation.key}/{p.start}-{p.stop}", p), g.batches)
        for g in groups
        for p in panels
    ]
    partials = iter(reduce_batches(executor, sums))
    totals = [_combined([(panel, next(partials)) for panel in panels], size) for _ in groups]
    return [total.scaled(1 / group.variance) for total, group in zip(totals, groups, strict=True)]


def _combined(panels: Sequence[tuple[range, Sequence[Partial]]], size: int) -> StoredNormals:
    matrix = StoredSum([(part.location, panel, 1.0) for panel, parts in panels for part in parts], size)
    right_side = np.concatenate(
        [np.sum([_right_side(part) for part in parts], axis=0) for _, parts in panels]
    )
    total = Partial("").plus(panels[0][1])
    return StoredNormals(matrix, right_side, total.observations, total.eliminated, total.square_sum)


def _right_side(partial: Partial) -> Array:
    return np.asarray(store.load(partial.location)["right_side"].values)
