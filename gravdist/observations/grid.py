"""The even epochs on which an arc is integrated, and the few nodes that stand for them in its design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import scipy.sparse

from gravdist.arrays import Array, Indices, rotate
from gravdist.dynamics import Force, total_acceleration
from gravdist.dynamics.varying import VaryingField
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import add_seconds
from gravdist.estimation.arcs import Mixing
from gravdist.interpolation import Integrator, interpolation_matrix
from gravdist.observations import prolate
from gravdist.observations.nodes import LONGEST_PIECE, enough_nodes, swept_phase
from gravdist.observations.series import Span

_POINTS = 10  # of the polynomials that integrate and interpolate on the grid

# Of the interpolation of the fastest harmonic. The orbit's own short-period terms set a floor that rises with
# the degree, while the corrections of the highest degree fall against their errors.
_TOLERANCE_PER_DEGREE = 1e-8

Piece = tuple[int, int, int]
"""The first and last epoch of a part of the grid, and the number of its nodes."""


@dataclass(frozen=True)
class GridNodes:
    """An acceleration by the field is band-limited, and so are its integrals: nodes hold all of them."""

    sampler: Any  # (nodes, grid), sparse
    spread: Mixing  # (grid, nodes)
    integrals: Callable[[], Array]  # (nodes + 1, nodes) in s: from the start to each node, and to the end

    def __len__(self) -> int:
        return int(self.spread.shape[1])

    def sampled(self, values: Array) -> Array:
        """Smooth `values` (grid, ...) at the nodes."""
        return np.asarray(self.sampler @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])


class ArcGrid:
    def __init__(self, span: Span, max_degree: int) -> None:
        steps = int(np.ceil(span.seconds / min(5.0, 600 / max_degree) - 1e-9))
        self.span = span
        self.seconds = np.linspace(0.0, span.seconds, max(steps, _POINTS) + 1)
        self.epochs = Epochs(add_seconds(span.start, self.seconds))
        self.integrate = _integrator(len(self.seconds), span.seconds)
        self._samplers: dict[bytes, Any] = {}

    def sampled(self, seconds: Array, values: Mixing) -> Any:
        """`values` (grid, k) at other times."""
        if (key := seconds.tobytes()) not in self._samplers:
            places = np.rint(seconds / self.seconds[1]).astype(int).clip(0, len(self.seconds) - 1)
            is_on_grid = np.array_equal(self.seconds[places], seconds)
            is_head = is_on_grid and places[-1] == len(places) - 1
            self._samplers[key] = (
                slice(len(places))
                if is_head
                else places
                if is_on_grid
                else interpolation_matrix(self.seconds, seconds, _POINTS)
            )
        sampler = self._samplers[key]
        return values[sampler] if isinstance(sampler, np.ndarray | slice) else sampler @ values

    def thinned(self, evaluate: Callable[[Indices], Array], step: float) -> Array:
        """On the grid, smooth values that `evaluate` gives at some of its epochs, at most `step` s apart."""
        chosen, spread = _thinning(len(self.seconds), max(1, int(step / self.seconds[1])))
        values = evaluate(chosen)
        return np.asarray(spread @ values.reshape(len(chosen), -1)).reshape(-1, *values.shape[1:])

    def acceleration(self, forces: Sequence[Force], position: Array, velocity: Array) -> Array:
        """Of `forces` along a smooth GCRS orbit on the grid. Fields of high degree are evaluated at nodes."""
        costly = [force for force in forces if isinstance(force, VaryingField) and self._is_smooth(force)]
        others = [force for force in forces if not any(force is each for each in costly)]
        total = total_acceleration(others, self.epochs, position, velocity)
        if costly:
            nodes = self.nodes([rotate(self.epochs.rotation, position)], max(each.degree for each in costly))
            epochs = Epochs(add_seconds(self.span.start, nodes.sampled(self.seconds)))
            total += nodes.spread @ total_acceleration(
                costly, epochs, *map(nodes.sampled, (position, velocity))
            )
        return total

    def _is_smooth(self, force: VaryingField) -> bool:
        start, end = self.span.start, self.span.end
        return (
            bool(force.degree) and not ((start < (kinks := force.breaks(start, end))) & (kinks < end)).any()
        )

    def nodes(self, tracks: Sequence[Array], degree: int | None) -> GridNodes:
        """Enough for harmonics up to `degree` along ITRS `tracks` (grid, 3); without one, all epochs."""
        pieces = _pieces(tracks, degree, self.seconds[1], 0, len(self.seconds) - 1) if degree else None
        return _grid_nodes(len(self.seconds), self.span.seconds, tuple(pieces) if pieces else None)


def _pieces(tracks: Sequence[Array], degree: int, step: float, first: int, last: int) -> list[Piece] | None:
    """None if the grid is too short to gain from nodes."""
    parts, places = [track[first : last + 1] for track in tracks], np.linspace(-1.0, 1.0, last + 1 - first)
    phase = max(swept_phase(part, degree) for part in parts)
    if prolate.node_count(phase / (2 * np.pi)) >= len(places):
        return None
    if (last - first) * step <= LONGEST_PIECE:
        tolerance = _TOLERANCE_PER_DEGREE * degree
        counts = [
            enough_nodes(partial(_interpolated, part), degree, phase, len(places), tolerance) or 0
            for part in parts
        ]
        if all(counts):
            return [(first, last, max(counts))]
    middle = (first + last) // 2
    before, after = (_pieces(tracks, degree, step, *ends) for ends in ((first, middle), (middle, last)))
    return before + after if before and after else None


def _interpolated(values: Array, places: Array) -> Array:
    return np.asarray(_sampler(len(values), places.tobytes()) @ values)


@lru_cache(maxsize=64)
def _sampler(count: int, places: bytes) -> Any:
    """From an even grid on [−1, 1] to other places."""
    return interpolation_matrix(np.linspace(-1.0, 1.0, count), np.frombuffer(places), _POINTS)


@lru_cache(maxsize=8)
def _thinning(count: int, stride: int) -> tuple[Indices, Any]:
    chosen = np.linspace(0, count - 1, max(-(-(count - 1) // stride), _POINTS) + 1).round().astype(int)
    return chosen, interpolation_matrix(chosen.astype(float), np.arange(float(count)), _POINTS)


@lru_cache(maxsize=16)
def _grid_nodes(count: int, duration: float, pieces: tuple[Piece, ...] | None) -> GridNodes:
    if pieces is None:
        same = scipy.sparse.eye_array(count, format="csr")
        integrate = _integrator(count, duration)
        return GridNodes(same, same, lambda: integrate(np.eye(count))[[*range(count), -1]])
    size, column, places = sum(nodes for *_, nodes in pieces), 0, []
    spread, integrals = np.zeros((count, size)), np.zeros((size + 1, size))
    for first, last, nodes in pieces:
        own, half = slice(column, column := column + nodes), (last - first) / (count - 1) / 2
        spread[first : last + 1] = 0.0
        spread[first : last + 1, own] = prolate.interpolation(nodes, np.linspace(-1, 1, last + 1 - first))
        running = half * duration * prolate.integrals(nodes)
        integrals[own, own], integrals[own.stop :, own] = running[:-1], running[-1]
        places.append(2 * (first / (count - 1) + half * (prolate.nodes(nodes) + 1)) - 1)
    return GridNodes(_sampler(count, np.concatenate(places).tobytes()), spread, lambda: integrals)


@lru_cache(maxsize=8)
def _integrator(count: int, duration: float) -> Integrator:
    return Integrator(np.linspace(0.0, duration, count), _POINTS)
