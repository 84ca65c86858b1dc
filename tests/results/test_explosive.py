import numpy as np
import pytest
from support.notices import notices_of
from support.simulation import quick_fit, with_posterior

import pymc_bvar as bv
from pymc_bvar.tables import forecast_tables


def exploding(data, count, root):
    """A fit of 200 draws, of which `count` have this root and the others 0.5."""
    coefs = np.tile(0.5 * np.eye(3), (200, 1, 1, 1))
    coefs[:count] = root * np.eye(3)
    return with_posterior(quick_fit(data, 1, 100), coefs=coefs.reshape(2, 100, 1, 3, 3))


def test_harmless_explosive_draws_are_counted_in_silence():
    idata = quick_fit(bv.datasets.us_macro(), 4, 1000)
    assert bv.forecast(idata, 8).predictions.attrs["explosive_draws"] > 0
    assert notices_of(bv.forecast, idata, 8, random_seed=1) == []


@pytest.mark.parametrize(("root", "steps"), [(3, 90), (-1e9, 60)])
def test_a_few_wild_or_overflowing_paths_empty_the_mean_and_spare_the_rest(example3, root, steps):
    idata = exploding(example3, 2, root)
    assert notices_of(bv.forecast, idata, steps) == []
    every = bv.forecast(idata, steps, random_seed=1)
    stable = bv.forecast(idata, steps, stable_only=True, random_seed=1)
    summary, expected = (bv.summarize_forecast(each).loc["gdp"] for each in (every, stable))
    assert list(summary) == ["50%", "5%", "16%", "84%", "95%", "mean"]
    last, calm = summary.iloc[-1], np.sort(stable.predictions["y"].values[0, :, -1, 0])
    assert np.isnan(last["mean"]) and expected["mean"].iloc[-1] == pytest.approx(calm.mean())
    # Two more draws move a quantile by two ranks at most.
    assert calm[97] <= last["50%"] <= calm[100] and calm[186] <= last["95%"] <= calm[191]
    both = bv.compare_forecasts(every, stable).loc["gdp"].iloc[-1]
    assert both.isna().tolist() == [False, False, False, True, False, True]
    (table,) = forecast_tables(bv.summarize_forecast(every), ["gdp"])
    assert table.rows[-1][-1] == "" and all(table.rows[-1][:-1])
    lines = bv.plot_forecast(every, series="gdp").axes[0].lines
    (median,) = (line for line in lines if line.get_label() == "median")
    assert median.get_ydata()[-1] == last["50%"]


def test_explosive_draws_that_make_a_band_get_a_notice_and_that_ruin_it_an_error(example3):
    with pytest.warns(bv.Notice, match="30 of 200 draws are explosive.* 90% band.*stable_only"):
        bv.forecast(exploding(example3, 30, 1.2), 20, random_seed=1)
    with pytest.raises(bv.ModelError, match="120 of 200 .* ruin the forecast.*stable_only"):
        bv.forecast(exploding(example3, 120, 1.5), 40, random_seed=1)
    with pytest.raises(bv.ModelError, match="200 of 200 .* ruin the forecast.*fewer steps.$"):
        bv.forecast(exploding(example3, 200, 1e9), 40)
    assert notices_of(bv.forecast, bv.RandomWalk(example3).fit(draws=5, random_seed=1), 400) == []


def test_a_revision_leaves_out_explosive_draws_only_where_they_would_make_it(example3):
    old, new = exploding(example3[:-1], 2, 1.3), exploding(example3, 0, 3)
    with pytest.warns(bv.Notice, match="2 of 200 draws are explosive, and are left out"):
        revision = bv.decompose_revision(old, new, "gdp", example3.index[-1] + 25)
    resting = 2 * old.posterior["intercept"].values.reshape(200, 3)[2:, 0].mean()
    expected = resting + 0.5**26 * (example3["gdp"].iloc[-2] - resting)
    assert revision.attrs["old"] == pytest.approx(expected)
    assert revision["impact"].sum() == pytest.approx(revision.attrs["new"] - expected)


def test_a_comparison_of_posteriors_shows_no_mean_that_one_draw_made(example3):
    a, b = exploding(example3, 1, 1e9), quick_fit(example3, 1, 100)
    own = bv.compare_posteriors(a, b, "coefs").iloc[0]
    assert own.isna().tolist() == [True, False, True, False, False]
