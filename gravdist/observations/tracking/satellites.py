"""The geodetic satellites: passive spheres covered with laser reflectors."""

import math
import re
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from gravdist.dynamics import ForceSettings, Spacecraft
from gravdist.dynamics.forces.empirical import Term
from gravdist.dynamics.space_weather import bundled_weather
from gravdist.messages import warn
from gravdist.observations.tracking.force_parameters import ForceParameters

Parameters = TypeVar("Parameters", bound=ForceParameters)
Forces = TypeVar("Forces", bound=ForceSettings)

_USUAL_FLUX = 150.0
_ALONG: tuple[Term, ...] = ("along", "along_cos", "along_sin")
_CROSS: tuple[Term, ...] = ("cross_cos", "cross_sin")


@dataclass(frozen=True)
class GeodeticSatellite:
    mass: float
    """In kg."""
    diameter: float
    """In m."""
    reflector_offset: float
    """The standard centre-of-mass correction in m. Stations differ from it by up to a few centimetres."""
    radiation_coefficient: float
    has_drag: bool

    @property
    def spacecraft(self) -> Spacecraft:
        area = math.pi * self.diameter**2 / 4
        return Spacecraft(mass=self.mass, area=area, radiation_coefficient=self.radiation_coefficient)

    def acting(self, forces: Forces, last: np.datetime64) -> Forces:
        """`forces` up to the epoch `last`: without drag where there is no air, and with a constant solar
        flux beyond the bundled space weather, since the daily along-track terms absorb the difference."""
        if not self.has_drag and forces.enabled is None:
            return forces.model_copy(update={"disabled": (*forces.disabled, "drag")})
        is_bundled = "drag" in forces.names(True) and not (forces.solar_flux or forces.space_weather_file)
        if is_bundled and last >= (end := bundled_weather().first_day + len(bundled_weather().ap) - 1):
            warn(
                f"The bundled space weather ends on {end}, so drag assumes a solar flux of {_USUAL_FLUX:g}. "
                "Under [forces], name CelesTrak's current SW-All.csv as space_weather_file."
            )
            return forces.model_copy(update={"solar_flux": _USUAL_FLUX})
        return forces

    def completed(self, given: Parameters, forces: ForceSettings, cross_track: bool) -> Parameters:
        """`given`, with what is usually estimated unless it names its own empirical terms.

        `cross_track` terms and loose priors suit an orbit, but absorb the zonal coefficients. In a low orbit,
        C_R would only absorb errors of the field.
        """
        usual: dict[str, Any] = {"empirical": _ALONG + _CROSS * cross_track, "empirical_sigma": 1e-9}
        if self.has_drag:
            drag = ("drag",) * ("drag" in forces.names(True))
            usual |= {"estimate": drag, "empirical_minutes": 1440.0}
            usual |= {"empirical_sigma": 1e-8} if cross_track else {}
        wanted = set() if "empirical" in given.model_fields_set else set(usual) - given.model_fields_set
        return given.model_copy(update={key: usual[key] for key in wanted})


SATELLITES = {
    "lageos1": GeodeticSatellite(406.965, 0.600, 0.251, 1.13, has_drag=False),
    "lageos2": GeodeticSatellite(405.38, 0.600, 0.251, 1.13, has_drag=False),
    "etalon1": GeodeticSatellite(1415.0, 1.294, 0.576, 1.25, has_drag=False),
    "etalon2": GeodeticSatellite(1415.0, 1.294, 0.576, 1.25, has_drag=False),
    "lares2": GeodeticSatellite(294.8, 0.424, 0.174, 1.13, has_drag=False),
    "lares": GeodeticSatellite(386.8, 0.364, 0.133, 1.13, has_drag=True),
    "ajisai": GeodeticSatellite(685.0, 2.150, 1.010, 1.03, has_drag=True),
    "starlette": GeodeticSatellite(47.3, 0.240, 0.078, 1.13, has_drag=True),
    "stella": GeodeticSatellite(48.0, 0.240, 0.078, 1.13, has_drag=True),
    "larets": GeodeticSatellite(23.28, 0.240, 0.063, 1.13, has_drag=True),
}


def geodetic_satellite(table: xr.Dataset) -> GeodeticSatellite | None:
    """The one that a tracking table names, if it is built in."""
    names = {re.sub(r"[\W_]", "", name.lower()) for name in set(table["satellite"].values)} - {""}
    return SATELLITES.get(names.pop()) if len(names) == 1 else None
