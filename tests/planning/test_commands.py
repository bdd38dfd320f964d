import csv
import json
import tomllib
from importlib import import_module

import pytest
import xarray as xr

from gravdist import GravdistWarning, load_field, plan
from gravdist.formats import load_model
from gravdist.jobs.config import load_config
from gravdist.jobs.frame import open_job
from gravdist.jobs.init import template
from gravdist.jobs.plan import _KeptSweep
from gravdist.messages import warn
from gravdist.planning import coverage
from gravdist.planning.orbit import CircularOrbit
from gravdist.planning.settings import STUDIES
from gravdist.planning.signals import signal_of

SMALL = {
    "sensitivity": "--degrees 20,40 --altitudes 400e3 --inclinations 89,45 --seconds 10",
    "coverage": "--max-degree 60 --altitudes 420e3,380e3 --days 10",
    "decay": "--altitudes 400e3,160e3 --solar-fluxes 150 --days 5 --mass 350",
    "gradiometer": "--degrees 30 --altitudes 400e3,300e3",
    "errors": "--max-degree 10",
    "triangle": "--days 2 --start 2021-01-01 --area 10",
}


@pytest.mark.parametrize("study", STUDIES)
def test_each_study_prints_and_writes_its_table_and_answer(study, command, client, tmp_path):
    arguments = "plan", study, *SMALL[study].split(), "--scheduler", client.scheduler.address
    status, printed = command(*arguments, "--out", tmp_path)
    assert status == 0, printed
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert summary["answer"] in printed
    assert tuple(summary["tables"]) == import_module(f"gravdist.planning.studies.{study}").TABLES
    assert "nan" not in printed.split()
    assert summary["answer"][:25] in (tmp_path / "report.html").read_text("utf-8")
    with (tmp_path / f"{study}.csv").open(encoding="utf-8") as file:
        written = list(csv.DictReader(file))
    assert len(written) == len(summary["tables"][study]) > 1
    for texts, values in zip(written, summary["tables"][study], strict=True):
        for name, value in values.items():
            assert not isinstance(value, float) or float(texts[name]) == pytest.approx(value, rel=1e-8)


@pytest.mark.parametrize("study", STUDIES)
def test_templates_hold_the_defaults(study):
    given, usual = load_config(STUDIES[study], tomllib.loads(template(f"plan-{study}"))), STUDIES[study]()
    assert given == usual


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sensitivity --altitudes -400e3", "Use 150,000 to 2,000,000 m"),
        ("decay --altitudes 400", "Use 150,000 to 2,000,000 m"),
        ("coverage --altitudes nan", "altitudes"),
        ("sensitivity --separations 2e7", "Use 100 to 3,244,228 m"),
        ("sensitivity --separations 0", "Use 100 to 3,244,228 m"),
        ("sensitivity --degrees 361", "Use 2 to 360"),
        ("gradiometer --degrees 50,1", "Use 2 to 360"),
        ("gradiometer --degrees 3 --gravity normal", "Degree 3 of normal is zero"),
        ("gradiometer --degrees 50,many", "'many' is not allowed"),
        ("coverage --altitudes 3e5,4e5,5e5", "3 altitudes, 2 inclinations"),
        ("errors --max-degree 400", "Use 4 to 250"),
        ("errors --days -1", "Use 0.1 to"),
        ("decay --mass 0", "greater than 0"),
        ("triangle --radius 1e5", "Use 15,000,000 to 200,000,000 m"),
        ("triangle --start 2200-01-01", "Choose epochs from 1900-01-01 to 2053-10-01"),
    ],
)
def test_impossible_input_is_refused_with_the_range(arguments, message, command, tmp_path):
    status, printed = command("plan", *arguments.split(), "--out", tmp_path)
    assert (status, "Dashboard" in printed) == (2, False)
    assert message in printed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[[pairs]]\nname = "a"\n\naltitude = -1', "line 4"),
        ('[[pairs]]\nname = "a"\nseparation = 2e7', "Use 100 to 3,9"),
        ('constellations = [["polar par"]]', "Did you mean 'polar pair'?"),
        ('[[pairs]]\nname = "a"\n[[gradiometers]]\nname = "a"', "named twice"),
        ('[[gradiometers]]\nname = "a"\nspectrum = [[1, 1e-11], [0.1, 1e-11]]', "do not rise"),
    ],
)
def test_a_bad_constellation_is_refused(text, message, command, tmp_path):
    (tmp_path / "plan.toml").write_text(text)
    status, printed = command("plan", "errors", tmp_path / "plan.toml", "--out", tmp_path / "out")
    assert status == 2
    assert message in printed


def test_flags_replace_the_config_and_finished_cases_are_kept(client, tmp_path):
    def markers():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("work/*/complete.json")}

    config = {"degrees": 20, "altitudes": 300e3}
    first = plan("gradiometer", config, tmp_path, client)
    before = markers()
    second = plan("gradiometer", config, tmp_path, client, altitudes=[300e3, 400e3])
    assert second.tables["gradiometer"][:1].equals(first.tables["gradiometer"])
    assert len(markers()) == 2
    assert before.items() < markers().items()


def test_a_kept_case_repeats_its_warnings(client, tmp_path):
    def case(item):
        warn(f"Case {item} is doubtful.")
        return xr.Dataset()

    for _ in ("computed", "resumed"):
        with pytest.warns(GravdistWarning, match="Case 7 is doubtful"), open_job(tmp_path, client) as job:
            _KeptSweep(job, job.work).run(case, [7], description="Cases")


def test_a_repeat_orbit_is_named_with_altitudes_that_do_better(client, tmp_path):
    with pytest.warns(GravdistWarning, match="31 revolutions in 2 d at 396.1 km") as caught:
        plan("coverage", None, tmp_path, client, altitudes=396.5e3, inclinations=89)
    better = str(caught[0].message).partition("nearby: ")[2].split(", ")
    assert len(better) == 2
    for text in better:
        assert coverage.days_needed([CircularOrbit.of(1e3 * float(text.split()[0]), 89)], 250) < 30


def test_errors_warn_of_thin_coverage_and_keep_names_as_text(client, tmp_path):
    config = {"max_degree": 16, "days": 0.5, "gradiometers": [{"name": "=<b>"}]}
    with pytest.warns(GravdistWarning, match="optimistic"):
        plan("errors", config, tmp_path, client)
    assert (tmp_path / "errors.csv").read_text("utf-8").splitlines()[1].startswith("'=<b>,")
    assert (tmp_path / "degrees.csv").read_text("utf-8").startswith("degree,'=<b> [mm]\n")
    assert "=<b>" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_model_with_several_validity_intervals_gives_its_signal(real_data):
    field = signal_of(load_model(real_data / "fields" / "EIGEN-6S4-v2-truncated"), "EIGEN", [3]).field
    assert field.degree_amplitudes()[3] == pytest.approx(
        load_field("egm96", 3).degree_amplitudes()[3], rel=1e-3
    )


def test_errors_warn_of_arcs_that_divide_the_revolution(client, tmp_path):
    config = {"max_degree": 8, "days": 3, "gradiometers": [{"name": "g", "altitude": 270e3}]}
    with pytest.warns(GravdistWarning, match="same latitudes"):
        plan("errors", config, tmp_path, client)
