"""Matrices in Zarr, read and written a strip of tiles at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import zarr
from zarr.codecs import Crc32cCodec

from gravdist.arrays import Array
from gravdist.store.checkpoints import DamagedCheckpointError
from gravdist.store.fence import fenced

TILE = 512


def strips(span: range, height: int = TILE) -> Iterator[range]:
    return (range(start, min(start + height, span.stop)) for start in span[::height])


class StoredTriangle:
    """The upper triangle of a square matrix, or some rows of it, in the checkpoint at `location`.

    Each tile has a checksum, and a tile that is missing reads as NaN, so damage never passes for zeros.
    """

    def __init__(self, location: str) -> None:
        self.location = location

    def create(self, size: int) -> None:
        zarr.create_array(
            self._store,
            shape=(size, size),
            chunks=(min(size, TILE),) * 2,
            dtype="float64",
            fill_value=np.nan,
            compressors=[Crc32cCodec()],
            overwrite=True,
        )

    def write(self, row: int, column: int, block: Array) -> None:
        """`block` starts at (row, column), both multiples of `TILE`."""
        self._array[row : row + len(block), column : column + block.shape[1]] = block

    def read(self, rows: range, columns: range) -> Array:
        """Tiles on or above the diagonal."""
        try:
            block = np.asarray(self._array[rows.start : rows.stop, columns.start : columns.stop])
        except (ValueError, KeyError, TypeError, FileNotFoundError):
            raise DamagedCheckpointError(self.location) from None
        if np.isnan(block[::TILE]).any():
            raise DamagedCheckpointError(self.location)
        return block

    @property
    def _store(self) -> Any:
        return fenced(f"{self.location}/matrix.zarr")

    @cached_property
    def _array(self) -> Any:
        return zarr.open_array(self._store, mode="r+").with_config({"write_empty_chunks": True})


@dataclass(frozen=True)
class StoredSum:
    """A weighted sum of stored triangles, each of which holds one panel of rows."""

    terms: Sequence[tuple[str, range, float]]  # location, panel, weight
    size: int

    def __add__(self, other: "StoredSum") -> "StoredSum":
        return StoredSum([*self.terms, *other.terms], self.size)

    def add_to(self, target: Array, rows: range, columns: range) -> None:
        """Add the part of the block that lies in the upper triangle."""
        for location, panel, weight in self.terms:
            triangle = StoredTriangle(location)
            for strip in strips(range(max(rows.start, panel.start), min(rows.stop, panel.stop))):
                first = max(columns.start, strip.start)
                block = triangle.read(strip, range(first, columns.stop))  # narrower if the triangle is
                if weight != 1:
                    block *= weight
                corner = target[strip.start - rows.start :, first - columns.start :]
                corner[: len(block), : block.shape[1]] += block

    def whole_rows(self, strip: range) -> Array:
        """One strip of the symmetric matrix."""
        rows = np.zeros((len(strip), self.size))
        self.add_to(rows.T, range(strip.stop), strip)
        np.fill_diagonal(rows[:, strip.start :], 0.0)
        self.add_to(rows[:, strip.start :], strip, range(strip.start, self.size))
        return rows
