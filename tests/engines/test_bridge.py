"""Marginal likelihoods of the independent priors, against exact ones and brute force."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import special, stats

import pymc_bvar as bv
from pymc_bvar.engines import evidence
from pymc_bvar.engines.bridge.estimate import Bridge, bridged
from tests.support.cases import slow_but
from tests.support.notices import notices_of
from tests.support.small_var import small_var

P = bv.Prior
SHORT = small_var(16, 2) * [3, 0.2] + [5, -1]
TIGHT = bv.Ridge(0.1)
WISHART = bv.InverseWishart(1, dof=12)


def estimate(model, seed=1):
    return evidence.estimator(model.spec)(seed)


def assert_agrees(found, expected, error=0.0):
    assert found.error < 0.06
    assert abs(found.value - expected) < 4 * np.hypot(found.error, error)


def log_likelihoods(model, coefs, cov):
    """At standardised draws, with the mean integrated out. The data are then one normal vector."""
    design, n = model.spec.design, len(cov)
    (T, m), p = design.Y.shape, design.lags
    B = coefs.swapaxes(2, 3).reshape(n, -1, m)
    errors = design.Y - design.X[:, : m * p] @ B
    if model.steady_state:
        stated = model.steady_state
        mean = (np.array([stated.mean[name] for name in design.series]) - design.mean) / design.sd
        gain = np.eye(m) - coefs.sum(axis=1)
        errors = errors - (gain @ mean)[:, None]
        terms, effect = np.ones((T, 1)), (gain * (stated.sd / design.sd) ** 2) @ gain.mT
    else:
        terms, effect = design.X[:, m * p :], np.diag(100 * design.spread**2)
    sizes, rotation = np.linalg.eigh(terms @ terms.T)
    errors, logs = rotation.T @ errors, design.log_jacobian - T * m / 2 * np.log(2 * np.pi)
    for rows, size in [(sizes < 1e-8, 0), *(([t], sizes[t]) for t in np.flatnonzero(sizes > 1e-8))]:
        e, total = errors[:, rows], cov + size * effect
        squares = ((e.mT @ e) * np.linalg.inv(total)).sum(axis=(1, 2))
        logs = logs - (squares + e.shape[1] * np.linalg.slogdet(total)[1]) / 2
    return logs


def brute_force(model, coefs, cov):
    """The log of the mean likelihood over draws of the prior, and its standard error."""
    logs = log_likelihoods(model, coefs, cov)
    weights = np.exp(logs - logs.max())
    error = weights.std() / weights.mean() / len(logs) ** 0.5
    assert error < 0.03
    return logs.max() + np.log(weights.mean()), error


N = 150_000
SHAPE = (N, 1, 2, 2)
OWN = np.eye(2, dtype=bool)


def one(values):
    return values[:, None, None, None]


def wishart_draws(design, rng, dof=12):
    m = design.n_series
    z = rng.standard_normal((N, dof, m)) / (design.scales * (dof - m - 1) ** 0.5)
    return np.linalg.inv(z.mT @ z)


def normal_gamma(rng):
    a, g = one(rng.gamma(2, 1 / 4, N)), one(rng.gamma(4, 1 / 2, N))
    return 0.1 * rng.gamma(a, 2 / (a * g), SHAPE)


def nested(rng):
    by_equation = abs(rng.normal(0, one(rng.gamma(8, 1 / 30, N)), (N, 1, 2, 1)))
    return by_equation**2 * rng.exponential(2, SHAPE)


# Each prior, and its coefficients' variances by its definition.
PRIORS = {
    "ridge": (TIGHT, lambda rng: 0.1),
    "horseshoe": (
        bv.Horseshoe(base=TIGHT),
        lambda rng: 0.1 * (one(rng.standard_cauchy(N)) * rng.standard_cauchy(SHAPE)) ** 2,
    ),
    "normal_gamma": (
        bv.NormalGamma(P("Gamma", alpha=2, beta=4), P("Gamma", alpha=4, beta=2), base=TIGHT),
        normal_gamma,
    ),
    "sparse_gamma": (bv.NormalGamma(0.02, 1), lambda rng: rng.gamma(0.02, 100, SHAPE)),
    "nearly_normal": (bv.NormalGamma(1e6, 20), lambda rng: 0.1),
    "lasso": (bv.Lasso(20), lambda rng: rng.exponential(0.1, SHAPE)),
    "inverse_gamma": (
        bv.NormalInverseGamma(0.1, 0.001),
        lambda rng: (0.001 / rng.gamma(0.1, 1, SHAPE)).clip(max=1e6),
    ),
    "dirichlet_laplace": (
        bv.DirichletLaplace(by="own"),
        lambda rng: (
            rng.exponential(2, SHAPE)
            * rng.gamma(rng.uniform(0.001, 0.5, (N, 1, 2))[..., 1 - OWN], 2) ** 2
        ),
    ),
    "r2d2": (
        bv.R2D2(0.3),
        lambda rng: (
            rng.exponential(1, SHAPE) * rng.gamma(0.3, 1, SHAPE) / one(rng.gamma(0.5, 1, N))
        ),
    ),
    "ssvs": (
        bv.SSVS(0.05, 0.6, P("Beta", alpha=2, beta=3), bv.Ridge()),
        lambda rng: np.where(rng.random(SHAPE) < one(rng.beta(2, 3, N)), 0.6, 0.05) ** 2,
    ),
    "student": (
        bv.Custom(P("StudentT", nu=P("LogNormal", mu=5, sigma=2), sigma=0.2)),
        lambda rng: 0.04 * (nu := one(rng.lognormal(5, 2, N))) / rng.chisquare(nu, SHAPE),
    ),
    "nested": (
        bv.Custom(
            P(
                "Laplace",
                mu=0,
                b=P("HalfNormal", sigma=P("Gamma", alpha=8, beta=30), dims="equation"),
            )
        ),
        nested,
    ),
}


@pytest.mark.parametrize("name", slow_but(PRIORS, "horseshoe", "dirichlet_laplace", "ssvs"))
def test_each_scale_mixture_matches_brute_force(name):
    (prior, variances), rng = PRIORS[name], np.random.default_rng(1)
    model = bv.BVAR(SHORT, 1, prior, covariance=WISHART)
    coefs = variances(rng) ** 0.5 * rng.standard_normal(SHAPE)
    assert_agrees(
        estimate(model), *brute_force(model, coefs, wishart_draws(model.spec.design, rng))
    )


def test_selection_around_a_mean_with_a_learned_base_matches_brute_force():
    base = bv.IndependentMinnesota(
        P("Gamma", alpha=4, beta=20), 1, P("Uniform", lower=1, upper=3), own_lag_mean=0.4
    )
    covariance = bv.InverseWishart(P("LogNormal", mu=0, sigma=0.3), dof=12)
    model = bv.BVAR(SHORT, 2, bv.SpikeAndSlab(0.7, base), covariance=covariance)
    rng, scales, lag = np.random.default_rng(1), model.spec.design.scales, np.c_[1:3][..., None]
    sd = one(rng.gamma(4, 1 / 20, N)) / lag ** one(rng.uniform(1, 3, N) / 2)
    coefs = rng.normal(0.4 * OWN * (lag == 1), sd * scales[:, None] / scales)
    coefs *= rng.random(coefs.shape) < 0.7
    cov = wishart_draws(model.spec.design, rng) * rng.lognormal(0, 0.3, (N, 1, 1))
    assert_agrees(estimate(model), *brute_force(model, coefs, cov))


OPTIONS = {
    "zeros": {"zeros": {SHORT.columns[0]: [SHORT.columns[1]]}},
    "exogenous_block": {"exogenous_block": [SHORT.columns[1]]},
    "exog": {"exog": pd.Series(np.sin(np.arange(16.0)), SHORT.index, name="wave")},
    "exclude": {"exclude": [SHORT.index[7]]},
    "steady_state": {"steady_state": bv.SteadyState(SHORT.quantile(0.7).to_dict(), 0.4)},
}


@pytest.mark.parametrize("name", slow_but(OPTIONS, "zeros", "steady_state"))
def test_each_option_matches_brute_force(name):
    rng = np.random.default_rng(1)
    model = bv.BVAR(SHORT, 2, bv.Lasso(40), covariance=WISHART, **OPTIONS[name])
    coefs = rng.laplace(0, 40**-0.5, (N, 2, 2, 2))
    if name in ("zeros", "exogenous_block"):
        coefs[:, :, *((0, 1) if name == "zeros" else (1, 0))] = 0
    assert_agrees(
        estimate(model), *brute_force(model, coefs, wishart_draws(model.spec.design, rng))
    )


THREE = np.random.default_rng(1).standard_normal((13, 3)) * [1, 5, 0.3]


@pytest.mark.parametrize("of", slow_but(["precision", "covariance"], "covariance"))
def test_a_triangular_covariance_matches_brute_force(of):
    model = bv.BVAR(THREE, 1, bv.Ridge(0.01), covariance=bv.Triangular(bv.Lasso(16), of, 8, 8))
    rng = np.random.default_rng(1)
    below = np.tril(rng.laplace(0, 1 / 4, (N, 3, 3)), -1)
    roots = rng.gamma(8, 1 / (8 * model.spec.design.scales**2), (N, 3))[:, None] ** 0.5
    root = (below + np.eye(3)) / roots
    if of == "precision":
        root = np.linalg.inv(below + roots * np.eye(3))
    coefs = rng.normal(0, 0.1, (N, 1, 3, 3))
    assert_agrees(estimate(model), *brute_force(model, coefs, root @ root.mT))


def test_lkj_matches_brute_force():
    """Its correlations are a Wishart's with 2 eta + m − 1 degrees of freedom.

    NUTS would take half a minute, so the posterior's draws are resampled from the prior's.
    """
    covariance = bv.LKJ(P("Gamma", alpha=6, beta=2), P("LogNormal", mu=0, sigma=0.2))
    model = bv.BVAR(THREE, 1, bv.Ridge(0.01), covariance=covariance)
    design, rng = model.spec.design, np.random.default_rng(1)
    eta, root = rng.gamma(6, 1 / 2, N), np.tril(rng.standard_normal((N, 3, 3)), -1)
    root += np.eye(3) * rng.chisquare(2 * eta[:, None] + 2 - np.arange(3))[:, None] ** 0.5
    root *= (design.scales * rng.lognormal(0, 0.2, (N, 3)) / np.linalg.norm(root, axis=2))[
        ..., None
    ]
    coefs, cov = rng.normal(0, 0.1, (N, 1, 3, 3)), root @ root.mT
    kept = rng.choice(N, (4, 1000), p=special.softmax(log_likelihoods(model, coefs, cov)))
    variables = {
        "coefs": ("chain draw lag equation regressor", coefs * design.sd[:, None] / design.sd),
        "cov": ("chain draw equation equation_bis", cov * np.outer(design.sd, design.sd)),
        "cov_eta": ("chain draw", eta),
    }
    posterior = xr.Dataset({k: (dims.split(), x[kept]) for k, (dims, x) in variables.items()})
    found = evidence.Evidence(*Bridge(model.spec).estimate(posterior, rng))
    assert_agrees(found, *brute_force(model, coefs, cov))


def exact_given_cov(model):
    """With Σ held at diag(s²), each equation's data are one normal vector."""
    design, total = model.spec.design, 0.0
    means, variances = model.prior._base_moments(model.spec)
    lags, rest = np.hsplit(design.X, [design.n_lagged])
    for i, y in enumerate(design.Y.T):
        cov = (lags * variances[:, i].ravel()) @ lags.T + 100 * design.spread[
            i
        ] ** 2 * rest @ rest.T
        cov += design.scales[i] ** 2 * np.eye(len(y))
        total += stats.multivariate_normal(lags @ means[:, i].ravel(), cov).logpdf(y)
    return total + design.log_jacobian


