import json
import shutil
import warnings
import zlib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support.backtests import QUICK, Cued, exact_data, two_models
from support.limits import limited
from support.notices import notices_of

import pymc_bvar as bv
from pymc_bvar.evaluation.statement import model_statement

FIXTURE = Path(__file__).parents[1] / "fixtures" / "backtest_format_1.jsonl"
DATA = exact_data()


def run(path, models=None, **arguments):
    usual = QUICK | {"start": "1999Q1", "steps": 2, "cores": 1}
    return bv.backtest(models or two_models(DATA), checkpoint=path, **usual | arguments)


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path))


def logged(folder, cues=None):
    return {name: Cued(model, folder, cues) for name, model in two_models(DATA).items()}


def test_the_first_format_opens_and_repeats_no_work(path, tmp_path):
    models = logged(tmp_path)
    result = run(path, models)
    assert models["ar"].fits() == []
    assert result["forecast_mean"].values[1, 0, 0, 0] == pytest.approx(10.88171539)
    assert np.isfinite(result["joint_log_score"].sel(horizon=1)).all()


def test_a_setting_that_a_later_release_adds_takes_its_default(path):
    header, *records = path.read_text().splitlines()
    older = json.loads(header)
    del older["run"]["models"]["minnesota"]["prior"]["decay"]
    path.write_text("\n".join([json.dumps(older), *records]))
    assert run(path).sizes["origin"] == 4


@pytest.mark.parametrize("seed", [1, None])
def test_an_interrupted_run_resumes(tmp_path, seed):
    path, other = tmp_path / "new.jsonl", tmp_path / "other.jsonl"
    with pytest.raises(KeyboardInterrupt):
        run(path, logged(tmp_path, {"1999Q2": "interrupt"}), random_seed=seed)
    (tmp_path / "fits.log").unlink()
    other.write_text(path.read_text().splitlines()[0])
    result = run(path, models := logged(tmp_path), random_seed=seed)
    assert [origin for origin, _ in models["ar"].fits()] == ["1999Q2"] * 2 + ["1999Q3"] * 2
    xr.testing.assert_identical(result, run(other if seed is None else None, random_seed=seed))


@pytest.mark.parametrize("lost", [1, 2, 100])
def test_a_line_cut_off_by_a_kill_costs_that_line_at_most(tmp_path, lost):
    expected = run(path := tmp_path / "new.jsonl")
    path.write_bytes(path.read_bytes()[:-lost])
    for _ in range(2):
        xr.testing.assert_identical(run(path, models := logged(tmp_path)), expected)
    assert len(models["ar"].fits()) == (lost > 1)


@pytest.mark.parametrize("room", [10, 2500])
def test_a_full_disk_stops_the_run_and_it_resumes(tmp_path, room):
    with limited("RLIMIT_FSIZE", room), pytest.raises(bv.DataError, match="room"):
        run(tmp_path)
    xr.testing.assert_identical(run(tmp_path), run(None))


def test_a_damaged_line_is_done_again(tmp_path):
    expected = run(path := tmp_path / "new.jsonl")
    content = bytearray(path.read_bytes())
    position = content.index(b'"scores": "') + 14
    content[position] = ord("A") if content[position] != ord("A") else ord("B")
    path.write_bytes(content)
    with pytest.warns(bv.Notice, match="1 damaged line"):
        xr.testing.assert_identical(run(path), expected)


def test_only_the_scores_that_an_earlier_release_got_wrong_are_done_again(tmp_path):
    models = {"units": bv.BVAR(DATA, 1, standardize=False), "ar": bv.AR(DATA, 1)}
    expected = run(path := tmp_path / "old.jsonl", models)
    header, *records = map(json.loads, path.read_text().splitlines())
    for record in records:
        del record["medians"], record["checksum"]
        record["checksum"] = zlib.crc32(json.dumps(record, sort_keys=True).encode())
    path.write_text("\n".join(map(json.dumps, [header, *records])))
    with pytest.warns(bv.Notice, match="scores of 'units' were wrong"):
        xr.testing.assert_identical(run(path, models), expected)
    assert not notices_of(run, path, models)
    added = map(json.loads, path.read_text().splitlines()[1 + len(records) :])
    assert [record["model"] for record in added] == ["units"] * 4


