"""GOCE: closed loops to degrees 120 and 250, the XML reader against lxml, and many daily solutions.

python -m benchmarks.goce CASE... [--degree N] [--days N] [--step 1] [--folder DIR]
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import gravdist
from benchmarks.formal_errors import within_twice_the_time
from benchmarks.harness import Run, dsyrk_rate, run_gravdist
from gravdist.arrays import norm
from gravdist.earth.frames import spherical_angles
from gravdist.estimation.prior import polar_wedge
from gravdist.formats import read, write, write_field, write_zarr
from gravdist.formats.goce.gradients import CORRECTIONS
from gravdist.harmonics import Layout
from gravdist.harmonics.inertia import NAMES
from gravdist.schema import series
from tests import missions
from tests.missions import write_config

INCLINATION, ORBIT_NOISE, COMPONENTS = 96.7, 0.02, 4
GOCE_HEIGHT, GOCE_REVOLUTIONS = 254.9e3, 979 / 61  # a day
BANDS = (10, 30, 60)  # the highest degrees of all but the last
CAMPAIGN_DEGREE, CAMPAIGN_NOISE, SWING = 20, 7e-12, 5e-9


def simulated(folder, degree, days, step):
    """The groups of a flight whose track repeats after `days`, so that it covers the Earth evenly."""
    radius = (missions.RADIUS + GOCE_HEIGHT) * (GOCE_REVOLUTIONS / (16 + 1 / days)) ** (2 / 3)
    mission = {
        "run": {"start": "2009-11-02", "days": days - step / 86_400, "step": step},
        "forces": {"gravity": "truth.gfc", "max_degree": degree, "enabled": []},
        "satellites": [
            {"name": "goce", "semi_major_axis": radius, "inclination": INCLINATION, "mean_anomaly": 45}
        ],
        "gradiometer": {},
    }
    if not (kinematic := folder / "kinematic.zarr").exists():
        write_field(missions.truth(degree), folder / "truth.gfc")
        run_gravdist(
            "simulate",
            write_config(mission, folder / "simulate.toml"),
            "--out",
            folder,
            log=folder / "log.txt",
        )
        measured = read(folder / "gradiometer.zarr")[["gradients", "position", "quaternion"]]
        write_zarr(measured, folder / "gradients.zarr")
        orbit = measured.isel(time=slice(None, None, max(1, round(10 / step))))
        noise = ORBIT_NOISE * np.random.default_rng(0).normal(size=orbit.position.shape)
        write_zarr(series(orbit.time, frame="ITRS", position=orbit.position + noise), kinematic)
    gradients = {"kind": "gradients", "files": "gradients.zarr"}
    return gradients, {"kind": "positions", "orbit": kinematic.name, "sigma": ORBIT_NOISE}


def combination(root, degree, days, step, solver):
    """Gradients and orbit as users would solve them. Also gives the floor in s, the folder and the groups."""
    days = days or max(3, round(degree / 7.5))
    (folder := root / f"loop-{degree}-{days}-{step:g}").mkdir(parents=True, exist_ok=True)
    groups = simulated(folder, degree, days, step)
    shutil.rmtree(folder / "out", ignore_errors=True)
    rate = dsyrk_rate()
    combined = solve(folder, "combined", degree, *groups, solver=solver)
    floor = COMPONENTS * days * 86_400 / step * len(Layout(degree)) ** 2 / max(rate, dsyrk_rate())
    return combined, floor, folder, groups


def full(root, degree, days, step):
    """The mission's whole resolution, with coloured noise, the orbit and the polar gap."""
    combined, floor, *_ = combination(root, degree or 250, days, step, "iterative")
    print(f"The floor is {floor:.0f} s: {floor / combined.run.seconds:.1f} times the whole command.")
    is_honest = 0.8 < combined.actual_over_formal < 1.25
    return within_twice_the_time(combined.run, combined.summary) and is_honest and combined.run.gibibytes < 8


def loop(root, degree, days, step):
    """The combination, against the floor of the gradients alone."""
    combined, floor, *_ = combination(root, degree or 120, days, step, "direct")
    speed = floor / combined.run.seconds
    print(f"The floor is {floor:.0f} s: {speed:.1f} times the whole command (target 12).")
    return speed >= 12 and 0.8 < combined.actual_over_formal < 1.25 and combined.run.gibibytes < 8


