"""The flight of a satellite, propagated one span at a time."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.dynamics import (
    IntegratorSettings,
    Motion,
    OrbitForceSettings,
    PropagationStoppedError,
    Spacecraft,
    Trajectory,
    propagate,
)
from gravdist.dynamics.assembly import TimeLimits, build_motion
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.earth.time import as_times
from gravdist.simulation.satellites import Satellite


@dataclass(frozen=True, eq=False)
class Flight:
    """One satellite, with the state (2, 3) that it has reached."""

    satellite: Satellite
    forces: OrbitForceSettings
    spacecraft: Spacecraft | None
    integrator: IntegratorSettings
    state: Array

    @property
    def name(self) -> str:
        return self.satellite.name

    def motion(self, span: TimeLimits) -> Motion:
        motion = build_motion(
            self.forces, self.spacecraft, span, self.integrator, self.satellite.accelerometer
        )
        if added := self.satellite.empirical:
            return replace(motion, forces=(*motion.forces, Empirical(tuple(added), tuple(added.values()))))
        return motion

    def propagated(self, span: TimeLimits) -> xr.Dataset:
        """The trajectory over `span`. If it ends early, the attribute `stop` has the cause and the remedy."""
        notes = {}
        try:
            trajectory = propagate(self.motion(span), span[0], self.state[0], self.state[1], span[1])
        except PropagationStoppedError as stop:
            if stop.trajectory is None:
                raise
            trajectory, notes = stop.trajectory, {"stop": [stop.cause, stop.remedy]}
        variables = {
            "edges": ("edge", trajectory.edges.astype(np.int64)),
            "states": (("edge", "derivative", "axis"), trajectory.edge_states),
            "series": (("step", "term", "axis"), trajectory.series),
        }
        return xr.Dataset(variables, attrs=notes)


@dataclass(frozen=True, eq=False)
class Leg:
    """A flight over one span, with the forces that acted on it."""

    trajectory: Trajectory
    motion: Motion

    @classmethod
    def of(cls, data: xr.Dataset, motion: Motion) -> "Leg":
        """From the result of `Flight.propagated`."""
        edges = as_times(data["edges"].values)
        return cls(Trajectory(edges, data["states"].values, data["series"].values), motion)
