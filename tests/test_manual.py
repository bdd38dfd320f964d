"""Every code block of the manual runs as printed.

A page that asks for the reader's own files has a stage here. It brings the files, may lower the degrees, and
checks the results once the page has been followed.
"""

import json
import re
import shutil
from contextlib import contextmanager, nullcontext

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gravdist
from benchmarks.rehearsal.simulation import simulate, true_fields
from tests import manual, missions

RUN = {"sh", "python", "pycon", "toml"}
NOTES = {"TN-14.txt": "SLR_C20_C30.txt", "TN-13.txt": "JPL_TN-13_GEOC_JPL_RL06.txt"}
STAGES = {}


def stage(page):
    return lambda function: STAGES.setdefault(f"docs/{page}.md", contextmanager(function))


@pytest.mark.validation
@pytest.mark.parametrize(
    "page", [page for page in manual.PAGES[1:] if RUN & {language for language, _ in manual.blocks(page)}]
)
def test_the_page_runs(page, tmp_path, request):
    with STAGES[page](tmp_path, request) if page in STAGES else nullcontext() as changes:
        manual.follow(page, tmp_path, changes or {})


@pytest.mark.parametrize("page", manual.PAGES[1:])
def test_no_block_escapes(page):
    text, blocks = (manual.ROOT / page).read_text(), manual.blocks(page)
    assert text.count("```") == 2 * len(blocks)
    assert {language for language, _ in blocks} <= RUN | {"console", "math"}
    commands = "".join(code for language, code in blocks if language != "toml")
    for first in (code.partition("\n")[0] for language, code in blocks if language == "toml"):
        assert re.fullmatch(r"# \S+\.toml", first) and first[2:] in commands
    if manual.typed(page):
        tests = "".join(path.read_text() for path in (manual.ROOT / "tests").rglob("test_*.py"))
        assert f'typed("{page}")' in tests


def test_the_readmes_other_commands_run_in_ci_and_in_a_guide():
    _, tests, own_files = manual.blocks("README.md")
    assert tests[1].strip() in (manual.ROOT / ".ci" / "run").read_text()
    assert own_files in manual.blocks("docs/how-to/recover.md")


@pytest.mark.validation
def test_the_readmes_first_command_installs_and_runs_the_demo(tmp_path):
    shutil.copytree(manual.ROOT, tmp_path / "clone", ignore=shutil.ignore_patterns(".*"))
    manual.run(manual.blocks("README.md")[0][1], tmp_path / "clone")
    assert (tmp_path / "clone" / "gravdist-demo" / "report.html").exists()


def test_each_stage_has_its_page():
    assert set(STAGES) <= set(manual.PAGES)


def link(folder, files):
    for file in files:
        (folder / file.name).symlink_to(file)


def link_monthly_files(folder, real_data):
    names = NOTES | {"ICE-6G_D.txt": "GIA.ICE-6G_D.txt.xz", "amazon.shp": "amazon_basin.shp"}
    for name, target in names.items():
        (folder / name).symlink_to(real_data / "monthly/auxiliary" / target)
    link(folder, [real_data / "monthly" / centre for centre in ("jpl", "csr", "itsg")])


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@stage("tutorials/level-1b")
def level_1b(folder, request):
    """Six simulated days, whose third has no accelerometer on D."""
    real_data, degree = request.getfixturevalue("real_data"), 10
    days = np.arange("2019-08-28", "2019-09-03", dtype="datetime64[D]")
    simulate(real_data / "monthly", folder, len(days), seed=1, degree=degree, start=days[0])
    link_monthly_files(folder, real_data)
    yield {r"(?<=_degree = )\d+": str(degree)}
    reference = gravdist.load_field(folder / "static.gfc")
    for month, used, unused in (("2019-08", days[[0, 1, 3]], ["2019-08-30"]), ("2019-09", days[4:], [])):
        out = folder / "months" / month
        field, (truth, _) = gravdist.load_field(out / "solution.gfc"), true_fields(folder, used)
        summary = summary_of(out)
        assert summary["unused_days"] == unused
        assert "ACH1B D RL04" in summary["groups"][0]["products"]
        assert {"dealiasing", "atmospheric_tides"} <= set(summary["removed"])
        assert summary["groups"][0]["channels"]["range-rate"]["rms"] < 2e-7
        assert (field - truth).cumulative_geoid(3) < 0.5 * (reference - truth).cumulative_geoid(3)
        assert 0.5 < missions.rms(missions.in_formal_errors(field, truth)) < 2.5
        products = sorted(file.name[:3] for file in (out / "level2").iterdir())
        assert products == ["GAA", "GAB", "GAC", "GAD", "GSM"]
    assert xr.open_zarr(folder / "change" / "map.zarr")
    basin = pd.read_csv(folder / "basin" / "regions.csv")
    assert len(basin) == 2 and (basin["amazon sigma [Gt]"] > 0).all()


