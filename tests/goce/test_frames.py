from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist.earth.quaternions import from_matrix
from gravdist.goce.transformation import rotate_components, rotate_sigmas
from gravdist.observations.attitude_check import judge_attitude
from gravdist.observations.gradient_files import GradientFiles
from gravdist.observations.series import Series
from gravdist.observations.tensors import frame_axes
from gravdist.schema import FRAMES, series, to_tensor
from tests import missions
from tests.goce import files
from tests.goce.files import columns, saved

MILLI_EOTVOS = 1e-12
INVERSE = np.array([-1, -1, -1, 1])


@pytest.fixture(scope="module")
def field():
    return gravdist.load_field("egm96", 60)


@pytest.fixture(scope="module")
def flight(field):
    """Across midnight."""
    return files.fly(field, np.arange(-2800, 2800, 7.0) + 0.25)


@pytest.fixture(scope="module")
def orbit(tmp_path_factory):
    return saved(tmp_path_factory.mktemp("orbit") / "pso.EEF", files.pso_xml(np.arange(-2900, 2900, 10.0)))


def samples_of(flight):
    values = {"position": flight.position, "quaternion": from_matrix(flight.to_grf.swapaxes(1, 2))}
    return Series(missions.epochs(flight.seconds), values, {})


def test_round_trips_between_all_frames_keep_the_tensor_to_1e_15(flight):
    axes = {frame: frame_axes(frame, samples_of(flight)) for frame in FRAMES}
    size = np.linalg.norm(to_tensor(flight.grf), axis=(1, 2))[:, None]
    for first, second in permutations(FRAMES, 2):
        there = rotate_components(axes[second] @ axes[first].swapaxes(1, 2), flight.grf)
        back = rotate_components(axes[first] @ axes[second].swapaxes(1, 2), there)
        assert (np.abs(back - flight.grf) / size).max() < 1e-15


def test_sigmas_are_those_of_transformed_noise(flight):
    sigmas = np.array([[1.0, 2, 3, 40, 5, 60]])
    noise = sigmas * np.random.default_rng(0).normal(size=(20_000, 6))
    np.testing.assert_allclose(
        rotate_sigmas(flight.to_grf[:1], sigmas)[0],
        rotate_components(flight.to_grf[:1], noise).std(0),
        rtol=0.02,
    )


def transformed(tmp_path, client, **options):
    summary = gravdist.goce_transform({"reference_degree": 60, **options}, tmp_path / "out", client).summary
    return summary, xr.open_zarr(tmp_path / "out" / "gradients.zarr").load()


@pytest.mark.parametrize("rotation", [False, True], ids=["IERS", "SST_PRM_2"])
def test_the_chain_from_the_grf_gives_pyharms_tensor(tmp_path, client, flight, orbit, rotation):
    nom = saved(tmp_path / "nom.EEF", files.nom_xml(files.nom_rows(flight)))
    trf = columns(tmp_path / "trf.txt", files.trf_rows(flight)[::2])
    summary, data = transformed(
        tmp_path, client, files=nom, orbit=orbit, compare=trf, rotation=orbit if rotation else None
    )
    assert np.abs(data.gradients.values - flight.lnof).max() < 0.1 * MILLI_EOTVOS
    assert (data.frame, summary["written"], summary["compared"], len(summary["days"])) == (
        "LNOF",
        800,
        400,
        2,
    )
    assert max(summary["difference_rms"].values()) < 0.1 * MILLI_EOTVOS
    assert summary["orthogonality_error"] < 1e-14 and summary["trace_rms"] < 1e-3 * MILLI_EOTVOS
    assert data.gradient_sigma.sel(component="xx").max() > 1e-10  # the weak xy has spread


def test_the_model_replaces_weak_components_and_long_wavelengths(tmp_path, client, flight, orbit):
    signal = 1e-10 * np.sin(2 * np.pi * 0.03 * flight.seconds)
    errors = np.outer(1e-7 + 1e-9 * np.sin(flight.seconds / 900), np.ones(6))
    errors[:, [3, 5]] += 1e-9 * np.random.default_rng(0).normal(size=(800, 2))
    errors[:, 2] += signal
    flags = np.full((800, 6), 2)
    flags[100, 0] = flags[200, 3] = 4
    nom = columns(tmp_path / "nom.txt", files.nom_rows(replace(flight, grf=flight.grf + errors), flags=flags))
    options = {"files": nom, "orbit": orbit, "replace_weak": True, "replace_below": 0.005}
    for _ in ("computed", "resumed"):
        with pytest.warns(gravdist.GravdistWarning, match="flagged 4|1 epochs lack"):
            summary, data = transformed(tmp_path, client, **options)
        assert "flagged 4" in summary["warnings"][0] and "row" not in data.attrs
    left = data.gradients.values - np.delete(flight.lnof, 100, axis=0)
    left[:, 2] -= np.delete(signal, 100)
    assert np.quantile(np.abs(left), 0.9) < 5 * MILLI_EOTVOS
    assert data.tides_removed.all()


