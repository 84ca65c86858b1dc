"""`levels=True` on data that `read_fred` or `us_macro` transformed."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.notices import notices_of
from support.simulation import quick_fit

import pymc_bvar as bv
from pymc_bvar.evaluation.statement import model_statement

CODES = {f"s{code}": code for code in range(1, 8)}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    index = pd.period_range("2000Q1", periods=60, freq="Q")
    steps = np.random.default_rng(0).normal(0.01, 0.01, (60, 7))
    table = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), index.astype(str), list(CODES))
    path = tmp_path_factory.mktemp("fred") / "fred.csv"
    pd.concat([pd.DataFrame(CODES, ["transform"]), table]).to_csv(path, index_label="date")
    return path


def in_levels(idata):
    return bv.forecast(idata, 3, levels=True, random_seed=1)


@pytest.mark.parametrize(
    "select",
    [
        lambda data: data,
        lambda data: data.dropna(),
        lambda data: data[["s7", "s2", "s6"]].loc["2003":"2011"],
        lambda data: data["s5"].iloc[:40],
        lambda data: data.to_timestamp().iloc[::-1],
        lambda data: data.rename(columns={"s5": "s6", "s6": "s5", "s2": "rate"}),
        lambda data: pickle.loads(pickle.dumps(data)),
    ],
)
def test_levels_are_those_of_a_model_that_applies_the_codes_itself(path, select):
    data, raw = select(bv.read_fred(path)), bv.read_fred(path, transform=False)
    idata = quick_fit(data, 1, 5)
    assert not [each for each in notices_of(in_levels, idata) if "levels" in each]
    forecast, rows = in_levels(idata), bv.BVAR(data, 1).data.index
    columns = pd.DataFrame(select(pd.DataFrame(CODES, raw.index))).iloc[0]
    model = bv.BVAR(
        raw[[f"s{code}" for code in columns]], 1, transform={f"s{code}": code for code in columns}
    )
    expected = in_levels(model.between(rows[0], rows[-1]).fit(draws=5, chains=2, random_seed=1))
    np.testing.assert_allclose(forecast.predictions["y"], expected.predictions["y"], rtol=1e-9)
    np.testing.assert_array_equal(
        forecast.observed_data["y"][-9:], expected.observed_data["y"][-9:]
    )
    assert set(bv.summarize_forecast(forecast).attrs["units"].values()) == {"level"}


def test_the_example_returns_to_its_levels_after_a_pool_a_subsample_and_a_file(tmp_path):
    data, raw = bv.datasets.us_macro()[["inflation", "tbill"]], bv.datasets.us_macro(False)
    pool = bv.Pool([bv.BVAR(data, 2), bv.AR(data, 1)]).between(None, "1999Q4")
    bv.save(pool.fit(draws=4, random_seed=1), tmp_path / "fit.nc")
    idata = bv.load(tmp_path / "fit.nc")
    rates, levels = bv.forecast(idata, 3, random_seed=1).predictions["y"], in_levels(idata)
    expected = raw.loc["1999Q4", "cpi"] * np.exp(rates[..., 0].cumsum("time") / 400)
    np.testing.assert_allclose(levels.predictions["y"][..., 0], expected)
    np.testing.assert_array_equal(levels.predictions["y"][..., 1], rates[..., 1])


def test_the_models_transformation_is_undone_first():
    data, raw = bv.datasets.us_macro()[["gdp", "inflation"]], bv.datasets.us_macro(False)
    idata = quick_fit(data, 1, 5, transform={"inflation": "diff"})
    plain = bv.forecast(idata, 3, random_seed=1)
    assert bv.summarize_forecast(plain).attrs["units"]["gdp"] == "annualised growth, %"
    rates = data["inflation"].iloc[-1] + plain.predictions["y"][..., 1].cumsum("time")
    expected = raw["cpi"].iloc[-1] * np.exp(rates.cumsum("time") / 400)
    np.testing.assert_allclose(in_levels(idata).predictions["y"][..., 1], expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda series: 100 * series,
        lambda series: series.shift(),
        lambda series: series.mask(series.index == "2005Q1", 0),
    ],
)
def test_changed_values_have_no_levels_and_stay_as_given(path, change):
    data = bv.read_fred(path)[["s2", "s5"]]
    idata = quick_fit(data.assign(s5=change(data["s5"])), 1, 5)
    with pytest.raises(bv.ModelError, match=r"values of s5 were changed.*transform=False"):
        in_levels(idata)
    plain = bv.forecast(idata, 3, random_seed=1)
    with pytest.warns(bv.Notice, match="values of s5 were changed"):
        converted = bv.convert(plain)
    np.testing.assert_allclose(
        *(each.predictions["y"].sel(series="s5") for each in (converted, plain))
    )


def test_the_levels_change_neither_the_draws_nor_a_checkpoints_identity(path):
    data = bv.read_fred(path)
    bare = pd.DataFrame(data.to_numpy(), data.index, data.columns)
    assert model_statement(bv.BVAR(data, 1)) == model_statement(bv.BVAR(bare, 1))
    with_levels, without = quick_fit(data, 1, 5), quick_fit(bare, 1, 5)
    xr.testing.assert_identical(with_levels.posterior["coefs"], without.posterior["coefs"])
    with pytest.warns(bv.Notice, match="no transform to undo for s1, s2"):
        in_levels(without)
