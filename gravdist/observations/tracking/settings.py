"""The stations, and the corrections of their measurements, in any config."""

import math
from typing import Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from gravdist.arrays import Array
from gravdist.earth.frames import geodetic_position
from gravdist.messages import warn
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.satellites import geodetic_satellite
from gravdist.observations.tracking.stations import Network
from gravdist.settings import Settings

_WELL_KNOWN = 0.01  # m, of a station's coordinates


class StationModel(Settings):
    """The corrections of measurements from the ground."""

    troposphere: bool = True
    """Model the air's delay and refraction. Switch it off for data that are already corrected."""
    ocean_loading: bool = True
    """Move the stations with the ocean tides: as a BLQ file in `station_files` says, or else by FES2004."""
    geocentre_sigma: float = Field(default=0.0, ge=0, le=100)
    """If not 0, each arc estimates the centre of mass in the stations' frame, with this prior in m."""
    reflector_offset: float | None = Field(default=None, ge=0, le=100)
    """From the centre of mass to where a laser pulse is returned, in m. Default: the built-in value of a
    geodetic satellite, such as 0.251 for LAGEOS."""

    def modelled(self, rows: xr.Dataset, network: Network, sigma: float, bias_sigma: float) -> Tracking:
        """The `rows` of one station and kind, with these corrections. A position that is not well known
        is estimated."""
        name, times = str(rows["station"].values[0]), rows["time"].values
        position, position_sigma = network.position(name, times), network.sigma(name, times)
        if self.ocean_loading:
            position = position + network.ocean_loading(name, position, times)
        priors = bias_sigma, position_sigma if position_sigma > _WELL_KNOWN else 0.0, self.geocentre_sigma
        return Tracking(rows, position, sigma, self.troposphere, self._offset(rows), *priors)

    def _offset(self, rows: xr.Dataset) -> float:
        if self.reflector_offset is not None:
            return self.reflector_offset
        if satellite := geodetic_satellite(rows):
            return satellite.reflector_offset
        is_real = rows["value"].values.any()  # a simulation is planned with zeros
        if (
            is_real
            and rows["kind"].values[0] == "laser_range"
            and not rows["centre_of_mass_applied"].values.all()
        ):
            warn("The laser ranges are taken to end at the centre of mass. Give reflector_offset.")
        return 0.0


class Station(Settings):
    """A ground station that stands still in the ITRS, but for the tides."""

    name: str
    """As in the tracking files."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Geodetic, in degrees."""
    longitude: float | None = Field(default=None, ge=-360, le=360)
    """East, in degrees."""
    height: float = Field(default=0.0, ge=-500, le=9000)
    """Above the GRS80 ellipsoid, in m."""
    position: tuple[float, float, float] | None = None
    """In place of those three: ITRS coordinates in m."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        angles = (self.latitude is not None) + (self.longitude is not None)
        if angles != (0 if self.position else 2) or (self.position and self.height):
            raise ValueError("a station needs one place.\nGive latitude, longitude and height, or position.")
        if self.position and not 6.35e6 < math.hypot(*self.position) < 6.39e6:
            raise ValueError("the position is not on the Earth's surface.\nGive it in metres.")
        return self

    def place(self) -> Array:
        """The ITRS position in m."""
        if self.latitude is None or self.longitude is None:
            return np.array(self.position)
        return geodetic_position(np.radians(self.latitude), np.radians(self.longitude), self.height)
