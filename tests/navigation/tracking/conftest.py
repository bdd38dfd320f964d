import tomllib
import warnings

import pytest

from gravdist import fit_orbit
from gravdist.errors import GravdistWarning
from gravdist.jobs.init import template


@pytest.fixture
def fit(client, tmp_path):
    """Runs a config into tmp_path/out. The warnings are in the summary."""

    def run(config):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", GravdistWarning)
            return fit_orbit(config, tmp_path / "out", client).summary

    return run


@pytest.fixture
def spektr():
    return tomllib.loads(template("orbit-spektr-r"))
