"""Small models with proper priors that between them take every step of the Gibbs sampler."""

from dataclasses import replace

import numpy as np

import pymc_bvar as bv
from pymc_bvar.kernels.gibbs import components as b
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.priors.independent.base import gibbs_model

SERIES, LAGS, PERIODS = 3, 2, 12
_rng = np.random.default_rng(0)
# Correlated regressors that are not centred, then the constant and one exogenous term.
_LAGGED = 0.3 + _rng.normal(size=(PERIODS, LAGS * SERIES)) + _rng.normal(size=(PERIODS, 1))
_DETERMINISTIC = np.column_stack([np.ones(LAGS + PERIODS), _rng.normal(size=LAGS + PERIODS)])
X = np.hstack([_LAGGED, _DETERMINISTIC[LAGS:]])

_OTHER = 1 - np.eye(SERIES, dtype=int)
_BY = {
    None: ((), (), 0),
    "lag": (("lag",), (LAGS,), np.arange(LAGS)[:, None, None]),
    "equation": (("equation",), (SERIES,), np.arange(SERIES)[:, None]),
    "series": (("series",), (SERIES,), 0),
    "own": (("own",), (2,), _OTHER),
}


def learned(name, family, *parameters, by=None):
    return b.RandomVariable(name, Hyperprior(family, parameters), *_BY[by])


def coefs(mixing, *factors):
    mean = np.zeros((LAGS, SERIES, SERIES))
    mean[0] = 0.5 * np.eye(SERIES)
    variance = 0.3 * (1 - 0.5 * _OTHER) / np.arange(1, LAGS + 1)[:, None, None]
    return b.Shrinkage(mean, variance, mixing, factors, unshrunk_variance=0.5)


def with_block(prior):
    """The second series is exogenous."""
    return replace(prior, excluded=(_OTHER * [[0], [1], [0]]).astype(bool))


def triangular(mixing, *factors, of="precision"):
    prior = b.Shrinkage(np.zeros((SERIES, SERIES)), np.full((SERIES, SERIES), 0.7), mixing, factors)
    return b.Triangular(prior, rate=np.array([2.0, 3.0, 5.0]), shape=3.0, of=of)


def normal_gamma(prefix="", by=None):
    concentration = learned(f"{prefix}concentration", "Exponential", 1.0, by=by)
    return b.GammaScales(concentration, learned(f"{prefix}shrinkage", "Gamma", 4.0, 2.0, by=by))


def steady_state(terms):
    mean = np.array([[1.0, -0.5, 0.0], [0.0, 0.3, 0.0]])
    variance = np.array([[0.5, 1.0, 2.0], [1.0, 0.5, 0.3]])
    return b.SteadyState(mean[:terms], variance[:terms], _DETERMINISTIC[:, :terms])


def local_mean(terms):
    drifting = {"series": np.array([0, 2]), "step_sd": np.array([0.3, 1.0])}
    return b.LocalMean(**vars(steady_state(terms)), **drifting)


def log_variance(kind, by=None, **more):
    return kind(
        learned("volatility_persistence", "Beta", 8.0, 2.0, by=by),
        learned("volatility_variance", "Gamma", 0.5, 2.0, by=by),
        **more,
    )


def drift(order=(0, 1, 2), select=True):
    """The exogenous term stays constant, and the intercept's steps are the widest."""
    rank, lags = np.argsort(order), np.full((SERIES, LAGS * SERIES), 0.15)
    unlagged = np.tile([0.6, 0.0], (SERIES, 1))
    return b.Drift(np.hstack([lags, unlagged, 0.2 * (rank[:, None] > rank)]), select)


def declared(prior, **others):
    """The description of a model as a user states it, with intercepts that the data can move."""
    data = np.random.default_rng(1).normal(size=(40, SERIES))
    model = gibbs_model(bv.BVAR(data, LAGS, prior, **others).spec)
    shrinkage = replace(model.prior, unshrunk_variance=0.5)
    return replace(model, prior=shrinkage, covariance=model.covariance if others else WISHART)


P = bv.Prior
_EACH = ("lag", "equation", "regressor")
_SIZE = P("Weibull", alpha=3, beta=0.5)
# Three levels, of which the last is no positive variable.
_NESTED = P(
    "HalfNormal", sigma=P("LogNormal", mu=P("Normal", mu=-1, sigma=0.5), sigma=0.5), dims="lag"
)
_DOF = P("Gamma", alpha=P("Uniform", lower=4, upper=8), beta=1, dims="own")
_BASE = bv.IndependentMinnesota(1, 0.7, own_lag_mean=0.5)

