"""The time series that a simulation writes. An instrument adds one, and lists it in `mission`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gravdist.arrays import Times, norm
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import geodetic
from gravdist.observations.line_of_sight import range_kinematics
from gravdist.schema import series
from gravdist.simulation.flights import Leg


@dataclass(frozen=True)
class SimulatedSeries(ABC):
    """A series for NAME.zarr, from the orbits of `satellites`. Its fields are all that decides its values."""

    name: str
    satellites: tuple[str, ...]

    @abstractmethod
    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        """The series at some of the run's epochs, which come in order, about a day at a time."""


class TrueOrbit(SimulatedSeries):
    """GCRS and ITRS states, geodetic coordinates, and the size of each force."""

    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        epochs, (position, velocity), motion = Epochs(times), legs[0].trajectory.states(times), legs[0].motion
        fixed, fixed_velocity = epochs.to_itrs(position, velocity)
        latitude, longitude, height = geodetic(fixed)
        sizes = {"central": norm(motion.gravity.central(position))}
        for force in (motion.gravity.non_spherical, *motion.forces):
            sizes[force.name] = norm(force.acceleration(epochs, position, velocity))
        orbit = series(times, frame="GCRS", position=position, velocity=velocity).assign(
            position_itrs=(("time", "axis"), fixed, {"units": "m"}),
            velocity_itrs=(("time", "axis"), fixed_velocity, {"units": "m/s"}),
            latitude=("time", latitude, {"units": "rad"}),
            longitude=("time", longitude, {"units": "rad"}),
            height=("time", height, {"units": "m"}),
            force_size=(("time", "force"), np.array(list(sizes.values()), np.float32).T, {"units": "m/s^2"}),
        )
        return orbit.assign_coords(force=np.array(list(sizes), dtype=object)).assign_attrs(
            satellite=self.name
        )


class TrueRanging(SimulatedSeries):
    def sample(self, times: Times, legs: Sequence[Leg]) -> xr.Dataset:
        return true_ranging(times, legs)


def true_ranging(times: Times, legs: Sequence[Leg]) -> xr.Dataset:
    """The geometric range between two satellites at one instant, with its rate and acceleration."""
    first, second = (np.array(leg.trajectory.kinematics(times)) for leg in legs)
    distance, rate, acceleration = range_kinematics(*(second - first))
    return series(times, range=distance, range_rate=rate, range_acceleration=acceleration)
