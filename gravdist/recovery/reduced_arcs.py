"""The reduced arcs of a batch as one Dataset, for the many products of an iteration."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.estimation.compression import ReducedArc
from gravdist.harmonics import Layout, NodePartials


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
