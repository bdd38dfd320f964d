"""The config of `gravdist orbit fit`."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from gravdist.arrays import Array
from gravdist.dynamics import IntegratorSettings, OrbitForceSettings, Spacecraft
from gravdist.dynamics.settings import AccelerometerSettings
from gravdist.navigation.tracking_settings import (
    FirstGuess,
    KnownOrbit,
    SimulatedObservations,
    TrackingObservations,
    Vlbi,
)
from gravdist.observations.tracking.force_parameters import ForceParameters
from gravdist.observations.tracking.satellites import GeodeticSatellite
from gravdist.observations.tracking.settings import Station
from gravdist.settings import Epoch, Files, Settings


class PositionObservations(Settings):
    """Positions of the satellite's centre of mass."""

    kind: Literal["positions"]
    """What the files hold."""
    files: Files
    """SP3, OEM, CSV or any other orbit. Velocities are not used."""
    sigma: PositiveFloat = 0.1
    """Of each coordinate, in m."""


class FitSettings(ForceParameters):
    """The arcs, and what is estimated in each beside its starting state."""

    start: Epoch | None = None
    """Leave out data before this epoch, in GPS time."""
    end: Epoch | None = None
    """Leave out data after this epoch."""
    arc_hours: float | None = Field(default=None, ge=0.01, le=87_660)
    """The length of the arcs, which are fitted independently. A rest under half of it joins the last. Left
    out: 6 for positions, 168 for a geodetic satellite, and one arc for other ground tracking."""
    method: Literal["batch", "filter"] = "batch"
    """Least squares, or the extended Kalman filter with its smoother."""
    process_noise: float = Field(default=0.0, ge=0, le=1)
    """For the filter: a white acceleration on each axis, in m/s²/√Hz, that stands for unknown forces."""
    outlier_threshold: float = Field(default=6.0, ge=3)
    """Reject measurements beyond this multiple of both their sigma and the robust standard deviation. For a
    geodetic satellite the default is 4."""
    tolerance: PositiveFloat = 100.0
    """Call an arc poorly observable if its 3σ error of position exceeds this, in m."""
    step: float | None = Field(default=None, ge=0.1, le=86_400)
    """The step of the orbit that is written, in s, beside the epochs of observed positions. Default: 60,
    but only those epochs in a batch fit to positions without `[initial]`."""

    @model_validator(mode="after")
    def _check_method(self) -> Self:
        if self.process_noise and self.method == "batch":
            raise ValueError('process_noise belongs to the filter.\nAdd method = "filter".')
        if self.empirical_minutes and self.method == "filter":
            raise ValueError("empirical_minutes belongs to the batch fit.\nUse process_noise instead.")
        return self


Observations = Annotated[
    PositionObservations | TrackingObservations | SimulatedObservations, Field(discriminator="kind")
]


class OrbitFitConfig(Settings):
    """A dynamic orbit through measurements."""

    observations: tuple[Observations, ...] = Field(min_length=1)
    """The measurements."""
    fit: FitSettings = FitSettings()
    """The arcs and the unknowns."""
    forces: OrbitForceSettings = OrbitForceSettings()
    """The gravity field and the other forces."""
    integrator: IntegratorSettings = IntegratorSettings()
    """How the equation of motion is solved."""
    spacecraft: Spacecraft | None = None
    """Without one there is no drag and no radiation pressure. The geodetic satellites are built in."""
    accelerometer: AccelerometerSettings | None = None
    """Measured surface forces."""
    stations: tuple[Station, ...] = ()
    """Ground stations. They go before those of the same name in `station_files`."""
    station_files: Files = ()
    """SINEX files of station positions, eccentricities and post-seismic motion, and BLQ files."""
    initial: FirstGuess | None = None
    """Needed unless there are positions among the observations."""
    reference: KnownOrbit | None = None
    """An orbit to compare with, and the truth of simulated observations."""
    vlbi: Vlbi | None = None
    """A source and a telescope, for which the orbit's errors are given as delay and fringe rate."""

    @property
    def is_unconstrained(self) -> bool:
        """Whether the state needs no prior, as in a batch fit to positions without a first guess."""
        has_tracking = any(each.kind != "positions" for each in self.observations)
        return not (has_tracking or self.initial or self.fit.method == "filter")

    def with_defaults_of(self, satellite: GeodeticSatellite, last: np.datetime64) -> Self:
        """With the satellite's body, forces up to `last`, arcs and parameters, unless others are given."""
        forces = satellite.acting(self.forces, last)
        fit = self.fit if self.accelerometer else satellite.completed(self.fit, forces, cross_track=True)
        usual: dict[str, Any] = {"arc_hours": 168.0, "outlier_threshold": 4.0}
        usual |= {"empirical_minutes": None} if fit.method == "filter" else {}
        fit = fit.model_copy(update={key: usual[key] for key in set(usual) - self.fit.model_fields_set})
        spacecraft = self.spacecraft or satellite.spacecraft
        return self.model_copy(update={"spacecraft": spacecraft, "forces": forces, "fit": fit})

    @property
    def state_sigma(self) -> Array:
        """The prior (6,) of the state at the start of an arc."""
        guess = self.initial or FirstGuess.model_construct()
        sigmas = np.repeat([guess.position_sigma, guess.velocity_sigma], 3)
        return np.full(6, np.inf) if self.is_unconstrained else sigmas

    @model_validator(mode="after")
    def _check_orbits(self) -> Self:
        kinds, names = {each.kind for each in self.observations}, [each.name for each in self.stations]
        if self.initial is None and "positions" not in kinds:
            raise ValueError(
                "ground tracking needs a first guess.\n"
                "Add [initial] with an epoch, a position and a velocity, or with an orbit file."
            )
        if "simulated" in kinds and not (self.reference and self.reference.epoch):
            raise ValueError(
                "simulated observations need a true orbit.\n"
                "Add [reference] with an epoch, a position and a velocity."
            )
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the station {twice[0]} is given twice.\nKeep one.")
        return self
