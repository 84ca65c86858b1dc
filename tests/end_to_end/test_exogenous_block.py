import json

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from support.agreement import assert_mean, assert_same_posterior
from support.cases import slow_but
from support.nuts_references import assert_agrees_with_nuts
from support.small_var import exog_for, small_var

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.evaluation.statement import model_statement

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")

DATA = small_var(60)
BLOCK = ["a", "c"]  # not side by side
FIXED = {"covariance": bv.InverseWishart(scale=2)}
DUMMIES = bv.Minnesota(0.3, sum_of_coefficients=2, initial_observation=1.5)
QUICK = {"draws": 20, "chains": 1, "random_seed": 1, "progressbar": False}


def model(prior=None, data=DATA, block=BLOCK, lags=2, **options):
    return bv.BVAR(data, lags, prior, exogenous_block=block, **options)


def left_out(fit, name="coefs", block=BLOCK):
    others = [each for each in fit.posterior["regressor"].values if each not in block]
    return fit.posterior[name].sel(equation=block, regressor=others).values


def of_block(fit):
    own = dict.fromkeys(("equation", "equation_bis", "regressor", "series"), BLOCK)
    return fit.sel(**own)


@pytest.mark.parametrize("prior", [bv.Minnesota(0.3), DUMMIES], ids=["plain", "dummies"])
def test_the_block_has_the_posterior_that_it_has_alone(prior):
    options = FIXED | {"exog": exog_for(DATA)}
    within = model(prior, **options).fit(draws=5000, random_seed=1)
    alone = bv.BVAR(DATA[BLOCK], 2, prior, **options).fit(draws=5000, random_seed=2)
    assert not left_out(within).any()
    assert_same_posterior(of_block(within), alone)


def test_the_marginal_likelihood_is_a_product_of_matrix_t_densities():
    stated = model(bv.Minnesota(0.3, own_lag_mean=0.5, intercept_variance=9), **FIXED)
    design = stated.spec.design
    X, surprises = design.X, design.Y - 0.5 * design.X[:, :3]
    variances = np.r_[0.09 / design.scales**2, 0.09 / 4 / design.scales**2, 9]
    scatter, own = 2 * design.scales**2, [0, 2, 3, 5, 6]

    def log_density(y, regressors, variances, scatter, dof):
        shape = np.eye(len(y)) + regressors * variances @ regressors.T
        return stats.multivariate_t(shape=shape * scatter / dof, df=dof).logpdf(y)

    # One series at a time, given the surprises of those before it in the order a, c, b.
    a, b, c = surprises.T
    total = log_density(a, X[:, own], variances[own], scatter[0], 3)
    given = np.c_[X[:, own], a], np.r_[variances[own], 1 / scatter[0]]
    total += log_density(c, *given, scatter[2], 4)
    total += log_density(b, np.c_[X, a, c], np.r_[variances, 1 / scatter[[0, 2]]], scatter[1], 5)
    assert stated.log_marginal_likelihood() == pytest.approx(total + design.log_jacobian, abs=1e-7)


def test_the_grid_the_samplers_and_pymc_have_one_marginal_likelihood():
    stated = model(DUMMIES, **FIXED)
    expected, spec = stated.log_marginal_likelihood(), stated.spec
    sampled = spec.prior._collapsed_posterior(spec).target(np.empty(0), ()).log_density
    assert sampled + spec.design.log_jacobian == pytest.approx(expected, abs=1e-6)
    collapsed = stated.to_pymc("collapsed").compile_logp(mode="FAST_COMPILE")({})
    assert collapsed == pytest.approx(expected, abs=1e-6)


def test_the_two_regressions_of_pymc_give_the_draws_of_the_closed_form():
    stated = model(bv.Minnesota([0.2, 0.4], sum_of_coefficients=2), **FIXED)
    exact = stated.fit(draws=2500, chains=2, random_seed=1)
    posterior = to_groups(exact)["posterior"][["tightness"]]
    posterior = posterior.assign(aux_tightness_index=(posterior["tightness"] > 0.3).astype(int))
    completed = stated.to_idata(from_groups({"posterior": posterior}), 2)
    assert not left_out(completed).any()
    assert_same_posterior(exact, completed)


