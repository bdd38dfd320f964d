"""An installed copy runs the demo outside the checkout, from a read-only folder and without a network."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.manual import ROOT

pytestmark = pytest.mark.validation

# In namespaces of its own, where even root cannot write to the folder $1, and only loopback exists.
ISOLATED = ["unshare", "--map-root-user", "--mount", "--net", "sh", "-euc"]
DEMO = """
mount --bind -o ro "$1" "$1"
ip link set lo up
if touch "$1/x"; then exit 1; fi
"$1/bin/gravdist" demo --out "$2"
"""


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", folder, ROOT], check=True)
    return {"wheel": next(folder.glob("*.whl")), "git": f"git+{ROOT.as_uri()}"}


@pytest.mark.parametrize("python", ["python3.11", "python3.13"])
def test_the_demo_runs_from_a_wheel_and_from_git(python, sources, tmp_path):
    if not works(python, "--version") or not works(*ISOLATED, "ip link set lo up"):
        pytest.skip(f"needs {python}, unshare and ip")
    venv, plain = tmp_path / "venv", {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

    def run(*command, **variables):
        subprocess.run(command, cwd=tmp_path, env=plain | variables, check=True)

    run(python, "-m", "venv", venv)
    for name, source in sources.items():
        run(venv / "bin" / "pip", "install", "-q", source)
        run(*ISOLATED, DEMO, "sh", venv, name, GRAVDIST_CACHE=str(tmp_path / f"{name}-cache"))
        assert 0.8 < json.loads((tmp_path / name / "summary.json").read_text())["actual_over_formal"] < 1.25
        run(venv / "bin" / "pip", "uninstall", "-qy", "gravdist")
