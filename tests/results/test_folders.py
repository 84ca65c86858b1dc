import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.command_line import contents, names
from support.simulation import quick_fit

import pymc_bvar as bv
from pymc_bvar.results.folders import Folder


def texts(text, *files):
    return dict.fromkeys(files, lambda path: path.write_text(text))


@pytest.fixture
def out(tmp_path):
    Folder(tmp_path / "out", "forecast").write(texts("old", "forecast.csv", "shocks.csv"))
    return tmp_path / "out"


def test_a_run_replaces_ours_and_leaves_the_users(out):
    (out / "nowcast.csv").write_text("mine")
    Folder(out, "irf").write(texts("new", "irf.csv", "fevd.csv"))
    assert names(out) == {"irf.csv", "fevd.csv", "nowcast.csv"}
    (out / "fevd.csv").write_text("edited")
    Folder(out, "irf").write(texts("newer", "irf.csv"))
    assert names(out) == {"irf.csv", "fevd.csv", "nowcast.csv"}
    before = contents(out)
    for name in ("fevd.csv", "nowcast.csv"):
        with pytest.raises(bv.DataError, match="may be your own"):
            Folder(out, "irf").write(texts("newest", "irf.csv", name))
    assert contents(out) == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_neither_replaced_nor_removed_under_any_name(out, link):
    link(out / "shocks.csv", alias := out.parent / "alias.csv")
    for path in (alias, out / ".." / "out" / "shocks.csv"):
        with pytest.raises(bv.DataError, match="is an input"):
            Folder(out, "forecast", [path]).check(["shocks.csv"])
        Folder(out, "forecast", [path]).write(texts("new", "forecast.csv"))
        assert (out / "shocks.csv").read_text() == "old"


def test_a_file_that_cannot_be_moved_leaves_the_earlier_run(out, monkeypatch):
    before, replace = contents(out), Path.replace

    def locked(path, target):
        if "shocks.csv" in (path.name, Path(target).name):
            raise PermissionError(13, "It is open")
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(bv.DataError, match="shocks.csv: It is"):
        patch.setattr(Path, "replace", locked)
        Folder(out, "forecast").write(texts("new", "forecast.csv", "shocks.csv"))
    assert contents(out).keys() == before.keys() and (out / "forecast.csv").read_text() == "old"
    Folder(out, "irf").write(texts("new", "irf.csv"))
    assert names(out) == {"irf.csv"}


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_earlier_run_and_keeps_the_fit(out, example3, number):
    before, folder, idata = contents(out), Folder(out, "forecast"), quick_fit(example3, draws=2)
    folder.keep(idata)

    def interrupted(path):
        path.write_text("new")
        signal.raise_signal(number)

    usual = signal.signal(number, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            folder.write({"fit.nc": idata, "forecast.csv": interrupted})
    finally:
        signal.signal(number, usual)
    after = contents(out)
    assert after.pop("fit.unfinished.nc") and after == before
    assert bv.load(folder.left_fit()).posterior.equals(idata.posterior)
    Folder(out, "irf").write(texts("new", "irf.csv"))
    assert names(out) == {"irf.csv"}


def test_only_a_dead_process_s_partial_files_are_removed(out):
    (dead := subprocess.Popen([sys.executable, "-S", "-c", ""])).wait()
    others = {f".{'a' * 32}.{os.getpid()}.partial", ".mine.partial"}
    for name in (*others, f".{'a' * 32}.{dead.pid}.partial", f".{'a' * 32}.partial"):
        (out / name).write_text("half")
    Folder(out, "forecast").write(texts("new", "forecast.csv"))
    assert names(out) == {"forecast.csv", *others}


def test_a_fit_goes_only_if_a_new_one_takes_its_place(tmp_path, example3):
    Folder(tmp_path, "fit").write({"fit.nc": quick_fit(example3, draws=2)})
    before = contents(tmp_path)
    with pytest.raises(bv.DataError, match="fit.nc would be lost"):
        bv.report(quick_fit(example3[:-1], draws=2), tmp_path)
    assert contents(tmp_path) == before
    Folder(tmp_path, "forecast").write(texts("old", "fit.nc", "forecast.csv"))
    Folder(tmp_path, "backtest").write(texts("new", "scores.csv"))
    assert names(tmp_path) == {"fit.nc", "scores.csv"}


def test_a_fit_that_the_user_saved_is_theirs(tmp_path, example3):
    for name in ("fit.nc", "fit.unfinished.nc"):
        bv.save(idata := quick_fit(example3, draws=2), tmp_path / name)
    before, folder = contents(tmp_path), Folder(tmp_path, "fit")
    folder.keep(idata)
    with pytest.raises(bv.DataError, match="may be your own"):
        folder.write({"fit.nc": idata})
    assert folder.left_fit().name == "fit.unfinished-2.nc"
    assert before.items() < contents(tmp_path).items()
