"""Screen and whiten the arcs of a batch, and eliminate their local parameters."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
import scipy.sparse

from gravdist.arrays import Array, Indices, Mask
from gravdist.estimation.arcs import ArcEquations, Channel, Design, Link
from gravdist.estimation.elimination import FreeElimination, LinkedElimination
from gravdist.estimation.noise import NoiseModel, Whitener
from gravdist.estimation.outliers import within_scatter, without_spikes
from gravdist.harmonics import GravityField, Layout
from gravdist.interpolation import polynomials

_UNCORRELATED = 1e-6  # a regression coefficient that is only the rounding of a rotation
PROCESS = "process noise"
"""Stands for the process noise of a chunk where the labels of its channels do."""

NEGLIGIBLE = 1e-12
"""The process noise that stands for none, in m/s²/√Hz: a hundredth of the best accelerometer's noise."""

DAILY = "daily field"
"""The variance component of daily fields, with a knot for each half octave of degrees."""


@dataclass(frozen=True)
class Weights:
    """The stochastic model of one group of observations, up to a common factor."""

    noise: Mapping[str, NoiseModel]
    outlier_threshold: float  # 0 for no screening
    arc_variances: Mapping[str, float] = field(default_factory=dict)  # by `arc_key`; 1 where absent
    process: Mapping[str, float] = field(default_factory=dict)  # the amplitude of each component
    daily_degree: int = 0  # of the daily fields; 0 for none
    daily: tuple[float, ...] = ()  # by knot, n times their amplitude at degree n, in m of geoid

    @property
    def lacks_process_noise(self) -> bool:
        return bool(self.process) and np.allclose(list(self.process.values()), NEGLIGIBLE, atol=0)

    @property
    def is_calm(self) -> bool:
        """Whether no chunk has process noise, so that its fast terms need no parameters."""
        return self.lacks_process_noise and not self.arc_variances

    def noise_of(self, name: str) -> NoiseModel:
        """A channel that turns up late starts from the model of the first."""
        return self.noise.get(name) or next(iter(self.noise.values()))

    def arc_variance(self, start: np.datetime64, label: str) -> float:
        return self.arc_variances.get(arc_key(start, label), 1.0) if self.arc_variances else 1.0

    def prior_sigmas(self, start: np.datetime64, link: Link) -> Array:
        factor = np.sqrt(self.arc_variance(start, PROCESS))
        return link.sigmas * [factor * self.process[name] if name else 1.0 for name in link.components]

    def daily_sigmas(self) -> Array:
        """A priori, of the coefficients of a daily field."""
        degrees, amplitudes = Layout(self.daily_degree).degrees, np.array(self.daily)
        return amplitudes[daily_knots(self.daily_degree)] / (
            GravityField.radius * degrees * np.sqrt(2 * degrees + 1)
        )


def daily_knots(max_degree: int) -> Indices:
    """That of each coefficient of a daily field."""
    return np.log2(Layout(max_degree).degrees ** 2 / 4).astype(int)


def arc_key(start: np.datetime64, label: str) -> str:
    return f"{_stamp(start)} {label}"


@lru_cache(maxsize=64)
def _stamp(start: np.datetime64) -> str:
    return str(start.astype("datetime64[ns]"))


class WeightedChannel:
    """Gives the samples that are `kept` unit weights, and condenses them if the channel asks for that."""

    def __init__(self, channel: Channel, kept: Mask, noise: NoiseModel) -> None:
        self.channel, self.kept = channel, kept
        self.count = int(np.count_nonzero(kept))
        self._rows = slice(None) if self.count == len(kept) else kept
        self._scale = None if channel.scale is None else channel.scale[kept, None]
        arrays = (channel.seconds, kept, np.ones(0) if channel.scale is None else channel.scale)
        self.whitener, self._smooth, self._condenser = _filters(
            noise, channel.smooth_terms, *(a.tobytes() for a in arrays)
        )

    @property
    def observations(self) -> int:
        return self.count if self._smooth is None else self._smooth.shape[1]

    def whiten(self, block: Array) -> Array:
        """Columns (samples, k), with every sample's own row."""
        return self.whitener(block[self._rows] if self._scale is None else block[self._rows] / self._scale)

    def condense(self, white: Array) -> Array:
        return white if self._smooth is None else self._smooth.T @ white

    def __call__(self, block: Array) -> Array:
        """`condense(whiten(block))`."""
        return self.whiten(block) if self._smooth is None else self._condenser @ block


