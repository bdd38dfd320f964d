"""Write the GPS data that a satellite on a given orbit would gather, with the products to process them."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from gravdist.arrays import Array, Times, norm
from gravdist.earth.time import SECOND, format_epoch, seconds_since
from gravdist.errors import InputError
from gravdist.formats import write
from gravdist.formats.gnss.rinex import write_rinex
from gravdist.formats.gnss.rinex_clock import write_clocks
from gravdist.interpolation import interpolate
from gravdist.jobs.orbit_files import read_gcrs_orbit
from gravdist.jobs.outputs import open_output
from gravdist.navigation.gps.observations import STEP
from gravdist.navigation.gps.simulation import Receiver, simulate_gps
from gravdist.report import Page
from gravdist.report.plots import lines
from gravdist.settings import absolute
from gravdist.store import checksum

_COARSEST_ORBIT = 61 * SECOND
_HIGHEST_ORBIT = 10e6  # m from the centre, for an antenna that looks up


def simulate_receiver(file: str, out: str | Path) -> dict[str, Any]:
    """Write receiver.rnx, gps.sp3 and gps.clk, and give the summary. Each orbit has noise of its own."""
    orbit = read_gcrs_orbit((absolute(file),))
    times, position = orbit["time"].values, orbit["position"].values
    tags, receiver = _tags(orbit, file), Receiver()

    def states(wanted: Times) -> tuple[Array, Array]:
        arguments = seconds_since(times, times[0]), position, seconds_since(wanted, times[0])
        return interpolate(*arguments), interpolate(*arguments, derivative=True)

    with open_output(out) as output:
        data = simulate_gps(states, tags, receiver, seed=checksum(position[0].round()))
        marker = orbit.attrs.get("satellite", "")
        write_rinex(data.observations.assign_attrs(marker=marker), output.path("receiver.rnx"))
        write(data.orbits, output.path("gps.sp3"))
        write_clocks(data.clocks, output.path("gps.clk"))
        counts = data.observations["C1W"].count("satellite").values
        summary = {"epochs": len(tags), "observations": int(counts.sum()), "receiver": vars(receiver)}
        page = Page("Simulated GPS data", f"{counts.sum():,} observations at {len(tags):,} epochs.")
        page.figure(lines({"in view": (tags, counts)}, "GPS time", "satellites in view"))
        output.finish(summary, page)
    return summary


def _tags(orbit: xr.Dataset, file: str) -> Times:
    """Whole multiples of the step, where the orbit's samples are close enough to interpolate."""
    times, zero = orbit["time"].values, np.datetime64(0, "ns")
    if norm(orbit["position"].values).max() > _HIGHEST_ORBIT:
        raise InputError(
            f"{file} rises over {_HIGHEST_ORBIT / 1e3:,.0f} km from the centre.", "Use a low orbit."
        )
    tags = np.arange(times[0] + (zero - times[0]) % STEP, times[-1] + np.timedelta64(1, "ns"), STEP)
    if len(times) >= 8:
        after = np.clip(np.searchsorted(times, tags), 1, len(times) - 1)
        if len(tags := tags[times[after] - times[after - 1] < _COARSEST_ORBIT]):
            return tags
    raise InputError(
        f"{file} has too few positions from {format_epoch(times[0])} on.",
        "Give an orbit with a step of 60 s or less.",
    )
