import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gravdist
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import lnof_rotation, orbital_rotation
from gravdist.harmonics import GravityField, Layout
from gravdist.schema import COMPONENTS, series, to_components, to_tensor
from tests import independent, missions
from tests.missions import config, in_formal_errors, rms, stored, truth

SIGMA = 3e-12


def gradients(data, folder, **settings):
    return {"kind": "gradients", "files": stored(data, folder / "gradients.zarr"), **settings}


def test_solution_and_errors_equal_dense_least_squares_on_pyharm_partials(tmp_path, client):
    degree, layout = 7, Layout(7)
    data = missions.lnof_gradients(truth(degree), np.arange(0, 86_400, 20.0), SIGMA, COMPONENTS)
    position, reference = data.position.values, gravdist.load_field("egm96", degree)
    units = [GravityField(*layout.unpack(column)) for column in np.eye(len(layout))]
    design = np.column_stack([independent.lnof_gradients(unit, position).ravel() for unit in units]) / SIGMA
    residual = (data.gradients.values - independent.lnof_gradients(reference, position)).ravel() / SIGMA
    expected = layout.pack(reference.c, reference.s) + np.linalg.lstsq(design, residual)[0]
    sigma = np.sqrt(np.linalg.inv(design.T @ design).diagonal())

    group = gradients(data, tmp_path, sigma=SIGMA, components=COMPONENTS)
    field = gravdist.recover(config(degree, group), tmp_path / "out", client).field
    assert np.abs((layout.pack(field.c, field.s) - expected) / sigma).max() < 1e-4
    np.testing.assert_allclose(layout.pack(field.sigma_c, field.sigma_s), sigma, rtol=1e-6)


@pytest.mark.parametrize("orbit", [{"inclination": 90.0}, {"eccentricity": 0.15}], ids=["pole", "eccentric"])
def test_fast_path_equals_the_uncompressed_one_with_gaps_and_uneven_sampling(tmp_path, client, orbit):
    seconds = np.cumsum(np.random.default_rng(1).uniform(4, 12, 36_000))
    data = missions.lnof_gradients(truth(24), seconds[missions.with_gaps(seconds)], SIGMA, **orbit)
    group = gradients(data, tmp_path, sigma=SIGMA, bias_terms=1)
    fast, slow = (
        gravdist.recover(
            config(24, group, reference="normal", fast_path=fast), tmp_path / f"{fast}", client
        ).field
        for fast in (True, False)
    )
    assert np.abs(in_formal_errors(slow, fast)).max() < 1e-3
    np.testing.assert_allclose(fast.sigma_c, slow.sigma_c, rtol=1e-5)


def test_errors_are_as_large_as_the_formal_ones_say_also_if_the_noise_is_not_stated(tmp_path, client):
    data = missions.lnof_gradients(truth(30), np.arange(0, 4 * 86_400, 10.0), SIGMA)
    data.gradients.values[::997, 2] += 100 * SIGMA
    result = gravdist.recover(config(30, gradients(data, tmp_path)), tmp_path / "out", client)
    assert rms(in_formal_errors(result.field, truth(30))) == pytest.approx(1.0, abs=0.1)
    zz = result.summary["groups"][0]["channels"]["zz"]
    assert (zz["noise"], zz["outliers"]) == ("white", 35)
    assert zz["sigma"] == pytest.approx(SIGMA, rel=0.05)


def in_jittering_frame(data):
    """The same tensors as an instrument that follows the track within a milliradian sees them."""
    position, at = data.position.values, Epochs(data.time.values)
    jitter = Rotation.from_rotvec(1e-3 * np.random.default_rng(2).normal(size=position.shape)).as_matrix()
    from_itrs = jitter @ orbital_rotation(position, np.gradient(position, axis=0))
    turn = from_itrs @ lnof_rotation(position).swapaxes(1, 2)
    tensor = to_components(turn @ to_tensor(data.gradients.values) @ turn.swapaxes(1, 2))
    attitude = Rotation.from_matrix((from_itrs @ at.rotation).swapaxes(1, 2)).as_quat(scalar_first=True)
    return series(data.time, frame="GRF", gradients=tensor, position=position, quaternion=attitude)


