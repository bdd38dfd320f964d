"""Work is resumed only by the code and the tables that began it, and with the plan that it began with."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist import store
from gravdist.data.dated import iers_table
from gravdist.execution import Serial
from gravdist.harmonics import Layout
from gravdist.jobs.frame import open_job
from gravdist.recovery.plan import Workload, choose_plan, resumed_plan
from gravdist.store import origin, work
from tests import missions

HASH = "0123456789abcdef0123"
DATA = xr.Dataset({"x": ("n", np.arange(1.0, 4.0))})
FLIGHT = {
    "run": {"days": 0.01, "step": 60},
    "forces": {"max_degree": 2, "enabled": []},
    "satellites": [{"name": "a", "altitude": 500e3}],
}


def files(folder):
    return {file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def upgrade_tables(tmp_path, monkeypatch):
    def forget():
        iers_table.cache_clear()
        origin.origin.cache_clear()

    def upgrade():
        text = Path(astropy_iers_data.IERS_A_FILE).read_text()
        (newer := tmp_path / "finals").write_text(text.replace("0.1", "0.2", 1))
        monkeypatch.setattr(astropy_iers_data, "IERS_A_FILE", str(newer))
        forget()

    yield upgrade
    forget()


def test_an_orbit_is_computed_again_after_an_upgrade_of_the_tables(tmp_path, capsys, upgrade_tables):
    def run():
        gravdist.simulate(FLIGHT, tmp_path / "out", workers=0)
        return files(tmp_path / "out/work/flights"), capsys.readouterr().out

    (first, _), (second, quiet) = run(), run()
    upgrade_tables()
    third, said = run()
    assert first == second and not first & third and "version" not in quiet
    assert said.count("version") == 1 and "changed: Earth orientation tables)" in said


def test_the_code_and_the_bundled_tables_count_by_content(tmp_path):
    (tmp_path / "a.py").write_bytes(b"x = 1\n")
    (tmp_path / "space_weather.npz").write_bytes(b"1")
    first = origin.package_digest(tmp_path)
    (tmp_path / "a.py").write_bytes(b"x = 1\r\n")
    assert origin.package_digest(tmp_path) == first
    (tmp_path / "a.py").write_bytes(b"x = 2\n")
    second = origin.package_digest(tmp_path)
    (tmp_path / "space_weather.npz").write_bytes(b"2")
    assert len({first, second, origin.package_digest(tmp_path)}) == 3


def test_arrays_within_objects_count_in_full():
    @dataclass
    class Holder:
        values: np.ndarray

    values = np.ones(2000)
    before = store.fingerprint(Holder(values))
    values[1000] += 1e-15
    assert store.fingerprint(Holder(values)) != before


@pytest.mark.parametrize("stamp", [None, json.dumps({"gravdist version": "0.0.1"}), "damaged"])
def test_stale_checkpoints_go_and_the_users_files_stay(tmp_path, capsys, stamp):
    folder = tmp_path / "out/work"
    for name in (f"inputs/{HASH}/0", f"arc-{HASH}-{HASH}", f"whole/normals/{HASH}/0-9/ab", f"solver/{HASH}"):
        store.save(DATA, f"{folder}/{name}")
    (folder / f"solver/{HASH}/complete.json").unlink()
    store.write_marker(f"{folder}/days/2009-11-02")
    stale = files(folder)
    for name in ("notes.txt", "inputs/a.csv", f"inputs/{HASH}/0/data.zarr/notes.txt", "mine/complete.json"):
        store.write_text(f"{folder}/{name}", "{}")
    for name in (f"other/work/{HASH}", "run.zarr/normals", f"../../elsewhere/{HASH}"):
        store.save(DATA, str((folder / name).resolve()))
    DATA.to_zarr(folder / "mine/data.zarr", consolidated=False)
    (folder / "link").symlink_to(tmp_path / "elsewhere")
    (folder / "empty").mkdir()
    own = files(folder) - stale
    if stamp:
        (folder / work.STAMP).write_text(stamp)
    for _ in range(2):
        with open_job(tmp_path / "out", workers=0) as job:
            given = job.input(DATA, "orbit")
            store.prune(f"{job.work}/inputs")
            assert xr.open_zarr(given)["x"].values.tolist() == [1, 2, 3]
    assert capsys.readouterr().out.count("another version") == 1
    assert {name for name in files(folder) if not name.startswith("given/")} == own | {work.STAMP}
    assert (folder / "empty").is_dir() and not (folder / "whole").exists()
    assert store.load(f"{folder}/link/{HASH}").equals(DATA)


def test_a_folder_with_only_the_users_files_gets_no_notice(tmp_path, capsys):
    store.write_text(f"{tmp_path}/work/notes.txt", "mine")
    with open_job(tmp_path, workers=0) as job:
        assert Path(job.work, "notes.txt").read_text() == "mine"
    assert capsys.readouterr().out == ""


def test_an_input_among_stale_checkpoints_is_refused_and_kept(tmp_path):
    store.save(DATA, location := f"{tmp_path}/work/given/{HASH}")
    with pytest.raises(gravdist.InputError, match="replace the input"), open_job(tmp_path, workers=0) as job:
        job.input(DATA, "first")
        job.input(f"{location}/data.zarr", "second")
        shutil.rmtree(job.work)
    assert store.load(location).equals(DATA)


@dataclass
class Machines(Serial):
    count: int
    gibibytes: float
    slots = property(lambda self: self.count)

    def memory(self):
        return int(self.gibibytes * 2**30)


def test_a_run_keeps_its_plan_on_a_cluster_of_another_size_or_memory(tmp_path, capsys):
    job = ("auto", Layout(120), [Workload(200, 9600, 5400, 600, 600)])

    def run(cluster, folder, data="days"):
        plan = resumed_plan(cluster, *job, str(tmp_path / folder), data)
        plan.keep(str(tmp_path / folder))
        return plan.solver, plan.height, plan.approximation() is None

    small, large, tight = Machines(2, 8), Machines(64, 8), Machines(64, 2)
    assert [choose_plan(cluster, *job).solver for cluster in (small, large)] == ["iterative", "direct"]
    assert run(small, "a") == run(large, "a") != run(large, "a", "other days")
    assert run(large, "b") == run(small, "b") and capsys.readouterr().out == ""
    tiled = run(tight, "b")
    assert tiled[0] == "tiled" and "does not fit" in capsys.readouterr().out
    assert run(large, "b") == tiled


def test_passes_after_the_first_are_approximate_only_where_that_is_far_cheaper():
    cluster = Machines(2, 8)
    ranging = choose_plan(cluster, "direct", Layout(96), [Workload(30, 1440, 2520, 90, 540)])
    gradients = choose_plan(cluster, "direct", Layout(120), [Workload(16, 768, 7200, 420, 420)])
    assert ranging.approximation() and not ranging.approximation(is_first=False)
    assert gradients.approximation() and gradients.approximation(is_first=False)


def test_the_plan_counts_the_rows_that_a_daily_field_holds():
    plain, daily = (
        choose_plan(
            Machines(2, 8), "direct", Layout(96), [Workload(30, 1440, 2520, 90, 540, True, rank)]
        ).memory
        for rank in (0, 64)
    )
    assert daily - plain > 8 * 48 * 64 * len(Layout(96))


def test_a_recovery_is_replayed_where_a_new_run_would_choose_another_solver(tmp_path, monkeypatch, capsys):
    data = missions.lnof_gradients(missions.truth(4), np.arange(0, 43_200, 60.0), 3e-12)
    config = missions.config(4, {"kind": "gradients", "files": data, "sigma": 3e-12})
    first = gravdist.recover(config, tmp_path, workers=0, quiet=True)
    monkeypatch.setattr("gravdist.recovery.plan._PATIENCE", 0)
    monkeypatch.setattr("gravdist.recovery.plan._SPEED_UP", 0)
    second = gravdist.recover(config, tmp_path, workers=0)
    said = capsys.readouterr().out
    assert "direct" in said and "Normal equations" not in said
    assert np.array_equal(first.field.c, second.field.c)
