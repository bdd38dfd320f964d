import json
import tempfile
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist.arrays import norm
from gravdist.errors import InputError
from gravdist.formats import to_frame, write
from gravdist.jobs.config import load_config
from gravdist.jobs.init import template
from gravdist.jobs.simulate.job import _launch as launch
from gravdist.simulation import mission
from gravdist.simulation.noise import NoiseSource
from gravdist.simulation.settings import SimulateConfig

LEADER = {"name": "a", "position": [6828136.3, 0.0, 0.0], "velocity": [0.0, 133.3, 7639.3]}
PAIR = {
    "run": {"start": "2019-09-03T00:00:00", "days": 0.125, "step": 10},
    "forces": {"max_degree": 8, "enabled": []},
    "satellites": [LEADER, {"name": "b", "separation": 100e3}],
}


@pytest.fixture
def run(client, tmp_path, monkeypatch):
    monkeypatch.setattr(mission, "_INTERVAL_EPOCHS", 540)

    def simulate(**changes):
        return gravdist.simulate(PAIR | changes, tmp_path, client).summary

    return simulate


def test_a_pair(run, tmp_path):
    summary = run()
    a, b, ranging = (gravdist.read(tmp_path / f"{name}.zarr") for name in ("a", "b", "ranging-a-b"))
    assert a.attrs["frame"] == "GCRS"
    assert a["position"].values[0].tolist() == LEADER["position"]
    assert (np.diff(a["time"]) == np.timedelta64(10, "s")).all()
    assert summary["results"]["a"]["epochs"] == 1081
    assert np.abs(a["position_itrs"] - to_frame(a, "ITRS")["position"]).max() < 1e-6
    assert a["height"].values[0] == pytest.approx(450e3, abs=10)
    assert np.abs(ranging["range"] - norm((a["position"] - b["position"]).values)).max() < 1e-8
    assert summary["results"]["a"]["force_rms"]["central"] == pytest.approx(8.56, abs=0.02)
    assert all("units" in variable.attrs for variable in xr.open_zarr(tmp_path / "a.zarr").values())
    assert "Force budget" in (tmp_path / "report.html").read_text()


def test_resuming_extending_and_changing(run, tmp_path):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in (tmp_path / "work/flights").rglob("complete.json")}

    def orbit():
        return gravdist.read(tmp_path / "a.zarr")["position"].values

    run(satellites=[LEADER], run=PAIR["run"] | {"days": 0.0625})
    first = stamps()
    run(satellites=[LEADER])
    assert first.items() < stamps().items()
    whole, both = orbit(), stamps()
    next(path for path in Path(tmp_path, "a.zarr/position/c").rglob("*") if path.is_file()).unlink()
    run(satellites=[LEADER])
    assert (orbit() == whole).all()
    assert stamps() == both
    run(satellites=[LEADER], forces={"max_degree": 2, "enabled": []})
    assert np.abs(orbit() - whole).max() > 10
    assert len(stamps()) == 2


def test_reentry_keeps_what_was_computed_and_spares_the_others(run, tmp_path):
    falling = {"name": "low", "semi_major_axis": 7e6, "eccentricity": 0.1, "mean_anomaly": 180}
    with pytest.raises(InputError, match=r"(?s)Satellite low: The satellite re-enters.*is kept"):
        run(satellites=[LEADER, falling])
    assert gravdist.read(tmp_path / "a.zarr").sizes["time"] == 1081
    assert gravdist.read(tmp_path / "low.zarr")["height"].values[-1] == pytest.approx(100e3, abs=10e3)
    assert list(json.loads((tmp_path / "summary.json").read_text())["stopped"]) == ["low"]


def test_a_mission_flies_on_beyond_the_tables(run):
    late = {"forces": {"max_degree": 2, "enabled": ["drag"]}, "spacecraft": {"mass": 500, "area": 1}}
    with pytest.warns(gravdist.GravdistWarning, match="long-term values") as caught:
        run(satellites=[LEADER], run={"start": "2042-03-01T00:00:00", "days": 0.05, "step": 60}, **late)
    assert all(
        any(words in str(each.message) for each in caught) for words in ("F10.7 = 150", "secular pole")
    )


@pytest.mark.parametrize(("suffix", "allowed"), [("oem", 1e-6), ("sp3", 2e-3)])
def test_start_from_an_orbit_file(tmp_path, suffix, allowed):
    start, (flight, _) = launch(load_config(SimulateConfig, PAIR))
    times = start + np.arange(-95, 100, 10).astype("timedelta64[s]")
    file = tmp_path / f"a.{suffix}"
    write(to_frame(gravdist.propagate(*flight.state, times, epoch=start, **PAIR["forces"]), "ITRS"), file)
    config = PAIR | {"satellites": [{"name": "a", "orbit": file}]}
    assert np.abs(launch(load_config(SimulateConfig, config))[1][0].state - flight.state).max() < allowed
    with pytest.raises(InputError, match="no state at or closely around"):
        launch(load_config(SimulateConfig, config | {"run": {"start": "2019-09-04"}}))