NORMAL = coefs(b.Normal())
_DIAGONAL = np.array([2.0, 4.0, 8.0])
WISHART = b.InverseWishart(_DIAGONAL, dof=7.0)
SCALED_WISHART = b.InverseWishart(_DIAGONAL, 7.0, learned("cov_scale", "LogNormal", 0.0, 0.7))
_TIGHTNESS = b.Factor(learned("tightness", "Gamma", 4.0, 4.0), 2)
_CROSS = b.Factor(learned("cross", "HalfNormal", 1.0), 2 * _OTHER)
_INCLUSION = learned("inclusion", "Beta", 2.0, 3.0)
_STUDENT = b.StudentT(learned("volatility_dof", "Uniform", 2.0, 20.0))
_PANDEMIC = b.Pandemic(
    4,
    learned("volatility_scale", "Pareto", 1.0, 1.0, by="series"),
    learned("volatility_decay", "Beta", 3.04, 1.51),
)
_COMMON = log_variance(b.CommonVolatility)
_STOCHASTIC = log_variance(b.StochasticVolatility, "series")
_OUTLIERS = b.Outliers(
    np.array([2.0, 4.0, 15.0]), np.array([0.5, 0.3, 0.2]), 2.0, 6.0, (1, 2), (0.1, 0.2, 0.4)
)
COMMON_OUTLIERS = log_variance(b.CommonVolatility, outliers=_OUTLIERS)
_STOCHASTIC_OUTLIERS = log_variance(b.StochasticVolatility, "series", outliers=_OUTLIERS)
UNRESTRICTED = b.Unrestricted(np.array([0.5, 1, 2]), learned("cov_variance", "Gamma", 3.0, 9.0))
_REGIMES = b.VarianceRegimes(
    np.arange(PERIODS) // 4 == [[1], [2]],
    b.RandomVariable("relative", Hyperprior("LogNormal", (0.0, 1.5)), shape=(2, SERIES)),
)

