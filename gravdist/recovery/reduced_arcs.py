"""The reduced arcs of each batch as one Dataset, and the products of an iteration over them."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from gravdist import store
from gravdist.arrays import Array
from gravdist.estimation.arcs import NodeValues
from gravdist.estimation.compression import ReducedArc, normal_product, reduce_arcs
from gravdist.estimation.products import ArcProducts
from gravdist.estimation.weighting import weigh_arcs
from gravdist.execution import Executor
from gravdist.harmonics import Layout, NodePartials
from gravdist.recovery.arcs import BatchArcs
from gravdist.recovery.batches import Batch
from gravdist.recovery.problem import Group, Linearisation


@dataclass(frozen=True)
class _StoredBatch:
    linearisation: Linearisation
    weight: float
    batch: Batch
    location: str

    def arcs(self) -> list[ReducedArc]:
        stored = store.cached(self.location, self._reduce_again)
        return list(unpack(stored, self.linearisation.problem.layout))

    def _reduce_again(self) -> xr.Dataset:
        weights = self.linearisation.weights
        arcs = BatchArcs(self.linearisation.problem, self.batch, self.linearisation.point, weights.is_calm)
        return pack(list(reduce_arcs(weigh_arcs(arcs, weights))))


class NormalOperator:
    """N + diag(prior) without the matrix. Each slot takes a share of the batches, and returns one term."""

    def __init__(
        self, executor: Executor, groups: Sequence[Group], folders: Sequence[str], prior: Array
    ) -> None:
        self._executor, self.prior, self.layout = executor, prior, groups[0].linearisation.problem.layout
        self._groups = [
            [
                _StoredBatch(group.linearisation, 1 / group.variance, batch, f"{folder}/{batch.key}")
                for batch in group.batches
            ]
            for group, folder in zip(groups, folders, strict=True)
        ]
        self._all = [batch for group in self._groups for batch in group]

    def times(self, x: Array) -> Array:
        return self.prior * x + self._sum(_multiply, self._all, x)

    def times_columns(self, x: Array, dtype: str) -> Array:
        """For x (unknowns, K), with the sums over the harmonics in `dtype`."""
        return self.prior[:, None] * x + self._sum(_multiply_columns, self._all, self.layout, x, dtype)

    def noise(self, seed: int, count: int, dtype: str) -> tuple[list[Array], Array]:
        """`count` right sides of simulated noise: the term of each group, and that of the prior."""
        terms = [
            self._sum(_draw, batches, self.layout, count, (seed, number), dtype)
            for number, batches in enumerate(self._groups)
        ]
        random = np.random.default_rng([seed, _seed(self._all[0].batch)])
        return terms, np.sqrt(self.prior)[:, None] * random.standard_normal((len(self.prior), count))

    def _sum(self, function: Callable[..., Array], batches: Sequence[_StoredBatch], *shared: Any) -> Array:
        count = min(self._executor.slots, len(batches))
        shares = [batches[first::count] for first in range(count)]
        terms = self._executor.each(function, shares, *shared, description=None)
        return np.asarray(sum(term for _, term in terms))


def _multiply(share: Sequence[_StoredBatch], x: Array) -> Array:
    at_nodes = NodeValues(x)
    return np.asarray(sum(stored.weight * normal_product(stored.arcs(), at_nodes) for stored in share))


def _multiply_columns(share: Sequence[_StoredBatch], layout: Layout, x: Array, dtype: str) -> Array:
    products = ArcProducts(layout, x, dtype)
    for stored in share:
        arcs = stored.arcs()
        products.add(arcs, products.rows(arcs), stored.weight)
    return products.total


def _draw(
    share: Sequence[_StoredBatch], layout: Layout, count: int, seed: Sequence[int], dtype: str
) -> Array:
    """The noise depends on the batch alone, and so not on the number of workers."""
    products = ArcProducts(layout, np.zeros((len(layout), count)), dtype)
    for stored in share:
        arcs, random = stored.arcs(), np.random.default_rng([*seed, _seed(stored.batch)])
        noise = [random.standard_normal((len(arc.mixing), count)) for arc in arcs]
        products.add(arcs, noise, np.sqrt(stored.weight))
    return products.total


def _seed(batch: Batch) -> int:
    return zlib.crc32(str(batch.span.start).encode())


def pack(arcs: Sequence[ReducedArc]) -> xr.Dataset:
    """All arrays end to end. Of the mixing, a triangle with its columns shuffled, only what is not zero."""
    values: list[Array] = [np.zeros(0)]
    masks, shapes = [np.zeros(0, np.uint8)], []
    for arc in arcs:
        values += [arc.mixing[arc.mixing != 0], arc.residual, arc.carry.ravel()]
        masks.append(np.packbits(arc.mixing != 0))
        for part in arc.partials:
            values += [part.points.ravel(), part.functionals.ravel()]
        shapes.append(
            [
                (*arc.mixing.shape, len(arc.carry)),
                [[p.functionals.shape, p.gm, p.radius] for p in arc.partials],
            ]
        )
    variables = {"values": ("value", np.concatenate(values)), "masks": ("byte", np.concatenate(masks))}
    return xr.Dataset(variables, attrs={"shapes": shapes})


def unpack(data: xr.Dataset, layout: Layout) -> Iterator[ReducedArc]:
    values, masks = _Cursor(data["values"].values), _Cursor(data["masks"].values)
    for (rows, columns, carried), parts in data.attrs["shapes"]:
        filled = np.unpackbits(masks.take(-(-rows * columns // 8)), count=rows * columns).view(bool)
        mixing = np.zeros(rows * columns)
        mixing[filled] = values.take(int(np.count_nonzero(filled)))
        residual, carry = values.take(rows), values.take(carried, columns)
        partials = [
            NodePartials(values.take(shape[1], 3), values.take(*shape), layout, gm, radius)
            for shape, gm, radius in parts
        ]
        yield ReducedArc(mixing.reshape(rows, columns), residual, partials, carry)


class _Cursor:
    def __init__(self, values: np.ndarray) -> None:
        self._rest = values

    def take(self, *shape: int) -> np.ndarray:
        taken, self._rest = np.split(self._rest, [np.prod(shape)])
        return taken.reshape(shape)
