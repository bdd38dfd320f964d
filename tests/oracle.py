"""The best that a pair's data allow: dense least squares on day-long arcs, with the true covariance.

Observations are 30 s means of the range rate and 5 minute means of the positions. Each day has two states,
and a bias, a drift and a scale for each accelerometer axis. Of gravdist, only the harmonics and the Earth's
rotation are used.
"""

import numpy as np
import scipy.linalg

from gravdist.earth.epochs import Epochs
from gravdist.harmonics import Layout, NodePartials
from tests.pair_mission import DRAGS, STEP, accelerometer

DAY, GRID = 86_400.0, 10.0
RATE_MEAN, POSITION_MEAN = 30.0, 300.0
HIGHEST = (8e-3, 1e-3, 2e-3)  # Hz by axis: faster noise of the accelerometers is lost in that of the ranging


def covariances(flight, field, degree, noises):
    """Of the coefficients in the order of `Layout`, for each of `noises`."""
    layout, per_day, stride = Layout(degree), round(DAY / STEP), round(GRID / STEP)
    normals = np.zeros((len(noises), len(layout), len(layout)))
    for first in range(0, len(flight.times), per_day):
        day = Day(flight, field, slice(first, first + per_day, stride))
        design = np.hstack(
            [*(day.calibration(k) for k in range(2)), sum(day.gravity(k, layout) for k in range(2))]
        )
        through_dynamics = [day.accelerometer_covariance(k) for k in range(2)]
        for total, noise in zip(normals, noises, strict=True):
            covariance = sum(
                f**2 * part for f, part in zip(noise.accelerometers, through_dynamics, strict=True)
            )
            covariance += scipy.linalg.block_diag(rate_covariance(noise), *[position_covariance(noise)] * 6)
            root = scipy.linalg.cholesky(covariance, lower=True, overwrite_a=True, check_finite=False)
            white = scipy.linalg.solve_triangular(root, design, lower=True, check_finite=False)
            local, rest = np.linalg.qr(white[:, : -len(layout)])[0], white[:, -len(layout) :]
            rest -= local @ (local.T @ rest)
            total += rest.T @ rest
    return np.linalg.inv(normals)


def rate_covariance(noise):
    """As if filtered ideally before the means are taken: the faster noise would otherwise alias."""
    frequencies = np.fft.rfftfreq(round(4 * DAY / RATE_MEAN), RATE_MEAN)
    lags = np.fft.irfft((noise.range_rate(frequencies) * np.sinc(frequencies * RATE_MEAN)) ** 2) / (
        2 * RATE_MEAN
    )
    return scipy.linalg.toeplitz(lags[: round(DAY / RATE_MEAN)])


def position_covariance(noise):
    count, samples = round(DAY / POSITION_MEAN), round(POSITION_MEAN / STEP)
    if not noise.orbit_correlation:
        weight = samples * (1 - noise.poor_share + noise.poor_share / 25)
        return noise.orbit_sigma**2 / weight * np.eye(count)
    apart = STEP * np.subtract.outer(np.arange(samples), np.arange(samples))
    lags = [np.exp(-np.abs(apart + POSITION_MEAN * k) / noise.orbit_correlation).mean() for k in range(count)]
    return noise.orbit_sigma**2 * scipy.linalg.toeplitz(lags)


class Day:
    """The variational equations along the true orbits."""

    def __init__(self, flight, field, rows):
        self.field, self.times = field, flight.times[rows]
        self.position, self.velocity = flight.position[:, rows], flight.velocity[:, rows]
        self.rotation, self.seconds = Epochs(self.times).rotation, GRID * np.arange(len(self.times))
        self.fixed = np.einsum("nij,knj->kni", self.rotation, self.position)
        self.transition = [self._transition(k) for k in range(2)]
        apart, faster = self.position[1] - self.position[0], self.velocity[1] - self.velocity[0]
        distance = np.linalg.norm(apart, axis=1, keepdims=True)
        sight = apart / distance
        self.by_state = np.hstack(
            [(faster - sight * (sight * faster).sum(1, keepdims=True)) / distance, sight]
        )

    def gravity(self, k, layout):
        axes = np.broadcast_to(np.eye(3)[:, None], (3, len(self.times), 3))
        partials = NodePartials(self.fixed[k], axes, layout, self.field.gm, self.field.radius).matrix()
        return self._response(
            k, self.rotation.swapaxes(1, 2), partials.reshape(3, len(self.times), -1).swapaxes(0, 1)
        )

    def calibration(self, k):
        sensed, axes = DRAGS[k].in_body_axes(self.times), self._body_axes(k)
        columns = [self._observed(k, np.broadcast_to(np.eye(6), (len(self.times), 6, 6)))]
        for axis in range(3):
            shapes = np.c_[np.ones(len(sensed)), self.seconds, sensed[:, axis]]
            columns.append(self._response(k, axes[:, :, [axis]], shapes[:, None]))
        return np.hstack(columns)

    def accelerometer_covariance(self, k):
        columns, period = [], 1.25 * DAY  # longer than the arc, so that its ends are uncorrelated
        for axis in range(3):
            frequencies = np.arange(0.5, HIGHEST[axis] * period) / period
            phase = 2 * np.pi * np.outer(self.seconds, frequencies)
            for wave in (np.cos, np.sin):
                shapes = wave(phase) * accelerometer(frequencies, axis) / np.sqrt(period)
                columns.append(self._response(k, self._body_axes(k)[:, :, [axis]], shapes[:, None]))
        columns = np.hstack(columns)
        return columns @ columns.T

    def _body_axes(self, k):
        up = self.position[k] / np.linalg.norm(self.position[k], axis=1, keepdims=True)
        normal = np.cross(up, self.velocity[k])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        return np.stack([np.cross(normal, up), normal, up], axis=2)

    def _transition(self, k):
        """By the exponential of the mean system matrix of each step."""
        tensor = (
            self.rotation.swapaxes(1, 2) @ self.field.to_degree(4).gradients(self.fixed[k]) @ self.rotation
        )
        system = np.zeros((len(tensor) - 1, 6, 6))
        system[:, :3, 3:], system[:, 3:, :3] = GRID * np.eye(3), GRID * (tensor[1:] + tensor[:-1]) / 2
        matrices = [np.eye(6)]
        for step in scipy.linalg.expm(system):
            matrices.append(step @ matrices[-1])
        return np.array(matrices)

    def _response(self, k, directions, amounts):
        """The observations that the accelerations directions (N, 3, d) @ amounts (N, d, columns) cause."""
        rates = GRID * np.linalg.inv(self.transition[k])[:, :, 3:] @ directions @ amounts
        at_start = np.cumsum(rates, axis=0)
        at_start -= (rates + rates[0]) / 2
        return self._observed(k, at_start)

    def _observed(self, k, at_start):
        def means(weights, seconds):
            samples = round(seconds / GRID)
            blocks = weights.reshape(-1, samples, *weights.shape[1:]).swapaxes(1, 2) / samples
            return blocks.reshape(*blocks.shape[:2], -1) @ at_start.reshape(len(blocks), samples * 6, -1)

        rate = means((2 * k - 1) * self.by_state[:, None] @ self.transition[k], RATE_MEAN)[:, 0]
        positions = np.vstack(list(means(self.transition[k][:, :3], POSITION_MEAN).swapaxes(0, 1)))
        return np.vstack([rate, *([positions, 0 * positions] if k == 0 else [0 * positions, positions])])