def rivals(root, degree, days, step):
    """The combination against each kind of data alone."""
    degree = degree or 120
    combined, _, folder, (gradients, orbit) = combination(root, degree, days, step, "iterative")
    white = solve(folder, "white", degree, gradients, solver="iterative", max_passes=1)
    alone = solve(folder, "decorrelated", degree, gradients, solver="iterative", max_passes=2)
    # The orbit alone does not determine the highest degrees.
    tracked = solve(folder, "orbit", degree, orbit, solver="iterative", max_passes=1, regularisation="kaula")
    is_ranked = combined.error < min(alone.error, tracked.error) and alone.error < white.error
    is_honest = all(0.8 < each.actual_over_formal < 1.25 for each in (alone, combined))
    return is_ranked and is_honest


@dataclass(frozen=True)
class Solved:
    run: Run
    error: float  # m of geoid
    actual_over_formal: float
    summary: dict


def solve(folder, name, degree, *groups, **settings):
    """Errors are those outside the orders that the polar gap spoils."""
    config = missions.config(degree, *groups, **{"regularisation": "polar-gap"} | settings)
    path, out = write_config(config, folder / f"{name}.toml"), folder / "out"
    run = run_gravdist("recover", path, "--out", out, log=folder / f"{name}.txt")
    field = gravdist.load_field(shutil.copy(out / "solution.gfc", folder / f"{name}.gfc"))
    summary = json.loads(shutil.copy(out / "summary.json", folder / f"{name}.json").read_text())
    layout, truth = Layout(degree), missions.truth(degree)
    outside = ~polar_wedge(layout, np.radians(INCLINATION - 90))
    errors = field.radius * (layout.pack(field.c, field.s) - layout.pack(truth.c, truth.s))[outside]
    bands = np.sqrt(np.bincount(np.searchsorted(BANDS, layout.degrees[outside]), errors**2))
    ratios = missions.in_formal_errors(field, truth)
    ratio = missions.rms(ratios[outside])
    print(
        f"{name}: geoid error {100 * norm(errors):.3g} cm, by bands {np.round(100 * bands, 2)}; actual over "
        f"formal {ratio:.3f}, and {missions.rms(ratios[~outside]):.2f} in the gap's orders; "
        f"contributions {[round(g['contribution'], 3) for g in summary['groups']]}; "
        f"{summary['passes']} passes, {run.seconds:.0f} s, {run.gibibytes:.1f} GiB",
        flush=True,
    )
    return Solved(run, float(norm(errors)), ratio, summary)


