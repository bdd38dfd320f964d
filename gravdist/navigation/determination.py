"""Determine the orbit of one arc, with the batch fit or the filter."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gravdist.arrays import Array, Times, norm
from gravdist.dynamics import Trajectory
from gravdist.earth.time import SECOND, add_seconds
from gravdist.errors import InputError
from gravdist.messages import warn
from gravdist.navigation.arcs import FitData
from gravdist.navigation.estimate import OrbitEstimate
from gravdist.navigation.known import FitSetup
from gravdist.navigation.sequential import filter_orbit
from gravdist.navigation.settings import OrbitFitConfig
from gravdist.observations.tracking.batch import BatchFit, DivergenceError, fit_batch

MAX_EPOCHS = 500_000
_FEWEST_POSITIONS = 4
_USUAL_STEP = 60.0  # s
_DOUBTFUL_SIGMAS, _REFUSED_SIGMAS = 5, 100
_BELOW_HORIZON = np.radians(-5.0)


def determine(arc: FitData, setup: FitSetup) -> tuple[FitData, OrbitEstimate]:
    """The measurements that were possible at all, and the orbit that they give."""
    config, fit = setup.config, setup.config.fit
    count = len(np.unique(arc.positions.times)) if arc.positions else 0
    if not config.initial and count < _FEWEST_POSITIONS:
        cause = f"An arc has {count} positions, and a first guess needs {_FEWEST_POSITIONS}."
        raise InputError(cause, "Add data or [initial], or raise fit.arc_hours.")
    if not config.is_unconstrained:
        guess = setup.trajectory("initial", arc.times, arc.positions)
        arc = _above_horizon(arc, guess)
    times, data, sigma = _epochs(arc, config), arc.measurements, config.state_sigma
    motion = setup.motion(np.array([each.span for each in data]).ravel())
    if config.is_unconstrained and arc.positions:
        state = arc.positions.first_state(motion)
    else:
        state = np.vstack(guess.states(times[:1]))
    motion, priors = fit.with_unknown_forces(motion, times[0], times[-1])
    priors |= {name: prior for each in arc.tracking for name, prior in each.priors.items()}

    def batch() -> BatchFit:
        return fit_batch(motion, times[0], state, data, priors, fit.outlier_threshold, sigma)

    try:
        if fit.method == "filter":
            start = None
            with suppress(DivergenceError):  # the filter may follow what no dynamic orbit fits
                start = batch().values if arc.tracking else None  # which no bad pass has pulled
            options = fit.process_noise, fit.outlier_threshold, start
            estimate = filter_orbit(motion, times, state, sigma, data, priors, *options)
        else:
            estimate = OrbitEstimate.of_batch(batch(), times)
    except DivergenceError as error:
        if not arc.tracking:
            raise
        remedy = (
            f"{error.remedy} Check the first guess, and that the files are of the right day:{arc.files()}"
        )
        raise InputError(error.cause, remedy) from None
    _check_near_guess(arc, estimate.values[:6] - state.ravel(), sigma)
    return arc, replace(estimate, least_factor=0.0) if config.is_unconstrained else estimate


def _check_near_guess(arc: FitData, offset: Array, sigma: Array) -> None:
    """Some orbit fits any short pass, even one of another day or satellite."""
    sigmas = np.abs(offset / sigma).max()
    cause = (
        f"The fitted orbit is {norm(offset[:3]):,.0f} m and {norm(offset[3:]):,.3f} m/s from the first "
        f"guess, which is {sigmas:,.0f} of its sigmas."
    )
    remedy = f"Raise the sigmas under [initial], or check that the files are of the right day:{arc.files()}"
    if sigmas > _REFUSED_SIGMAS:
        raise InputError(cause, remedy)
    if sigmas > _DOUBTFUL_SIGMAS:
        warn(f"{cause} {remedy}")


def _above_horizon(arc: FitData, guess: Trajectory) -> FitData:
    tracking, hidden = [], Counter[str]()
    for each in arc.tracking:
        visible = each.elevation(guess) > _BELOW_HORIZON
        hidden.update(each.table["source"].values[~visible])
        tracking += [each if visible.all() else each.subset(visible)] if visible.any() else []
    if not tracking and not arc.positions:
        raise InputError(
            "By the first guess, the satellite is below the horizon at every measurement.",
            f"Check [initial] and the stations, and that the files are of the right day:{arc.files()}",
        )
    for file, count in hidden.items():
        warn(
            f"{file}: {count} measurements are left out, as the first guess has the satellite below the "
            "horizon. Is the file of the right day and satellite?"
        )
    return replace(arc, tracking=tracking)


def _epochs(arc: FitData, config: OrbitFitConfig) -> Times:
    """Those of the positions, the first and the last of all, and the multiples of the step between them."""
    first, last = arc.times.min(), arc.times.max()
    epochs = [np.array([first, last]), *([arc.positions.times] if arc.positions else [])]
    if step := config.fit.step or (None if config.is_unconstrained else _USUAL_STEP):
        if (last - first) / SECOND / step > MAX_EPOCHS:
            raise InputError(f"The orbit would have over {MAX_EPOCHS:,} epochs.", "Raise fit.step.")
        midnight = first.astype("datetime64[D]").astype(first.dtype)
        counts = np.arange(*(np.ceil((end - midnight) / SECOND / step) for end in (first, last)))
        epochs.append(add_seconds(midnight, step * counts).clip(first, last))
    return np.unique(np.concatenate(epochs))
