"""How long the tracks of one pair or several take to resolve a degree, and which altitudes do better."""

from dataclasses import replace

import numpy as np
import xarray as xr

from gravdist.messages import warn
from gravdist.planning import coverage
from gravdist.planning.findings import Findings, Plot, Row, Table
from gravdist.planning.orbit import DAY, CircularOrbit
from gravdist.planning.ranges import HIGHEST_ALTITUDE, LOWEST_ALTITUDE
from gravdist.planning.settings import CoverageStudy
from gravdist.planning.sweep import Sweep

TABLES = ("coverage", "gaps")
_NEARBY = np.arange(-20e3, 20e3 + 1, 250.0)  # m
_TOO_SLOW = 2.0  # times the days that evenly falling tracks would take
_STEADY = 500.0  # m: a better altitude must stay good this far up and down


def study(settings: CoverageStudy, sweep: Sweep) -> Findings:
    orbits, degree = settings.orbits(), settings.max_degree
    named = {f"{k}: {orbit.label}": orbit for k, orbit in enumerate(orbits, 1)}
    scans = dict(zip(named, sweep.run(_scan, orbits, degree, description="Altitudes nearby"), strict=True))
    groups = {name: [orbit] for name, orbit in named.items()} | ({"all": orbits} if len(orbits) > 1 else {})
    rows = [_row(name, group, settings) for name, group in groups.items()]
    for name, orbit in named.items():
        if warning := _repeat_warning(orbit, degree, scans[name]):
            warn(warning)
    needed = [row["days needed"] for row in rows]
    days = np.arange(1, np.ceil(max([settings.days, *filter(np.isfinite, needed)])) + 1)
    gaps = {name: [coverage.widest_gap(group, day) / 1e3 for day in days] for name, group in groups.items()}
    allowed = coverage.allowed_gap(degree) / 1e3
    answer = f"Degree {degree} needs tracks within {allowed:.0f} km: that takes {_span(needed[0])}"
    answer += f" at {orbits[0].label}" + (f", and {_span(needed[-1])} with all pairs." if orbits[1:] else ".")
    by_day = [{"days": day} | {f"{n} [km]": gap[k] for n, gap in gaps.items()} for k, day in enumerate(days)]
    caption = f"Gaps on the equator after {settings.days:g} days, and the days needed for degree {degree}."
    tables = [
        Table("coverage", caption, rows),
        Table("gaps", "The widest gap on the equator, day by day.", by_day, printed=False),
    ]
    closing = {name: (days, np.array(gap)) for name, gap in gaps.items()}
    closing[f"degree {degree}"] = (days, np.full(len(days), allowed))
    nearby = {name: (scan["altitude"] / 1e3, scan["days"]) for name, scan in scans.items()}
    plots = [
        Plot("The widest gap on the equator.", "days", "gap, km", closing, log_y=True),
        Plot("Each peak is a repeat orbit.", "altitude, km", f"days for degree {degree}", nearby, log_y=True),
    ]
    tracks = {name: orbit.track(np.arange(0, DAY, 15.0)) for name, orbit in named.items()}
    return Findings("Ground coverage", answer, tables, plots, tracks)


def _scan(orbit: CircularOrbit, degree: int) -> xr.Dataset:
    altitudes = orbit.altitude + _NEARBY
    altitudes = altitudes[(altitudes >= LOWEST_ALTITUDE) & (altitudes <= HIGHEST_ALTITUDE)]
    days = [coverage.days_needed([replace(orbit, altitude=altitude)], degree) for altitude in altitudes]
    return xr.Dataset(
        {"days": ("altitude", np.minimum(days, coverage.LONGEST_WAIT))}, {"altitude": altitudes}
    )


def _row(name: str, orbits: list[CircularOrbit], settings: CoverageStudy) -> Row:
    repeat = None if orbits[1:] else coverage.nearest_repeat(orbits[0], settings.max_degree)
    return {
        "pair": name,
        "revolutions a day": np.nan if orbits[1:] else coverage.revolutions_per_day(orbits[0]),
        "polar gap [°]": min(abs(90 - np.degrees(orbit.inclination)) for orbit in orbits),
        "widest gap [km]": coverage.widest_gap(orbits, settings.days) / 1e3,
        "typical gap [km]": coverage.typical_gap(orbits, settings.days) / 1e3,
        "days needed": coverage.days_needed(orbits, settings.max_degree),
        "nearest repeat": f"{repeat.revolutions}/{repeat.days}" if repeat else None,
        "its altitude [km]": repeat.altitude / 1e3 if repeat else np.nan,
    }


def _repeat_warning(orbit: CircularOrbit, degree: int, scan: xr.Dataset) -> str | None:
    needed, repeat = coverage.days_needed([orbit], degree), coverage.nearest_repeat(orbit, degree)
    if repeat is None or needed <= _TOO_SLOW * coverage.fewest_days(orbit, degree):
        return None
    altitudes, days = scan["altitude"].values, scan["days"].values
    worst = np.array([days[np.abs(altitudes - altitude) <= _STEADY].max() for altitude in altitudes])
    better = []
    for side in (altitudes < orbit.altitude, altitudes > orbit.altitude):
        if (good := np.flatnonzero(side & (worst < needed))).size:
            good = good[worst[good] <= 1.1 * worst[good].min()]
            nearest = good[np.abs(altitudes[good] - orbit.altitude).argmin()]
            better.append(f"{altitudes[nearest] / 1e3:g} km ({_span(days[nearest])})")
    return (
        f"{orbit.label} is near the repeat orbit of {repeat.revolutions} revolutions in {repeat.days} d at "
        f"{repeat.altitude / 1e3:.1f} km, so degree {degree} takes {_span(needed)}.\n"
        + (f"Better altitudes nearby: {', '.join(better)}." if better else "No altitude nearby does better.")
    )


def _span(days: float) -> str:
    return f"{days:.1f} days" if np.isfinite(days) else f"over {coverage.LONGEST_WAIT:g} days"
