"""The kinematic model 2 q̇ = q ∘ (0, ω − bias), with its variational equations."""

import numpy as np

from gravdist.arrays import Array, Indices
from gravdist.attitude.smoothing import SmoothRates
from gravdist.jit import kernel

_GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6


class Kinematics:
    """Integrates from `rates.start` to the rising epochs `seconds`, by the fourth-order Magnus method.

    The rates at the nodes are evaluated once, since only their bias changes between iterations.
    """

    def __init__(self, rates: SmoothRates, seconds: Array) -> None:
        lengths = np.diff(seconds, prepend=rates.start)
        counts = np.ceil(lengths / rates.max_step).astype(np.int64)
        self._ends = np.cumsum(counts)
        self._steps = np.repeat(lengths / np.maximum(counts, 1), counts)
        starts = rates.start + np.cumsum(self._steps) - self._steps
        self._rates = np.ascontiguousarray(rates.at(starts[:, None] + self._steps[:, None] * _GAUSS))

    def __call__(self, initial: Array, bias: Array) -> tuple[Array, Array]:
        """Quaternions (N, 4), and the derivative (N, 3, 3) of a small GCRS rotation by the bias.

        In those axes the variational equations are the quadrature θ̇ = −R δbias, so an initial one stays.
        """
        return _integrate(np.array(initial, dtype=float), self._rates - bias, self._steps, self._ends)


@kernel
def _integrate(initial: Array, rates: Array, steps: Array, ends: Indices) -> tuple[Array, Array]:
    q, partials = np.empty((len(ends), 4)), np.empty((len(ends), 3, 3))
    w, x, y, z = initial[0], initial[1], initial[2], initial[3]
    integral, step = np.zeros((3, 3)), 0
    for epoch in range(len(ends)):
        while step < ends[epoch]:
            half, early, late = steps[step] / 2, rates[step, 0], rates[step, 1]
            coning = half * half / np.sqrt(3.0)
            i = half * (early[0] + late[0]) + coning * (early[1] * late[2] - early[2] * late[1])
            j = half * (early[1] + late[1]) + coning * (early[2] * late[0] - early[0] * late[2])
            k = half * (early[2] + late[2]) + coning * (early[0] * late[1] - early[1] * late[0])
            angle = np.sqrt(i * i + j * j + k * k) + 1e-300
            c, s = np.cos(angle / 2), np.sin(angle / 2) / angle
            _add_matrix(integral, -half, w, x, y, z)
            w, x, y, z = (
                c * w - s * (x * i + y * j + z * k),
                c * x + s * (w * i + y * k - z * j),
                c * y + s * (w * j + z * i - x * k),
                c * z + s * (w * k + x * j - y * i),
            )
            _add_matrix(integral, -half, w, x, y, z)
            step += 1
        q[epoch, 0], q[epoch, 1], q[epoch, 2], q[epoch, 3] = w, x, y, z
        for row in range(3):
            for column in range(3):
                partials[epoch, row, column] = integral[row, column]
    return q, partials


@kernel
def _add_matrix(total: Array, weight: float, w: float, x: float, y: float, z: float) -> None:
    twice = 2 * weight
    total[0, 0] += twice * (0.5 - y * y - z * z)
    total[0, 1] += twice * (x * y - w * z)
    total[0, 2] += twice * (x * z + w * y)
    total[1, 0] += twice * (x * y + w * z)
    total[1, 1] += twice * (0.5 - x * x - z * z)
    total[1, 2] += twice * (y * z - w * x)
    total[2, 0] += twice * (x * z - w * y)
    total[2, 1] += twice * (y * z + w * x)
    total[2, 2] += twice * (0.5 - x * x - y * y)
