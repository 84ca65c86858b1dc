import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


def _fred_folder():
    folder = os.environ.get("PYMC_BVAR_DATA")
    if not folder:
        pytest.skip("set PYMC_BVAR_DATA to a folder that holds fred_qd.csv and fred_md.csv")
    return Path(folder)


@pytest.fixture(scope="session")
def fred_folder():
    return _fred_folder()


@pytest.fixture(scope="session")
def workload():
    """workload(name) gives (data, lags). It skips the test if it needs a missing FRED file."""
    from inference import workloads

    def load(name, **options):
        if name != "example3":
            _fred_folder()
        return workloads.load(name, **options)

    return load


@pytest.fixture
def example3(workload):
    return workload("example3")[0]
