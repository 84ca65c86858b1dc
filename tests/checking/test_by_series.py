"""Replicates laid out for ArviZ, one variable a series."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups

pytestmark = pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")
QUIET = {"random_seed": 1, "progressbar": False}
DATA = bv.datasets.us_macro().loc["1995":, ["gdp", "tbill"]]
IS_OLD = az.__version__.startswith("0")


def by_series(idata, **options):
    return bv.posterior_predictive(idata, by_series=True, random_seed=1, **options)


def loo_pit(checks, name):
    return np.asarray(az.loo_pit(checks, y=name) if IS_OLD else az.loo_pit(checks, name)[name])


def test_loo_pit_is_that_of_a_fit_without_the_period():
    """Under the flat prior, a period's predictive given the other rows is a Student t."""
    data = pd.DataFrame(np.random.default_rng(1).standard_normal((24, 2)), columns=["a", "b"])
    checks = by_series(bv.BVAR(data, 1, bv.Flat()).fit(draws=2000, **QUIET))
    X, dof = np.c_[data[:-1], np.ones(23)], 22 - 3 - 2 + 1
    weights = np.exp(-checks.log_likelihood["a"].values.reshape(-1, 23))
    effective = weights.sum(axis=0) ** 2 / (weights**2).sum(axis=0)
    for name in data:
        exact, y = [], data[name].to_numpy()[1:]
        for t in range(23):
            others = np.delete(X, t, axis=0)
            coefs, squares = np.linalg.lstsq(others, np.delete(y, t))[:2]
            width = squares[0] / dof * (1 + X[t] @ np.linalg.solve(others.T @ others, X[t]))
            exact.append(stats.t(dof, X[t] @ coefs, width**0.5).cdf(y[t]))
        errors = np.sqrt(exact * (1 - np.array(exact)) / effective)
        assert (np.abs(loo_pit(checks, name) - exact) < 4 * errors).all()


def test_the_periods_that_count_keep_their_replicates():
    idata = bv.BVAR(DATA, 2, exclude=["2001Q3"]).fit(draws=20, **QUIET)
    groups, whole = to_groups(by_series(idata)), bv.posterior_predictive(idata, random_seed=1)
    likelihood = bv.compute_log_likelihood(idata).log_likelihood["y"]
    assert likelihood.sizes["time"] == len(DATA) - 2 - 3
    for name in DATA:
        xr.testing.assert_equal(groups["log_likelihood"][name], likelihood)
        for group in ("observed_data", "posterior_predictive"):
            own = whole[group]["y"].sel(series=name, time=likelihood["time"], drop=True)
            xr.testing.assert_equal(groups[group][name], own)
    assert "log_likelihood" not in to_groups(by_series(idata, dynamic=True))


def test_a_student_t_replicate_has_not_seen_its_own_outlier():
    data = DATA.copy()
    data.loc["2003Q1", "gdp"] += 60
    idata = bv.BVAR(data, 1, volatility=bv.StudentT(5)).fit(draws=200, tune=100, **QUIET)
    replicates = by_series(idata).posterior_predictive["gdp"]
    spread = replicates.quantile([0.25, 0.75], ["chain", "draw"]).diff("quantile")[0]
    assert spread.sel(time="2003-01-01") < 1.5 * spread.median()
    assert idata.posterior["volatility"].sel(time="2003-01-01").median() > 5


def test_arviz_gives_each_series_a_panel_whatever_its_name_and_gaps():
    data = DATA.set_axis(["M2/GDP", "time"], axis=1)
    data.iloc[20, 0] = np.nan
    checks = by_series(bv.BVAR(data, 1).fit(draws=30, tune=30, **QUIET))
    sizes = {name: each.size for name, each in to_groups(checks)["observed_data"].items()}
    assert sizes == {"M2\N{DIVISION SLASH}GDP": len(data) - 2, "time_": len(data) - 1}
    (az.plot_ppc if IS_OLD else az.plot_ppc_dist)(checks)
    drawn = [ax for ax in plt.gcf().axes if ax.lines]
    assert len(drawn) == 2
    assert all(np.isfinite(line.get_ydata()).all() for ax in drawn for line in ax.lines)
    plt.close("all")


def test_a_prior_check_has_its_own_group():
    prior = bv.BVAR(DATA, 1).sample_prior(10, random_seed=1, fixed=["intercept", "cov"])
    assert list(to_groups(by_series(prior))["prior_predictive"]) == list(DATA)
