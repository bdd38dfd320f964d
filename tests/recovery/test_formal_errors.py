"""The sampled formal errors of the iterative solver, against the exact ones of the direct solver."""

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist.estimation import preconditioner
from gravdist.harmonics import Layout
from gravdist.mass.kernels import propagate_errors
from gravdist.recovery import formal_errors
from gravdist.recovery.reduced_arcs import NormalOperator
from tests import missions
from tests.missions import config, rms, truth


def height(revolutions):
    """Of the orbit with so many revolutions in a sidereal day."""
    return (missions.GM / (revolutions * missions.SPIN) ** 2) ** (1 / 3) - missions.RADIUS


def gradients(degree, days, revolutions, inclination=89.0, first_day=0.0, **settings):
    seconds = np.arange(first_day * 86_400, (first_day + days) * 86_400, 20.0)
    orbit = {"height": height(revolutions), "inclination": inclination}
    data = missions.lnof_gradients(truth(degree), seconds, 3e-12, **orbit)
    return {"kind": "gradients", "files": data, "sigma": 3e-12} | settings


def ranging(degree, days, revolutions, inclination=89.0):
    flight = missions.fly(truth(degree), days, step=10.0, height=height(revolutions), inclination=inclination)
    orbits = [flight.orbit(k, 0.02, stride=3) for k in range(2)]
    data = {"ranging": flight.ranging("range_rate", 2e-7), "orbits": orbits}
    return {"kind": "range-rate", **data, "sigma": 2e-7, "orbit_sigma": 0.02}


def positions(degree, days, revolutions, inclination=89.0):
    """One satellite's positions in linked arcs without process noise, which link all orders."""
    flight = missions.fly(truth(degree), days, step=30.0, height=height(revolutions), inclination=inclination)
    return {"kind": "positions", "orbit": flight.orbit(0, 0.02), "sigma": 0.02}


def both(degree, *groups, out=None, **settings):
    return [
        gravdist.recover(
            config(degree, *groups, solver=solver, **settings), out and out / solver, workers=0, quiet=True
        )
        for solver in ("direct", "iterative")
    ]


def sigmas(result):
    return Layout(result.field.max_degree).pack(result.field.sigma_c, result.field.sigma_s)


def share_within(ratios):
    return np.mean((ratios > 0.8) & (ratios < 1.25))


CASES = {
    "gradients, even": (gradients, 30, 4, 16.25, 89.0, "none"),
    "gradients, sparse": (gradients, 30, 2, 16.47, 89.0, "none"),
    "gradients, very sparse": (gradients, 36, 1.5, 16.35, 89.0, "kaula"),
    "gradients, near a repeat": (gradients, 30, 8, 16.015, 89.0, "none"),
    "gradients, polar gap": (gradients, 48, 3.5, 16.31, 96.7, "polar-gap"),
    "gradients, wide gap without a prior": (gradients, 30, 2.5, 16.31, 105.0, "none"),
    "ranging, even": (ranging, 20, 3, 15.33, 89.0, "none"),
    "ranging, sparse": (ranging, 20, 1.5, 15.4, 89.0, "none"),
    "ranging, near a repeat": (ranging, 20, 4, 15.06, 89.0, "none"),
    "ranging, polar gap": (ranging, 24, 2.5, 15.4, 100.0, "polar-gap"),
}


@pytest.mark.validation
@pytest.mark.parametrize("case", CASES)
def test_formal_errors_are_the_exact_ones_to_their_stated_precision(case):
    make, degree, *track, prior = CASES[case]
    direct, iterative = both(degree, make(degree, *track), regularisation=prior)
    ratios, errors, summary = sigmas(iterative) / sigmas(direct), iterative.sampled_errors, iterative.summary
    blocks = np.sqrt(errors._blocks.diagonal()) / sigmas(direct)
    weights = np.random.default_rng(0).normal(size=(200, len(ratios))) / sigmas(direct)
    derived = errors.propagate(weights) / np.sqrt(((weights @ direct.covariance()) * weights).sum(axis=1))
    honesty = rms((ratios - 1) / errors.sampling_error)
    print(
        f"\n{case}: {summary['iterations']} iterations, {summary['error_samples']} samples; "
        f"{share_within(ratios):.1%} within 0.8 to 1.25, from {ratios.min():.2f} to {ratios.max():.2f}; "
        f"blocks alone {share_within(blocks):.1%}, down to {blocks.min():.2f}; "
        f"deviation over stated precision {honesty:.2f}; functionals {share_within(derived):.1%}"
    )
    assert share_within(ratios) >= 0.98
    assert honesty < 1.5
    assert share_within(derived) >= 0.9


