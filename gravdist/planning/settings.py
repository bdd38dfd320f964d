"""The config of each study. Lengths are in metres, angles in degrees, and the defaults are a whole case."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat, model_validator

from gravdist.dynamics.settings import IntegratorSettings, Spacecraft
from gravdist.errors import suggest
from gravdist.observations.gradients import Component
from gravdist.planning import ranges
from gravdist.planning.orbit import RADIUS, CircularOrbit
from gravdist.planning.ranges import Altitude, Days, Inclination, within
from gravdist.settings import DEFAULT_START, Epoch, FieldName, Settings

_CLEAR_AIR = 100e3  # m: the lowest that a line of sight may pass
_CLOSEST = 100.0  # m, between two satellites


def widest_separation(altitude: float) -> float:
    return float(2 * np.sqrt((RADIUS + altitude) ** 2 - (RADIUS + _CLEAR_AIR) ** 2))


def _check_separation(separation: float, altitude: float) -> None:
    if not _CLOSEST <= separation <= widest_separation(altitude):
        raise ValueError(
            f"a separation of {separation:,.10g} m is out of range at {altitude / 1e3:g} km.\n"
            f"Use {_CLOSEST:g} to {int(widest_separation(altitude)):,} m, beyond which the Earth and its "
            "air block the line of sight."
        )


def _rising(rows: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if not rows or any(low[0] >= high[0] for low, high in pairwise(rows)):
        raise ValueError("the frequencies do not rise.\nGive rows [frequency in Hz, density], lowest first.")
    return rows


SpectrumTable = Annotated[tuple[tuple[PositiveFloat, PositiveFloat], ...], AfterValidator(_rising)]


class SensitivityStudy(Settings):
    """What a pair senses of each degree. The answer is for the first value of each list."""

    degrees: ranges.Degrees = (150, 175, 200, 225, 250)
    """From 2 to the model's highest. The answer is for the highest of them."""
    altitudes: ranges.Altitudes = (400e3, 300e3, 500e3)
    """In m."""
    inclinations: ranges.Inclinations = (89.0, 60.0, 45.0)
    """In degrees."""
    separations: ranges.Separations = tuple(1e3 * km for km in range(60, 241, 20))
    """In m, to tabulate. The best one is searched for in any case."""
    seconds: ranges.Durations = (10.0, 15.0, 20.0)
    """The times over which the range builds up."""
    gravity: FieldName = "egm96"
    """The field that gives the signal: "egm96" or a file."""

    @model_validator(mode="after")
    def _check_separations(self) -> Self:
        for separation in self.separations:
            _check_separation(separation, min(self.altitudes))
        return self


class GradiometerStudy(Settings):
    """What a gradiometer senses of each degree. The answer is for the first value of each list."""

    degrees: ranges.Degrees = (100, 50, 150, 200)
    """From 2 to the model's highest."""
    altitudes: ranges.Altitudes = (400e3, 300e3, 250e3)
    """In m."""
    inclination: Inclination = 89.0
    """In degrees."""
    days: Days = 30.0
    """The length of the data, for the noise density that would do."""
    gravity: FieldName = "egm96"
    """The field that gives the signal: "egm96" or a file."""


class CoverageStudy(Settings):
    """Ground tracks of pairs. Each list has a value for each pair, or one for all."""

    altitudes: ranges.AltitudeByOrbit = (400e3,)
    """In m."""
    inclinations: ranges.InclinationByOrbit = (89.0, 75.0)
    """In degrees."""
    node_longitudes: ranges.LongitudeByOrbit = (0.0,)
    """The longitude in degrees at which a pair crosses the equator northwards at the start."""
    max_degree: Annotated[int, within(2, 2700)] = 250
    """The highest degree to resolve."""
    days: Annotated[float, within(1, 730, " days")] = 30.0
    """The span for which the gap is reported."""

    @model_validator(mode="after")
    def _check_counts(self) -> Self:
        if len({len(self.altitudes), len(self.inclinations), len(self.node_longitudes)} - {1}) > 1:
            raise ValueError(
                f"there are {len(self.altitudes)} altitudes, {len(self.inclinations)} inclinations and "
                f"{len(self.node_longitudes)} node longitudes.\nGive one value of each, or one for each pair."
            )
        return self

    def orbits(self) -> list[CircularOrbit]:
        columns = np.broadcast_arrays(self.altitudes, self.inclinations, self.node_longitudes)
        return [CircularOrbit.of(*map(float, values)) for values in zip(*columns, strict=True)]


class DecayStudy(Settings):
    """Loss of altitude. The answer and the forces' shares are for the first value of each list."""

    altitudes: ranges.Altitudes = (400e3, 300e3, 500e3)
    """At the start, in m."""
    solar_fluxes: ranges.Fluxes = (150.0, 70.0, 250.0)
    """Constant values of F10.7, with Ap = 15: 70 is quiet, 250 very active."""
    inclination: Inclination = 89.0
    """In degrees."""
    days: Annotated[float, within(1, 20_000, " days")] = 60.0
    """How long to follow the orbits."""
    start: Epoch = DEFAULT_START
    """Sets the season and the local time of the node, whose right ascension is 0."""
    spacecraft: Spacecraft = Spacecraft(mass=700, area=0.72, drag_coefficient=2.0)
    """Default: 700 kg, 0.72 m² and C_D = 2."""


