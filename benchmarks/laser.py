"""A month of LAGEOS ranges against the propagation of that month: python benchmarks/laser.py SLR_FOLDER

The folder holds normal_points/, orbits/ and the station files. Both times are CPU time in this process.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import gravdist
from gravdist.dynamics import OrbitForceSettings, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.observations.tracking.satellites import SATELLITES


def cpu_seconds(work):
    """The shorter of two runs, so that neither compiling nor importing counts."""
    seconds = []
    for _ in range(2):
        started = time.process_time()
        work()
        seconds.append(time.process_time() - started)
    return min(seconds)


folder, month = Path(sys.argv[1]), np.array(["2026-01-01", "2026-02-01"], "datetime64[ns]")
group = {
    "kind": "laser",
    "files": folder / "normal_points/lageos1_202601*",
    "orbit": folder / "orbits/*lageos1.2601*",
    "station_files": [folder / "SLRF2020*", folder / "ecc_xyz.snx"],
}
config = {"solution": {"max_degree": 2}, "observations": [group]}
start = gravdist.to_frame(gravdist.read(folder / "orbits/*lageos1.260103*"), "GCRS").sel(
    time=month[0], method="nearest"
)
motion = build_motion(OrbitForceSettings(), SATELLITES["lageos1"].spacecraft, tuple(month))
warnings.simplefilter("ignore", gravdist.GravdistWarning)
floor = cpu_seconds(
    lambda: propagate(motion, start["time"].values, start["position"], start["velocity"], month)
)
ours = cpu_seconds(lambda: gravdist.recover(config, None, workers=0, quiet=True))
print(f"propagation with all forces: {floor:.2f} s")
print(f"recover, from the files on: {ours:.1f} s, {ours / floor:.0f} times that (target 30)")
