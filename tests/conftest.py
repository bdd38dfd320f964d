import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of real mission files, which are not ours to redistribute."""
    folder = Path(os.environ.get("GRAVDIST_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("real mission files not found; point GRAVDIST_TEST_DATA at them")
    return folder


@pytest.fixture(scope="session")
def client():
    """Two worker processes on loopback, shared by all tests."""
    from distributed import Client

    from gravdist.execution.local import local_cluster

    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def command(capsys):
    """Run `gravdist ARGUMENTS` in this process; gives (exit status, all it printed)."""
    from gravdist.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return end.value.code, printed.out + printed.err

    return run
