import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
import xarray as xr
from support.backtests import QUICK, Cued, exact_data, two_models
from support.command_line import run as command

import pymc_bvar as bv
from pymc_bvar.evaluation import execution, tasks
from pymc_bvar.runtime import usable_cores

MODELS = two_models(exact_data())


def run(models=MODELS, **arguments):
    return bv.backtest(models, "1998Q1", 2, **QUICK | arguments)


def cued(folder, cues=None):
    return MODELS | {"ar": Cued(MODELS["ar"], folder, cues)}


def processes(models):
    return {int(pid) for _, pid in models["ar"].fits()}


@pytest.fixture(scope="module")
def expected():
    return run(cores=1)


def test_threads_give_the_same_numbers_and_notices(expected, tmp_path):
    show = warnings.showwarning
    with ThreadPoolExecutor(3) as pool, pytest.warns(bv.Notice, match="'ar', at 1 of 8 origins"):
        result = run(cued(tmp_path, {"1999Q1": "notify"}), executor=pool)
    xr.testing.assert_identical(result, expected)
    assert warnings.showwarning is show


def test_short_work_starts_no_process(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "_WORTH_WORKERS", 1000)
    run(models := cued(tmp_path))
    assert processes(models) == {os.getpid()}


@pytest.fixture
def long_work(monkeypatch):
    for name, value in {"_WORTH_WORKERS": 0, "_WARM_UP": 0, "usable_cores": lambda: 2}.items():
        monkeypatch.setattr(execution, name, value)


@pytest.mark.slow
def test_long_work_moves_to_local_processes(expected, tmp_path, long_work):
    xr.testing.assert_identical(run(models := cued(tmp_path)), expected)
    assert os.getpid() not in processes(models)
    assert not any(map(psutil.pid_exists, processes(models)))


def test_a_model_that_cannot_travel(expected, tmp_path, long_work):
    models = cued(tmp_path, {"never": threading.Lock()})
    with pytest.warns(bv.Notice, match="'ar' cannot be sent .* runs on one core"):
        xr.testing.assert_identical(run(models), expected)
    with pytest.raises(bv.ModelError, match="Use cores=1"):
        run(models, cores=2)


def test_an_executor_that_cannot_serve():
    with ThreadPoolExecutor(1) as pool, pytest.raises(bv.ModelError, match="Leave cores out"):
        run(executor=pool, cores=2)
    with pytest.raises(bv.ModelError, match="executor stopped working"):
        run(executor=pool)


@pytest.mark.slow
def test_the_standard_librarys_processes(expected, tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        # The standard pickle could not carry the lambda.
        models = cued(tmp_path, {"never": lambda: None})
        xr.testing.assert_identical(run(models, executor=pool), expected)
        with pytest.raises(bv.ModelError, match="executor stopped working"):
            run(cued(tmp_path, {"1999Q1": "die"}), executor=pool)


@pytest.mark.slow
def test_only_the_fit_that_kills_its_local_worker_is_lost(expected, tmp_path):
    with pytest.warns(bv.Notice, match=r"1 of 8 origins \(1999Q3\).*Its process died"):
        result = run(cued(tmp_path, {"1999Q3": "die"}), cores=2)
    xr.testing.assert_equal(result.isel(origin=slice(-1)), expected.isel(origin=slice(-1)))
    xr.testing.assert_equal(result.sel(model="minnesota"), expected.sel(model="minnesota"))


def _script(folder, body):
    tests = str(Path(__file__).parents[1])
    (script := folder / "script.py").write_text(
        f"import sys\nsys.path.insert(0, {tests!r})\nimport pymc_bvar as bv\n"
        f"from support.backtests import *\nmodels = two_models(exact_data())\n{body}"
    )
    options = {"cwd": folder, "capture_output": True, "text": True, "timeout": 150}
    return subprocess.run([sys.executable, script], **options)


@pytest.mark.slow
def test_a_script_needs_no_guard_even_with_its_own_function(tmp_path, expected):
    done = _script(
        tmp_path,
        "def mine():\n    pass\nprint('ran')\n"
        "models['ar'] = Cued(models['ar'], '.', {'never': mine})\n"
        "print(bv.backtest(models, '1998Q1', 2, cores=2, **QUICK)['crps'].sum().item())\n",
    )
    assert (done.stdout.split(), done.stderr) == (["ran", str(expected["crps"].sum().item())], "")


@pytest.mark.slow
def test_a_killed_run_resumes(tmp_path, expected):
    done = _script(
        tmp_path,
        "models['ar'] = Cued(models['ar'], '.', {'1999Q1': 'die'})\n"
        "bv.backtest(models, '1998Q1', 2, cores=1, checkpoint='kept', **QUICK)\n",
    )
    assert done.returncode == -9
    result = run(models := cued(tmp_path), cores=1, checkpoint=tmp_path / "kept")
    xr.testing.assert_identical(result, expected)
    assert len(models["ar"].fits()) == 8 + 1


@pytest.mark.slow
def test_a_dask_worker_killed_in_mid_run_changes_no_number(expected, tmp_path, capsys):
    distributed = pytest.importorskip("distributed")
    loopback = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=loopback,
            local_directory=tmp_path,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        result = run(models := cued(tmp_path, {"1998Q4": "die once"}), executor=client)
        exact_data().to_csv(tmp_path / "data.csv")
        arguments = ("backtest", tmp_path / "data.csv", "--draws", 20, "--seed", 1)
        remote = command(capsys, *arguments, "--scheduler", cluster.scheduler_address)
    xr.testing.assert_identical(result, expected)
    assert len({pid for origin, pid in models["ar"].fits() if origin == "1998Q4"}) == 2
    assert remote[:2] == (0, command(capsys, *arguments, "--cores", 1)[1])
    with pytest.raises(bv.ModelError, match="client is closed"):
        run(executor=client)


def test_a_task_keeps_to_one_core(monkeypatch):
    seen, normals_of, before = set(), tasks.normals_of, usable_cores()
    monkeypatch.setattr(tasks, "normals_of", lambda *a: seen.add(usable_cores()) or normals_of(*a))
    run(cores=1)
    assert seen == {1}
    assert usable_cores() == before
