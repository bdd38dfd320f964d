"""gravdist from Python alone: no config file, and no file between the steps."""

import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyharm
import pytest

import gravdist
from gravdist.harmonics import Layout, kaula
from gravdist.messages import recorded_warnings, warn
from tests import missions
from tests.missions import config, in_formal_errors, rms, truth

SIGMA, SERIAL = 3e-12, {"workers": 0, "quiet": True}


def gradients(day, degree=6):
    seconds = 86_400 * day + np.arange(0, 86_400, 60.0)
    return {
        "kind": "gradients",
        "files": missions.lnof_gradients(truth(degree), seconds, SIGMA, seed=day),
        "sigma": SIGMA,
    }


@pytest.fixture(scope="module")
def days():
    return [gravdist.recover(config(6, gradients(day)), None, **SERIAL) for day in range(2)]


def test_simulate_recover_combine_map_and_write(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    hook, parts = warnings.showwarning, []
    for inclination in (89, 70):
        mission = {
            "run": {"days": 1, "step": 30},
            "forces": {"gravity": truth(6), "enabled": []},
            "satellites": [{"name": "a", "altitude": 400e3, "inclination": inclination}],
        }
        orbit = gravdist.simulate(mission, **SERIAL).datasets["a"]
        group = {"kind": "energy", "orbit": orbit, "sigma": 0.01}
        parts.append(gravdist.recover(config(6, group, reference="normal"), None, **SERIAL))
    combined = gravdist.combine([part.normals for part in parts], **SERIAL)
    assert (combined.out, list(tmp_path.iterdir()), capsys.readouterr().out) == (None, [], "")
    assert hook == warnings.showwarning
    assert not [entry for entry in warnings.filters if entry[2] is gravdist.GravdistWarning]
    assert (combined.field - truth(6)).cumulative_geoid() < 1e-4
    added = (parts[0].normals + parts[1].normals).solve()
    assert np.abs(in_formal_errors(combined.field, added)).max() < 1e-3
    grid = gravdist.map_field(combined.field, minus=added, quiet=True).grid
    assert (grid.dims, float(abs(grid).max()) < 1e-5) == (("latitude", "longitude"), True)
    gravdist.write(combined.field, "x.gfc")
    np.testing.assert_allclose(gravdist.load_field("x.gfc").c, combined.field.c, rtol=1e-12)


def test_normals_add_up_to_the_joint_solution_whatever_their_constants(days):
    both = config(6, gradients(0), gradients(1), variance_components=False)
    whole = gravdist.recover(both, None, **SERIAL)
    other = days[1].normals.rescaled(3.986004418e14, 6378140.0)
    for total in (days[0].normals + other, sum(day.normals for day in days)):
        assert np.abs(in_formal_errors(whole.field, total.solve())).max() < 1e-3
        assert total.square_sum == pytest.approx(whole.normals.square_sum)
        assert total.period == (whole.summary["start"], whole.summary["end"])
    np.testing.assert_allclose((4 * other).solve().sigma_c, other.solve().sigma_c / 2)


def test_the_covariance_is_the_inverse_and_a_constraint_is_the_regularisation(days):
    regularised = gravdist.recover(
        config(6, gradients(0), regularisation="kaula", prior_scale=1e-4), None, **SERIAL
    )
    normals, layout = days[0].normals, Layout(6)
    sigma = 1e-4 * kaula(layout.degrees)
    for result, prior in ((days[0], 0 * sigma), (regularised, sigma**-2)):
        expected = np.linalg.inv(normals.matrix + np.diag(prior))
        np.testing.assert_allclose(result.covariance(), expected, atol=1e-9 * expected.max())
        formal = layout.pack(result.field.sigma_c, result.field.sigma_s)
        np.testing.assert_allclose(formal**2, expected.diagonal(), rtol=1e-6)
    assert np.abs(in_formal_errors(regularised.field, normals.constrain(sigma).solve())).max() < 1e-3
    pinned = normals.constrain(1e-20, towards=truth(6)).solve()
    assert (pinned - truth(6)).cumulative_geoid() < 1e-9


def test_fields_add_and_scale_across_tide_systems_and_map_as_pyharm_does():
    a, b = truth(8), truth(8, 0.02)
    mixed = a + np.float64(0.5) * b.in_tide_system("zero_tide").rescaled(3.9e14, 6.4e6) - 1.5 * a
    np.testing.assert_allclose(mixed.c, 0.5 * (b.c - a.c), atol=1e-15)
    mean = (sum([a.in_tide_system("zero_tide"), b]) / 2).in_tide_system("tide_free")
    np.testing.assert_allclose(mean.c, (a.c + b.c) / 2, atol=1e-18)
    cell = mixed.to_grid("geoid", step=10).sel(latitude=45, longitude=-75)
    orders, degrees = np.triu_indices(9)
    series = pyharm.shc.Shc.from_arrays(8, mixed.c[degrees, orders], mixed.s[degrees, orders], 1.0, 1.0)
    point = pyharm.crd.PointSctr.from_arrays(np.radians([45.0]), np.radians([-75.0]), np.ones(1))
    assert float(cell) == pytest.approx(a.radius * pyharm.shs.point(point, series, 8)[0], rel=1e-6)


def test_results_and_fields_display_with_text_as_text(days):
    assert "geoid_formal_error_m" in days[0]._repr_html_() and "unknowns: 45" in repr(days[0])
    assert "<b>" not in gravdist.GravityField(np.ones((1, 1)), np.zeros((1, 1)), name="<b>")._repr_html_()


def test_threads_keep_their_warnings_apart():
    def collect(text):
        with recorded_warnings(hold=True) as messages:
            for _ in range(1000):
                warn(text)
        return messages

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(collect, "abcd")) == [["a"], ["b"], ["c"], ["d"]]


@pytest.mark.parametrize(
    "spelling", ["results/run.zarr", "./link.zarr", "res*/run.zarr/", "file://{}/results/run.zarr"]
)
def test_no_result_replaces_an_input_however_it_is_spelt(tmp_path, monkeypatch, command, spelling):
    monkeypatch.chdir(tmp_path)
    field = gravdist.recover(config(6, gradients(0)), "results", **SERIAL).field
    (tmp_path / "link.zarr").symlink_to("results/run.zarr")
    source = spelling.format(tmp_path)
    status, printed = command("combine", source, "--max-degree", 4, "--out", "results/../results")
    assert (status, "would replace the input" in printed) == (2, True)
    with pytest.raises(gravdist.InputError, match="would replace the input"):
        gravdist.recover(config(6, gradients(1), reference=source), "results", **SERIAL)
    assert gravdist.load_normals("results/run.zarr").max_degree == 6
    np.testing.assert_array_equal(gravdist.load_field("results/run.zarr").c, field.c)


def test_an_observable_and_a_force_from_a_script_work_on_two_worker_processes(tmp_path):
    script = (missions.__file__.replace("missions.py", "user_script.py"), tmp_path / "field.gfc")
    subprocess.run([sys.executable, *script], check=True, cwd=tmp_path)
    expected = gravdist.load_field("egm96", 6)
    assert 0.7 < rms(in_formal_errors(gravdist.load_field(script[1]), expected)) < 1.3
