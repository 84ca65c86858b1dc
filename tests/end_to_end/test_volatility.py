"""Whatever reads a fit takes its volatility into account."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from support.cases import slow_but
from support.command_line import run
from support.simulation import COV, with_posterior
from support.small_var import small_var

import pymc_bvar as bv
from pymc_bvar.compatibility import to_groups
from pymc_bvar.evaluation.forecaster import Request, SharedSettings, fit_normals
from pymc_bvar.evaluation.mixtures import mixture_scores
from pymc_bvar.results.view import Fit

DATA = small_var(60, 2)  # to 2004Q4
DATA.iloc[57:] += np.array([[12, -3], [-20, 5], [15, 4]])
VOLATILITIES = {
    "pandemic=2004Q2": bv.Pandemic("2004Q2"),
    "student-t": bv.StudentT(),
    "common": bv.CommonVolatility(),
    "stochastic": bv.StochasticVolatility(),
}
N = 4000


@pytest.fixture(scope="module", params=VOLATILITIES)
def idata(request):
    model = bv.BVAR(DATA, 1, volatility=VOLATILITIES[request.param])
    return model.fit(draws=20, tune=20, chains=2, random_seed=1)


@pytest.fixture(scope="module")
def known(idata):
    """N draws of white noise with a known Σ; the next multipliers (2,), or the shocks' law."""
    many = idata.isel(chain=[0], draw=np.zeros(N, dtype=int))
    values = {"coefs": 0.0, "intercept": 0.0, "cov": COV}
    names = set(many.posterior.data_vars)
    if "volatility_dof" in names:
        return with_posterior(many, volatility_dof=3.0, **values), stats.t(3)
    if "volatility_scales" in names:
        values |= {"volatility_scales": [2.0, 9.0, 7.0], "volatility_decay": 0.5}
        return with_posterior(many, **values), np.array([4.0, 4.0])
    last = np.array([9.0, 4.0]) if "series" in many.posterior["volatility"].dims else np.array(9.0)
    values |= {"volatility": last, "volatility_persistence": 0.5, "volatility_variance": 1e-12}
    level = 0.25 if "volatility_level" in names else 1
    values |= {"volatility_level": level} if level < 1 else {}
    return with_posterior(many, **values), np.sqrt(last * level) * np.ones(2)


def test_forecasts_carry_the_volatility_forward(known):
    fit, law = known
    first = bv.forecast(fit, 2, random_seed=1).predictions["y"].values[0, :, 0]
    shocks = np.linalg.solve(np.linalg.cholesky(COV), first.T).T
    if isinstance(law, np.ndarray):
        shocks, law = shocks / law, stats.norm
    assert stats.kstest(shocks, law.cdf).pvalue.min() > 1e-3


def test_conditional_forecasts_use_the_future_covariance(known):
    fit, law = known
    paths = bv.forecast(fit, 1, conditions={"a": [1.0]}, random_seed=1).predictions["y"]
    lower = np.linalg.cholesky(COV)
    free = (paths.values[0, :, 0, 1] - lower[1, 0]) / lower[1, 1]
    # The multipliers come from their own law: like the parameters, they ignore the conditions.
    law = stats.norm(0, law[1]) if isinstance(law, np.ndarray) else law
    assert stats.kstest(free, law.cdf).pvalue > 1e-3


def period_factor(idata, row):
    """The Cholesky factor of one period's covariance in the first draw."""
    draw = idata.posterior.isel(chain=0, draw=0)
    return np.linalg.cholesky(draw["cov"].values) * draw["volatility"].values[row]


def test_the_log_likelihood_uses_each_periods_covariance(idata):
    found = bv.compute_log_likelihood(idata).log_likelihood["y"].values[0, 0]
    draw, y = idata.posterior.isel(chain=0, draw=0), DATA.to_numpy()
    for row in (0, 30, 57, 58):
        mean = draw["intercept"].values + draw["coefs"].values[0] @ y[row]
        factor = period_factor(idata, row)
        law = stats.multivariate_normal(mean, factor @ factor.T)
        if "volatility_dof" in draw.data_vars:
            law = stats.multivariate_t(mean, draw["cov"].values, float(draw["volatility_dof"]))
        assert found[row] == pytest.approx(law.logpdf(y[row + 1]))


def test_responses_have_the_size_of_the_period_asked_for(idata):
    impact = bv.irf(idata, 1, at="2004Q3").isel(chain=0, draw=0, horizon=0)
    np.testing.assert_allclose(impact.transpose("response", "shock"), period_factor(idata, 57))


def test_a_saved_fit_forecasts_the_same(idata, tmp_path):
    bv.save(idata, tmp_path / "fit.nc")
    fits = idata, bv.load(tmp_path / "fit.nc")
    paths = [bv.forecast(each, 4, random_seed=1).predictions["y"] for each in fits]
    np.testing.assert_array_equal(*paths)


