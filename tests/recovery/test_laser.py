import json
import tomllib
from dataclasses import replace

import erfa
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravdist
from gravdist.earth.epochs import Epochs
from gravdist.errors import InputError
from gravdist.estimation.arcs import NodeValues
from gravdist.harmonics import Layout
from gravdist.jobs.init import template
from gravdist.observations.laser.nodes import analysis_nodes
from tests import missions, pair_mission
from tests.laser_missions import LAGEOS_1, LAGEOS_2, observations

pytestmark = pytest.mark.filterwarnings("ignore::gravdist.GravdistWarning")


def with_c20(field, change):
    c = field.c.copy()
    c[2, 0] += change
    return replace(field, c=c)


@pytest.mark.parametrize(("degree", "solved"), [(2, 2), (4, 40), (20, 30)])
def test_the_nodes_give_back_the_low_degrees_alone(degree, solved):
    x = np.random.default_rng(0).normal(size=len(Layout(solved)))
    analysis, nodes = analysis_nodes(degree, Layout(solved), missions.GM, missions.RADIUS)
    assert analysis @ NodeValues(x)([nodes]) == pytest.approx(x[: len(Layout(degree))], abs=1e-5)


def test_c20_despite_a_noisy_station_and_a_bad_pass():
    truth = with_c20(gravdist.load_field("egm96", 2), 5e-9)
    group = observations(truth, LAGEOS_2, 1, {"B": 0.025})
    group["files"]["value"][np.flatnonzero(group["files"]["station"].values == "C")[:3]] += 3.0
    result = gravdist.recover(missions.config(2, group), None, workers=0)
    assert (
        missions.rms(missions.in_formal_errors(result.field, truth)) < 2
        and result.field.sigma_c[2, 0] < 2e-10
    )
    assert any("Station C" in message for message in result.summary["warnings"])
    sources = result.summary["groups"][0]["sources"]
    assert sources["range C"]["outliers"] == 3 and sources["range B"]["rms"] > 1.5 * sources["range A"]["rms"]


