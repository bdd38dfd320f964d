"""The orbit as attitude work needs it: the field along it, and angles against the orbital frame."""

from dataclasses import dataclass

import numpy as np

from gravdist.arrays import Array, rotate, rotate_back
from gravdist.attitude.samples import Samples, nodes_around
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.magnetic import magnetic_field
from gravdist.earth.quaternions import to_matrix
from gravdist.earth.time import add_seconds

_MAX_ORBIT_GAP = 120.0  # s
_FIELD_STEP = 10.0  # s: cubic interpolation of the field then errs by under 0.1 nT in low orbits


@dataclass(frozen=True)
class Track:
    """GCRS `states` (N, 6) in m and m/s, at seconds from `origin`."""

    origin: np.datetime64
    states: Samples

    def between(self, start: float, end: float) -> "Track":
        return Track(self.origin, self.states.between(start, end, margin=8))

    def state(self, seconds: Array) -> Array:
        """(N, 6) at rising `seconds`; NaN where there is no orbit."""
        return self.states.at(seconds, _MAX_ORBIT_GAP, points=6)

    def field(self, seconds: Array) -> Array:
        """The IGRF (N, 3) in T and GCRS axes at rising `seconds`; NaN where there is no orbit."""
        nodes = nodes_around(seconds, _FIELD_STEP, 4)
        position = self.state(nodes)[:, :3]
        known = np.isfinite(position[:, 0])
        if not known.any():
            return np.full((len(seconds), 3), np.nan)
        epochs = Epochs(add_seconds(self.origin, nodes[known]))
        fixed = rotate(epochs.rotation, position[known])
        inertial = rotate_back(epochs.rotation, magnetic_field(epochs.times, fixed))
        return Samples(nodes[known], inertial).at(seconds, _FIELD_STEP)

    def orbital_frame(self, seconds: Array) -> Array:
        """(N, 3, 3), from GCRS coordinates to 1 along track, 2 up, 3 against the angular momentum."""
        state = self.state(seconds)
        along, cross, radial = orbital_rotation(state[:, :3], state[:, 3:]).swapaxes(0, 1)
        return np.stack([along, radial, -cross], axis=1)

    def krylov_angles(self, seconds: Array, q: Array) -> Array:
        """Yaw about orbital axis 2, roll about the new 1 and pitch about the new 3: (N, 3) in rad."""
        c = self.orbital_frame(seconds) @ to_matrix(q)
        yaw, pitch = np.arctan2(c[:, 0, 2], c[:, 2, 2]), np.arctan2(c[:, 1, 0], c[:, 1, 1])
        return np.column_stack([yaw, -np.arcsin(np.clip(c[:, 1, 2], -1, 1)), pitch])
