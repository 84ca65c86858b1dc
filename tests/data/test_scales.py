"""The priors' scales and own-lag means, where the likelihood discounts some rows."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import acf

import pymc_bvar as bv
from pymc_bvar.data.scales import own_past
from pymc_bvar.priors.conjugate.subspace import _scaled_components
from pymc_bvar.priors.independent.autoregressive import autoregressions
from pymc_bvar.results.view import Fit

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")


def residual_sd(series, lags):
    residuals = AutoReg(np.asarray(series), lags).fit().resid
    return np.sqrt(residuals @ residuals / (len(residuals) - lags - 1))


def robust(series, lags):
    scales, autocorrelation = own_past(series[:, None], np.empty((len(series), 0)), lags, True)
    return scales.item(), autocorrelation.item()


def constants(model):
    return model.fit(draws=4, chains=1, progressbar=False).constant_data


def trend(rows):
    return np.random.default_rng(3).normal(0.3, 0.2, rows).cumsum()


@pytest.mark.parametrize("volatility", [bv.Pandemic(), bv.StudentT(), bv.CommonVolatility()])
def test_a_crash_in_levels_does_not_set_the_scale_under_a_volatility(volatility):
    level = pd.Series(trend(240), pd.period_range(end="2020-05", periods=240, freq="M"), name="x")
    level.iloc[-3:] -= [3, 15, 11]
    design = bv.BVAR(level, 3, volatility=volatility).spec.design
    assert design.scales * design.sd == pytest.approx(residual_sd(level[:-3], 3))


def test_without_a_volatility_or_dummies_every_row_counts():
    level = trend(120) - 15 * (np.arange(120) == 110)
    design = bv.BVAR(level[:, None], 3, exog=np.sin(np.arange(120.0))).spec.design
    assert design.scales * design.sd == pytest.approx(residual_sd(level, 3))
    assert design.autocorrelation == pytest.approx(acf(level, nlags=1)[1])


def test_a_crash_that_fills_a_seventh_of_a_short_sample_is_still_screened():
    growth = np.random.default_rng(0).normal(size=42)
    growth[-6:] = [-40, 90, -120, 60, -50, 45]
    assert robust(growth, 1)[0] == pytest.approx(residual_sd(growth[:-6], 1))


def test_a_long_recovery_does_not_hide_the_crash():
    growth = np.random.default_rng(0).normal(size=100)
    growth[80:96] = [-200, *np.tile([9, 10, -9], 5)]
    assert robust(growth, 1)[0] < residual_sd(growth, 1) / 4


def test_the_autoregression_is_shortened_before_outliers_are_let_back_in():
    level = trend(30)
    level[18:] -= 25
    assert robust(level, 12)[0] < 0.5 < residual_sd(level, 12)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_the_steps_of_a_policy_rate_are_no_outliers(noise):
    rng = np.random.default_rng(1)
    steps = 0.25 * (np.arange(300) % 7 == 0) * (-1) ** (np.arange(300) // 49)
    rate = steps.cumsum() + noise * rng.normal(size=300)
    assert robust(rate, 2)[0] == pytest.approx(residual_sd(rate, 2))


def test_a_series_that_is_exact_but_for_its_outliers_keeps_them():
    series = np.sin(np.arange(80.0))
    series[40] = 30
    assert robust(series, 2)[0] == pytest.approx(residual_sd(series, 2))


@pytest.mark.parametrize("coding", ["impulses", "steps"])
def test_rows_that_dummies_absorb_do_not_reach_the_prior(example3, coding):
    shocked = example3.copy()
    shocked.iloc[-3:] += np.array([[-40, 2, 30], [35, 1, -20], [3, -1, 9]])
    dummies = np.eye(len(shocked))[:, -3:]
    model = bv.BVAR(shocked, 2, exog=dummies if coding == "impulses" else dummies.cumsum(axis=0))
    design, before = model.spec.design, example3.iloc[:-3]
    expected = [residual_sd(before[name], 2) for name in before]
    assert design.scales * design.sd == pytest.approx(expected)
    assert constants(model)["own_lag_mean"].values.tolist() == [0, 0, 1]


def test_an_absorbed_outlier_does_not_return_as_a_lag():
    level, dummy = trend(150), np.arange(150) == 100
    design = bv.BVAR((level - 30 * dummy)[:, None], 4, exog=dummy.astype(float)).spec.design
    assert design.scales * design.sd == pytest.approx(residual_sd(level, 4), rel=0.05)


@pytest.mark.parametrize("rows", [8, 15, 25, 40])
@pytest.mark.parametrize("prior", [bv.Minnesota(), bv.AsymmetricMinnesota()])
def test_a_short_trend_is_persistent_and_short_noise_is_not(rows, prior):
    noise = np.random.default_rng(0).normal(size=rows)
    line = np.arange(rows) + 0.3 * noise
    data = pd.DataFrame({"up": line, "down": np.exp(-line / 20), "noise": noise})
    assert constants(bv.BVAR(data, 1, prior))["own_lag_mean"].values.tolist() == [1, 1, 0]


def _calm():
    values = np.random.default_rng(5).normal(2, 1, (160, 3))
    return pd.DataFrame(values, pd.period_range("1985Q1", periods=160, freq="Q"), list("abc"))


def _priors(data, **options):
    """Every number that a prior takes from the data."""
    spec = bv.BVAR(data, 2, steady_state=bv.LocalMean(), volatility=bv.StudentT(), **options).spec
    design = spec.design
    parts = [design.mean, design.sd, design.spread, design.scales, design.autocorrelation]
    parts += [design.first_values, autoregressions(design), _scaled_components(design) ** 2]
    parts += [*bv.SteadyState()._moments(spec), spec.steady_state._step_sd(spec)]
    return np.concatenate([each.ravel() for each in parts])


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("rows", [["2020Q2", "2020Q3"], ["1999Q3"], ["1985Q1"]])
def test_the_size_of_a_crash_or_of_a_lone_outlier_sets_no_prior(rows, standardize):
    one, other = _calm(), _calm()
    for data, size in ((one, 40), (other, -900)):
        data.loc[rows, "a"] += size
    priors = [_priors(each, standardize=standardize) for each in (one, other)]
    np.testing.assert_allclose(*priors, atol=1e-9)


def test_the_default_steady_state_is_of_the_other_rows():
    data = _calm()
    data.loc["2020Q2"] -= 30
    model = bv.BVAR(data, 2, steady_state=bv.SteadyState(), volatility=bv.StudentT())
    rest = data.drop(pd.Period("2020Q2"))
    np.testing.assert_allclose(model.steady_state._moments(model.spec), [rest.mean(), rest.std()])


def test_a_series_that_moves_only_in_a_crash_keeps_that_move():
    data = _calm().assign(c=0.0)
    data.loc["2020Q2"] -= 30
    design = bv.BVAR(data, 2, volatility=bv.StochasticVolatility()).spec.design
    assert design.sd[2] == pytest.approx(data["c"].std())


def test_a_fit_keeps_the_prior_of_its_first_rows():
    data = _calm()
    data.loc["2020Q2"] -= 30
    data.iloc[1, 0] = np.nan
    model = bv.BVAR(data, 2, volatility=bv.StudentT())
    kept = Fit(model.fit(draws=2, tune=2, chains=1, progressbar=False)).first_rows_prior
    rest = data.drop(pd.Period("2020Q2"))
    np.testing.assert_allclose(kept.centre, rest.mean())
    assert kept.first_sd.max() < 1.2
