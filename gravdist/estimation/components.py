"""Variance components: from post-fit residuals to better weights for channels, arcs and whole groups."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.estimation.noise import NoiseModel
from gravdist.estimation.residuals import channel_names, of_channel
from gravdist.estimation.spectra import first_sound_bin, fit_noise, mismatch, restore_absorbed
from gravdist.estimation.weighting import Weights, arc_key

SETTLED = 0.15
"""A change of variance below this share is not worth another pass: it moves formal errors by a few %."""

_FALLING = 0.3  # the residuals' power over that of the noise model


@dataclass(frozen=True)
class NoisePolicy:
    """What is known of a group's noise, and what is to be learnt from its residuals."""

    stated: Mapping[str, float]  # standard deviations by channel name
    rescale_stated: bool
    coloured: bool  # for channels without a stated sigma
    weigh_arcs: bool
    outlier_threshold: float

    def estimates(self, name: str) -> bool:
        return self.rescale_stated or name not in self.stated


def first_weights(prefit: xr.Dataset, policy: NoisePolicy) -> Weights:
    """White noise, as stated or as the differences of the pre-fit residuals suggest."""
    noise = {}
    for name in channel_names(prefit):
        records = of_channel(prefit, name)
        steps = records["step"].values[np.isfinite(records["step"].values)]
        scatter = float(records["scatter"].median()) or float(records["rms"].max()) or 1.0
        step = float(np.median(steps)) if len(steps) else 1.0
        noise[name] = NoiseModel(policy.stated.get(name, scatter), step)
    return Weights(noise, policy.outlier_threshold)


def _variance_factor(records: xr.Dataset) -> float:
    return float(records["square_sum"].sum()) / max(float(records["redundancy"].sum()), 1.0)


