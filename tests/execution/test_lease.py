"""Two runs on one S3 output never both write. The server is moto, on loopback."""

import pickle
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import gravdist
from gravdist import store
from gravdist.execution import Serial
from gravdist.formats import write_zarr
from gravdist.formats.access.output import write_lines
from gravdist.jobs.frame import open_job
from gravdist.store import fence, lock
from gravdist.store.tiles import StoredTriangle
from tests import missions
from tests.execution.watching import wait_until

OUT = "s3://bucket/out"
DATA = xr.Dataset({"x": ("n", np.arange(1.0, 4.0))})


def test_a_lease_excludes_and_its_loser_writes_nothing(s3, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL", 0.1)

    # Of two runs that have seen the same file, or none, only one gets it.
    file = lock._LeaseFile("s3://bucket/race")
    for first, second in ("ab", "cd"):
        tag, _ = file.read()
        assert (file.replace(tag, first), file.replace(tag, second)) == (True, False)
    with lock.exclusive("s3://bucket/race"):  # whose holder is dead
        assert not file.pass_on("c", "c")

    store.save(DATA, stale := f"{OUT}/work/inputs/{'0' * 20}")
    s3.pipe(mine := f"{OUT}/work/inputs/mine.txt", b"mine")
    with open_job(OUT, workers=0) as job:
        store.save(DATA, kept := f"{job.work}/{'1' * 20}")
        assert store.load(kept).equals(DATA) and not store.children(stale) and s3.cat(mine) == b"mine"
        write_zarr(DATA, f"{OUT}/a.zarr", group="g")
        (triangle := StoredTriangle(kept)).create(2)
        triangle.write(0, 0, np.eye(2))
        with monkeypatch.context() as patient:
            patient.setattr(lock, "PATIENCE", 300)
            with pytest.raises(gravdist.InputError, match="Another run"), lock.exclusive(OUT):
                pass

        (on_a_worker,) = pickle.loads(pickle.dumps(fence.CLAIMS.get()))
        on_a_worker.check()
        s3.pipe(f"{OUT}/.lock", b"another run")
        time.sleep(0.2)
        before = s3.find(OUT, detail=True)
        for write in (
            on_a_worker.check,
            lambda: triangle.write(0, 0, np.ones((2, 2))),
            lambda: store.complete(DATA, kept),
            lambda: store.remove(kept),
            lambda: store.prune(job.work),
            lambda: store.write_text(f"{OUT}/summary.json", "{}"),
            lambda: write_lines(f"{OUT}/solution.gfc", ["text"]),
            lambda: write_zarr(DATA, f"{OUT}/a.zarr"),
            lambda: Serial().run(int),
        ):
            with pytest.raises(fence.LeaseLostError):
                write()
    s3.invalidate_cache()
    assert s3.find(OUT, detail=True) == before


@pytest.mark.validation
def test_a_recovery_writes_through_the_fence_on_a_worker(s3):
    data = missions.lnof_gradients(missions.truth(4), np.arange(0, 43_200, 60.0), 3e-12)
    config = missions.config(4, {"kind": "gradients", "files": data, "sigma": 3e-12})
    gravdist.recover(config, OUT, workers=1)
    field = gravdist.load_field(f"{OUT}/run.zarr")
    assert np.abs(missions.in_formal_errors(field, missions.truth(4))).max() < 4
    with lock.exclusive(OUT):
        for part in (slice(5), slice(5, None)):
            write_zarr(data.isel(time=part), f"{OUT}/appended.zarr", append=True)
    assert gravdist.read(f"{OUT}/appended.zarr").sizes["time"] == 720


WRITER = """
import itertools, sys
from gravdist import store
from gravdist.jobs.frame import open_job

with open_job("s3://bucket/out", workers=0) as job:
    for number in itertools.count():
        store.write_text(job.path(f"first/{number}"), "x")
"""


@pytest.mark.validation
def test_a_stalled_run_stops_when_it_wakes_after_another_has_taken_over(s3, start, tmp_path):
    def written():
        s3.invalidate_cache()
        return len(s3.find(f"{OUT}/first"))

    Path(tmp_path, "writer.py").write_text(WRITER)
    first = start("writer", cwd=tmp_path)
    wait_until(lambda: written() > 3)
    first.send_signal(signal.SIGSTOP)
    with open_job(OUT, workers=0) as second:
        store.write_text(second.path("second"), "x")
        before = written()
        first.send_signal(signal.SIGCONT)
        assert first.wait(60) == 1 and "lost its lease" in first.log.read_text()
        print(f"Writes of the stalled run: {before} before, {written() - before} after the takeover")
        assert written() - before <= 1  # one that had passed its check when the process was stopped
        time.sleep(lock.RENEWAL)
        store.write_text(second.path("second"), "still the holder")
