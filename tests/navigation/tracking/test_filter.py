from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from gravdist import load_field
from gravdist.dynamics import Elements, Motion, propagate
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.earth.time import add_seconds
from gravdist.jobs.config import load_config
from gravdist.navigation.known import FitSetup
from gravdist.navigation.sequential import filter_orbit
from gravdist.navigation.settings import OrbitFitConfig
from gravdist.observations.tracking.positions import ObservedPositions
from gravdist.observations.tracking.stations import Network


def squared_errors(states, truth):
    error = states.mean - np.hstack(truth.states(states.times))
    return (error * np.linalg.solve(states.covariance, error[..., None])[..., 0]).sum(axis=1)


@pytest.mark.validation
def test_the_covariance_is_consistent_over_100_draws(spektr):
    config = load_config(OrbitFitConfig, spektr)
    setup = FitSetup(config, Network({each.name: each.place() for each in config.stations}), {})
    random = np.random.default_rng(1)
    times = add_seconds(np.datetime64(config.observations[0].start, "ns"), [0, 300, 900, 1800])
    truth = setup.trajectory("reference", times)
    motion, sigma, found = setup.motion(times), np.repeat([5e3, 0.05], 3), []
    for draw in range(100):
        data = list(setup.simulated(config.observations[0], draw))
        guess = np.vstack(truth.states(times[:1])) + random.normal(0, sigma).reshape(2, 3)
        solution = filter_orbit(motion, times, guess, sigma, data)
        found.append([squared_errors(states, truth) for states in (solution.filtered, solution.orbit)])
    means, (low, high) = np.mean(found, axis=0), chi2.interval(0.99, 600)
    print("mean chi-square, filter and smoother", means, low / 100, high / 100)
    assert ((low < 100 * means) & (100 * means < high)).all()


def test_process_noise_follows_an_unknown_force_with_honest_errors():
    start, random, noise = np.datetime64("2019-09-03", "ns"), np.random.default_rng(0), 1e-4
    motion, times = Motion.of(load_field("egm96", 2)), add_seconds(start, np.arange(0, 12_001, 60))
    changes = tuple(add_seconds(start, np.arange(20, 12_000, 20)))
    pushes = Empirical(("along", "cross", "radial"), tuple(random.normal(0, noise / 20**0.5, 1800)), changes)
    state = np.array(Elements(7e6, 0.01, 1.0).state(motion.gravity.gm))
    truth = propagate(replace(motion, forces=(pushes,)), start, *state, times)
    position = truth.states(times)[0] + random.normal(0, 0.1, (len(times), 3))
    position[[0, 90], 1] += [3000, 2]
    data = ObservedPositions(times, position, np.full(len(times), 0.1)).subset(
        (times < times[120]) | (times > times[140])
    )
    solution = filter_orbit(
        motion, times, state + np.array([[500], [1]]), np.repeat([1e3, 2], 3), [data], None, noise
    )
    assert np.flatnonzero(~solution.kept[0]).tolist() == [0, 90]
    assert solution.variance_factor == pytest.approx(1, abs=0.2)
    for states in (solution.filtered, solution.orbit):
        assert squared_errors(states, truth).mean() == pytest.approx(6, abs=1.5)
    smoothed, forward = (states.covariance[:, 0, 0] for states in (solution.orbit, solution.filtered))
    assert (smoothed[:-1] < forward[:-1]).all()
    assert smoothed[130] > 10 * smoothed[100]  # in the gap
