"""The standard corrections of a monthly series. Each is recorded in an attribute of the result."""

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Mask
from gravdist.errors import InputError
from gravdist.harmonics import GravityField
from gravdist.harmonics.field import PERMANENT_C20
from gravdist.mass.series import coefficients, is_whole, match_periods, period_names, with_coefficients
from gravdist.mass.trends import TimeModel
from gravdist.messages import warn

CORRECTIONS = ("c20", "c30", "degree_1", "gia", "restored", "mean")
"""The attributes that record them."""
PLACES = {"c20": (0, 2, 0), "c30": (0, 3, 0), "c10": (0, 1, 0), "c11": (0, 1, 1), "s11": (1, 1, 1)}
ORIGINS = ("solution", "technical_note", "interpolated")
"""The meanings of 0, 1 and 2 in the variables `c20_origin` and so on. `c20_sigma` is NaN for a 0."""

_C30_FROM = np.datetime64("2016-08-01")  # since then one accelerometer has served both satellites


def replace_zonals(series: xr.Dataset, note: xr.Dataset, name: str) -> xr.Dataset:
    """C20 from TN-14 or a forerunner, and C30 from August 2016 on (Loomis et al. 2020)."""
    _require(note, "c20", name, "TN-14")
    if not is_whole(coefficients(series.isel(time=[0]))[0, 0]):
        raise InputError(
            "The fields are anomalies, so C20 cannot be replaced.", "Name whole fields, such as GSM."
        )
    system = series.attrs["tide_system"] if series.attrs["tide_system"] != "unknown" else "zero_tide"
    tide = PERMANENT_C20[system] - PERMANENT_C20[note.attrs.get("tide_system", "zero_tide")]
    series = _replace(series, note.assign(c20=note["c20"] + tide), ["c20"], name)
    series = series.assign_attrs(c20=name, tide_system=system)
    late = series["time"].values >= _C30_FROM
    if not late.any() or series.sizes["degree"] <= 3:
        return series
    if "c30" not in note or note["c30"].isnull().all():
        warn(f"{name} has no C30, so the solutions keep their own. From August 2016 on, TN-14 is better.")
        return series
    return _replace(series, note, ["c30"], name, late).assign_attrs(c30=f"{name}, from August 2016")


def add_degree_one(series: xr.Dataset, note: xr.Dataset, name: str) -> xr.Dataset:
    """From TN-13, which moves the origin from the centre of mass to the centre of figure."""
    _require(note, "c10", name, "TN-13")
    return _replace(series, note, ["c10", "c11", "s11"], name).assign_attrs(degree_1=name)


def remove_gia(series: xr.Dataset, rates: GravityField, name: str) -> xr.Dataset:
    """Subtract `rates` per year from degree 2 on, about the mean epoch. TN-13 has its degree 1 removed."""
    if rates.max_degree < series.sizes["degree"] - 1:
        warn(f"{name} ends at degree {rates.max_degree}; the higher degrees are not corrected for GIA.")
    change, years = _like(series, rates), TimeModel(series["time"].values).years
    change[:, :2] = 0.0
    return with_coefficients(
        series, coefficients(series) - np.multiply.outer(years - years.mean(), change), gia=name
    )


def restore(series: xr.Dataset, background: xr.Dataset, name: str) -> xr.Dataset:
    """Add the series of GAC or GAD. Periods that it lacks are left out, as they would be another quantity."""
    values = coefficients(background)
    if is_whole(values[0, 0]):
        raise InputError(f"{name} holds whole gravity fields.", "Name GAC or GAD files.")
    nearest, found = _matched(series, background, name)
    if not found.all():
        warn(f"{name} lacks these periods, which are left out: {'; '.join(period_names(series, ~found))}.")
    if background.sizes["degree"] < series.sizes["degree"]:
        warn(f"{name} ends at degree {background.sizes['degree'] - 1}; no higher degree is restored.")
    gm, radius = background.attrs["gm"], background.attrs["radius"]
    added = [_like(series, GravityField(c, s, gm, radius)) for c, s in values[nearest[found]]]
    series = series.isel(time=found)
    return with_coefficients(series, coefficients(series) + np.array(added), restored=name)


