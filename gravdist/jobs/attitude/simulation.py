"""Simulate gyros and a magnetometer, on a made-up motion or on a given one."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from gravdist.attitude import simulation
from gravdist.attitude.calibration import Calibration, Vector
from gravdist.attitude.samples import Samples
from gravdist.attitude.track import Track
from gravdist.earth.time import add_seconds, as_epoch
from gravdist.errors import InputError
from gravdist.execution.cluster import Cluster
from gravdist.formats import write
from gravdist.jobs.attitude.inputs import Inputs
from gravdist.jobs.config import ConfigSource, load_config
from gravdist.jobs.outputs import open_output
from gravdist.report.attitude import simulation_page
from gravdist.schema import series
from gravdist.settings import DEFAULT_START, Epoch, Files, Settings

_MAX_SAMPLES = 5_000_000
_MIN_RUN = 6  # attitudes that a quintic spline needs


class MotionSettings(Settings):
    """The true orbit and attitude."""

    orbit: Files = ()
    """Any orbit file, or TLEs. Default: a circle 420 km up, inclined by 51.6°."""
    attitude: Files = ()
    """The true attitude, whose epochs the sensors take. Default: the motion set below."""
    start: Epoch | None = None
    """In GPS time. Left out: the first epoch of `orbit`, or else 2019-09-03."""
    minutes: float = Field(default=180.0, ge=1)
    """The length of the record."""
    step: float = Field(default=1.0, gt=0, le=10)
    """Seconds between samples."""
    sway: float = Field(default=5.0, ge=0, le=90)
    """Degrees by which each Krylov angle swings about the orbital frame."""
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


def simulate_sensors(config: ConfigSource, out: str | Path) -> dict[str, Any]:
    """Write orbit.zarr, truth.zarr, rates.zarr and magnetometer.zarr to `out`, and give the summary."""
    settings, log = load_config(SensorSimulationSettings, config), Cluster()
    track, truth = _motion(settings.motion, Inputs(log.warn))
    gyro, sensor, random = settings.gyro, settings.magnetometer, np.random.default_rng(settings.seed)
    runs = [run for rows in truth.runs(0.0) if len(run := truth[rows]) >= _MIN_RUN]
    if not runs:
        raise InputError(f"The attitude has no {_MIN_RUN} samples in a row.", "Give a longer record.")
    if short := len(truth) - sum(map(len, runs)):
        log.warn(f"{short} attitudes in runs of fewer than {_MIN_RUN} get no sensor readings.")
    seconds = np.concatenate([run.seconds for run in runs])
    noise = simulation.field_noise(
        seconds, sensor.sigma, sensor.correlated_sigma, sensor.correlation_time, random
    )
    noises = np.split(noise, np.cumsum([len(run) for run in runs[:-1]], dtype=int))
    rates = [simulation.simulate_rates(run, np.array(gyro.bias), gyro.sigma, random) for run in runs]
    readings = [
        simulation.simulate_magnetometer(run.seconds, run, track, sensor, part)
        for run, part in zip(runs, noises, strict=True)
    ]
    if not any(readings):
        raise InputError(
            f"A time shift of {sensor.time_shift:g} s leaves no magnetometer reading within the motion.",
            "Give time_shift in seconds, or simulate more minutes.",
        )
    states = track.states.values
    times = add_seconds(track.origin, track.states.seconds)
    datasets = {"orbit": series(times, frame="GCRS", position=states[:, :3], velocity=states[:, 3:])}
    for name, variable, parts in (
        ("truth", "quaternion", [truth]),
        ("rates", "angular_rate", rates),
        ("magnetometer", "magnetic_field", readings),
    ):
        times = add_seconds(track.origin, np.concatenate([part.seconds for part in parts]))
        values = {variable: np.concatenate([part.values for part in parts])}
        datasets[name] = series(times, frame=None, satellites=None, **values)
    summary = {"samples": len(seconds), "warnings": log.warnings, "settings": settings.model_dump()}
    with open_output(out) as output:
        for name, data in datasets.items():
            write(data, output.path(f"{name}.zarr"))
        output.finish(summary, simulation_page(summary, datasets["rates"], datasets["magnetometer"]))
    return summary


def _motion(motion: MotionSettings, inputs: Inputs) -> tuple[Track, Samples]:
    truth = inputs.sensor(motion.attitude, "attitude") if motion.attitude else None
    if truth is None and (motion.start or not motion.orbit):
        inputs.origin = as_epoch(motion.start or DEFAULT_START)
    seconds = truth.seconds if truth else np.arange(int(motion.minutes * 60 / motion.step) + 1) * motion.step
    if motion.orbit:
        track = inputs.track(motion.orbit, seconds)
    else:
        nodes = np.arange(-60, seconds[-1] + 70, 10.0)
        track = simulation.circular_track(inputs.origin, nodes, 420e3, np.radians(51.6))
    seconds = seconds[np.isfinite(track.state(seconds)[:, 0])]
    sway, spin = np.radians([motion.sway, motion.spin])
    return track, truth or simulation.swaying_attitude(track, seconds, sway, spin)