@pytest.mark.validation
def test_a_daily_series_gives_the_table_the_note_and_the_residuals(tmp_path):
    truth = with_c20(gravdist.load_field("egm96", 2), 5e-9)
    group = observations(truth, LAGEOS_2, 2)
    group["files"]["value"][np.flatnonzero(group["files"]["station"].values == "C")[:3]] += 3.0
    result = gravdist.recover(missions.config(2, group, run={"series": "day"}), tmp_path, workers=0)
    residuals = xr.open_zarr(tmp_path / "2019-09-03/run.zarr", group="residuals/laser").load()
    assert residuals["range_C_rejected"].dropna("time").values == pytest.approx([3.0] * 3, abs=0.1)

    table, note = pd.read_csv(tmp_path / "degree_two.csv"), gravdist.read(tmp_path / "c20.txt")
    assert table["date"].tolist() == ["2019-09-03", "2019-09-04"] and table["sigma_c20"].max() < 2e-10
    assert table["longitude_a"].values == pytest.approx(-14.93, abs=0.02)
    zero_tide = [field.in_tide_system("zero_tide").c[2, 0] for field in result.periods.values()]
    assert note["c20"].values == pytest.approx(zero_tide, abs=1e-16)
    assert note["end"].values[0] == note["start"].values[1] == np.datetime64("2019-09-04")
    assert "Axes of inertia" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stations": []}, "need their stations"),
        ({"arc_minutes": 60}, "arcs last arc_days"),
        ({"files": "ranges.csv"}, "holds range measurements"),
    ],
)
def test_bad_groups_are_named(tmp_path, monkeypatch, change, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ranges.csv").write_text("time,station,range\n2019-09-03T00:00:00,A,7e6\n")
    group = {
        "kind": "laser",
        "files": "x",
        "orbit": "ranges.csv",
        "stations": [{"name": "A", "position": [6.38e6, 0, 0]}],
    }
    with pytest.raises(InputError, match=message):
        gravdist.recover(missions.config(2, group | change), None, workers=0)


@pytest.mark.validation
def test_formal_errors_and_variance_components_are_true_on_two_workers(client, tmp_path):
    truth, ratios = missions.truth(4, 1e-4), []
    for seed in range(4):
        noisy = dict.fromkeys("ABCDEF", 0.02)
        groups = (
            observations(truth, LAGEOS_1, 5, {"B": 0.025}, seed),
            observations(truth, LAGEOS_2, 5, noisy, 9 + seed),
        )
        result = gravdist.recover(missions.config(4, *groups), tmp_path / str(seed), client)
        layout = Layout(4)
        error = layout.pack(result.field.c, result.field.s) - layout.pack(truth.c, truth.s)
        ratios.append(error @ np.linalg.solve(result.covariance(), error) / len(error))
    print("chi-square per unknown", np.round(ratios, 2))
    assert 0.6 < np.mean(ratios) < 1.5


@pytest.mark.validation
def test_laser_normals_repair_the_c20_of_a_pair():
    truth = missions.truth(4, 1e-4)
    flight = pair_mission.fly(truth, 1)
    pair = pair_mission.observations(flight)
    once_a_revolution = flight.position[0, :, 2] / np.linalg.norm(flight.position[0], axis=1)
    pair["accelerometers"][0]["acceleration"] += 2e-8 * np.outer(once_a_revolution, [1, 1, 1])
    lasers = [observations(truth, each, 5, seed=k) for k, each in enumerate((LAGEOS_1, LAGEOS_2))]
    alone, laser = (
        gravdist.recover(missions.config(4, *groups), None, workers=0) for groups in ([pair], lasers)
    )
    before, after = (
        each.c[2, 0] - truth.c[2, 0] for each in (alone.field, (alone.normals + laser.normals).solve())
    )
    print("C20 error of the pair, and with the laser normals", before, after)
    assert abs(after) < abs(before) / 5


@pytest.fixture
def ilrs(real_data, monkeypatch):
    monkeypatch.chdir(real_data / "slr_2026")
    return tomllib.loads(template("laser"))


@pytest.mark.validation
def test_c20_of_january_2026_meets_tn_14(ilrs, real_data, tmp_path):
    ilrs["solution"]["reference"] = with_c20(gravdist.load_field("egm96", 120), 5e-9)
    ilrs["run"]["end"] = "2026-02-01"
    gravdist.recover(ilrs, tmp_path, workers=0)
    ours = gravdist.read(tmp_path / "c20.txt")
    theirs = gravdist.read(real_data / "monthly/auxiliary/SLR_C20_C30.txt").sel(time="2026-01")
    difference = (ours["c20"].values - theirs["c20"].values).item()
    summary = json.loads((tmp_path / "2026-01/summary.json").read_text())
    groups = summary["groups"]
    assert summary["end"].startswith("2026-01-30") and "2026-01-07" not in summary["unused_days"]
    print("C20 less TN-14", difference, [group["channels"] for group in groups])
    assert abs(difference) < 2e-10


@pytest.mark.validation
def test_degree_4_from_ten_satellites(ilrs, real_data):
    names = [
        "lageos1",
        "lageos2",
        "lares2",
        "etalon1",
        "etalon2",
        "ajisai",
        "lares",
        "starlette",
        "stella",
        "larets",
    ]
    ilrs["observations"] = [
        ilrs["observations"][0]
        | {"name": name, "files": f"*/{name}_202604*", "orbit": f"*/*.{name}.260[45]*"}
        for name in names
    ]
    ilrs["solution"] |= {"max_degree": 4, "reference": real_data / "fields/GGM05C.gfc.xz"}
    result = gravdist.recover(ilrs | {"run": {}}, None, workers=0)
    field, months = result.field, sorted((real_data / "monthly/jpl").glob("GSM-2_2022*"))
    distances = [(field - gravdist.load_field(month, 4)).cumulative_geoid() for month in months]
    axes = gravdist.principal_axes(Layout(2).pack(field.c, field.s))
    tilt, towards = np.pi / 2 - axes.latitude[2], axes.longitude[2]
    figure = tilt * np.array([np.cos(towards), -np.sin(towards)]) / erfa.DAS2R
    middle = Epochs(np.datetime64("2026-04-22", "ns"))
    secular = (middle.pole - middle.wobble * [1, -1])[0] / erfa.DAS2R
    print("geoid from JPL's months of 2022, m", np.round(distances, 4))
    print("figure axis, secular pole, arcseconds", figure, secular, "passes", result.summary["passes"])
    print(
        {
            g["name"]: (g["observations"], round(float(g["channels"]["range"]["rms"]), 4))
            for g in result.summary["groups"]
        }
    )
    assert len(result.summary["groups"]) == 10 and max(distances) < 0.0042
    assert np.hypot(*(figure - secular)) < 0.035