@stage("tutorials/gps-to-field")
def gps_to_field(folder, request):
    real_data = request.getfixturevalue("real_data")
    link(folder, [*(real_data / "grace_2010-07-27").iterdir(), real_data / "fields/GGM05C.gfc.xz"])
    yield
    field = gravdist.load_field(folder / "field/solution.gfc")
    distance = (field - gravdist.load_field(folder / "GGM05C.gfc.xz")).cumulative_geoid()
    print(f"{distance:.3f} m from GGM05C, formal error {np.linalg.norm(field.error_amplitudes()):.3f} m")
    assert distance < 0.045


@stage("tutorials/goce")
def goce(folder, request):
    yield
    assert 0.5 < summary_of(folder / "field")["actual_over_formal"] < 2


@stage("tutorials/laser")
def laser(folder, request):
    files = request.getfixturevalue("real_data") / "slr_2026"
    patterns = "normal_points/lageos?_202601*", "orbits/*lageos*", "*.snx"
    link(folder, [file for pattern in patterns for file in files.glob(pattern)])
    yield
    c20 = gravdist.read(folder / "c20/c20.txt")["c20"].values
    assert len(c20) >= 4 and c20 == pytest.approx(-4.841697e-4, abs=1e-9)


@stage("how-to/recover")
def recover(folder, request):
    """Four simulated days as SP3 files."""
    degree, days = 10, np.arange("2019-08-30", "2019-09-03", dtype="datetime64[D]")
    truth = missions.truth(degree)
    gravdist.write(truth, folder / "published.gfc")
    mission = {
        "run": {"start": str(days[0]), "days": len(days), "step": 10},
        "forces": {"gravity": truth},
        "satellites": [{"name": "c", "altitude": 490e3}],
    }
    orbit = gravdist.simulate(mission, workers=0).datasets["c"]
    (folder / "orbits").mkdir()
    for day in days:
        missions.stored(orbit.sel(time=str(day)), folder / "orbits" / f"{day}.sp3")
    yield {
        "> recover.toml": f"| sed 's/_degree = [0-9]*/_degree = {degree}/' > recover.toml",
        r"(?<=--max-degree )\d+": str(degree),
    }
    before = (gravdist.load_field("egm96") - truth).cumulative_geoid()
    for out in ("results", "combined"):
        assert (gravdist.load_field(folder / out / "solution.gfc") - truth).cumulative_geoid() < 0.1 * before
    assert xr.open_zarr(folder / "map" / "map.zarr")


@stage("how-to/mass")
def mass(folder, request):
    """Greenland must follow JPL's mascon solution."""
    real_data = request.getfixturevalue("real_data")
    link_monthly_files(folder, real_data)
    yield
    trend = summary_of(folder / "mass")["regions"]["greenland"]["trend"]
    published = real_data / "monthly/auxiliary/greenland_mass_200204_202209.txt"
    years, mascons, _ = np.loadtxt(published, comments="HDR", unpack=True)
    table = pd.read_csv(folder / "mass/regions.csv", parse_dates=["time"])
    ours = (table.time.dt.year + (table.time.dt.day_of_year - 0.5) / 365.25).to_numpy()
    rms = np.std(table["greenland [Gt]"] - mascons[np.abs(ours[:, None] - years).argmin(axis=1)])
    print(f"trend {trend:.1f} Gt a year, RMS {rms:.0f} Gt")
    assert trend == pytest.approx(-273.29, abs=4) and rms < 70