def test_gibbs_matches_generalised_least_squares_where_the_covariance_is_known():
    prior = bv.IndependentMinnesota(own_lag_mean=0)
    stated = model(prior, standardize=False, covariance=bv.InverseWishart(scale=1, dof=1e9))
    fit, design = stated.fit(draws=2000, random_seed=1, progressbar=False), stated.spec.design
    relative = (design.scales[0] / design.scales[2]) ** 2 / 4
    variances = np.r_[0.04 * np.array([1, relative, 1 / 4, relative / 4]), 100]
    X = design.X[:, [0, 2, 3, 5, 6]] / design.scales[0]
    mean = np.linalg.solve(
        X.T @ X + np.diag(1 / variances), X.T @ design.Y[:, 0] / design.scales[0]
    )
    assert_mean(fit.posterior["coefs"].sel(equation="a", regressor=BLOCK), mean[:4])


def test_the_zeros_do_not_count_towards_shrinkage():
    # With no information in the likelihood, the hyperparameter keeps its prior.
    vague = bv.InverseWishart(scale=1e12, dof=1e9)
    for prior, name in [
        (bv.Lasso(bv.Prior("Beta", alpha=3, beta=1)), "shrinkage"),
        (bv.SpikeAndSlab(bv.Prior("Beta", alpha=3, beta=1)), "inclusion"),
        (bv.Ridge(bv.Prior("Beta", alpha=3, beta=1)), "variance"),
    ]:
        fit = model(prior, covariance=vague).fit(draws=1000, random_seed=1, progressbar=False)
        assert_mean(fit.posterior[name], 0.75)


def with_gap(data):
    return data.mask(np.arange(data.size).reshape(data.shape) == 100)


LEARNED = bv.Prior("HalfNormal", sigma=0.3, dims=("equation", "regressor"))
PAIRS = {
    "default": {},
    "learned dummies": {"prior": bv.Minnesota(sum_of_coefficients=True)},
    "pandemic": {"volatility": bv.Pandemic("2000Q1")},
    "student": {"volatility": bv.StudentT()},
    "common": {"volatility": bv.CommonVolatility(outliers=True)},
    "gap": {"data": with_gap(DATA)},
    "stochastic": {"volatility": bv.StochasticVolatility(), "block": ["a"]},
    "steady state": {"steady_state": bv.SteadyState(), "exog": exog_for(DATA)},
    "local mean": {"steady_state": bv.LocalMean(), "data": with_gap(DATA)},
    "sparse": {"sparsify": bv.SAVS(cov_penalty=0)},
    "normal gamma": {"prior": bv.NormalGamma(by=("equation", "regressor"))},
    "horseshoe": {"prior": bv.Horseshoe(), "covariance": bv.Triangular()},
    "ssvs": {"prior": bv.SSVS()},
    "selection": {"prior": bv.SpikeAndSlab(), "covariance": bv.Jeffreys()},
    "jeffreys": {"prior": bv.NormalJeffreys()},
    "r2d2": {"prior": bv.R2D2()},
    "dirichlet": {"prior": bv.DirichletLaplace()},
    "decay": {"prior": bv.IndependentMinnesota(decay=bv.Prior("HalfNormal", sigma=2))}
    | {"method": "gibbs"},
    "declared": {"prior": bv.Custom(bv.Prior("StudentT", nu=4, mu=0.1, sigma=LEARNED))}
    | {"method": "gibbs"},
}