_TIMED = """
import resource, sys, time
{}
started = time.process_time()
{}
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""
_READERS = {
    "lxml": ("from lxml import etree", "for _, element in etree.iterparse(sys.argv[1]): element.clear()"),
    "gravdist": (
        "from gravdist import read; from gravdist.formats.registry import formats; formats()",
        "read(sys.argv[1])",
    ),
}


def reader(root, **_):
    """A day of EGG_NOM_2 with all its 59 numbers a second, each reader in a process of its own."""
    if not (path := root / "day.eef").exists():
        random = np.random.default_rng(0)
        data = series(
            missions.epochs(np.arange(86_400.0)),
            frame="GRF",
            gradients=1e-6 * random.normal(size=(86_400, 6)),
            quaternion=random.normal(size=(86_400, 4)),
        )
        others = ["gradient_sigma", *(f"correction_{name}" for name in CORRECTIONS)]
        write(data.assign(dict.fromkeys(others, 1e-6 * data.gradients) | {"tides_removed": True}), path)
    figures = {
        name: np.array(
            subprocess.check_output([sys.executable, "-c", _TIMED.format(*code), path]).split(), float
        )
        for name, code in _READERS.items()
    }
    (bare, _), (seconds, memory) = figures.values()
    print(
        f"{path.stat().st_size / 1e6:.0f} MB in {seconds:.1f} s of CPU: {bare / seconds:.2f} times the "
        f"speed of a bare iterparse (target 0.5), in {memory:.0f} MiB (target 500)"
    )
    return bare / seconds >= 0.5 and memory < 500


def planted(days):
    """An annual swing of each coefficient."""
    return SWING * np.sin(2 * np.pi * np.asarray(days)[..., None] / 365.25 + np.arange(5))


def campaign_day(day, step):
    """zz in the LNOF. The planted part comes from the closed formula, not from gravdist's partials."""
    seconds = 86_400.0 * day + np.arange(0, 86_400, step)
    position, field = (
        missions.kepler_track(seconds, inclination=INCLINATION),
        gravdist.load_field("egm96", CAMPAIGN_DEGREE),
    )
    (latitude, longitude), radius = spherical_angles(position), norm(position)
    sine, cosine, up = np.sin(latitude), np.cos(latitude), position / radius[:, None]
    tesseral, sectorial = (
        15**0.5 * sine * cosine * np.exp(1j * longitude),
        15**0.5 / 2 * cosine**2 * np.exp(2j * longitude),
    )
    harmonics = [5**0.5 * (1.5 * sine**2 - 0.5), tesseral.real, tesseral.imag, sectorial.real, sectorial.imag]
    values = np.full((len(seconds), 6), np.nan)
    values[:, 2] = np.einsum("ni,nij,nj->n", up, field.gradients(position), up)
    values[:, 2] += 12 * field.gm * field.radius**2 / radius**5 * (planted(day) @ harmonics)
    values[:, 2] += CAMPAIGN_NOISE * np.random.default_rng(day).normal(size=len(seconds))
    values[500::1000, 2] += 100 * CAMPAIGN_NOISE
    return series(missions.epochs(seconds), frame="LNOF", gradients=values, position=position)


def campaign(root, days, step, **_):
    """A tenth of the days and then all of them, to show that the memory stays the same."""
    days, folder, runs = days or 258, root / f"campaign-{step:g}", []
    for path, day in (paths := {folder / f"{day:03}.zarr": day for day in range(days)}).items():
        if not path.exists():
            write_zarr(campaign_day(day, step), path)
    for count in (max(days // 10, 2), days):
        shutil.rmtree(out := folder / "out", ignore_errors=True)
        options = ["--reference", "egm96", "--reference-degree", CAMPAIGN_DEGREE, "--no-tides", "--out", out]
        runs.append(run_gravdist("goce", "daily", *list(paths)[:count], *options, log=folder / "log.txt"))
        print(f"{count} days: {runs[-1].seconds:.0f} s, {runs[-1].gibibytes:.2f} GiB", flush=True)
    table, field, truth = (
        pd.read_csv(out / "daily.csv"),
        gravdist.load_field("egm96", 2),
        planted(range(days)),
    )
    found, sigmas = (
        table[list(NAMES)].to_numpy() - Layout(2).pack(field.c, field.s),
        table.iloc[:, 6:11].to_numpy(),
    )
    ratio, scale = missions.rms((found - truth) / sigmas), np.sum(found * truth) / np.sum(truth**2)
    print(
        f"{table.samples_used.sum():,} of {table.samples.sum():,} samples; daily sigma {sigmas.mean():.2g}; "
        f"{scale:.3f} of the planted swing of {SWING:g}; actual over formal error {ratio:.3f}"
    )
    return runs[1].gibibytes < 1.25 * runs[0].gibibytes and 0.8 < ratio < 1.25


CASES = {"loop": loop, "rivals": rivals, "full": full, "reader": reader, "campaign": campaign}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+", choices=CASES)
    parser.add_argument("--degree", type=int, help="default: 250 for full, and otherwise 120")
    parser.add_argument("--days", type=int, help="default: enough for the degree; 258 for the campaign")
    parser.add_argument("--step", type=float, default=1.0, help="seconds between samples")
    parser.add_argument("--folder", type=Path, help="keep the simulated data here, to use them again")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (root := (arguments.folder or Path(scratch)).resolve()).mkdir(parents=True, exist_ok=True)
        sizes = {"degree": arguments.degree, "days": arguments.days, "step": arguments.step}
        met = [CASES[case](root, **sizes) for case in arguments.cases]
    raise SystemExit(not all(met))
