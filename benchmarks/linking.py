"""A pass over a day of ranging with accelerometers: linked chunks against independent 30-minute arcs.

python -m benchmarks.linking [DEGREE...]
"""

import sys
import time

import numpy as np

import gravdist
from gravdist.dynamics import ForceSettings
from gravdist.dynamics.assembly import build_forces
from gravdist.estimation.residuals import Accounting
from gravdist.jobs.frame import open_job
from gravdist.observations.series import CHUNK
from gravdist.recovery.examination import examine
from gravdist.recovery.passes import Passes
from gravdist.recovery.periods import read_periods
from gravdist.recovery.settings import RecoverConfig
from gravdist.recovery.setup import set_up
from tests import missions, pair_mission

TARGET = 1.2


def pass_seconds(degree, table):
    """Of CPU, for the normals and the residuals with all forces. The solution costs both the same."""
    config = missions.config(degree, table, regularisation="kaula", solver="direct") | {"forces": {}}
    with open_job(None, workers=0, quiet=True) as job:
        settings = job.config(RecoverConfig, config)
        (period,) = read_periods(job.executor, settings, f"{job.work}/inputs")
        setup = set_up(job.executor, settings, period, job.work)
        passes, nothing = Passes(job.executor, setup.plan, setup.prior, job.work), np.zeros(len(setup.prior))
        (group,), started = setup.groups, time.process_time()
        passes.normals(setup.groups)
        middle = time.process_time()
        job.executor.run(examine, group.batches[0], group, nothing, Accounting(CHUNK), job.work)
        return np.array([middle - started, time.process_time() - middle])


def measure(degree):
    field = gravdist.load_field("egm96", degree)
    forces = build_forces(ForceSettings(), field)
    group = pair_mission.observations(pair_mission.fly(field, 1, [forces, forces]))
    rounds = [[pass_seconds(degree, group | {"arc_minutes": m}) for m in (None, 30)] for _ in range(2)]
    linked, independent = np.min(rounds, axis=0)
    ratio = linked.sum() / independent.sum()
    parts = f"normals and residuals take {linked.round(2)} s against {independent.round(2)}"
    print(f"degree {degree}: {ratio:.2f} (target {TARGET}); {parts}")
    return ratio <= TARGET


if __name__ == "__main__":
    met = [measure(int(degree)) for degree in sys.argv[1:] or (30, 60, 96)]
    raise SystemExit(not all(met))
