import numpy as np
import pytest
import xarray as xr

from gravdist import GravdistWarning, InputError, read
from gravdist.formats import merge, to_frame, write
from gravdist.schema import diagonal_covariance, series, to_components, to_tensor

TIMES = np.datetime64("2021-03-04", "ns") + np.arange(4) * np.timedelta64(3, "h")
POSITION = np.array([[7e6, 0, 0], [0, 7e6, 0], [4e6, 4e6, 4e6], [-5e6, 1e6, 5e6]])


def radial_errors(position):
    """A covariance that is known in any frame: 3 cm along the radius and 1 cm across it."""
    up = position / np.linalg.norm(position, axis=-1, keepdims=True)
    return to_components(1e-4 * np.eye(3) + 8e-4 * up[:, :, None] * up[:, None, :])


def orbit(rows=slice(None), shift=0.0, scale=1.0):
    covariance = None if scale is None else scale * radial_errors(POSITION)[rows]
    return series(TIMES[rows], frame="ITRS", position=POSITION[rows] + shift, covariance=covariance)


def test_the_covariance_rotates_with_the_orbit():
    inertial = to_frame(orbit(), "GCRS")
    np.testing.assert_allclose(inertial["covariance"], radial_errors(inertial["position"].values), atol=1e-17)
    np.testing.assert_allclose(to_frame(inertial, "ITRS")["covariance"], orbit()["covariance"], atol=1e-17)


@pytest.mark.parametrize("suffix", ["csv", "zarr"])
def test_covariances_and_flags_survive_a_file(tmp_path, suffix):
    data = orbit().assign(manoeuvre=("time", [False, True, False, False]))
    write(data, tmp_path / f"a.{suffix}")
    xr.testing.assert_identical(read(tmp_path / f"a.{suffix}"), data)


@pytest.mark.parametrize("names", ["sigma_x [mm],sigma_y [mm],sigma_z [mm]", "sx_mm,sy_mm,sz_mm"])
def test_sigmas_alone_are_a_diagonal(tmp_path, names):
    (tmp_path / "a.csv").write_text(f"time,x,y,z,{names}\n2021-03-04T00:00:00,7e6,0,0,10,20,30\n")
    tensor = to_tensor(read(tmp_path / "a.csv")["covariance"].values)
    np.testing.assert_allclose(tensor[0], np.diag([1e-4, 4e-4, 9e-4]))
    assert np.isnan(diagonal_covariance(np.full(3, np.nan))).all()


@pytest.mark.parametrize(
    ("names", "cells", "cause"), [("sx,sy", "1,1", "sigma_z is missing"), ("sx,sy,sz", "1,-1,1", "negative")]
)
def test_wrong_sigmas_are_refused(tmp_path, names, cells, cause):
    (tmp_path / "a.csv").write_text(f"time,x,y,z,{names}\n2021-03-04T00:00:00,7e6,0,0,{cells}\n")
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "a.csv")


@pytest.mark.parametrize("first", [1.0, None])
def test_a_merged_covariance_belongs_to_the_position_kept(first):
    with pytest.warns(GravdistWarning, match="values of position that differ by 0.01 m"):
        merged = merge([orbit(slice(3), scale=first), orbit(slice(2, 4), 0.01, 4.0)])
    scales = np.array([first, first, first, 4.0], dtype=float)
    np.testing.assert_array_equal(merged["covariance"], scales[:, None] * radial_errors(POSITION))
    assert merged["covariance"].attrs["units"] == "m^2"
