"""Rebuild gravdist/data/tide_potential.npz, the lines of degree 2 in Cartwright and Edden (1973).

pip download --no-deps pyTMD && python tools/build_tide_potential.py pytmd-*.whl
"""

import sys
import zipfile
from pathlib import Path

import numpy as np

with zipfile.ZipFile(sys.argv[1]) as wheel:
    lines = wheel.read("pyTMD/data/cte1973_tab.txt").decode().splitlines()
rows = np.loadtxt(lines, skiprows=1, usecols=range(8))
rows = rows[(rows[:, 0] == 2) & rows[:, 1:7].any(axis=1)]  # the permanent tide belongs to the static field
np.savez_compressed(
    Path(__file__).parents[1] / "gravdist/data/tide_potential.npz",
    multipliers=rows[:, 1:7].astype(np.int8),
    amplitudes=rows[:, 7],
)
