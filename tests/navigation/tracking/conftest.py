import tomllib
import warnings

import pytest

from gravdist.errors import GravdistWarning
from gravdist.execution.cluster import Cluster
from gravdist.jobs.init import template
from gravdist.jobs.orbit_fit.job import fit_observations


@pytest.fixture
def fit(client, tmp_path):
    """Runs a config into tmp_path/out. The warnings are in the summary."""

    def run(config):
        with Cluster(client) as cluster, warnings.catch_warnings():
            warnings.simplefilter("ignore", GravdistWarning)
            return fit_observations(config, tmp_path / "out", cluster)

    return run


@pytest.fixture
def spektr():
    return tomllib.loads(template("orbit-spektr-r"))
