import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from gravdist import GravdistWarning, orbit_from_gps, read, simulate_gps
from gravdist.arrays import norm, unit
from gravdist.formats import to_frame, write
from gravdist.formats.gnss.rinex import write_rinex
from gravdist.jobs.init import template
from gravdist.schema import series, to_tensor


@pytest.fixture
def run(command, client):
    return lambda *arguments: command(*arguments, "--scheduler", client.scheduler.address)


@pytest.fixture
def files(tmp_path, recorded, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rinex(recorded.observations.assign_attrs(marker="A"), "a.rnx")
    write(recorded.orbits, "gps.sp3")


@pytest.mark.parametrize("minutes", [11, pytest.param(30, marks=pytest.mark.validation)])
def test_two_days_from_simulated_files_and_again_from_checkpoints(
    tmp_path, fly, command, run, monkeypatch, minutes
):
    monkeypatch.chdir(tmp_path)
    trajectory, tags = fly(2 * minutes, f"2019-09-03T23:{60 - minutes}")
    truth = series(tags, frame="GCRS", position=trajectory.states(tags)[0])
    write(truth, "true.zarr")
    assert command("orbit", "simulate-gps", "true.zarr", "--out", "gps")[0] == 0
    products = read("gps/gps.sp3")
    for index, part in enumerate((slice(7), slice(6, 12), slice(12, None))):
        write(products.isel(time=part), f"{index}.sp3")
    arguments = "--rinex gps/receiver.rnx --sp3 0.sp3 1.sp3 --clocks gps/gps.clk --sp3=2.sp3 --out o"
    arguments = "orbit", "gps", *arguments.split(), "--antenna-offset", "-0", "0", "0.45"
    status, printed = run(*arguments)
    assert status == 0, printed
    orbit = xr.open_zarr("o/orbit.zarr").load()
    assert orbit.attrs["frame"] == "ITRS"
    error = np.sqrt(np.mean(norm(orbit["position"].values - to_frame(truth, "ITRS")["position"].values) ** 2))
    np.testing.assert_allclose(read("o/orbit.sp3")["position"], orbit["position"], rtol=0, atol=6e-4)
    summary = json.loads(Path("o/summary.json").read_text())
    assert [arc["epochs"] for arc in summary["arcs"]] == [6 * minutes] * 2
    assert error < (0.04 if minutes == 30 else summary["formal_error"] * 1.5)
    assert "Without --antex" in Path("o/report.html").read_text()
    stamps = [path.stat().st_mtime_ns for path in Path("o/work").glob("*/complete.json")]
    assert run(*arguments)[0] == 0
    assert stamps == [path.stat().st_mtime_ns for path in Path("o/work").glob("*/complete.json")]


def test_a_kinematic_orbit_with_its_covariance_from_datasets_alone(fly, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trajectory, tags = fly(6)
    truth = series(tags, frame="GCRS", position=trajectory.states(tags)[0])
    data = simulate_gps(truth)
    with pytest.warns(GravdistWarning, match="Without --antex"):
        options = {"clocks": data.clocks, "antenna_offset": (0, 0, 0.45), "kinematic": True, "workers": 0}
        orbit = orbit_from_gps(data.rinex, data.sp3, **options).orbit
    assert not list(tmp_path.iterdir()) and orbit.attrs["frame"] == "ITRS"
    covariance = orbit["covariance"]
    assert covariance.dims == ("time", "component") and covariance.attrs["units"] == "m^2"
    assert " ".join(covariance["component"].values) == "xx yy zz xy xz yz"
    up = unit(orbit["position"].values)
    radial = np.einsum("ni,nij,nj->n", up, to_tensor(covariance.values), up)
    np.testing.assert_allclose(np.sqrt(radial), orbit["sigma"].sel(direction="radial"), rtol=1e-6)
    error = norm(orbit["position"].values - to_frame(truth, "ITRS")["position"].values)
    assert (error < 3 * norm(orbit["sigma"].values)).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--rinex a.rnx --sp3 late.sp3", "late.sp3 run from 2019-09-05"),
        ("--rinex gps.sp3 --sp3 gps.sp3", "holds no GPS code on L1"),
        ("--rinex a.rnx --sp3 a.rnx", "a.rnx holds no GPS orbits"),
        ("--rinex a.rnx --sp3 bare.sp3", "holds no clocks"),
        ("--rinex a.rnx b.rnx --sp3 gps.sp3", "once for each satellite"),
        ("--rinex a.rnx --sp3 gps.sp3 --antex gps.sp3", "not an ANTEX file"),
        ("--rinex a.rnx --sp3 gps.sp3 --antenna-offset 0 0 450", "in metres"),
    ],
)
def test_wrong_files_are_named(files, recorded, run, arguments, message):
    write(recorded.orbits.assign_coords(time=recorded.orbits["time"] + np.timedelta64(2, "D")), "late.sp3")
    write(recorded.orbits.drop_vars("clock"), "bare.sp3")
    write_rinex(recorded.observations.isel(time=[0]).assign_attrs(marker="B"), "b.rnx")
    status, printed = run("orbit", "gps", *arguments.split(), "--out", "o")
    assert status == 2
    assert message in printed


@pytest.mark.validation
@pytest.mark.parametrize(("field", "limit"), [(None, 0.092), ("GGM05C.gfc.xz", 0.047)])
def test_the_grace_day_meets_its_reference_orbit(real_data, tmp_path, run, field, limit):
    folder = real_data / "grace_2010-07-27"
    inputs = (
        "--rinex",
        folder / "GRCB2080.10D.xz",
        "--sp3",
        *folder.glob("COD*"),
        "--antex",
        *folder.glob("*.atx*"),
    )
    gravity = ("--gravity", real_data / "fields" / field) if field else ()
    assert run("orbit", "gps", *inputs, *gravity, "--out", tmp_path)[0] == 0
    truth = 1e3 * np.loadtxt(folder / "grcb_truth.csv.xz", delimiter=",", usecols=(2, 3, 4), max_rows=8640)
    error = np.sqrt(np.mean(norm(read(tmp_path / "orbit.zarr")["position"].values - truth) ** 2))
    print(f"{field}: {error:.4f} m")
    assert error < limit


@pytest.mark.validation
def test_stage_3_runs_as_printed_on_two_days(tmp_path, command, run, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mission.toml").write_text(template("stages-simulate").replace("days = 7", "days = 2"))
    Path("stage-3.toml").write_text(template("stage-3"))
    assert run("simulate", "mission.toml", "--out", "mission")[0] == 0
    recipe = template("stage-3").replace("\\\n#", "").splitlines()
    simulate, determine = (line.partition("gravdist")[2] for line in recipe if "gravdist orbit" in line)
    for name in "ab":
        own = [
            text.replace("-a/", f"-{name}/").replace("/a.", f"/{name}.")[:-1] + name
            for text in (simulate, determine)
        ]
        assert command(*own[0].split())[0] == 0
        assert run(*own[1].split())[0] == 0
    status, printed = run("recover", "stage-3.toml", "--out", "field")
    assert status == 0, printed
    summary = json.loads(Path("field/summary.json").read_text())
    print({key: value for key, value in summary.items() if "geoid" in key or "formal" in key})
    assert summary["converged"]
    assert summary["geoid_actual_error_m"] < 6e-5 < summary["geoid_correction_m"]
    assert 0.8 < summary["actual_over_formal"] < 1.25
