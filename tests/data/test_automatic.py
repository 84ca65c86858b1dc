import ast
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import lfilter
from support.command_line import run
from support.notices import notices_of

import pymc_bvar as bv
from pymc_bvar.data.automatic import chosen_rules, grows
from pymc_bvar.data.panel import build_panel
from pymc_bvar.data.transforms import is_logarithmic

GROWTH = "annual_growth"
US = {"gdp": GROWTH, "cpi": GROWTH, "unemployment": "level", "tbill": "level"}
QUARTERS = 160


def ar(rng, sd, *coefs):
    return lfilter([1], [1, *(-c for c in coefs)], rng.normal(0, sd, QUARTERS))


def walk(rng, start, drift, sd):
    return start * np.exp(np.cumsum(rng.normal(drift, sd, QUARTERS)))


def equity(rng):
    return walk(rng, 1, 0.022, 0.04) * np.exp(-np.cumsum(rng.binomial(1, 0.06, QUARTERS)) / 5)


PRICES_AND_QUANTITIES = {
    "gdp": lambda rng: walk(rng, 5000, 0.006, 0.008),
    "gdp in trillions": lambda rng: walk(rng, 2, 0.006, 0.008),
    "flat prices": lambda rng: walk(rng, 100, 0, 0.003),
    "prices under high inflation": lambda rng: walk(rng, 1e-6, 0.1, 0.05),
    "flat employment": lambda rng: walk(rng, 2500, 0, 0.005),
    "exchange rate near 1": lambda rng: walk(rng, 1, 0, 0.035),
    "exchange rate in the hundreds": lambda rng: walk(rng, 300, 0, 0.04),
    "rebased equity": equity,
    "commodity": lambda rng: walk(rng, 60, 0.005, 0.14),
}
RATES = {
    "falling bond yield": lambda rng: walk(rng, 12, -0.01, 0.07),
    "rising bond yield": lambda rng: walk(rng, 4, 0.003, 0.06).clip(2.5, 20).round(2),
    "policy rate": lambda rng: 4 * np.exp(ar(rng, 0.1, 1.5, -0.55)),
    "policy rate in steps": lambda rng: np.repeat(rng.integers(1, 24, 20) / 4, 8),
    "unemployment": lambda rng: 7 * np.exp(ar(rng, 0.025, 1.6, -0.65)),
    "survey balance": lambda rng: ar(rng, 5, 0.85),
    "survey index": lambda rng: 100 + ar(rng, 3.5, 1.4, -0.55),
    "positive inflation": lambda rng: 3 * np.exp(ar(rng, 0.3, 0.7)),
    "high inflation": lambda rng: 50 * np.exp(ar(rng, 0.4, 0.5)),
}


def choices(data):
    return chosen_rules(data, dict.fromkeys(data, "auto"))


def choice_notices(function, *arguments, **options):
    return [text for text in notices_of(function, *arguments, **options) if "chose " in text]


@pytest.fixture
def levels():
    return bv.datasets.us_macro(transform=False)[list(US)]


@pytest.mark.parametrize("kind", PRICES_AND_QUANTITIES | RATES)
def test_simulated_series_with_and_without_gaps(kind):
    rng, right, right_with_gaps = np.random.default_rng(0), 0, 0
    for _ in range(20):
        values = (PRICES_AND_QUANTITIES | RATES)[kind](rng)
        right += grows(values, 4) == (kind not in RATES)
        if kind not in RATES:
            assert not grows(400 * np.diff(np.log(values)), 4)
        values[:10] = values[rng.choice(QUARTERS, 8)] = np.nan
        right_with_gaps += grows(values, 4) == (kind not in RATES)
    assert min(right, right_with_gaps) >= 18


@pytest.mark.parametrize("rows", [slice(None), slice("1990", None), slice(None, "1999")])
def test_the_bundled_data(levels, rows):
    assert choices(levels.loc[rows]) == US
    monthly = bv.datasets.us_monthly()
    # Hours are too steady to be told from a flat index, and starts are a count.
    expected = monthly.attrs["transform"] | {"hours": GROWTH, "housing_starts": GROWTH}
    assert choices(monthly.loc[rows]) == expected


@pytest.mark.parametrize("base", [1, 10, 100, 1000])
@pytest.mark.parametrize("rows", [slice(None), slice("2000", "2019")])
def test_an_index_gets_growth_rates_on_any_base(base, rows):
    names = ["production", "payrolls", "cpi", "housing_starts"]
    data = bv.datasets.us_monthly().loc[rows, names]
    for reference in (data.iloc[0], data.loc["2019-12"], data.loc["2010"].mean()):
        assert set(choices(base * data / reference).values()) == {GROWTH}
    # A smooth series needs no sign of its base.
    smooth = data[["payrolls", "cpi"]]
    assert set(choices(base * smooth / smooth.median() * 1.01).values()) == {GROWTH}


