import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gravdist
from gravdist.dynamics import Elements, OrbitForceSettings, Spacecraft, propagate
from gravdist.dynamics.assembly import build_motion
from gravdist.earth.time import add_seconds
from gravdist.errors import GravdistWarning, InputError
from gravdist.formats import to_frame, write, write_field
from gravdist.jobs.config import load_config
from gravdist.jobs.init import template
from gravdist.navigation.settings import OrbitFitConfig
from gravdist.schema import series

BARE = {"max_degree": 2, "enabled": []}
ONCE_PER_REVOLUTION = ["along_cos", "along_sin", "cross_cos", "cross_sin"]


@pytest.fixture
def fit(client, tmp_path):
    def run(files, **config):
        observations = [{"kind": "positions", "files": files}]
        return gravdist.fit_orbit({"observations": observations, **config}, tmp_path / "out", client).summary

    return run


def test_drag_coefficient_from_a_table(fit, tmp_path):
    forces, seconds = {"max_degree": 4, "enabled": ["drag"]}, np.append(np.arange(0, 14_400.0, 30), [20_000])
    times = add_seconds(np.datetime64("2019-09-03", "ns"), seconds)
    craft = {"mass": 100, "area": 2}
    motion = build_motion(
        OrbitForceSettings(**forces), Spacecraft(**craft, drag_coefficient=3), times[[0, -1]]
    )
    position = propagate(motion, times[0], *Elements(6.8e6, 0, 1.5).state(motion.gravity.gm), times).states(
        times
    )[0]
    position[100] += 50
    write(to_frame(series(times, frame="GCRS", position=position), "ITRS"), tmp_path / "a.csv")
    with pytest.warns(GravdistWarning, match="05:33:20 is left out"):
        summary = fit(tmp_path / "a.csv", forces=forces, spacecraft=craft, fit={"arc_hours": 2})
    assert [arc["parameters"]["drag_coefficient"]["value"] for arc in summary["arcs"]] == pytest.approx(
        [3, 3], abs=1e-3
    )
    assert (summary["rejected"], summary["failed_arcs"]) == (1, 1)
    assert np.flatnonzero(gravdist.read(tmp_path / "out/orbit.zarr")["rejected"]).tolist() == [100]
    with pytest.raises(InputError, match="names radiation, but that force does not act"):
        fit(tmp_path / "a.csv", forces=forces, spacecraft=craft, fit={"estimate": ["radiation"]})
    with pytest.raises(InputError, match="none lies between"):
        fit(tmp_path / "a.csv", fit={"start": "2020-01-01"})


def test_template_is_valid():
    assert load_config(OrbitFitConfig, tomllib.loads(template("orbit-fit"))).fit.arc_hours == 6


def test_an_hour_of_spektr_r(fit, real_data):
    summary = fit(real_data / "radioastron/RA120413_2000_v02.scf.xz")
    print("Spektr-R", summary["rms"], summary["positions"], summary["rejected"])
    assert summary["rms"] < 0.055
    assert summary["rejected"] == 0


def swarm(fit, real_data, days, **forces):
    summary = fit(
        sorted((real_data / "swarm_2019-09").iterdir())[:days],
        forces={"gravity": real_data / "fields/GGM05C.gfc.xz", **forces},
        spacecraft={"mass": 440, "box": [5.1, 1.2, 0.8]},
        fit={"estimate": ["drag"], "empirical": ONCE_PER_REVOLUTION},
    )
    assert summary["rejected"] == summary["failed_arcs"] == 0
    each = np.array([arc["rms"] for arc in summary["arcs"]])
    print("Swarm", forces, summary["rms"], each.round(3))
    return summary["rms"]


@pytest.mark.validation
def test_a_week_of_swarm(fit, real_data):
    rms, without = swarm(fit, real_data, 7), swarm(fit, real_data, 7, disabled=["ocean_tides"])
    assert rms < 0.042
    assert without > 1.3 * rms


@pytest.mark.validation
def test_swarm_with_the_field_of_its_month(fit, real_data, tmp_path):
    mean = gravdist.load_field(real_data / "fields/GGM05C.gfc.xz", 120)
    month = gravdist.load_field(real_data / "fields/ITSG-Grace_operational_n96_2019-09.gfc.xz", 60)
    c, s = mean.c.copy(), mean.s.copy()
    c[:61, :61], s[:61, :61] = month.c, month.s
    write_field(replace(mean, c=c, s=s), tmp_path / "month.gfc")
    assert swarm(fit, real_data, 7, gravity=tmp_path / "month.gfc") < 0.033


@pytest.fixture(scope="module")
def circle():
    times = add_seconds(np.datetime64("2019-09-03", "ns"), np.arange(0, 1800.0, 30))
    motion = build_motion(OrbitForceSettings(**BARE), None, times[[0, -1]])
    path = propagate(motion, times[0], *Elements(6.8e6, 0, 1.5).state(motion.gravity.gm), times)
    return series(times, frame="GCRS", position=path.states(times)[0])


@pytest.mark.parametrize("method", ["batch", "filter"])
def test_datasets_in_and_the_same_results_out_of_both_methods(circle, tmp_path, monkeypatch, capsys, method):
    monkeypatch.chdir(tmp_path)
    observed = circle.copy(deep=True)
    observed["position"][7] += 30
    config = {"observations": [{"kind": "positions", "files": observed}], "forces": BARE}
    config |= {"reference": {"orbit": circle}, "fit": {"method": method}}
    result = gravdist.fit_orbit(config, workers=0, quiet=True)
    assert (result.out, list(tmp_path.iterdir()), capsys.readouterr().out) == (None, [], "")
    assert {"residual", "rejected", "sigma", "error", "state_covariance"} <= set(result.orbit)
    assert np.flatnonzero(result.orbit["rejected"]).tolist() == [7]
    assert np.abs(result.orbit["position"] - circle["position"]).max() < 1e-3
    assert [result.summary[key] for key in ("measurements", "positions", "rejected")] == [60, 60, 1]
    assert result.residuals["rejected"].sum() == 3 and result.summary["rms"] < 1e-3


@pytest.mark.parametrize(
    "spelling", ["out/orbit.zarr", "./out/../out/orbit.zarr/", "link.zarr", "o*/*.zarr", "url"]
)
def test_no_result_replaces_an_input(circle, tmp_path, monkeypatch, command, spelling):
    monkeypatch.chdir(tmp_path)
    write(circle, "out/orbit.zarr")
    Path("link.zarr").symlink_to("out/orbit.zarr")
    spelling = (tmp_path / "out/orbit.zarr").as_uri() if spelling == "url" else spelling
    Path("fit.toml").write_text(f'observations = [{{ kind = "positions", files = "{spelling}" }}]')
    for arguments in (("fit", "fit.toml"), ("gps", "--rinex", "a.rnx", "--sp3", spelling)):
        status, printed = command("orbit", *arguments, "--out", "out", "--workers", 0)
        assert status == 2 and "would replace the input" in printed
    assert [path.name for path in Path("out").iterdir()] == ["orbit.zarr"]
    write(circle, "out/gps.sp3")
    assert (
        "would replace the input"
        in command("orbit", "simulate-gps", "out/gps.sp3", "--out", tmp_path / "out")[1]
    )
