"""Each PyMC model's log density against one written with SciPy in the natural parameters.

The models are parameterised for NUTS, so the two differ by a Jacobian, which is found numerically.
A term is a pair: some natural parameters, and their log density.
"""

import numpy as np
import pytest
from scipy import special, stats
from statsmodels.tsa.api import VAR, AutoReg
from support.small_var import exog_for, small_var

import pymc_bvar as bv

DATA = small_var()
M, P = 3, 2
MEAN, SD = DATA.mean().to_numpy(), DATA.std().to_numpy()
Z = (DATA.to_numpy() - MEAN) / SD
SCALES = np.sqrt([AutoReg(z, P).fit().resid.var(ddof=P + 1) for z in Z.T])
LAG, OWN = np.arange(1.0, P + 1)[:, None, None], np.eye(M, dtype=bool)
BELOW, LOWER = np.tril_indices(M, -1), np.tril_indices(M)
GAMMA = bv.Prior("Gamma", alpha=3, beta=4)
BETA = bv.Prior("Beta", alpha=2, beta=3)


def term(x, law, *parameters):
    return x, law.logpdf(x, *parameters)


def gamma_term(x, shape=3, rate=4):
    return term(x, stats.gamma, shape, 0, 1 / rate)


def minnesota_sd(tightness, cross, decay=2):
    return tightness * np.where(OWN, 1, cross * SCALES[:, None] / SCALES) / LAG ** (decay / 2)


def first_lag(*means):
    return np.diag(means) * (LAG == 1)


def ols_sd():
    errors = VAR(Z).fit(P).stderr[1:]
    return errors.reshape(P, M, M).swapaxes(1, 2)


def two_normals(x, mean, spike, slab, inclusion):
    densities = stats.norm.pdf(x, mean, spike), stats.norm.pdf(x, mean, slab)
    return x, np.log((1 - inclusion) * densities[0] + inclusion * densities[1])


def normal_gamma(v, x, a, g, prefix=""):
    bulk, depth = v[f"aux_{prefix}bulk"], v[f"aux_{prefix}depth"]
    variance = bulk * np.exp(-depth / a) / (a * g / 2)
    return [
        gamma_term(bulk, a + 1, 1),
        term(depth, stats.expon),
        term(x, stats.norm, 0, np.sqrt(variance)),
    ]


def by_own(values):
    return np.where(OWN, values[..., 0, None, None], values[..., 1, None, None])


def spike_and_slab(v, A):
    chosen = v["included"] == 1
    assert 0 < chosen.sum() < chosen.size and (A[~chosen] == 0).all()
    mean, sd = first_lag(0, 0, 1), minnesota_sd(1, 0.2)
    return [
        term(v["inclusion"], stats.beta, 2, 3),
        ([], stats.bernoulli.logpmf(chosen, v["inclusion"])),
        term(A[chosen], stats.norm, mean[chosen], sd[chosen]),
        term(v["aux_scores"][~chosen], stats.norm),
    ]


def heavy_tailed(lag, own, dims):
    import pymc as pm

    return pm.StudentT("coefs", nu=4, sigma=(0.1 + 0.2 * own) / lag, dims=dims)


