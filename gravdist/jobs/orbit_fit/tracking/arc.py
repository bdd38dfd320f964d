"""Determine the orbit of one arc, with the batch fit or the filter."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gravdist.arrays import Array, Times, norm
from gravdist.dynamics import Trajectory
from gravdist.earth.time import SECOND, add_seconds, format_span
from gravdist.errors import InputError
from gravdist.formats.tracking.measurements import UNITS
from gravdist.jobs.orbit_fit.settings import OrbitFitConfig
from gravdist.jobs.orbit_fit.tracking.inputs import Series, known_trajectory, motion_over
from gravdist.jobs.orbit_fit.tracking.settings import FirstGuess
from gravdist.jobs.orbit_fit.unknowns import with_unknown_forces
from gravdist.messages import warn
from gravdist.navigation import Measurements, Positions, fit_orbit
from gravdist.navigation.batch import DivergenceError
from gravdist.navigation.sequential import filter_orbit
from gravdist.navigation.solution import Solution

MAX_EPOCHS = 500_000
_DOUBTFUL_SIGMAS, _REFUSED_SIGMAS = 5, 100
_BELOW_HORIZON = np.radians(-5.0)
_BIAS_SIGMAS = {"m": 1e5, "m/s": 100.0, "rad": np.radians(1.0)}


@dataclass(frozen=True, eq=False)
class Arc:
    series: list[Series]
    positions: Positions | None

    @property
    def measurements(self) -> list[Measurements]:
        return [*(each.tracking for each in self.series), *filter(None, [self.positions])]

    @property
    def times(self) -> Times:
        return np.concatenate([each.times for each in self.measurements])

    def between(self, first: np.datetime64, last: np.datetime64) -> "Arc":
        def inside(data: Measurements) -> np.ndarray:
            return (data.times >= first) & (data.times <= last)

        series = [each.subset(rows) for each in self.series if (rows := inside(each.tracking)).any()]
        positions = self.positions and self.positions.subset(inside(self.positions))
        return Arc(series, positions if positions and len(positions.times) else None)

    def files(self) -> str:
        """Each with its span, for a message."""
        spans: dict[str, list[np.datetime64]] = {}
        for each in self.series:
            for file, time in zip(each.tracking.table["source"].values, each.tracking.times, strict=True):
                spans.setdefault(file, []).append(time)
        return "".join(
            f"\n  {file}: {format_span(np.array(times))}" for file, times in list(spans.items())[:20]
        )


def state_sigma(config: OrbitFitConfig) -> Array:
    guess = config.initial or FirstGuess.model_construct()
    return np.repeat([guess.position_sigma, guess.velocity_sigma], 3)


def determine(arc: Arc, config: OrbitFitConfig) -> tuple[Arc, Solution]:
    """The measurements that were possible at all, and what they give."""
    guess = _first_guess(arc, config)
    arc = _above_horizon(arc, guess)
    fit, times = config.fit, _epochs(arc.times, config.fit.step)
    motion = motion_over(config, np.array([each.span for each in arc.measurements]).ravel())
    motion, estimate = with_unknown_forces(motion, fit, (times[0], times[-1]))
    biased = (each.tracking for each in arc.series if each.is_biased)
    estimate |= {each.bias: _BIAS_SIGMAS[UNITS[each.kind]] for each in biased}
    state, sigma, data = np.vstack(guess.states(times[:1])), state_sigma(config), arc.measurements
    try:
        if fit.method == "filter":
            solution = filter_orbit(
                motion, times, state, sigma, data, estimate, fit.process_noise, fit.outlier_threshold
            )
        else:
            found = fit_orbit(motion, times[0], state, data, estimate, fit.outlier_threshold, sigma)
            solution = Solution.of_batch(found, times)
    except DivergenceError as error:
        remedy = (
            f"{error.remedy} Check the first guess, and that the files are of the right day:{arc.files()}"
        )
        raise InputError(error.cause, remedy) from None
    _check_near_guess(arc, solution.values[:6] - state.ravel(), sigma)
    return arc, solution


def _check_near_guess(arc: Arc, offset: Array, sigma: Array) -> None:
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


def _first_guess(arc: Arc, config: OrbitFitConfig) -> Trajectory:
    known = config.initial or arc.positions
    if known is None or (isinstance(known, Positions) and len(known.times) < 4):
        raise InputError("The arc has too few positions for a first guess.", "Add [initial].")
    return known_trajectory(known, "initial", config, (arc.times.min(), arc.times.max()))


def _above_horizon(arc: Arc, guess: Trajectory) -> Arc:
    series, hidden = [], Counter[str]()
    for each in arc.series:
        visible = each.tracking.elevation(guess) > _BELOW_HORIZON
        hidden.update(each.tracking.table["source"].values[~visible])
        series += [each if visible.all() else each.subset(visible)] if visible.any() else []
    if not series and not arc.positions:
        raise InputError(
            "By the first guess, the satellite is below the horizon at every measurement.",
            f"Check [initial] and the stations, and that the files are of the right day:{arc.files()}",
        )
    for file, count in hidden.items():
        message = (
            f"{file}: {count} measurements are left out, as the first guess has the satellite below the "
            "horizon. Is the file of the right day and satellite?"
        )
        warn(message)
    return replace(arc, series=series)


def _epochs(times: Times, step: float) -> Times:
    """The first and the last of `times`, and the multiples of `step` between them."""
    first, last = times.min(), times.max()
    if (last - first) / SECOND / step > MAX_EPOCHS:
        raise InputError(f"The orbit would have over {MAX_EPOCHS:,} epochs.", "Raise fit.step.")
    midnight = first.astype("datetime64[D]").astype(first.dtype)
    counts = np.arange(*(np.ceil((end - midnight) / SECOND / step) for end in (first, last)))
    return np.unique([first, *add_seconds(midnight, step * counts).clip(first, last), last])