def test_a_rate_that_meets_a_round_number_is_no_index(levels):
    for value in (1, 10):
        rates = levels[["unemployment", "tbill"]].copy()
        rates.iloc[90] = value
        assert set(choices(rates).values()) == {"level"}


@pytest.mark.parametrize("scale", [1, 100, 400])
@pytest.mark.parametrize("digits", [2, 15])
def test_logs_are_asked_about_and_both_answers_work(levels, scale, digits):
    logs = (scale * np.log(levels[["gdp", "cpi"]])).round(digits)
    data = logs.assign(money=levels["gdp"] * levels["cpi"], tbill=levels["tbill"])
    with pytest.raises(bv.DataError, match=r"^'gdp', 'cpi' may already be in logs") as caught:
        bv.BVAR(data, 1, transform="auto")
    answers = map(ast.literal_eval, re.findall(r"transform=(\{.*?\})", str(caught.value)))
    for rule, answer in zip(["diff", GROWTH], answers, strict=True):
        expected = {"gdp": rule, "cpi": rule, "money": GROWTH, "tbill": "level"}
        assert build_panel(data, transform=answer).rules == expected


def test_volatile_logs_are_known_by_their_digits_or_their_company(levels):
    oil = pd.Series(walk(np.random.default_rng(0), 30, 0.005, 0.08), levels.index[:QUARTERS])
    with pytest.raises(bv.DataError, match=r"^'oil' may"):
        choices(100 * np.log(oil.round(2)).to_frame("oil"))
    logs = 100 * np.log(levels[["gdp"]].assign(oil=oil)).round(4)
    with pytest.raises(bv.DataError, match=r"^'oil' may"):
        chosen_rules(logs, {"gdp": "diff", "oil": "auto"})


def test_a_log_of_any_size_is_asked_about_beside_a_negative_one(levels):
    prices = 100 * np.log(levels[["cpi"]] / 25)  # from 15 to 216, as an index might run
    with pytest.raises(bv.DataError, match=r"^'cpi' may already be in logs"):
        choices(prices.assign(output=100 * np.log(levels["gdp"] / 1e6)))
    deficit = levels[["cpi"]].assign(balance=-levels["gdp"] * levels["unemployment"] / 100)
    assert choices(deficit) == {"cpi": GROWTH, "balance": "level"}


def test_a_second_run_changes_nothing(levels):
    once = bv.BVAR(levels, 1, transform="auto").data
    pd.testing.assert_frame_equal(bv.BVAR(once, 1, transform="auto").data, once)


def test_a_slower_series_is_judged_at_its_own_frequency(levels):
    monthly = bv.datasets.us_monthly()[["payrolls", "bond_yield"]].loc[:"2008"]
    panel = build_panel([levels, monthly], transform="auto", missing="gaps")
    assert panel.rules == US | {"payrolls": GROWTH, "bond_yield": "level"}


def test_annual_and_undated_data(levels):
    annual = levels.groupby(levels.index.year.rename("year")).mean()
    assert build_panel(annual, transform="auto").rules == US
    assert build_panel(annual[["tbill"]], transform="auto").y.index.dtype.kind == "i"
    undated = US | {"gdp": "growth", "cpi": "growth"}
    for data in (annual.rename_axis(None), levels.reset_index(drop=True)):
        assert build_panel(data, transform="auto").rules == undated


@pytest.mark.parametrize(("freq", "per_year"), [("W", 52), ("B", 252), ("D", 365)])
@pytest.mark.parametrize("years", [0.5, 8])
def test_weekly_and_daily_data(freq, per_year, years):
    rows = int(years * per_year)
    steps = np.random.default_rng(1).normal(size=(rows, 4)) / np.sqrt(per_year)
    data = pd.DataFrame(
        [3000, 1.2, 4, 1] * np.exp(np.cumsum(steps * [0.18, 0.06, 0.25, 0], axis=0)),
        pd.date_range("2010-01-04", periods=rows, freq=freq),
        ["stocks", "fx", "yield", "return"],
    ).round({"yield": 2})
    data["return"] = steps[:, 3]
    assert list(build_panel(data, transform="auto").rules.values()) == [GROWTH] * 2 + ["level"] * 2


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_short_and_degenerate_series(levels):
    for rows in (2, 3, 5, 12):
        assert choices(levels[["gdp", "cpi", "tbill"]].tail(rows)).items() <= US.items()
    for values in ([], [np.nan], [5], [5] * 40, [1, np.inf, 2], 2.0 ** np.arange(40)):
        assert grows(np.array(values, dtype=float), 4) in (True, False)
    with pytest.raises(bv.DataError, match="'gdp' is infinite"):
        bv.BVAR(levels.replace(levels["gdp"].iloc[9], np.inf), 1, transform="auto")


