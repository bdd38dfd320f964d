"""The force parameters that a fit estimates, and their priors."""

from dataclasses import replace

import numpy as np

from gravdist.dynamics import Motion
from gravdist.dynamics.assembly import Span
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.dynamics.forces.thrust import NAMES as THRUST_NAMES
from gravdist.dynamics.forces.thrust import Thrust
from gravdist.earth.time import add_seconds, seconds_since
from gravdist.errors import InputError
from gravdist.jobs.orbit_fit.settings import Fit

MAX_EMPIRICAL = 2000
# Loose sigmas, which leave a parameter at its given value where the data cannot see it.
_GROUPS = {
    "drag": {"drag_coefficient": 10.0},
    "radiation": {"radiation_coefficient": 1.0},
    "accelerometer_bias": {f"bias_{axis}": 1e-3 for axis in "xyz"},
    "accelerometer_scale": {f"scale_{axis}": 0.1 for axis in "xyz"},
    "thrust": {name: 1e-8 if name.endswith("rate") else 1e-3 for name in THRUST_NAMES},
}


def with_unknown_forces(motion: Motion, settings: Fit, span: Span) -> tuple[Motion, dict[str, float]]:
    """`motion` with the forces that exist to be estimated, and the prior sigma of each force parameter."""
    if "thrust" in (settings.estimate or ()):
        motion = replace(motion, forces=(*motion.forces, Thrust(span[0])))
    estimate = _chosen_parameters(settings, motion)
    if settings.empirical:
        empirical = _empirical(settings, *span)
        motion = replace(motion, forces=(*motion.forces, empirical))
        estimate |= dict.fromkeys(empirical.parameters, settings.empirical_sigma)
    return motion, estimate


def _chosen_parameters(settings: Fit, motion: Motion) -> dict[str, float]:
    acting = [group for group, names in _GROUPS.items() if set(names) <= set(motion.parameters)]
    usual = [group for group in acting if group != "accelerometer_scale"]
    groups = usual if settings.estimate is None else list(settings.estimate)
    if idle := [group for group in groups if group not in acting]:
        raise InputError(
            f"fit.estimate names {idle[0]}, but that force does not act.",
            "Describe a [spacecraft] or an [accelerometer] and switch the force on, or take the name out.",
        )
    return {name: sigma for group in groups for name, sigma in _GROUPS[group].items()}


def _empirical(settings: Fit, first: np.datetime64, last: np.datetime64) -> Empirical:
    terms, length = tuple(dict.fromkeys(settings.empirical)), float(seconds_since(last, first))
    interval = 60 * settings.empirical_minutes if settings.empirical_minutes else length
    if len(terms) * length / interval > MAX_EMPIRICAL:
        raise InputError(
            f"An arc would have over {MAX_EMPIRICAL} empirical parameters.",
            "Raise fit.empirical_minutes, or lower fit.arc_hours.",
        )
    return Empirical.zero(terms, tuple(add_seconds(first, np.arange(interval, length, interval))))
