from types import SimpleNamespace

import numpy as np
import pytest

from gravdist import read
from gravdist.arrays import norm, rotate, rotate_back
from gravdist.dynamics import OrbitForceSettings
from gravdist.earth.epochs import Epochs
from gravdist.errors import InputError
from gravdist.messages import recorded_warnings
from gravdist.navigation.gps import Constellation, Observations, dual_frequency
from gravdist.navigation.gps.day import day_orbit
from gravdist.navigation.gps.filtering import Noise
from gravdist.navigation.gps.model import wind_up
from gravdist.navigation.gps.points import point_positions
from gravdist.navigation.gps.simulation import Receiver, receive_signals
from gravdist.schema import to_tensor


def solve(trajectory, data, observations=None, orbits=None, **flags):
    """The orbit, its figures and its errors."""
    observed = Observations.of(dual_frequency(data.observations if observations is None else observations))
    constellation = Constellation(data.orbits if orbits is None else orbits, data.clocks)
    flags = {"antenna_offset": Receiver().antenna_offset} | flags
    with recorded_warnings(hold=True) as messages:
        orbit, arcs = day_orbit(observed, constellation, OrbitForceSettings(), **flags)
    times = orbit["time"].values
    error = orbit["position"].values - rotate(Epochs(times).rotation, trajectory.states(times)[0])
    return orbit, {"arcs": arcs, "warnings": messages}, error


def rms(error):
    return np.sqrt(np.mean(norm(error) ** 2))


def longest_seen(data):
    return np.argsort(-data.observations["C1W"].count("time").values)


@pytest.fixture(scope="module")
def clean(flight, recorded):
    return solve(flight[0], recorded)


@pytest.mark.parametrize("kinematic", [False, True])
def test_good_clocks_give_centimetres_and_honest_errors(flight, recorded, clean, kinematic, monkeypatch):
    orbit, figures, error = clean
    if kinematic:  # the search for the noise is the same, and most of the work
        noise = Noise(**figures["arcs"][0]["noise"])
        monkeypatch.setattr("gravdist.navigation.gps.determination.likeliest_noise", lambda _: noise)
        orbit, figures, error = solve(flight[0], recorded, kinematic=True)
    assert rms(error) < (0.04 if kinematic else 0.02)
    weighted = np.linalg.solve(to_tensor(orbit["covariance"].values), error[..., None])[..., 0]
    assert np.mean(weighted * error) < 3
    assert figures["arcs"][0]["formal_error"] < 0.04
    assert ("velocity" in orbit) != kinematic
    assert figures["warnings"] == []
    assert figures["arcs"][0]["cycle_slips"] == 0


def test_outliers_slips_gaps_and_a_missing_satellite_are_handled_and_named(flight, recorded):
    data, (a, b, c, d) = recorded.observations.copy(deep=True), longest_seen(recorded)[:4]
    middle = {k: int(np.median(np.flatnonzero(np.isfinite(data["C1W"].values[k])))) for k in (a, b, c)}
    data["C1W"].values[a, middle[a] - 30] += 3000
    data["L1W"].values[a, middle[a] - 20] += 5
    data["L1W"].values[b, middle[b] - 10 :] += 1  # this and the next: 11 cm, seen in L1 − L2
    data["L2W"].values[b, middle[b] - 10 :] += 1
    data["L1W"].values[c, middle[c] :] += 9  # 3 mm in L1 − L2, so left to the gate
    data["L2W"].values[c, middle[c] :] += 7
    data = data.drop_isel(time=range(190, 208))
    orbit, figures, error = solve(flight[0], recorded, data, recorded.orbits.drop_isel(satellite=d))
    assert len(error) == len(flight[1])
    assert rms(error) < 0.05
    assert figures["arcs"][0]["cycle_slips"] == 2
    assert figures["arcs"][0]["rejected"]["code"] == 1
    assert (orbit["satellites_used"][190:208] == 0).all()
    missing, gap = figures["warnings"]
    assert f"orbit in the SP3 files: observations of G{d + 1:02d}" in missing
    assert "no observations from 2019-09-03 05:31:30 to 2019-09-03 05:34:40" in gap


def test_a_manoeuvre_is_followed_and_named(fly):
    before, tags = fly(20)
    position, velocity = (values[0] for values in before.states(before.end))
    after, later = fly(20, before.end, (position, velocity * (1 + 1e-5)))  # 8 cm/s

    def states(times):
        early = times < before.end
        return np.concatenate([before.states(times[early]), after.states(times[~early])], axis=1)

    whole = SimpleNamespace(states=states)
    data = receive_signals(states, np.append(tags, tags[-1] + (later[1:] - later[0])), Receiver())
    _, figures, error = solve(whole, data)
    assert np.percentile(norm(error), 90) < 0.1
    assert "predicted orbit at 2019-09-03 05:20" in figures["warnings"][-1]