def test_the_plot_shows_the_median_path(idata):
    figure = bv.plot_volatility(idata, start="2000")
    median = np.atleast_2d(idata.posterior["volatility"].median(("chain", "draw")).values.T)
    for ax, expected in zip(figure.axes, median, strict=True):
        np.testing.assert_allclose(ax.lines[-1].get_ydata(), expected[-20:])
    plt.close(figure)
    if len(median) == 1:
        with pytest.raises(bv.ModelError, match="Leave series out"):
            bv.plot_volatility(idata, series="a")


def test_a_constant_volatility_has_no_plot():
    with pytest.raises(bv.ModelError, match="constant"):
        bv.plot_volatility(bv.BVAR(DATA, 1).fit(draws=5))


@pytest.mark.parametrize("option", slow_but(VOLATILITIES, "pandemic=2004Q2"))
def test_the_command_line_fits_each_volatility(option, capsys, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index_label="date")
    sampling = ("--draws", 10, "--tune", 10, "--chains", 1, "--lags", 1)
    arguments = ("fit", tmp_path / "data.csv", "--volatility", option, *sampling)
    code, _, error = run(capsys, *arguments, "--out", tmp_path)
    assert code == 0, error
    posterior = bv.load(tmp_path / "fit.nc").posterior
    assert type(VOLATILITIES[option]).__name__ in posterior.attrs["model"]
    assert posterior["volatility"].sizes["time"] == 59


def test_log_scores_use_the_future_volatility():
    fixed = {"prior": bv.Minnesota(0.3, own_lag_mean=0), "covariance": bv.InverseWishart(1)}
    model = bv.BVAR(DATA, 1, volatility=bv.Pandemic("2004Q2", 8.0, 0.5), **fixed)
    scores = bv.backtest({"m": model}, "2004Q4", 1, draws=2000, random_seed=1, cores=1)
    earlier = model.between(end="2004Q3")
    draws = to_groups(earlier.fit(draws=500, random_seed=2))["posterior"].stack(n=("chain", "draw"))
    mean = (
        draws["intercept"].values.T + draws["coefs"].values[0].transpose(2, 0, 1) @ DATA.values[-2]
    )
    errors, cov = DATA.values[-1] - mean, 64 * draws["cov"].values.transpose(2, 0, 1)
    squares = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(cov), errors)
    densities = np.exp(-squares / 2) / (2 * np.pi * np.sqrt(np.linalg.det(cov)))
    error = np.sqrt(2) * stats.sem(densities) / densities.mean()
    assert abs(scores["joint_log_score"].item() - np.log(densities.mean())) < 4 * error


def test_one_step_scores_under_student_t_are_exact_far_in_the_tails():
    model, names = bv.BVAR(DATA, 1, volatility=bv.StudentT()).between(end="2004Q1"), ["b", "a"]
    actual, settings = (
        np.array([[40.0, -90.0], [np.nan, 1.0]]),
        SharedSettings(30, 20, 1, diagnose=False),
    )
    request = Request(names, DATA.index[57:59], actual, settings, np.random.default_rng(1))
    scores = mixture_scores(fit_normals(model, request), actual)
    fit = Fit(model._fit_with(replace(settings, random_seed=np.random.default_rng(1))))
    means = fit.draws("intercept") + fit.draws("coefs")[:, 0] @ DATA.values[56]
    joint, single = [], []
    for mean, cov, dof in zip(means, fit.draws("cov"), fit.draws("volatility_dof"), strict=True):
        joint.append(stats.multivariate_t(mean, cov, dof).pdf(actual[0, ::-1]))
        single.append(stats.t(dof, mean, np.sqrt(cov.diagonal())).pdf(actual[0, ::-1])[::-1])
    # Where an outcome is missing, the joint density is that of the others.
    expected = [np.log(np.mean(joint)), scores.log_score[1, 1]]
    np.testing.assert_allclose(scores.joint_log_score, expected)
    np.testing.assert_allclose(scores.log_score[0], np.log(np.mean(single, axis=0)))


@pytest.mark.slow
def test_a_backtest_across_the_break_rewards_each_volatility():
    models = {name: bv.BVAR(DATA, 1, volatility=each) for name, each in VOLATILITIES.items()}
    result = bv.backtest(
        models | {"constant": bv.BVAR(DATA, 1)},
        "2004Q1",
        1,
        draws=300,
        tune=100,
        random_seed=1,
        cores=1,
    )
    scores = result["joint_log_score"].mean(("origin", "horizon"), skipna=False).to_pandas()
    assert (scores.drop("constant") > scores["constant"]).all()
