"""Reading RINEX against georinex, and a day's orbit from GPS against propagating that day.

python -m benchmarks.gps FOLDER [PYTHON]

FOLDER holds GRACE-B's day 2010-07-27. PYTHON is an interpreter that has georinex.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import hatanaka

import gravdist
from benchmarks.harness import best_time, run_gravdist
from gravdist.dynamics import OrbitForceSettings, Spacecraft, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.formats import to_frame
from gravdist.formats.access.source import open_source
from gravdist.navigation.gps import Constellation, Observations, dual_frequency
from gravdist.navigation.gps.day import day_orbit

GEORINEX = """
import sys, time, warnings, georinex
warnings.simplefilter("ignore")
started = time.perf_counter()
data = georinex.load(sys.argv[1])
print([time.perf_counter() - started, int(data["P2"].count()), float(data["P2"].sum())])
"""


def compare_reading(rinex, python, scratch):
    plain = scratch / "GRCB2080.10o"
    plain.write_bytes(hatanaka.crx2rnx(open_source(str(rinex)).read_bytes()))
    ours, data = best_time(lambda: gravdist.read(plain))
    printed = subprocess.run([python, "-c", GEORINEX, plain], capture_output=True, text=True, check=True)
    theirs, count, total = json.loads(printed.stdout.splitlines()[-1])
    agree = count == data["P2"].count() and abs(total - data["P2"].sum()) < 0.01
    print(f"reading: {ours:.2f} s, georinex {theirs:.1f} s: {theirs / ours:.0f} times faster (target 10)")
    print(f"the two {'agree' if agree else 'DISAGREE'} on {count} values of P2")


def compare_orbit(rinex, sp3, antex, scratch):
    def determine():
        products, observations = gravdist.read(sp3), Observations.of(dual_frequency(gravdist.read(rinex)))
        constellation = Constellation(products, products, gravdist.read(antex))
        return day_orbit(observations, constellation, OrbitForceSettings())[0]

    orbit_seconds, orbit = best_time(determine, 1)
    times, start = orbit["time"].values, to_frame(orbit, "GCRS").isel(time=0)
    motion = build_motion(OrbitForceSettings(), Spacecraft(mass=480, area=1.0), (times[0], times[-1]))
    state = start["position"].values, start["velocity"].values
    floor, _ = best_time(lambda: propagate(motion, times[0], *state, times).states(times))
    flags = "--rinex", rinex, "--sp3", *sp3, "--antex", antex, "--out", scratch / "out", "--workers", 1
    whole = run_gravdist("orbit", "gps", *flags, log=scratch / "log")
    print(f"propagation with all forces: {floor:.2f} s")
    print(f"orbit, with reading: {orbit_seconds:.1f} s, {orbit_seconds / floor:.0f} times that (target 30)")
    print(
        f"whole command: {whole.seconds:.1f} s, {whole.seconds / floor:.0f} times; {whole.gibibytes:.2f} GiB"
    )


if __name__ == "__main__":
    folder, observed = Path(sys.argv[1]), Path(sys.argv[1]) / "GRCB2080.10D.xz"
    with tempfile.TemporaryDirectory() as temporary:
        compare_orbit(observed, sorted(folder.glob("COD*")), next(folder.glob("*.atx*")), Path(temporary))
        if sys.argv[2:]:
            compare_reading(observed, sys.argv[2], Path(temporary))
