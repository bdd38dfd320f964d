"""A first `gravdist demo` against that of an earlier commit, and what Dask adds to a small job.

python -m benchmarks.startup [--baseline 6e2649d] [--repeats 3]
"""

import argparse
import compileall
import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from shutil import copytree

import numpy as np

from tests import missions

ROOT = Path(__file__).parents[1]


def installed(folder, commit=None):
    """A copy of the package with its bytecode, as pip leaves it. By default that of the working tree."""
    if commit:
        archive = subprocess.check_output(["git", "archive", commit, "gravdist"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    else:
        copytree(ROOT / "gravdist", folder / "gravdist")
    compileall.compile_dir(folder, quiet=1)
    return folder


def seconds(package, cache, *arguments):
    """Of a whole command, into a new folder."""
    variables = os.environ | {"GRAVDIST_CACHE": str(cache), "PYTHONPATH": str(package)}
    with tempfile.TemporaryDirectory() as out:
        command, started = [sys.executable, "-m", "gravdist", *arguments, "--out", out], time.perf_counter()
        subprocess.run(command, env=variables, cwd=package, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started


def small_job(folder):
    """Degree 12 from a day of gradients."""
    data = missions.lnof_gradients(missions.truth(12), np.arange(0, 86_400, 10.0), 3e-12)
    group = {"kind": "gradients", "files": missions.stored(data, folder / "gradients.zarr"), "sigma": 3e-12}
    return "recover", missions.write_config(missions.config(12, group), folder / "small.toml")


def measure(folder, baseline, repeats):
    """The two versions take turns, and the shortest time of each counts."""
    packages = {baseline: installed(folder / "before", baseline), "now": installed(folder / "now")}
    demos = {name: [] for name in packages}
    for turn in range(repeats):
        for name, package in packages.items():
            demos[name].append([seconds(package, package / f"cache-{turn}", "demo") for _ in range(2)])
    best = {name: np.min(rows, axis=0) for name, rows in demos.items()}
    for name, (first, second) in best.items():
        print(f"{name}: a first demo {first:.1f} s, a second {second:.1f} s")
    job = packages["now"], packages["now"] / "cache-0", *small_job(folder)
    # One run more, since the first may still compile.
    small, serial = (
        min(seconds(*job, *flags) for _ in range(repeats + 1)) for flags in ([], ["--workers", "0"])
    )
    print(f"A small job takes {small:.1f} s, of which Dask adds {1 - serial / small:.0%}.")
    ratio = best["now"][0] / best[baseline][0]
    print(f"A first demo takes {ratio:.2f} of the time (target 0.67).")
    return ratio <= 2 / 3


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", default="6e2649d", help="a commit; default: version 0.1.0")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        raise SystemExit(not measure(Path(scratch), arguments.baseline, arguments.repeats))
