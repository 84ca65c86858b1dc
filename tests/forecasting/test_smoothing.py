"""The banded precision, its draws and the forecasts built on them, against dense conditioning."""

import numpy as np
import pandas as pd
import pytest
from support import incomplete
from support.agreement import z_limit
from support.incomplete import RULES, conditioned, dense, mixed, monthly, slower
from support.simulation import with_posterior

import pymc_bvar as bv
from pymc_bvar.forecasting.future import Future
from pymc_bvar.forecasting.smoothing import Smoother, WeightedSum
from pymc_bvar.kernels.gibbs.chain import Chain
from pymc_bvar.kernels.gibbs.conjugate_chain import RegressionState
from pymc_bvar.kernels.gibbs.imputation import ImputationStep
from pymc_bvar.results.view import Fit

QUICK = {"draws": 2, "tune": 3, "chains": 1, "random_seed": 1, "progressbar": False}


@pytest.mark.parametrize("seed", range(16))
def test_any_pattern_has_the_moments_of_dense_conditioning(seed):
    rng = np.random.default_rng(seed)
    choices = ["level", "diff", "log", "growth", "annual_growth", 3, 6]
    rules = {name: choices[rng.integers(len(choices))] for name in RULES}
    raw, kind = monthly(54, seed), ["mean", "last", "sum"][seed % 3]
    raw.iloc[rng.integers(5, 45, 3), 1] = raw.iloc[: rng.integers(8), 2] = np.nan
    raw.iloc[-2, 2] = np.nan
    quarters = slower(raw["gdp"], how=kind)
    quarters.iloc[rng.integers(3, 14)] = np.nan
    volatility = bv.StochasticVolatility() if seed % 2 else None
    options = {"transform": rules, "missing": "all", "aggregate": {"gdp": kind}}
    lags = 1 + seed % 4
    model = bv.BVAR([quarters, raw[["jobs", "rate"]]], lags, volatility=volatility, **options)
    idata = model.fit(**QUICK)
    fit, steps = Fit(idata), 5
    future = Future(fit, pd.period_range(fit.index[-1] + 1, periods=steps), None, rng)
    whole = np.vstack([fit.multipliers()[0], future[:1].scales[0]]) if volatility else None
    raw["gdp"] = quarters.set_axis(quarters.index.asfreq("M", "end")) / (3 if kind == "sum" else 1)
    widths = {"gdp": 1 if kind == "last" else 3}
    mean, cov = dense(idata, raw, rules, steps, widths, multipliers=whole)

    vintage = fit.vintage.extended(future.periods)
    cells = [WeightedSum(j, t, np.ones(1)) for t in range(len(vintage.index)) for j in range(3)]
    found, root = next(Smoother(fit, vintage, cells, future).moments())
    sd = np.tile(fit.constants["scales"].values, len(vintage.index))
    np.testing.assert_allclose(found / sd, mean / sd, atol=1e-5)
    np.testing.assert_allclose((root.T @ root - cov) / np.outer(sd, sd), 0, atol=1e-5)


def with_known_parameters(raw, draws):
    """A fit at the true parameters, whose unknown cells come from the sampler's own step."""
    model = bv.BVAR(raw, 2, transform=RULES, standardize=False, latent="free")
    idata, design = model.fit(**QUICK | {"draws": draws}), model.spec.design
    state = RegressionState(design.X.copy(), design.Y.copy(), 2)
    centred = incomplete.INTERCEPT - design.mean + incomplete.COEFS.sum(axis=0) @ design.mean
    state.B = np.vstack([*incomplete.COEFS.mT, centred])
    state.cov_factor = np.linalg.cholesky(incomplete.COV)
    chain = Chain(state, [ImputationStep(model.spec.missing, state)], np.random.default_rng(2))
    cells = []
    for _ in range(draws):
        chain.sweep()
        cells.append(chain.outputs[0].live + design.mean[design.unknowns.cells % design.n_series])
    known = {"coefs": incomplete.COEFS, "intercept": incomplete.INTERCEPT, "cov": incomplete.COV}
    return with_posterior(idata, imputed=np.array(cells), **known)


