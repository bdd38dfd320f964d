import json

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import gravdist
from gravdist.harmonics import Layout
from tests import missions

LOOPBACK = {
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "worker_dashboard_address": "127.0.0.1:0",
}


def test_one_worker_gives_what_two_give(tmp_path, campaign):
    gravdist.recover(campaign.config(), tmp_path, workers=1)
    campaign.assert_undisturbed(tmp_path)


def test_many_threads_are_reduced_in_a_tree(tmp_path, small_recovery, capsys):
    undisturbed = small_recovery(batches=6)
    with (
        LocalCluster(1, threads_per_worker=6, processes=False, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        field = gravdist.recover(tmp_path / "recover.toml", tmp_path / "out", client).field
    assert "Merging" in capsys.readouterr().out
    assert np.abs(missions.in_formal_errors(undisturbed, field)).max() < 1e-3


def test_the_iterative_solution_is_the_direct_one_and_its_errors_are_labelled(tmp_path, campaign, client):
    result = gravdist.recover(campaign.config(solver="iterative"), tmp_path, client)
    campaign.assert_undisturbed(tmp_path, within=0.01)
    assert result.summary["formal_errors"] == "sampled"
    assert "simulated errors" in (tmp_path / "solution.gfc").read_text().partition("end_of_head")[0]
    np.testing.assert_allclose(result.field.error_amplitudes(), campaign.field.error_amplitudes(), rtol=0.1)


def test_the_quick_look_finds_most_of_the_correction(tmp_path, campaign, client):
    field = gravdist.recover(campaign.config(solver="semi-analytic"), tmp_path, client).field
    assert "approximate" in (tmp_path / "solution.gfc").read_text().partition("end_of_head")[0]
    correction = (campaign.field - gravdist.load_field("egm96")).cumulative_geoid()
    assert (field - campaign.field).cumulative_geoid() < 0.3 * correction


def test_tiles_give_the_direct_solution_errors_and_contributions(tmp_path, campaign, client):
    config = campaign.config(files=campaign.files[:4], variance_components=False)
    config["observations"].append(config["observations"][0] | {"files": campaign.files[4:]})
    shares = {}
    for solver in ("direct", "tiled"):
        config["solution"]["solver"] = solver
        result = gravdist.recover(config, tmp_path / solver, client)
        assert result.summary["solver"] == solver
        campaign.assert_undisturbed(tmp_path / solver)
        np.testing.assert_allclose(result.field.sigma_c, campaign.field.sigma_c, rtol=1e-8)
        shares[solver] = xr.open_zarr(tmp_path / solver / "run.zarr", group="contributions").c.values
    np.testing.assert_allclose(shares["tiled"], shares["direct"], atol=1e-8)
    np.testing.assert_allclose(shares["tiled"][:, 2:, 0].sum(axis=0), 1.0)
    assert shares["tiled"][0, 2:, 0].mean() == pytest.approx(4 / 6, abs=0.02)


def test_the_stored_normals_solve_to_the_solution_in_plain_numpy(tmp_path, campaign, client):
    gravdist.recover(campaign.config(), tmp_path, client)
    normals, layout = xr.open_zarr(tmp_path / "run.zarr", group="normals").load(), Layout(32)
    solved = normals.apriori + np.linalg.solve(normals.matrix, normals.right_hand_side)
    stored = xr.open_zarr(tmp_path / "run.zarr")
    np.testing.assert_allclose(solved, layout.pack(stored.c.values, stored.s.values), rtol=0, atol=1e-18)
    assert normals.attrs["observations"] == 3 * campaign.data.sizes["time"]


def test_a_job_that_cannot_fit_is_refused_with_what_would_help(tmp_path, campaign):
    config = campaign.config(solver="direct", max_degree=700, reference_degree=360, regularisation="kaula")
    with (
        LocalCluster(1, threads_per_worker=1, processes=False, memory_limit="4GiB", **LOOPBACK) as cluster,
        Client(cluster) as client,
        pytest.raises(gravdist.InputError, match=r"(?s)does not fit.*GiB.*lower max_degree"),
    ):
        gravdist.recover(config, tmp_path, client)


def test_a_dry_run_prints_the_costs_and_solves_nothing(tmp_path, campaign, client, command):
    config = campaign.write_config(tmp_path)
    status, printed = command(
        "recover", config, "--out", tmp_path, "--dry-run", "--scheduler", client.scheduler.address
    )
    assert status == 0
    assert all(word in printed for word in ("Unknowns: 1,085", "Memory:", "Disk:", "Time:"))
    assert not (tmp_path / "solution.gfc").exists()
    assert json.loads((tmp_path / "summary.json").read_text())["dry_run"]
    assert "Nothing was solved" in (tmp_path / "report.html").read_text()
    (tmp_path / "summary.json").write_text(earlier := '{"passes": 1}')
    command("recover", config, "--out", tmp_path, "--dry-run", "--scheduler", client.scheduler.address)
    assert (tmp_path / "summary.json").read_text() == earlier


@pytest.mark.validation
def test_tiles_solve_a_matrix_larger_than_any_worker(tmp_path, monkeypatch):
    # Only the solutions are compared. On these tracks, true sampled errors would take over 100 steps a round.
    monkeypatch.setattr("gravdist.recovery.formal_errors._ERROR_LEFT", np.inf)
    monkeypatch.setattr("gravdist.estimation.sampling.MOST", 16)
    data = missions.lnof_gradients(missions.truth(100), np.arange(0, 14 * 86_400, 20.0), 3e-12, ["zz"])
    group = {"kind": "gradients", "files": missions.stored(data, tmp_path / "zz.zarr"), "sigma": 3e-12}
    with (
        LocalCluster(2, threads_per_worker=1, memory_limit="750MB", **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.nthreads())
        tiled = gravdist.recover(missions.config(100, group, solver="direct"), tmp_path / "tiled", client)
        assert set(client.nthreads()) == workers  # none was ended for its memory
    assert tiled.summary["solver"] == "tiled"
    assert 8 * tiled.summary["unknowns"] ** 2 > 750e6
    direct, iterative = (
        gravdist.recover(missions.config(100, group, solver=solver), tmp_path / solver)
        for solver in ("direct", "iterative")
    )
    differences = [np.abs(missions.in_formal_errors(direct.field, r.field)).max() for r in (tiled, iterative)]
    print(f"in formal errors: tiled {differences[0]:.1e}, iterative {differences[1]:.1e}")
    assert differences[0] < 1e-3
    assert differences[1] < 0.01
