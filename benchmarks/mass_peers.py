"""The task of benchmarks/mass.py in other programs, each used as directly as it allows. Needs no gravdist.

python mass_peers.py PROGRAM FOLDER, where FOLDER has task.npz. Saves PROGRAM.npy there, and prints its times.
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

LATITUDE, LONGITUDE = np.arange(-89.5, 90), np.arange(-179.5, 180)
DEGREE = 96


def with_gravity_toolkit():
    import gravity_toolkit as gravtk

    def grids(task):
        fields = [gravtk.read_GRACE_harmonics(file, DEGREE) for file in task["gsm"]]
        values = np.array([(field["clm"], field["slm"]) for field in fields])
        factors = task["factors"] * 2 * np.pi * gravtk.gauss_weights(300, DEGREE)
        legendre, _ = gravtk.plm_holmes(DEGREE, np.sin(np.radians(LATITUDE)))
        anomalies = (values - values.mean(axis=0)) * factors[:, None]
        options = {"LMAX": DEGREE, "PLM": legendre}
        return np.array(
            [gravtk.harmonic_summation(*cs, LONGITUDE, LATITUDE, **options).T for cs in anomalies]
        )

    return grids


def with_shxarray():
    import shxarray  # noqa: F401
    import xarray as xr
    from shxarray.io.gsmv6 import readGSMv6

    def grids(task):
        values = xr.concat([readGSMv6(str(file))["cnm"] for file in task["gsm"]], "time")
        smoothed = (values - values.mean("time")).sh.filter("Gauss300").transpose("time", "nm")
        heights = (smoothed * task["factors"][smoothed["n"].values]).sh.synthesis(LONGITUDE, LATITUDE)
        return heights.transpose("time", "lat", "lon").values

    return grids


def with_pyshtools(by_numpy=False):
    """It reads no GSM, so it gets ICGEM copies, or else the columns from NumPy, without any checks."""
    import pyshtools

    def read(task):
        if not by_numpy:
            return np.array(
                [pyshtools.shio.read_icgem_gfc(str(file), quiet=True)[0] for file in task["icgem"]]
            )
        values = np.zeros((len(task["gsm"]), 2, DEGREE + 1, DEGREE + 1))
        for row, file, header in zip(values, task["gsm"], task["header_lines"], strict=True):
            n, m, *cs = np.loadtxt(file, skiprows=header, usecols=(1, 2, 3, 4), unpack=True)
            row[:, n.astype(int), m.astype(int)] = cs
        return values

    def grids(task):
        values = read(task)
        anomalies = (values - values.mean(axis=0)) * (task["factors"] * task["gaussian"])[:, None]
        expand = partial(pyshtools.expand.MakeGridDH, lmax=179, lmax_calc=DEGREE, sampling=2)
        return np.roll([expand(cs)[:0:-2, 1::2] for cs in anomalies], 180, axis=2)

    return grids


PROGRAMS = {
    "gravity-toolkit": with_gravity_toolkit,
    "shxarray": with_shxarray,
    "pyshtools": with_pyshtools,
    "pyshtools+numpy": partial(with_pyshtools, by_numpy=True),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, folder = sys.argv[1], Path(sys.argv[2])
    program, given = PROGRAMS[name](), dict(np.load(folder / "task.npz"))
    wall, cpu = time.perf_counter(), time.process_time()
    result = program(given)
    masses = np.tensordot(result, given["areas"], ((1, 2), (1, 2)))
    print(time.perf_counter() - wall, time.process_time() - cpu)
    np.save(folder / f"{name}.npy", result[-1])
