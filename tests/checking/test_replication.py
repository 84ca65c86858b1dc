"""Posterior predictive replicates, and the faults that they and the residuals expose."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pymc_bvar as bv
from pymc_bvar.checking.residuals import standardised_residuals
from pymc_bvar.compatibility import to_groups
from pymc_bvar.results.view import Fit

QUIET = {"random_seed": 1, "progressbar": False}
DATA = bv.datasets.us_macro().loc["1995":, ["gdp", "tbill"]]
EXOG = pd.DataFrame({"wave": np.sin(np.arange(len(DATA)))}, DATA.index)
GAPS = DATA.mask(np.arange(DATA.size).reshape(DATA.shape) % 29 == 7)
MODELS = {
    "analytic": lambda: bv.BVAR(DATA, 2, exog=EXOG),
    "rotated": lambda: bv.BVAR(DATA, 2, bv.SpikeAndSlab(), method="rotated"),
    "two_step": lambda: bv.BVAR(DATA, 2, bv.SpikeAndSlab(), method="two_step"),
    "sparse": lambda: bv.BVAR(DATA, 2, sparsify=bv.SAVS()),
    "student": lambda: bv.BVAR(DATA, 2, volatility=bv.StudentT()),
    "outliers": lambda: bv.BVAR(DATA, 2, volatility=bv.StochasticVolatility(outliers=True)),
    "gaps": lambda: bv.BVAR(GAPS, 2),
    "steady": lambda: bv.BVAR(DATA, 2, steady_state=bv.SteadyState(), exog=EXOG),
    "drifting": lambda: bv.BVAR(DATA, 2, steady_state=bv.LocalMean()),
}


def standardised(fit, replicates, lagged, name):
    """The replicates' shocks, by the VAR's own equation."""
    draws = {key: each.values[0] for key, each in to_groups(fit)["posterior"].data_vars.items()}
    shift = np.zeros(replicates.shape)
    if name == "drifting":
        gaps = draws["local_mean"] - draws["steady_state"][:, None]
        shift = np.concatenate([gaps[:, :1], gaps[:, :1], gaps], axis=1)
    errors = replicates[:, 2:] - draws["intercept"][:, None]
    if "exog_coefs" in draws:
        effect = EXOG.to_numpy() @ draws["exog_coefs"].mT
        shift, errors = (effect, errors) if name == "steady" else (shift, errors - effect[:, 2:])
    errors = errors - shift[:, 2:]
    for lag in (1, 2):
        errors -= (lagged - shift)[:, 2 - lag : -lag] @ draws["coefs"][:, lag - 1].mT
    sizes = draws.get("volatility", np.ones((1, 1))) * draws.get("outlier_scale", 1)
    return np.linalg.solve(np.linalg.cholesky(draws["cov"]), errors.mT).mT / np.atleast_3d(sizes)


@pytest.mark.parametrize("name", MODELS)
def test_replicates_have_each_draws_mean_and_variance(name, tmp_path):
    fit = MODELS[name]().fit(draws=300, chains=1, **QUIET)
    observed = to_groups(fit)["observed_data"]["y"]
    data = bv.imputed(fit).values[0] if name == "gaps" else observed.values
    for dynamic in (False, True):
        result = bv.posterior_predictive(fit, dynamic=dynamic, random_seed=2)
        y = result.posterior_predictive["y"]
        xr.testing.assert_equal(y.isel(chain=0, draw=0, drop=True) * 0 + observed, observed)
        assert (y.values[0, :, :2] == data[..., :2, :]).all()
        shocks = standardised(fit, y.values[0], y.values[0] if dynamic else data, name)
        assert np.abs(shocks.mean(axis=0)).max() < 4.5 / np.sqrt(300)
        flat = shocks.reshape(-1, 2)
        assert np.abs(np.cov(flat.T) - np.eye(2)).max() < 4 * np.sqrt(2 / len(flat))
    assert "posterior_predictive" not in to_groups(fit)
    if name == "gaps":  # the replicates are stored alike for every model
        bv.save(result, tmp_path / "fit.nc")
        xr.testing.assert_equal(bv.load(tmp_path / "fit.nc").posterior_predictive["y"], y)
    assert bv.plot_residuals(result).axes and len(bv.diagnose(result)) >= 3
    plt.close("all")


@pytest.mark.parametrize("name", ["analytic", "gaps"])
def test_arviz_plots_them(name):
    result = bv.posterior_predictive(MODELS[name]().fit(draws=30, **QUIET), random_seed=1)
    plot = az.plot_ppc_dist if hasattr(az, "plot_ppc_dist") else az.plot_ppc
    plot(result)
    lines = [line for ax in plt.gcf().axes for line in ax.lines]
    assert sum(np.isfinite(line.get_ydata()).any() for line in lines) > 30
    plt.close("all")


def planted(second_lag=0.0, late_sd=1.0):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((300, 2)) * np.repeat([1, late_sd], 150)[:, None]
    for t in range(2, len(y)):
        y[t] += second_lag * y[t - 2]
    return pd.DataFrame(y, columns=["a", "b"])


def p_value(model, statistic):
    fit = model.fit(draws=300, chains=1, **QUIET)
    y = bv.posterior_predictive(fit, dynamic=True, random_seed=1).posterior_predictive["y"]
    return (statistic(y.values[0, ..., 0]) > statistic(model.data["a"].to_numpy())).mean(), fit


def test_a_missing_lag_shows():
    def second_autocorrelation(y):
        return (y[..., 2:] * y[..., :-2]).mean(axis=-1) / (y**2).mean(axis=-1)

    data = planted(second_lag=0.6)
    (wrong, short), (right, long) = (
        p_value(bv.BVAR(data, lags, bv.Flat()), second_autocorrelation) for lags in (1, 2)
    )
    assert wrong < 0.005 and 0.1 < right < 0.9
    left = [
        standardised_residuals(Fit(fit), [0], 2).autocorrelations[1, 0] for fit in (short, long)
    ]
    assert left[0] > 0.4 and abs(left[1]) < 2 / np.sqrt(300)


def test_an_ignored_volatility_shows():
    def rise(y):
        return y[..., 150:].std(axis=-1) / y[..., :150].std(axis=-1)

    data = planted(late_sd=4)
    (wrong, constant), (right, varying) = (
        p_value(bv.BVAR(data, 1, volatility=each), rise) for each in (None, bv.CommonVolatility())
    )
    assert wrong < 0.005 and 0.02 < right < 0.98
    left = [standardised_residuals(Fit(fit), [0], 12) for fit in (constant, varying)]
    assert left[0].of_squares.mean() > 0.1 > 2 * abs(left[1].of_squares.mean())
    assert left[1].shocks.std() == pytest.approx(1, abs=3 / np.sqrt(600))
