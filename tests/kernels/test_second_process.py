"""Compilation in two processes, on a chain of two small steps with an empty cache."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import pymc_bvar as bv
from pymc_bvar.kernels import second_process
from pymc_bvar.runtime import usable_cores

PROBE = """
import os, sys, time
from pathlib import Path
from pymc_bvar.kernels.cache import loader
from pymc_bvar.kernels.compiled import kernel, leaf

FAULT = os.environ["FAULT"]

@leaf
def shared(x):
    return x + 1

@kernel
def first(x):
    return shared(x)

@kernel
def second(x):
    return 10 * shared(x)

def with_second_taken():
    Path("taken").touch()
    if FAULT == "dies":
        os._exit(1)
    time.sleep(60)

class Step:
    def __init__(self, function):
        self.function = function

    def update(self, state, stream):
        if "-P" in sys.orig_argv:
            print("noise", flush=True), print("noise", file=sys.stderr)
            if FAULT:
                loader.get()("probe.second", with_second_taken)
        state[0] = self.function(state[0])
        if self.function is second:
            Path("taken").touch()
        for _ in range(3000):  # The first process stays here until the other has begun.
            time.sleep(0 if Path("taken").exists() else 0.01)

class Chain:
    stream = None

    def __init__(self, rng=None):
        self.state, self.steps, self.remake = [1], [Step(first), Step(second)], Chain

    def sample(self, *_):
        for step in self.steps:
            step.update(self.state, None)
        return self.state[0]
"""
RUN = """
import gc, probe, psutil
from pymc_bvar.kernels import second_process
second_process.free_memory = lambda: 2**40
value = second_process.first_draw(probe.Chain())
assert gc.isenabled() and not psutil.Process().children()
print(value, *(len(f.stats.cache_misses) for f in (probe.first, probe.second)))
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    (tmp_path / "temporary").mkdir()
    started = []

    def start(fault=""):
        variables = {"NUMBA_CACHE_DIR": "cache", "NUMBA_NUM_THREADS": "2", "TMPDIR": "temporary"}
        process = subprocess.Popen(
            [sys.executable, "-c", RUN],
            cwd=tmp_path,
            env=os.environ | variables | {"FAULT": fault},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        with process:
            process.kill()
    assert not list((tmp_path / "temporary").iterdir())


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_each_process_compiles_a_kernel_in_silence(start):
    assert start().communicate(timeout=60)[0] == "30 1 0\n"


@pytest.mark.slow
def test_a_kernel_is_compiled_though_the_second_process_died_at_it(start):
    assert start("dies").communicate(timeout=60)[0] == "30 1 1\n"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_second_process_ends_with_the_first(start, tmp_path, name):
    process = start("hangs")
    until((tmp_path / "taken").exists)
    (child,) = psutil.Process(process.pid).children()
    process.send_signal(getattr(signal, name))
    assert process.wait(30)

    def has_ended():
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(has_ended)


@pytest.mark.skipif(usable_cores() == 1, reason="one core gets no second process")
@pytest.mark.parametrize(
    ("cores", "threads", "is_cold", "starts"),
    [(2, 2, True, 1), (2, 2, False, 0), (1, 2, True, 0), (2, 1, True, 0)],
)
def test_it_starts_only_to_compile_on_a_spare_core_and_may_fail_to(
    monkeypatch, example3, cores, threads, is_cold, starts
):
    from pymc_bvar.kernels.cache import NotCachedError, cache_only
    from pymc_bvar.kernels.gibbs.wishart import WishartStep

    def draws(cores):
        options = {"draws": 3, "tune": 2, "chains": 1, "random_seed": 0, "progressbar": False}
        return bv.BVAR(example3, 1, bv.Horseshoe()).fit(cores=cores, **options).posterior["cov"]

    def update(*given):
        if is_cold and cache_only.get():
            raise NotCachedError
        usual(*given)

    def refuse(*_, **__):
        tried.append(True)
        raise OSError

    alone, usual, tried = draws(1), WishartStep.update, []
    monkeypatch.setattr(WishartStep, "update", update)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    monkeypatch.setattr(second_process, "free_memory", lambda: 2**40)
    monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
    assert draws(cores).equals(alone)
    assert len(tried) == starts
