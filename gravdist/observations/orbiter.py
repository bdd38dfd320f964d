"""The settings of observables that follow satellites through their equations of motion."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from gravdist.arrays import Array
from gravdist.dynamics import Spacecraft
from gravdist.estimation.components import ChannelPolicy
from gravdist.observations.base import Background, Input, Observable
from gravdist.observations.linking import AXES, NO_PROCESS_NOISE, ProcessNoise, Terms, process_noise
from gravdist.observations.series import Series, Span
from gravdist.observations.surface import Calibration, SurfaceForces, check_attitude_given, surface_inputs
from gravdist.settings import Files

ORBIT_EXTRAS = ("velocity", "covariance", "manoeuvre")

# Where the estimation of process noise starts, in m/s²/√Hz: above what missions have, since it falls faster
# than it rises. The common part of a pair is the larger, as background errors are nearly the same on both.
_FIRST_DIFFERENTIAL, _FIRST_COMMON, _UNMEASURED = 3e-9, 3e-8, 10.0
_FIRST_SMOOTH = 1e-5  # a bias that swings by some 1e-8 m/s² in a day

# Positions from GNSS scatter by millimetres from epoch to epoch; an integrated orbit by its rounding to 1 mm.
_INTEGRATED = 5e-4  # m
# Analysis centres count reduced-dynamic orbits as one independent position of 2 cm every 5 minutes.
_DYNAMIC_SIGMA, _CORRELATION_TIME = 0.02, 300.0


class Orbiting(Observable):
    """Surface forces are measured, or modelled, or left to the parameters of each arc."""

    PROCESS_TERMS: ClassVar[Terms]

    linked: bool | None = None
    """Join the 30-minute chunks of an arc by continuous orbits and one calibration, at a cost linear in its
    length. Default: true for ranging and positions, unless there is `arc_minutes`, or an `orbit_sigma`
    over 1 m."""
    process_noise: float | None = Field(None, ge=0)
    """In linked arcs, white noise of each satellite's accelerations, in m/s²/√Hz. Default: its spectrum is
    estimated, unless there is neither an accelerometer nor an empirical acceleration."""
    spacecraft: Spacecraft | None = None
    """The satellite's mass and surfaces, to model drag and radiation where there is no accelerometer."""
    accelerometer_scales: bool = True
    """Estimate the scale of an accelerometer in each arc, beside its bias."""
    reduced_dynamic: bool | None = None
    """Whether the orbits were integrated in an a priori field. Their positions then count as at most one
    of 2 cm every 5 minutes. Default: if their noise from epoch to epoch is under 0.5 mm."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.spacecraft and self._has_accelerometer:
            raise ValueError("surface forces would count twice.\nGive an accelerometer or a spacecraft.")
        if self.process_noise is not None and not self.is_linked:
            raise ValueError("process_noise belongs to linked arcs.\nSet linked = true, or leave it out.")
        return self

    @property
    @abstractmethod
    def empirical(self) -> int:
        """The polynomial terms of an acceleration that stand in for an accelerometer."""

    @property
    def is_linked(self) -> bool:
        return self.arc_minutes is None if self.linked is None else self.linked

    @property
    def estimates_process_noise(self) -> bool:
        return (
            self.is_linked and self.process_noise is None and (self._has_accelerometer or self.empirical > 0)
        )

    @property
    def slow_errors(self) -> list[str]:
        """The components, in m, of the positions' errors that last from chunk to chunk, if estimated."""
        are_estimated = self.noise == "coloured" and AXES[0] not in self.stated_sigmas()
        names = [*(f"{axis} position" for axis in AXES), *["inertial position"] * 3]
        return names if are_estimated and self.estimates_process_noise else []

    def process_model(self, background: Background) -> ProcessNoise:
        if background.arc is None:
            return NO_PROCESS_NOISE
        return self._process_model(background.is_calm)

    def first_process_noise(self) -> dict[str, float]:
        names = (*(model := self._process_model()).walks, *model.waves)
        if self.process_noise is not None:  # these two modes are half the sum and half the difference
            halves = ("common", "differential")
            return {name: self.process_noise / 2 ** (name.startswith(halves) / 2) for name in names}
        factor, is_pair = 1.0 if self._has_accelerometer else _UNMEASURED, len(self.PROCESS_TERMS) > 1
        ranged = ("differential", "bias") if is_pair else ()
        first = {
            name: factor * (_FIRST_DIFFERENTIAL if name.startswith(ranged) else _FIRST_COMMON)
            for name in names
        }
        first |= {name: _FIRST_SMOOTH for name in names if name.startswith("smooth")}
        return first | dict.fromkeys(self.slow_errors, _DYNAMIC_SIGMA)

    def channel_policy(
        self, channel: str, scatter: float, step: float, rescale: bool, is_alone: bool
    ) -> ChannelPolicy:
        policy = super().channel_policy(channel, scatter, step, rescale, is_alone)
        if channel not in AXES:
            return policy
        samples, sigma = max(_CORRELATION_TIME / step, 1.0), policy.stated
        # Positions that weigh too much overrule better data, and bias the solution towards their own field.
        competes = not is_alone or self.kind != "positions"
        cautious = (sigma or _DYNAMIC_SIGMA) * np.sqrt(samples)
        is_integrated = scatter < _INTEGRATED and (competes or sigma is not None)
        if is_integrated if self.reduced_dynamic is None else self.reduced_dynamic:
            return replace(policy, floor=cautious)
        if sigma is None:
            return replace(policy, first=cautious * competes)
        if scatter > sigma / 2 or self.reduced_dynamic is False:
            return policy
        # Most of the stated variance is not white, so it must be correlated in time.
        if rescale:
            return replace(policy, estimate="spectrum", first=cautious)
        return replace(policy, floor=cautious)

    def surface_forces(
        self, data: Mapping[str, Series], span: Span, seconds: Array, arc: Span | None, satellite: int = 0
    ) -> SurfaceForces:
        suffix, calibration = self._accelerometer(satellite)
        return SurfaceForces(
            data, suffix, span, seconds, arc, calibration, self.accelerometer_scales, self.empirical
        )

    def modelled_spacecraft(self) -> Spacecraft | None:
        return self.spacecraft

    def check(self, data: Mapping[str, Series], background: Background) -> None:
        check_attitude_given(data)

    @abstractmethod
    def _accelerometer(self, satellite: int) -> tuple[str, Calibration]:
        """The suffix of its roles, and its a priori calibration."""

    @property
    def _has_accelerometer(self) -> bool:
        return any(role.startswith("accelerometer") for role in self.inputs())

    def _process_model(self, is_calm: bool = False) -> ProcessNoise:
        if self.estimates_process_noise:
            return process_noise(self.PROCESS_TERMS, True, self._has_accelerometer, not is_calm)
        if self.process_noise:
            return process_noise(self.PROCESS_TERMS, False, self._has_accelerometer)
        return NO_PROCESS_NOISE


class OneOrbit(Orbiting):
    orbit: Files
    """Orbit files of one satellite, in the ITRS or the GCRS."""
    accelerometer: Files | None = None
    """Measured surface forces."""
    attitude: Files | None = None
    """The attitude of the accelerometer."""
    calibration: Calibration = Calibration()

    def inputs(self) -> dict[str, Input]:
        orbit = Input("orbit", self.orbit, "orbit", ["position"], ORBIT_EXTRAS)
        return {"orbit": orbit, **surface_inputs(self.accelerometer, self.attitude)}

    def _accelerometer(self, satellite: int) -> tuple[str, Calibration]:
        return "", self.calibration
