"""What gyros and a magnetometer would read on a given motion."""

from collections.abc import Mapping
from typing import Self

import numpy as np
import xarray as xr
from pydantic import Field, model_validator
from scipy.interpolate import make_interp_spline
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from gravdist.arrays import Array, rotate_back
from gravdist.attitude.calibration import Calibration
from gravdist.attitude.samples import Samples
from gravdist.attitude.sensors import Timeline
from gravdist.attitude.track import Track
from gravdist.earth import quaternions
from gravdist.earth.time import add_seconds, as_epoch
from gravdist.errors import InputError
from gravdist.harmonics import GravityField
from gravdist.messages import warn
from gravdist.schema import series
from gravdist.settings import DEFAULT_START, Epoch, Files, Settings, Vector

_SWAY_PERIODS = np.array([2300.0, 1700.0, 3100.0])  # s
_MAX_SAMPLES = 5_000_000
_MIN_RUN = 6  # attitudes that a quintic spline needs


class MotionSettings(Settings):
    """The true orbit and attitude."""

    orbit: Files = ()
    """Any orbit file, or TLEs. Default: a circle 420 km up, inclined by 51.6°."""
    attitude: Files = ()
    """The true attitude, whose epochs the sensors take. Default: the motion set below."""
    start: Epoch | None = None
    """In GPS time. Default: the first epoch of `orbit`, or else 2019-09-03."""
    minutes: float = Field(default=180.0, ge=1)
    """The length of the record."""
    step: float = Field(default=1.0, gt=0, le=10)
    """Seconds between samples."""
    sway: float = Field(default=5.0, ge=0, le=90)
    """Degrees by which each Krylov angle oscillates about the orbital frame."""
    spin: float = 0.0
    """Degrees a second, in pitch."""

    @model_validator(mode="after")
    def _check_sampling(self) -> Self:
        if self.minutes * 60 / self.step > _MAX_SAMPLES:
            raise ValueError(f"that is over {_MAX_SAMPLES} samples.\nUse fewer minutes or a longer step.")
        if abs(self.spin) * self.step > 90:
            raise ValueError("the spin is over 90° a step.\nUse a shorter step.")
        return self


class GyroSettings(Settings):
    """Three gyros along the body axes."""

    bias: Vector = (3e-6, -2e-6, 1e-6)
    """In rad/s."""
    sigma: float = Field(default=1e-6, ge=0)
    """White noise, in rad/s."""


class MagnetometerSettings(Calibration):
    """The reading stamped t is scale · (I + distortion) · mounting · field(t + time_shift) + bias + noise."""

    sigma: float = Field(default=300e-9, ge=0)
    """White noise, in T."""
    correlated_sigma: float = Field(default=0.0, ge=0)
    """A Gauss-Markov process, in T."""
    correlation_time: float = Field(default=600.0, ge=1)
    """Of that process, in s."""


class SensorSimulationSettings(Settings):
    seed: int = Field(default=0, ge=0)
    """Of the noise."""
    motion: MotionSettings = MotionSettings()
    gyro: GyroSettings = GyroSettings()
    magnetometer: MagnetometerSettings = MagnetometerSettings()


def simulate_sensors(
    settings: SensorSimulationSettings, given: Mapping[str, xr.Dataset]
) -> dict[str, xr.Dataset]:
    """The series "orbit", "truth", "rates" and "magnetometer". `given` may hold "orbit" and "attitude"."""
    track, truth = _motion(settings.motion, given)
    gyro, sensor, random = settings.gyro, settings.magnetometer, np.random.default_rng(settings.seed)
    runs = [run for rows in truth.runs(0.0) if len(run := truth[rows]) >= _MIN_RUN]
    if not runs:
        raise InputError(f"The attitude has no {_MIN_RUN} samples in a row.", "Give a longer record.")
    if short := len(truth) - sum(map(len, runs)):
        warn(f"{short} attitudes in runs of fewer than {_MIN_RUN} get no sensor readings.")
    seconds = np.concatenate([run.seconds for run in runs])
    noise = field_noise(seconds, sensor.sigma, sensor.correlated_sigma, sensor.correlation_time, random)
    noises = np.split(noise, np.cumsum([len(run) for run in runs[:-1]], dtype=int))
    rates = [simulate_rates(run, np.array(gyro.bias), gyro.sigma, random) for run in runs]
    readings = [
        simulate_magnetometer(run.seconds, run, track, sensor, part)
        for run, part in zip(runs, noises, strict=True)
    ]
    if not any(readings):
        raise InputError(
            f"A time shift of {sensor.time_shift:g} s leaves no magnetometer reading within the motion.",
            "Give time_shift in seconds, or simulate more minutes.",
        )

    def joined(variable: str, *parts: Samples) -> xr.Dataset:
        times = add_seconds(track.origin, np.concatenate([part.seconds for part in parts]))
        return series(times, frame=None, satellites=None, **{variable: np.vstack([p.values for p in parts])})

    times, states = add_seconds(track.origin, track.states.seconds), track.states.values
    return {
        "orbit": series(times, frame="GCRS", position=states[:, :3], velocity=states[:, 3:]),
        "truth": joined("quaternion", truth),
        "rates": joined("angular_rate", *rates),
        "magnetometer": joined("magnetic_field", *readings),
    }


