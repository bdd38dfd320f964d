"""The frame of an orbit: its names, its change, and whether the positions bear it out."""

import re

import erfa
import numpy as np
import xarray as xr

from gravdist.arrays import Array, norm, rotate, rotate_back
from gravdist.earth.epochs import ROTATION_RATE, Epochs
from gravdist.earth.time import seconds_since
from gravdist.errors import InputError, suggest
from gravdist.harmonics import GravityField
from gravdist.messages import warn
from gravdist.schema import FRAMES, kind_of, require, to_components, to_tensor

_SPELLINGS = {
    "ITRS": r"ITR[SF]?\d*|IG[SB]\d*|ECEF|ECF|WGS\d*|EARTHFIXED|TRF|SLRF?\d*",
    "GCRS": r"GCR[SF]|ICR[SF]\d?|ECI|INERTIAL|CRF",
}
_OTHER = {"ITRS": "GCRS", "GCRS": "ITRS"}
_WORDS = {"ITRS": "Earth-fixed (ITRS)", "GCRS": "inertial (GCRS)"}
_BASELINE = 60.0  # seconds between the positions that are differenced, so that their noise does not matter


def frame_named(text: str) -> str | None:
    """Our name for a frame as files spell it, such as ITRS for IGS14."""
    word = re.sub(r"[\s_-]", "", text).upper()
    spelled = next((frame for frame, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), None)
    return word if word in FRAMES else spelled


def from_eme2000(vectors: Array) -> Array:
    """Vectors (..., 3) of the mean equator and equinox of J2000 in the GCRS, which is 0.1 µrad away."""
    return vectors @ erfa.bp06(erfa.DJ00, 0.0)[0]


def require_orbit(data: xr.Dataset, destination: str) -> None:
    """Refuse to write anything but an orbit to a format of orbits."""
    require(data, "position", data.encoding.get("source", "The dataset"))
    if "gradients" in data:
        raise InputError(f"{destination} cannot hold gradients.", "Write a .csv or .zarr instead.")


def to_frame(orbit: xr.Dataset, frame: str) -> xr.Dataset:
    """`orbit` with its positions, velocities and covariances in the ITRS or the GCRS."""
    target, present = frame_named(frame), orbit.attrs.get("frame", "ITRS")
    if target not in _OTHER:
        raise InputError(f"An orbit cannot be turned into the frame '{frame}'.", suggest(frame, _OTHER))
    require(orbit, "position", orbit.encoding.get("source", "The series"))
    if target == present:
        return orbit
    if present not in _OTHER or "gradients" in orbit:
        raise InputError("Only an orbit can change its frame here, not gradients.", "Leave out the frame.")
    epochs, position = Epochs(orbit["time"].values), orbit["position"]
    if "velocity" in orbit:
        turn = epochs.to_itrs if target == "ITRS" else epochs.to_gcrs
        turned = dict(
            zip(("position", "velocity"), turn(position.values, orbit["velocity"].values), strict=True)
        )
    else:
        turned = {"position": (rotate if target == "ITRS" else rotate_back)(epochs.rotation, position.values)}
    if "covariance" in orbit:
        rotation = epochs.rotation if target == "ITRS" else epochs.rotation.swapaxes(-1, -2)
        tensor = to_tensor(orbit["covariance"].values)
        turned["covariance"] = to_components(rotation @ tensor @ rotation.swapaxes(-1, -2))
    return orbit.assign({k: orbit[k].copy(data=v) for k, v in turned.items()}).assign_attrs(frame=target)


def check_orbit(data: xr.Dataset, source: object) -> None:
    """Refuse positions and velocities whose unit or frame is evidently not the stated one.

    The motion is compared with free fall in both frames. Points that follow no orbit are let through.
    """
    if "position" not in data or "time" not in data.dims:
        return
    if "satellite" in data.dims:
        data = data.isel(satellite=0)
    known = np.isfinite(data["position"].values).all(axis=-1)
    if not known.any():
        return
    position, times = data["position"].values[known], data["time"].values[known]
    _check_size(float(np.median(norm(position))), source)
    seconds = seconds_since(times, times[0])
    triples = _triples(seconds, norm(position))
    if triples.shape[1] < 3:
        return
    stated = "ITRS" if "gradients" in data else data.attrs.get("frame", "ITRS")
    misfit = {frame: _misfit(seconds[triples], position[triples], frame) for frame in _OTHER}
    if stated in _OTHER and misfit[_OTHER[stated]] < min(0.01, misfit[stated] / 10):
        _report_frame(data, source, stated)
        return
    if "velocity" in data and min(misfit.values()) < 0.01:
        _check_velocity(
            seconds[triples], position[triples], data["velocity"].values[known][triples[1]], source
        )


