"""Screen and whiten an arc, and eliminate its own parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy.linalg

from gravdist.arrays import Array, Mask
from gravdist.estimation import blas
from gravdist.estimation.arcs import ArcEquations, Channel
from gravdist.estimation.noise import NoiseModel, Whitener
from gravdist.estimation.outliers import within_scatter, without_spikes
from gravdist.interpolation import polynomials

_COLLINEAR = 1e-10  # local parameters that differ by less than this count as one


@dataclass(frozen=True)
class Weights:
    """The stochastic model of one group of observations, up to a common factor."""

    noise: Mapping[str, NoiseModel]
    outlier_threshold: float  # 0 for no screening
    arc_variances: Mapping[str, float] = field(default_factory=dict)  # by `arc_key`; 1 where absent

    def noise_of(self, name: str) -> NoiseModel:
        """A channel that turns up late starts from the model of the first."""
        return self.noise.get(name) or next(iter(self.noise.values()))


def arc_key(start: np.datetime64, channel: str) -> str:
    return f"{start.astype('datetime64[ns]')} {channel}"


@dataclass(frozen=True)
class WeightedChannel:
    channel: Channel
    kept: Mask
    variance: float  # of this arc against the noise model
    whiten: Whitener
    smooth: Array | None  # the orthonormal rows that its whitened ones are condensed to
    rows: slice  # among the arc's rows


class WeightedArc:
    """The arc's equations with unit weights and without its local parameters.

    For the normals they are `condensed` as their channels ask; for judging the noise every sample counts.
    """

    def __init__(self, equations: ArcEquations, weights: Weights, condensed: bool = True) -> None:
        self.equations = equations
        self.channels: list[WeightedChannel] = []
        for channel in equations.channels:
            self.channels.append(self._weigh(channel, weights, condensed))
        local = self._whiten([channel.local for channel in equations.channels])
        residual = self._whiten([channel.residual[:, None] for channel in equations.channels])[:, 0]
        self.local_basis, solver = _orthonormal_basis(local)
        along_basis = self.local_basis.T @ residual
        self.local_values = solver @ along_basis
        self.residual = residual - self.local_basis @ along_basis

    @property
    def observations(self) -> int:
        return sum(
            int(part.kept.sum()) if part.smooth is None else len(part.smooth) for part in self.channels
        )

    @property
    def eliminated(self) -> int:
        return self.local_basis.shape[1]

    def post_fit(self, part: WeightedChannel) -> tuple[Array, Array]:
        """The seconds of the samples kept, and their residuals in SI units after the local fit."""
        channel = part.channel
        return channel.seconds[part.kept], (channel.residual - channel.local @ self.local_values)[part.kept]

    def transform(self, blocks: Sequence[Array]) -> Array:
        """Do to columns, given channel by channel as (samples, k), what was done to the residual."""
        columns = self._whiten(blocks)
        along_basis = self.local_basis.T @ columns
        blas.add_product(columns, self.local_basis.T.copy(), along_basis, -1.0)
        return columns

    def _weigh(self, channel: Channel, weights: Weights, condensed: bool) -> WeightedChannel:
        noise = weights.noise_of(channel.name)
        kept = np.ones(len(channel.seconds), bool)
        if weights.outlier_threshold:
            floor = 0.0 if noise.reflections else noise.sigma
            kept = without_spikes(channel.seconds, channel.residual, weights.outlier_threshold, floor)
            if channel.rough is not None and not kept.all():
                kept |= channel.rough & within_scatter(channel.residual, weights.outlier_threshold, floor)
        variance = weights.arc_variances.get(arc_key(self.equations.start, channel.name), 1.0)
        whiten = Whitener(noise.scaled(variance), channel.seconds[kept])
        smooth, count = None, whiten.rows
        if condensed and 0 < channel.smooth_terms < kept.sum():
            smooth = np.linalg.qr(whiten(polynomials(channel.seconds[kept], channel.smooth_terms)))[0].T
            count = len(smooth)
        first = self.channels[-1].rows.stop if self.channels else 0
        return WeightedChannel(channel, kept, variance, whiten, smooth, slice(first, first + count))

    def _whiten(self, blocks: Sequence[Array]) -> Array:
        columns = np.empty((self.channels[-1].rows.stop, blocks[0].shape[1]))
        for part, block in zip(self.channels, blocks, strict=True):
            white = part.whiten(block if part.kept.all() else block[part.kept])
            columns[part.rows] = white if part.smooth is None else part.smooth @ white
        return columns


def _orthonormal_basis(columns: Array) -> tuple[Array, Array]:
    """Q spanning `columns`, and S with columns @ S = Q."""
    if not columns.shape[1]:
        return columns, np.zeros((0, 0))
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    left, values, right = scipy.linalg.svd(columns / lengths, full_matrices=False, lapack_driver="gesvd")
    rank = int((values > _COLLINEAR).sum())
    return left[:, :rank], right[:rank].T / values[:rank] / lengths[:, None]
