"""The sections of `orbit fit` for ground tracking."""

import math
from collections.abc import Iterator
from typing import Literal, Self

import xarray as xr
from pydantic import Field, PositiveFloat, model_validator

from gravdist.formats.tracking.measurements import UNITS, Kind
from gravdist.observations.tracking.ground import Tracking, by_station
from gravdist.observations.tracking.satellites import geodetic_satellite
from gravdist.observations.tracking.settings import StationModel
from gravdist.observations.tracking.stations import Network
from gravdist.settings import Epoch, Files, Settings

Vector = tuple[float, float, float]
MAX_SIMULATED = 1_000_000
_BIAS_SIGMAS = {"m": 1e5, "m/s": 100.0, "rad": math.radians(1.0)}


class GroundModel(StationModel):
    """The sigmas, biases and corrections of measurements from the ground."""

    range_sigma: PositiveFloat = 10.0
    """Of radio ranges, in m."""
    laser_sigma: PositiveFloat | None = None
    """Of laser ranges, in m. Default: 0.01 for a geodetic satellite, and otherwise 0.02."""
    range_rate_sigma: PositiveFloat = 1e-3
    """In m/s."""
    angle_sigma: PositiveFloat = 0.02
    """In degrees."""
    biases: tuple[Kind, ...] | None = None
    """Kinds of measurement that get a bias for each station and arc: range, range_rate, one_way_range,
    one_way_range_rate, laser_range, azimuth, elevation, right_ascension, declination. Default:
    laser_range for a geodetic satellite, and otherwise none."""

    def tracking(self, table: xr.Dataset, network: Network) -> Iterator[Tracking]:
        """The rows of each station and kind, with these sigmas, corrections and biases."""
        usual_biases, usual_sigma = (("laser_range",), 0.01) if geodetic_satellite(table) else ((), 0.02)
        by_unit = {"m": self.range_sigma, "m/s": self.range_rate_sigma, "rad": math.radians(self.angle_sigma)}
        for kind, rows in by_station(table):
            sigma = (self.laser_sigma or usual_sigma) if kind == "laser_range" else by_unit[UNITS[kind]]
            is_biased = kind in (usual_biases if self.biases is None else self.biases)
            yield self.modelled(rows, network, sigma, _BIAS_SIGMAS[UNITS[kind]] * is_biased)


class TrackingObservations(GroundModel):
    """Ranges, Doppler, laser ranges and angles from the ground."""

    kind: Literal["tracking"]
    """What the files hold."""
    files: Files
    """CCSDS TDM, ILRS CRD or CSV."""


class SimulatedObservations(GroundModel):
    """Tracking of the `[reference]` orbit with white noise, which is also written to tracking.csv."""

    kind: Literal["simulated"]
    """No files are read."""
    start: Epoch
    """The first epoch, in GPS time."""
    hours: PositiveFloat = Field(le=8766)
    """How long the stations track."""
    step: PositiveFloat = 60.0
    """Between measurements, in s."""
    stations: tuple[str, ...] = Field(min_length=1)
    """The names of those that track."""
    measure: tuple[Kind, ...] = Field(default=("range",), min_length=1)
    """The kinds of measurement, named as in `biases`."""
    min_elevation: float = Field(default=10.0, ge=0, lt=90)
    """A station tracks while the satellite is above this, in degrees."""
    seed: int = Field(default=0, ge=0)
    """Of the noise."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if 3600 * self.hours / self.step * len(self.stations) * len(self.measure) > MAX_SIMULATED:
            raise ValueError(f"this makes over {MAX_SIMULATED:,} measurements.\nRaise step, or lower hours.")
        return self


class KnownOrbit(Settings):
    """An orbit, as a state or in files."""

    epoch: Epoch | None = None
    """Of the state, in GPS time."""
    position: Vector | None = None
    """In the GCRS, in m."""
    velocity: Vector | None = None
    """In the GCRS, in m/s."""
    orbit: Files = ()
    """In place of those three: CPF, OEM, SP3 or any other orbit."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if sum(map(bool, (self.epoch, self.position, self.velocity))) != (0 if self.orbit else 3):
            raise ValueError("an orbit needs one source.\nGive epoch, position and velocity, or orbit.")
        return self


class FirstGuess(KnownOrbit):
    """The orbit that the fit starts from, and how far off it may be at the start of an arc."""

    position_sigma: PositiveFloat = 1e4
    """In m."""
    velocity_sigma: PositiveFloat = 10.0
    """In m/s."""


class Vlbi(Settings):
    """An observation of space VLBI, and the largest errors of the orbit that the correlator takes."""

    right_ascension: float = Field(ge=0, le=360)
    """Of the source, in degrees."""
    declination: float = Field(ge=-90, le=90)
    """In degrees."""
    telescope: str
    """The name of a station."""
    frequency: PositiveFloat = 22.2e9
    """In Hz."""
    position_limit: PositiveFloat = 300.0
    """Towards the source, in m."""
    velocity_limit: PositiveFloat = 2e-3
    """In m/s."""
    acceleration_limit: PositiveFloat = 5e-8
    """In m/s²."""
