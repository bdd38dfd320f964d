from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist.dynamics import Force
from gravdist.earth.time import seconds_since
from gravdist.estimation import Channel
from gravdist.estimation.weighting import decorrelated
from gravdist.observations.covariances import epoch_weights
from gravdist.observations.positions import Positions
from gravdist.observations.series import Series, Span
from gravdist.schema import series, to_components
from tests import missions, pair_mission
from tests.missions import config, in_formal_errors, rms, truth
from tests.pair_mission import BIAS, DRAGS, SCALE, Noise, observations

DEGREE, SERIAL = 6, {"workers": 0, "quiet": True}
GAP = np.arange(3000, 3900)  # 75 minutes without ranging
WHITE = {"sigma": 2e-7, "orbit_sigma": 0.02}


@pytest.fixture(scope="module")
def flight():
    return pair_mission.fly(truth(DEGREE), 0.5)


@pytest.fixture(scope="module")
def solved(flight, tmp_path_factory):
    group = observations(flight, Noise(poor_share=0.25), name="pair", calibration={"matrix": "full"})
    group["ranging"].range_rate.values[100] += 1e-4
    group["ranging"] = group["ranging"].drop_isel(time=GAP)
    return gravdist.recover(config(DEGREE, group), tmp_path_factory.mktemp("linked"), **SERIAL)


def test_one_arc_bridges_a_gap_and_its_errors_are_as_stated(solved):
    (group,) = solved.summary["groups"]
    assert (group["linked_arcs"], group["arcs"], group["breaks"], solved.summary["converged"]) == (
        1,
        24,
        [],
        True,
    )
    assert group["channels"]["radial"]["sigma"] == pytest.approx(0.02, rel=0.03)  # of the good positions
    assert 0.7 < rms(in_formal_errors(solved.field, truth(DEGREE))) < 1.3


def test_the_store_holds_residuals_orbits_and_calibration(solved, flight):
    def stored(name):
        return xr.open_zarr(f"{solved.out}/run.zarr", group=f"{name}/pair").compute()

    residuals = stored("residuals")
    xr.testing.assert_equal(residuals, solved.residuals["pair"])
    assert (residuals.time.values == flight.times).all() and residuals.range_rate[GAP].isnull().all()
    assert float(residuals.range_rate_rejected[100]) == pytest.approx(1e-4, rel=0.01)
    assert float(residuals.range_rate.std()) == pytest.approx(1.15e-7, rel=0.05)
    assert rms(stored("orbits").position.values - flight.position) < 0.002
    calibration = stored("calibration").sel(satellite="a", axis="x")
    true = DRAGS[0].in_body_axes(calibration.time.values)
    np.testing.assert_allclose(calibration.scale.sel(reading="x"), SCALE[0], atol=0.005)
    calibrated = np.sum(calibration.scale.values * (true - BIAS) / SCALE, axis=1) + calibration.bias.values
    np.testing.assert_allclose(calibrated, true[:, 0], atol=1e-9)


def white_pair(flight, **settings):
    orbits = [flight.orbit(k, 0.02, stride=6) for k in range(2)]
    return {"kind": "range-rate", "ranging": flight.ranging("range_rate", 2e-7), "orbits": orbits, **settings}


def test_all_solvers_agree_and_linking_beats_independent_arcs():
    group = white_pair(missions.fly(truth(DEGREE), 0.5), **WHITE)
    linked, iterative, independent = (
        gravdist.recover(config(DEGREE, group | more, solver=solver), None, **SERIAL)
        for solver, more in (("direct", {}), ("iterative", {}), ("direct", {"arc_minutes": 30}))
    )
    assert np.abs(in_formal_errors(linked.field, iterative.field)).max() < 1e-3
    assert (linked.summary["passes"], independent.summary["groups"][0]["linked_arcs"]) == (1, 0)
    assert linked.summary["geoid_formal_error_m"] < independent.summary["geoid_formal_error_m"] / 5


@pytest.mark.validation
def test_white_weights_on_coloured_gradients_do_not_pass_for_process_noise_in_the_orbit():
    flight = missions.fly(truth(16), 2, step=10.0, height=260e3)
    data = missions.lnof_gradients(truth(16), np.arange(0, 2 * 86_400, 10.0))
    data.gradients.values += missions.red_noise(data.gradients.shape, 3e-13, corner=1e-2, step=10.0)
    orbit = {"kind": "positions", "orbit": flight.orbit(0, 0.02), "sigma": 0.02}
    result = gravdist.recover(config(16, {"kind": "gradients", "files": data}, orbit), None, **SERIAL)
    assert result.summary["converged"] and result.summary["passes"] <= 4
    assert max(result.summary["groups"][1]["process_noise"].values()) < 1e-11


