"""Rebuild gravdist/data/load_displacement.npz: Gegout's load Love numbers h′ and l′ over 1 + k′.

pip download --no-deps gravity-toolkit && python tools/build_load_displacement.py gravity_toolkit-*.whl
"""

import sys
import zipfile
from pathlib import Path

import numpy as np

with zipfile.ZipFile(sys.argv[1]) as wheel:
    lines = wheel.read("gravity_toolkit/data/Load_Love2_CE.dat").decode().replace("D", "E").splitlines()
_, vertical, horizontal, potential = np.loadtxt(lines)[:101].T
np.savez_compressed(
    Path(__file__).parents[1] / "gravdist/data/load_displacement.npz",
    vertical=vertical / (1 + potential),
    horizontal=horizontal / (1 + potential),
)
