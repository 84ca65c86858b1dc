"""Forecasts of a series with a lower bound, against rejection sampling and by their own rules."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.notices import notices_of
from support.simulation import simulate, with_posterior
from support.structural import flat

import pymc_bvar as bv
from pymc_bvar.forecasting.shadows import below_ceilings
from pymc_bvar.results.view import Fit

COEFS, INTERCEPT = np.array([[[0.5, -0.4], [0.2, 0.85]]]), np.array([0.3, 0.25])
COV = np.array([[1.0, 0.3], [0.3, 0.5]])
US = bv.datasets.us_monthly()[["unemployment", "policy_rate"]]
US = US.groupby(US.index.asfreq("Q")).mean().loc["1985":]
RUN = {"draws": 100, "tune": 100, "chains": 1, "random_seed": 1}


def known_var(draws, ragged=None):
    """A fit whose last b is at its bound of 0, with the true parameters and exact shadow draws."""
    data = simulate(60, np.random.default_rng(0), COEFS, INTERCEPT, COV)
    data["b"] = data["b"].abs() + 0.1
    data.iloc[-2:] = [[0.0, 0.3], [-1.0, 0.0]]
    if ragged:
        data.loc[data.index[-1] + 1] = ragged
    idata = bv.BVAR(data, 1, lower_bound={"b": 0}).fit(draws=4, tune=4, chains=1, random_seed=1)
    expected = INTERCEPT + COEFS[0] @ [0.0, 0.3]
    mean, sd = expected[1] + 0.3 * (-1 - expected[0]), np.sqrt(0.5 - 0.3**2)
    shadow = stats.truncnorm.rvs(-np.inf, -mean / sd, mean, sd, (draws, 1), random_state=1)
    idata = Fit(idata).selected(np.zeros(draws, int))
    return with_posterior(idata, coefs=COEFS, intercept=INTERCEPT, cov=COV, imputed=shadow)


@pytest.fixture(scope="module")
def free():
    """Paths of that VAR, simulated here."""
    rng, row = np.random.default_rng(2), Fit(known_var(200_000)).latest()[:, -1]
    rows = []
    for _ in range(6):
        row = INTERCEPT + row @ COEFS[0].T + rng.multivariate_normal([0, 0], COV, len(row))
        rows.append(row)
    return np.stack(rows, axis=1)


def paths_of(idata, steps=6, **options):
    return flat(bv.forecast(idata, steps, random_seed=3, **options).predictions["y"])


def assert_alike(ours, shadows):
    theirs = np.maximum(shadows, [-np.inf, 0])
    for power in (1, 2):
        a, b = ours**power, theirs**power
        error = np.sqrt(a.var(axis=0) / len(a) + b.var(axis=0) / len(b))
        assert (np.abs(a.mean(axis=0) - b.mean(axis=0)) <= 4 * error + 1e-12).all()


def test_the_shadow_rate_runs_on_and_the_censored_one_is_reported(free):
    result = bv.forecast(known_var(4000), 6, random_seed=3)
    assert_alike(flat(result.predictions["y"]), free)
    assert result.observed_data["y"].values[-1, 1] == 0
    assert (bv.convert(result, "change").predictions["y"].values[..., 0, 1] >= 0).all()


def test_a_stay_at_the_floor_is_the_forecast_given_that_event(free):
    ours = paths_of(known_var(1500), conditions={"b": [0.0] * 4})
    assert_alike(ours, free[(free[:, :4, 1] <= 0).all(axis=1)])


def test_a_rise_tells_that_the_shadow_rate_was_near_the_floor(free):
    ours = paths_of(known_var(1500), conditions={"b": [0.0, 2.0]})
    kept = free[(free[:, 0, 1] <= 0) & (np.abs(free[:, 1, 1] - 2) < 0.1)]
    kept[:, 1, 1] = 2
    assert_alike(ours, kept)


def test_a_ragged_edge_at_the_floor_is_an_inequality_and_is_reported_as_published(free):
    ours = paths_of(known_var(1500, ragged=[np.nan, -0.2]))
    assert (ours[:, 0, 1] == -0.2).all()
    ours[:, 0, 1] = 0
    assert_alike(ours, free[free[:, 0, 1] <= 0])


def test_a_soft_condition_at_the_floor_is_a_censored_observation_with_noise(free):
    ours = paths_of(known_var(1500), conditions={"b": [np.nan, 0.0]}, condition_sd=0.5)
    noise = np.random.default_rng(4).normal(0, 0.5, len(free))
    assert_alike(ours, free[free[:, 1, 1] + noise <= 0])


def test_draws_below_ceilings_that_are_seldom_met_agree_with_rejection():
    rng, upper = np.random.default_rng(0), np.triu(np.ones((4, 4))) * [1, -1, 1, 1]
    ceilings, free = np.array([-1.5, 4, -3, -2]), rng.standard_normal((600_000, 4)) @ upper
    ours = np.array([below_ceilings(upper, ceilings, rng) for _ in range(1000)])
    for a, b in zip(ours.T, free[(free <= ceilings).all(axis=1)].T, strict=True):
        assert stats.ks_2samp(a, b).pvalue > 0.001


def test_a_condition_below_a_stated_bound_is_refused():
    with pytest.raises(bv.DataError, match="below its bound of 0"):
        paths_of(known_var(4), conditions={"b": [0.5, -0.1]})


def test_named_shocks_hold_the_rate_down_only_where_it_would_rise():
    idata = known_var(200)
    base, held = paths_of(idata), paths_of(idata, conditions={"b": [0.0] * 3}, shocks="b")
    anyway = (base[:, :3, 1] == 0).all(axis=1)
    assert 10 < anyway.sum() < 190 and (held[:, :3, 1] == 0).all()
    np.testing.assert_allclose(held[anyway], base[anyway], atol=1e-9)
    assert (held[~anyway, 3, 0] > base[~anyway, 3, 0]).mean() > 0.7


@pytest.fixture(scope="module")
def at_zero():
    return bv.BVAR(US.loc[:"2012Q4"], 2, lower_bound="auto").fit(**RUN)


@pytest.mark.parametrize("shift", [0, -0.75])
def test_an_estimated_floor_starts_where_the_rate_is(shift):
    data = US.loc[:"2012Q4"].copy()
    data.loc["2009":, "policy_rate"] += np.linspace(0, shift, 16)
    rate = paths_of(bv.BVAR(data, 2, lower_bound="auto").fit(**RUN), 8)[..., 1]
    last = data["policy_rate"].iloc[-1]
    assert abs(np.median(rate[:, 0]) - last) < 0.05 and np.quantile(rate, 0.05) > last - 0.3
    assert rate.min() < last < rate.max()


def test_a_condition_below_an_estimated_floor_moves_it(at_zero):
    rate = paths_of(at_zero, conditions={"policy_rate": [0.1, -0.5]})[..., 1]
    assert (rate[:, :2] == [0.1, -0.5]).all()
    assert np.quantile(rate[:, 2], 0.25) == pytest.approx(-0.5, abs=0.05)


@pytest.mark.parametrize("measure", ["level", "change"])
def test_yearly_averages_hold_for_the_reported_rate(at_zero, measure):
    levels = pd.Series([0.1, 0.4, 2.0], pd.period_range("2013", periods=3, freq="Y"))
    first = US.loc["2012", "policy_rate"].mean()
    stated = levels if measure == "level" else levels - np.r_[first, levels[:-1]]
    rate = paths_of(
        at_zero, 12, conditions=stated.to_frame("policy_rate"), condition_measure=measure
    )[..., 1]
    np.testing.assert_allclose(
        rate.reshape(-1, 3, 4).mean(axis=2) - levels.to_numpy(), 0, atol=1e-6
    )
    assert np.ptp(rate[:, :4]) == 0 and np.quantile(rate, 0.01) > -0.2


def test_changes_from_a_free_level_keep_to_a_stated_bound():
    options = {"conditions": {"b": [np.nan, -1, -0.5]}, "condition_measure": "change"}
    rate = paths_of(known_var(200), **options)[..., 1]
    np.testing.assert_allclose(np.diff(rate[:, :3]) - [-1, -0.5], 0, atol=1e-9)
    assert rate.min() == 0


def test_a_slower_series_meets_its_conditions_and_its_history_beside_a_rate_at_the_floor():
    data = bv.datasets.us_monthly().loc["2000":"2013-05", ["gdp", "policy_rate"]]
    model = bv.BVAR(data, 3, transform={"gdp": "annual_growth"}, lower_bound="auto")
    stated = pd.DataFrame({"gdp": [2.0], "policy_rate": 0.1}, pd.PeriodIndex(["2013Q3"], freq="Q"))
    measure = {"gdp": "annual_rate", "policy_rate": "level"}
    result = bv.forecast(model.fit(**RUN), 6, conditions=stated, condition_measure=measure)
    quarters = flat(bv.convert(result, freq="Q").predictions["y"])
    np.testing.assert_allclose(quarters[:, 1] - [2, 0.1], 0, atol=1e-6)
    months = flat(bv.convert(result, "level").predictions_history["imputed"])[:, -5:-2]
    np.testing.assert_allclose(stats.gmean(months, axis=1), data.loc["2013-03", "gdp"])


def test_far_from_the_floor_the_bound_changes_only_what_falls_below_it():
    data, options = US.loc[:"2000Q4"], {"conditions": {"policy_rate": [6.0, 5.0]}}
    fits = (
        bv.BVAR(data, 2, lower_bound=each).fit(draws=100, random_seed=1) for each in ("auto", None)
    )
    ours, plain = (paths_of(each, 20, **options) for each in fits)
    above = plain > [-np.inf, 1]
    assert (ours[above] == plain[above]).all() and plain.min() < -1 < ours[..., 1].min()


def test_responses_checks_and_the_plot_name_the_shadow_rate(at_zero):
    responses = bv.irf(at_zero, 4, shocks="policy_rate")
    assert any("shadow rate" in ax.get_ylabel() for ax in bv.plot_irf(responses).axes)
    assert bv.historical_decomposition(at_zero)["drawn"].sum() == 16
    assert bv.posterior_predictive(at_zero).posterior_predictive["y"][..., 1].min() >= 0
    assert "shadow rates" in " ".join(notices_of(lambda: bv.compute_log_likelihood(at_zero)))
    with pytest.raises(bv.ModelError, match="values at a lower_bound"):
        bv.compute_log_likelihood(known_var(4))
    median, published, bound = (
        line.get_ydata() for line in bv.plot_shadow_rate(at_zero).axes[0].lines
    )
    assert (median[:20] == published[:20]).all() and (median[20:] < published[20:]).all()
    assert bound[0] == 0.25
    plt.close("all")
    with pytest.raises(bv.ModelError, match="no shadow rates"):
        bv.plot_shadow_rate(bv.BVAR(US, 1).fit(draws=2))


@pytest.mark.parametrize("series", ["policy_rate", "unemployment"])
def test_a_revision_adds_up_and_a_value_at_the_floor_is_news(at_zero, series):
    new = bv.BVAR(US.loc[:"2013Q2"], 2, lower_bound="auto").fit(**RUN)
    table = bv.decompose_revision(at_zero, new, series, "2013Q2")
    assert table.attrs["new"] == pytest.approx(US.loc["2013Q2", series])
    assert table["impact"].sum() == pytest.approx(table.attrs["new"] - table.attrs["old"])
    news = table.iloc[:-2]
    np.testing.assert_allclose(news["impact"], news["weight"] * (news["actual"] - news["expected"]))
    assert table.loc["revisions", "impact"] == pytest.approx(0, abs=1e-9)
    assert abs(table.loc["parameters", "impact"]) < 0.05 and news["expected"].min() > 0