def remove_mean(series: xr.Dataset, period: tuple[np.datetime64, np.datetime64] | None = None) -> xr.Dataset:
    """Subtract the mean of all fields, or of those whose middle lies from one epoch up to another."""
    time, values = series["time"].values, coefficients(series)
    if len(time) < 2:
        raise InputError(
            "One field has no change about its mean.", "Name more fields, or a static field as --mean."
        )
    chosen = np.ones(len(time), bool) if period is None else (period[0] <= time) & (time < period[1])
    if not chosen.any():
        first, last = time[[0, -1]].astype("datetime64[D]")
        raise InputError("No field lies in the period of the mean.", f"The series is from {first} to {last}.")
    names = period_names(series, chosen)
    values -= values[chosen].mean(axis=0)
    return with_coefficients(
        series, values, mean=f"of {len(names)} fields, {names[0][:10]} to {names[-1][-10:]}"
    )


def remove_field(series: xr.Dataset, field: GravityField, name: str) -> xr.Dataset:
    """Subtract a static field from degree 2 on."""
    values, system = coefficients(series), series.attrs["tide_system"]
    if field.max_degree < values.shape[2] - 1 or is_whole(field.c) != is_whole(values[0, 0]):
        raise InputError(
            f"{name} cannot be the mean of fields of degree {values.shape[2] - 1}.",
            "Name a field of the same kind, and of that degree or more.",
        )
    if "unknown" in (system, field.tide_system):
        warn(f"The tide system of {name} or of the series is not stated, so C20 is subtracted as it stands.")
    else:
        field = field.in_tide_system(system)
    values[:, :, 2:] -= _like(series, field)[:, 2:]
    return with_coefficients(series, values, mean=name)


def replaced_sigmas(series: xr.Dataset, index: int) -> dict[str, float]:
    """The standard deviations of those coefficients of one field that come from the notes."""
    sigmas = {key: float(series[f"{key}_sigma"][index]) for key in PLACES if f"{key}_sigma" in series}
    return {key: sigma for key, sigma in sigmas.items() if np.isfinite(sigma)}


def _replace(
    series: xr.Dataset, note: xr.Dataset, keys: list[str], name: str, wanted: Mask | None = None
) -> xr.Dataset:
    note, time, values = note.dropna("time", subset=keys), series["time"].values, coefficients(series)
    wanted = np.ones(len(time), bool) if wanted is None else wanted
    nearest, found = _matched(series, note, name)
    if (lacking := wanted & ~found).any():
        warn(
            f"{name} has no {', '.join(keys).upper()} for {'; '.join(period_names(series, lacking))}. "
            "They are interpolated or extrapolated along the note's trend and seasonal terms."
        )
    model, years, records = TimeModel(note["time"].values), TimeModel(time).years, {}
    for key in keys:
        part, degree, order = PLACES[key]
        known, own = note[key].values, series.attrs
        scale = note.attrs.get("gm", own["gm"]) / own["gm"]
        scale *= (note.attrs.get("radius", own["radius"]) / own["radius"]) ** degree
        level, residuals = known.mean(), known - model.fitted(known)
        filled = level + model.fitted(known - level, time) + np.interp(years, model.years, residuals, 0, 0)
        values[wanted, part, degree, order] = scale * np.where(found, known[nearest], filled)[wanted]
        sigma = np.hypot(note[f"sigma_{key}"].values[nearest], residuals.std() * ~found)
        meanings = {"flag_values": np.arange(3, dtype=np.int8), "flag_meanings": " ".join(ORIGINS)}
        records[f"{key}_origin"] = ("time", (wanted * (2 - found)).astype(np.int8), meanings)
        records[f"{key}_sigma"] = ("time", np.where(wanted, sigma, np.nan), {"units": "1"})
    return with_coefficients(series.assign(records), values)


def _matched(series: xr.Dataset, other: xr.Dataset, name: str) -> tuple[np.ndarray, Mask]:
    nearest, found = match_periods(series, other)
    if not found.any():
        first, last = other["start"].values.min(), other["end"].values.max()
        raise InputError(
            f"{name} has none of the fields' periods. "
            f"It is from {first.astype('M8[D]')} to {last.astype('M8[D]')}.",
            "Name files that cover the series.",
        )
    return nearest, found


def _require(note: xr.Dataset, key: str, name: str, product: str) -> None:
    if not {key, f"sigma_{key}", "start", "end"} <= set(note.variables):
        raise InputError(f"{name} holds no series of {key.upper()}.", f"Name the technical note {product}.")


def _like(series: xr.Dataset, field: GravityField) -> Array:
    """Its C and S (2, degree, order), in the constants and to the degree of `series`."""
    field = field.to_degree(series.sizes["degree"] - 1).rescaled(series.attrs["gm"], series.attrs["radius"])
    return np.array([field.c, field.s])
