"""An unrestricted factor of the covariance, against simulated truths, NUTS and SciPy."""

import json

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from support.agreement import z_limit
from support.command_line import run
from support.notices import notices_of
from support.nuts_references import assert_agrees_with_nuts
from support.simulation import with_posterior

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups
from pymc_bvar.structural.heteroskedastic import _judged

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")

IMPACT = np.array([[1, 0.5, -0.3], [-0.4, 1, 0.3], [0.5, -0.2, 1]])
UNITS = np.array([1, 10, 0.1])
REGIMES, STOCHASTIC = bv.VarianceRegimes(["1950Q1"]), bv.StochasticVolatility(order_invariant=True)
KINDS = {"regimes": REGIMES, "stochastic": STOCHASTIC}
each_kind = pytest.mark.parametrize("volatility", KINDS.values(), ids=KINDS)


def simulated(later, rows=400, impact=IMPACT, seed=0):
    """From 1950Q1, halfway, the shocks have the sds `later` in place of 1."""
    index, m = pd.period_range(pd.Period("1950Q1") - rows // 2, periods=rows), len(later)
    sds = np.where(index.year.to_numpy()[:, None] >= 1950, later, 1)
    y = (sds * np.random.default_rng(seed).standard_normal((rows, m))) @ impact[:m, :m].T
    for t in range(1, rows):
        y[t] += 0.5 * y[t - 1]
    return pd.DataFrame(y * np.resize(UNITS, m) + 3, index, list("abcdefg"[:m]))


def fitted(data, volatility=REGIMES, draws=200, seed=1, **options):
    model = bv.BVAR(data, 1, volatility=volatility, **options)
    return model.fit(draws=draws, tune=100, chains=1, random_seed=seed, progressbar=False)


DATA = simulated([0.3, 1, 3])


@pytest.fixture(scope="module", params=KINDS)
def idata(request):
    return fitted(DATA, KINDS[request.param])


def test_the_shocks_and_their_sizes_are_recovered(idata):
    identified = bv.identify(idata, bv.Heteroskedastic())
    assert min(json.loads(identified.posterior["impact"].attrs["separation"]).values()) > 3
    for period, sds in {"1925Q1": 1, "1975Q1": [0.3, 1, 3]}.items():
        found = bv.irf(identified, 1, at=period).values[0, :, 0]
        z = (found.mean(axis=0) - UNITS[:, None] * IMPACT * sds) / found.std(axis=0)
        assert np.abs(z).max() < z_limit(18)


def test_the_likelihood_and_the_cholesky_shocks_use_each_periods_covariance(idata):
    draw, y = idata.posterior.isel(chain=0, draw=7), DATA.to_numpy()
    found = bv.compute_log_likelihood(idata).log_likelihood["y"].values[0, 7]
    for row in (0, 398):
        factor = draw["cov_factor"].values * draw["volatility"].values[row]
        mean, cov = draw["intercept"].values + draw["coefs"].values[0] @ y[row], factor @ factor.T
        assert found[row] == pytest.approx(stats.multivariate_normal(mean, cov).logpdf(y[row + 1]))
        impact = bv.irf(idata, 1, at=DATA.index[row + 1]).values[0, 7, 0]
        np.testing.assert_allclose(impact, np.linalg.cholesky(cov), atol=1e-9)


def test_the_decomposition_has_the_true_shocks(idata):
    parts = bv.historical_decomposition(bv.identify(idata, bv.Heteroskedastic("c")))
    own = parts.sel(shock="c", response="a").mean(("chain", "draw"))
    truth = simulated([0.3, 1, 3], impact=IMPACT * [0, 0, 1])["a"].to_numpy()[1:] - 3
    assert np.std(own - truth) < 0.25 * np.std(truth)


def test_forecasts_stay_in_the_last_regime_and_condition_on_its_covariance():
    many = fitted(DATA, draws=1).isel(draw=np.zeros(4000, dtype=int))
    known = {"cov_factor": IMPACT, "cov": IMPACT @ IMPACT.T, "volatility": [0.3, 1, 3]}
    many = with_posterior(many, coefs=0.0, intercept=0.0, **known)
    factor = IMPACT * [0.3, 1, 3]
    free = bv.forecast(many, 4, random_seed=1).predictions["y"].values[0, :, 3]
    assert stats.kstest(np.linalg.solve(factor, free.T).T, "norm").pvalue.min() > 1e-3
    given = bv.forecast(many, 1, conditions={"c": [2.0]}, random_seed=1).predictions["y"].values
    (aa, _, ac), _, (_, _, cc) = factor @ factor.T
    law = stats.norm(2 * ac / cc, np.sqrt(aa - ac**2 / cc))
    assert stats.kstest(given[0, :, 0, 0], law.cdf).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*KINDS, "triangular"])
