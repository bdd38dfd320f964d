import warnings

import numpy as np
import pyshtools
import pytest
from scipy.signal import savgol_filter

import gravdist
from gravdist.harmonics import GravityField, Layout
from gravdist.mass.series import coefficients
from tests.mass.planted import monthly, noise


def test_ddk2_reproduces_a_published_pair(real_data):
    with warnings.catch_warnings(action="ignore"):  # that the files state no constants
        before, after = (
            gravdist.load_series(real_data / f"monthly/auxiliary/GSM*lmax60{end}.xz") for end in ("in", "out")
        )
    expected = coefficients(after)
    difference = coefficients(gravdist.filter_series(before, "DDK2")) - expected
    assert np.abs(difference).max() < 1e-6 * np.abs(expected).max()


def test_destriping_removes_a_savitzky_golay_fit_from_each_parity():
    values = noise(2, 40)
    found = coefficients(gravdist.filter_series(monthly(values), "destripe"))
    np.testing.assert_array_equal(found[..., :5], values[..., :5])
    for order, window in ((10, 13), (15, 7), (25, 5)):
        for first in (order, order + 1):
            own = values[:, :, first::2, order]
            expected = own - savgol_filter(own, window, 2)
            np.testing.assert_allclose(found[:, :, first::2, order], expected, atol=1e-22)


def test_smoothed_water_heights_agree_with_pyshtools_and_the_load_love_numbers(real_data):
    values, n = noise(1, 30), np.arange(31)
    love = np.loadtxt(real_data / "monthly/auxiliary/PREM-LLNs-truncated.dat.xz", skiprows=1, max_rows=30)
    # The Gaussian's spectrum by quadrature.
    nodes, weights = np.polynomial.legendre.leggauss(400)
    bell = weights * 0.5 ** ((1 - nodes) / (1 - np.cos(500e3 / GravityField.radius)))
    spectrum = bell @ np.polynomial.legendre.legvander(nodes, 30) / bell.sum()
    factors = GravityField.radius * 5.517 / 3 * (2 * n + 1) / (1 + np.r_[0, love[:, 3]]) * spectrum
    found = gravdist.grid_series(gravdist.filter_series(monthly(values), "gaussian:500km"), step=10)[0]
    latitude, longitude = np.meshgrid(found.latitude, found.longitude, indexing="ij")
    expected = pyshtools.expand.MakeGridPoint(
        values[0] * factors[:, None], latitude.ravel(), longitude.ravel()
    )
    np.testing.assert_allclose(found.values.ravel(), expected, atol=2e-3 * np.abs(expected).max())


def test_vdk_is_the_regularised_solution_of_the_normals():
    layout, values, random = Layout(6), noise(2, 6), np.random.default_rng(1)
    designs = 1e6 * random.normal(size=(2, 200, len(layout)))
    normals = [
        gravdist.Normals(a.T @ a, np.zeros(len(layout)), gravdist.load_field("egm96", 6)) for a in designs
    ]
    found = coefficients(gravdist.filter_series(monthly(values), "vdk3", normals))
    for design, given, filtered in zip(designs, values, found, strict=True):
        rows = np.vstack([design, np.diag(1e6 * layout.degrees**2.0)])
        expected = np.linalg.lstsq(rows, np.r_[design @ layout.pack(*given), np.zeros(len(layout))])[0]
        np.testing.assert_allclose(layout.pack(*filtered), expected, rtol=1e-9)


@pytest.mark.parametrize(("name", "cause"), [("ddk9", "no filter 'ddk9'"), ("vdk3", "none for 2010-01-01")])
def test_a_filter_that_cannot_be_applied_is_refused(name, cause):
    with pytest.raises(gravdist.InputError, match=cause):
        gravdist.filter_series(monthly(noise(2, 6)), name)


@pytest.mark.validation
def test_a_real_month_agrees_with_gravity_toolkit(real_data):
    toolkit = pytest.importorskip("gravity_toolkit")
    series = gravdist.correct_series(gravdist.load_series(real_data / "monthly/csr"))
    month, latitude, longitude = coefficients(series)[8], np.arange(-89.5, 90), np.arange(-179.5, 180)
    destriped = toolkit.destripe_harmonics(*month, LMAX=96)
    theirs = np.array([destriped["clm"], destriped["slm"]])
    ours = coefficients(gravdist.filter_series(series, "destripe"))[8]
    to_water = toolkit.units(lmax=96).harmonic(*toolkit.load_love_numbers(96, REFERENCE="CF")).cmwe / 100
    smoothed = theirs * (to_water * 2 * np.pi * toolkit.gauss_weights(300, 96))[:, None]
    heights = toolkit.harmonic_summation(*smoothed, longitude, latitude, LMAX=96).T
    grid = gravdist.grid_series(gravdist.filter_series(series, "destripe+gauss300"))[8].values
    differences = [np.abs(a - b).max() / np.abs(b).max() for a, b in ((ours, theirs), (grid, heights))]
    print("destriping {:.0e}, smoothed water height {:.1e}".format(*differences))
    assert differences[0] < 1e-10 and differences[1] < 5e-3  # its Earth is smaller by 0.1 %
