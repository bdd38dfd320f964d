from dataclasses import dataclass

import numpy as np
import pytest

import gravdist
from gravdist.dynamics import Force, ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.quaternions import from_matrix
from gravdist.earth.time import seconds_since
from gravdist.observations.line_of_sight import QUANTITIES, line_of_sight
from gravdist.schema import series
from tests import missions
from tests.missions import config, in_formal_errors, rms, stored, truth

DEGREE, DAYS = 16, 3
RATE, ORBIT = 2e-7, 0.02


@pytest.fixture(scope="module")
def flight():
    return missions.fly(truth(DEGREE), DAYS)


def pair(
    flight, folder, kind="range-rate", noise=RATE, orbit_noise=ORBIT, stride=2, ranging=None, **settings
):
    ranging = flight.ranging(kind.replace("-", "_"), noise) if ranging is None else ranging
    orbits = [stored(flight.orbit(k, orbit_noise, stride), folder / f"{k}.zarr") for k in range(2)]
    return {"kind": kind, "ranging": stored(ranging, folder / "ranging.zarr"), "orbits": orbits, **settings}


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_line_of_sight_derivatives_match_differences(quantity):
    state = np.array([[2e5, 3e4, -1e4, 1.0, 250.0, 3.0, -0.28, 0.01, 0.02]])
    steps = np.diag(np.repeat([1.0, 1e-3, 1e-6], 3))
    differences = (line_of_sight(state + steps, quantity)[0] - line_of_sight(state - steps, quantity)[0]) / 2
    np.testing.assert_allclose(
        line_of_sight(state, quantity)[1][0] * steps.diagonal(), differences, 1e-6, 1e-15
    )


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("range-rate", {"sigma": RATE, "orbit_sigma": ORBIT}),
        ("range", {"sigma": 1e-6, "orbit_sigma": ORBIT}),
        ("range-acceleration", {"sigma": 1e-8, "orbit_sigma": ORBIT}),
        ("range-acceleration", {"sigma": 1e-8}),
    ],
)
def test_without_noise_the_truth_comes_back_from_the_ellipsoid(tmp_path, client, flight, kind, settings):
    group = pair(flight, tmp_path, kind, 0.0, 0.0, **settings)
    with pytest.warns(gravdist.GravdistWarning, match="formal errors are too large"):
        result = gravdist.recover(config(DEGREE, group, reference="normal"), tmp_path / "out", client)
    assert (result.field - truth(DEGREE)).cumulative_geoid() < 1e-5
    assert result.summary["arcs"] == 48 * DAYS


def test_fast_path_equals_the_uncompressed_one(tmp_path, client, flight):
    ranging = flight.ranging("range_rate", RATE)
    ranging = ranging.isel(time=missions.with_gaps(seconds_since(flight.times, missions.START)))
    group = pair(flight, tmp_path, stride=6, ranging=ranging, sigma=RATE, orbit_sigma=ORBIT)
    fast, slow = (
        gravdist.recover(config(DEGREE, group, fast_path=fast), tmp_path / f"{fast}", client)
        for fast in (True, False)
    )
    assert np.abs(in_formal_errors(slow.field, fast.field)).max() < 1e-3
    assert 0.8 < rms(in_formal_errors(fast.field, truth(DEGREE))) < 1.25
    assert fast.summary["passes"] == 1


def test_a_sigma_misstated_tenfold_is_named_and_variance_components_find_it(tmp_path, client, flight):
    group = pair(flight, tmp_path, sigma=RATE / 10, orbit_sigma=ORBIT)
    with pytest.warns(gravdist.GravdistWarning, match="times the stated sigma"):
        gravdist.recover(config(DEGREE, group, variance_components=False), tmp_path / "out", client)
    result = gravdist.recover(config(DEGREE, group, variance_components=True), tmp_path / "out", client)
    channels = result.summary["groups"][0]["channels"]
    assert channels["range-rate"]["sigma"] == pytest.approx(RATE, rel=0.08)
    assert channels["radial"]["sigma"] == pytest.approx(ORBIT, rel=0.08)
    assert 0.8 < rms(in_formal_errors(result.field, truth(DEGREE))) < 1.25


@dataclass
class Push(Force):
    """A surface force along the orbit's own axes that no polynomial per arc describes."""

    phase: float
    name = "push"

    def in_body_axes(self, times):
        angle = seconds_since(times, missions.START)[:, None] / [150.0, 230.0, 410.0] + self.phase
        return np.array([-2e-7, 2e-8, 3e-8]) * (1 + 0.5 * np.sin(angle))

    def acceleration(self, epochs, position, velocity):
        return np.einsum("nji,nj->ni", orbital_rotation(position, velocity), self.in_body_axes(epochs.times))


