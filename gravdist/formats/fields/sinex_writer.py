"""Write normal equations as SINEX 2.02."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg
import xarray as xr

from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.formats.access.output import write_lines
from gravdist.formats.access.sinex import epoch_word
from gravdist.version import __version__


def write_sinex(data: xr.Dataset, location: str) -> None:
    """The format holds 15 digits. ESTIMATE has full values, and is left out if the matrix is singular."""
    if "right_hand_side" not in data:
        raise InputError(
            f"{location}: SINEX holds normal equations only.", "Name a run.zarr or a SINEX file."
        )
    write_lines(location, _lines(data))


def _lines(data: xr.Dataset) -> Iterator[str]:
    matrix, vector, apriori = (data[name].values for name in ("matrix", "right_hand_side", "apriori"))
    created, (start, _, end) = epoch_word(np.datetime64("now")), _epochs(data)
    yield f"%=SNX 2.02 --- {created} --- {start} {end} C {len(vector):05d} 2\n"
    yield from _block("FILE/REFERENCE", [f" {'SOFTWARE':<18} gravdist {__version__}\n"])
    constants = {"earth_gravity_constant": "gm", "radius": "radius", "tide_system": "tide_system"}
    yield from _block("FILE/COMMENT", (f" {key:<22} {data.attrs[name]}\n" for key, name in constants.items()))
    yield from _block("SOLUTION/STATISTICS", _statistics(data))
    if solved := _solve(matrix, vector):
        yield from _block("SOLUTION/ESTIMATE", _parameters(data, apriori + solved[0], solved[1]))
    yield from _block("SOLUTION/APRIORI", _parameters(data, apriori, np.zeros(len(vector))))
    yield from _block("SOLUTION/NORMAL_EQUATION_VECTOR", _parameters(data, vector, None))
    yield from _block("SOLUTION/NORMAL_EQUATION_MATRIX U", _upper_triangle(matrix))
    yield "%ENDSNX\n"


def _epochs(data: xr.Dataset) -> list[str]:
    """The start, middle and end of the data."""
    if "start" not in data.attrs:
        return [epoch_word(None)] * 3
    start, end = (np.datetime64(data.attrs[key]) for key in ("start", "end"))
    return [epoch_word(epoch) for epoch in (start, start + (end - start) / 2, end)]


def _block(name: str, lines: Iterable[str]) -> Iterator[str]:
    yield f"+{name}\n"
    yield from lines
    yield f"-{name}\n"


def _statistics(data: xr.Dataset) -> Iterator[str]:
    observations, unknowns = int(data.attrs["observations"]), data.sizes["unknown"]
    yield f" {'NUMBER OF UNKNOWNS':<30} {unknowns:22d}\n"
    if observations:
        yield f" {'NUMBER OF OBSERVATIONS':<30} {observations:22d}\n"
        freedom = observations - unknowns - int(data.attrs["eliminated"])
        yield f" {'NUMBER OF DEGREES OF FREEDOM':<30} {freedom:22d}\n"
    if np.isfinite(data.attrs["square_sum"]):
        yield f" {'WEIGHTED SQUARE SUM OF O-C':<30} {data.attrs['square_sum']:22.16e}\n"


def _solve(matrix: Array, vector: Array) -> tuple[Array, Array] | None:
    """The increments and their standard deviations for a variance of unit weight of one."""
    factor, failed = scipy.linalg.lapack.dpotrf(matrix, lower=True)
    if failed:
        return None
    inverse, _ = scipy.linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)
    return inverse.T @ (inverse @ vector), np.sqrt(np.einsum("ij,ij->j", inverse, inverse))


def _parameters(data: xr.Dataset, values: Array, sigmas: Array | None) -> Iterator[str]:
    names = zip(*(data[name].values for name in ("degree", "order", "is_sine")), strict=True)
    middle = _epochs(data)[1]
    for index, (degree, order, is_sine) in enumerate(names):
        sigma = "" if sigmas is None else f" {sigmas[index]:11.5e}"
        name = f"{'SN' if is_sine else 'CN':<6} {degree:4d} -- {order:4d}"
        yield f" {index + 1:5d} {name} {middle} ---- 2 {values[index]:21.14e}{sigma}\n"


def _upper_triangle(matrix: Array) -> Iterator[str]:
    templates = [" %5d %5d" + " %21.14e" * count + "\n" for count in range(4)]
    for row in range(len(matrix)):
        values = matrix[row].tolist()
        triples = ((column, values[column : column + 3]) for column in range(row, len(matrix), 3))
        yield "".join([templates[len(part)] % (row + 1, column + 1, *part) for column, part in triples])