def test_lnof_gradients_rotate_into_the_grf_where_there_is_a_rightly_read_attitude(tmp_path, client, flight):
    quaternion = samples_of(flight)["quaternion"][:300]
    quaternion[100:110] = np.nan
    values = {"gradients": flight.lnof[:300], "position": flight.position[:300], "quaternion": quaternion}
    data = series(missions.epochs(flight.seconds[:300]), frame="LNOF", **values)
    options = {"files": missions.stored(data, tmp_path / "lnof.csv"), "frame": "grf"}
    with pytest.warns(gravdist.GravdistWarning, match="10 epochs lack"):
        _, result = transformed(tmp_path, client, **options)
    expected = np.delete(flight.grf[:300], np.s_[100:110], axis=0)
    assert np.abs(result.gradients.values - expected).max() < 1e-3 * MILLI_EOTVOS
    with pytest.raises(gravdist.InputError, match='quaternion_scalar = "first"'):
        transformed(tmp_path, client, **options, quaternion_scalar="last")
    data.gradients.values[:, 3] = np.nan
    with pytest.raises(gravdist.InputError, match="holds no xy"):
        transformed(tmp_path, client, files=missions.stored(data, tmp_path / "five.csv"))


def planted(flight, scalar, inverse, frame):
    quaternions = files.esa_quaternion(flight.to_grf if frame == "GRF" else flight.to_lnof)
    quaternions = np.roll(quaternions * INVERSE if inverse else quaternions, scalar == "first", axis=1)
    noise = missions.red_noise(flight.grf.shape, 1e-11, 5e-3, 7.0) + np.array([5, -7, 0, 300, 1, 200]) * 1e-7
    return files.nom_rows(replace(flight, grf=flight.grf + noise), quaternions)


@pytest.mark.parametrize("frame", ["GRF", "LNOF"])
@pytest.mark.parametrize("inverse", [False, True])
@pytest.mark.parametrize("scalar", ["first", "last"])
def test_each_planted_convention_is_named(tmp_path, field, flight, orbit, scalar, inverse, frame):
    nom = columns(tmp_path / "nom.txt", planted(flight, scalar, inverse, frame))
    data = {"gradients": Series.of(gravdist.read(nom)), "orbit": Series.of(gravdist.read(orbit))}
    verdict = judge_attitude(GradientFiles(files=nom), data, field)
    assert (verdict.supported.scalar, verdict.supported.inverse, verdict.supported.frame) == (
        scalar,
        inverse,
        frame,
    )
    assert verdict.is_right == ((scalar, inverse, frame) == ("last", False, "GRF"))
    mended = GradientFiles(files=nom, quaternion_scalar=scalar, quaternion_inverse=inverse)
    assert judge_attitude(mended, data, field).is_right == (frame == "GRF")


def test_a_table_with_the_scalar_last_is_named_and_an_inertial_attitude_passes(field, flight):
    def verdict(gradients, quaternion):
        data = series(
            missions.epochs(flight.seconds),
            frame="GRF",
            gradients=gradients,
            position=flight.position,
            quaternion=quaternion,
        )
        return judge_attitude(GradientFiles(files="a.csv"), {"gradients": Series.of(data)}, field)

    assert 'quaternion_scalar = "last"' in verdict(flight.grf, files.esa_quaternion(flight.to_grf)).remedy()
    inertial = rotate_components(flight.to_grf.swapaxes(1, 2), flight.grf)
    assert verdict(inertial, np.tile([1.0, 0, 0, 0], (800, 1))).is_right


def test_the_command_names_the_reading_and_recover_stops_on_it(tmp_path, client, command, flight, orbit):
    nom = columns(tmp_path / "nom.txt", planted(flight, "first", True, "GRF"))
    options = ["--orbit", orbit, "--reference-degree", 60, "--scheduler", client.scheduler.address]
    status, printed = command("goce", "check-attitude", nom, *options)
    assert status == 0 and "'scalar first, inverse', as the attitude of the GRF" in printed
    with pytest.raises(
        gravdist.InputError, match='quaternion_scalar = "first" and quaternion_inverse = true'
    ):
        gravdist.recover(
            missions.config(4, {"kind": "gradients", "files": nom, "orbit": orbit}), tmp_path / "out", client
        )