@lru_cache(maxsize=16)
def _filters(noise: NoiseModel, terms: int, *arrays: bytes) -> tuple[Whitener, Array | None, Array]:
    """The whitener, orthonormal polynomials in its output, and the matrix from the samples to their amounts.

    Most arcs are sampled alike, and so share them.
    """
    seconds, kept, scale = np.frombuffer(arrays[0]), np.frombuffer(arrays[1], bool), np.frombuffer(arrays[2])
    whitener, condenser = Whitener(noise, seconds[kept]), np.zeros((terms, len(kept)))
    if not 0 < terms < kept.sum():
        return whitener, None, condenser
    scales = scale[kept, None] if len(scale) else 1.0
    smooth = np.linalg.qr(whitener(polynomials(seconds[kept], terms) / scales))[0]
    condenser[:, kept] = (whitener.transposed(smooth) / scales).T
    return whitener, smooth, condenser


class WeightedArc:
    """The equations of an arc or chunk with unit weights and without local parameters.

    `before` is the chunk that it follows. `kept` are the samples of each channel, if already screened.
    """

    def __init__(
        self,
        equations: ArcEquations,
        weights: Weights,
        before: "WeightedArc | None" = None,
        kept: Sequence[Mask] | None = None,
    ) -> None:
        self.equations, self.weights, start, link = equations, weights, equations.start, equations.link
        self.channels = [
            WeightedChannel(c, mask, weights.noise_of(c.name).scaled(weights.arc_variance(start, c.label)))
            for c, mask in zip(equations.channels, kept or screen(equations, weights), strict=True)
        ]
        local = self.weigh([channel.local for channel in equations.channels])
        self.elimination: FreeElimination | LinkedElimination
        self.continues, self.step, self.carried_in = False, np.zeros(0), None
        if link is None:
            self.elimination = FreeElimination(local)
        else:
            root = None
            if before and (earlier := before.equations.link) and earlier.until == start:
                assert isinstance(before.elimination, LinkedElimination)
                root, self.continues, self.step = before.elimination.root, True, earlier.end - link.origin
                self.carried_in = before.carried_out + root @ self.step[:, None]
            self.sigmas = weights.prior_sigmas(start, link)
            self.elimination = LinkedElimination(local, link, self.sigmas, root)
        observed = self.weigh([channel.residual[:, None] for channel in equations.channels])
        remainder, self.taken = self.elimination.split(observed, self.carried_in)
        self.residual = remainder[:, 0]
        self.carried_out: Array = self.taken[len(self.taken) - self.elimination.states :]

    @property
    def observations(self) -> int:
        return sum(part.observations for part in self.channels)

    def alone(self) -> "WeightedArc":
        """As if an arc started with it."""
        kept = [part.kept for part in self.channels]
        return WeightedArc(self.equations, self.weights, None, kept) if self.continues else self

    def weigh(self, blocks: Sequence[Array]) -> Array:
        """Columns, given channel by channel as (samples, k), as rows of unit weight."""
        each = zip(self.channels, decorrelated(self.equations.channels, blocks), strict=True)
        return np.ascontiguousarray(np.vstack([part(block) for part, block in each]))

    def weigh_design(self, design: Design) -> tuple[Array, Array | None, Array | None]:
        """Rows of unit weight and the moves of the next state, by as few values as may be.

        Last comes the mixing of those values, unless they are the rows of the partials themselves.
        """
        if design.interpolation is None or scipy.sparse.issparse(design.interpolation[0]):
            return self.weigh(design.sampled()), design.transition, None
        values: list[Array] = []
        at_nodes: dict[int, int] = {}  # by channel, where the values at its nodes begin
        blocks, top = list[tuple[int, int, Array]](), 0

        def added(mixing: Array) -> int:
            values.append(mixing)
            return sum(map(len, values[:-1]))

        for number, part in enumerate(self.channels):
            factors = [1.0, *(-each[:, None] for each in part.channel.regression)]
            terms = {number - k: part(f * design.interpolation[number - k]) for k, f in enumerate(factors)}
            height, nodes = terms[number].shape
            if height < nodes:
                mixing = np.sum([term @ design.mixing[other] for other, term in terms.items()], axis=0)
                blocks.append((top, added(mixing), np.eye(height)))
            for other, term in terms.items() if height >= nodes else ():
                if other not in at_nodes:
                    at_nodes[other] = added(design.mixing[other])
                blocks.append((top, at_nodes[other], term))
            top += height
        moves = None
        if design.transition is not None:
            moved = np.flatnonzero(design.transition.any(axis=1))
            first = added(design.transition[moved])
            moves = np.pad(np.eye(len(design.transition))[:, moved], ((0, 0), (first, 0)))
        rows = np.zeros((top, sum(map(len, values))))
        for top, first, block in blocks:
            rows[top : top + len(block), first : first + block.shape[1]] = block
        return rows, moves, np.vstack(values)

    def transform(
        self, blocks: Sequence[Array], carried: Array | None = None, moves: Array | None = None
    ) -> tuple[Array, Array]:
        """Do to such columns what was done to the residual. Also gives their rows to carry on."""
        remainder, taken = self.elimination.split(self.weigh(blocks), carried, moves)
        return remainder, taken[len(taken) - self.elimination.states :]


