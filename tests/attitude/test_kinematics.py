import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid, solve_ivp
from scipy.spatial.transform import Rotation

from gravdist.attitude import simulation
from gravdist.attitude.kinematics import Kinematics
from gravdist.attitude.samples import Samples
from gravdist.attitude.smoothing import SmoothRates, smooth_rates
from gravdist.earth.quaternions import conjugate, from_matrix, multiply, to_matrix, to_rotation_vector
from tests.attitude.flights import ORIGIN

START = np.array([0.5, -0.5, 0.5, 0.5])


def nutating(t):
    return np.stack([0.1 * np.cos(0.3 * t), 0.1 * np.sin(0.3 * t), 0.8 + 0 * t], axis=-1)


def test_the_motion_agrees_with_an_adaptive_integration_of_the_matrix():
    seconds, bias = np.array([0, 0.4, 7, 30.5, 100]), np.array([0.01, -0.02, 0.03])

    def slope(t, matrix):
        return np.cross(matrix.reshape(3, 3), nutating(np.array(t)) - bias).ravel()

    expected = solve_ivp(slope, (0, 100), to_matrix(START).ravel(), "DOP853", seconds, rtol=1e-11, atol=1e-12)
    q, _ = Kinematics(SmoothRates(nutating, 0.0, 0.2, "", 0), seconds)(START, bias)
    assert_allclose(to_matrix(q).reshape(-1, 9), expected.y.T, atol=1e-6)


def test_the_variational_equations_agree_with_finite_differences():
    model = Kinematics(SmoothRates(nutating, 0.0, 0.05, "", 0), np.array([3.0, 50.0]))
    q, partials = model(START, np.zeros(3))
    turns = [to_rotation_vector(multiply(model(START, 1e-7 * axis)[0], conjugate(q))) for axis in np.eye(3)]
    assert_allclose(partials, np.stack(turns, axis=-1) / 1e-7, atol=1e-3)


def test_the_sines_are_the_least_squares_fit_to_the_quasi_angles():
    t = np.arange(2001.0)
    true = 1e-3 * np.column_stack([np.sin(t / 90), np.cos(t / 200), t / 2000])
    noisy = true + np.random.default_rng(0).normal(0, 2e-5, true.shape)
    smooth = smooth_rates(Samples(t, noisy))
    frequency = np.pi * np.arange(1, smooth.terms + 1) / 2000
    design = np.column_stack([np.ones_like(t), t, np.sin(np.outer(t, frequency))])
    fitted = np.linalg.lstsq(design, cumulative_trapezoid(noisy, t, axis=0, initial=0))[0]
    assert_allclose(
        smooth.at(t), fitted[1] + frequency * np.cos(np.outer(t, frequency)) @ fitted[2:], atol=1e-10
    )
    assert 10 < smooth.terms < 150
    assert np.std(smooth.at(t) - true) < 0.4 * 2e-5


def test_a_spinner_gets_the_spline_which_keeps_its_nutation():
    random = np.random.default_rng(0)
    t = np.cumsum(random.uniform(0.6, 1.4, 1000))
    rates = Samples(t, nutating(t) + random.normal(0, 1e-4, (1000, 3)))
    errors = {name: np.std(smooth_rates(rates, name).at(t) - nutating(t)) for name in ("auto", "sines")}
    assert errors["auto"] < 1e-4 < errors["sines"] / 5


def test_spikes_are_found_and_steps_are_not():
    values = np.random.default_rng(0).normal(size=(500, 3))
    values[250:] += 100
    values[[0, 40, 41, 400], [0, 1, 1, 2]] += 60
    assert np.flatnonzero(Samples(np.arange(500.0), values).spikes(60)).tolist() == [0, 40, 41, 400]


def test_the_flicker_of_a_coarse_sensor_is_no_spike():
    values = np.round(np.random.default_rng(0).normal(0.2, 0.2, size=(2000, 3)))
    values[700, 1] = 30
    assert np.flatnonzero(Samples(np.arange(2000.0), values).spikes(60)).tolist() == [700]


def test_krylov_angles_follow_the_published_matrix():
    t = np.arange(0.0, 200, 10)
    track = simulation.circular_track(ORIGIN, t, 400e3, 0.0)  # at t = 0: up is x, along is y, momentum is z
    yaw, roll, pitch = 0.3, -0.2, 1.1
    c = np.empty((3, 3))
    c[1] = np.cos(roll) * np.sin(pitch), np.cos(roll) * np.cos(pitch), -np.sin(roll)
    c[0] = (
        np.cos(yaw) * np.cos(pitch) + np.sin(yaw) * np.sin(roll) * np.sin(pitch),
        -np.cos(yaw) * np.sin(pitch) + np.sin(yaw) * np.sin(roll) * np.cos(pitch),
        np.sin(yaw) * np.cos(roll),
    )
    c[2] = np.cross(c[0], c[1])
    q = from_matrix(np.array([c[1], c[0], -c[2]]))
    assert track.krylov_angles(t[:1], q[None])[0] == pytest.approx([yaw, roll, pitch])
    assert Rotation.from_matrix(c).as_euler("YXZ") == pytest.approx([yaw, roll, pitch])
