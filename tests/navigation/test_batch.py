from dataclasses import dataclass

import numpy as np
import pytest

from gravdist.arrays import norm, unit
from gravdist.dynamics import Elements, Motion, propagate
from gravdist.dynamics.forces.empirical import Empirical
from gravdist.earth.time import add_seconds
from gravdist.errors import InputError, UnderdeterminedError
from gravdist.harmonics import normal_field
from gravdist.observations.tracking.batch import fit_batch
from gravdist.observations.tracking.measurements import Linearised, Measurements
from gravdist.observations.tracking.positions import ObservedPositions

START = np.datetime64("2019-09-03", "ns")
MOTION = Motion.of(normal_field(), [Empirical.zero(("along",))])
STATE = np.array(Elements(6828e3, 0.001, 1.55).state(MOTION.gravity.gm))
TRUTH = propagate(MOTION.with_parameters({"along": -2e-7}), START, *STATE, add_seconds(START, 21_600))


def positions(step, noise, seed=0, length=21_600.0):
    times = add_seconds(START, np.arange(0, length, step))
    errors = np.random.default_rng(seed).normal(0, noise, (len(times), 3))
    return ObservedPositions(times, TRUTH.states(times)[0] + errors, np.full(len(times), noise))


def fitted(data):
    return fit_batch(MOTION, START, data.first_state(MOTION), [data], {"along": np.inf})


@pytest.mark.parametrize(("step", "noise", "hours"), [(10, 0.02, 6), (1, 10.0, 1.5), (600, 1.0, 6)])
def test_truth_is_found_from_positions_alone(step, noise, hours):
    fit = fitted(positions(step, noise, length=3600.0 * hours))
    assert (
        np.abs(fit.values - [*STATE.ravel(), -2e-7])
        < 4 * np.sqrt(fit.variance_factor * np.diag(fit.covariance))
    ).all()
    assert fit.variance_factor == pytest.approx(1, abs=0.4)


def test_covariance_is_consistent():
    squares = []
    for seed in range(20):
        fit = fit_batch(MOTION, START, STATE, [positions(300, 0.1, seed)], {"along": np.inf})
        error = fit.values - [*STATE.ravel(), -2e-7]
        squares.append(error @ np.linalg.solve(fit.covariance, error))
    assert 4.5 < np.mean(squares) < 9.5  # 7 ± 3σ


def test_outliers_are_rejected_even_the_first_position():
    data = positions(10, 0.02)
    data.position[[0, 50, 1000]] += [[3000.0], [1e4], [1.0]]
    fit = fitted(data)
    assert np.flatnonzero(~fit.kept[0]).tolist() == [0, 50, 1000]
    assert norm(fit.state[0] - STATE[0]) < 0.01


@dataclass
class BiasedRadius(Measurements):
    times: np.ndarray
    parameters = {"bias": 0.0}  # noqa: RUF012

    @property
    def span(self):
        return self.times[0], self.times[-1]

    def linearise(self, trajectory, parameters):
        position, ones = trajectory.states(self.times)[0], np.ones((len(self.times), 1))
        residual = norm(TRUTH.states(self.times)[0]) + 5.0 - norm(position) - parameters["bias"]
        by_state = np.hstack([unit(position), 0 * position])[:, None]
        return Linearised(self.times, residual[:, None], 0.01 * ones, by_state, {"bias": ones})


def test_another_measurement_with_its_own_parameter():
    data = positions(300, 0.01)
    fit = fit_batch(MOTION, START, STATE, [data, BiasedRadius(data.times)], {"bias": np.inf, "along": np.inf})
    assert dict(zip(fit.names, fit.values, strict=True))["bias"] == pytest.approx(5.0, abs=0.005)


def test_what_cannot_be_fitted_is_named():
    with pytest.raises(UnderdeterminedError, match="do not determine"):
        fit_batch(MOTION, START, STATE, [positions(30_000, 0.1)])
    with pytest.raises(InputError, match="Did you mean 'along'"):
        fit_batch(MOTION, START, STATE, [positions(600, 0.1)], {"alon": 1.0})