def test_coloured_noise_in_the_instrument_frame_is_found_and_decorrelated(tmp_path, client):
    seconds = np.arange(0, 4 * 86_400, 10.0)
    data = in_jittering_frame(missions.lnof_gradients(truth(24), seconds, components=COMPONENTS))
    data.gradients.values += missions.red_noise((len(seconds), 6), SIGMA, corner=5e-3, step=10.0) + 5e-9
    data = data.isel(time=missions.with_gaps(seconds))
    coloured, white = (
        gravdist.recover(
            config(24, gradients(data, tmp_path, noise=noise, bias_terms=2)), tmp_path / noise, client
        )
        for noise in ("coloured", "white")
    )
    assert coloured.summary["converged"]
    assert 0.8 < rms(in_formal_errors(coloured.field, truth(24))) < 1.25
    assert rms(in_formal_errors(white.field, truth(24))) > 1.5
    assert (coloured.field - truth(24)).cumulative_geoid(10) < (white.field - truth(24)).cumulative_geoid(10)


@pytest.mark.parametrize(("hours", "degree"), [(0.5, 60), (12, 24), (24, 24)])
def test_too_little_data_is_named_with_what_would_help(tmp_path, client, hours, degree):
    data = missions.lnof_gradients(truth(degree), np.arange(0, hours * 3600, 10.0), SIGMA, ["zz"])
    with pytest.raises(gravdist.UnderdeterminedError, match=r"(?s)Too little data for degree.*[Aa]dd data"):
        gravdist.recover(config(degree, gradients(data, tmp_path, sigma=SIGMA)), tmp_path / "out", client)
    assert not (tmp_path / "out" / "solution.gfc").exists()


def test_two_groups_on_one_track_do_not_count_its_days_twice(tmp_path, client):
    data = missions.lnof_gradients(truth(24), np.arange(0, 43_200, 10.0), SIGMA, ["xx", "zz"])
    group = gradients(data, tmp_path, sigma=SIGMA)
    groups = [group | {"components": [name]} for name in ("xx", "zz")]
    with pytest.raises(gravdist.UnderdeterminedError, match=r"with 0\.50 days"):
        gravdist.recover(config(24, *groups), tmp_path / "out", client)


def test_noise_above_the_signal_in_the_highest_degrees_alone_is_a_warning(tmp_path, client):
    seconds, layout = np.arange(0, 8 * 86_400, 60.0), Layout(16)
    data = missions.lnof_gradients(truth(16), seconds, 3e-13, ["zz"], height=4500e3)
    with pytest.warns(gravdist.GravdistWarning, match="exceed the Earth's signal"):
        field = gravdist.recover(config(16, gradients(data, tmp_path, sigma=3e-13)), None, client).field
    assert rms(layout.pack(field.sigma_c, field.sigma_s)[layout.degrees == 16]) > 3 * 1e-5 / 16**2
    assert 0.8 < rms(in_formal_errors(field, truth(16))) < 1.25
    data = missions.lnof_gradients(truth(16), seconds, 3e-11, ["zz"], height=4500e3)
    with pytest.raises(gravdist.UnderdeterminedError, match="times the Earth's signal"):
        gravdist.recover(config(16, gradients(data, tmp_path, sigma=3e-11)), None, client)


@pytest.mark.parametrize("regularisation", ["kaula", "collocation"])
def test_a_prior_makes_too_little_data_do(tmp_path, client, regularisation):
    data = missions.lnof_gradients(truth(24), np.arange(0, 43_200, 10.0), SIGMA)
    settings = config(
        24, gradients(data, tmp_path, sigma=SIGMA), reference="normal", regularisation=regularisation
    )
    field = gravdist.recover(settings, tmp_path / "out", client).field
    signal = (truth(24) - gravdist.load_field("normal", 24)).cumulative_geoid()
    assert (field - truth(24)).cumulative_geoid() < 0.1 * signal
    assert 0.5 < rms(in_formal_errors(field, truth(24))) < 1.5
