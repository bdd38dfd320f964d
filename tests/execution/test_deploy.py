"""What can be checked of the deployment files without the platforms themselves."""

import json
import runpy
import shutil
import subprocess
from http.client import HTTPConnection
from pathlib import Path

import botocore.session
import dask
import pytest
import yaml
from botocore.validate import validate_parameters
from distributed import LocalCluster
from distributed.cli.dask_scheduler import main as scheduler
from distributed.cli.dask_worker import main as worker

DEPLOY = Path(__file__).parents[2] / "deploy"


def assert_dask_accepts(words):
    assert words[0] == "dask"
    options = {"scheduler": scheduler, "worker": worker}[words[1]].make_context(words[1], words[2:]).params
    assert (options["protocol"] or options["scheduler"]).startswith("tls")


def test_compose_uses_tls_and_publishes_on_loopback_only():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    for name in ("scheduler", "worker"):
        assert_dask_accepts(services[name]["command"].split())
    assert [port for service in services.values() for port in service.get("ports", [])] == [
        "127.0.0.1:8787:8787"
    ]
    assert {service["env_file"] for service in services.values()} == {"tls.env"}
    assert [name for name, service in services.items() if "build" in service] == ["scheduler"]


@pytest.mark.skipif(not (shutil.which("git") and shutil.which("openssl")), reason="needs git and openssl")
def test_the_tls_key_reaches_neither_git_nor_docker(tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    run("git", "init")
    run("sh", DEPLOY / "make-certificates.sh", "any-name")
    assert (tmp_path / "any-name/key.pem").exists() and "pem" not in run("git", "status", "-uall")
    rules = [line for line in (DEPLOY.parent / ".dockerignore").read_text().splitlines() if line[0] != "#"]
    let_through = {rule[1:] for rule in rules if rule.startswith("!")}
    assert rules[0] == "*" and let_through == {"pyproject.toml", "README.md", "LICENSE", "gravdist"}


def test_kubernetes_uses_tls_and_stays_inside_its_cluster():
    cluster, policy = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
    for role in ("scheduler", "worker"):
        assert_dask_accepts(cluster["spec"][role]["spec"]["containers"][0]["args"])
    assert cluster["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    assert policy["spec"]["policyTypes"] == ["Ingress"]


def test_the_kubernetes_scheduler_retires_workers_without_a_tcp_connection():
    """By the request that the operator tries first."""
    manifest = next(yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text()))
    variables = manifest["spec"]["scheduler"]["spec"]["containers"][0]["env"]
    settings = dask.config.collect_env({variable["name"]: variable["value"] for variable in variables})
    routes = {"distributed.scheduler.http.routes": settings["distributed"]["scheduler"]["http"]["routes"]}
    local = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set(routes),
        LocalCluster(n_workers=2, processes=False, host="127.0.0.1", protocol="tcp://", **local) as cluster,
    ):
        connection = HTTPConnection("127.0.0.1", cluster.scheduler.http_server.port)
        connection.request("POST", "/api/v1/retire_workers", json.dumps({"n": 1}))
        assert len(json.load(connection.getresponse())) == 1
        connection.close()


def test_the_slurm_job_script_starts_single_threaded_workers_with_tls(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with runpy.run_path(str(DEPLOY / "slurm.py"))["slurm_cluster"](
        "short", 4, "16GiB", "01:00:00", "lo"
    ) as cluster:
        script = cluster.job_script()
    assert all(
        part in script
        for part in ("tls://127.0.0.1", "--tls-key", "--nthreads 1", "--nworkers 4", "-p short")
    )


def test_the_batch_job_definition_fits_the_api():
    operation = botocore.session.Session().get_service_model("batch").operation_model("RegisterJobDefinition")
    definition = json.loads((DEPLOY / "aws-batch.json").read_text())
    validate_parameters(definition, operation.input_shape)
    assert definition["containerProperties"]["command"][:2] == ["gravdist", "recover"]