class GroupFit:
    """The post-fit residuals of one group under `weights`. `share` of the unknowns rests on this group."""

    def __init__(self, table: xr.Dataset, weights: Weights, share: float) -> None:
        self.weights = weights
        in_band = np.minimum(table["samples"], 2 * table["band"] * table["duration"] + 1) * (
            table["band"] > 0
        )
        self._absorbed = share / max(float(in_band.sum()), share, 1.0)
        free = (table["samples"] - table["local"] - self._absorbed * in_band).clip(min=0)
        self.table = table.assign(redundancy=free)
        self.channels = {name: of_channel(self.table, name) for name in channel_names(table)}

    def variance_factor(self, name: str | None = None) -> float:
        """Of a channel or of them all: how much larger the variance is than the weights say."""
        return _variance_factor(self.table if name is None else self.channels[name])

    def spectrum(self, name: str) -> Array:
        """Mean power of the residuals from 0 to Nyquist, scaled so that white noise gives its variance."""
        return np.asarray(self.table[f"power_{name}"].values / int(self.channels[name]["grid"].sum()))

    def is_falling(self, name: str) -> bool:
        """Whether the lowest frequencies had far too little weight to settle the parameters of the arcs.

        Other channels then did, and their errors show in these residuals as red noise that is not there.
        """
        records, noise = self.channels[name], self.weights.noise_of(name)
        power = self.spectrum(name)
        sound = first_sound_bin(float(records["local"].median()), len(power))
        found, expected = (each[sound : sound + 2].sum() for each in (power, noise.power(len(power))))
        return bool(records["shared"].any() and found < _FALLING * expected)

    def next_weights(self, policy: NoisePolicy) -> tuple[Weights, float]:
        """New weights, and the group's variance factor on top of them.

        The weights come back as the same object unless they changed enough to accumulate the normals anew.
        """
        free = all(policy.estimates(name) for name in self.channels) and self.variance_factor() > 0
        common = self._common_factor() if free else 1.0
        noise = {name: self._next_noise(name, policy) for name in self.channels}
        arc_variances = self._arc_variances(policy) if policy.weigh_arcs else {}
        if self._is_settled(noise, common) and not self._arcs_matter(arc_variances):
            return self.weights, common
        return replace(self.weights, noise=noise, arc_variances=arc_variances), 1.0

    def _common_factor(self) -> float:
        """From the channels that carry the unknowns, since it is their noise that the formal errors show."""
        return _variance_factor(self.table.isel(record=self.table["band"].values > 0)) or 1.0

    def _next_noise(self, name: str, policy: NoisePolicy) -> NoiseModel:
        noise, records = self.weights.noise_of(name), self.channels[name]
        if not policy.estimates(name) or not self.variance_factor(name) > 0:
            return noise
        usual = noise.scaled(self._usual_variance(name) if policy.weigh_arcs else self.variance_factor(name))
        if name in policy.stated or not policy.coloured or self._has_new_bad_arcs(name, policy):
            return usual
        band, local = float(records["band"].max()), float(records["local"].median())
        power = restore_absorbed(
            self.spectrum(name), noise.step, local, band, self._absorbed, bool(records["shared"].any())
        )
        if self.is_falling(name):
            sound = first_sound_bin(local, len(power))
            power[:sound] = power[sound]
        fitted = fit_noise(power, noise.step, float(records["samples"].sum()))
        return usual if mismatch(fitted, noise, band) < 2 * SETTLED else fitted.scaled(self._unseen(name))

    def _unseen(self, name: str) -> float:
        """How far the square sum exceeds what the spectrum accounts for, whose taper hides the arcs' ends."""
        power = self.spectrum(name)
        excess = self.variance_factor(name) / np.mean(power / self.weights.noise_of(name).power(len(power)))
        return float(excess) if excess > 1 + 2 * SETTLED else 1.0

    def _arc_factors(self, name: str) -> tuple[Array, Array]:
        """Each arc's variance against the noise model, and its redundancy."""
        records = self.channels[name]
        redundancy = records["redundancy"].values
        return (records["square_sum"] * records["variance"]).values / np.maximum(redundancy, 1.0), redundancy

    def _excess(self, name: str, level: float) -> Array:
        """Variances for arcs that exceed `level` beyond chance, and 1 for the others, without a jump."""
        factors, redundancy = self._arc_factors(name)
        ratio = factors / max(level, np.finfo(float).tiny)
        limit = np.maximum(2.0, 1 + 6 * np.sqrt(2 / np.maximum(redundancy, 1.0)))
        return np.clip(1 + 3 * (ratio - limit), 1.0, np.maximum(ratio, 1.0))

    def _median_variance(self, name: str) -> float:
        factors, redundancy = self._arc_factors(name)
        return float(np.quantile(factors, 0.5, weights=redundancy + 1e-9, method="inverted_cdf"))

    def _usual_variance(self, name: str) -> float:
        """The channel's variance factor once its bad arcs have their own weights."""
        factors, redundancy = self._arc_factors(name)
        levelled = factors / self._excess(name, self._median_variance(name))
        return float(np.average(levelled, weights=redundancy + 1e-9))

    def _has_new_bad_arcs(self, name: str, policy: NoisePolicy) -> bool:
        """Then the spectrum is theirs rather than the channel's, and has to wait for a pass."""
        return policy.weigh_arcs and self.variance_factor(name) > 10 * self._usual_variance(name)

    def _arc_variances(self, policy: NoisePolicy) -> dict[str, float]:
        variances: dict[str, float] = {}
        for name, records in self.channels.items():
            level = max(self._median_variance(name), 0.0 if policy.estimates(name) else 1.0)
            for start, excess in zip(records["start"].values, self._excess(name, level), strict=True):
                if excess > variances.get(arc_key(start, name), 1.0):
                    variances[arc_key(start, name)] = float(excess)
        return variances

    def _arcs_matter(self, variances: Mapping[str, float]) -> bool:
        for name, records in self.channels.items():
            new = np.array([variances.get(arc_key(start, name), 1.0) for start in records["start"].values])
            ratio = new / records["variance"].values
            # Weights that are too high let noise in; those that are too low only lose their arc.
            if np.average(np.abs(ratio - 1), weights=records["samples"].values) > SETTLED:
                return True
        return False

    def _is_settled(self, noise: Mapping[str, NoiseModel], common: float) -> bool:
        for name, new in noise.items():
            old = self.weights.noise_of(name)
            chance = 3 * np.sqrt(2 / max(float(self.channels[name]["redundancy"].sum()), 1.0))
            change = abs(np.log(new.sigma**2 / (old.sigma**2 * common)))
            if new.reflections != old.reflections or change > max(SETTLED, chance):
                return False
        return True