CASES = {
    "normal": b.Model(NORMAL, WISHART),
    "learned-base": b.Model(coefs(b.Normal(), _TIGHTNESS, _CROSS), SCALED_WISHART),
    "normal-gamma": b.Model(coefs(normal_gamma()), WISHART),
    "normal-gamma-by-equation": b.Model(coefs(normal_gamma(by="equation")), WISHART),
    "concentration-0.01": b.Model(coefs(b.GammaScales(0.01, 0.5), _TIGHTNESS), WISHART),
    "lasso-by-own": b.Model(
        coefs(b.GammaScales(1.0, learned("shrinkage", "InverseGamma", 3.0, 4.0, by="own"))), WISHART
    ),
    "horseshoe-by-lag": b.Model(
        coefs(b.HalfCauchyScales(learned("global_scale", "HalfCauchy", 1.0, by="lag"))), WISHART
    ),
    "inverse-gamma": b.Model(
        coefs(
            b.InverseGammaScales(
                learned("alpha", "Uniform", 0.5, 3.0), learned("beta", "Normal", 1.5, 0.25)
            )
        ),
        WISHART,
    ),
    "declared-normal": declared(bv.Custom(P("Normal", mu=0.2, tau=P("Weibull", alpha=2, beta=5)))),
    "declared-laplace": declared(bv.Custom(P("Laplace", mu=0, b=_NESTED), around=_BASE)),
    "declared-student-t": declared(bv.Custom(P("StudentT", nu=_DOF, sigma=_SIZE))),
    "declared-cauchy": declared(bv.Custom(P("Cauchy", alpha=0, beta=_SIZE), around=_BASE)),
    "declared-horseshoe": declared(
        bv.Custom(P("Normal", sigma=P("HalfCauchy", beta=_SIZE, dims=_EACH)))
    ),
    "declared-hyperpriors": declared(
        bv.IndependentMinnesota(
            _SIZE, P("Exponential", lam=2, dims=_EACH), P("Gamma", alpha=3, beta=2)
        ),
        covariance=bv.Triangular(
            bv.Custom(P("StudentT", nu=_DOF.parameters["alpha"])), shape=3, rate=3
        ),
    ),
    "r2d2": declared(bv.R2D2(0.3, P("Gamma", alpha=3, beta=2), by="lag")),
    "dirichlet-laplace": declared(bv.DirichletLaplace(P("Uniform", lower=0.002, upper=0.3))),
    "ssvs": b.Model(
        coefs(
            b.TwoScales(
                _INCLUSION,
                learned("spike", "Uniform", 0.05, 0.3),
                learned("slab", "Gamma", 6.0, 3.0),
            )
        ),
        WISHART,
    ),
    "spike-and-slab": b.Model(coefs(b.Selection(_INCLUSION), _TIGHTNESS), WISHART),
    "block-normal-gamma": b.Model(with_block(coefs(normal_gamma(), _CROSS)), WISHART),
    "block-spike-and-slab": b.Model(with_block(coefs(b.Selection(_INCLUSION))), WISHART),
    "triangular": b.Model(
        NORMAL, triangular(b.Normal(), b.Factor(learned("cov_variance", "Gamma", 2.0, 2.0), 1))
    ),
    "triangular-normal-gamma": b.Model(NORMAL, triangular(normal_gamma("cov_"))),
    "triangular-ssvs": b.Model(NORMAL, triangular(b.TwoScales(0.6, 0.1, 1.5))),
    "triangular-of-covariance": b.Model(NORMAL, triangular(b.Selection(0.6), of="covariance")),
    "steady-state": b.Model(NORMAL, WISHART, steady_state(1)),
    "steady-state-exog-selection": b.Model(
        coefs(b.Selection(0.7)), triangular(b.Normal()), steady_state(2)
    ),
    "student-t": b.Model(NORMAL, SCALED_WISHART, None, _STUDENT),
    "student-t-steady-state": b.Model(NORMAL, triangular(b.Normal()), steady_state(1), _STUDENT),
    "pandemic": b.Model(NORMAL, WISHART, None, _PANDEMIC),
    "common": b.Model(coefs(b.TwoScales(0.5, 0.1, 2.0)), WISHART, None, _COMMON),
    "common-learned-scale": b.Model(NORMAL, SCALED_WISHART, None, _COMMON),
    "stochastic": b.Model(
        coefs(normal_gamma()), triangular(normal_gamma("cov_")), None, _STOCHASTIC
    ),
    "stochastic-steady-state": b.Model(
        NORMAL, triangular(b.Normal(), of="covariance"), steady_state(2), _STOCHASTIC
    ),
    "common-outliers": b.Model(NORMAL, SCALED_WISHART, None, COMMON_OUTLIERS),
    "stochastic-outliers": b.Model(NORMAL, triangular(b.Normal()), None, _STOCHASTIC_OUTLIERS),
    "order-invariant": b.Model(coefs(normal_gamma()), UNRESTRICTED, None, _STOCHASTIC),
    "order-invariant-outliers": b.Model(NORMAL, UNRESTRICTED, local_mean(1), _STOCHASTIC_OUTLIERS),
    "regimes": b.Model(NORMAL, UNRESTRICTED, steady_state(1), _REGIMES),
    "local-mean": b.Model(NORMAL, WISHART, local_mean(2)),
    "local-mean-stochastic": b.Model(NORMAL, triangular(b.Normal()), local_mean(1), _STOCHASTIC),
    "drift": b.Model(NORMAL, triangular(b.Normal()), time_varying=drift()),
    "drift-everywhere-selection": b.Model(
        coefs(b.Selection(0.7)), triangular(b.Selection(0.6)), time_varying=drift(select=False)
    ),
    "drift-reordered-outliers": b.Model(
        coefs(normal_gamma()),
        replace(triangular(b.Normal()), order=np.array([2, 0, 1])),
        volatility=_STOCHASTIC_OUTLIERS,
        time_varying=drift((2, 0, 1)),
    ),
}


# An odd number of regressors, with second lags so near to the first that they move in pairs.
X_FOR_SUBSETS = np.hstack([X[:, :SERIES], X[:, :SERIES] + 0.3 * X[:, SERIES:-2], X[:, -2:-1]])
_HORSESHOE = b.HalfCauchyScales(learned("global_scale", "HalfCauchy", 1.0, by="own"))
_FULL = triangular(b.Normal())
_STEP_SD = np.delete(drift((2, 0, 1)).step_sd, LAGS * SERIES + 1, axis=1)  # with no exogenous term
IN_SUBSETS = {
    "subsets-horseshoe": b.Model(coefs(_HORSESHOE), _FULL, None, _STOCHASTIC_OUTLIERS),
    "subsets-normal-gamma": CASES["order-invariant"],
    "subsets-own-scales": b.Model(CASES["declared-horseshoe"].prior, _FULL, None, _STOCHASTIC),
    "subsets-ssvs": b.Model(CASES["ssvs"].prior, _FULL, steady_state(1), _STOCHASTIC),
    "subsets-selection": b.Model(CASES["block-spike-and-slab"].prior, _FULL, None, _STOCHASTIC),
    "subsets-overrelaxed": CASES["local-mean-stochastic"],
    "subsets-drift": replace(CASES["drift-reordered-outliers"], time_varying=b.Drift(_STEP_SD)),
}
