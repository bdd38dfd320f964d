"""Simulate September 2019, recover it by one command, and print the error beside those of the real month.

Target: over degrees 3 to 30, less than 0.45 mm, about as much as two centres differ.
"""

import argparse
import json
import re
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import numpy as np

import gravdist
from benchmarks.harness import run_gravdist
from benchmarks.rehearsal.earth import itsg_month
from benchmarks.rehearsal.simulation import FIELD_DEGREE, SEED, START, simulate, true_fields

TARGET = 0.45e-3  # m


def arguments():
    parser = argparse.ArgumentParser("python -m benchmarks.rehearsal", description=__doc__)
    add = parser.add_argument
    add("monthly", type=Path, help="a folder with the fields of 2019 in itsg/, csr/ and jpl/")
    add("folder", type=Path, help="for the archives, which later runs use again, and the results")
    add("--days", type=int, default=30, choices=range(1, 31), metavar="1..30")
    add("--degree", type=int, default=96, help="of the solution")
    add("--daily-degree", type=int, help="of the co-estimated daily fields; default: as in the template")
    add("--workers", type=int)
    add("--seed", type=int, default=SEED, help="develop with another one")
    add("--field-degree", type=int, default=FIELD_DEGREE, help="of the truth; lower makes small archives")
    add("--simulate-only", action="store_true")
    return parser.parse_args()


def config(options):
    """What `gravdist init grace` prints, with the air tides named and the options filled in."""
    text = subprocess.check_output([sys.executable, "-m", "gravdist", "init", "grace"], text=True)
    keys = {
        "forces": {"atmospheric_tide_files": '"aod1b/AOD1B_ATM_*"'},
        "solution": {
            "max_degree": options.degree,
            "reference_degree": options.field_degree,
            "daily_degree": options.daily_degree,
        },
        "run": {"end": f"{START + options.days}T00:00:00" if options.days < 30 else None},
    }
    for section, entries in keys.items():
        for key, value in ((key, value) for key, value in entries.items() if value is not None):
            text = re.sub(rf"(?m)^(# )?{key} = .*\n", "", text)
            text = re.sub(rf"(?m)^\[{section}\].*\n", rf"\g<0>{key} = {value}\n", text)
    return text


def real_month(monthly):
    """ITSG's formal errors, and the RMS difference between two of the three centres, in m by degree."""
    fields = [itsg_month(monthly, "2019-09")]
    fields += [gravdist.load_field(next((monthly / name).glob("GSM-2_2019244-*"))) for name in ("csr", "jpl")]
    differences = [(one - other).degree_amplitudes() for one, other in combinations(fields, 2)]
    return fields[0].error_amplitudes(), np.sqrt(np.mean(np.square(differences), axis=0))


def report(monthly, folder, results):
    field, summary = (
        gravdist.load_field(results / "solution.gfc"),
        json.loads((results / "summary.json").read_text()),
    )
    days = np.arange(np.datetime64(summary["start"][:10]), np.datetime64(summary["end"][:10]) + 1)
    truth, without_mean_error = true_fields(folder, [d for d in days if str(d) not in summary["unused_days"]])
    errors, top = (field - truth).degree_amplitudes(), field.max_degree
    columns = np.array([errors, field.error_amplitudes(), *(each[: top + 1] for each in real_month(monthly))])
    print("\nGeoid height in mm\ndegree    error   formal  ITSG's formal  between centres")
    spans = [(n, n) for n in range(2, top + 1)] + [(3, min(top, 30)), (31, min(top, 60)), (61, top)]
    for first, last in (span for span in spans if span[0] <= span[1]):
        sums = 1e3 * np.linalg.norm(columns[:, first : last + 1], axis=1)
        print(
            "{:>6} {:8.3f} {:8.3f} {:14.3f} {:16.3f}".format(
                first if first == last else f"{first}-{last}", *sums
            )
        )
    other = (field - without_mean_error).cumulative_geoid(3, 30)
    print(f"Degrees 3 to 30: {1e3 * np.linalg.norm(errors[3:31]):.3f} mm. The target is {1e3 * TARGET} mm.")
    print(f"With the mean error of the dealiasing counted too: {1e3 * other:.3f} mm.")
    print(f"Unused days: {', '.join(summary['unused_days']) or 'none'}.")


def main(options):
    folder = options.folder.resolve()
    simulate(options.monthly, folder, options.days, options.seed, options.field_degree)
    if options.simulate_only:
        return
    daily = "" if options.daily_degree is None else f"-daily{options.daily_degree}"
    out = folder / f"n{options.degree}{daily}-{options.days}days"
    out.with_suffix(".toml").write_text(config(options))
    workers = [] if options.workers is None else ["--workers", options.workers]
    run = run_gravdist(
        "recover", out.with_suffix(".toml"), "--out", out, *workers, log=out.with_suffix(".log")
    )
    report(options.monthly, folder, out / "2019-09")
    print(f"gravdist recover took {run.seconds:.0f} s and {run.gibibytes:.1f} GiB. Its results are in {out}.")


if __name__ == "__main__":
    main(arguments())
