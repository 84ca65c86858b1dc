import gc
import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # The cores are taken, so a worker compiles alone.
    os.environ.setdefault("NUMBA_NUM_THREADS", "1")
# At Python's own threshold, a tenth of the time goes to searching the libraries' objects.
gc.set_threshold(200_000)

#: One worker compiles the Gibbs kernels in the first, while the other needs none in the rest.
FIRST = ("tests/kernels/gibbs/test_joint_distribution", "tests/readers/", "tests/data/")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in FIRST])


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True, scope="module")
def _survivors_frozen():
    """What outlives a file is mostly compilers' caches, which need no searching again."""
    yield
    gc.collect()
    gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """PyTensor interprets its graphs, except in a long test or one that is marked `compiled`."""
    marks = {mark.name for mark in item.iter_markers()}
    if "compiled" in marks or ("slow" in marks and "variant" not in marks):
        return (yield)
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        return (yield)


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
def blank_figures(monkeypatch):
    """Figures are built but saved empty, for a test that only counts files. Rendering is slow."""
    from matplotlib.figure import Figure

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *to, **how: save(Figure((1, 1)), *to, **how))


@pytest.fixture
def no_charts(monkeypatch):
    """A report's charts are not drawn, for a test of its tables."""
    from pymc_bvar.reporting import charts

    monkeypatch.setattr(charts, "_panels", lambda *_: charts.Charts([], None))


@pytest.fixture
def example3(workload):
    return workload("example3")[0]