@pytest.mark.parametrize(
    "pair",
    slow_but(PAIRS, "default", "student", "gap", "stochastic", "steady state", "sparse", "ssvs"),
)
def test_every_model_that_takes_a_block_keeps_its_zeros(pair):
    options = PAIRS[pair]
    stated, block = model(**options), options.get("block", BLOCK)
    exact = stated.spec.prior._exact_posterior(stated.spec) and not stated.spec.missing
    fit = stated.fit(**QUICK, tune=None if exact else 30)
    assert not left_out(fit, block=block).any()
    assert fit.posterior["coefs"].sel(equation="b").values.any()
    assert np.isfinite(fit.posterior["coefs"]).all() and bv.diagnose(fit)["r_hat"].notna().any()
    if "included" in fit.posterior:
        assert not left_out(fit, "included").any()
    drawn = pm.draw(stated.to_pymc()["coefs"], mode="FAST_COMPILE", random_seed=1)
    assert not drawn[:, 0, 1].any()


def test_a_saved_fit_a_file_a_pool_and_a_backtest_know_the_block(tmp_path):
    (tmp_path / "open.toml").write_text('lags = 2\nexogenous_block = ["C", "a"]\n')
    stated = bv.from_spec(tmp_path / "open.toml", DATA)
    assert stated.between("1992Q1").exogenous_block == tuple(BLOCK)
    assert "exogenous_block=['a', 'c']" in repr(stated)
    bv.save(bv.Pool([stated, model(lags=1)]).fit(**QUICK), tmp_path / "fit.nc")
    attrs = bv.load(tmp_path / "fit.nc").posterior.attrs
    assert json.loads(attrs["model"])["exogenous_block"] == BLOCK and attrs["format_version"] == 2
    assert "exogenous_block" not in model_statement(model(block=None))
    assert model_statement(stated) != model_statement(model(block=["a"]))
    with pytest.raises(bv.ModelError, match="differ in exogenous_block"):
        bv.Pool([stated, model(block=None)]).fit(**QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": bv.Flat()}, "Flat cannot keep an exogenous_block"),
        ({"prior": bv.Subspace()}, "Subspace cannot keep"),
        ({"prior": bv.AsymmetricMinnesota()}, "AsymmetricMinnesota cannot keep"),
        ({"prior": bv.Ridge(), "method": "rotated"}, "assumes no exogenous_block"),
        ({"prior": bv.SpikeAndSlab(), "method": "two_step"}, "assumes no exogenous_block"),
        ({"sparsify": bv.SAVS(algorithm="descent")}, "would bring back"),
        ({"volatility": bv.StochasticVolatility()}, "Put a, c first"),
        ({"block": list("abc")}, "names every series"),
        ({"block": {"a": "b"}}, "list of series"),
        ({"block": ["d"]}, "exogenous_block: .*'d'"),
    ],
)
def test_what_cannot_keep_a_block_is_refused_by_name(options, message):
    with pytest.raises((bv.ModelError, bv.DataError), match=message):
        model(**options)


def test_later_steps_that_would_lose_the_block_are_refused():
    with pytest.raises(bv.ModelError, match="would bring back"):
        bv.sparsify(model().fit(**QUICK), algorithm="descent")
    with pytest.raises(bv.ModelError, match="exogenous_block"):
        model(bv.Ridge()).to_pymc("rotated")
    with pytest.raises(bv.ModelError, match="needs a proper prior"):
        model(bv.Custom(bv.Prior("Flat"))).to_pymc()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"prior": bv.Minnesota(sum_of_coefficients=2), "volatility": bv.StudentT(dof=5)},
        {"prior": bv.Lasso(bv.Prior("Gamma", alpha=4, beta=0.1))},
    ],
    ids=["minnesota", "lasso"],
)
def test_gibbs_agrees_with_nuts(options, request):
    stated = model(lags=1, **options)
    settings = {"chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
    gibbs = stated.fit("gibbs", draws=2000, **settings)
    assert not left_out(gibbs).any()
    name = f"block_{request.node.callspec.id}"
    assert_agrees_with_nuts(name, stated, gibbs, draws=2000, sampler_kwargs=None, **settings)
