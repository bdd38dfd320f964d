"""The thesis's force sizes and decay rates beside ours, long runs, and memory against the length of a run.

Target: a month of a pair needs no more memory than three days.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.harness import run_gravdist
from gravdist.arrays import norm
from gravdist.dynamics import Elements, OrbitForceSettings, Spacecraft, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.dynamics.elements import semi_major_axis
from gravdist.earth.epochs import Epochs
from gravdist.earth.time import add_seconds
from gravdist.harmonics import GravityField
from gravdist.jobs.init import template

START = np.datetime64("2019-09-03", "ns")
GRACE = Spacecraft(mass=700, area=0.72, drag_coefficient=2.0)
DISTANT = Spacecraft(mass=1000, area=5, radiation_coefficient=1.5)


def orbit(height, days, step, spacecraft, **forces):
    times = add_seconds(START, np.arange(0, days * 86_400, step))
    motion = build_motion(OrbitForceSettings(**forces), spacecraft, (times[0], times[-1]))
    state = Elements(GravityField.radius + height, 0.0, np.radians(89)).state(motion.gravity.gm)
    return motion, times, *propagate(motion, START, *state, times).states(times)


def force_sizes():
    for height, days, step, spacecraft in ((400e3, 1, 30, GRACE), (1e8, 28, 1800, DISTANT)):
        motion, times, position, velocity = orbit(height, days, step, spacecraft)
        sizes = {"central": motion.gravity.central(position)}
        for force in (motion.gravity.non_spherical, *motion.forces):
            sizes[force.name] = force.acceleration(Epochs(times), position, velocity)
        rms = (f"{name} {np.sqrt(np.mean(norm(values) ** 2)):.2g}" for name, values in sizes.items())
        print(f"{height / 1e3:.0f} km, m/s²: {', '.join(rms)}")


def decay():
    """By the difference in semi-major axis from an orbit without drag."""
    for height in (300e3, 400e3):
        rates = []
        for flux in (70, 100, 150, 200):
            runs = [
                orbit(height, 1, 30, GRACE, max_degree=2, enabled=on, solar_flux=flux)
                for on in ([], ["drag"])
            ]
            free, braked = (semi_major_axis(GravityField.gm, *run[2:]) for run in runs)
            rates.append(
                f"{np.polyfit(np.linspace(0, 1, len(free)), free - braked, 1)[0]:.0f} at F10.7 {flux}"
            )
        print(f"{height / 1e3:.0f} km, m a day: {', '.join(rates)}")


def long_runs():
    runs = {
        "five years at 100,000 km, all forces": lambda: orbit(1e8, 1826, 3600, DISTANT, max_degree=20),
        "90 days from 300 km, drag": lambda: orbit(300e3, 90, 60, GRACE, max_degree=20, enabled=["drag"]),
    }
    for name, run in runs.items():
        started = time.process_time()
        run()
        print(f"{name}: {time.process_time() - started:.1f} s")


def peak_memory(days):
    """Of the command and its worker together, in MiB."""
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "pair.toml")
        text = template("simulate").replace("days = 1", f"days = {days}")
        config.write_text(
            text.replace("max_degree = 120", "max_degree = 20\nenabled = ['sun', 'moon', 'drag']")
        )
        run = run_gravdist("simulate", config, "--out", folder, "--workers", 1, log=Path(folder, "log"))
    return 1024 * run.gibibytes


def memory():
    short, long = peak_memory(3), peak_memory(30)
    print(f"a pair at 5 s: {short:.0f} MiB for 3 days, {long:.0f} MiB for 30, ratio {long / short:.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (force_sizes, decay, long_runs, memory)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name]()