def test_one_notice_names_the_series_that_were_left_to_it(levels):
    (notice,) = choice_notices(bv.BVAR, levels, 1, transform="auto")
    assert "'annual_growth' for gdp, cpi; and 'level' for unemployment, tbill." in notice
    mapping = {"gdp": "Auto", "cpi": "log"}
    (notice,) = choice_notices(bv.BVAR, levels, 1, transform=mapping)
    assert notice.endswith("chose 'annual_growth' for gdp.")
    assert build_panel(levels, transform=mapping).rules == US | {"cpi": "log"}
    assert not choice_notices(bv.BVAR, levels, 1, transform=US)


def test_every_model_holds_the_chosen_rules(levels, tmp_path):
    (file := tmp_path / "model.toml").write_text('lags = 1\ntransform = "auto"')
    models = [
        bv.from_spec(file, levels),
        bv.AR(levels, 1, transform="auto"),
        bv.RandomWalk(levels, transform="auto"),
        bv.from_spec("dfm", levels, transform="auto", factors=1),
        bv.from_spec("favar", levels, transform="auto", factors=1, focus=["gdp", "tbill"]),
        bv.from_spec("minnesota+ar", levels, transform="auto"),
    ]
    expected = bv.BVAR(levels, 1, transform=US).data
    for model in models:
        pd.testing.assert_frame_equal(model.data, expected[model.data.columns])
    forecast = bv.forecast(models[0].fit(draws=5, progressbar=False), 1)
    assert json.loads(forecast.predictions.attrs["transform"]) == US


def test_windows_and_backtests_keep_the_first_choice(levels):
    # A value below zero settles the whole series, though the earlier rows alone would grow.
    levels.loc[levels.index[-1], "cpi"] = -1.5
    auto = bv.BVAR(levels, 1, transform="auto")
    given = bv.BVAR(levels, 1, transform=US | {"cpi": "level"})
    pd.testing.assert_frame_equal(auto.between(end="2000").data, given.between(end="2000").data)
    options = {"draws": 10, "random_seed": 1, "cores": 1, "progressbar": False}
    assert not choice_notices(bv.backtest, {"a": auto}, "2009Q1", 1, **options)
    xr.testing.assert_identical(
        *(bv.backtest({"a": model}, "2009Q1", 1, **options) for model in (auto, given))
    )


def test_the_command_line_overrides_codes_and_looks_within_its_rows(capsys, levels, tmp_path):
    levels.loc[levels.index[0], "gdp"] = -1.5
    heading, rows = levels.to_csv().split("\n", 1)
    (file := tmp_path / "fred.csv").write_text(f"{heading}\ntransform,2,6,2,2\n{rows}")
    common = (file, "--transform", "auto,cpi=log", "--draws", 10)
    code, _, err = run(capsys, "fit", *common)
    assert code == 0
    assert "--transform auto chose 'level' for gdp, unemployment, tbill." in " ".join(err.split())
    code, _, err = run(capsys, "backtest", *common, "--start", 1970, "--from", 2009, "--cores", 1)
    assert (code, err.count("auto chose")) == (0, 1)
    assert "'annual_growth' for gdp; and 'level' for unemployment, tbill." in " ".join(err.split())


@pytest.mark.slow
@pytest.mark.parametrize("file", ["fred_qd", "fred_md"])
@pytest.mark.parametrize("rows", [slice(None), slice("1990", None), slice(None, "2007")])
def test_agreement_with_fred(fred_folder, file, rows):
    data = bv.read_fred(fred_folder / f"{file}.csv", transform=False)
    codes, rules = data.attrs["transform"], choices(data.loc[rows])
    assert (
        np.mean([is_logarithmic(rules[name]) == is_logarithmic(codes[name]) for name in data]) > 0.9
    )
    assert {rules[name] for name in ("UNRATE", "FEDFUNDS", "TB3MS", "GS1", "GS10")} == {"level"}
    assert {rules[name] for name in ("PAYEMS", "CPIAUCSL", "EXUSUKx", "OILPRICEx")} == {GROWTH}


@pytest.mark.parametrize(
    "first_and_last", [(None, None), ("1990", None), (None, "2007"), ("2008", None)]
)
def test_other_economies(fred_folder, first_and_last):
    if not (files := sorted(fred_folder.glob("economies/*.csv"))):
        pytest.skip("PYMC_BVAR_DATA has no economies.")
    for file in files:
        rules = choices(bv.read_data(file).loc[slice(*first_and_last)])
        assert [name for name in rules if rules[name] == "level"] == ["short_rate", "long_rate"]
