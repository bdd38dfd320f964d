"""Fit a dynamic orbit to one arc of laser ranges, and linearise the ranges about it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from gravdist.arrays import Array, rotate
from gravdist.dynamics import Motion
from gravdist.dynamics.forces.field_correction import FieldCorrection
from gravdist.earth.epochs import Epochs
from gravdist.harmonics import Layout, corrected
from gravdist.observations.laser.weights import station_sigmas
from gravdist.observations.tracking.batch import BatchFit, equations, fit_batch
from gravdist.observations.tracking.diagnosis import name_faults
from gravdist.observations.tracking.ground import Tracking
from gravdist.observations.tracking.positions import ObservedPositions

_STATE_SIGMA = np.repeat([1e4, 10.0], 3)  # m and m/s
_DEGREE_TWO_SIGMA = 1e-8


def linearised_arc(
    tracking: Sequence[Tracking],
    guess: ObservedPositions,
    motion: Motion,
    priors: Mapping[str, float],
    outlier_threshold: float,
    max_degree: int,
) -> xr.Dataset:
    """By `time`: the `residual`, and its partials by the coefficients (`field`) and other unknowns (`local`).

    The fit also adjusts degree 2, so that an error there hides no outlier. The residuals are those of the
    field with the attribute `coefficients`, and of the parameters' a priori values, with sigmas `priors`.
    `sigma` is the variance component of each range's station, as a standard deviation.
    """
    field, epoch = motion.gravity.field, guess.times[0]
    state = fit_batch(motion, epoch, guess.first_state(motion), [guess]).state
    flattening = FieldCorrection(Layout(2), np.zeros(5), field.gm, field.radius)
    priors = {**priors, **{name: sigma for each in tracking for name, sigma in each.priors.items()}}
    loose = dict.fromkeys(flattening.parameters, _DEGREE_TWO_SIGMA) | priors
    adjusted = replace(motion, forces=(*motion.forces, flattening))
    fit = fit_batch(adjusted, epoch, state, tracking, loose, outlier_threshold, _STATE_SIGMA)
    values = dict(zip(fit.names, fit.values.tolist(), strict=True))
    name_faults(tracking, [part.residual for part in fit.residuals], fit.kept, values)

    layout, names = Layout(max_degree), fit.names[11:]  # after the state and degree 2
    by_state, by_field, by_own = np.split(_design(fit, layout), [6, 6 + len(layout)], axis=1)
    changes = [values[name] - motion.parameters.get(name, 0.0) for name in names]
    residual = np.concatenate([part.residual[:, 0] for part in fit.residuals]) + by_own @ changes
    times = np.concatenate([each.times for each in tracking])
    fitted = corrected(field, Layout(2), fit.values[6:11]).to_degree(max_degree)
    kept, local = np.concatenate(fit.kept), np.hstack([by_state, by_own])
    sigmas = np.append(_STATE_SIGMA, [priors[name] for name in names])
    station = np.repeat(np.arange(len(tracking)), [len(good) for good in fit.kept])
    free, widths = np.hstack([local, by_field[:, :5]])[kept], np.append(sigmas, [_DEGREE_TWO_SIGMA] * 5)
    noise = np.zeros(len(times))
    noise[kept] = station_sigmas(residual[kept], free, widths, station[kept], tracking[0].sigma)[
        station[kept]
    ]
    columns = {
        "station": ("time", np.array([each.station for each in tracking])[station]),
        "kept": ("time", kept),
        "sigma": ("time", np.where(kept, noise, noise.max())),
        "residual": ("time", residual),
        "field": (("time", "coefficient"), by_field),
        "local": (("time", "parameter"), local),
        "position": (("time", "axis"), rotate(Epochs(times).rotation, fit.trajectory.states(times)[0])),
    }
    attributes = {"coefficients": layout.pack(fitted.c, fitted.s).tolist(), "priors": sigmas.tolist()}
    return xr.Dataset(columns, {"time": times}, attributes).sortby("time")


def _design(fit: BatchFit, layout: Layout) -> Array:
    """In SI units, by the state, the coefficients of `layout`, and the other unknowns of the fit."""
    *forces, flattening = fit.motion.forces
    assert isinstance(flattening, FieldCorrection)
    whole = replace(flattening, layout=layout, values=np.zeros(len(layout)))
    motion = replace(fit.motion, forces=(*forces, whole))
    names = (*fit.names[:6], *whole.parameters, *fit.names[11:])
    dynamic = sum(name in motion.parameters for name in names)
    parts = [replace(part, sigma=np.ones_like(part.sigma)) for part in fit.residuals]
    return equations(motion, fit.trajectory, fit.epoch, names, dynamic, parts)[0]
