"""Write series in the layouts of EGG_NOM_2, EGG_TRF_2 and SST_PSO_2, with the elements that we read."""

from collections.abc import Iterator, Sequence
from itertools import chain, groupby

import numpy as np
import pandas as pd
import xarray as xr

from gravdist.arrays import Array, Times, norm
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import spherical_angles
from gravdist.earth.quaternions import continuous, from_matrix
from gravdist.earth.time import seconds_since
from gravdist.errors import InputError
from gravdist.formats.access.output import write_lines
from gravdist.formats.access.times import GPS_ZERO
from gravdist.formats.goce.columns import Record
from gravdist.formats.goce.gradients import CORRECTED, CORRECTIONS, NOM, TRF, UNCORRECTED, tides_removed
from gravdist.formats.goce.orbits import DECIMETRE, KILOMETRE, ORBIT, rotation_record
from gravdist.formats.orbits.checks import require_orbit
from gravdist.formats.orbits.frames import to_frame
from gravdist.messages import warn
from gravdist.schema import require

_ROWS_AT_ONCE = 4096


def write_product(data: xr.Dataset, location: str) -> None:
    """Gradients in the GRF as EGG_NOM_2, those in the LNOF as EGG_TRF_2, and an orbit as SST_PSO_2."""
    if "satellite" in data.dims:
        raise InputError(f"{location} can hold one satellite only.", "Select one, as in file.sp3#L15.")
    if "gradients" not in data:
        require_orbit(data, location)
        kinematic = data.attrs.get("product") == "SST_PKI_2"
        write_orbits(location, {"SST_PKI_2" if kinematic else "SST_PRD_2": data})
        return
    frame = data.attrs.get("frame", "LNOF")
    if frame not in ("GRF", "LNOF"):
        raise InputError(f"ESA has no product of gradients in the {frame}.", "Write a .csv or .zarr instead.")
    require(data, "quaternion" if frame == "GRF" else "position", data.encoding.get("source", "The series"))
    product, record, rows = (
        ("EGG_NOM_2", NOM, _nom_rows(data)) if frame == "GRF" else ("EGG_TRF_2", TRF, _trf_rows(data))
    )
    removed = data["tides_removed"].values if "tides_removed" in data else np.array(False)
    if (removed != (tides_removed(rows) if frame == "GRF" else True)).any():
        setting = "removed" if removed.any() else "present"
        warn(f'{location} cannot say that the tides are {setting}. Read it with tides = "{setting}".')
    _write(location, product, "", _records(record, rows))


def write_orbits(location: str, parts: dict[str, xr.Dataset]) -> None:
    """SST_PSO_2 with the orbits SST_PKI_2 and SST_PRD_2, and the Earth's rotation at the last's epochs."""
    bodies = [
        _within(name, _records(ORBIT, _orbit_rows(to_frame(orbit, "ITRS")))) for name, orbit in parts.items()
    ]
    times = list(parts.values())[-1]["time"].values
    start = times[:1].astype("datetime64[s]").astype("datetime64[ns]")
    # ESA's matrix of a quaternion is the transpose of ours, and is to turn Earth-fixed into inertial.
    turns = np.roll(continuous(from_matrix(Epochs(times).rotation)), -1, axis=1)
    rotation = _records(rotation_record(start[0]), np.column_stack([seconds_since(times, start[0]), turns]))
    header = (
        f"<Epoch_Information><Reference>{start[0].astype('datetime64[s]')}</Reference></Epoch_Information>"
    )
    _write(location, "SST_PSO_2", header, chain(*bodies, _within("SST_PRM_2", rotation)))


def _tensors(data: xr.Dataset, *names: str) -> list[Array]:
    return [data[name].values if name in data else np.zeros(data["gradients"].shape) for name in names]


def _measured(data: xr.Dataset) -> list[Array]:
    unknown = np.full(data["gradients"].shape, np.nan)
    sigmas = data["gradient_sigma"].values if "gradient_sigma" in data else unknown
    (flags,) = _tensors(data, "gradient_flag")
    if "gradient_flag" not in data and "tides_removed" in data:
        flags += np.where(data["tides_removed"].values, CORRECTED[0], UNCORRECTED[0]).reshape(-1, 1)
    return [data["gradients"].values, sigmas, flags]


def _nom_rows(data: xr.Dataset) -> Array:
    corrections = _tensors(data, *(f"correction_{name}" for name in CORRECTIONS))
    seconds, turns = (
        seconds_since(data["time"].values, GPS_ZERO),
        np.roll(data["quaternion"].values, -1, axis=1),
    )
    return np.column_stack([seconds, *_measured(data), *corrections, turns])


def _trf_rows(data: xr.Dataset) -> Array:
    position, seconds = data["position"].values, seconds_since(data["time"].values, GPS_ZERO)
    rows = np.column_stack(
        [seconds, *np.degrees(spherical_angles(position)), norm(position), *_measured(data)]
    )
    if not np.isfinite(position).all():
        raise InputError("EGG_TRF_2 needs a position at every epoch.", "Remove the epochs without one.")
    return rows


def _orbit_rows(orbit: xr.Dataset) -> Array:
    position = orbit["position"].values
    velocity = orbit["velocity"].values if "velocity" in orbit else np.full(position.shape, np.nan)
    return np.column_stack([_gregorian(orbit["time"].values), position / KILOMETRE, velocity / DECIMETRE])


def _gregorian(times: Times) -> Array:
    at, seconds = pd.DatetimeIndex(times), seconds_since(times, times.astype("datetime64[m]"))
    return np.column_stack([at.year, at.month, at.day, at.hour, at.minute, seconds])


def _template(paths: Sequence[str]) -> str:
    """Nested elements with a place for a number at each of `paths`."""
    text = ""
    for name, group in groupby(paths, lambda path: path.partition("/")[0]):
        below = [path.partition("/")[2] for path in group]
        text += f"<{name}>{_template(below) if below[0] else '%.16g'}</{name}>"
    return text


def _records(record: Record, rows: Array) -> Iterator[str]:
    template = _template([f"{record.tag}/{path}" for path in record.paths]) + "\n"
    yield f'<List_of_{record.tag}s count="{len(rows)}">\n'
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        text = "".join(template % tuple(row) for row in rows[first : first + _ROWS_AT_ONCE].tolist())
        yield text.replace(">nan<", "><")
    yield f"</List_of_{record.tag}s>\n"


def _within(name: str, content: Iterator[str]) -> Iterator[str]:
    return chain([f"<{name}>\n"], content, [f"</{name}>\n"])


def _write(location: str, product: str, header: str, body: Iterator[str]) -> None:
    opening = (
        '<?xml version="1.0" encoding="UTF-8"?>\n<Earth_Explorer_File>\n<Earth_Explorer_Header>\n'
        f"<Fixed_Header><File_Type>{product}</File_Type><Notes>Written by gravdist</Notes></Fixed_Header>\n"
        f'<Variable_Header>{header}</Variable_Header>\n</Earth_Explorer_Header>\n<Data_Block type="xml">\n'
    )
    write_lines(
        location, chain([opening], _within(product, body), ["</Data_Block>\n</Earth_Explorer_File>\n"])
    )
