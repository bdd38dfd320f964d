"""Whether the positions and velocities of an orbit bear out their stated unit and frame."""

import numpy as np
import xarray as xr

from gravdist.arrays import Array, norm
from gravdist.earth.epochs import ROTATION_RATE
from gravdist.earth.time import seconds_since
from gravdist.errors import InputError
from gravdist.harmonics import GravityField
from gravdist.messages import warn
from gravdist.schema import kind_of, require

_OTHER = {"ITRS": "GCRS", "GCRS": "ITRS"}
_WORDS = {"ITRS": "Earth-fixed (ITRS)", "GCRS": "inertial (GCRS)"}
_RIGHT_UNIT = "Write the file again in the unit that its format prescribes."
_BASELINE = 60.0  # seconds between the positions that are differenced, so that their noise does not matter


def require_orbit(data: xr.Dataset, destination: str) -> None:
    """Refuse to write anything but an orbit to a format of orbits."""
    require(data, "position", data.encoding.get("source", "The dataset"))
    if "gradients" in data:
        raise InputError(f"{destination} cannot hold gradients.", "Write a .csv or .zarr instead.")


def check_orbit(data: xr.Dataset, source: object) -> None:
    """Refuse positions and velocities whose unit or frame is evidently not the stated one.

    The motion is compared with free fall in both frames. Points that follow no orbit are let through.
    """
    if "position" not in data or "time" not in data.dims:
        return
    is_table = data.encoding.get("format", "CSV") in ("CSV", "xlsx")
    data = data.isel(satellite=0, missing_dims="ignore")
    radius = norm(data["position"].values)
    if not np.isfinite(radius).any():
        return
    _check_size(float(np.nanmedian(radius)), source, is_table)
    stated = "ITRS" if "gradients" in data else data.attrs.get("frame", "ITRS")
    samples = _samples(data)
    misfits = _misfits(samples)
    if stated in _OTHER and _evident(misfits) == _OTHER[stated]:
        _report_frame(data, source, stated, is_table)
    elif "velocity" in data and min(misfits.values(), default=1) < 0.01:
        _check_velocity(*samples, source, is_table)


def evident_frame(orbit: xr.Dataset) -> str | None:
    """ITRS or GCRS, if the positions of this sorted orbit are in free fall in that frame alone."""
    return _evident(_misfits(_samples(orbit)))


def _samples(data: xr.Dataset) -> tuple[Array, Array, Array]:
    """Seconds (3, N) and positions (3, N, 3) around some epochs, and any velocities (N, 3) at them."""
    known = np.flatnonzero(np.isfinite(data["position"].values).all(axis=-1))
    position, times = data["position"].values[known], data["time"].values[known]
    seconds = seconds_since(times, times[:1])
    triples = _triples(seconds, norm(position)) if len(known) else np.empty((3, 0), int)
    velocity = data["velocity"].values[known[triples[1]]] if "velocity" in data else np.empty((0, 3))
    return seconds[triples], position[triples], velocity


def _misfits(samples: tuple[Array, Array, Array]) -> dict[str, float]:
    seconds, position, _ = samples
    return {frame: _misfit(seconds, position, frame) for frame in _OTHER} if seconds.shape[1] >= 3 else {}


def _evident(misfits: dict[str, float]) -> str | None:
    return next((frame for frame in misfits if misfits[frame] < min(0.01, misfits[_OTHER[frame]] / 10)), None)


def _report_frame(data: xr.Dataset, source: object, stated: str, is_table: bool) -> None:
    true = _OTHER[stated]
    cause = f"{source}: the positions are labelled {_WORDS[stated]} but move like {_WORDS[true]} ones."
    if kind_of(data) != "gradients":
        how = (
            f"; in a table, with a first line: # frame = {true}" if is_table else " of the frame in the file."
        )
        raise InputError(cause, f"Correct the label{how}")
    warn(f"{cause} The positions of gradients must be Earth-fixed.")  # made-up points are of use there


def _check_size(radius: float, source: object, is_table: bool) -> None:
    cause = f"{source}: the positions lie {radius:.6g} m from the Earth's centre"
    if 6.2e3 < radius < 1.6e6:
        remedy = (
            "In a table, name the unit in the header: x [km], y [km], z [km]." if is_table else _RIGHT_UNIT
        )
        raise InputError(f"{cause}, so they look like kilometres taken for metres.", remedy)
    if radius > 6.2e9:
        remedy = "Correct the unit." if is_table else _RIGHT_UNIT
        raise InputError(f"{cause}, so they look like metres taken for kilometres.", remedy)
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


def _check_velocity(seconds: Array, position: Array, velocity: Array, source: object, is_table: bool) -> None:
    early, late = np.diff(seconds, axis=0)[..., None]
    slopes = np.diff(position, axis=0) / np.stack([early, late])
    expected = (slopes[0] * late + slopes[1] * early) / (early + late)
    misfit = norm(velocity - expected) / np.sqrt(GravityField.gm / norm(position[1]))
    if np.isfinite(misfit).any() and np.nanmedian(misfit) > 0.04:
        raise InputError(
            f"{source}: the velocities, about {np.nanmedian(norm(velocity)):.6g} m/s, do not match "
            f"the motion of the positions, about {np.median(norm(expected)):.6g} m/s.",
            "Give both in one frame, and "
            + (
                "name the unit in a table's header: vx [km/s]."
                if is_table
                else "in the units of the file's format."
            ),
        )
