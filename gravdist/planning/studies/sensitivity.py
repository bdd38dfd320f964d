"""What a pair senses of each degree, and at which separation it senses most."""

from itertools import product

import numpy as np
import xarray as xr

from gravdist.planning.findings import Findings, Plot, Row, Table
from gravdist.planning.orbit import CircularOrbit
from gravdist.planning.settings import SensitivityStudy, widest_separation
from gravdist.planning.signals import Signal, best_separation, pair_acceleration, pair_range, potential_lines
from gravdist.planning.sweep import Sweep

TABLES = ("sensitivity", "separations")
Results = dict[CircularOrbit, xr.Dataset]


def study(settings: SensitivityStudy, sweep: Sweep, signal: Signal) -> Findings:
    orbits = [CircularOrbit.of(*case) for case in product(settings.altitudes, settings.inclinations)]
    shared = signal, sorted(settings.separations), settings.seconds
    results = dict(zip(orbits, sweep.run(_signals, orbits, *shared, description="Orbits"), strict=True))
    degree, seconds = max(settings.degrees), settings.seconds[0]
    best = results[orbits[0]].sel(degree=degree, seconds=seconds).isel(choice=0)
    answer = (
        f"Degree {degree} at {orbits[0].label} needs ranging to {1e9 * best['range'].item():.3g} nm in "
        f"{seconds:g} s, or {best['acceleration'].item():.2g} m/s², at the best separation of "
        f"{best['separation'].item() / 1e3:.0f} km."
    )
    tables = [
        Table(
            "sensitivity",
            f"The RMS signal of one degree, at the separation that is best for {seconds:g} s.",
            _rows(results, settings, [0]),
        ),
        Table(
            "separations",
            "The RMS signal of one degree at each separation.",
            _rows(results, settings, list(range(1, len(settings.separations) + 1))),
            printed=False,
        ),
    ]
    return Findings("Sensitivity of a pair", answer, tables, _plots(results, settings))


def _signals(
    orbit: CircularOrbit, signal: Signal, separations: list[float], durations: tuple[float, ...]
) -> xr.Dataset:
    """The first `choice` of separation is the best one."""
    chosen, accelerations, ranges = [], [], []
    for degree in signal.degrees:
        lines = potential_lines(signal.field, orbit, degree)
        best = best_separation(lines, durations[0], widest_separation(orbit.altitude))
        chosen.append(np.array([best, *separations]))
        accelerations.append(pair_acceleration(lines, chosen[-1]))
        ranges.append([pair_range(lines, chosen[-1], seconds) for seconds in durations])
    variables = {
        "separation": (("degree", "choice"), chosen),
        "acceleration": (("degree", "choice"), accelerations),
        "range": (("degree", "seconds", "choice"), ranges),
    }
    return xr.Dataset(variables, {"degree": signal.degrees, "seconds": list(durations)})


def _rows(results: Results, settings: SensitivityStudy, choices: list[int]) -> list[Row]:
    rows = []
    for (orbit, result), degree in product(results.items(), sorted(settings.degrees)):
        found = result.sel(degree=degree)
        for choice in choices:
            ranges = zip(settings.seconds, found["range"].values[:, choice], strict=True)
            rows.append(
                {
                    "altitude [km]": orbit.altitude / 1e3,
                    "inclination [°]": np.degrees(orbit.inclination),
                    "degree": degree,
                    "separation [km]": found["separation"].values[choice] / 1e3,
                    "acceleration [m/s²]": found["acceleration"].values[choice],
                    **{f"range in {seconds:g} s [nm]": 1e9 * value for seconds, value in ranges},
                }
            )
    return rows


def _plots(results: Results, settings: SensitivityStudy) -> list[Plot]:
    first, label = next(iter(results)), f"range in {settings.seconds[0]:g} s, nm"
    best = {orbit.label: result.isel(choice=0, seconds=0) for orbit, result in results.items()}
    given = results[first].isel(choice=slice(1, None), seconds=0)
    by_degree = {f"degree {n}": given.sel(degree=n) for n in sorted(settings.degrees)}
    ranges = {name: (data["degree"], 1e9 * data["range"]) for name, data in best.items()}
    pulls = {name: (data["degree"], data["acceleration"]) for name, data in best.items()}
    spans = {name: (data["degree"], data["separation"] / 1e3) for name, data in best.items()}
    tuning = {name: (data["separation"] / 1e3, 1e9 * data["range"]) for name, data in by_degree.items()}
    return [
        Plot("The ranging accuracy needed, at the best separation.", "degree", label, ranges, log_y=True),
        Plot(
            f"The signal against separation, at {first.label}.", "separation, km", label, tuning, log_y=True
        ),
        Plot("The best separation.", "degree", "separation, km", spans, log_y=True),
        Plot("The signal along the line of sight.", "degree", "acceleration, m/s²", pulls, log_y=True),
    ]
