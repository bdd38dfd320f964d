"""Ranging between two satellites, with their positions as further observations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat

from gravdist.arrays import Array, dot, rotate, rotate_back
from gravdist.dynamics import total_acceleration
from gravdist.earth.epochs import Epochs
from gravdist.errors import InputError
from gravdist.estimation import ArcEquations, Channel, Design
from gravdist.interpolation import interpolate, polynomials
from gravdist.messages import warn
from gravdist.observations.base import Background, Input, thinned_track
from gravdist.observations.line_of_sight import QUANTITIES, line_of_sight
from gravdist.observations.orbiter import Orbiting
from gravdist.observations.pointwise import pointwise_design, side_by_side
from gravdist.observations.series import Series, Span
from gravdist.observations.short_arc import FEWEST_POSITIONS, POSITION_CHANNELS, Grid, ShortArc
from gravdist.observations.surface import measured_forces, surface_inputs
from gravdist.settings import Files

_SATELLITES = ("[0]", "[1]")
_SIGNS = (-1.0, 1.0)  # of each satellite in the relative state
_FEWEST_SAMPLES = 12
_UNITS = {"range": "m", "range-rate": "m/s", "range-acceleration": "m/s²"}
_HARMLESS = {
    "range": 50.0,
    "range-rate": 0.05,
    "range-acceleration": 5e-4,
}  # misfits that poor orbits explain


class Ranging(Orbiting):
    """The distance between two satellites, or its rate or acceleration. `sigma` is in m, m/s or m/s²."""

    kind: Literal["range-rate", "range-acceleration", "range"]
    ranging: Files
    """Ranging files."""
    orbits: tuple[Files, Files]
    """The orbit files of each of the two satellites."""
    orbit_sigma: PositiveFloat | None = None
    """White noise of the positions, in m. Without it their noise is estimated, except that
    range-acceleration then takes the orbits as known, velocities included."""
    orbit_resolution: float = Field(600.0, ge=0)
    """Positions enter the solution as a polynomial per arc, with a term for each so many seconds and two
    more. Their faster variations lower formal errors by under 1 %, at thrice the cost. 0 uses them."""
    accelerometers: tuple[Files, Files] | None = None
    """Measured surface forces of each satellite."""
    attitudes: tuple[Files, Files] | None = None
    """The attitude of each accelerometer."""
    bias_terms: int | None = Field(None, ge=0, le=10)
    """Ranging parameters per arc: 1 is an offset, 2 adds a drift. Default: 1, or 0 with known orbits."""
    empirical_terms: int = Field(1, ge=0, le=10)
    """Without accelerometers, accelerations per axis, satellite and arc: 1 is a constant, 2 adds a drift."""

    @property
    def _quantity(self) -> str:
        return self.kind.replace("-", "_")

    def inputs(self) -> dict[str, Input]:
        sources = QUANTITIES[: QUANTITIES.index(self._quantity) + 1][::-1]
        inputs = {"ranging": Input("ranging", self.ranging, "ranging", sources, ["phase_break"])}
        for k, suffix in enumerate(_SATELLITES):
            inputs[f"orbit{suffix}"] = Input(
                f"orbits{suffix}", self.orbits[k], "orbit", ["position"], ["velocity"]
            )
            files = [pair[k] if pair else None for pair in (self.accelerometers, self.attitudes)]
            inputs |= surface_inputs(files[0], files[1], suffix)
        return inputs

    def units(self, channel: str) -> str:
        return _UNITS.get(channel, "m")

    def stated_sigmas(self) -> dict[str, float]:
        of_orbits = dict.fromkeys(POSITION_CHANNELS, self.orbit_sigma) if self.orbit_sigma else {}
        return of_orbits | ({self.kind: self.sigma} if self.sigma else {})

    def equations(
        self, data: Mapping[str, Series], span: Span, background: Background
    ) -> ArcEquations | None:
        ranging = data["ranging"].within(span)
        positions = min(len(data[f"orbit{suffix}"].within(span)) for suffix in _SATELLITES)
        if len(ranging) < _FEWEST_SAMPLES or positions < FEWEST_POSITIONS + self.empirical_terms:
            return None
        if self.kind == "range-acceleration" and self.orbit_sigma is None:
            return self._along_known_orbits(data, ranging, span, background)
        return self._with_estimated_orbits(data, ranging, span, background)

    def _with_estimated_orbits(
        self, data: Mapping[str, Series], ranging: Series, span: Span, background: Background
    ) -> ArcEquations:
        grid, seconds = Grid(span, background.layout.max_degree), ranging.seconds(span.start)
        arcs = []
        for suffix in _SATELLITES:
            measured = measured_forces(data, span, grid.seconds, self.accelerometer_scales, suffix)
            arcs.append(ShortArc(grid, data[f"orbit{suffix}"], background, measured, self.empirical_terms))
        on_curves, weights = _between(arcs[0].state, arcs[1].state, self._quantity)
        observed = self._observed(ranging, seconds, grid.sampled(seconds, on_curves[:, None])[:, 0])
        observers = [sign * weights[None] for sign in _SIGNS]
        (moved_a, local_a), (moved_b, local_b) = (
            a.predicted(o) for a, o in zip(arcs, observers, strict=True)
        )
        sampled = grid.sampled(seconds, np.column_stack([moved_a[0] + moved_b[0], local_a[0], local_b[0]]))
        local = np.hstack([sampled[:, 1:], self._biases(ranging, seconds, default=1)])
        band = background.band(arcs[0].earth_fixed)
        channels = [Channel(self.kind, seconds, observed - sampled[:, 0], local, band)]
        terms = max(4, round(span.seconds / self.orbit_resolution) + 2) if self.orbit_resolution else 0
        for arc, first in zip(arcs, (0, local_a.shape[2]), strict=True):
            for channel in arc.position_channels(band=0.0):
                wide = _placed(channel.local, first, local.shape[1])
                channels.append(replace(channel, local=wide, smooth_terms=terms))

        def design() -> Design:
            (of_a, partials_a), (of_b, partials_b) = (
                arc.design(np.concatenate([observer, arc.position_observer()]))
                for arc, observer in zip(arcs, observers, strict=True)
            )
            rows, width = [np.hstack([of_a[0], of_b[0]])], partials_a.rows + partials_b.rows
            rows += [_placed(axis, 0, width) for axis in of_a[1:]]
            rows += [_placed(axis, partials_a.rows, width) for axis in of_b[1:]]
            mixing = [grid.sampled(c.seconds, block) for c, block in zip(channels, rows, strict=True)]
            return Design(mixing, [partials_a, partials_b])

        return ArcEquations(span.start, channels, design, thinned_track(arcs[0].earth_fixed))

    def _along_known_orbits(
        self, data: Mapping[str, Series], ranging: Series, span: Span, background: Background
    ) -> ArcEquations:
        seconds, epochs = ranging.seconds(span.start), Epochs(ranging.time)
        states, fixed, calibrations = [], [], []
        for suffix in _SATELLITES:
            position, velocity = _known_state(data[f"orbit{suffix}"], span, seconds)
            fixed.append(rotate(epochs.rotation, position))
            acceleration = rotate_back(epochs.rotation, background.field.acceleration(fixed[-1]))
            acceleration += total_acceleration(background.forces, epochs, position, velocity)
            if measured := measured_forces(data, span, seconds, self.accelerometer_scales, suffix):
                acceleration += measured.acceleration
                calibrations.append(measured.calibration)
            states.append(np.hstack([position, velocity, acceleration]))
        computed, weights = _between(states[0], states[1], self._quantity)
        sight = weights[:, 6:]
        local = [
            self._biases(ranging, seconds, default=0),
            *(dot(sight[:, None], c.swapaxes(1, 2)) for c in calibrations),
        ]
        residual = self._observed(ranging, seconds, computed)

        def design() -> Design:
            toward = rotate(epochs.rotation, sight)[None]
            parts = [
                pointwise_design(seconds, p, s * toward, background)
                for p, s in zip(fixed, _SIGNS, strict=True)
            ]
            return Design(
                [side_by_side([mixing[0] for mixing, _ in parts])], [partials for _, partials in parts]
            )

        channel = Channel(self.kind, seconds, residual, np.hstack(local), background.band(fixed[0]))
        return ArcEquations(span.start, [channel], design, thinned_track(fixed[0]))

    def _observed(self, ranging: Series, seconds: Array, computed: Array) -> Array:
        """The observations less `computed`, which must resemble them."""
        source = next((name for name in self.inputs()["ranging"].needs if ranging.has(name)), None)
        if source is None:
            raise InputError(
                f"The ranging files hold {self.kind} for only a part of it.", "Use files of one kind."
            )
        values = ranging[source]
        if source != self._quantity:
            message = f"The files hold no {self.kind}, so their {source.replace('_', ' ')} is differentiated."
            warn(message)
            for _ in range(QUANTITIES.index(self._quantity) - QUANTITIES.index(source)):
                values = _rate(seconds, values, _connected(ranging, seconds))
        residual = values - computed
        stretches = _connected(ranging, seconds) if self.kind == "range" else np.zeros(len(seconds), int)
        levels = np.array([np.median(residual[stretches == k]) for k in range(stretches[-1] + 1)])[stretches]
        misfit = np.median(np.abs(residual - levels))
        if misfit > max(_HARMLESS[self.kind], 0.3 * computed.std()):
            raise InputError(
                f"The {self.kind} differs from that of the orbits by {misfit:.3g} {_UNITS[self.kind]}.",
                "Check its units, sign and time scale, and that the orbits are of these two satellites.",
            )
        return residual - levels if self.kind == "range" else residual

    def _biases(self, ranging: Series, seconds: Array, default: int) -> Array:
        biases = polynomials(seconds, default if self.bias_terms is None else self.bias_terms)
        if self.kind != "range":
            return biases
        stretches = _connected(ranging, seconds)
        return np.hstack([biases[:, 1:], np.eye(stretches[-1] + 1)[stretches]])


def _between(first: Array, second: Array, quantity: str) -> tuple[Array, Array]:
    if np.abs(second - first)[:, :3].max() < 1.0:
        raise InputError(
            "The two orbits are the same.", "Name one satellite's files in each entry of `orbits`."
        )
    return line_of_sight(second - first, quantity)


def _placed(columns: Array, first: int, width: int) -> Array:
    wide = np.zeros((len(columns), width))
    wide[:, first : first + columns.shape[1]] = columns
    return wide


def _connected(ranging: Series, seconds: Array) -> np.ndarray:
    """Numbers that are equal for samples with no phase break between them."""
    breaks = ranging.values.get("phase_break", np.zeros(len(seconds))) > 0
    return np.cumsum(breaks) - breaks[0]


def _rate(seconds: Array, values: Array, stretches: np.ndarray) -> Array:
    parts = [stretches == k for k in range(stretches[-1] + 1)]
    return np.concatenate([interpolate(seconds[p], values[p], seconds[p], 9, derivative=True) for p in parts])


def _known_state(orbit: Series, span: Span, seconds: Array) -> tuple[Array, Array]:
    """Position and velocity in the GCRS."""
    near = orbit.within(span.widened(150.0))
    known = near.seconds(span.start)
    if not near.has("velocity"):
        warn("An orbit lacks velocities, so its positions are differentiated.")
        position = near.position("GCRS")
        return interpolate(known, position, seconds, 10), interpolate(
            known, position, seconds, 10, derivative=True
        )
    state = near["position"], near["velocity"]
    position, velocity = state if near.attrs.get("frame") == "GCRS" else Epochs(near.time).to_gcrs(*state)
    return interpolate(known, position, seconds, 10), interpolate(known, velocity, seconds, 10)
