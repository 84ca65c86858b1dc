"""Vague hyperpriors have long plateaus and steep cliffs, on which a spline goes astray."""

import numpy as np
import pytest
from scipy.special import softmax
from support.agreement import assert_mean

import pymc_bvar as bv
from pymc_bvar.kernels.conjugate.asymmetric import AsymmetricRegression
from pymc_bvar.priors.conjugate.minnesota import lag_variances

INVERSE_GAMMA = bv.Prior("InverseGamma", alpha=0.01, beta=0.01)
GAMMA = bv.Prior("Gamma", alpha=0.01, beta=0.01)
CAUCHY = bv.Prior("HalfCauchy", beta=1)
LOGS = np.linspace(-25, 25, 500)


def log_weights(prior, logs):
    return prior._density().logpdf(np.exp(logs)) + logs + np.log(logs[1] - logs[0])


def assert_log_moments(draws, logs, mass):
    mean = mass @ logs
    assert_mean(np.log(draws), mean)
    # The fourth moment of a long, thin tail would make the sample's own error unreliable.
    assert_mean(np.minimum(np.abs(np.log(draws) - mean), 1), mass @ np.abs(logs - mean).clip(max=1))


@pytest.mark.slow
@pytest.mark.parametrize("series", [2, 3])
@pytest.mark.parametrize("vague", [INVERSE_GAMMA, GAMMA, CAUCHY], ids=lambda p: p.distribution)
def test_the_asymmetric_grid_equals_dense_quadrature(series, vague):
    data, prior = bv.datasets.us_macro().iloc[:, :series], bv.AsymmetricMinnesota(vague, vague)
    model = bv.BVAR(data, 2, prior, covariance=bv.InverseWishart(1))
    design, symmetric = model.spec.design, bv.Minnesota()
    regression = AsymmetricRegression(
        design.X,
        design.Y,
        symmetric._prior_mean(design),
        lag_variances(design, 2).ravel(),
        symmetric._fixed_variances(design),
        design.scales**2,
        series + 2,
    )
    logs = np.linspace(-25, 15, 240)
    log_mass = regression.log_evidence(np.exp(logs), np.exp(logs), np.ones(1))[:, :, 0]
    log_mass += np.add.outer(log_weights(vague, logs), log_weights(vague, logs))
    expected = np.logaddexp.reduce(log_mass, axis=None) + design.log_jacobian
    assert model.log_marginal_likelihood() == pytest.approx(expected, abs=0.03)
    posterior = model.fit(draws=500, random_seed=1).posterior
    assert_log_moments(posterior["tightness"], logs, softmax(log_mass).sum(axis=1))
    assert_log_moments(posterior["cross"], logs, softmax(log_mass).sum(axis=0))


@pytest.mark.parametrize("focus", [None, "gdp"])
@pytest.mark.parametrize("vague", [INVERSE_GAMMA, GAMMA], ids=lambda p: p.distribution)
def test_the_subspace_grid_equals_dense_quadrature(vague, focus):
    prior = bv.Subspace(bv.Minnesota(vague), weight=0.2, factors=1, focus=focus)
    model = bv.BVAR(bv.datasets.us_macro().iloc[:, :3], 2, prior, covariance=bv.InverseWishart(1))
    regression, at = prior._regression(model.spec), (np.exp(LOGS), np.array([0.2]))
    fit = (
        regression.log_focus(*at, [0])
        if focus
        else regression.log_marginal_likelihood(*at, np.ones(1))
    )
    tightness = model.fit(draws=500, random_seed=1).posterior["tightness"]
    assert_log_moments(tightness, LOGS, softmax(fit.ravel() + log_weights(vague, LOGS)))
