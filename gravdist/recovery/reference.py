"""The reference field of a period: its mean over the data, and how it changes about that mean."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.dynamics.assembly import require_whole_field
from gravdist.earth.time import DAY
from gravdist.formats import FieldModel, load_model
from gravdist.formats.fields.loading import cut_to
from gravdist.harmonics import GravityField, Layout, corrected, kaula
from gravdist.observations.series import Span
from gravdist.recovery.settings import SolutionSettings


class Reference:
    """What is subtracted from the data of `spans`. `field`, its mean over them, is also what is restored."""

    def __init__(self, settings: SolutionSettings, spans: Sequence[Span]) -> None:
        self._spans, epoch = spans, settings.epoch
        low, high = settings.reference, settings.high_degrees
        if high is None:
            parts = [(0, cut_to(load_model(low), low, settings.reference_degree))]
        else:
            model = load_model(low)
            above = cut_to(load_model(high), high, settings.reference_degree)
            parts = [
                (0, model.to_degree(min(model.max_degree, settings.max_degree))),
                (settings.max_degree + 1, above),
            ]
        if epoch is not None:
            parts = [(lowest, FieldModel(model.at(epoch))) for lowest, model in parts]
        self._first = parts[0][1].static
        means = [(lowest, mean_field(model, spans)) for lowest, model in parts]
        degree = max(settings.max_degree * (high is not None), *(mean.max_degree for _, mean in means))
        c, s = self._joined(means, degree)
        field = replace(self._first, c=c, s=s, sigma_c=None, sigma_s=None)
        require_whole_field(field, f"The reference {low}")
        self.field = _with_noise(field, settings) if settings.reference_noise else field
        self._varying = [
            (lowest, model.to_degree(int(model.terms["n"].max())), mean)
            for (lowest, model), (_, mean) in zip(parts, means, strict=True)
            if (model.terms["n"] >= lowest).any()
        ]

    @property
    def is_time_variable(self) -> bool:
        return bool(self._varying)

    def changes(self, day: str) -> xr.Dataset:
        """The model less its mean, as `c` and `s` at two epochs that enclose `day`.

        They lie on the line through its values at 6 and 18 h, which keeps clear of the jumps that a model
        with validity intervals has at midnight.
        """
        start, degree = np.datetime64(day, "ns"), max(model.max_degree for _, model, _ in self._varying)
        early, late = (
            self._joined([(lowest, model.at(epoch) - mean) for lowest, model, mean in self._varying], degree)
            for epoch in (start + DAY / 4, start + 3 * DAY / 4)
        )
        c, s = np.stack([2 * early - late, 2 * late - early], axis=1)
        dimensions = ("time", "degree", "order")
        return xr.Dataset(
            {"c": (dimensions, c), "s": (dimensions, s)}, {"time": [start - DAY / 4, start + 5 * DAY / 4]}
        )

    def _joined(self, parts: Sequence[tuple[int, GravityField]], degree: int) -> Array:
        """C and S as [2, n, m], with each field from its lowest degree on, in the constants of the first."""
        triangles = np.zeros((2, degree + 1, degree + 1))
        for lowest, part in parts:
            part = part.rescaled(self._first.gm, self._first.radius).to_degree(degree)
            triangles[:, lowest:] = part.c[lowest:], part.s[lowest:]
        return triangles


def true_field(settings: SolutionSettings, spans: Sequence[Span]) -> GravityField | None:
    if settings.truth is None:
        return None
    model = load_model(settings.truth)
    return (model.at(settings.epoch) if settings.epoch else mean_field(model, spans)).to_degree(
        settings.max_degree
    )


def mean_field(model: FieldModel, spans: Sequence[Span]) -> GravityField:
    """The mean over `spans`, each of which is at most a day long."""
    if not model.is_time_variable:
        return model.static
    weights, total = np.array([span.seconds + 1.0 for span in spans]), np.zeros((2, *model.static.c.shape))
    for span, weight in zip(spans, weights / weights.sum(), strict=True):
        field = model.at(span.start + (span.end - span.start) // 2)
        total += weight * np.array([field.c - model.static.c, field.s - model.static.s])
    return replace(model.static, c=model.static.c + total[0], s=model.static.s + total[1])


def _with_noise(field: GravityField, settings: SolutionSettings) -> GravityField:
    layout = Layout(settings.max_degree)
    noise = (
        settings.reference_noise
        * kaula(layout.degrees)
        * np.random.default_rng(0).standard_normal(len(layout))
    )
    return replace(corrected(field, layout, noise), name=f"{field.name} with noise")
