import numpy as np
import pytest
import xarray as xr

import gravdist

MONTHS = np.delete(np.arange(240), np.r_[30:33, 100:105, 180:192])
TIME = (np.datetime64("2002-01") + MONTHS).astype("datetime64[ns]") + np.timedelta64(15, "D")
YEARS = (TIME - np.datetime64("2000-01-01")) / np.timedelta64(31_557_600, "s")


def fit(values, time=TIME, **options):
    return gravdist.fit_trend(
        xr.DataArray(values, {"time": time}, ("time", "case")[: values.ndim]), **options
    )


def test_planted_terms_come_back():
    found = fit(
        5 - 3 * YEARS + 2 * np.cos(2 * np.pi * (YEARS - 0.25)) + 0.5 * np.cos(4 * np.pi * (YEARS - 0.1))
    )
    expected = {"trend": -3, "annual_amplitude": 2, "annual_phase": 91.3125}
    expected |= {"semiannual_amplitude": 0.5, "semiannual_phase": 36.525}
    assert {key: float(found[key]) for key in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("correlation", "white"), [(0.0, 0.0), (0.8, 0.0), (0.9, 1.0)])
def test_the_error_of_the_trend_is_its_scatter_in_correlated_noise(correlation, white):
    random = np.random.default_rng(0)
    covariance = correlation ** np.abs(MONTHS[:, None] - MONTHS) + white * np.eye(len(MONTHS))
    found = fit(np.linalg.cholesky(covariance) @ random.normal(size=(len(MONTHS), 2000)))
    assert float((found.trend / found.trend_sigma).std()) == pytest.approx(1, abs=0.2)
    assert float((abs(found.trend) < 2 * found.trend_sigma).mean()) == pytest.approx(0.954, abs=0.04)


def test_two_epochs_give_a_trend_whose_error_follows_from_theirs():
    step = YEARS[1] - YEARS[0]
    assert np.isnan(fit(np.array([0.0, 1.0]), TIME[:2]).trend_sigma)
    found = fit(np.array([0.0, 1.0]), TIME[:2], sigma=xr.DataArray(0.1))
    assert (found.trend, found.trend_sigma) == pytest.approx((1 / step, 0.1 * np.sqrt(2) / step))
    assert "annual_amplitude" not in found
