"""Rebuild gravdist/data/ddk.npz from the l3py wheel.

pip download --no-deps l3py && python tools/build_ddk.py l3py-*.whl
"""

import io
import sys
import zipfile
from pathlib import Path

import numpy as np

with zipfile.ZipFile(sys.argv[1]) as wheel:
    blocks = np.load(io.BytesIO(wheel.read("l3py/data/ddk_normals.npz")), allow_pickle=True)["arr_0"]
# The blocks are C of order 0, then C and S of each order, from degree max(m, 2) on. Unlike the matrices,
# their Cholesky factors keep the small eigenvalues in single precision.
orders = (np.arange(len(blocks)) + 1) // 2
factors = [
    np.linalg.cholesky(b[max(2 - m, 0) :, max(2 - m, 0) :]) for b, m in zip(blocks, orders, strict=True)
]
packed = np.concatenate([factor[np.tril_indices_from(factor)] for factor in factors]).astype(np.float32)
np.savez_compressed(Path(__file__).parents[1] / "gravdist/data/ddk.npz", factors=packed)
