"""What is known before the data: the reference field and the prior."""

from dataclasses import replace

import numpy as np

from gravdist.arrays import Array
from gravdist.dynamics.assembly import require_whole_field
from gravdist.errors import InputError
from gravdist.estimation.prior import HARMFUL_GAP, LARGEST_POLAR_GAP, polar_wedge
from gravdist.formats import load_field, load_model
from gravdist.harmonics import GravityField, Layout, corrected, egm96, kaula, normal_field
from gravdist.recovery.settings import Regularisation, SolutionSettings


def reference_field(settings: SolutionSettings, middle: np.datetime64) -> GravityField:
    """The field to subtract, for data whose `middle` epoch this is."""
    epoch = settings.epoch or middle.astype("datetime64[D]")
    if settings.high_degrees is None:
        field = load_field(settings.reference, settings.reference_degree, epoch)
    else:
        low = load_model(settings.reference).at(epoch).to_degree(settings.max_degree)
        high = load_field(settings.high_degrees, settings.reference_degree, epoch).rescaled(
            low.gm, low.radius
        )
        field = low.to_degree(max(low.max_degree, high.max_degree))
        above = slice(settings.max_degree + 1, high.max_degree + 1)
        field.c[above, : len(high.c)], field.s[above, : len(high.c)] = high.c[above], high.s[above]
    require_whole_field(field, f"The reference {settings.reference}")
    field = replace(field, sigma_c=None, sigma_s=None)
    if not settings.reference_noise:
        return field
    layout = Layout(settings.max_degree)
    noise = (
        settings.reference_noise
        * kaula(layout.degrees)
        * np.random.default_rng(0).standard_normal(len(layout))
    )
    return replace(corrected(field, layout, noise), name=f"{field.name} with noise")


def true_field(settings: SolutionSettings, middle: np.datetime64) -> GravityField | None:
    if settings.truth is None:
        return None
    return load_field(settings.truth, epoch=settings.epoch or middle).to_degree(settings.max_degree)


def choose_regularisation(settings: SolutionSettings, polar_gap: float) -> Regularisation:
    if settings.regularisation != "auto":
        return settings.regularisation
    is_harmful = polar_gap * settings.max_degree > HARMFUL_GAP and polar_gap < LARGEST_POLAR_GAP
    return "polar-gap" if is_harmful else "none"


def prior_precision(settings: SolutionSettings, reference: GravityField, polar_gap: float) -> Array:
    """One over the prior variance of each correction, and 0 where it is free."""
    layout, kind = Layout(settings.max_degree), choose_regularisation(settings, polar_gap)
    sigma = (
        _signal_sizes(settings, reference)[layout.degrees] if kind == "collocation" else kaula(layout.degrees)
    )
    held = (layout.degrees >= settings.regularise_from) & (kind != "none")
    if kind == "polar-gap":
        held &= polar_wedge(layout, polar_gap)
    return np.where(held, (settings.prior_scale * sigma) ** -2.0, 0.0)


def _signal_sizes(settings: SolutionSettings, reference: GravityField) -> Array:
    """The RMS of one coefficient of each degree."""
    top = settings.max_degree
    if settings.degree_variances is None:
        signal = egm96().to_degree(top) - normal_field().to_degree(top)
    else:
        signal = load_field(settings.degree_variances, top) - reference.to_degree(top)
    sizes = signal.degree_amplitudes() / signal.radius / np.sqrt(2 * np.arange(top + 1) + 1)
    if not sizes[settings.regularise_from :].all():
        raise InputError(
            f"{signal.name} is zero at some degree up to {top}, which would leave nothing to estimate there.",
            "Name in degree_variances a field that differs from the reference at every degree.",
        )
    return np.where(sizes > 0, sizes, 1.0)
