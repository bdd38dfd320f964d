"""Monthly GSM files of degree 96 to filtered 1° grids and three regions. Target: 3 times the fastest peer.

python -m benchmarks.mass 'FILES' [PYTHON], where PYTHON has gravity-toolkit, shxarray or pyshtools.

All use one thread and a 300 km Gaussian filter, and imports are not timed. The peers are handed the factors
for water height and the regions' cells, and only sum their grids over those. gravdist also corrects leakage.
"""

import gzip
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.mass_peers import DEGREE, PROGRAMS
from gravdist import (
    GravityField,
    correct_series,
    filter_series,
    grid_series,
    load_field,
    load_series,
    regional_mass,
)
from gravdist.formats import expand, write_field
from gravdist.harmonics.maps import gaussian_weights, water_height_factors
from gravdist.jobs.mass.steps import load_regions

AMAZON = [(-78, -3), (-70, 3), (-60, 4), (-50, 0), (-56, -14), (-65, -19), (-75, -12)]
REGIONS = {"greenland": "greenland", "antarctica": "antarctica", "amazon": AMAZON}


def ours(files):
    series = correct_series(load_series(files))
    regional_mass(series, REGIONS)
    return grid_series(filter_series(series, "gauss300")).values


def prepare(files, folder):
    copies = [f"{folder}/{number}.gfc" for number in range(len(files))]
    for file, copy in zip(files, copies, strict=True):
        write_field(load_field(file), copy)
    with_headers = (gzip.decompress(Path(file).read_bytes()) for file in files)
    np.savez(
        f"{folder}/task.npz",
        gsm=files,
        icgem=copies,
        header_lines=[content.partition(b"\nGRCOF2")[0].count(b"\n") + 1 for content in with_headers],
        factors=water_height_factors(DEGREE, GravityField.radius),
        gaussian=gaussian_weights(DEGREE, 300e3 / GravityField.radius),
        areas=[region.cell_areas(1.0) for region in load_regions(REGIONS).values()],
    )


def main(pattern, python=sys.executable):
    files = expand(pattern)
    load_series(files[0])  # for the imports that it causes
    wall, cpu = time.perf_counter(), time.process_time()
    last = ours(files)[-1]
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{len(files)} files    wall s   CPU s  wall ratio  CPU ratio  largest difference, m")
    print(f"{'gravdist':16}{wall:6.1f}{cpu:8.1f}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        prepare(files, folder)
        for name in PROGRAMS:
            command = [python, "-P", Path(__file__).with_name("mass_peers.py"), name, folder]
            threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
            done = subprocess.run(command, capture_output=True, text=True, env=os.environ | threads)
            if done.returncode:
                print(f"{name:16}did not run: {done.stderr.strip().splitlines()[-1]}")
                continue
            theirs = np.array(done.stdout.split()[-2:], float)
            ratios, difference = theirs / [wall, cpu], np.abs(np.load(f"{folder}/{name}.npy") - last).max()
            print("{:16}{:6.1f}{:8.1f}{:12.1f}{:11.1f}  {:.0e}".format(name, *theirs, *ratios, difference))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
