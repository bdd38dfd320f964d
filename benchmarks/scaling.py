"""How `gravdist recover` scales with workers, days and batches, and what a kill at 60 % costs.

python -m benchmarks.scaling
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gravdist
from benchmarks.harness import run_gravdist
from benchmarks.recovery import gradients
from tests import missions

DEGREE, FEW_DAYS, SHORT_HOURS = 48, 2, 2


def recover(folder, name, days, workers, batch_hours=24):
    config = gradients(folder, DEGREE, 10 * FEW_DAYS)[0]
    config["observations"][0]["files"] = str(_first_days(folder, days))
    config["solution"]["regularisation"] = "kaula"  # two days alone do not determine this degree
    config["run"]["batch_hours"] = batch_hours
    path = missions.write_config(config, folder / f"{name}.toml")
    return "recover", path, "--out", folder / name, "--workers", workers


def _first_days(folder, days):
    if days < 10 * FEW_DAYS and not (path := folder / f"{days}.zarr").exists():
        missions.stored(gravdist.read(folder / "gradients.zarr").isel(time=slice(86_400 * days)), path)
    return folder / (f"{days}.zarr" if days < 10 * FEW_DAYS else "gradients.zarr")


def accumulation_seconds(run):
    started = next(when for when, line in run.lines if line.startswith("Degree"))
    return next(when for when, line in run.lines if re.match(r"Normal equations: .* in ", line)) - started


def killed_and_resumed(arguments, after, log):
    command = [sys.executable, "-m", "gravdist", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, start_new_session=True)
    time.sleep(after)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    return run_gravdist(*arguments, log=log)


def main(folder):
    log, days = folder / "log.txt", 10 * FEW_DAYS
    run_gravdist(*recover(folder, "warm", FEW_DAYS, 2), log=log)
    cases = ("few", FEW_DAYS, 2), ("many", days, 2), ("alone", days, 1), ("short", days, 2, SHORT_HOURS)
    few, many, alone, short = (run_gravdist(*recover(folder, *case), log=log) for case in cases)
    overhead = (short.client_seconds - many.client_seconds) / (days * (24 / SHORT_HOURS - 1))
    print(f"Each further batch costs the client and the scheduler {1e3 * overhead:.0f} ms of CPU.")
    resumed = killed_and_resumed(recover(folder, "killed", days, 2), 0.6 * many.seconds, log)
    fields = [gravdist.load_field(folder / name / "solution.gfc") for name in ("many", "killed")]
    figures = [
        (
            "two workers over one, accumulating",
            accumulation_seconds(alone) / accumulation_seconds(many),
            1.8,
            None,
        ),
        ("ten times the days: time", many.seconds / few.seconds, None, 11),
        ("ten times the days: memory", many.gibibytes / few.gibibytes, None, 1.3),
        (
            f"after a kill at 60 % of {many.seconds:.0f} s, over a full run",
            resumed.seconds / many.seconds,
            None,
            0.85,
        ),
        ("the same, in formal errors", np.abs(missions.in_formal_errors(*fields)).max(), None, 1e-3),
    ]
    for name, value, least, most in figures:
        print(f"{name}: {value:.3g} (target {f'at least {least}' if least else f'at most {most}'})")
    return all(value >= least if least else value <= most for _, value, least, most in figures)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        raise SystemExit(not main(Path(scratch)))