def assert_normal(draws, mean, cov):
    variances, directions = np.linalg.eigh(cov)
    free = variances > 1e-9
    np.testing.assert_allclose((draws - mean) @ directions[:, ~free], 0, atol=1e-6)
    z = (draws - mean) @ directions[:, free] / np.sqrt(variances[free])
    n, k = z.shape
    assert np.abs(z.mean(axis=0)).max() * np.sqrt(n) < z_limit(k)
    errors = (z.T @ z / n - np.eye(k)) * np.sqrt(n / (1 + np.eye(k)))
    assert np.abs(errors).max() < z_limit(k * (k + 1) // 2)


@pytest.fixture(scope="module")
def ragged():
    """The last complete row is in mid-quarter, and that quarter's GDP is published."""
    raw = mixed(36)
    raw.iloc[-2:, 1] = np.nan
    return raw, with_known_parameters(raw, 4000)


def test_the_draws_have_the_moments_of_dense_conditioning(ragged):
    raw, idata = ragged
    draws = bv.imputed(idata).values.reshape(4000, -1)
    assert_normal(draws, *dense(idata, raw[:-2], RULES, 0, {"gdp": 3}))


@pytest.mark.parametrize("sd", [None, 0.4])
def test_a_forecast_conditions_the_drawn_past_and_the_future_jointly(ragged, sd):
    raw, idata = ragged
    result = bv.forecast(idata, 4, conditions={"jobs": [2.5]}, condition_sd=sd, random_seed=3)
    past = bv.imputed(idata).values[0]
    past[:, np.isnan(idata.observed_data["y"].values)] = result["predictions_history"]["imputed"][0]
    draws = np.hstack([past, result.predictions["y"].values[0]]).reshape(4000, -1)
    mean, cov = dense(idata, raw, RULES, 4, {"gdp": 3})
    row = np.eye(len(mean))[[past[0].size + 1]]
    assert_normal(draws, *conditioned(mean, cov, row, 2.5, (sd or 0) ** 2))


def test_a_backtest_scores_the_conditional_density(monkeypatch):
    raw = mixed(48)
    model, fits = bv.BVAR(raw, 2, transform=RULES), []
    fit_with = bv.BVAR._fit_with
    monkeypatch.setattr(bv.BVAR, "_fit_with", lambda *a: fits.append(fit_with(*a)) or fits[-1])
    delays = {"gdp": 2, "jobs": 1}
    result = bv.backtest({"m": model}, "2003-08", 2, delays=delays, draws=1, tune=5, cores=1)
    found = result.isel(model=0, origin=0)
    known = raw[:"2003-07"].copy()
    known.loc["2003-06":, "gdp"] = known.loc["2003-07":, "jobs"] = np.nan
    mean, cov = dense(fits[0], known, RULES, 3, {"gdp": 3})
    rows = len(mean) // 3
    for horizon, name, last in [(-1, "gdp", 3), (2, "gdp", 0), (0, "jobs", 2), (1, "rate", 1)]:
        own = np.array([1, 2, 3, 2, 1]) / 3 if name == "gdp" else np.ones(1)
        weights = np.kron(
            np.pad(own, (rows - last - len(own), last)), np.array(list(RULES)) == name
        )
        cell, variance = found.sel(horizon=horizon, series=name), weights @ cov @ weights
        assert cell["actual"] == model.data.loc[pd.Period("2003-07") + horizon, name]
        np.testing.assert_allclose(cell["forecast_mean"], weights @ mean, rtol=1e-6)
        density = -(
            (cell["actual"] - weights @ mean) ** 2 / variance + np.log(2 * np.pi * variance)
        )
        np.testing.assert_allclose(cell["log_score"], density / 2, rtol=1e-6)
