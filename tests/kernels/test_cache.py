"""Numba's cache, on a copy of the package that the tests may edit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pymc_bvar

HELPER = """
from .compiled import inner

@inner
def helper():
    return {}
"""
CALLER = """
from .compiled import kernel
from .probe_helper import helper

@kernel
def caller():
    return helper()
"""
RUN = """
import warnings
from pymc_bvar.runtime import announces_compilation
announces_compilation.set(True)
{before}
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    from pymc_bvar.kernels.probe_caller import caller
    value = caller()
notices = [each for each in caught if "NUMBA_CACHE_DIR" in str(each.message)]
print(value, sum(caller.stats.cache_hits.values()), len(notices))
"""
# A Numba whose private classes have moved. Its own modules have imported them by then.
OTHER_NUMBA = """
import numba.experimental.function_type, sys
sys.modules["numba.core.caching"] = sys.modules["numba.core.types.function_type"] = None
import pymc_bvar.kernels.gibbs.independent_chain
"""


@pytest.fixture
def kernels(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pymc_bvar.__file__).parent, tmp_path / "pymc_bvar", ignore=ignored)
    folder = tmp_path / "pymc_bvar" / "kernels"
    (folder / "probe_helper.py").write_text(HELPER.format(1))
    (folder / "probe_caller.py").write_text(CALLER)
    return folder


def run(kernels, before="", **variables):
    """The kernel's value in a new process, its cache hits, and the number of notices."""
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | variables
    command = [sys.executable, "-B", "-c", RUN.format(before=before)]
    done = subprocess.run(command, cwd=kernels.parents[1], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    value, hits, notices = map(int, done.stdout.split())
    assert done.stderr.count("Compiling the sampler") == 1 - hits
    return value, hits, notices


def test_an_edit_to_a_helper_in_another_file_reaches_the_kernel(kernels):
    assert run(kernels) == (1, 0, 0)
    assert run(kernels, before=OTHER_NUMBA) == (1, 1, 0)
    (kernels / "probe_helper.py").write_text(HELPER.format(2))
    assert run(kernels) == (2, 0, 0)
    assert len(list(kernels.glob("__pycache__/probe_caller.*.nbi"))) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is set as on Linux")
def test_without_a_folder_to_write_to_it_compiles_and_says_so_once(kernels):
    # Permissions would not stop root, but a file in each folder's place does.
    blocked = kernels / "__pycache__"
    blocked.touch()
    assert run(kernels, XDG_CACHE_HOME=str(blocked)) == (1, 0, 1)


@pytest.mark.slow
def test_a_full_disk_costs_only_the_cache(kernels):
    pytest.importorskip("resource")
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert run(kernels, before=limit) == (1, 0, 1)
    assert run(kernels) == (1, 0, 0)
