"""The errors of the field that constellations of pairs and gradiometers would leave."""

import numpy as np
import xarray as xr

from gravdist.arrays import Array
from gravdist.estimation.blocks import OrderBlocks
from gravdist.harmonics import Layout
from gravdist.messages import in_handy_units, warn
from gravdist.planning import accuracy, coverage
from gravdist.planning.findings import Curves, Findings, Plot, Row, Table
from gravdist.planning.normals import STEP, arcs_in_step, daily_normals, noise_density
from gravdist.planning.settings import ErrorsStudy, GradiometerSatellite, Pair
from gravdist.planning.sweep import Deferred, Sweep

TABLES = ("errors", "degrees")
_LATITUDES = np.arange(0.5, 90)
_TROPICS = 30  # degrees of latitude
_RESOLVED = np.sqrt(0.5)  # of the signal: the error left where the data weigh as much as the prior


def study(settings: ErrorsStudy, sweep: Sweep) -> Findings:
    groups, top = {" + ".join(names): names for names in settings.groups()}, settings.max_degree
    members = {m.name: m for m in settings.members if any(m.name in names for names in groups.values())}
    found = sweep.deferred(_normals, [*members.values()], top, settings.arc_minutes, description="Normals")
    normals = dict(zip(members, found, strict=True))
    chosen = [[normals[name] for name in names] for names in groups.values()]
    solved = sweep.run(_errors, chosen, top, settings.days, description="Constellations")
    results, signal = dict(zip(groups, solved, strict=True)), accuracy.kaula_signal(Layout(top))
    for member in members.values():
        _warn_if_uneven(member, settings, sweep)
    rows = [_row(name, result, solved[0], signal) for name, result in results.items()]
    by_degree = [
        {"degree": n} | {f"{name} [mm]": 1e3 * data["by_degree"].values[n] for name, data in results.items()}
        for n in range(2, top + 1)
    ]
    caption = f"Geoid errors after {settings.days:g} days, of degrees 2 to {top} together and of single ones."
    tables = [Table("errors", caption, rows), Table("degrees", "Geoid error by degree.", by_degree, False)]
    plots = _plots(results, signal) + _noise_plots([*members.values()])
    return Findings("Predicted errors", _answer(rows, settings), tables, plots)


def _normals(member: Pair | GradiometerSatellite, max_degree: int, arc_minutes: float) -> xr.Dataset:
    return xr.Dataset({"blocks": ("entry", daily_normals(member, max_degree, arc_minutes).packed)})


def _errors(normals: list[Deferred], max_degree: int, days: float) -> xr.Dataset:
    packed = days * sum(load()["blocks"].values for load in normals)
    covariance = accuracy.covariance(OrderBlocks(Layout(max_degree), np.asarray(packed)))
    by_latitude = accuracy.latitude_errors(covariance, np.radians(_LATITUDES))
    by_degree = accuracy.degree_errors(covariance)
    return xr.Dataset({"by_degree": ("degree", by_degree), "by_latitude": ("latitude", by_latitude)})


def _warn_if_uneven(member: Pair | GradiometerSatellite, settings: ErrorsStudy, sweep: Sweep) -> None:
    gap = coverage.widest_gap([member.orbit], settings.days)
    allowed = coverage.allowed_gap(settings.max_degree)
    if gap > allowed:
        warn(
            f"'{member.name}' leaves gaps of {gap / 1e3:.0f} km after {settings.days:g} days, but degree "
            f"{settings.max_degree} allows {allowed / 1e3:.0f} km. The prediction takes the tracks as even, "
            "so it is optimistic.\n`gravdist plan coverage` finds the days or the altitude that would do."
        )
    if arcs_in_step(member.orbit, settings.arc_minutes, settings.days):
        warn(
            f"The arcs of '{member.name}' keep starting at the same latitudes, so its low degrees come out "
            "worse than predicted.\nChange `arc_minutes` a little, here and in the recovery."
        )


def _row(name: str, result: xr.Dataset, first: xr.Dataset, signal: Array) -> Row:
    errors, top = result["by_degree"].values, len(signal) - 1
    total, low = float(np.linalg.norm(errors)), _LATITUDES < _TROPICS
    tropical = np.average(result["by_latitude"].values[low] ** 2, weights=np.cos(np.radians(_LATITUDES[low])))
    lost = np.flatnonzero(errors > _RESOLVED * signal)
    return {
        "constellation": name,
        "global [mm]": 1e3 * total,
        "gain": np.linalg.norm(first["by_degree"]) / total,
        f"below {_TROPICS}° latitude [mm]": 1e3 * np.sqrt(tropical),
        **{f"degree {n} [mm]": 1e3 * errors[n] for n in (max(2, top // 10), top // 2, top)},
        "resolved to degree": int(lost[0] - 1) if len(lost) else top,
    }


def _answer(rows: list[Row], settings: ErrorsStudy) -> str:
    (first, error), *others = (
        (row["constellation"], in_handy_units(row["global [mm]"] / 1e3)) for row in rows
    )
    joined = f"{first} + "
    added = [f"{size} adding {name.removeprefix(joined)}" for name, size in others if name.startswith(joined)]
    parts = [f"{error} with {first}", *(added or (f"{size} with {name}" for name, size in others))]
    span = f"To degree {settings.max_degree}, {settings.days:g} days"
    return f"{span} leave a geoid error of {'; '.join(parts)}."


def _plots(results: dict[str, xr.Dataset], signal: Array) -> list[Plot]:
    degrees = np.arange(2, len(signal))
    single = {name: (degrees, 1e3 * data["by_degree"].values[2:]) for name, data in results.items()}
    summed: Curves = {name: (degrees, np.sqrt(np.cumsum(errors**2))) for name, (_, errors) in single.items()}
    zonal: Curves = {name: (_LATITUDES, 1e3 * data["by_latitude"]) for name, data in results.items()}
    with_signal: Curves = {**single, "signal, by Kaula's rule": (degrees, 1e3 * signal[2:])}
    shown = [
        ("The error by degree. A click on a name hides its curve.", "degree", with_signal),
        ("The cumulative error up to each degree.", "degree", summed),
        ("The error of all degrees, by latitude north or south.", "latitude, °", zonal),
    ]
    return [Plot(caption, x, "geoid error, mm", curves, log_y=True) for caption, x, curves in shown]


def _noise_plots(members: list[Pair | GradiometerSatellite]) -> list[Plot]:
    frequency, plots = np.geomspace(1e-4, 0.5 / STEP, 200), []
    for kind, label in ((Pair, "range rate, m/s/√Hz"), (GradiometerSatellite, "gradient, 1/s²/√Hz")):
        curves = {m.name: (frequency, noise_density(m, frequency)) for m in members if isinstance(m, kind)}
        if curves:
            caption = f"The noise of {', '.join(curves)}."
            plots.append(Plot(caption, "frequency, Hz", label, curves, log_x=True, log_y=True))
    return plots
