import tomllib

import numpy as np
import pytest
import xarray as xr

from gravdist import fit_orbit
from gravdist.errors import InputError
from gravdist.formats import write
from gravdist.formats.tracking.measurements import UNITS
from gravdist.jobs.config import load_config
from gravdist.jobs.init import template
from gravdist.navigation.settings import OrbitFitConfig
from gravdist.schema import series


@pytest.fixture(scope="module")
def table(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("simulated")
    fit_orbit(tomllib.loads(template("orbit-spektr-r")), out, client)
    return (out / "tracking.csv").read_text()


@pytest.fixture
def rows(table, spektr, tmp_path):
    """The header and rows of the simulated table. From here on `spektr` reads tmp_path/*.csv."""
    spektr["observations"] = [{"kind": "tracking", "files": tmp_path / "*.csv", "range_sigma": 0.01}]
    lines = table.splitlines(keepends=True)
    return lines[1], lines[2:]


@pytest.mark.parametrize("further", [pytest.param(0, marks=pytest.mark.validation), 5000])
def test_three_stations_bring_kilometres_down_to_metres(fit, spektr, further):
    guess = np.array(spektr["initial"]["position"])
    offset = guess - spektr["reference"]["position"]
    spektr["initial"]["position"] = list(guess + further * offset / np.linalg.norm(offset))
    (arc,) = fit(spektr)["arcs"]
    print("Spektr-R", further, arc["from_reference"], arc["three_sigma"])
    assert arc["from_reference"]["max"] < arc["three_sigma"] < 10
    assert not arc["poorly_observable"] and arc["vlbi"]["three_sigma"]["within_limits"]
    spektr["fit"]["method"] = "batch"
    for name, found in fit(spektr)["arcs"][0]["parameters"].items():
        assert found == pytest.approx(arc["parameters"][name], abs=0.01 * found["sigma"], rel=0)


@pytest.mark.parametrize(
    "stations", [["Bear Lakes", "Ussuriysk"], ["Bear Lakes", "Pushchino"], ["Bear Lakes"]]
)
def test_fewer_stations_are_poorly_observable(fit, spektr, tmp_path, stations):
    spektr["observations"][0]["stations"] = stations
    summary = fit(spektr)
    (arc,) = summary["arcs"]
    assert summary["poorly_observable"] and "poorly observable" in summary["warnings"][0]
    assert 1000 < arc["from_reference"]["max"] < arc["three_sigma"]
    assert len(arc["weak_axes"]) >= 3 - len(stations)
    assert not arc["vlbi"]["three_sigma"]["within_limits"]
    assert "what would help" in (tmp_path / "out/report.html").read_text("utf-8")
    if len(stations) == 2:  # the third station is named, with about the 6.6 m that it gives
        assert arc["remedies"][0]["add"].endswith(("Pushchino", "Ussuriysk"))
        assert arc["remedies"][0]["three_sigma"] == pytest.approx(6.6, rel=0.5)


def test_every_kind_with_biases_in_two_arcs(fit, spektr):
    spektr["observations"][0] |= {
        "measure": list(UNITS),
        "biases": ["one_way_range"],
        "hours": 1,
        "step": 120,
    }
    spektr["fit"]["arc_hours"] = 0.5
    summary = fit(spektr)
    assert {row["kind"] for row in summary["kinds"]} == set(UNITS) and len(summary["arcs"]) == 2
    for arc in summary["arcs"]:
        assert arc["variance_factor"] == pytest.approx(1, abs=0.25)
        assert arc["from_reference"]["max"] < 1.3 * arc["three_sigma"]
        assert abs(arc["parameters"]["Pushchino.one_way_range"]["value"]) < 0.02


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_outliers_a_gap_repeats_and_an_unknown_station(fit, spektr, rows, tmp_path, method):
    header, lines = rows
    for index, error in ((0, 5e4), (50, 0.2), (400, -300)):
        start, _, value = lines[index].rpartition(",")
        lines[index] = f"{start},{float(value) + error}\n"
    stranger = lines[9].replace("Bear Lakes", "Kalyazin")
    (tmp_path / "a.csv").write_text("".join([header, *lines[:150], *lines[330:], lines[7], stranger]))
    spektr["fit"]["method"] = method
    summary = fit(spektr)
    assert (summary["measurements"], summary["rejected"]) == (363, 3)
    assert summary["arcs"][0]["from_reference"]["max"] < summary["three_sigma"] < 10
    assert "1 measurements are repeated" in summary["warnings"][0]
    assert "a.csv: the station 'Kalyazin' is not known" in summary["warnings"][1]
    residuals = xr.open_zarr(tmp_path / "out/residuals.zarr").load()
    assert residuals["residual"][residuals["rejected"]].values == pytest.approx([5e4, 0.2, -300], abs=0.05)


def test_a_file_of_the_wrong_day_is_named(fit, spektr, rows, tmp_path):
    header, lines = rows
    (tmp_path / "wrong.csv").write_text(header + "".join(lines[:90]).replace("03-27", "03-28"))
    (tmp_path / "right.csv").write_text(header + "".join(lines))
    summary = fit(spektr)
    assert any("wrong.csv" in message and "right day" in message for message in summary["warnings"])
    assert summary["rejected"] == 90
    (tmp_path / "right.csv").unlink()
    with pytest.raises(InputError, match=r"(?s)right day.*wrong.csv: 2013-03-28"):
        fit(spektr)
    (tmp_path / "wrong.csv").write_text(header + "".join(lines).replace("2013", "2014"))
    with pytest.raises(InputError, match=r"\[initial\] is of 2013-03-27 .* measurements are of 2014"):
        fit(spektr)


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_an_overconfident_guess_is_named_and_costs_no_data(fit, spektr, method):
    spektr["initial"]["position_sigma"], spektr["fit"]["method"] = 300, method
    summary = fit(spektr)
    assert summary["rejected"] == 0 and "from the first guess" in summary["warnings"][0]


@pytest.mark.validation
def test_an_orbit_file_as_guess_reference_and_positions(fit, spektr, tmp_path):
    fit(spektr)
    orbit = xr.open_zarr(tmp_path / "out/orbit.zarr").load()
    write(series(orbit["time"], frame="GCRS", position=orbit["position"]), tmp_path / "orbit.csv")
    known = {"orbit": tmp_path / "orbit.csv"}
    ranges = {"kind": "tracking", "files": tmp_path / "out/tracking.csv", "range_sigma": 0.01}
    summary = fit(spektr | {"observations": [ranges], "initial": known, "reference": known})
    assert summary["arcs"][0]["from_reference"]["max"] < 0.01
    assert xr.open_zarr(tmp_path / "out/orbit.zarr")["error"].notnull().all()  # also at the first epoch
    del spektr["initial"]
    positions = {"kind": "positions", "files": known["orbit"]}
    for observations in ([positions], [positions, ranges]):
        summary = fit(spektr | {"observations": observations, "reference": known})
        assert summary["arcs"][0]["from_reference"]["max"] < 0.01 and summary["three_sigma"] < 0.2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"initial": None}, "needs a first guess"),
        ({"reference": None}, "need a true orbit"),
        ({"stations": [{"name": "a", "latitude": 3}]}, "needs one place"),
        ({"stations": [{"name": "a", "position": [6378, 0, 0]}]}, "in metres"),
        ({"stations": [], "vlbi": None}, "'Bear Lakes', which is not known"),
        ({"fit": {"process_noise": 1e-6}}, "belongs to the filter"),
    ],
)
def test_bad_configs(fit, spektr, change, message):
    with pytest.raises(InputError, match=message):
        fit(spektr | change)


def test_the_laser_template_is_valid():
    config = load_config(OrbitFitConfig, tomllib.loads(template("orbit-laser")))
    assert config.observations[0].kind == "tracking"
