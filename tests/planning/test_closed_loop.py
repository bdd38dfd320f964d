"""Predicted errors against those of `recover`, on integrated orbits with noisy measurements."""

import numpy as np
import pytest

import gravdist
from gravdist.arrays import norm, rotate_tensor
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import orbital_rotation
from gravdist.earth.quaternions import from_matrix
from gravdist.estimation.blocks import OrderBlocks
from gravdist.planning import accuracy
from gravdist.planning.normals import STEP, daily_normals, noise_density
from gravdist.planning.orbit import RADIUS
from gravdist.planning.settings import GradiometerSatellite, Pair
from gravdist.schema import series, to_components
from gravdist.simulation.noise import NoiseSource
from tests import missions
from tests.missions import config, stored, truth

pytestmark = pytest.mark.validation

RATE, ORBIT, GRADIENT = 2e-7, 0.02, 3e-12
TO_DENSITY = np.sqrt(2 * STEP)


class Mission:
    """A flight, of which the plan is told only the mean altitude, the inclination and the noise."""

    def __init__(self, degree, days, height, coloured):
        self.degree, self.days, self.coloured = degree, days, coloured
        self.flight = missions.fly(truth(degree), days, step=STEP, height=height)
        self.altitude = float(norm(self.flight.position).mean()) - RADIUS

    def noise(self, seed, stream=0):
        source, numbers = NoiseSource("noise", seed, STEP), np.arange(len(self.flight.times))
        return source.coloured(numbers, lambda frequency: noise_density(self.member, frequency), stream)

    def predicted(self):
        normals = daily_normals(self.member, self.degree, 30)
        covariance = accuracy.covariance(OrderBlocks(normals.layout, self.days * normals.packed))
        return accuracy.degree_errors(covariance)[2:]

    def recovered(self, folder, client, seed=0):
        """The formal and the true errors by degree."""
        group = self.observations(folder / f"{seed}", seed)
        field = gravdist.recover(config(self.degree, group), folder / f"out{seed}", client).field
        return field.error_amplitudes()[2:], (field - truth(self.degree)).degree_amplitudes()[2:]


class PairMission(Mission):
    def __init__(self, degree, days, coloured=False):
        super().__init__(degree, days, 450e3, coloured)
        white = [(f, RATE * TO_DENSITY / (2 * np.pi * f)) for f in (1e-6, 1.0)]
        noise = {} if coloured else {"range_spectrum": white, "accelerometer_noise": 0}
        separation = float(self.flight.ranging("range")["range"].mean())
        self.member = Pair(name="pair", altitude=self.altitude, separation=separation, **noise)

    def observations(self, folder, seed):
        ranging = self.flight.ranging("range_rate")
        ranging["range_rate"] += self.noise(seed)
        orbits = [stored(self.flight.orbit(k, ORBIT, seed=seed), folder / f"{k}.zarr") for k in range(2)]
        files = {"ranging": stored(ranging, folder / "ranging.zarr"), "orbits": orbits}
        return {"kind": "range-rate", "orbit_sigma": ORBIT, "arc_minutes": 30, **files} | (
            {} if self.coloured else {"sigma": RATE}
        )


class GradiometerMission(Mission):
    def __init__(self, degree, days, coloured=False):
        super().__init__(degree, days, 350e3, coloured)
        noise = {} if coloured else {"spectrum": [(1.0, GRADIENT * TO_DENSITY)]}
        self.member = GradiometerSatellite(name="gradiometer", altitude=self.altitude, **noise)
        axes = orbital_rotation(self.flight.position[0], self.flight.velocity[0])
        position = self.flight.orbit(0)["position"].values
        turn = axes @ Epochs(self.flight.times).rotation.swapaxes(1, 2)
        tensor = rotate_tensor(turn, truth(degree).gradients(position))
        self.gradients = to_components(tensor)
        self.track = {"position": position, "quaternion": from_matrix(axes.swapaxes(1, 2))}

    def observations(self, folder, seed):
        noisy = self.gradients + np.column_stack([self.noise(seed, stream) for stream in range(6)])
        data = series(self.flight.times, frame="GRF", gradients=noisy, **self.track)
        group = {"kind": "gradients", "files": stored(data, folder / "gradients.zarr")}
        return group | ({} if self.coloured else {"sigma": GRADIENT, "bias_terms": 2})


MISSIONS = pytest.mark.parametrize("kind", [PairMission, GradiometerMission])


def check(label, predicted, found):
    ratio = predicted / found
    print(f"\npredicted / {label}: {ratio.min():.3f} to {ratio.max():.3f}", ratio.round(2))
    assert np.abs(ratio - 1).max() < 0.2


@MISSIONS
def test_prediction_meets_the_formal_errors(kind, tmp_path, client):
    mission = kind(degree=10, days=2)
    check("formal", mission.predicted(), mission.recovered(tmp_path, client)[0])


@MISSIONS
def test_prediction_meets_the_true_errors_of_many_recoveries(kind, tmp_path, client):
    """One recovery's error of a degree scatters by 20 to 50 %, so only an ensemble can tell."""
    mission = kind(degree=10, days=2)
    errors = np.array([mission.recovered(tmp_path, client, seed)[1] for seed in range(32)])
    check("true", mission.predicted(), np.sqrt(np.mean(errors**2, axis=0)))


def test_prediction_holds_for_coloured_noise_that_the_recovery_has_to_find(tmp_path, client):
    mission = GradiometerMission(degree=40, days=10, coloured=True)
    predicted, (formal, true) = mission.predicted(), mission.recovered(tmp_path, client)
    print("\npredicted / formal:", (predicted / formal).round(2))
    # The true errors decide, since the formal ones rest on a spectrum estimated from short arcs.
    bands = (true / predicted).reshape(3, -1)
    check("true, in bands of 13 degrees", np.ones(3), np.sqrt(np.mean(bands**2, axis=1)))
