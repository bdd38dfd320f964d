"""Against the COST-G force model benchmark (Lasser et al. 2020), and other published values."""

import numpy as np
import pytest

from gravdist.arrays import norm
from gravdist.data import load_table
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.dynamics.forces.pole_tides import OceanPoleTide, PoleTide
from gravdist.dynamics.forces.solid_tides import SolidTides
from gravdist.earth.epochs import ROTATION_RATE, Epochs
from gravdist.earth.tidal import doodson_arguments, subdaily_rotation, ut1_libration
from gravdist.earth.time import MJD_ZERO, add_seconds
from gravdist.formats import read, to_frame
from gravdist.formats.models.tide_tables import read_ocean_pole_tide
from gravdist.harmonics import normal_field


def epochs_of(mjd):
    return Epochs(add_seconds(MJD_ZERO, np.round(mjd * 86_400)))


@pytest.fixture
def samples(real_data):
    return np.loadtxt(real_data / "costg/costg_samples.txt")


def rotation_errors(samples):
    turn = epochs_of(samples[:, 1]).rotation @ samples[:, 4:13].reshape(-1, 3, 3).swapaxes(1, 2)
    return turn[:, [2, 0, 1], [1, 2, 0]]


def test_rotation_about_each_axis(samples):
    print("rotation", np.abs(rotation_errors(samples)).max(), norm(rotation_errors(samples)))
    assert np.abs(rotation_errors(samples)).max() < 1e-9


def test_rotation_as_one_angle_with_the_benchmarks_own_celestial_pole(real_data):
    """Its daily X differs from today's C04 by 8e-10, which is a matter of the table and not of the model."""
    parameters = np.loadtxt(real_data / "costg/costg_01earthRotation_interpolatedEOP.txt")
    matrices = np.loadtxt(real_data / "costg/costg_01earthRotation_rotaryMatrix.txt")
    epochs = epochs_of(matrices[:, 0])
    angles = (matrices[:, 1:].reshape(-1, 3, 3).swapaxes(1, 2) @ epochs.rotation)[:, [1, 2, 0], [2, 0, 1]]
    dx, dy = (epochs._orientation[:, :2] - parameters[:, 6:8]).T
    left = norm(angles - np.c_[-dy, dx, 0 * dx])
    print("pole", dx, dy, "whole", norm(angles), "left", left)
    assert np.hypot(dx, dy).max() < 1e-9 and left.max() < 1e-9


def test_subdaily_polar_motion(samples):
    """The terms reach 3e-9 rad. What remains is the smooth difference between two daily series."""
    difference = epochs_of(samples[:, 1]).pole - samples[:, 22:24]
    days = samples[:, 1] - samples[0, 1]
    line = np.polynomial.polynomial.polyval(days, np.polynomial.polynomial.polyfit(days, difference, 1))
    assert np.abs(difference - line.T).max() < 3e-11


def test_ut1_libration_matches_the_iers_test_case():
    arguments = doodson_arguments(epochs_of(np.array([44239.1, 55227.4])).times, np.zeros(2))
    assert ut1_libration(arguments) == pytest.approx([2.4411e-6, -2.6557e-6], abs=2e-9)


@pytest.mark.parametrize(("force", "columns"), [(SolidTides(), slice(30, 33)), (PoleTide(), slice(33, 36))])
def test_tides(samples, force, columns):
    ours = force.acceleration(epochs_of(samples[:, 1]), samples[:, 13:16], np.zeros((4, 3)))
    assert norm(ours - samples[:, columns]).max() < 3e-12


def test_ocean_pole_tide(real_data):
    expected = np.loadtxt(real_data / "costg/costg_06oceanPoleTide_icrf.txt")
    orbit, epochs = np.loadtxt(real_data / "costg/costg_00orbit_itrf.txt"), epochs_of(expected[:, 0])
    state = epochs.to_gcrs(orbit[:, 1:4], orbit[:, 4:7])
    assert norm(OceanPoleTide().acceleration(epochs, *state) - expected[:, 1:]).max() < 2e-11
    file = real_data / "iers/desaiscopolecoef_degree10.txt"
    (cut,) = build_forces(
        ForceSettings(enabled=["ocean_pole_tide"], ocean_pole_tide_file=file), normal_field()
    )
    assert norm(cut.acceleration(epochs, *state) - expected[:, 1:]).max() < 3e-10


def test_bundled_ocean_pole_tide_is_desais_to_a_percent(real_data):
    desai = np.array(read_ocean_pole_tide(real_data / "iers/desaiscopolecoef_degree10.txt", 10))
    table = load_table("ocean_pole_tide")
    ours = np.array([table["a"], table["b"]])[..., :11, :11]
    assert np.abs(ours - desai)[:, :, 2:].max() < 0.01 * np.abs(desai).max()


@pytest.mark.validation
def test_georb_orbit_goes_from_one_frame_to_the_other(real_data):
    inertial, fixed = (read(real_data / f"gracefo_2021-07-17/*_{frame}.orb.xz") for frame in ("crf", "trf"))
    position = fixed["position"].values
    difference = to_frame(inertial, "ITRS")["position"].values - position
    # The files were turned without the sub-daily terms, which move a satellite by up to 3 cm.
    xp, yp, ut1 = subdaily_rotation(Epochs(fixed["time"].values).doodson)
    rest = difference - np.cross(np.column_stack([yp, xp, -ROTATION_RATE * ut1]), position)
    print("GEORB", np.sqrt(np.mean(norm(difference) ** 2)), norm(difference).max(), norm(rest).max())
    assert np.sqrt(np.mean(norm(difference) ** 2)) < 0.012
    assert norm(rest).max() < 0.014
