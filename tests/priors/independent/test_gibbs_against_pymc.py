"""The Gibbs sampler against PyMC's own sampling of `to_pymc()`."""

import pytest
from support.nuts_references import assert_agrees_with_nuts
from support.small_var import exog_for, small_var

import pymc_bvar as bv

pytestmark = pytest.mark.slow

TWO, THREE = small_var(60, 2), small_var(60, 3)
STEADY = bv.SteadyState({"a": 2.5}, {"a": 0.5})


def gamma(mean):
    return bv.Prior("Gamma", alpha=5, beta=5 / mean)


MINNESOTA = bv.IndependentMinnesota(own_lag_mean=0.5)
_LOCATION = bv.Prior("Logistic", mu=bv.Prior("Normal", sigma=0.2), s=0.2)
NESTED = bv.Prior("LogNormal", mu=_LOCATION, sigma=0.3, dims="lag")
MODELS = {
    "minnesota": lambda: bv.BVAR(
        TWO,
        2,
        bv.IndependentMinnesota(gamma(0.3), gamma(0.5)),
        steady_state=STEADY,
        exog=exog_for(TWO),
    ),
    "normal_gamma": lambda: bv.BVAR(
        TWO, 2, bv.NormalGamma(gamma(0.7), gamma(20), by="own"), covariance=bv.Jeffreys()
    ),
    "lasso": lambda: bv.BVAR(
        THREE, 1, bv.Lasso(gamma(30), "equation"), covariance=bv.Triangular(bv.SSVS(0.3, 1, 0.7))
    ),
    "horseshoe": lambda: bv.BVAR(
        TWO, 2, bv.Horseshoe(global_scale=gamma(0.2)), covariance=bv.Jeffreys()
    ),
    "normal_inverse_gamma": lambda: bv.BVAR(
        THREE,
        1,
        bv.NormalInverseGamma(3, gamma(0.1)),
        covariance=bv.Triangular(bv.Ridge(gamma(0.1)), of="covariance"),
    ),
    "normal_jeffreys": lambda: bv.BVAR(
        TWO,
        2,
        bv.NormalJeffreys(bv.Ridge(4)),
        covariance=bv.Triangular(bv.NormalGamma(1.5, gamma(4))),
        exog=exog_for(TWO),
    ),
    "ssvs": lambda: bv.BVAR(
        TWO, 2, bv.SSVS(0.7, 4, bv.Prior("Beta", alpha=2, beta=2)), covariance=bv.Jeffreys()
    ),
    "declared_laplace": lambda: bv.BVAR(
        TWO, 2, bv.Custom(bv.Prior("Laplace", mu=0.1, b=NESTED), around=MINNESOTA)
    ),
    "declared_student_t": lambda: bv.BVAR(
        TWO,
        2,
        bv.Custom(
            bv.Prior("StudentT", nu=gamma(5), lam=bv.Prior("Wald", mu=20, lam=80, dims="own"))
        ),
        covariance=bv.Triangular(bv.Custom(bv.Prior("Cauchy", alpha=0, beta=gamma(1)))),
    ),
    "declared_normal": lambda: bv.BVAR(
        TWO,
        2,
        bv.Custom(bv.Prior("Normal"), around=bv.IndependentMinnesota(gamma(0.3), decay=gamma(1.5))),
        volatility=bv.StudentT(bv.Prior("TruncatedNormal", mu=8, sigma=3, lower=3)),
    ),
    "r2d2": lambda: bv.BVAR(
        TWO,
        2,
        bv.R2D2(0.7, gamma(5), by="lag"),
        covariance=bv.Triangular(bv.DirichletLaplace(gamma(1))),
    ),
    "spike_and_slab": lambda: bv.BVAR(
        TWO, 2, bv.SpikeAndSlab(0.6, bv.Ridge(0.2)), covariance=bv.Jeffreys(), steady_state=STEADY
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_same_posterior(name):
    model, run = MODELS[name](), {"chains": 1, "random_seed": 1}
    gibbs = model.fit("gibbs", draws=10_000, tune=200, progressbar=False, **run)
    # PyMC's compound step runs in Python, and is ten times slower than nutpie.
    draws = 2_000 if name == "spike_and_slab" else 10_000
    diverging = assert_agrees_with_nuts(name, model, gibbs, draws=draws, tune=500, **run)
    assert diverging < 0.002