class TriangleStudy(Settings):
    """Three satellites 120° apart on one circle."""

    radius: Annotated[float, within(15e6, 200e6, " m")] = 100e6
    """Of the circle, in m from the Earth's centre."""
    inclination: Annotated[float, within(0, 180, "°")] = 108.8
    """In degrees, to the equator."""
    ascending_node: ranges.Longitude = 0.0
    """Its right ascension in degrees."""
    days: Days = 10.0
    """The length of the run."""
    start: Epoch = DEFAULT_START
    """Beyond the tables of Earth orientation, the run goes on with long-term values and warns."""
    trim: bool = False
    """Adjust the starting speeds so that the three mean periods agree. Without it they drift apart."""
    spacecraft: Spacecraft = Spacecraft(mass=1000, area=5, radiation_coefficient=1.5)
    """Default: 1000 kg, 5 m² and C_R = 1.5."""
    integrator: IntegratorSettings = IntegratorSettings()
    """A shorter `step` shows whether the figures depend on the integration."""


class ConstellationMember(Settings):
    """A pair or a gradiometer, on a circular orbit."""

    name: str = Field(min_length=1)
    """What constellations and tables call it."""
    altitude: Altitude = 400e3
    """In m."""
    inclination: Inclination = 89.0
    """In degrees."""

    @property
    def orbit(self) -> CircularOrbit:
        return CircularOrbit.of(self.altitude, self.inclination)


class Pair(ConstellationMember):
    """Two satellites on one orbit, which measure their range rate and positions every 5 s."""

    separation: float = 220e3
    """In m."""
    ranging: Literal["microwave", "laser"] = "microwave"
    """The noise of the range, as in simulations."""
    range_spectrum: SpectrumTable | None = None
    """In place of `ranging`: rows [Hz, m/√Hz], joined by power laws and level beyond the ends."""
    accelerometer_noise: Annotated[float, within(0, 1e-6, " m/s²/√Hz")] = 1e-10
    """Of each satellite, in m/s²/√Hz. Its power rises as 1/f below 5 mHz."""
    orbit_sigma: Annotated[float, within(1e-4, 100, " m")] = 0.02
    """White noise of the positions, in m."""

    @model_validator(mode="after")
    def _check_pair(self) -> Self:
        _check_separation(self.separation, self.altitude)
        if self.range_spectrum and self.ranging != "microwave":
            raise ValueError("both ranging and range_spectrum are given.\nKeep one of them.")
        return self


class GradiometerSatellite(ConstellationMember):
    """Measures every 5 s, with x along the track, y across it and z up."""

    components: tuple[Component, ...] = Field(default=("xx", "yy", "zz", "xz"), min_length=1)
    """Those that are used."""
    spectrum: SpectrumTable = ((1e-4, 5e-10), (5e-3, 1e-11))
    """The noise of each: rows [Hz, 1/s²/√Hz], joined by power laws and level beyond the ends.
    Default: 10 mE/√Hz, rising as 1/f below 5 mHz."""


_USUAL_MEMBERS = {
    "pairs": (Pair(name="polar pair"), Pair(name="75° pair", inclination=75)),
    "gradiometers": (GradiometerSatellite(name="gradiometer", altitude=300e3),),
}


class ErrorsStudy(Settings):
    """Errors of the field. With no pairs and no gradiometers: pairs at 89° and 75°, and a gradiometer."""

    max_degree: Annotated[int, within(4, 250)] = 100
    """The highest degree solved for."""
    days: Days = 30.0
    """The length of the data."""
    arc_minutes: Annotated[float, within(15, 120, " minutes")] = 30.0
    """The length of the recovery's arcs, each with its own states and biases."""
    pairs: tuple[Pair, ...] = ()
    """The [[pairs]] tables."""
    gradiometers: tuple[GradiometerSatellite, ...] = ()
    """The [[gradiometers]] tables."""
    constellations: tuple[Annotated[tuple[str, ...], Field(min_length=1)], ...] = ()
    """Lists of names, each solved together and compared with the first list. Default: each member alone,
    the first with each other one, and all."""

    @property
    def members(self) -> tuple[Pair | GradiometerSatellite, ...]:
        return (*self.pairs, *self.gradiometers)

    @model_validator(mode="before")
    @classmethod
    def _add_usual_members(cls, values: Any) -> Any:
        is_empty = isinstance(values, dict) and all(values.get(key, ()) in ((), []) for key in _USUAL_MEMBERS)
        return values | _USUAL_MEMBERS if is_empty else values

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [member.name for member in self.members]
        for group in (names, *self.constellations):
            for name in group:
                if name not in names:
                    raise ValueError(f"no pair or gradiometer is called '{name}'.\n{suggest(name, names)}")
                if group.count(name) > 1:
                    raise ValueError(f"'{name}' is named twice.\nGive each member a name of its own.")
        return self

    def groups(self) -> list[tuple[str, ...]]:
        names = tuple(member.name for member in self.members)
        usual = [*((name,) for name in names), *((names[0], name) for name in names[1:]), names]
        return list(dict.fromkeys(self.constellations or usual))


STUDIES: dict[str, type[Settings]] = {
    "sensitivity": SensitivityStudy,
    "coverage": CoverageStudy,
    "decay": DecayStudy,
    "gradiometer": GradiometerStudy,
    "errors": ErrorsStudy,
    "triangle": TriangleStudy,
}
