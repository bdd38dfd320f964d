"""The time series among a job's results."""

from collections.abc import Iterable, Iterator, Mapping

import xarray as xr

from gravdist.formats import read
from gravdist.jobs.frame import Job


class _Stores(Mapping[str, xr.Dataset]):
    def __init__(self, locations: Mapping[str, str]) -> None:
        self._locations = locations

    def __getitem__(self, name: str) -> xr.Dataset:
        return read(self._locations[name])

    def __contains__(self, name: object) -> bool:
        return name in self._locations

    def __iter__(self) -> Iterator[str]:
        return iter(self._locations)

    def __len__(self) -> int:
        return len(self._locations)

    def __repr__(self) -> str:
        return f"<Datasets {', '.join(self)}>"


def stored_datasets(job: Job, names: Iterable[str]) -> Mapping[str, xr.Dataset]:
    """The stores NAME.zarr by name: read when asked for, or at once if the job's folder will be deleted."""
    stores = _Stores({name: job.path(f"{name}.zarr") for name in names})
    return stores if job.is_kept else dict(stores)