@pytest.mark.parametrize("standardize", slow_but([False, True], False))
def test_real_data_match_the_closed_form_for_a_known_covariance(standardize):
    options = {"covariance": bv.InverseWishart(1, dof=1e9), "standardize": standardize}
    model = bv.BVAR(bv.datasets.us_macro(), 2, bv.IndependentMinnesota(), **options)
    assert_agrees(estimate(model), exact_given_cov(model), 0.002)


def test_one_series_matches_the_conjugate_prior():
    """With no lags to speak of, only the intercept's prior differs, which is aligned."""
    data = small_var(60, 1)
    models = {"conjugate": bv.Minnesota(1e-6), "independent": bv.IndependentMinnesota(1e-6)}
    table = bv.compare_models({k: bv.BVAR(data, 1, v) for k, v in models.items()}, random_seed=1)
    assert np.ptp(table["log_marginal_likelihood"]) < 4 * np.hypot(*table["error"]) < 0.1


@pytest.mark.slow
def test_the_stated_error_is_the_spread_over_seeds():
    model = bv.BVAR(bv.datasets.us_macro()[["gdp", "inflation", "tbill"]], 2, bv.Horseshoe())
    values, errors = np.array([estimate(model, seed) for seed in range(10)]).T
    ratio = values.var(ddof=1) / np.mean(errors**2)
    assert stats.chi2(9).ppf(0.001) < 9 * ratio < stats.chi2(9).ppf(0.999)