def test_orbits_of_another_day_under_this_date_are_refused(flight, recorded):
    shuffled = recorded.orbits.roll(satellite=7, roll_coords=False)
    with pytest.raises(InputError, match="pseudoranges give a position in orbit at only"):
        solve(flight[0], recorded, orbits=shuffled)


def test_point_positions_need_no_first_guess_and_drop_a_bad_satellite(flight, recorded):
    observations, (trajectory, tags) = Observations.of(dual_frequency(recorded.observations)), flight
    transmitters = Constellation(recorded.orbits, recorded.clocks).transmitters(observations)
    code = observations.code + 500 * (observations.satellite == observations.satellite[0])
    points = point_positions(code, transmitters, np.searchsorted(tags, observations.tags), len(tags))
    error = norm(rotate_back(Epochs(tags).rotation, points.position) - trajectory.states(tags)[0])
    assert points.is_valid.mean() > 0.95
    assert np.median(error) < 3


def test_clock_errors_are_those_of_a_line_through_a_random_walk(recorded):
    times = recorded.clocks["time"].values
    errors = Constellation(recorded.orbits, recorded.clocks).clock_errors(np.array(["G01"]), times)
    assert errors.wander.mean() == pytest.approx(4e-6, rel=0.4)
    coarse = Constellation(recorded.orbits, recorded.orbits).clock_errors(np.array(["G01"]), times[:31])
    variance = [0.0]
    for memory, fresh in zip(coarse.memory[1:, 0], coarse.fresh[1:, 0], strict=True):
        variance.append(memory**2 * variance[-1] + fresh)
    seconds = 30.0 * np.arange(31)
    np.testing.assert_allclose(
        [variance, coarse.whole[:, 0]], [seconds * (900 - seconds) / 900] * 2, atol=1e-6
    )


def test_a_turn_of_the_receiver_winds_the_phase_by_one_cycle():
    angle = np.linspace(0, 2 * np.pi, 13)
    x = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    up = np.tile([0.0, 0.0, 1.0], (13, 1))
    sender = np.tile(np.diag([1.0, -1.0, -1.0]), (13, 1, 1))
    cycles = wind_up(up, sender, np.stack([x, np.cross(up, x), up], axis=1), np.zeros(13, int))
    np.testing.assert_allclose(cycles, -angle / (2 * np.pi), atol=1e-12)


def test_fast_data_are_thinned_without_losing_a_loss_of_lock(recorded):
    data = recorded.observations.copy(deep=True)
    data["time"] = data["time"][0].values + np.arange(data.sizes["time"]) * np.timedelta64(1, "s")
    data["L2W_slip"].values[:], data["L1W_slip"].values[:] = False, False
    data["L2W_slip"].values[longest_seen(recorded)[0], 13] = True
    thinned = dual_frequency(data)
    assert thinned.sizes["time"] == 24
    assert np.argwhere(thinned["slip"].values).tolist() == [[longest_seen(recorded)[0], 2]]


def test_one_frequency_is_refused(recorded):
    with pytest.raises(InputError, match="no GPS code on L2; it has C1W L1W L2W"):
        dual_frequency(recorded.observations.drop_vars("C2W"))


def test_real_pseudoranges_meet_the_reference_orbit(real_data):
    folder = real_data / "grace_2010-07-27"
    data = dual_frequency(read(folder / "GRCB2080.10D.xz").isel(time=slice(1000)))
    observations, products = Observations.of(data), read(folder / "COD*")
    transmitters = Constellation(products, products, read(folder / "igs05_1627.atx.xz")).transmitters(
        observations
    )
    epoch = np.searchsorted(data["time"].values, observations.tags)
    points = point_positions(observations.code, transmitters, epoch, 1000)
    truth = 1e3 * np.loadtxt(folder / "grcb_truth.csv.xz", delimiter=",", usecols=(2, 3, 4), max_rows=1000)
    assert np.median(norm(points.position - truth)) < 1.65


@pytest.mark.validation
def test_a_simulated_day_with_good_clocks_is_within_2_cm(fly):
    trajectory, tags = fly(1440, "2019-09-03")
    data = receive_signals(trajectory.states, tags, Receiver())
    for flags, limit in (({"antenna_offset": None}, 0.0055), ({"kinematic": True}, 0.02)):
        _, figures, error = solve(trajectory, data, **flags)
        print(f"{flags}: {rms(error):.4f} m, formally {figures['arcs'][0]['formal_error']:.4f}")
        assert rms(error) < limit
        assert figures["arcs"][0]["antenna_height"]["value"] == pytest.approx(0.45, abs=0.01)
