"""Declared priors on the Gibbs sampler, and the two priors that are built the same way."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats
from support.agreement import assert_same_posterior, ranked
from support.cases import slow_but
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.engines import registry

P, EACH = bv.Prior, ("lag", "equation", "regressor")
DATA = small_var(60, 2)
QUIET = {"random_seed": 1, "progressbar": False}
SIZE = P("Weibull", alpha=2, beta=P("HalfStudentT", nu=4, sigma=0.5))
LAPLACE = bv.Custom(P("Laplace", mu=0, b=P("HalfNormal", sigma=SIZE, dims="lag")))


def drawn(prior, **renamed):
    fit = bv.BVAR(DATA, 2, prior, method="gibbs").fit(draws=5000, **QUIET)
    posterior = to_groups(fit)["posterior"]
    shared = posterior[["coefs", "intercept", "cov"]]
    more = {name: convert(posterior) for name, convert in renamed.items()}
    return from_groups({"posterior": shared.assign(more)})


@pytest.mark.slow
def test_a_declared_lasso_is_the_built_in_one():
    # With b = g^(-1/2), an exponential g makes 1 / b a Weibull and b² an inverse gamma.
    built_in = drawn(bv.Lasso(P("Exponential", lam=0.1)), g=lambda p: p["shrinkage"])
    around = bv.Ridge(P("InverseGamma", alpha=1, beta=0.1))
    declared = drawn(
        bv.Custom(P("Laplace", mu=0, b=1), around=around), g=lambda p: 1 / p["variance"]
    )
    assert_same_posterior(*ranked(built_in, declared))


@pytest.mark.slow
def test_a_declared_horseshoe_is_the_built_in_one():
    local = P("HalfCauchy", beta=P("HalfCauchy", beta=1, dims="lag"), dims=EACH)
    built_in = drawn(bv.Horseshoe(by="lag"), size=lambda p: p["global_scale"])
    declared = drawn(bv.Custom(P("Normal", sigma=local)), size=lambda p: p["coefs_sigma_beta"])
    assert_same_posterior(*ranked(built_in, declared))


def test_a_standard_normal_around_a_base_is_that_base():
    base = bv.IndependentMinnesota(own_lag_mean=0.7)
    models = [bv.BVAR(DATA, 2, each) for each in (base, bv.Custom(P("Normal"), around=base))]
    fits = [model.fit("gibbs", draws=20, tune=5, **QUIET) for model in models]
    xr.testing.assert_allclose(fits[0].posterior["coefs"], fits[1].posterior["coefs"])
    assert fits[1].constant_data["own_lag_mean"].values.tolist() == [0.7, 0.7]


@pytest.mark.parametrize(
    ("prior", "variance"),
    [
        (bv.R2D2(0.4, 2), lambda rng, n: rng.exponential(2, n) * rng.gamma(0.4, 1 / 2, n) / 2),
        (bv.DirichletLaplace(), lambda rng, n: rng.exponential(2, n) * rng.gamma(1 / 4, 2, n) ** 2),
        (
            bv.Custom(P("StudentT", nu=3, sigma=2), around=bv.Ridge(9)),
            lambda rng, n: 36 * 3 / rng.chisquare(3, n),
        ),
    ],
    ids=["r2d2", "dirichlet-laplace", "around"],
)
def test_the_pymc_form_is_the_published_law(prior, variance):
    ours = bv.BVAR(DATA, 2, prior, standardize=False).sample_prior(500, 1).posterior["coefs"]
    rng = np.random.default_rng(1)
    theirs = np.sqrt(variance(rng, 50_000)) * rng.standard_normal(50_000)
    assert stats.ks_2samp(np.abs(ours.values).ravel(), np.abs(theirs)).pvalue > 0.001


GAPS = DATA.replace(DATA.iloc[20, 0], np.nan)
PAIRS = {
    "plain": {},
    "exog": {"exog": exog_for(DATA), "steady_state": bv.SteadyState()},
    "gaps": {"data": GAPS, "sparsify": bv.SAVS()},
    "local-mean": {"steady_state": bv.LocalMean(), "covariance": bv.InverseWishart(SIZE)},
    "stochastic": {
        "volatility": bv.StochasticVolatility(P("Beta", alpha=SIZE, beta=1), SIZE, outliers=True),
        "covariance": bv.Triangular(bv.R2D2(), shape=2, rate=2),
    },
}


@pytest.mark.parametrize("pair", slow_but(PAIRS, "exog"))
@pytest.mark.parametrize(
    "prior",
    [LAPLACE, bv.R2D2(by="own"), bv.DirichletLaplace(by="lag"), bv.NormalGamma(SIZE, SIZE, "lag")],
    ids=["declared", "r2d2", "dirichlet-laplace", "nested"],
)
def test_gibbs_has_the_variables_of_the_pymc_model_beside_every_feature(prior, pair, tmp_path):
    model = bv.BVAR(**{"data": DATA, "lags": 2, "prior": prior, "method": "gibbs"} | PAIRS[pair])
    fit = model.fit(draws=10, tune=10, chains=1, **QUIET)
    if pair == "exog":  # each prior's variables go through a file once
        bv.save(fit, tmp_path / "fit.nc")
        fit = bv.load(tmp_path / "fit.nc")
    ours, theirs = (
        {name: each.sizes for name, each in result.posterior.data_vars.items()}
        for result in (fit, model.sample_prior(10, 1))
    )
    assert ours == theirs
    future = {"exog": np.zeros((2, exog_for(DATA).shape[1]))} if pair == "exog" else {}
    assert np.isfinite(bv.forecast(fit, 2, **future).predictions["y"]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"prior": LAPLACE},
        {"prior": bv.Horseshoe(global_scale=SIZE)},
        {"prior": bv.IndependentMinnesota(decay=P("Gamma", alpha=2, beta=1))},
        {"covariance": bv.Triangular(bv.Custom(P("Normal")))},
        {"volatility": bv.CommonVolatility(variance=SIZE)},
    ],
)
def test_a_declared_prior_runs_on_gibbs_unasked(options):
    fit = bv.BVAR(DATA, 1, **options).fit(draws=2, tune=2, **QUIET)
    assert fit.posterior.attrs["method"] == "gibbs"


@pytest.mark.parametrize("prior", [bv.R2D2(), bv.DirichletLaplace(by="own")])
def test_the_new_priors_run_on_gibbs_unasked_and_in_backtests(prior):
    model = bv.BVAR(DATA, 1, prior)
    assert registry.choose(model.spec, "auto") == "gibbs"
    scores = bv.backtest({"a": model}, DATA.index[-2], 1, draws=20, tune=20, cores=1)
    assert np.isfinite(scores["log_score"]).all()


@pytest.mark.parametrize(
    ("prior", "reason"),
    [
        (bv.Custom(P("Logistic")), "no normal scale mixture"),
        (bv.Custom(P("Normal", mu=P("Normal"))), "a learned location, coefs_mu,"),
        (bv.Custom(P("Normal", sigma=P("Gamma", alpha=2, beta=1, grid=[1, 2]))), "on a grid"),
        (bv.Custom(P("Normal", sigma=P("Gamma", alpha=P("Poisson", mu=3), beta=1))), "Poisson"),
        (bv.Custom(lambda dims: pm.Normal("coefs", dims=dims)), "only for a bv.Prior"),
        (bv.Custom(P("Normal", mu=1), around=bv.Ridge(SIZE)), "while `around` is learned"),
    ],
)
def test_what_gibbs_cannot_serve_is_refused_with_the_reason(prior, reason):
    with pytest.raises(bv.ModelError, match=f"{reason}.*Use method=.*'nuts'"):
        bv.BVAR(DATA, 1, prior, method="gibbs")


def test_a_prior_with_no_weight_on_positive_scales_is_refused():
    model = bv.BVAR(
        DATA, 1, bv.Custom(P("Normal", sigma=P("Triangular", lower=-2, c=-1.5, upper=-1)))
    )
    with pytest.raises(bv.ModelError, match="Triangular prior of coefs_sigma gives no weight"):
        model.fit("gibbs", **QUIET)


def test_a_new_prior_compiles_nothing():
    from numba.core import event

    bv.BVAR(DATA, 1, LAPLACE).fit("gibbs", draws=2, tune=2, **QUIET)
    other = bv.Custom(
        P("Cauchy", alpha=0, beta=P("Rice", nu=P("Kumaraswamy", a=2, b=2), dims="own"))
    )
    with event.install_recorder("numba:compile") as recorder:
        bv.BVAR(DATA, 2, other).fit("gibbs", draws=2, tune=2, **QUIET)
    assert not recorder.buffer


def test_hyperparameters_come_back_from_the_far_tails_of_vague_priors():
    noise = np.random.default_rng(0).normal(size=(200, 3))
    prior = bv.IndependentMinnesota(decay=P("InverseGamma", alpha=0.5, beta=1))
    drawn = bv.BVAR(noise, 4, prior).fit("gibbs", **QUIET).posterior
    assert drawn["decay"].max() > 100 and (drawn["coefs"] != 0).all()
    prior = bv.Custom(P("StudentT", nu=P("LogNormal", mu=0, sigma=10), sigma=0.1))
    dof = bv.BVAR(noise, 4, prior).fit("gibbs", **QUIET).posterior["coefs_nu"]
    assert (dof.median("draw") < 1e10).all()


def test_a_built_in_hyperparameter_that_can_be_negative_is_left_to_nuts():
    with pytest.raises(bv.ModelError, match=r"decay has no Gibbs step .* reaches below 0"):
        bv.BVAR(DATA, 2, bv.IndependentMinnesota(decay=P("Logistic")), method="gibbs")