@pytest.mark.parametrize("distance", [0.5, 3])
def test_the_bridge_between_two_normals_has_honest_errors(distance):
    """The target is N(distance, 1) with a mass of e⁷, and its draws are autocorrelated."""
    rng, scores = np.random.default_rng(1), []
    for _ in range(60):
        kept = distance + rng.standard_normal((4, 100)).repeat(5, axis=1)
        weights = (7 + distance * (x - distance / 2) for x in (kept, rng.standard_normal(2000)))
        value, error = bridged(*weights)
        scores.append((value - 7) / error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


def test_the_bare_call_states_its_error_and_follows_its_seed():
    model = bv.BVAR(SHORT, 1, TIGHT)
    assert "with a standard error of 0.0" in notices_of(model.log_marginal_likelihood)[0]
    first, again, other = (model.log_marginal_likelihood(random_seed=x) for x in (5, 5, 6))
    assert first == again != other


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": bv.NormalJeffreys()}, "NormalJeffreys is an improper"),
        ({"covariance": bv.Jeffreys()}, "Jeffreys is an improper"),
        ({"covariance": bv.Triangular(bv.NormalJeffreys())}, "NormalJeffreys is an improper"),
        ({"prior": bv.Ridge(P("HalfFlat"))}, "the prior of variance is improper"),
        ({"prior": bv.Custom(P("Normal", sigma=P("Cauchy", alpha=0, beta=1)))}, "below 0"),
        ({"prior": bv.Ridge([1, 2])}, "variance has no Gibbs step on a grid"),
        ({"prior": bv.Lasso(base=bv.Autoregressive())}, "Autoregressive is centred"),
        ({"steady_state": bv.LocalMean()}, "LocalMean changes the model"),
        ({"prior": TIGHT, "volatility": bv.StudentT()}, "StudentT changes the model"),
        ({"prior": TIGHT, "volatility": bv.Pandemic("2000Q1")}, "only under a conjugate"),
        ({"prior": TIGHT, "lags": 90}, "4,410 coefficients, and the limit is 4,000"),
    ],
)
def test_what_has_no_marginal_likelihood_is_refused_by_name(options, message):
    data = pd.DataFrame(np.random.default_rng(1).standard_normal((300, 7)))
    data.index = pd.period_range("1940Q1", periods=300, freq="Q")
    with pytest.raises(bv.ModelError, match=f"{message}.*bv.backtest"):
        bv.BVAR(data, **{"lags": 1} | options).log_marginal_likelihood()


def test_an_estimate_that_is_too_uncertain_is_refused():
    """A loose prior on more regressors than rows."""
    data = np.random.default_rng(1).standard_normal((30, 8))
    with pytest.raises(bv.ModelError, match="under Ridge is too uncertain"):
        estimate(bv.BVAR(data, 3, bv.Ridge(10), covariance=bv.Triangular()))
