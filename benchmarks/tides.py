"""What the minor tides cost: all forces on a day at 450 km, with and without them, in CPU time on one thread.

Target: at most 1.3 times.
"""

import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.propagation import FIELD, STATE, TIMES
from gravdist.arrays import norm
from gravdist.dynamics import ForceSettings, Motion, propagate, total_acceleration
from gravdist.dynamics.assembly import build_forces
from gravdist.earth.epochs import Epochs

position, velocity = propagate(Motion.of(FIELD.to_degree(2)), TIMES[0], *STATE, TIMES).states(TIMES)
chunks = np.array_split(np.arange(len(TIMES)), 48)
seconds, values = {False: np.inf, True: np.inf}, {}
with threadpool_limits(1):
    for minor in (False, True) * 4:
        forces, started = build_forces(ForceSettings(minor_tides=minor), FIELD), time.process_time()
        parts = [total_acceleration(forces, Epochs(TIMES[k]), position[k], velocity[k]) for k in chunks]
        seconds[minor] = min(seconds[minor], time.process_time() - started)
        values[minor] = np.vstack(parts)
main, every = seconds.values()
print(f"main waves {main:.2f} s, all lines {every:.2f} s: {every / main:.2f} times")
print(f"the minor lines add {np.sqrt(np.mean(norm(values[True] - values[False]) ** 2)):.2e} m/s² RMS")