@pytest.mark.validation
def test_the_strongest_rows_of_linked_arcs_halve_the_iterations(monkeypatch):
    settings = config(20, positions(20, 3, 15.33), solver="iterative")
    with_them = gravdist.recover(settings, None, workers=0, quiet=True)
    monkeypatch.setattr(preconditioner, "_ROWS_PER_CHUNK", 0)
    without = gravdist.recover(settings, None, workers=0, quiet=True)
    print(with_them.summary["iterations"], "iterations against", without.summary["iterations"])
    assert with_them.summary["iterations"] < without.summary["iterations"] / 2
    assert np.abs(missions.in_formal_errors(with_them.field, without.field)).max() < 0.01


@pytest.fixture(scope="module")
def sparse(tmp_path_factory):
    """Two groups, with a variance component each, that just determine the field together."""
    halves = [gradients(14, 0.5, 16.4, first_day=k / 2, name=name) for k, name in enumerate("ab")]
    return both(14, *halves, out=tmp_path_factory.mktemp("sparse"), variance_components=True)


def test_sparse_tracks_get_true_errors_with_their_precision(sparse):
    direct, iterative = sparse
    summary, errors = iterative.summary, iterative.sampled_errors
    assert share_within(sigmas(iterative) / sigmas(direct)) >= 0.98
    assert share_within(np.sqrt(errors._blocks.diagonal()) / sigmas(direct)) < 0.9
    assert (summary["formal_errors"], summary["error_samples"]) == ("sampled", len(errors.samples))
    assert summary["sampling_error_max"] == errors.sampling_error.max() < 0.08
    whitened = np.linalg.solve(np.linalg.cholesky(direct.covariance()), errors.samples.T)
    assert rms(whitened) == pytest.approx(1, abs=0.03)


def test_the_samples_give_each_groups_share_and_variance_component(sparse):
    for exact, sampled in zip(*(result.summary["groups"] for result in sparse), strict=True):
        assert sampled["contribution"] == pytest.approx(exact["contribution"], abs=0.02)
        assert sampled["channels"]["zz"]["sigma"] == pytest.approx(exact["channels"]["zz"]["sigma"], rel=1e-3)
    shares = xr.open_zarr(f"{sparse[1].out}/run.zarr", group="contributions")
    np.testing.assert_allclose(shares.c.values[:, 2:, 0].sum(axis=0), 1.0)


def test_the_samples_give_the_errors_of_a_grid(sparse):
    direct, iterative = sparse
    options, layout = ("water-height", 500e3, 15), Layout(14)
    fields = (gravdist.GravityField(*layout.unpack(unit)) for unit in np.eye(len(layout)))
    design = np.stack([field.to_grid(*options).values for field in fields], axis=-1)
    grid = iterative.sampled_errors.to_grid(*options)
    np.testing.assert_allclose(grid, iterative.sampled_errors.propagate(design), rtol=1e-6)
    assert share_within(grid.values / np.sqrt(((design @ direct.covariance()) * design).sum(axis=-1))) > 0.9
    assert (grid.dims, grid.units) == (("latitude", "longitude"), "m")


def test_the_samples_give_the_errors_of_regional_masses(sparse):
    direct, iterative = sparse
    weights = np.random.default_rng(0).normal(size=(50, 2, 11, 11))
    exact, sampled = (
        propagate_errors(weights, errors, {"c20": 1e-12})
        for errors in (direct.normals.matrix, iterative.sampled_errors)
    )
    assert share_within(np.sqrt(sampled / exact)) > 0.9


def test_other_solvers_and_wrong_weights_are_refused(sparse):
    with pytest.raises(gravdist.InputError, match="covariance"):
        _ = sparse[0].sampled_errors
    with pytest.raises(gravdist.InputError, match="221 unknowns"):
        sparse[1].sampled_errors.propagate(np.ones(225))


@pytest.mark.validation
def test_double_precision_takes_over_and_fewer_unknowns_than_samples_do_no_harm(monkeypatch):
    monkeypatch.setattr(formal_errors, "_ROUNDING", 1e-12)
    used, noise = [], NormalOperator.noise
    monkeypatch.setattr(NormalOperator, "noise", lambda *given: used.append(given[-1]) or noise(*given))
    direct, iterative = both(3, gradients(3, 0.2, 16.4))
    assert used[:2] == ["float32", "float64"] and "float32" not in used[2:]
    assert share_within(sigmas(iterative) / sigmas(direct)) == 1


@pytest.mark.validation
def test_mass_change_finds_the_samples_in_the_stores(tmp_path):
    for day in range(3):
        both(8, gradients(8, 0.9, 16.4, first_day=day), out=tmp_path / str(day))
    exact, sampled = (
        gravdist.regional_mass(
            gravdist.correct_series(gravdist.load_series(f"{tmp_path}/*/{solver}/run.zarr")), "greenland"
        )
        for solver in ("direct", "iterative")
    )
    assert sampled.attrs["errors"] == "covariance"
    np.testing.assert_allclose(sampled.sigma, exact.sigma, rtol=0.2)
