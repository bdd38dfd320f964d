"""The config of `gravdist simulate`."""

import re
from itertools import pairwise
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from gravdist.dynamics import IntegratorSettings, OrbitForceSettings, Spacecraft
from gravdist.dynamics.forces.empirical import Term
from gravdist.dynamics.settings import AccelerometerSettings
from gravdist.errors import suggest
from gravdist.observations.gradiometer import GradiometerSettings
from gravdist.observations.instruments import InstrumentSettings, Vector
from gravdist.settings import Epoch, Files, Settings

GRADIOMETER = "gradiometer"
"""The name of its store."""

_ANGLES = ("eccentricity", "inclination", "ascending_node", "argument_of_perigee", "mean_anomaly")
# The ways to start an orbit, each with the keys that may go with it.
_STARTS = {
    "position": ("velocity", "frame"),
    "altitude": _ANGLES,
    "semi_major_axis": _ANGLES,
    "separation": (),
    "orbit": (),
}


class Run(Settings):
    """The epochs of the output."""

    start: Epoch | None = None
    """In GPS time. Left out: the first epoch of a satellite's `orbit`, or else 2019-09-03."""
    days: float = Field(default=1.0, gt=0, le=36_525)
    """The length of the run. Its end is included."""
    step: float = Field(default=5.0, ge=0.001, le=30 * 86_400)
    """Seconds between output epochs. It has no bearing on the accuracy."""
    pairs: tuple[tuple[str, str], ...] | None = None
    """The satellites between which to give the range. Left out: each and the next."""


class Satellite(Settings):
    """One satellite. It starts from a state, from elements, behind another one, or on a given orbit."""

    name: str
    """Letters, digits, _ and -. The orbit is written to NAME.zarr."""
    position: Vector | None = None
    """In m, with `velocity`."""
    velocity: Vector | None = None
    """In m/s."""
    frame: Literal["GCRS", "ITRS"] = "GCRS"
    """Of `position` and `velocity`."""
    altitude: float | None = None
    """The semi-major axis less the equatorial radius, in m. Elements are osculating, in the GCRS."""
    semi_major_axis: PositiveFloat | None = None
    """In m, in place of `altitude`."""
    eccentricity: float = Field(default=0.0, ge=0, lt=1)
    """Of the elements."""
    inclination: float = Field(default=89.0, ge=0, le=180)
    """In degrees."""
    ascending_node: float = 0.0
    """Its right ascension, in degrees."""
    argument_of_perigee: float = 0.0
    """In degrees."""
    mean_anomaly: float = 0.0
    """In degrees."""
    separation: float | None = Field(default=None, ge=1)
    """Start this many metres behind the satellite listed before, on its path."""
    orbit: Files = ()
    """Start from the state that these files (SP3, OEM, CSV, ...) give at the start of the run."""
    spacecraft: Spacecraft | None = None
    """In place of the common [spacecraft]."""
    accelerometer: AccelerometerSettings | None = None
    """Measured surface forces."""
    empirical: dict[Term, float] = Field(default_factory=dict)
    """Added accelerations in m/s²: along, cross and radial, each also with _cos and _sin for once a
    revolution."""

    @field_validator("name")
    @classmethod
    def _check_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w[\w-]{0,63}", name):
            raise ValueError(f"{name!r} cannot name a file.\nUse up to 64 letters, digits, _ and -.")
        return name

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        keys = dict.fromkeys([*_STARTS, "velocity", "frame", *_ANGLES])
        given = [key for key in keys if getattr(self, key) != type(self).model_fields[key].default]
        remedy = "Give position and velocity, or altitude with other elements, or separation, or orbit."
        if not given or given[0] not in _STARTS:
            raise ValueError(f"'{self.name}' has no start.\n{remedy}")
        if stray := [key for key in given[1:] if key not in _STARTS[given[0]]]:
            raise ValueError(f"'{self.name}' has both {given[0]} and {stray[0]}.\n{remedy}")
        if self.position is not None and self.velocity is None:
            raise ValueError(f"'{self.name}' has a position but no velocity.\nAdd it, in m/s.")
        return self


class GradiometerSection(GradiometerSettings):
    """A gradiometer on the first satellite, which flies with x along the track and z up. The run's step must
    be 0.1 to 30 s."""

    sway: NonNegativeFloat = 2.0
    """Yaw once a revolution, in degrees. Roll and pitch sway a quarter as far."""
    jitter: NonNegativeFloat = 0.01
    """RMS of faster turns about each axis, from 0.5 to 10 mHz, in degrees."""
    esa_files: bool = False
    """Also write each day as EGG_NOM_2 and SST_PSO_2 in the folder esa."""
    orbit_sigma: NonNegativeFloat = 0.02
    """White noise of the kinematic orbit in those files, in m for each axis."""


class SimulateConfig(Settings):
    """Orbits of one satellite, a pair or a formation."""

    run: Run = Run()
    """The epochs of the output."""
    forces: OrbitForceSettings = OrbitForceSettings()
    """The gravity field and the other forces."""
    integrator: IntegratorSettings = IntegratorSettings()
    """How the equation of motion is solved."""
    spacecraft: Spacecraft | None = None
    """For all satellites without their own. Without one there is no drag and no radiation pressure."""
    satellites: tuple[Satellite, ...] = Field(min_length=1)
    """Each with its start."""
    instruments: InstrumentSettings | None = None
    """With this section, what the instruments measure is written beside the truth."""
    gradiometer: GradiometerSection | None = None
    """With this section, a gradiometer's measurements are written to gradiometer.zarr."""

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [satellite.name for satellite in self.satellites]
        if self.satellites[0].separation is not None:
            raise ValueError(f"'{names[0]}' has a separation, but nothing to follow.\nList its leader first.")
        for first, second in self.pairs:
            if unknown := [name for name in (first, second) if name not in names]:
                raise ValueError(
                    f"run.pairs: there is no satellite '{unknown[0]}'.\n{suggest(unknown[0], names)}"
                )
        stores = [name.lower() for name in (*names, *map(ranging_name, self.pairs))]
        stores += [GRADIOMETER] if self.gradiometer else []
        if twice := [name for name in stores if stores.count(name) > 1]:
            raise ValueError(f"two results would be named '{twice[0]}'.\nGive each satellite its own name.")
        if any(first == second for first, second in self.pairs):
            raise ValueError("run.pairs: a satellite is paired with itself.\nName two satellites.")
        return self

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if self.gradiometer and not 0.1 <= self.run.step <= 30:
            raise ValueError(
                f"a gradiometer cannot be read every {self.run.step:g} s.\nSet run.step to 0.1 to 30."
            )
        return self

    @property
    def pairs(self) -> tuple[tuple[str, str], ...]:
        neighbours = tuple(pairwise(satellite.name for satellite in self.satellites))
        return neighbours if self.run.pairs is None else self.run.pairs


def ranging_name(pair: tuple[str, str]) -> str:
    return f"ranging-{pair[0]}-{pair[1]}"
