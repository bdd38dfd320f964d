from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from gravdist.arrays import norm
from gravdist.dynamics import (
    Elements,
    ForceSettings,
    IntegratorSettings,
    Motion,
    PropagationStoppedError,
    Spacecraft,
    propagate,
    sensitivities,
    total_acceleration,
)
from gravdist.dynamics.assembly import build_forces
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.dynamics.formation import trailing_state
from gravdist.earth.ephemerides import body_position
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import geodetic
from gravdist.earth.time import DAY, add_seconds
from gravdist.errors import InputError
from gravdist.harmonics import egm96
from gravdist.interpolation import interpolate
from gravdist.observations.line_of_sight import range_kinematics

START = np.datetime64("2019-09-03", "ns")
EGM96 = egm96()
GM = EGM96.gm
LOW = Elements(6828e3, 0.001, 1.55, 2.9, 0.2, 0.1)
SPEKTR = Elements(1.55e8, 0.95, 0.9, 1.0, 2.0, 3.0)


def motion_of(degree, enabled=(), craft=None, **integrator):
    field = EGM96.to_degree(degree)
    return Motion.of(
        field, build_forces(ForceSettings(enabled=enabled), field, craft), IntegratorSettings(**integrator)
    )


def states(motion, state, seconds):
    times = add_seconds(START, seconds)
    return np.hstack(propagate(motion, START, *state, times).states(times))


def rates(motion):
    """The equation of motion for a conventional integrator, one state at a time."""

    def derivative(seconds, y):
        epochs, position, velocity = Epochs(add_seconds(START, seconds)), y[None, :3], y[None, 3:]
        others = total_acceleration(
            [motion.gravity.non_spherical, *motion.forces], epochs, position, velocity
        )
        return np.append(velocity, motion.gravity.central(position) + others)

    return derivative


@pytest.mark.parametrize(("elements", "days", "allowed"), [(LOW, 1, 1e-4), (SPEKTR, 15, 1e-3)])
def test_keplers_ellipse_in_both_directions(elements, days, allowed):
    seconds = np.linspace(-days, days, 101) * 86_400
    anomalies = elements.mean_anomaly + seconds * np.sqrt(GM / elements.semi_major_axis**3)
    expected = np.array([replace(elements, mean_anomaly=anomaly).state(GM)[0] for anomaly in anomalies])
    assert norm(states(motion_of(0), elements.state(GM), seconds)[:, :3] - expected).max() < allowed


@pytest.mark.validation
def test_against_scipy_with_forces_that_depend_on_velocity():
    motion, seconds = motion_of(8, ["moon", "drag"], Spacecraft(mass=100, area=2)), np.linspace(100, 2000, 7)
    # The density jumps at midnight UTC, which SciPy must not step across.
    solve = partial(solve_ivp, rates(motion), method="DOP853", rtol=1e-13, atol=1e-9)
    at_midnight = solve((0, 18 - 1e-9), np.concatenate(LOW.state(GM))).y[:, -1]
    expected = solve((18, 2000), at_midnight, t_eval=seconds).y.T
    assert np.abs(states(motion, LOW.state(GM), seconds) - expected).max() < 1e-4


@pytest.mark.validation
def test_past_the_moon():
    moon, moving = (body_position("moon", np.array([START]), derivative)[0] for derivative in (False, True))
    state, motion = (moon + np.array([2e7, 0, 6e6]), moving - [1e3, 0, 0]), motion_of(0, ["moon"])
    expected = solve_ivp(
        rates(motion), (0, 40_000), np.concatenate(state), "DOP853", rtol=1e-13, atol=1e-9
    ).y[:, -1]
    assert norm(states(motion, state, [40_000])[0, :3] - expected[:3]) < 0.01


def test_rk4_is_the_classical_method():
    motion, y, h = motion_of(4, method="rk4", step=30), np.concatenate(LOW.state(GM)), 30.0
    derivative = rates(motion)
    for t in np.arange(0, 900, h):
        k1 = derivative(t, y)
        k2 = derivative(t + h / 2, y + h / 2 * k1)
        k3 = derivative(t + h / 2, y + h / 2 * k2)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + derivative(t + h, y + h * k3))
    assert np.abs(states(motion, LOW.state(GM), [900])[0] - y).max() < 1e-5
    seconds = np.arange(-900.0, 900, 7)
    exact = states(motion_of(4), LOW.state(GM), seconds)
    assert 1e-3 < np.abs(states(motion, LOW.state(GM), seconds) - exact).max() < 0.3