@pytest.fixture(scope="module")
def pushed(tmp_path_factory):
    """A flight under tides and surface forces, with the files of its miscalibrated accelerometers."""
    folder, pushes = tmp_path_factory.mktemp("pushed"), [Push(0.0), Push(0.3)]
    tides = build_forces(ForceSettings(enabled=("sun", "moon", "solid_tides")), truth(DEGREE))
    flight = missions.fly(truth(DEGREE), DAYS, [[*tides, push] for push in pushes])
    accelerometers, attitudes, times = [], [], missions.epochs(np.arange(DAYS * 86_400.0))
    for k, push in enumerate(pushes):
        measured = series(
            times, acceleration=push.in_body_axes(times) * [0.96, 1.02, 0.97] + [1e-6, -2e-5, 5e-7]
        )
        axes = orbital_rotation(flight.position[k], flight.velocity[k]).swapaxes(1, 2)
        accelerometers.append(stored(measured, folder / f"accelerometer{k}.zarr"))
        attitudes.append(
            stored(series(flight.times, quaternion=from_matrix(axes)), folder / f"attitude{k}.zarr")
        )
    return flight, accelerometers, attitudes


def with_tides(*arguments, **settings):
    return config(*arguments, **settings) | {"forces": {"enabled": ["sun", "moon", "solid_tides"]}}


@pytest.mark.parametrize(
    "stated",
    [{"sigma": RATE, "orbit_sigma": ORBIT}, pytest.param({}, marks=pytest.mark.validation)],
    ids=["stated", "estimated"],
)
def test_errors_stay_true_with_accelerometer_errors_gaps_and_outliers(tmp_path, client, pushed, stated):
    flight, accelerometers, attitudes = pushed
    ranging, random = flight.ranging("range_rate", RATE), np.random.default_rng(5)
    spiked = random.random(len(flight.times)) < 1e-3
    ranging.range_rate.values[spiked] += RATE * 10 ** random.uniform(1, 5, spiked.sum())
    ranging = ranging.isel(time=missions.with_gaps(seconds_since(flight.times, missions.START)))
    group = pair(
        flight, tmp_path, ranging=ranging, accelerometers=accelerometers, attitudes=attitudes, **stated
    )
    result = gravdist.recover(with_tides(DEGREE, group), tmp_path / "out", client)
    assert 0.8 < rms(in_formal_errors(result.field, truth(DEGREE))) < 1.25
    assert result.summary["groups"][0]["channels"]["range-rate"]["outliers"] == pytest.approx(
        spiked.sum(), abs=6
    )


@pytest.mark.parametrize("kind", ["energy", "positions"])
def test_one_orbit_with_an_accelerometer_gives_the_truth(tmp_path, client, pushed, kind):
    flight, accelerometers, attitudes = pushed
    orbit = stored(flight.orbit(0, stride=2), tmp_path / "orbit.zarr")
    group = {"kind": kind, "orbit": orbit, "sigma": 0.01}
    measured = group | {"accelerometer": accelerometers[0], "attitude": attitudes[0]}
    with_it, without = (
        (
            gravdist.recover(with_tides(DEGREE, g), tmp_path / "out", client).field - truth(DEGREE)
        ).cumulative_geoid()
        for g in (measured, group)
    )
    assert with_it < 1e-4 < without / 10


def test_poor_orbits_with_spikes_still_linearise_well(tmp_path, client, flight):
    group = pair(flight, tmp_path, orbit_noise=10.0, sigma=RATE, orbit_sigma=10.0)
    orbit = flight.orbit(0, 10.0, 2)
    orbit.position.values[100::1500] += 3000.0
    stored(orbit, tmp_path / "0.zarr")
    result = gravdist.recover(config(DEGREE, group), tmp_path / "out", client)
    assert 0.8 < rms(in_formal_errors(result.field, truth(DEGREE))) < 1.25


def test_missing_orbit_days_are_named_before_any_work(tmp_path, client, flight):
    group = pair(flight, tmp_path, sigma=RATE, orbit_sigma=ORBIT)
    stored(flight.orbit(1).isel(time=slice(17_280)), tmp_path / "1.zarr")
    with pytest.raises(
        gravdist.InputError, match=r"(?s)1\.zarr covers 2019-09-03.*observations\[0\]\.orbits\[1\]"
    ):
        gravdist.recover(config(DEGREE, group), tmp_path / "out", client)


def test_a_bad_arc_stops_the_run_unless_it_may_be_left_out(tmp_path, client, flight):
    ranging = flight.ranging("range_rate", RATE)
    ranging.range_rate.values[7200:7560] *= -1
    group = pair(flight, tmp_path, ranging=ranging, sigma=RATE, orbit_sigma=ORBIT)
    with pytest.raises(gravdist.InputError, match=r"(?s)2019-09-03 10:00:00.*sign.*skip_bad_arcs"):
        gravdist.recover(config(DEGREE, group), tmp_path / "out", client)
    with pytest.warns(gravdist.GravdistWarning, match="left out 1 stretch from 2019-09-03 10:00:00"):
        result = gravdist.recover(
            config(DEGREE, group, run={"skip_bad_arcs": True}), tmp_path / "out", client
        )
    assert result.summary["arcs"] == 48 * DAYS - 1
