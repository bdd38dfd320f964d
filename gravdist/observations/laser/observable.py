"""The settings of `kind = "laser"`, and its way from files to equations."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal, Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from gravdist.dynamics import ForceSettings, Motion, Spacecraft
from gravdist.dynamics.assembly import DEFAULT_DEGREE, build_forces
from gravdist.earth.time import DAY, add_seconds, format_span
from gravdist.errors import InputError
from gravdist.estimation.arcs import ArcEquations, Channel, Design, Link
from gravdist.estimation.components import ChannelPolicy
from gravdist.formats.orbits.inertial import read_gcrs_orbit
from gravdist.formats.tracking.measurements import ROW, read_tracking
from gravdist.harmonics import GravityField, Layout
from gravdist.observations.base import Background, Input, thinned_track
from gravdist.observations.laser.arc import linearised_arc
from gravdist.observations.laser.nodes import analysis_nodes
from gravdist.observations.prepared import PreparedObservable
from gravdist.observations.series import Series, Span
from gravdist.observations.tracking.force_parameters import ForceParameters
from gravdist.observations.tracking.ground import by_station
from gravdist.observations.tracking.positions import ObservedPositions
from gravdist.observations.tracking.reading import joined_tracking, read_station_file, with_source
from gravdist.observations.tracking.satellites import SATELLITES, geodetic_satellite
from gravdist.observations.tracking.settings import Station, StationModel
from gravdist.observations.tracking.stations import Network
from gravdist.settings import Files

USUAL_SIGMA = 0.01  # m
_BIAS_SIGMA = 100.0  # m
_FEWEST_RANGES = 20
_FARTHEST_GUESS = 30 * DAY


class Laser(PreparedObservable, StationModel, ForceParameters):
    """Laser ranges to one satellite. Each station has its own variance component."""

    kind: Literal["laser"]
    """What the files hold."""
    files: Files
    """Normal points in ILRS CRD, or a tracking table."""
    orbit: Files
    """A first guess for each arc: SP3, CPF or any other orbit. It may end some days before an arc."""
    station_files: Files = ()
    """SINEX files of station positions, eccentricities and post-seismic motion, and BLQ files."""
    stations: tuple[Station, ...] = ()
    """Further stations. They go before those of the same name in `station_files`."""
    spacecraft: Spacecraft | None = None
    """Default: that of the geodetic satellite which the files name."""
    biases: bool = True
    """Estimate a range bias for each station and arc."""
    max_degree: int = Field(20, ge=2, le=60)
    """The ranges are taken not to depend on the corrections above this degree."""
    outlier_threshold: float = Field(4.0, ge=3)
    """Reject ranges beyond this multiple of both their sigma and the robust standard deviation."""

    REFUSED_KEYS: ClassVar[set[str]] = {"arc_minutes", "max_gap", "noise"}

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if not (self.station_files or self.stations):
            raise ValueError("laser ranges need their stations.\nName SINEX files in station_files.")
        if idle := sorted(self.REFUSED_KEYS & self.model_fields_set):
            raise ValueError(f"{idle[0]} has no effect on laser ranges.\nLeave it out; arcs last arc_days.")
        return self

    def inputs(self) -> dict[str, Input]:
        inputs = {
            "ranges": Input("files", self.files, "tracking", ("value",)),
            "orbit": Input("orbit", self.orbit, "orbit", ("position",)),
        }
        stations = Input("station_files", self.station_files, "stations", ())
        return inputs | ({"stations": stations} if self.station_files else {})

    def read(self, role: str, file: str) -> xr.Dataset:
        if role == "orbit":
            return read_gcrs_orbit((file,))[["position"]]
        if role == "stations":
            return read_station_file(file)
        table = with_source(read_tracking(file), file)
        if others := sorted(set(table["kind"].values) - {"laser_range"}):
            raise InputError(f"{file} holds {others[0]} measurements.", "Name only laser ranges.")
        return table

    def prepare(
        self,
        data: Mapping[str, Sequence[xr.Dataset]],
        span: Span,
        field: GravityField,
        forces: ForceSettings,
        max_degree: int,
    ) -> xr.Dataset | None:
        network = Network.of(data.get("stations", ()), {each.name: each.place() for each in self.stations})
        table = joined_tracking(data["ranges"])
        if len(names := sorted(set(table["satellite"].values) - {""})) > 1:
            raise InputError(f"The files are of {' and '.join(names)}.", "Give each satellite its own group.")
        times = table["time"].values
        table = table.isel({ROW: (times >= span.start) & (times <= span.end)})
        if (
            table.sizes[ROW] < _FEWEST_RANGES
            or (table := network.known_rows(table)).sizes[ROW] < _FEWEST_RANGES
        ):
            return None
        sigma, bias_sigma = self.sigma or USUAL_SIGMA, _BIAS_SIGMA * self.biases
        tracking = [self.modelled(rows, network, sigma, bias_sigma) for _, rows in by_station(table)]
        guess = _first_guess(data["orbit"], table["time"].values)
        motion, priors = self._motion(table, guess, field, forces)
        degree = min(max_degree, self.max_degree)
        return linearised_arc(tracking, guess, motion, priors, self.outlier_threshold, degree)

    def equations(self, data: Mapping[str, Series], span: Span, background: Background) -> ArcEquations:
        arc, field = data["ranges"], background.field
        layout = Layout(min(background.layout.max_degree, self.max_degree))
        residual = arc["residual"] - arc["field"] @ (
            layout.pack(field.c, field.s) - arc.attrs["coefficients"]
        )
        seconds, band = arc.seconds(span.start), background.band(arc["position"])
        kept = arc["kept"].astype(bool)
        stations = {name: arc["station"] == name for name in np.unique(arc["station"][kept])}
        scale = np.ones(len(arc)) if self.sigma else arc["sigma"] / USUAL_SIGMA
        channels = [
            Channel(
                "range",
                seconds[rows],
                residual[rows],
                arc["local"][rows],
                band,
                scale=scale[rows],
                satellite=str(name),
                kept=kept[rows],
            )
            for name, rows in stations.items()
        ]
        # A link that nothing follows carries the priors.
        priors, state = np.array(arc.attrs["priors"]), np.zeros(6)
        link = Link(
            span.end, state, state, np.eye(6, len(priors)), priors, [""] * len(priors), np.zeros(len(priors))
        )

        def design() -> Design:
            analysis, nodes = analysis_nodes(layout.max_degree, background.layout, field.gm, field.radius)
            return Design(
                [arc["field"][rows] @ analysis for rows in stations.values()],
                [nodes],
                np.zeros((6, nodes.rows)),
            )

        return ArcEquations(span.start, channels, design, thinned_track(arc["position"]), link)

    def units(self, channel: str) -> str:
        return "m"

    def channel_policy(
        self, channel: str, scatter: float, step: float, rescale: bool, is_alone: bool
    ) -> ChannelPolicy:
        return ChannelPolicy(self.sigma or USUAL_SIGMA, "nothing" if self.sigma and not rescale else "level")

    def stated_sigmas(self) -> dict[str, float]:
        return {"range": self.sigma} if self.sigma else {}

    def _motion(
        self, table: xr.Dataset, guess: ObservedPositions, field: GravityField, forces: ForceSettings
    ) -> tuple[Motion, dict[str, float]]:
        """The equation of motion for the tracking in `table`, and the priors of its parameters."""
        times, satellite = table["time"].values, geodetic_satellite(table)
        spacecraft, parameters = self.spacecraft, self
        if satellite:
            spacecraft, forces = spacecraft or satellite.spacecraft, satellite.acting(forces, times[-1])
            parameters = satellite.completed(self, forces, cross_track=False)
        elif spacecraft is None and forces.enabled is None:
            raise InputError(
                f"{table['source'].values[0]} names none of the satellites {', '.join(SATELLITES)}.",
                "Describe its spacecraft and give its reflector_offset.",
            )
        first, last = add_seconds(np.sort(np.append(times, guess.times))[[0, -1]], [-60, 60])
        field = field.to_degree(min(field.max_degree, DEFAULT_DEGREE))
        motion = Motion.of(field, build_forces(forces, field, spacecraft, (first, last)))
        return parameters.with_unknown_forces(motion, times[0], times[-1])


def _first_guess(orbits: Sequence[xr.Dataset], times: np.ndarray) -> ObservedPositions:
    """The positions of one file that are nearest to the middle of `times`, from where errors grow least."""
    middle = times[0] + (times[-1] - times[0]) // 2
    orbit = min(orbits, key=lambda each: np.abs(each["time"].values - middle).min())
    guess = ObservedPositions(orbit["time"].values, orbit["position"].values, np.ones(orbit.sizes["time"]))
    guess = guess.nearest(middle)
    if abs(guess.times[0] - middle) > _FARTHEST_GUESS or len(guess.times) < 10:
        raise InputError(
            f"The nearest first guess has {len(guess.times)} positions from {format_span(guess.times)}.",
            "Add an orbit or a prediction of that week, with ten positions or more, to `orbit`.",
        )
    return guess
