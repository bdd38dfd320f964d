"""What can be checked of the deployment files without the platforms themselves."""

import json
import runpy
from pathlib import Path

import botocore.session
import yaml
from botocore.validate import validate_parameters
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


def test_kubernetes_uses_tls_and_stays_inside_its_cluster():
    cluster, policy = yaml.safe_load_all((DEPLOY / "kubernetes.yaml").read_text())
    for role in ("scheduler", "worker"):
        assert_dask_accepts(cluster["spec"][role]["spec"]["containers"][0]["args"])
    assert cluster["spec"]["scheduler"]["service"]["type"] == "ClusterIP"
    assert policy["spec"]["policyTypes"] == ["Ingress"]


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