def _motion(motion: MotionSettings, given: Mapping[str, xr.Dataset]) -> tuple[Track, Samples]:
    timeline = Timeline()
    truth = timeline.sensor(given["attitude"], "attitude") if motion.attitude else None
    if truth is None and (motion.start or not motion.orbit):
        timeline.origin = as_epoch(motion.start or DEFAULT_START)
    seconds = truth.seconds if truth else np.arange(int(motion.minutes * 60 / motion.step) + 1) * motion.step
    if motion.orbit:
        track = timeline.track(given["orbit"], seconds)
    else:
        nodes = np.arange(-60, seconds[-1] + 70, 10.0)
        track = circular_track(timeline.origin, nodes, 420e3, np.radians(51.6))
    seconds = seconds[np.isfinite(track.state(seconds)[:, 0])]
    sway, spin = np.radians([motion.sway, motion.spin])
    return track, truth or swaying_attitude(track, seconds, sway, spin)


def simulate_rates(attitude: Samples, bias: Array, noise: float, random: np.random.Generator) -> Samples:
    """Gyro readings in rad/s at the epochs of the quaternions `attitude`, with white `noise`."""
    q = quaternions.continuous(attitude.values)
    slope = make_interp_spline(attitude.seconds, q, 5)(attitude.seconds, 1)
    rates = 2 * quaternions.multiply(quaternions.conjugate(q), slope)[:, 1:]
    return Samples(attitude.seconds, rates + bias + random.normal(0, noise, rates.shape))


def simulate_magnetometer(
    seconds: Array, attitude: Samples, track: Track, sensor: Calibration, noise: Array | float = 0.0
) -> Samples:
    """Readings in T, stamped `seconds`, of an imperfect `sensor`. Those beyond the motion are left out."""
    true = seconds + sensor.time_shift
    q = quaternions.interpolate_attitude(attitude.seconds, attitude.values, true, points=4)
    values = rotate_back(quaternions.to_matrix(q), track.field(true)) @ sensor.matrix.T + sensor.bias + noise
    inside = (true >= attitude.seconds[0]) & (true <= attitude.seconds[-1]) & np.isfinite(values[:, 0])
    return Samples(seconds, values)[inside]


def field_noise(
    seconds: Array, white: float, correlated: float, correlation_time: float, random: np.random.Generator
) -> Array:
    """(N, 3): white noise plus a first-order Gauss-Markov process, each with its standard deviation."""
    step = correlation_time / 50
    grid = np.arange(seconds[0], seconds[-1] + 2 * step, step)
    memory = np.exp(-step / correlation_time)
    shocks = random.normal(0, correlated, (3, len(grid)))
    shocks[:, 1:] *= np.sqrt(1 - memory**2)
    slow = [np.interp(seconds, grid, axis) for axis in lfilter([1.0], [1.0, -memory], shocks)]
    return np.column_stack(slow) + random.normal(0, white, (len(seconds), 3))


def circular_track(origin: np.datetime64, seconds: Array, altitude: float, inclination: float) -> Track:
    """A Keplerian circle that starts at its ascending node. `altitude` is in m, `inclination` in rad."""
    radius = GravityField.radius + altitude
    rate = np.sqrt(GravityField.gm / radius**3)
    plane = np.array([[1, 0, 0], [0, np.cos(inclination), np.sin(inclination)]])
    cos, sin = np.cos(rate * seconds), np.sin(rate * seconds)
    states = [np.column_stack([cos, sin]) @ plane, rate * np.column_stack([-sin, cos]) @ plane]
    return Track(origin, Samples(seconds, radius * np.hstack(states)))


def swaying_attitude(track: Track, seconds: Array, sway: float, spin: float = 0.0) -> Samples:
    """The orbital frame, rocked by `sway` rad in each Krylov angle and spun at `spin` rad/s in pitch."""
    angles = sway * np.sin(2 * np.pi * seconds[:, None] / _SWAY_PERIODS)
    angles[:, 2] += spin * seconds
    rotated = Rotation.from_euler("YXZ", angles).as_matrix()
    return Samples(
        seconds,
        quaternions.continuous(
            quaternions.from_matrix(track.orbital_frame(seconds).swapaxes(1, 2) @ rotated)
        ),
    )
