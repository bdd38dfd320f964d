"""The energy balance: ½|v|² − ½|ω×r|² − ∫ a·v dt + ∫ h·dω = V(r) + H, in the Earth-fixed frame.

a is every force but the static field, ω the Earth's true rotation vector, h the angular momentum per mass.
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np
from pydantic import Field

from gravdist.arrays import Array, dot, rotate_back
from gravdist.dynamics import total_acceleration
from gravdist.earth.epochs import Epochs
from gravdist.errors import InputError
from gravdist.estimation import ArcEquations, Channel, Design
from gravdist.interpolation import Integrator, interpolate, polynomials
from gravdist.messages import warn
from gravdist.observations.base import Background, thinned_track
from gravdist.observations.orbiter import OneOrbit
from gravdist.observations.pointwise import pointwise_design
from gravdist.observations.series import Series, Span
from gravdist.observations.surface import measured_forces

_FEWEST_SAMPLES = 12
_IMPOSSIBLE = 2e4  # m²/s² of scatter: thirty times what all harmonics but the flattening cause


class Energy(OneOrbit):
    """The potential along one orbit, from its velocity. `sigma` is in m²/s²."""

    kind: Literal["energy"]
    noise: Literal["coloured", "white"] = "white"
    """What is estimated when there is no `sigma`: the whole spectrum, or one level."""
    drift_degree: int = Field(1, ge=0, le=10)
    """Degree of the polynomial per arc that takes up the constant of energy and unmodelled dissipation."""

    def units(self, channel: str) -> str:
        return "m²/s²"

    def equations(
        self, data: Mapping[str, Series], span: Span, background: Background
    ) -> ArcEquations | None:
        orbit = data["orbit"].within(span)
        if len(orbit) < _FEWEST_SAMPLES + self.drift_degree:
            return None
        seconds, epochs = orbit.seconds(span.start), Epochs(orbit.time)
        position, velocity = _earth_fixed_state(orbit, seconds, epochs)
        integral = Integrator(seconds, points=6)
        along = rotate_back(epochs.rotation, velocity)  # the path that work is done along, in GCRS axes
        acceleration = total_acceleration(background.forces, epochs, *epochs.to_gcrs(position, velocity))
        local = polynomials(seconds, self.drift_degree + 1)
        if measured := measured_forces(data, span, seconds, self.accelerometer_scales):
            acceleration = acceleration + measured.acceleration
            local = np.hstack([local, integral(np.einsum("ni,nik->nk", along, measured.calibration))])
        observed = _jacobi_energy(position, velocity, epochs) - integral(dot(acceleration, along))
        residual = observed - background.field.potential(position)
        residual -= np.median(residual)
        if np.median(np.abs(residual)) > _IMPOSSIBLE:
            raise InputError(
                f"The energy changes by {np.ptp(residual):.3g} m²/s², which gravity cannot explain.",
                "Check the frame of the orbit, and the units of its velocities.",
            )

        def design() -> Design:
            mixing, partials = pointwise_design(seconds, position, np.ones((1, len(seconds))), background)
            return Design(mixing, [partials])

        channel = Channel("energy", seconds, residual, local, background.band(position))
        return ArcEquations(span.start, [channel], design, thinned_track(position))


def _earth_fixed_state(orbit: Series, seconds: Array, epochs: Epochs) -> tuple[Array, Array]:
    position = orbit["position"]
    if orbit.has("velocity"):
        velocity = orbit["velocity"]
    else:
        message = "An orbit lacks velocities, so the energy balance differentiates its positions."
        warn(f'{message} kind = "positions" makes better use of them.')
        velocity = interpolate(seconds, position, seconds, points=9, derivative=True)
    return epochs.to_itrs(position, velocity) if orbit.attrs.get("frame") == "GCRS" else (position, velocity)


def _jacobi_energy(position: Array, velocity: Array, epochs: Epochs) -> Array:
    spin = epochs.angular_velocity
    carried = np.cross(spin, position)
    momentum = np.cross(position, velocity + carried)
    from_spin = np.cumsum(dot(momentum[1:] + momentum[:-1], np.diff(spin, axis=0))) / 2
    return (dot(velocity, velocity) - dot(carried, carried)) / 2 + np.append(0.0, from_spin)
