"""A scheduler and workers started by the plain dask commands, with TLS, and S3 as all that they share."""

import json
import os
import platform

import pytest
from distributed import Client

import gravdist
from gravdist.execution import watch
from gravdist.execution.cluster import Cluster
from gravdist.messages import redact
from gravdist.store import lock
from tests import manual, missions
from tests.execution.watching import KEY, SECRET, free_port, wait_until


@pytest.mark.validation
def test_a_run_over_tls_with_everything_on_s3(tmp_path, small_recovery, s3, tls, start):
    undisturbed, data = small_recovery(batches=2), gravdist.read(tmp_path / "gradients.csv")
    for name, half in (("a.zarr", slice(720)), ("b.csv.gz", slice(720, None))):
        missions.stored(data.isel(time=half), f"s3://bucket/data/{name}")
    config = (tmp_path / "recover.toml").read_text().replace("gradients.csv", "data/*")
    s3.pipe("bucket/recover.toml", config.encode())
    address, options = f"tls://127.0.0.1:{free_port()}", {"env": os.environ | tls}
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--protocol", "tls")
    start("dask", "scheduler", "--port", address.rpartition(":")[2], *local, **options)
    (elsewhere := tmp_path / "worker").mkdir()
    start("dask", "worker", address, "--nworkers", 2, "--nthreads", 1, *local, cwd=elsewhere, **options)
    run = start(
        "gravdist",
        "recover",
        "s3://bucket/recover.toml",
        "--out",
        "s3://bucket/out",
        "--scheduler",
        address,
        **options,
    )
    assert run.wait(300) == 0, run.log.read_text()
    assert "gravity page" in run.log.read_text()
    field = gravdist.load_field("s3://bucket/out/solution.gfc")
    assert abs(missions.in_formal_errors(undisturbed, field)).max() < 1e-3
    assert json.loads(s3.cat("bucket/out/summary.json"))["arcs"] == 48
    assert gravdist.load_field("s3://bucket/out/run.zarr").max_degree == 8
    written = [*s3.cat("bucket/out", recursive=True, on_error="omit").values(), run.log.read_bytes()]
    assert not any(word.encode() in content for content in written for word in (KEY, SECRET))
    with pytest.raises(OSError, match=r"Timed out|closed"):
        Client(address.replace("tls", "tcp"), timeout=1)


@pytest.mark.validation
def test_the_manuals_own_cluster(tmp_path, campaign, start):
    """As printed, but on free ports and with two workers."""
    port, (commands, _) = free_port(), manual.typed("docs/how-to/cluster.md")
    text = "\n".join(commands).replace("8786", str(port)).replace("8787", str(free_port()))
    campaign.write_config(tmp_path)
    *_, run = [start(*line.split(), cwd=tmp_path) for line in text.replace("s 8", "s 2").splitlines()]
    assert run.wait(300) == 0, run.log.read_text()
    campaign.assert_undisturbed(tmp_path / "results")


@pytest.mark.parametrize(
    "url",
    ["ftp://me:hunter2@host/a.sp3", "https://host/a.sp3?X-Amz-Signature=hunter2", "az://a?x=1&sig=hunter2"],
)
def test_secrets_in_addresses_are_hidden(url):
    assert "hunter2" not in redact(f"Cannot read {url}: no such file")


def test_a_worker_with_another_version_is_named(tmp_path, campaign, client):
    def pretend(version):
        __import__("gravdist").__version__ = version

    worker = next(iter(client.nthreads()))
    client.run(pretend, "0.0.1", workers=[worker])
    try:
        with pytest.raises(gravdist.InputError, match=f"{worker} has gravdist 0.0.1"):
            gravdist.recover(campaign.config(), tmp_path, client)
    finally:
        client.run(pretend, gravdist.__version__)


def test_a_job_says_so_when_all_workers_stay_paused(client, monkeypatch):
    def set_status(name, dask_worker):
        dask_worker.status = type(dask_worker.status)[name]

    monkeypatch.setattr(watch, "PATIENCE", 0.05)
    monkeypatch.setattr(watch, "say", (said := []).append)
    client.run(set_status, "paused")
    try:
        with watch.watching(lambda: client, ""):
            wait_until(lambda: said)
    finally:
        client.run(set_status, "running")
    assert "--memory-limit" in said[0]


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is tuned")
def test_any_worker_keeps_the_memory_that_it_frees(client):
    """These were started with Dask's own settings, under which each array is mapped and faulted in anew."""

    def page_faults_of_a_second_array():
        import resource

        for _ in range(2):
            before = resource.getrusage(resource.RUSAGE_THREAD).ru_minflt
            bytearray(2**24)
        return resource.getrusage(resource.RUSAGE_THREAD).ru_minflt - before

    name = "MALLOC_TRIM_THRESHOLD_"
    assert set(client.run(os.getenv, name).values()) == {"65536"} != {os.getenv(name)}
    assert Cluster(client).run(page_faults_of_a_second_array) < 5


def test_an_output_that_the_workers_cannot_see_is_refused(campaign, client, monkeypatch):
    monkeypatch.setattr(lock, "RENEWAL", 0.1)
    with pytest.raises(gravdist.InputError, match="cannot see memory://"):
        gravdist.recover(campaign.config(), "memory://out", client)
