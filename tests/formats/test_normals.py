import gzip
import lzma

import numpy as np
import pytest
import xarray as xr

from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import load_field, read_normals, write_normals, write_zarr

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["SN 2 -- 1", "STAX 7090 A 1", "CN 2 -- 0", "CN 2 -- 1", "XPO ---- -- 1"]
DESIGN, OBSERVED = np.split(np.random.default_rng(0).normal(size=(40, 6)), [5], axis=1)


def sinex():
    """The lower triangle of a problem with three Stokes coefficients among five parameters."""
    matrix, vector = DESIGN.T @ DESIGN, (DESIGN.T @ OBSERVED).ravel()
    leads = [f"{index + 1} {name} 19:256:00000 ---- 2" for index, name in enumerate(NAMES)]
    blocks = {
        "FILE/COMMENT": [
            "earth_gravity_constant 3.986004418D+14",
            "radius 6378137.0",
            "tide_system zero_tide",
        ],
        "SOLUTION/STATISTICS": [
            "NUMBER OF OBSERVATIONS 40",
            "NUMBER OF DEGREES OF FREEDOM 31",
            f"WEIGHTED SQUARE SUM OF O-C {(OBSERVED**2).sum()}",
        ],
        "SOLUTION/APRIORI": [f"{lead} {index}.0 0.0" for index, lead in enumerate(leads)],
        "SOLUTION/NORMAL_EQUATION_VECTOR": [f"{lead} {v}" for lead, v in zip(leads, vector, strict=True)],
        "SOLUTION/NORMAL_EQUATION_MATRIX L": [
            f"{i + 1} {j + 1} {' '.join(map(str, matrix[i, : i + 1][j : j + 3]))}"
            for i in range(5)
            for j in range(0, i + 1, 3)
        ],
    }
    body = "".join(
        f"+{k}\n*a comment\n" + "".join(f" {row}\n" for row in v) + f"-{k}\n" for k, v in blocks.items()
    )
    return f"%=SNX 2.02 ABC 20:001:00000 ABC 19:244:00000 19:273:86370 C 00005 2\n{body}%ENDSNX\n"


def test_other_parameters_are_eliminated(saved):
    data = read_normals(saved(sinex()))
    solution, square_sum = np.linalg.lstsq(DESIGN, OBSERVED.ravel())[:2]
    step = np.linalg.solve(data.matrix.values, data.right_hand_side.values)
    np.testing.assert_allclose(step, solution[[2, 3, 0]], rtol=1e-12)
    assert data.attrs["square_sum"] - step @ data.right_hand_side.values == pytest.approx(square_sum[0])
    assert (data.apriori.values.tolist(), data.is_sine.values.tolist()) == ([2, 3, 0], [False, False, True])
    assert (data.observations, data.eliminated, data.gm, data.tide_system) == (
        40,
        6,
        3.986004418e14,
        "zero_tide",
    )


def test_round_trip_from_a_run(saved, tmp_path, command):
    data = read_normals(saved(sinex()))
    write_zarr(load_field("egm96", 2).to_dataset(), tmp_path / "run.zarr")
    write_zarr(data, tmp_path / "run.zarr", "normals")
    xr.testing.assert_identical(read_normals(tmp_path / "run.zarr"), data)
    for name in ("a.snx.gz", "a.gfc"):
        assert command("convert", tmp_path / "run.zarr", tmp_path / name)[0] == 0
    back = read_normals(tmp_path / "a.snx.gz")
    xr.testing.assert_allclose(back, data, rtol=1e-14)
    assert back.attrs == data.attrs
    assert (back.start, back.end) == ("2019-09-01 00:00:00", "2019-09-30 23:59:30")
    assert b" CN        2 --    0 19:258:86385 " in gzip.decompress((tmp_path / "a.snx.gz").read_bytes())
    assert load_field(tmp_path / "a.gfc").c[2, 2] == load_field("egm96").c[2, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("%ENDSNX\n", "", "cut off"), (" 5 4 ", " 5 5 ", "beyond the 5"), (" 2.0 0.0", " x 0.0", "line 18")],
)
def test_faults(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_normals(saved(sinex().replace(old, new)))


def test_solving_real_normals_gives_their_estimate(real_data, tmp_path):
    file = real_data / "normals" / "normals_swarm1_2013-11.snx.txt.xz"
    with pytest.warns(GravdistWarning, match="does not state GM"):
        data = read_normals(file)
    theirs = lzma.decompress(file.read_bytes()).decode()
    rows = theirs.split("SOLUTION/ESTIMATE")[1].splitlines()[2:-1]
    estimate, sigma = np.array([row.split()[-2:] for row in rows], dtype=float).T
    assert (
        np.abs((np.linalg.solve(data.matrix.values, data.right_hand_side.values) - estimate) / sigma).max()
        < 1e-9
    )
    assert (data.observations, data.eliminated) == (111390, 0)
    write_normals(data, tmp_path / "a.snx")
    ours = (tmp_path / "a.snx").read_text()
    for block in ("NORMAL_EQUATION_VECTOR", "NORMAL_EQUATION_MATRIX"):
        lines = (
            text.replace("13:332", "00:000").split(block)[1].splitlines()[-400:] for text in (ours, theirs)
        )
        assert next(lines) == next(lines)
