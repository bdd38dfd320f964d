"""The force parameters that a fit estimates, and their priors."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from gravdist.dynamics import Motion
from gravdist.dynamics.forces.empirical import Empirical, Term
from gravdist.dynamics.forces.thrust import NAMES as THRUST_NAMES
from gravdist.dynamics.forces.thrust import Thrust
from gravdist.earth.time import add_seconds, seconds_since
from gravdist.errors import InputError
from gravdist.settings import Settings

Group = Literal["drag", "radiation", "accelerometer_bias", "accelerometer_scale", "thrust"]

MAX_EMPIRICAL = 2000
# Loose sigmas, which leave a parameter at its given value where the data cannot see it.
_GROUPS = {
    "drag": {"drag_coefficient": 10.0},
    "radiation": {"radiation_coefficient": 1.0},
    "accelerometer_bias": {f"bias_{axis}": 1e-3 for axis in "xyz"},
    "accelerometer_scale": {f"scale_{axis}": 0.1 for axis in "xyz"},
    "thrust": {name: 1e-8 if name.endswith("rate") else 1e-3 for name in THRUST_NAMES},
}


class ForceParameters(Settings):
    """What is estimated in each arc beside its starting state."""

    estimate: tuple[Group, ...] | None = None
    """Any of drag and radiation (their coefficients), accelerometer_bias, accelerometer_scale and thrust
    (a push along the GCRS axes that changes linearly). Default: the first three, as far as their forces
    act."""
    empirical: tuple[Term, ...] = ()
    """Accelerations to estimate: along, cross and radial, each also with _cos and _sin for once a
    revolution. Default: none, or the usual ones of a geodetic satellite."""
    empirical_minutes: float | None = Field(default=None, ge=0.1)
    """Estimate a new set of them this often. Default: one set in each arc."""
    empirical_sigma: PositiveFloat = 1e-7
    """How far from zero they are expected to be, in m/s²."""

    def with_unknown_forces(
        self, motion: Motion, first: np.datetime64, last: np.datetime64
    ) -> tuple[Motion, dict[str, float]]:
        """`motion` with the forces that exist to be estimated, and the prior sigma of each parameter."""
        if "thrust" in (self.estimate or ()):
            motion = replace(motion, forces=(*motion.forces, Thrust(first)))
        priors = _chosen_parameters(self, motion)
        if self.empirical:
            empirical = _empirical(self, first, last)
            motion = replace(motion, forces=(*motion.forces, empirical))
            priors |= dict.fromkeys(empirical.parameters, self.empirical_sigma)
        return motion, priors


def _chosen_parameters(settings: ForceParameters, motion: Motion) -> dict[str, float]:
    acting = [group for group, names in _GROUPS.items() if set(names) <= set(motion.parameters)]
    usual = [group for group in acting if group != "accelerometer_scale"]
    groups = usual if settings.estimate is None else list(settings.estimate)
    if idle := [group for group in groups if group not in acting]:
        raise InputError(
            f"`estimate` names {idle[0]}, but that force does not act.",
            "Describe a [spacecraft] or an [accelerometer] and switch the force on, or take the name out.",
        )
    return {name: sigma for group in groups for name, sigma in _GROUPS[group].items()}


def _empirical(settings: ForceParameters, first: np.datetime64, last: np.datetime64) -> Empirical:
    terms, length = tuple(dict.fromkeys(settings.empirical)), float(seconds_since(last, first))
    interval = 60 * settings.empirical_minutes if settings.empirical_minutes else length
    if len(terms) * length / interval > MAX_EMPIRICAL:
        raise InputError(
            f"An arc would have over {MAX_EMPIRICAL} empirical parameters.",
            "Raise empirical_minutes, or shorten the arcs.",
        )
    return Empirical.zero(terms, tuple(add_seconds(first, np.arange(interval, length, interval))))
