"""The config sections that choose the forces and describe a spacecraft."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, InstanceOf, PlainSerializer, PositiveFloat, model_validator

from gravdist.dynamics.force import Force
from gravdist.errors import suggest
from gravdist.settings import FieldName, File, Files, Settings, spelling
from gravdist.usercode import identity

SURFACE_FORCES = ("drag", "radiation_pressure", "earth_radiation")
FORCE_NAMES = (
    "sun",
    "moon",
    "planets",
    "solid_tides",
    "ocean_tides",
    "atmospheric_tides",
    "pole_tide",
    "ocean_pole_tide",
    "relativity",
    "dealiasing",
    *SURFACE_FORCES,
)


def _known(name: str) -> str:
    if (name := spelling(name, FORCE_NAMES)) not in FORCE_NAMES:
        raise ValueError(f"there is no force '{name}'.\n{suggest(name, FORCE_NAMES)}")
    return name


ForceName = Annotated[str, AfterValidator(_known)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class ForceSettings(Settings):
    """Which forces act beside the static field, and where their tables come from."""

    enabled: tuple[ForceName, ...] | None = None
    """Any of sun, moon, planets, solid_tides, ocean_tides, atmospheric_tides, pole_tide, ocean_pole_tide,
    relativity, dealiasing, drag, radiation_pressure and earth_radiation. Default: every model that applies,
    which takes in atmospheric tides and dealiasing when they have files, and the last three when a spacecraft
    is described. An empty list leaves the static field alone."""
    disabled: tuple[ForceName, ...] = ()
    """Forces to take out of those."""
    ocean_tide_degree: int = Field(default=100, ge=2, le=720)
    """The highest degree of the ocean and atmospheric tides."""
    ocean_tide_file: File | None = None
    """Ocean tides in place of the bundled FES2004: a file in the layout of the IERS's fes2004_Cnm-Snm.dat, or
    the folder or the *_001fileList.txt of a model in TU Graz's layout."""
    minor_tides: bool = True
    """Add the minor ocean tides and the nodal modulation: by the model's admittance table, or inferred."""
    atmospheric_tide_files: Files = ()
    """Atmospheric tides in one of those two layouts, or AOD1B's tide files."""
    ocean_pole_tide_file: File | None = None
    """Desai's table desaiscopolecoef.txt, in place of the bundled one."""
    dealiasing_files: Files = ()
    """AOD1B files of one release, of which the sum of atmosphere and ocean (glo) is used."""
    space_weather_file: File | None = None
    """CelesTrak's SW-All.csv or SW-All.txt, in place of the bundled copy."""
    solar_flux: float | None = Field(default=None, ge=50, le=400)
    """A constant F10.7 in solar flux units, in place of the space weather: 70 is quiet, 250 very active."""
    geomagnetic_index: float = Field(default=15.0, ge=0, le=400)
    """The constant Ap that goes with `solar_flux`."""
    custom: tuple[Annotated[InstanceOf[Force], PlainSerializer(identity)], ...] = ()
    """From Python: your own instances of `gravdist.Force`, which act beside these."""

    @model_validator(mode="after")
    def _check_sources(self) -> Self:
        if "dealiasing" in (self.enabled or ()) and not self.dealiasing_files:
            raise ValueError("dealiasing is enabled but has no files.\nName AOD1B files in dealiasing_files.")
        if "atmospheric_tides" in (self.enabled or ()) and not self.atmospheric_tide_files:
            raise ValueError("atmospheric_tides is enabled but has no files.\nName atmospheric_tide_files.")
        if self.solar_flux is not None and self.space_weather_file is not None:
            raise ValueError("both solar_flux and space_weather_file are given.\nKeep one of them.")
        if self.solar_flux is None and self.geomagnetic_index != 15.0:
            raise ValueError("geomagnetic_index has no effect on its own.\nGive solar_flux too.")
        return self

    def names(self, has_spacecraft: bool) -> list[str]:
        """The forces that are switched on, in the order of `FORCE_NAMES`."""
        idle = (() if has_spacecraft else SURFACE_FORCES) + (() if self.dealiasing_files else ("dealiasing",))
        idle += () if self.atmospheric_tide_files else ("atmospheric_tides",)
        chosen = set(FORCE_NAMES).difference(idle) if self.enabled is None else set(self.enabled)
        return [name for name in FORCE_NAMES if name in chosen and name not in self.disabled]


class OrbitForceSettings(ForceSettings):
    """The forces on an orbit, with the gravity field."""

    gravity: FieldName = "egm96"
    """The gravity field: "egm96", "normal" or a file. Trends and periodic terms in a file are followed."""
    max_degree: int | None = Field(default=None, ge=0)
    """The highest degree of the field. Default: 120, or all of a smaller field."""


class Spacecraft(Settings):
    """What the surface forces act on: a sphere, or a box that flies with +x ahead and +z to the Earth."""

    mass: PositiveFloat
    """In kg."""
    area: PositiveFloat | None = None
    """The cross-section of a sphere, in m²."""
    box: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = None
    """In place of `area`: the edges of a box along x (ahead), y and z (down), in m."""
    reflectivity: tuple[Fraction, Fraction, Fraction, Fraction, Fraction, Fraction] = (0.21,) * 6
    """The part of the light that each face of a box mirrors: +x, −x, +y, −y, +z, −z."""
    drag_coefficient: float = Field(default=2.2, ge=0)
    """C_D."""
    radiation_coefficient: float | None = Field(default=None, ge=0)
    """C_R, which scales the pressure of all light. Default: 1.3 for a sphere, 1 for a box."""

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if (self.area is None) == (self.box is None):
            raise ValueError("the spacecraft needs one shape.\nGive either area (a sphere) or box.")
        if self.box is None and self.reflectivity != (0.21,) * 6:
            raise ValueError("reflectivity belongs to a box.\nFor a sphere, give radiation_coefficient.")
        return self


class AccelerometerSettings(Settings):
    """Measured surface forces, scale × reading + bias, which replace drag and radiation."""

    files: Files
    """Accelerations in body axes."""
    attitude: Files
    """Quaternions that rotate the body axes into the GCRS."""
    scale: tuple[float, float, float] = (1.0, 1.0, 1.0)
    """By body axis."""
    bias: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """By body axis, in m/s²."""


class IntegratorSettings(Settings):
    """How the equation of motion is solved."""

    method: Literal["collocation", "rk4"] = "collocation"
    """Gauss-Legendre collocation, which chooses its own steps, or the classical Runge-Kutta method."""
    step: PositiveFloat | None = None
    """In s: the step of rk4 (default 5), or the longest step of the collocation, which has 16 nodes."""
