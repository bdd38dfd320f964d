"""Time a whole command and watch its memory, and measure what it is compared with."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from scipy.linalg.blas import dsyrk


@dataclass(frozen=True)
class Run:
    seconds: float
    gibibytes: float  # the peak of all its processes together
    lines: list[tuple[float, str]]  # what it printed, and when
    client_seconds: float  # of CPU in the command's own process, which also holds the scheduler


def best_time(work, repeats=3):
    """The shortest time in s, and the result."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


def dsyrk_rate() -> float:
    """Operations a second on all cores, at best."""
    rows, normals = np.ones((2000, 6000), order="F"), np.zeros((6000, 6000), order="F")
    best = np.inf
    for _ in range(4):
        started = time.perf_counter()
        dsyrk(1.0, rows, beta=1.0, c=normals, trans=1, overwrite_c=True)
        best = min(best, time.perf_counter() - started)
    return rows.size * len(normals) / best


def run_gravdist(*arguments: object, log: Path) -> Run:
    started, peak, lines, own = time.perf_counter(), 0, [], 0.0
    with log.open("w") as output, log.open() as printed:
        command = [sys.executable, "-m", "gravdist", *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                own = sum(process.cpu_times()[:2])
                peak = max(
                    peak, sum(p.memory_info().rss for p in [process, *process.children(recursive=True)])
                )
            time.sleep(0.2)
            lines += [(time.perf_counter() - started, line.rstrip()) for line in printed.readlines()]
    if process.returncode:
        sys.exit(log.read_text())
    return Run(time.perf_counter() - started, peak / 2**30, lines, own)