def test_a_failure_is_tried_again_and_notices_are_kept(tmp_path):
    run(tmp_path, logged(tmp_path, {"1999Q1": "raise", "1999Q2": "notify"}))
    with pytest.warns(bv.Notice, match="Something odd at 1999Q2"):
        xr.testing.assert_identical(run(tmp_path, logged(tmp_path)), run(None))
    assert (tmp_path / "backtest.jsonl").is_file()


_NUDGED = DATA.copy()
_NUDGED.iloc[0, 0] += 1e-9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": two_models(_NUDGED)}, "the data of 'minnesota' has changed"),
        ({"models": two_models(DATA) | {"ar": bv.AR(DATA, 2)}}, "lags of 'ar' is 1, and here 2"),
        (
            {"models": two_models(DATA) | {"minnesota": bv.BVAR(DATA, 2, bv.Minnesota(0.3))}},
            "prior.tightness of 'minnesota' is 0.2, and here 0.3",
        ),
        ({"models": two_models(DATA) | {"ar": bv.Pool([bv.AR(DATA, 1)])}}, "of 'ar'"),
        ({"models": {"ar": bv.AR(DATA, 1)}}, "its models are"),
        ({"start": "1998Q1"}, "start is '1999Q1'"),
        ({"end": "1999Q3"}, "end is"),
        ({"steps": 3}, "steps is 2"),
        ({"series": "a"}, "series is"),
        ({"window": 20}, "window is not set"),
        ({"draws": 21}, "draws is 20"),
        ({"tune": 5}, "tune is not set"),
        ({"random_seed": 2}, "random_seed is 1"),
    ],
)
def test_another_backtest_is_refused(path, change, message):
    with pytest.raises(bv.ModelError, match=f"belongs to another backtest: .*{message}"):
        run(path, **change)
    assert path.read_bytes() == FIXTURE.read_bytes()


@pytest.mark.parametrize(
    "source",
    [
        "def prior(own): return {} * own",
        "def prior(own): return (1, {})[1] * own",
        "def prior(own, *, scale={}): return scale * own",
        "def prior(own): return (lambda: {})() * own",
        "outer = dict(scale=[{}])\ndef prior(own): return (lambda: outer['scale'][0])() * own",
        "outer = bv.Prior('HalfNormal', sigma={})\ndef prior(own): return outer",
        "def helper(): return {} or prior\ndef prior(own): return helper() * own",
        "prior = (lambda scale: lambda own: scale * own)({})",
    ],
)
def test_a_custom_prior_is_known_by_its_code_and_what_it_reads(source, monkeypatch):
    monkeypatch.setattr(bv.Custom, "_check", lambda *_: None)  # these are only read

    def stated(scale):
        exec(source.format(scale), module := {"bv": bv})
        return model_statement(bv.BVAR(DATA, 1, bv.Custom(module["prior"])))

    assert stated(0.1) == stated(0.1) != stated(0.2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"date,gdp\n1990Q1,1\n", "not a backtest's checkpoint"),
        (b"\x89HDF\xff\x00", "not a backtest's checkpoint"),
        (FIXTURE.read_bytes().replace(b'"version": 1', b'"version": 2'), "Upgrade pymc-bvar"),
    ],
    ids=["table", "binary", "newer"],
)
def test_another_file_is_refused_and_kept(path, content, message):
    path.write_bytes(content)
    with pytest.raises(bv.DataError, match=message):
        run(path)
    assert path.read_bytes() == content


def test_a_missing_folder_is_refused_before_any_work(tmp_path):
    with pytest.raises(bv.DataError, match="Cannot write"):
        run(tmp_path / "missing" / "file", models := logged(tmp_path))
    assert models["ar"].fits() == []


def test_scores_from_an_earlier_releases_priors_get_a_notice(path):
    with pytest.warns(bv.Notice, match="from another release"):
        run(path, random_seed=1)
    run(fresh := path.with_name("fresh.jsonl"))
    with warnings.catch_warnings(action="error", category=bv.Notice):
        run(fresh)
