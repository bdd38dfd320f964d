"""A simulated gradiometer and its orbit as daily files in ESA's layouts."""

import numpy as np

from gravdist import store
from gravdist.execution.cluster import Cluster
from gravdist.formats.goce.writing import write_orbits, write_product
from gravdist.formats.stores import is_store, open_store
from gravdist.jobs.outputs import Output
from gravdist.jobs.simulate.settings import GRADIOMETER, GradiometerSection, SimulateConfig
from gravdist.schema import series

_ORBIT_STEP = 10.0  # s, as in ESA's reduced-dynamic orbit


def write_esa_files(config: SimulateConfig, output: Output, cluster: Cluster) -> None:
    """Each day of the gradiometer and of its satellite's orbit, if the config asks for that."""
    location, settings = output.path(f"{GRADIOMETER}.zarr"), config.gradiometer
    if settings is None or not settings.esa_files or not is_store(location):
        return
    for name in store.children(output.path("esa")):
        if name.startswith("GO_SIMU_"):  # of an earlier run, which may have been longer
            store.remove(output.path(f"esa/{name}"))
    days, counts = np.unique(open_store(location)["time"].values.astype("datetime64[D]"), return_counts=True)
    wanted = [str(day) for day in days[counts > 1]]
    cluster.map(_write_day, wanted, config, settings, output, description="Writing ESA's layouts")


def _write_day(date: str, config: SimulateConfig, settings: GradiometerSection, output: Output) -> None:
    def path(product: str) -> str:
        return output.path(f"esa/GO_SIMU_{product}_{date.replace('-', '')}.EEF.gz")

    gradients = open_store(output.path(f"{GRADIOMETER}.zarr"))[["gradients", "quaternion"]]
    write_product(gradients.sel(time=date).load(), path("EGG_NOM_2"))
    flown = open_store(output.path(f"{config.satellites[0].name}.zarr")).sel(time=date)
    times, position = flown["time"].values, flown["position_itrs"].values
    noise = np.random.default_rng([settings.seed, 5, int(date.replace("-", ""))]).standard_normal(
        position.shape
    )
    kinematic = series(times, frame="ITRS", position=position + settings.orbit_sigma * noise)
    dynamic = series(times, frame="ITRS", position=position, velocity=flown["velocity_itrs"].values)
    thinned = dynamic.isel(time=slice(None, None, max(1, round(_ORBIT_STEP / config.run.step))))
    write_orbits(path("SST_PSO_2"), {"SST_PKI_2": kinematic, "SST_PRD_2": thinned})