PRIORS = {
    "minnesota": (
        bv.IndependentMinnesota(GAMMA, GAMMA, GAMMA, own_lag_mean={"a": 0.25, "c": 1}),
        lambda v, A: [
            *(gamma_term(v[name]) for name in ("tightness", "cross", "decay")),
            term(
                A,
                stats.norm,
                first_lag(0.25, 0, 1),
                minnesota_sd(v["tightness"], v["cross"], v["decay"]),
            ),
        ],
    ),
    "semi_automatic": (bv.SemiAutomatic(), lambda v, A: [term(A, stats.norm, 0, ols_sd())]),
    "normal_gamma": (
        bv.NormalGamma(by=("lag", "own")),
        lambda v, A: [
            term(v["concentration"], stats.expon),
            gamma_term(v["shrinkage"], 0.01, 0.01),
            *normal_gamma(v, A, by_own(v["concentration"]), by_own(v["shrinkage"])),
        ],
    ),
    "lasso": (
        bv.Lasso(by=("regressor", "lag"), base=bv.Ridge(4)),
        lambda v, A: [
            gamma_term(v["shrinkage"], 0.01, 0.01),
            term(A, stats.laplace, 0, np.sqrt(4 / v["shrinkage"].T[:, None, :])),
        ],
    ),
    "horseshoe": (
        bv.Horseshoe(by="equation"),
        lambda v, A: [
            term(v["global_scale"], stats.halfcauchy),
            term(v["aux_local_scale"], stats.halfcauchy),
            term(A, stats.norm, 0, v["global_scale"][:, None] * v["aux_local_scale"]),
        ],
    ),
    "normal_inverse_gamma": (
        bv.NormalInverseGamma(2.5, 0.1, base=bv.Ridge(GAMMA)),
        lambda v, A: [
            gamma_term(v["variance"]),
            term(A, stats.t, 5, 0, np.sqrt(v["variance"] * 0.1 / 2.5)),
        ],
    ),
    "normal_jeffreys": (bv.NormalJeffreys(), lambda v, A: [term(A, stats.t, 0.002)]),
    "ssvs": (
        bv.SSVS(inclusion=0.3),
        lambda v, A: [two_normals(A, 0, 0.1 * ols_sd(), 10 * ols_sd(), 0.3)],
    ),
    "spike_and_slab": (
        bv.SpikeAndSlab(BETA, bv.IndependentMinnesota(1, 0.2, own_lag_mean={"c": 1})),
        spike_and_slab,
    ),
    "custom": (
        bv.Custom(
            bv.Prior(
                "Laplace",
                dims="own",
                mu={"other": 0, "own": 0.3},
                b=bv.Prior("HalfNormal", sigma=0.5, dims=("lag", "own")),
            )
        ),
        lambda v, A: [
            term(v["coefs_b"], stats.halfnorm, 0, 0.5),
            term(A, stats.laplace, 0.3 * OWN, by_own(v["coefs_b"])),
        ],
    ),
    "function": (
        bv.Custom(heavy_tailed),
        lambda v, A: [term(A, stats.t, 4, 0, np.where(OWN, 0.3, 0.1) / LAG)],
    ),
}


def precision_terms(cov):
    """The terms of H's diagonal, and H[j, i] for j < i, where inv(cov) = HH' and H is upper."""
    H = np.linalg.cholesky(np.linalg.inv(cov)[::-1, ::-1])[::-1, ::-1]
    return gamma_term(H.diagonal() ** 2, 0.01, 0.01 * SCALES**2), H.T[BELOW]


def triangular_normal_gamma(v, cov):
    diagonal, above = precision_terms(cov)
    a, g = v["cov_concentration"], v["cov_shrinkage"]
    hypers = [term(a, stats.expon), gamma_term(g, 0.01, 0.01)]
    return [diagonal, *hypers, *normal_gamma(v, above, a, g, "cov_")]


def triangular_ssvs(v, cov):
    diagonal, above = precision_terms(cov)
    return [diagonal, two_normals(above, 0, 1, 5, 0.7)]


def triangular_custom(v, cov):
    diagonal, above = precision_terms(cov)
    scale = v["cov_coefs_b"]
    unused = v["aux_cov_coefs"][np.triu_indices(M)]
    return [diagonal, gamma_term(scale), term(np.r_[above, unused], stats.laplace, 0, scale)]


def triangular_covariance(v, cov):
    factor = np.linalg.cholesky(cov)
    variance = v["cov_variance"]
    return [
        gamma_term(factor.diagonal() ** -2, 2, 3 * SCALES**2),
        gamma_term(variance),
        term((factor / factor.diagonal())[BELOW], stats.norm, 0, np.sqrt(variance[BELOW[0]])),
    ]


def lkj(v, cov):
    sd, eta = np.sqrt(cov.diagonal()), v["cov_eta"]
    correlation = cov / np.outer(sd, sd)
    # Equation (16) of Lewandowski, Kurowicka and Joe (2009).
    k = np.arange(1, M)
    b = eta + (M - 1 - k) / 2
    log_constant = (k[::-1] * ((2 * b - 1) * np.log(2) + special.betaln(b, b))).sum()
    return [
        gamma_term(eta),
        term(sd / SCALES, stats.lognorm, 1),
        (correlation[BELOW], (eta - 1) * np.log(np.linalg.det(correlation)) - log_constant),
    ]


# An improper density has any constant. This is the one of `jeffreys_factor`.
_JEFFREYS_CONSTANT = -M * np.log(2)

