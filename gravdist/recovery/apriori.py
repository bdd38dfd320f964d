"""The prior, which constrains the corrections to the reference field."""

import numpy as np

from gravdist.arrays import Array
from gravdist.errors import InputError
from gravdist.estimation.prior import HARMFUL_GAP, LARGEST_POLAR_GAP, polar_wedge
from gravdist.formats import load_field
from gravdist.harmonics import GravityField, Layout, egm96, kaula, normal_field
from gravdist.recovery.settings import Regularisation, SolutionSettings


def choose_regularisation(settings: SolutionSettings, polar_gap: float) -> Regularisation:
    if settings.regularisation != "auto":
        return settings.regularisation
    is_harmful = polar_gap * settings.max_degree > HARMFUL_GAP and polar_gap < LARGEST_POLAR_GAP
    return "polar-gap" if is_harmful else "none"


def describe_prior(settings: SolutionSettings, polar_gap: float) -> str:
    kind = choose_regularisation(settings, polar_gap)
    if kind == "none":
        return "no"
    return (
        f"{kind}, towards the reference from degree {settings.regularise_from} on, "
        f"with the prior's standard deviations times {settings.prior_scale:g}"
    )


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
