"""Ranging between two satellites, with their positions as further observations."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self, cast

import numpy as np
from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from gravdist.arrays import Array, dot, rotate, rotate_back
from gravdist.dynamics import total_acceleration
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.time import SECOND, seconds_since
from gravdist.errors import InputError
from gravdist.estimation import ArcEquations, Channel, Design
from gravdist.estimation.components import ChannelPolicy
from gravdist.formats.grace.distribution import Level1b, Mission, Role
from gravdist.formats.grace.screening import Screening
from gravdist.interpolation import interpolate
from gravdist.messages import warn
from gravdist.observations.base import Background, Input, thinned_track
from gravdist.observations.formation import Formation
from gravdist.observations.line_of_sight import QUANTITIES, line_of_sight
from gravdist.observations.linking import Terms
from gravdist.observations.orbiter import ORBIT_EXTRAS, Orbiting
from gravdist.observations.pointwise import pointwise_design, side_by_side
from gravdist.observations.ranging_calibration import RangingCalibration
from gravdist.observations.series import Series, Span
from gravdist.observations.short_arc import FEWEST_POSITIONS, POSITION_CHANNELS
from gravdist.observations.surface import Calibration, surface_inputs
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

# Each chunk is linearised about its own positions, to a fifth of their sigma. The square of that over the
# distance is 0.2 µm of range at 1 m, which independent arcs absorb and linked ones take for noise.
_POOREST_ORBIT = 1.0  # m
_NAVIGATION_STEP = 5  # s. GNV1B is an integrated orbit, so GRACE-FO's 1 Hz would add only cost.
_BIAS_SIGMA = 1e3  # times what is harmless: as good as free


def _for_both(value: object) -> object:
    return value if isinstance(value, list | tuple) else (value, value)


class Ranging(Orbiting):
    """The distance between two satellites, or its rate or acceleration. `sigma` is in m, m/s or m/s²."""

    kind: Literal["range-rate", "range-acceleration", "range"]
    mission: Mission | None = None
    """With `archives`: the mission whose Level-1B products are picked for all inputs that are not named."""
    archives: Files | None = None
    """Folders or URLs with the mission's Level-1B archives, or the archives themselves."""
    instrument: Literal["kbr", "lri"] = "kbr"
    """Which ranging is picked: the microwave or the laser instrument's."""
    screening: Screening = Screening()
    ranging: Files | None = None
    """Ranging files."""
    orbits: tuple[Files, Files] | None = None
    """The orbit files of each of the two satellites."""
    orbit_sigma: PositiveFloat | None = None
    """White noise of the positions, in m. Without it their noise is estimated, except that
    range-acceleration then takes the orbits as known, velocities included."""
    orbit_resolution: float = Field(600.0, ge=0)
    """Positions enter the solution as a polynomial with a term for each so many seconds, and two more in an
    independent arc. Faster variations lower formal errors by under 1 %, at thrice the cost. 0 uses them."""
    accelerometers: tuple[Files, Files] | None = None
    """Measured surface forces of each satellite."""
    attitudes: tuple[Files, Files] | None = None
    """The attitude of each accelerometer."""
    calibration: Annotated[tuple[Calibration, Calibration], BeforeValidator(_for_both)] = (Calibration(),) * 2
    """One table for both accelerometers, or one for each."""
    ranging_calibration: RangingCalibration = RangingCalibration()
    bias_terms: int | None = Field(None, ge=0, le=10)
    """Ranging parameters per arc: 1 is an offset, 2 adds a drift. Default: 1, or 0 with known orbits."""
    empirical_terms: int = Field(1, ge=0, le=10)
    """Without accelerometers, accelerations per axis, satellite and arc: 1 is a constant, 2 adds a drift."""

    PROCESS_TERMS: ClassVar[Terms] = (
        ("differential", (24, 0, 8)),
        ("common", (4, 0, 4)),
        ("a", (0, 4, 0)),
        ("b", (0, 4, 0)),
    )

    @model_validator(mode="after")
    def _has_sources(self) -> Self:
        if (self.mission is None) != (self.archives is None):
            raise ValueError('mission and archives go together.\nGive both, as in mission = "grace-fo".')
        for key in () if self.archives else ("ranging", "orbits"):
            if getattr(self, key) is None:
                raise ValueError(f"{key} is missing.\nAdd it, or name a mission and its archives.")
        if self.instrument == "lri" and self.mission != "grace-fo":
            raise ValueError('instrument picks among the archives of GRACE-FO.\nSet mission = "grace-fo".')
        return self

    @model_validator(mode="after")
    def _can_calibrate(self) -> Self:
        if self.ranging_calibration.sigmas and not self.is_linked:
            raise ValueError("ranging_calibration needs linked arcs.\nSet linked = true, or leave it out.")
        if self.ranging_calibration.antenna_centres and not (self.attitudes or self.archives):
            raise ValueError("antenna_centres needs the attitude of both satellites.\nName `attitudes`.")
        return self

    @property
    def empirical(self) -> int:
        return self.empirical_terms

    @property
    def is_linked(self) -> bool:
        are_poor = self.linked is None and (self.orbit_sigma or 0.0) > _POOREST_ORBIT
        return super().is_linked and not self._orbits_are_known and not are_poor

    @property
    def _orbits_are_known(self) -> bool:
        return self.kind == "range-acceleration" and self.orbit_sigma is None and not self.linked

    @property
    def _quantity(self) -> str:
        return self.kind.replace("-", "_")

    def inputs(self) -> dict[str, Input]:
        sources = QUANTITIES[: QUANTITIES.index(self._quantity) + 1][::-1]
        ranging = Input("ranging", self.ranging or (), "ranging", sources, ["phase_break"])
        inputs = {"ranging": replace(ranging, screening=self.screening)}
        for k, suffix in enumerate(_SATELLITES):
            orbit, forces, attitude = (
                pair[k] if pair else () for pair in (self.orbits, self.accelerometers, self.attitudes)
            )
            inputs[f"orbit{suffix}"] = Input(
                f"orbits{suffix}", orbit, "orbit", ["position"], ORBIT_EXTRAS, level1b_step=_NAVIGATION_STEP
            )
            picked = None if self.spacecraft else self.archives
            pointing = self.archives if self.ranging_calibration.antenna_centres else picked
            inputs |= surface_inputs(forces or picked, attitude or pointing, suffix)
        return {role: self._picked(entry) for role, entry in inputs.items()}

    def alike_process_noise(self) -> dict[str, str]:
        """Two independent accelerometers have as much common noise as differential, and similar axes."""
        names = [name for name in self.first_process_noise() if name not in self.slow_errors]
        faint = [name for name in names if "octave" not in name and name != "bias x" and "smooth" not in name]
        return dict.fromkeys(faint, "differential along-track octave 1")

    def _picked(self, entry: Input) -> Input:
        """`entry`, or else the product of the mission's archives that stands in for it."""
        key, _, satellite = entry.key.partition("[")
        if not (self.mission and self.archives) or getattr(self, key) is not None:
            return entry
        role = self.instrument if key == "ranging" else cast(Role, entry.kind)
        product = Level1b(self.mission, role, int(satellite[0]) if satellite else None)
        return replace(entry, key="archives", files=self.archives, product=product)

    def units(self, channel: str) -> str:
        return _UNITS.get(channel, "m")

    def stated_sigmas(self) -> dict[str, float]:
        of_orbits = dict.fromkeys(POSITION_CHANNELS, self.orbit_sigma) if self.orbit_sigma else {}
        return of_orbits | ({self.kind: self.sigma} if self.sigma else {})

    def channel_policy(
        self, channel: str, scatter: float, step: float, rescale: bool, is_alone: bool
    ) -> ChannelPolicy:
        policy = super().channel_policy(channel, scatter, step, rescale, is_alone)
        # Taken as white, a range acceleration would lose to the positions, and win back little in a pass.
        competes = channel == "range-acceleration" and not self._orbits_are_known
        return replace(policy, is_derivative=competes and policy.estimate == "spectrum")

    def equations(
        self, data: Mapping[str, Series], span: Span, background: Background
    ) -> ArcEquations | None:
        ranging = data["ranging"].within(background.own(span))
        positions = min(len(data[f"orbit{suffix}"].within(span)) for suffix in _SATELLITES)
        fewest = _FEWEST_SAMPLES if background.arc is None else 0  # a linked chunk bridges a gap
        if len(ranging) < fewest or positions < FEWEST_POSITIONS + self.empirical_terms:
            return None
        if self._orbits_are_known:
            return self._along_known_orbits(data, ranging, span, background)
        return self._with_estimated_orbits(data, ranging, span, background)

    def _accelerometer(self, satellite: int) -> tuple[str, Calibration]:
        return _SATELLITES[satellite], self.calibration[satellite]

    def _with_estimated_orbits(
        self, data: Mapping[str, Series], ranging: Series, span: Span, background: Background
    ) -> ArcEquations:
        seconds, sigma = ranging.seconds(span.start), [_BIAS_SIGMA * _HARMLESS[self.kind]]
        biases, ambiguities = self._biases(ranging, span, background.arc, default=1)
        calibration = self.ranging_calibration
        constants = calibration.sigmas + sigma * biases.shape[1]
        pair = Formation(self, data, span, background, constants, sigma * ambiguities.shape[1])
        grid, terms = pair.grid, round(span.seconds / (self.orbit_resolution or np.inf))
        terms = (
            (max(4, terms + 2) if background.arc is None else max(2, terms)) if self.orbit_resolution else 0
        )
        if not len(ranging):
            return self._with_calibration(pair.equations(None, terms), pair.further)
        computed, weights = _between(pair.arcs[0].state, pair.arcs[1].state, self._quantity)
        computed = grid.sampled(seconds, computed)
        residual = self._observed(data["ranging"] if background.arc else ranging, ranging, computed)
        measured, observers = residual + computed, [sign * weights[None] for sign in _SIGNS]
        local = np.zeros((len(seconds), pair.further.shape[1]))
        for arc, observer, own in zip(pair.arcs, observers, pair.own, strict=True):
            moved, partials = arc.predicted(observer)
            residual = residual - grid.sampled(seconds, moved[0])
            local += grid.sampled(seconds, partials[0]) @ own
        samples, order = np.array([seconds, measured, residual]), QUANTITIES.index(self._quantity)
        instrument = calibration.columns(data, span, order, samples, self._connected(ranging))
        local += np.hstack([instrument, biases, ambiguities]) @ pair.further
        equations = pair.equations(
            (Channel(self.kind, seconds, residual, local, pair.band), observers), terms
        )
        return self._with_calibration(equations, pair.further)

    def _with_calibration(self, equations: ArcEquations, further: Array) -> ArcEquations:
        """With the instrument's calibration among what is fitted. Its parameters lead the `further` ones."""
        calibration, others = self.ranging_calibration, equations.fitted
        if not (calibration.sigmas and others):
            return equations

        def fitted(local: Array) -> dict[str, tuple[Array, Array]]:
            values = calibration.all_values(further[: len(calibration.sigmas)] @ local)
            return {**others(local), "ranging_calibration": (np.zeros(1), values[None])}

        return replace(equations, fitted=fitted)

    def _along_known_orbits(
        self, data: Mapping[str, Series], ranging: Series, span: Span, background: Background
    ) -> ArcEquations:
        seconds, epochs = ranging.seconds(span.start), Epochs(ranging.time)
        states, fixed, calibrations = [], [], []
        for k, suffix in enumerate(_SATELLITES):
            position, velocity = _known_state(data[f"orbit{suffix}"], span, seconds)
            fixed.append(rotate(epochs.rotation, position))
            acceleration = rotate_back(epochs.rotation, background.field.acceleration(fixed[-1]))
            acceleration += total_acceleration(background.forces, epochs, position, velocity)
            if (surface := self.surface_forces(data, span, seconds, None, k)).is_measured:
                acceleration += surface.known
                calibrations.append(surface.columns(orbital_rotation(position, velocity).swapaxes(1, 2)))
            states.append(np.hstack([position, velocity, acceleration]))
        computed, weights = _between(states[0], states[1], self._quantity)
        sight = weights[:, 6:]
        local = [
            *self._biases(ranging, span, None, default=0),
            *(dot(sight[:, None], c.swapaxes(1, 2)) for c in calibrations),
        ]
        residual = self._observed(ranging, ranging, computed)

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

    def _observed(self, around: Series, ranging: Series, computed: Array) -> Array:
        """`ranging` less `computed`, which must resemble it. Derivatives may use the samples `around` it."""
        source = next((name for name in self.inputs()["ranging"].needs if ranging.has(name)), None)
        if source is None:
            raise InputError(
                f"The ranging files hold {self.kind} for only a part of it.", "Use files of one kind."
            )
        values = ranging[source]
        if source != self._quantity:
            message = f"The files hold no {self.kind}, so their {source.replace('_', ' ')} is differentiated."
            warn(message)
            near = around.within(Span(ranging.time[0], ranging.time[-1]).widened(10 * around.step))
            near = near if near.has(source) else ranging
            values, seconds = near[source], near.seconds(near.time[0])
            for _ in range(QUANTITIES.index(self._quantity) - QUANTITIES.index(source)):
                values = _rate(seconds, values, self._connected(near))
            values = values[near.time.searchsorted(ranging.time)]
        residual = values - computed
        stretches = self._connected(ranging) if self.kind == "range" else np.zeros(len(ranging), int)
        levels = np.array([np.median(residual[stretches == k]) for k in range(stretches[-1] + 1)])[stretches]
        misfit = np.median(np.abs(residual - levels))
        if misfit > max(_HARMLESS[self.kind], 0.3 * computed.std()):
            raise InputError(
                f"The {self.kind} differs from that of the orbits by {misfit:.3g} {_UNITS[self.kind]}.",
                "Check its units, sign and time scale, and that the orbits are of these two satellites.",
            )
        return residual - levels if self.kind == "range" else residual

    def _biases(self, ranging: Series, span: Span, arc: Span | None, default: int) -> tuple[Array, Array]:
        """The columns of a polynomial over the arc, and of a range's ambiguities, which no chunk hands on."""
        whole, terms = arc or span, default if self.bias_terms is None else self.bias_terms
        place = 2 * seconds_since(ranging.time, whole.start) / whole.seconds - 1
        biases = np.polynomial.legendre.legvander(place, max(terms - 1, 0))[:, :terms]
        if self.kind != "range":
            return biases, biases[:, :0]
        stretches = self._connected(ranging)
        return biases[:, 1:], np.eye(stretches.max(initial=-1) + 1)[stretches]

    def _connected(self, ranging: Series) -> np.ndarray:
        """Numbers that are equal for samples with no phase break or long gap between them."""
        breaks = np.diff(ranging.time, prepend=ranging.time[:1]) / SECOND > max(
            self.max_gap, 4.5 * ranging.step
        )
        breaks[1:] |= ranging.values.get("phase_break", breaks)[1:] > 0
        return np.cumsum(breaks)


def _between(first: Array, second: Array, quantity: str) -> tuple[Array, Array]:
    if np.abs(second - first)[:, :3].max() < 1.0:
        raise InputError(
            "The two orbits are the same.", "Name one satellite's files in each entry of `orbits`."
        )
    return line_of_sight(second - first, quantity)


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