def _report_frame(data: xr.Dataset, source: object, stated: str) -> None:
    true = _OTHER[stated]
    cause = f"{source}: the positions are labelled {_WORDS[stated]} but move like {_WORDS[true]} ones."
    if kind_of(data) != "gradients":
        raise InputError(cause, f"Correct the label; in a table, with a first line: # frame = {true}")
    warn(f"{cause} The positions of gradients must be Earth-fixed.")  # made-up points are of use there


def _check_size(radius: float, source: object) -> None:
    cause = f"{source}: the positions lie {radius:.6g} m from the Earth's centre"
    if 6.2e3 < radius < 1.6e6:
        remedy = "In a table, name the unit in the header: x [km], y [km], z [km]."
        raise InputError(f"{cause}, so they look like kilometres taken for metres.", remedy)
    if radius > 6.2e9:
        raise InputError(f"{cause}, so they look like metres taken for kilometres.", "Correct the unit.")
    if radius < 6.2e6:
        warn(f"{cause}, below its surface. Check their unit.")


def _triples(seconds: Array, radius: Array) -> np.ndarray:
    """Indices (3, N) of samples before, at and after some epochs, each within a short stretch of orbit."""
    middle = np.unique(np.linspace(0, len(seconds) - 1, 200).astype(int))
    baseline = min(_BASELINE, seconds[-1] / 4)
    before = np.searchsorted(seconds, seconds[middle] - baseline, "right") - 1
    after = np.searchsorted(seconds, seconds[middle] + baseline)
    triples = np.stack([before, middle, after])[:, (before >= 0) & (after < len(seconds)) & (baseline > 0)]
    angle = (seconds[triples[2]] - seconds[triples[0]]) * np.sqrt(GravityField.gm)
    return triples[:, (angle < 0.8 * radius[triples[1]] ** 1.5) & (radius[triples] > 6e6).all(axis=0)]


def _misfit(seconds: Array, position: Array, frame: str) -> float:
    """The typical departure from central free fall, as a share of gravity, if `frame` is the true one."""
    if frame == "ITRS":
        turned = (position[..., 0] + 1j * position[..., 1]) * np.exp(1j * ROTATION_RATE * seconds)
        position = np.stack([turned.real, turned.imag, position[..., 2]], axis=-1)
    early, late = np.diff(seconds, axis=0)[..., None]
    observed = 2 * ((position[2] - position[1]) / late - (position[1] - position[0]) / early) / (early + late)
    gravity = -GravityField.gm * position / norm(position)[..., None] ** 3
    expected = gravity[1].copy()
    for end, near, far in ((0, early, late), (2, late, early)):  # Numerov's weights, for uneven steps
        expected += (gravity[end] - gravity[1]) * (near**2 + near * far - far**2) / (6 * near * (near + far))
    return float(np.median(norm(observed - expected) / norm(expected)))


def _check_velocity(seconds: Array, position: Array, velocity: Array, source: object) -> None:
    early, late = np.diff(seconds, axis=0)[..., None]
    slopes = np.diff(position, axis=0) / np.stack([early, late])
    expected = (slopes[0] * late + slopes[1] * early) / (early + late)
    misfit = norm(velocity - expected) / np.sqrt(GravityField.gm / norm(position[1]))
    if np.isfinite(misfit).any() and np.nanmedian(misfit) > 0.04:
        raise InputError(
            f"{source}: the velocities, about {np.nanmedian(norm(velocity)):.6g} m/s, do not match "
            f"the motion of the positions, about {np.median(norm(expected)):.6g} m/s.",
            "Give both in one frame, and name the unit in a table's header: vx [km/s].",
        )
