from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import gravdist
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.goce.degree_two import fit_degree_two
from gravdist.harmonics import Layout
from gravdist.harmonics.inertia import NAMES
from gravdist.observations.series import Series
from gravdist.observations.tensors import tidal_tensor
from gravdist.schema import to_components
from tests import missions
from tests.goce import files

# The first, a middle and the last row of table 2 of Marchenko and others.
PUBLISHED = np.array(
    [
        [-484.17, -32.0239, 111.6101, 2.439694, -1.4002],
        [-484.17, -27.6075, 155.257, 2.439587, -1.40025],
        [-484.17, -27.2482, 159.5646, 2.439567, -1.40019],
    ]
) * [1e-6, 1e-11, 1e-11, 1e-6, 1e-6]
FIELD = gravdist.load_field("egm96", 8)
EGM96 = Layout(2).pack(FIELD.c, FIELD.s)


def changed(change):
    c, s = (np.pad(part, (0, 6)) for part in Layout(2).unpack(np.asarray(change)))
    return replace(FIELD, c=FIELD.c + c, s=FIELD.s + s)


def test_the_published_rows_put_axis_a_at_14_93_west():
    axes = gravdist.principal_axes(PUBLISHED)
    assert (np.degrees(axes.longitude[:, 0]).round(2) == -14.93).all()
    assert (np.degrees(axes.longitude[:, 1]).round(2) == 75.07).all()
    assert np.isnan(axes.sigma_moments).all()


def test_the_axes_of_point_masses_are_those_of_their_inertia_tensor():
    x, y, z = points = np.random.default_rng(0).normal(size=(3, 50)) * [[0.5], [0.4], [0.2]]
    unnormalised = [z * z - (x * x + y * y) / 2, x * z, y * z, (x * x - y * y) / 4, x * y / 2]
    coefficients = np.mean(unnormalised, axis=1) / np.sqrt([5, 5 / 3, 5 / 3, 5 / 12, 5 / 12])
    moments, vectors = np.linalg.eigh((np.sum(points**2) * np.eye(3) - points @ points.T) / 50)
    axes = gravdist.principal_axes(coefficients, ellipticity=1 - moments[:2].mean() / moments[2])
    np.testing.assert_allclose(axes.moments, moments)
    np.testing.assert_allclose(np.tan(axes.longitude), vectors[1] / vectors[0])
    np.testing.assert_allclose(np.abs(np.sin(axes.latitude)), np.abs(vectors[2]))


def test_propagated_errors_are_the_scatter_of_noisy_coefficients():
    root = 1e-11 * np.random.default_rng(1).normal(size=(5, 5))
    noisy = gravdist.principal_axes(PUBLISHED[0] + np.random.default_rng(2).normal(size=(4000, 5)) @ root.T)
    axes = gravdist.principal_axes(PUBLISHED[0], covariance=root @ root.T)
    for name in ("moments", "latitude", "longitude"):
        np.testing.assert_allclose(
            getattr(axes, f"sigma_{name}"), getattr(noisy, name).std(axis=0), rtol=0.05
        )


def test_daily_recovers_a_planted_variation_from_tables_and_stores(tmp_path, client, command):
    changes, paths = 1e-8 * np.random.default_rng(3).normal(size=(3, 5)), []
    for day, change in enumerate(changes):
        seconds = 86_400 * day + np.arange(0, 86_400 + 20 * (day == 2), 20.0)
        data = missions.lnof_gradients(changed(change), seconds, 3e-12, ["zz"], seed=day, inclination=96.7)
        data.gradients.values[50::500, 2] += 1e-9
        data.gradients.values[1000:1030, 2] += 1e-9
        paths.append(missions.stored(data, tmp_path / f"{day}.{'zarr' if day else 'csv'}"))
    reference, out = tmp_path / "reference.gfc", tmp_path / "out"
    gravdist.formats.write_field(FIELD, reference)
    options = ["--reference", reference, "--no-tides", "--out", out, "--scheduler", client.scheduler.address]
    status, printed = command("goce", "daily", *paths, *options)
    assert status == 0 and "2019-09-06 has no solution" in printed and (out / "report.html").exists()
    table = pd.read_csv(out / "daily.csv")
    assert list(table)[:7] == ["date", *NAMES, "sigma_c20"] and table.date[2] == "2019-09-05"
    errors = (table[list(NAMES)].to_numpy() - EGM96 - changes) / table.iloc[:, 6:11].to_numpy()
    assert 0.5 < missions.rms(errors) < 1.5 and table.sigma_c20.max() < 1e-8 / 2
    assert (table.samples == 4320).all() and table.samples_used.between(4270, 4320 - 39).all()
    np.testing.assert_allclose(table.longitude_a, -14.93, atol=0.5)


def test_a_resumed_run_repeats_the_warnings(tmp_path, client):
    rows = files.trf_rows(files.fly(FIELD, np.arange(0, 12_000, 60.0)))
    rows[100, -6:] = 4
    options = {"files": files.columns(tmp_path / "trf.txt", rows), "reference_degree": 8, "no_tides": True}
    for _ in ("computed", "resumed"):
        with pytest.warns(gravdist.GravdistWarning, match="flagged 4"):
            assert len(gravdist.goce_daily(options, tmp_path / "out", client).summary["warnings"]) == 1


@pytest.mark.validation
def test_sigmas_hold_for_coloured_noise_with_an_offset():
    clean = Series.of(missions.lnof_gradients(FIELD, np.arange(0, 86_400, 20.0), inclination=96.7))
    errors = []
    for seed in range(12):
        noisy = clean["gradients"] + missions.red_noise((len(clean), 6), 3e-12, 5e-3, 20.0, seed) + 1e-8
        values = {**clean.values, "gradients": noisy, "tides_removed": np.ones(len(clean), bool)}
        fit = fit_degree_two(replace(clean, values=values), FIELD, [])
        errors.append((fit.coefficients - EGM96) / np.sqrt(fit.covariance.diagonal()))
    assert 0.5 < missions.rms(errors) < 1.5


@pytest.mark.parametrize("state", ["removed", "present"])
def test_tides_are_subtracted_once_whether_or_not_the_file_is_corrected(tmp_path, client, state):
    flight = files.fly(FIELD, np.arange(0, 21_600, 60.0))
    if state == "present":
        times, forces = missions.epochs(flight.seconds), build_forces(ForceSettings(), FIELD)
        axes = flight.to_grf @ gravdist.earth.epochs.Epochs(times).rotation.swapaxes(1, 2)
        flight.grf += to_components(axes @ tidal_tensor(times, flight.position, forces) @ axes.swapaxes(1, 2))
    nom = files.columns(
        tmp_path / "nom.txt", files.nom_rows(flight, flags=2 * (state == "removed"), correction=1e-14)
    )
    orbit = missions.stored(
        missions.series(missions.epochs(flight.seconds), position=flight.position), tmp_path / "a.zarr"
    )

    def error(**options):
        config = {"files": nom, "orbit": orbit, "reference_degree": 8, **options}
        table = gravdist.goce_daily(config, tmp_path / "out", client).table
        return np.abs(table[list(NAMES)].to_numpy() - EGM96).max()

    assert error() < 1e-12
    assert error(tides="present" if state == "removed" else "removed") > 1e-9
