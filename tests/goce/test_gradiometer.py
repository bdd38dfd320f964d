import numpy as np
import pytest
import scipy.signal
from scipy.spatial.transform import Rotation

import gravdist
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.earth.epochs import Epochs
from gravdist.earth.quaternions import difference, from_matrix
from gravdist.observations.tensors import tidal_tensor
from gravdist.schema import to_components, to_tensor
from gravdist.simulation.gradiometer import Gradiometer, GradiometerSettings, angular_motion, reconstruct
from tests import missions
from tests.goce import files

PERFECT = {name: 0.0 for name in GradiometerSettings.model_fields if name.endswith(("noise", "sigma"))}
MILLI_EOTVOS = 1e-12


def measure(flight, step, **errors):
    instrument, indices = (
        Gradiometer(GradiometerSettings(**errors), step),
        10**6 + np.arange(len(flight.seconds)),
    )
    attitude = from_matrix(flight.to_grf.swapaxes(1, 2))
    motion = angular_motion(flight.seconds, attitude)
    readings = instrument.accelerations(
        indices, to_tensor(flight.grf), *motion, np.full((len(indices), 3), 1e-7)
    )
    tensor, smoothed = reconstruct(flight.seconds, readings, instrument.star_tracker(indices, attitude), 0.5)
    return to_components(tensor) - flight.grf, difference(attitude, smoothed)


def test_readings_are_the_accelerations_of_masses_held_in_a_turning_body():
    def turn(seconds):
        return Rotation.from_rotvec(
            np.outer(seconds, [0.01, 0.02, -0.01]) + np.outer(seconds**2, [1e-4, 0, 2e-4])
        )

    seconds, settings = np.arange(20.0), GradiometerSettings(**PERFECT)
    motion = angular_motion(seconds, turn(seconds).as_quat(scalar_first=True))
    readings = Gradiometer(settings, 1.0).accelerations(
        np.arange(20) + 10**6, np.zeros((20, 3, 3)), *motion, np.zeros((20, 3))
    )
    place = np.array([0.0, 0.25, 0.0]) + settings.offset
    before, now, after = (turn(seconds + shift).apply(place) for shift in (-0.01, 0, 0.01))
    np.testing.assert_allclose(
        readings[:, 1], turn(seconds).inv().apply(before - 2 * now + after) / 1e-4, atol=1e-9
    )


def test_a_perfect_instrument_gives_the_tensor_back():
    flight = files.fly(missions.truth(20), np.arange(0, 6000, 5.0))
    assert np.abs(measure(flight, 5.0, **PERFECT)[0]).max() < 0.1 * MILLI_EOTVOS


def test_noise_is_flat_in_the_band_rises_below_and_spoils_xy_and_yz():
    errors, turns = measure(files.fly(missions.truth(4), np.arange(0, 40_000, 4.0)), 4.0)
    frequency, power = scipy.signal.welch(errors, 1 / 4, nperseg=1000, axis=0, detrend="linear")
    band, low = (
        np.sqrt(power[(frequency > a) & (frequency < b)].mean(axis=0))
        for a, b in ((0.03, 0.1), (7e-4, 13e-4))
    )
    np.testing.assert_allclose(band[:3], 10 * MILLI_EOTVOS, rtol=0.1)
    assert (low[:3] > 3.5 * band[:3]).all() and (band[[3, 5]] > 50 * band[0]).all()
    assert turns[:, 1].std() < 0.3e-5  # the accelerometers smooth the star tracker's 1e-5


def test_noise_does_not_depend_on_how_a_run_is_cut():
    instrument, zeros = Gradiometer(GradiometerSettings(bias_sigma=0), 10.0), np.zeros((9000, 3))
    whole, late = (
        instrument.accelerations(10**6 + np.arange(first, 9000), np.zeros((1, 3, 3)), *[zeros[first:]] * 3)
        for first in (0, 5000)
    )
    assert np.abs(whole[5000:] - late).max() < 2e-3 * whole.std()


def test_recover_takes_the_files_that_simulate_writes_in_esas_layouts(tmp_path, client):
    truth = missions.truth(8, share=1.0)
    gravdist.formats.write_field(truth, tmp_path / "truth.gfc")
    mission = {
        "run": {"start": "2009-11-02", "step": 30},
        "forces": {"gravity": tmp_path / "truth.gfc", "enabled": ["moon"]},
        "satellites": [{"name": "goce", "altitude": 255e3, "inclination": 96.7}],
        "gradiometer": {"esa_files": True, "scale_sigma": 0, "misalignment_sigma": 0},
    }
    gravdist.simulate(mission, tmp_path, client)
    orbit = f"{tmp_path}/esa/*SST_PSO_2*"
    groups = [
        {"kind": "gradients", "files": f"{tmp_path}/esa/*EGG_NOM_2*", "orbit": orbit},
        {"kind": "positions", "orbit": f"{orbit}#kinematic", "sigma": 0.02},
    ]
    result = gravdist.recover(
        missions.config(6, *groups, reference=tmp_path / "truth.gfc", reference_degree=8)
        | {"forces": {"enabled": ["moon"]}},
        tmp_path / "out",
        client,
    )
    assert 0.6 < missions.rms(missions.in_formal_errors(result.field, truth)) < 1.4
    gradients, positions = result.summary["groups"]
    assert list(gradients["channels"]) == ["xx", "yy", "zz", "xz"]
    assert gradients["contribution"] + positions["contribution"] == pytest.approx(1.0)


@pytest.mark.filterwarnings("ignore:.*stated sigma")
def test_each_value_has_its_tides_as_its_own_flag_says(tmp_path):
    field = gravdist.load_field("egm96", 4)
    flight, flags = files.fly(field, np.arange(0, 12_000, 30.0)), np.full((400, 6), 2)
    flags[::2, 0], flags[200:] = 0, flags[200:] * [1, 0, 0, 1, 1, 1]
    times, forces = missions.epochs(flight.seconds), build_forces(ForceSettings(enabled=["moon"]), field)
    axes = flight.to_grf @ Epochs(times).rotation.swapaxes(1, 2)
    tides = to_components(axes @ tidal_tensor(times, flight.position, forces) @ axes.swapaxes(1, 2))
    flight.grf += tides * (flags == 0)
    nom = files.columns(tmp_path / "nom.txt", files.nom_rows(flight, flags=flags))
    group = {"kind": "gradients", "files": nom, "sigma": 1e-15, "outlier_threshold": 0}
    group["orbit"] = missions.series(times, frame="ITRS", position=flight.position)
    config = missions.config(4, group, regularisation="kaula", max_passes=1) | {
        "forces": {"enabled": ["moon"]}
    }
    channels = gravdist.recover(config, None, workers=0).summary["groups"][0]["channels"]
    assert max(channel["rms"] for channel in channels.values()) < 0.02 * missions.rms(tides)