@dataclass
class Burn(Force):
    """2 cm/s along the track, over some minutes around 05:15."""

    name = "burn"

    def acceleration(self, epochs, position, velocity):
        minutes = (seconds_since(epochs.times, missions.START) - 18_900) / 60
        return velocity / 7600 * (0.02 / 60 * np.exp(-(minutes**2) / 2) / np.sqrt(2 * np.pi))[:, None]


@pytest.mark.validation
def test_an_arc_breaks_by_itself_at_a_manoeuvre():
    result = gravdist.recover(
        config(12, white_pair(missions.fly(truth(12), 2, [[Burn()], []]))), None, **SERIAL
    )
    assert (result.summary["groups"][0]["breaks"], result.summary["converged"]) == (
        ["2019-09-03 05:00:00"],
        True,
    )
    assert rms(in_formal_errors(result.field, truth(12))) < 1.25
    assert (result.field - truth(12)).cumulative_geoid() < 3e-4  # twice the error without a manoeuvre


def test_an_arc_ends_at_a_flagged_manoeuvre_and_at_a_long_gap_in_the_accelerometer():
    times = missions.epochs(np.arange(0, 86_400, 10.0))
    flags, sensed = np.arange(len(times)) == 1000, np.delete(times, slice(5000, 5100))
    data = {
        "orbit": Series(times, {"position": np.zeros((len(times), 3)), "manoeuvre": flags}, {}),
        "accelerometer": Series(sensed, {}, {}),
    }
    settings = Positions(kind="positions", orbit="any")
    chunks = dict(settings.cut(data, Span(times[0], times[-1]), times[0]))
    starts = [seconds_since(arc.start, times[0]) for arc in dict.fromkeys(chunks.values())]
    assert starts == [0, 10_000, 50_990]
    assert all(300 <= chunk.seconds <= 2100 for chunk in chunks)


def test_epoch_covariances_whiten_the_errors_that_they_describe():
    random, count = np.random.default_rng(0), 20_000
    roots = random.normal(size=(count, 3, 3)) + 3 * np.eye(3)
    covariance = to_components(roots @ roots.swapaxes(1, 2))
    orbit = Series.of(series(missions.epochs(np.arange(count)), frame="GCRS", covariance=covariance))
    weights = epoch_weights(orbit, np.tile(np.eye(3), (count, 1, 1)), typical=1.0)
    errors = (roots @ random.normal(size=(count, 3, 1))).swapaxes(0, 1)
    channels = [
        Channel("", None, None, None, 0.0, scale=scale, regression=factors) for scale, factors in weights
    ]
    white = [block[:, 0] / c.scale for c, block in zip(channels, decorrelated(channels, errors), strict=True)]
    np.testing.assert_allclose(np.cov(white), np.eye(3), atol=0.03)


@pytest.mark.parametrize(("scatter", "sigma"), [(3e-4, None), (3e-4, 0.02), (3e-3, 0.02)])
def test_smooth_positions_carry_the_same_weight_at_any_sampling(scatter, sigma):
    settings = Positions(kind="positions", orbit="any", sigma=sigma)
    for step in (1.0, 30.0):
        floor = settings.channel_policy("radial", scatter, step, rescale=False, is_alone=False).floor
        assert floor / np.sqrt(300 / step) == pytest.approx(0.02)


def test_one_smooth_axis_marks_all_three_as_correlated(flight):
    orbit = flight.orbit(0)
    up = orbit.position.values / np.linalg.norm(orbit.position.values, axis=1, keepdims=True)
    noise = np.random.default_rng(0).normal(size=(len(up), 4))
    orbit.position.values += 0.005 * noise[:, :3] + 0.015 * noise[:, 3:] * up  # as GPS is poorest in height
    group = {"kind": "positions", "orbit": orbit, "sigma": 0.02}
    channels = gravdist.recover(config(4, group, reference=truth(DEGREE)), None, **SERIAL).summary["groups"][
        0
    ]["channels"]
    assert [channel["sigma"] for channel in channels.values()] == pytest.approx([0.02 * np.sqrt(60)] * 3)


def test_a_sigma_in_the_wrong_unit_is_named_or_corrected():
    data = missions.lnof_gradients(truth(DEGREE), np.arange(0, 86_400, 60.0), 3e-13)
    group = {"kind": "gradients", "files": data, "sigma": 3e-10}
    with pytest.warns(gravdist.GravdistWarning, match=r"are 0\.00\d+ times the stated sigma"):
        gravdist.recover(config(DEGREE, group), None, **SERIAL)
    result = gravdist.recover(config(DEGREE, group, variance_components=True), None, **SERIAL)
    assert result.summary["groups"][0]["channels"]["zz"]["sigma"] == pytest.approx(3e-13, rel=0.05)