@pytest.mark.parametrize("step", [25, 40, 55])
def test_result_does_not_depend_on_the_steps(step):
    """At some block lengths, the high degrees were once left at their first, rough evaluation."""
    seconds = np.arange(0, 20_000, 50.0)
    free, limited = (states(motion_of(60, step=each), LOW.state(GM), seconds) for each in (None, step))
    assert np.abs(free - limited).max() < 2e-5


def test_steps_end_at_the_edges_of_the_shadow():
    sail, seconds = Spacecraft(mass=10, area=10), [12_000.0]
    free, fine = (motion_of(2, ["radiation_pressure"], sail, step=step) for step in (None, 20))
    final = states(free, LOW.state(GM), seconds)
    assert np.abs(final - states(motion_of(2), LOW.state(GM), seconds)).max() > 30
    assert np.abs(final - states(fine, LOW.state(GM), seconds)).max() < 1e-3


def test_a_pair_stays_together_and_its_range_rate_is_smooth():
    times, leader = add_seconds(START, np.arange(0, 21_600.0, 5)), np.array(LOW.state(GM))
    pair = leader, trailing_state(EGM96.to_degree(120), START, leader, 220e3)

    def ranging(motion):
        first, second = (
            np.array(propagate(motion, START, *state, times).kinematics(times)) for state in pair
        )
        return range_kinematics(*(second - first))

    distance, rate, acceleration = ranging(motion_of(120))
    error = rate - ranging(motion_of(120, step=40))[1]
    print("range rate", np.abs(error).max(), np.abs(np.diff(error)).max())
    assert np.abs(error).max() < 1e-9
    assert distance[0] == pytest.approx(220e3, abs=1e-3)
    assert abs(distance[-1120:].mean() - distance[:1120].mean()) < 100
    seconds = 5.0 * np.arange(len(rate))
    assert np.abs(interpolate(seconds, rate, seconds, derivative=True) - acceleration)[4:-4].max() < 1e-10


def test_sensitivities_match_differences():
    motion = motion_of(12, ["moon", "drag"], Spacecraft(mass=500, area=1))
    motion = replace(
        motion, forces=(*motion.forces, Empirical.zero(("cross_sin",), (add_seconds(START, 700.0)[()],)))
    )
    state, seconds = np.array(LOW.state(GM)), np.array([-3000.0, 0, 1234.5, 60_000])
    times, names = add_seconds(START, seconds), ["cross_sin[1]", "drag_coefficient"]
    found = sensitivities(motion, propagate(motion, START, *state, times), START, times, names)
    for column, size in ((0, 10.0), (4, 0.01), (6, 1e-6), (7, 0.1)):
        shifts = np.outer([size, -size], np.eye(8)[column])
        values = [dict(zip(names, shift[6:] + np.array([0, 2.2]), strict=True)) for shift in shifts]
        ahead, behind = (
            states(motion.with_parameters(each), state + shift[:6].reshape(2, 3), seconds)
            for each, shift in zip(values, shifts, strict=True)
        )
        expected = (ahead - behind) / (2 * size)
        assert np.abs(found[:, :, column] - expected).max() < 1e-3 * np.abs(expected).max()
    assert found[1] == pytest.approx(np.eye(6, 8), abs=1e-9)


@pytest.mark.parametrize(
    ("elements", "enabled"),
    [(Elements(6530e3, 0, 1.0), ["drag"]), (Elements(7000e3, 0.2, 1.0, mean_anomaly=3), [])],
)
def test_reentry_keeps_the_orbit_down_to_100_km(elements, enabled):
    with pytest.raises(PropagationStoppedError, match="re-enters") as stop:
        propagate(
            motion_of(2, enabled, Spacecraft(mass=100, area=1)), START, *elements.state(GM), START + DAY
        )
    path = stop.value.trajectory
    assert path.start == START
    assert 99.99e3 < geodetic(Epochs(path.end).to_itrs(*path.states(path.end))[0])[2][0] < 100e3


def test_the_orbit_is_kept_up_to_the_end_of_the_space_weather():
    start = np.datetime64("2026-02-23T22:00", "ns")
    with pytest.raises(PropagationStoppedError, match="space weather at 2026-02-24 00:00") as stop:
        propagate(motion_of(2, ["drag"], Spacecraft(mass=500, area=1)), start, *LOW.state(GM), start + DAY)
    assert stop.value.trajectory.end > np.datetime64("2026-02-24T00:00:17")


def test_an_absurd_rk4_step_is_refused():
    with pytest.raises(InputError, match="too long"):
        propagate(motion_of(0, method="rk4", step=3000), START, *LOW.state(GM), START + DAY)


def test_a_start_in_kilometres_is_refused():
    with pytest.raises(InputError, match="below the Earth's surface"):
        propagate(motion_of(0), START, [6828.0, 0, 0], [0, 7.6, 0], START + DAY)