@pytest.mark.parametrize(
    ("satellites", "message"),
    [
        ([{"name": "a", "altitude": -5e3}], "Satellite a: The orbit starts 5 km below"),
        ([{"name": "a", "altitude": 450}], "in metres"),
        ([{"name": "a"}], "has no start"),
        ([LEADER | {"altitude": 4e5}], "both position and altitude"),
        ([{"name": "a", "position": [7e6, 0, 0]}], "no velocity"),
        ([LEADER | {"velocity": [0, 0, 0]}, {"name": "b", "separation": 1e5}], "Satellite a"),
        ([LEADER | {"name": "../a"}], "cannot name a file"),
        ([LEADER, LEADER | {"name": "A"}], "its own name"),
        ([{"name": "a", "separation": 1e5}], "nothing to follow"),
        ([LEADER, {"name": "b", "separation": 2e7}], "too wide"),
    ],
)
def test_bad_starts(satellites, message):
    with pytest.raises(InputError, match=message):
        launch(load_config(SimulateConfig, PAIR | {"satellites": satellites}))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"instruments": {"range_rate_sigma": 2e-7}}, "no effect on microwave ranging"),
        ({"gradiometer": {}, "run": {"step": 60}}, "cannot be read every 60 s"),
        ({"gradiometer": {}, "satellites": [LEADER | {"name": "Gradiometer"}]}, "its own name"),
    ],
)
def test_bad_instruments(changes, message):
    with pytest.raises(InputError, match=message):
        load_config(SimulateConfig, PAIR | changes)


def test_workers_that_cannot_see_the_output_are_refused(client):
    with pytest.raises(InputError, match="cannot see"):
        gravdist.simulate(PAIR, "memory://only-here", client)


def test_orbit_errors_keep_their_size_under_a_long_correlation():
    source, numbers = NoiseSource("a", 0, 1.0), np.arange(1_000_000)
    errors = source.correlated(numbers, 1500.0, 0)
    assert errors.std() == pytest.approx(1, abs=0.1)
    assert np.corrcoef(errors[:-1500], errors[1500:])[0, 1] == pytest.approx(np.exp(-1), abs=0.1)
    np.testing.assert_allclose(source.correlated(numbers[9000:9100], 1500.0, 0), errors[9000:9100], atol=1e-9)


def gradiometer_on(satellite, start):
    run = {"start": start, "step": 10, "days": 2990 / 86_400}
    changes = {"run": run, "satellites": [satellite], "gradiometer": {"sway": 0}}
    return gravdist.simulate(PAIR | changes, workers=0).datasets["gradiometer"]


def test_gradiometer_noise_is_white_when_the_run_starts_half_a_step_off_the_clock():
    data = gradiometer_on(LEADER, "2019-09-03T00:00:05")
    # Second differences of white noise have six times its variance; with each value repeated, twice.
    readings = data["readings"].values
    bends = np.diff(readings[:, 0, 1] - readings[:, 3, 1], 2)
    assert bends.std() == pytest.approx(np.sqrt(6 * 2 / (2 * 10)) * 1e-9, rel=0.2)


def test_a_gradiometer_needs_an_inclined_orbit():
    with pytest.raises(InputError, match="along the equator"):
        gradiometer_on({"name": "a", "altitude": 300e3, "inclination": 0}, "2019-09-03")


def test_template_is_valid():
    _, (a, b) = launch(load_config(SimulateConfig, tomllib.loads(template("simulate"))))
    assert norm(a.state[0] - b.state[0]) == pytest.approx(220e3)


def test_without_a_folder_the_datasets_are_in_memory_and_nothing_is_left(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    config = PAIR | {"run": PAIR["run"] | {"days": 0.01}, "instruments": {}}
    datasets = gravdist.simulate(config, workers=0, quiet=True).datasets
    assert not list(tmp_path.iterdir()) and not capsys.readouterr().out
    on_board = [f"{name}{part}" for name in "ab" for part in ("", ".gps", ".accelerometer", ".attitude")]
    assert set(datasets) == {*on_board, "ranging-a-b", "ranging-a-b.measured"}
    errors = datasets["a.gps"]["position"] - gravdist.to_frame(datasets["a"], "ITRS")["position"]
    assert errors.std() == pytest.approx(0.02, rel=0.2)


def test_warnings_of_earlier_intervals_are_repeated_on_resume(tmp_path):
    for days in (0.001, 0.001, 0.01, 0.01):
        config = PAIR | {"run": PAIR["run"] | {"days": days}, "satellites": [LEADER], "gradiometer": {}}
        with pytest.warns(gravdist.GravdistWarning, match="9 epochs .* too few"):
            assert len(gravdist.simulate(config, tmp_path, workers=0).summary["warnings"]) == 1


def test_propagate_follows_keplers_circle_both_ways_and_in_either_frame():
    radius, start = 7e6, np.datetime64("2019-09-03")
    rate, seconds = np.sqrt(3.986004415e14 / radius**3), np.arange(-600, 601, 60)
    times, forces = start + seconds.astype("timedelta64[s]"), {"max_degree": 0, "enabled": []}
    orbit = gravdist.propagate([radius, 0, 0], [0, 0, radius * rate], times, epoch=start, **forces)
    circle = radius * np.column_stack([np.cos(rate * seconds), 0 * seconds, np.sin(rate * seconds)])
    assert np.abs(orbit["position"] - circle).max() < 1e-5
    fixed = gravdist.to_frame(orbit, "ITRS")
    again = gravdist.propagate(fixed.position[0], fixed.velocity[0], fixed.time, frame="ITRS", **forces)
    assert again.frame == "ITRS" and np.abs(again["position"] - fixed["position"]).max() < 1e-5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"times": [0, 60]}, "no series of dates"),
        ({"times": ["2019-09-04", "2019-09-03"]}, "out of order"),
        ({"epoch": "noon"}, "`epoch`"),
        ({"position": [7e6, 0]}, "position"),
        ({"max_degre": 2}, "Did you mean 'max_degree'"),
        ({"velocity": [0, 0, 10], "max_degree": 0, "enabled": []}, "re-enters"),
    ],
)
def test_propagate_refuses_bad_input(changes, message):
    good = {"position": [7e6, 0, 0], "velocity": [0, 0, 7500], "times": ["2019-09-03", "2019-09-03T01"]}
    with pytest.raises(InputError, match=message):
        gravdist.propagate(**good | changes)