def test_reversing_the_columns_moves_only_a_triangular_forecast(kind):
    data, volatility = DATA.iloc[140:260], KINDS.get(kind, bv.StochasticVolatility())

    def moments(table, seed):
        paths = bv.forecast(fitted(table, volatility, 600, seed), 1, random_seed=seed).predictions
        first = paths["y"].sel(series=list(data)).values[0, :, 0]
        quartiles = np.quantile(first, [0.25, 0.5, 0.75], axis=0)
        return np.r_[quartiles.ravel(), stats.spearmanr(first)[0][np.triu_indices(3, 1)]]

    one = [moments(data, seed) for seed in range(10)]
    other = [moments(data.iloc[:, ::-1], seed) for seed in range(10, 20)]
    assert (stats.ttest_ind(one, other).pvalue.min() < 0.001 / 12) == (kind == "triangular")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "volatility"),
    [
        ("regimes", REGIMES),
        ("stochastic", bv.StochasticVolatility(0.9, 0.3, outliers=True, order_invariant=True)),
    ],
)
def test_gibbs_agrees_with_nuts(name, volatility):
    data = simulated([0.25, 3], 50)
    data.iloc[8, 0] = np.nan
    # NUTS stays with one order of the shocks, so here the prior leaves the others no weight.
    model = bv.BVAR(data, 1, covariance=bv.Unrestricted(0.05), volatility=volatility)
    fit = model.fit(draws=3000, tune=200, chains=2, random_seed=1, progressbar=False)
    assert_agrees_with_nuts(f"unrestricted_{name}", model, fit, draws=2000, tune=500, random_seed=2)


@each_kind
def test_the_full_pymc_form_has_the_likelihood_of_the_draws(volatility):
    data = DATA.iloc[190:210]
    fit, form = fitted(data, volatility, 1), bv.BVAR(data, 1, volatility=volatility).to_pymc()
    draw = to_groups(fit)["posterior"].isel(chain=0, draw=0)
    point = {form[name]: draw[name].values for name in draw.data_vars}
    found = pm.logp(form["y"], data.to_numpy()[1:], warn_rvs=False).eval(
        point, on_unused_input="ignore", mode="FAST_COMPILE"
    )
    np.testing.assert_allclose(found, bv.compute_log_likelihood(fit).log_likelihood["y"][0, 0])


@each_kind
@pytest.mark.parametrize("later", [[1] * 7, [3, 3, 3]], ids=["white", "proportional"])
def test_variances_that_keep_their_proportion_are_refused(volatility, later):
    """With seven unrelated series, the prior alone fixes the factor closely."""
    fit = fitted(simulated(later, 200, np.eye(7)), volatility, 50)
    with pytest.raises(bv.ModelError, match=r"too nearly in proportion.*Use other breaks"):
        bv.identify(fit, bv.Heteroskedastic())


def test_one_shock_is_identified_although_two_others_are_not():
    fit = fitted(simulated([1, 1, 3]))
    with pytest.raises(bv.ModelError, match=r"'a' from 'b'.*Name only some of c as"):
        bv.identify(fit, bv.Heteroskedastic())
    found = bv.identify(fit, bv.Heteroskedastic("c")).posterior["impact"].values[0, :, :, 0]
    assert (abs(found.mean(axis=0) - UNITS * IMPACT[:, 2]) < z_limit(3) * found.std(axis=0)).all()


def test_a_weak_separation_is_reported_at_its_size():
    """The log of a ratio of two variances' ratios has the variance 8 / n, with n rows a regime."""
    data = simulated([1, 1], impact=np.eye(2))
    errors = (data - 0.5 * data.shift()).dropna().to_numpy(copy=True)
    for own in (errors[:199], errors[199:]):
        own -= own.mean(axis=0)
        own[:] = own @ np.linalg.inv(np.linalg.cholesky(np.cov(own.T))).T
    errors[199:, 1] *= np.exp(3 * np.sqrt(8 / 200) / 2)
    data.iloc[1:] = errors
    fit, scheme = fitted(data, prior=bv.IndependentMinnesota(1e-4)), bv.Heteroskedastic()
    assert "only weakly" in notices_of(bv.identify, fit, scheme)[0]
    found = json.loads(bv.identify(fit, scheme).posterior["impact"].attrs["separation"])
    assert found["a"] == pytest.approx(stats.norm.isf(stats.chi2.sf(9, 2) / 2), abs=0.15)


