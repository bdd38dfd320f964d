"""Where the ground stations are."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Indices, Times, rotate, rotate_back
from gravdist.earth.epochs import Epochs
from gravdist.earth.frames import horizon_rotation
from gravdist.earth.stations import pole_tide, solid_tide
from gravdist.earth.time import add_seconds, format_epoch, seconds_since
from gravdist.errors import InputError, suggest
from gravdist.formats.tracking.measurements import ROW
from gravdist.formats.tracking.post_seismic import TERM
from gravdist.formats.tracking.sinex_stations import ENTRY
from gravdist.messages import warn
from gravdist.observations.tracking.loading import loading_displacement, modelled_loading, tabulated_loading

DIMENSIONS = (ENTRY, TERM, "site")
"""Those of the three kinds of station file."""

_TIDE_STEP = 10.0  # s
_LOOSEST = 1e4  # m, the sigma of a position whose own does not fit its column


@dataclass(frozen=True, eq=False)
class Network:
    """Stations with `fixed` ITRS positions, which go first, and those in the `tables` of SINEX files."""

    fixed: Mapping[str, Array]
    tables: Sequence[xr.Dataset] = ()
    post_seismic: Sequence[xr.Dataset] = ()
    loading: Sequence[xr.Dataset] = ()
    """The content of BLQ files."""

    @classmethod
    def of(cls, files: Sequence[xr.Dataset], fixed: Mapping[str, Array]) -> "Network":
        """From the content of station files of any kind."""
        return cls(fixed, *([each for each in files if key in each.dims] for key in DIMENSIONS))

    @cached_property
    def names(self) -> set[str]:
        listed = (table["station"].values[table["role"].values == "position"] for table in self.tables)
        return set(self.fixed).union(*(names.tolist() for names in listed))

    def require(self, name: str, key: str) -> None:
        if name not in self.names:
            remedy = suggest(name, sorted(self.names)) if self.names else "Add it under [[stations]]."
            raise InputError(f"{key} names the station '{name}', which is not known.", remedy)

    def known_rows(self, table: xr.Dataset) -> xr.Dataset:
        """A tracking table without the measurements of unknown stations, which are named."""
        stations, remedy = table["station"].values, "Add it under [[stations]] or to station_files."
        unknown = sorted(set(stations) - self.names)
        for name in unknown:
            files = table["source"].values[stations == name]
            cause = f"{files[0]}: the station '{name}' is not known"
            if len(unknown) == len(set(stations)):
                raise InputError(f"{cause}, nor is any other that it names.", remedy)
            warn(f"{cause}, so its {len(files)} measurements are left out. {remedy}")
        return table.isel({ROW: ~np.isin(stations, unknown)})

    def position(self, name: str, times: Times) -> Array:
        """(N, 3) in the ITRS: of the instrument, with plate and post-seismic motion and without the tides."""
        if name in self.fixed:
            return np.tile(self.fixed[name], (len(times), 1))
        own, marker, elapsed = self._entries(name, times)
        position = marker["vector"].values + elapsed * marker["vector_rate"].values
        for table in self.post_seismic:
            terms = table.isel({TERM: table["station"].values == name})
            position += rotate_back(horizon_rotation(position), _post_seismic(terms, times))
        is_offset = (own["role"].values != "position") & np.isin(own["point"].values, marker["point"].values)
        return position + _eccentricity(name, own.isel({ENTRY: is_offset}), times, position)

    def sigma(self, name: str, times: Times) -> float:
        """The largest standard deviation of a coordinate at `times`, in m."""
        if name in self.fixed:
            return 0.0
        _, marker, elapsed = self._entries(name, times)
        sigmas = np.hypot(marker["sigma"].values, elapsed * marker["sigma_rate"].values)
        return float(np.nan_to_num(sigmas, nan=_LOOSEST).clip(max=_LOOSEST).max())

    def ocean_loading(self, name: str, position: Array, times: Times) -> Array:
        """The ITRS displacement (N, 3) in m: from a BLQ file that has the name, or else from FES2004."""
        sites = [
            table.isel(site=index)
            for table in self.loading
            for index, site in enumerate(table["site"].values)
            if name.lower() in (site.lower(), *re.split(r"[\s_]", site.lower()))
        ]
        if self.loading and not sites:
            warn(f"No BLQ file names station {name}, so its ocean loading comes from FES2004 to degree 100.")
        loading = tabulated_loading(sites[0]) if sites else modelled_loading(position[0])
        return rotate_back(horizon_rotation(position), loading_displacement(loading, times))

    def _entries(self, name: str, times: Times) -> tuple[xr.Dataset, xr.Dataset, Array]:
        """All of a station; the position that holds at each of `times`; and the seconds since its epoch."""
        own = self._joined.isel({ENTRY: self._joined["station"].values == name})
        markers = own.isel({ENTRY: own["role"].values == "position"})
        marker = markers.isel({ENTRY: np.maximum(_latest(markers, times), 0)})
        return own, marker, seconds_since(times, marker["epoch"].values)[:, None]

    @cached_property
    def _joined(self) -> xr.Dataset:
        return xr.concat(self.tables, ENTRY).sortby("start")


def _post_seismic(terms: xr.Dataset, times: Times) -> Array:
    """East, north and up (N, 3), in m."""
    since = np.maximum(seconds_since(times[:, None], terms["earthquake"].values), 0)
    age = since / terms["relaxation_time"].values
    shapes = np.where(terms["is_logarithmic"].values, np.log1p(age), -np.expm1(-age))
    return (shapes * terms["amplitude"].values) @ np.eye(3)[terms["direction"].values]


def _latest(entries: xr.Dataset, times: Times) -> Indices:
    """The last entry that has begun at each epoch, or −1."""
    return np.searchsorted(entries["start"].values, times, "right") - 1


def _eccentricity(name: str, entries: xr.Dataset, times: Times, position: Array) -> Array:
    index = _latest(entries, times)
    known = index >= 0
    known[known] = seconds_since(times[known], entries["end"].values[index[known]]) <= 1
    if not known.all():
        warn(
            f"No eccentricity of station {name} holds at {format_epoch(times[~known][0])}, so its marker "
            "stands in for the instrument, which may be metres away. Add them to station_files."
        )
    result, vector = np.zeros_like(position), entries["vector"].values[index[known]]
    rotated = rotate_back(horizon_rotation(position[known]), vector[:, ::-1])
    result[known] = np.where(entries["role"].values[index[known], None] == "UNE", rotated, vector)
    return result


def _tides(position: Array, epochs: Epochs) -> Array:
    sun, moon = (rotate(epochs.rotation, epochs.body(name)) for name in ("sun", "moon"))
    return solid_tide(position, sun, moon, epochs.doodson) + pole_tide(position, epochs.wobble)


@dataclass(frozen=True, eq=False)
class Site:
    """A station in the GCRS at N epochs: the rotation to east, north and up, the position, its rate
    from the tides, and the Earth's angular velocity."""

    horizon: Array
    position: Array
    creep: Array
    spin: Array

    @classmethod
    def of(cls, position: Array, times: Times, shift: Array | None = None) -> "Site":
        """From conventional ITRS positions (N, 3), plus the solid tide, the pole tide and any `shift`."""
        epochs = Epochs(times)
        tide = _tides(position, epochs)
        creep = (_tides(position, Epochs(add_seconds(times, _TIDE_STEP))) - tide) / _TIDE_STEP
        moved = position + tide + (0.0 if shift is None else shift)
        vectors = (rotate_back(epochs.rotation, each) for each in (moved, creep, epochs.angular_velocity))
        return cls(horizon_rotation(position) @ epochs.rotation, *vectors)

    @property
    def velocity(self) -> Array:
        return np.cross(self.spin, self.position) + self.creep

    def later(self, seconds: Array) -> Array:
        """The position some `seconds` (N,) on, for a light time or a Doppler count."""
        return self.rotated(self.position + self.creep * seconds[:, None], seconds)

    def rotated(self, vectors: Array, seconds: Array) -> Array:
        """Earth-fixed `vectors` (N, 3), some `seconds` on."""
        rotation = self.spin * seconds[:, None]
        angle = np.linalg.norm(rotation, axis=1, keepdims=True)
        across = np.cross(rotation, vectors)
        inward = np.cross(rotation, across) * np.sinc(angle / (2 * np.pi)) ** 2 / 2
        return vectors + across * np.sinc(angle / np.pi) + inward