COVARIANCES = {
    "inverse_wishart": (
        bv.InverseWishart(scale=1),
        lambda v, cov: [(cov[LOWER], stats.invwishart.logpdf(cov, M + 2, np.diag(SCALES**2)))],
    ),
    "jeffreys": (
        bv.Jeffreys(),
        lambda v, cov: [(cov[LOWER], _JEFFREYS_CONSTANT - 2 * np.log(np.linalg.det(cov)))],
    ),
    "lkj": (bv.LKJ(GAMMA), lkj),
    "triangular": (bv.Triangular(), triangular_normal_gamma),
    "triangular_ssvs": (bv.Triangular(bv.SSVS(1, 5, 0.7)), triangular_ssvs),
    "triangular_custom": (
        bv.Triangular(bv.Custom(bv.Prior("Laplace", mu=0, b=GAMMA))),
        triangular_custom,
    ),
    "triangular_covariance": (
        bv.Triangular(
            bv.Ridge(bv.Prior("Gamma", alpha=3, beta=4, dims="equation")), "covariance", 2, 3
        ),
        triangular_covariance,
    ),
}


def lagged(values, coefs):
    return sum(values[P - lag : -lag] @ coefs[lag - 1].T for lag in range(1, P + 1))


def mean_terms(v, steady, exog):
    """The prior of the deterministic part, and the residuals in the data's units."""
    y, terms, effect, average = DATA.to_numpy(), [], np.zeros(DATA.shape), 0
    if exog is not None:
        effect = exog.to_numpy() @ v["exog_coefs"].T
        average = effect.mean(axis=0)
        terms.append(term(v["exog_coefs"] * exog.std().to_numpy() / SD[:, None], stats.norm, 0, 10))
    persistence = np.eye(M) - v["coefs"].sum(axis=0)
    if steady:
        np.testing.assert_allclose(v["intercept"], persistence @ v["steady_state"])
        gaps = y - v["steady_state"] - effect
        prior = term(v["steady_state"], stats.norm, [2.5, *MEAN[1:]], [0.5, SD[1], 0.7])
        return [*terms, prior], gaps[P:] - lagged(gaps, v["coefs"])
    standardised = (v["intercept"] + average - persistence @ MEAN) / SD
    residuals = y[P:] - lagged(y, v["coefs"]) - v["intercept"] - effect[P:]
    return [*terms, term(standardised, stats.norm, 0, 10)], residuals


@pytest.mark.parametrize(
    ("prior", "covariance", "steady", "has_exog"),
    [
        ("minnesota", "inverse_wishart", False, True),
        ("semi_automatic", "lkj", False, False),
        ("normal_gamma", "triangular", False, False),
        ("lasso", "jeffreys", True, True),
        ("horseshoe", "triangular_covariance", True, False),
        ("normal_inverse_gamma", "triangular_custom", False, False),
        ("normal_jeffreys", "jeffreys", False, False),
        ("ssvs", "triangular_ssvs", False, False),
        ("spike_and_slab", "jeffreys", False, False),
        ("custom", "inverse_wishart", False, False),
        ("function", "jeffreys", True, False),
    ],
)
def test_log_density(prior, covariance, steady, has_exog):
    exog = exog_for(DATA) if has_exog else None
    model = bv.BVAR(
        DATA,
        P,
        PRIORS[prior][0],
        covariance=COVARIANCES[covariance][0],
        steady_state=bv.SteadyState({"a": 2.5}, {"a": 0.5, "c": 0.7}) if steady else None,
        exog=exog,
    ).to_pymc("working")
    named = model.free_RVs + model.deterministics
    outputs = [*model.replace_rvs_by_values(named), model.logp()]
    function = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")

    rng, point = np.random.default_rng(1), {}
    for variable, value in zip(model.free_RVs, model.value_vars, strict=True):
        shape = variable.shape.eval(mode="FAST_COMPILE")
        discrete = value in model.discrete_value_vars
        point[value.name] = rng.integers(2, size=shape) if discrete else rng.normal(0, 0.4, shape)

    def evaluate():
        *values, log_density = function(point)
        v = {each.name: np.array(value) for each, value in zip(named, values, strict=True)}
        terms, residuals = mean_terms(v, steady, exog)
        terms += PRIORS[prior][1](v, v["coefs"] * SD / SD[:, None])
        terms += COVARIANCES[covariance][1](v, v["cov"] / np.outer(SD, SD))
        expected = stats.multivariate_normal.logpdf(residuals, cov=v["cov"]).sum()
        expected += sum(np.sum(each) for _, each in terms)
        return np.concatenate([np.ravel(x) for x, _ in terms]), expected, log_density

    _, expected, log_density = evaluate()
    columns, step = [], 1e-5
    for value in model.continuous_value_vars:
        flat = point[value.name].reshape(-1)
        for position in range(len(flat)):
            flat[position] += step
            above = evaluate()[0]
            flat[position] -= 2 * step
            columns.append((above - evaluate()[0]) / (2 * step))
            flat[position] += step
    assert log_density == pytest.approx(expected + np.linalg.slogdet(columns)[1], abs=1e-5, rel=0)