def test_a_break_after_the_sample_is_idle_and_identifies_nothing():
    data = DATA.iloc[:100]
    assert "do not change at 1950Q1" in notices_of(bv.BVAR, data, 1, volatility=REGIMES)[0]
    fit = fitted(data, draws=5)
    assert (fit.posterior["volatility"] == 1).all()
    with pytest.raises(bv.ModelError, match=r"separation 0\.0"):
        bv.identify(fit, bv.Heteroskedastic())


def test_with_outliers_an_automatic_bound_gives_only_the_forecasts_a_floor():
    data = bv.datasets.us_macro()[["gdp", "tbill"]].loc["1990Q1":]
    volatility = bv.StochasticVolatility(outliers=True, order_invariant=True)
    fit = fitted(data, volatility, 50, lower_bound="auto")
    assert "imputed" not in fit.posterior
    floored, free = (
        bv.forecast(each, 8, random_seed=1).predictions["y"].sel(series="tbill").min()
        for each in (fit, fitted(data, volatility, 50))
    )
    assert free < -1 < floored  # an estimated floor may lie a little below 0
    with pytest.raises(bv.ModelError, match="both outliers and the shadow rates"):
        bv.BVAR(data, 1, volatility=volatility, lower_bound={"tbill": 0.25})


@each_kind
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"covariance": bv.Triangular()}, "needs the covariance Unrestricted"),
        ({"prior": bv.Minnesota()}, "independent"),
        ({"exogenous_block": ["a"]}, "cannot keep an"),
        ({"time_varying": bv.TimeVarying()}, "TimeVarying takes the series in order"),
        ({"sparsify": bv.SAVS()}, "cannot be changed alone"),
    ],
    ids=lambda each: next(iter(each)) if isinstance(each, dict) else "",
)
def test_what_ties_a_shock_to_a_series_is_refused(volatility, options, words):
    with pytest.raises(bv.ModelError, match=words):
        bv.BVAR(DATA, 1, volatility=volatility, **options)


def test_a_files_covariance_follows_a_new_volatility():
    data, invariant = bv.datasets.us_macro(), bv.StochasticVolatility(order_invariant=True)
    assert bv.from_spec("outlook", data, volatility=invariant).covariance == bv.Unrestricted()
    ordered = bv.from_spec("order_invariant", data, volatility=bv.StochasticVolatility())
    assert ordered.covariance == bv.Triangular()
    kept = bv.from_spec("outlook", data, volatility=bv.StochasticVolatility())
    assert kept.covariance == bv.from_spec("outlook", data).covariance != bv.Triangular()


def test_a_refused_separation_is_not_rounded_up_to_the_limit():
    with pytest.raises(bv.ModelError, match=r"separation 1\.9\)"):
        _judged(np.array([[np.inf, 1.97], [1.97, np.inf]]), ["a", "b"], ["a"])


def test_bad_settings_are_refused():
    with pytest.raises(bv.ModelError, match="at least one"):
        bv.VarianceRegimes([])
    with pytest.raises(bv.ModelError, match="the earliest first"):
        bv.BVAR(DATA, 1, volatility=bv.VarianceRegimes(["1960Q1", "1950Q1"]))
    with pytest.raises(bv.ModelError, match="needs the volatility"):
        bv.BVAR(DATA, 1, prior=bv.IndependentMinnesota(), covariance=bv.Unrestricted())
    with pytest.raises(bv.ModelError, match="Heteroskedastic needs a fit"):
        bv.identify(fitted(DATA, bv.StochasticVolatility(), 2), bv.Heteroskedastic())


def test_a_saved_fit_has_format_3_and_the_same_shocks(idata, tmp_path):
    bv.save(identified := bv.identify(idata, bv.Heteroskedastic()), tmp_path / "fit.nc")
    loaded = bv.load(tmp_path / "fit.nc")
    assert loaded.posterior.attrs["format_version"] == 3
    np.testing.assert_allclose(*(bv.irf(x, 2, at="1975Q1") for x in (identified, loaded)), 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("option", ["regimes=1950Q1", "order-invariant+outliers"])
def test_the_command_identifies_and_draws_joint_bands(option, capsys, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index_label="date")
    model = ("--lags", 1, "--volatility", option, "--draws", 50, "--tune", 100, "--chains", 1)
    scheme = ("--scheme", "heteroskedastic", "--joint", "--seed", 1, "--out", tmp_path / "out")
    code, output, error = run(capsys, "irf", tmp_path / "data.csv", *model, *scheme)
    assert code == 0, error
    assert "tell the shocks apart by" in " ".join((output + error).split())
    assert (tmp_path / "out" / "irf.png").exists()
