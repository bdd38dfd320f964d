"""The dealiasing product as a force: which files a span needs, and that they fit the other models."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import xarray as xr

from gravdist.dynamics.forces.sampled_field import SampledField
from gravdist.dynamics.settings import ForceSettings
from gravdist.earth.time import SECOND
from gravdist.errors import InputError
from gravdist.formats import expand, merge, read, read_aod1b
from gravdist.formats.models.aod1b import aod1b_sources, first_epoch, release_of
from gravdist.formats.stores import is_store
from gravdist.messages import warn
from gravdist.store import file_identity, fingerprint

_LONGEST_INTERVAL = 6 * 3600 * SECOND
_FIRST_WITHOUT_TIDES = "RL06"


@dataclass(frozen=True)
class DealiasingFile:
    """What the beginning of a file tells."""

    name: str
    start: np.datetime64 | None
    release: str | None


def dealiasing_force(data: xr.Dataset) -> SampledField:
    """From `c` and `s` by time, degree and order. Degrees 0 and 1 are left out."""
    times = data["time"].values
    interval = min([_LONGEST_INTERVAL, *np.diff(times)])
    kept = (data["degree"].values >= 2)[:, None]  # the mass is constant, and the origin is its centre
    c, s = (kept * data[name].transpose("time", "degree", "order").values for name in "cs")
    return SampledField(
        "dealiasing", times, c, s, float(data.attrs["gm"]), float(data.attrs["radius"]), interval
    )


def read_dealiasing(settings: ForceSettings, span: tuple[np.datetime64, np.datetime64] | None) -> xr.Dataset:
    """The sum of atmosphere and ocean from the files that `span` needs."""
    files = [entry for file in expand(list(settings.dealiasing_files)) for entry in list_file(file)]
    check_dealiasing(settings, files)
    names = (file.name for file in (files if span is None else files_for(files, span)))
    return merge(_parsed(name, fingerprint(file_identity(name))) for name in names)


def list_file(file: str) -> list[DealiasingFile]:
    """A file or a store itself, or the members of an archive."""
    return _listed(file, fingerprint(file_identity(file)))


def files_for(
    files: Sequence[DealiasingFile], span: tuple[np.datetime64, np.datetime64]
) -> list[DealiasingFile]:
    """Those that hold `span` and the sets on both sides of it, with those whose start is not known."""
    starts = [file.start for file in files if file.start is not None]
    earliest = max((start for start in starts if start <= span[0]), default=span[0])
    latest = min((start for start in starts if start >= span[1]), default=span[1])
    return [file for file in files if file.start is None or earliest <= file.start <= latest]


def check_dealiasing(settings: ForceSettings, files: Iterable[DealiasingFile]) -> None:
    """Refuse a mix of releases, and warn if the atmospheric tides would be left out or count twice."""
    releases = {file.release: file.name for file in files if file.release}
    if len(releases) > 1:
        (one, first), (other, second), *_ = releases.items()
        raise InputError(
            f"{first} is of AOD1B {one}, and {second} of {other}. The releases count from different means.",
            "Name the files of one release in dealiasing_files.",
        )
    release, has_tides = (
        min(releases, default=_FIRST_WITHOUT_TIDES),
        "atmospheric_tides" in settings.names(False),
    )
    if release < _FIRST_WITHOUT_TIDES and has_tides:
        warn(f"AOD1B {release} still holds the atmospheric tides S1 and S2, so they count twice.")
    elif release >= _FIRST_WITHOUT_TIDES and not has_tides and "atmospheric_tides" not in settings.disabled:
        warn(
            "Dealiasing is on, but the atmospheric tides, which AOD1B leaves out, are not modelled. Name "
            'atmospheric_tide_files under [forces], or add "atmospheric_tides" to `disabled`.'
        )


def read_stored(location: str) -> xr.Dataset:
    """A series of coefficients in a Zarr store, such as one converted from AOD1B files."""
    data = read(location)
    is_series = all(name in data and set(data[name].dims) == {"time", "degree", "order"} for name in "cs")
    if not is_series or not {"gm", "radius"} <= set(data.attrs):
        raise InputError(
            f"{location} holds no series of Stokes coefficients.",
            "Give c and s by time, degree and order, with the attributes gm and radius.",
        )
    return data


@lru_cache(maxsize=16384)
def _listed(file: str, identity: str) -> list[DealiasingFile]:
    if is_store(file):
        return [DealiasingFile(file, None, _parsed(file, identity).attrs.get("release"))]
    return [DealiasingFile(each.name, first_epoch(each), release_of(each)) for each in aod1b_sources(file)]


@lru_cache(maxsize=4)  # a day needs its own file and those of its neighbours
def _parsed(name: str, _identity: str) -> xr.Dataset:
    return read_stored(name) if is_store(name) else read_aod1b(name)