def weigh_arcs(
    arcs: Iterable[ArcEquations], weights: Weights, kept: Sequence[Sequence[Mask]] = ()
) -> Iterator[WeightedArc]:
    """Each in turn, linked to the one before where that ends at its start."""
    before = None
    for number, equations in enumerate(arcs):
        yield (before := WeightedArc(equations, weights, before, kept[number] if kept else None))


def screen(equations: ArcEquations, weights: Weights) -> list[Mask]:
    """By channel, the samples that are no spikes, and are not regressed on any."""
    masks: list[Mask] = []
    threshold, channels = weights.outlier_threshold, equations.channels
    for channel, scale in zip(channels, _marginal_scales(channels), strict=True):
        noise, kept = weights.noise_of(channel.name), np.ones(len(channel.seconds), bool)
        if channel.kept is not None:
            kept = channel.kept
        elif threshold:
            floor = 0.0 if noise.reflections else noise.sigma
            kept = without_spikes(channel.seconds, channel.residual, threshold, floor, scale)
            if channel.rough is not None and not kept.all():
                kept |= channel.rough & within_scatter(channel.residual, threshold, floor)
        for back, factors in enumerate(channel.regression, start=1):
            kept &= masks[-back] | (np.abs(factors) < _UNCORRELATED)
        masks.append(kept)
    return masks


def _marginal_scales(channels: Sequence[Channel]) -> Iterator[Array | None]:
    """The `scale` of each with what it has from the channels before it."""
    roots: list[Array] = []  # rows of the Cholesky factor of each sample's covariance
    for number, channel in enumerate(channels):
        roots.append(np.zeros((len(channel.seconds), 0 if channel.scale is None else len(channels))))
        if channel.scale is None:
            yield None
            continue
        roots[-1][:, number] = channel.scale
        for back, factors in enumerate(channel.regression, start=1):
            roots[-1] += factors[:, None] * roots[number - back]
        yield np.linalg.norm(roots[-1], axis=1)


def decorrelated(channels: Sequence[Channel], blocks: Sequence[Array]) -> Iterator[Array]:
    """Each block less what the channels before it predict of its errors."""
    for number, (channel, block) in enumerate(zip(channels, blocks, strict=True)):
        for back, factors in enumerate(channel.regression, start=1):
            block = block - factors[:, None] * blocks[number - back]
        yield block
