import numpy as np
import pytest
from scipy import stats

from pymc_bvar.kernels import accuracy


def _by_regression(difference, horizon, kernel):
    import statsmodels.api as sm

    n, hac = len(difference), {"maxlags": horizon - 1, "kernel": kernel, "use_correction": False}
    t = sm.OLS(difference, np.ones(n)).fit(cov_type="HAC", cov_kwds=hac).tvalues[0]
    t *= np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    return t, 2 * stats.t(n - 1).sf(abs(t))


@pytest.mark.parametrize("horizon", [1, 2, 5])
def test_diebold_mariano_matches_statsmodels(horizon):
    noise = np.random.default_rng(horizon).normal(0.1, 1, 80)
    difference = np.convolve(noise, np.ones(horizon), "valid")
    expected = _by_regression(difference, horizon, "uniform")
    np.testing.assert_allclose(accuracy.diebold_mariano(difference, horizon), expected)


def test_one_step_ahead_it_is_the_paired_t_test():
    difference = np.random.default_rng(0).normal(0.3, 1, 25)
    expected = stats.ttest_1samp(difference, 0)
    np.testing.assert_allclose(accuracy.diebold_mariano(difference, 1), tuple(expected))


def test_a_negative_variance_takes_bartletts_weights():
    difference = np.tile([1.0, -0.8], 15) + np.random.default_rng(0).normal(0, 0.01, 30)
    expected = _by_regression(difference, 2, "bartlett")
    np.testing.assert_allclose(accuracy.diebold_mariano(difference, 2), expected)


@pytest.mark.parametrize("difference", [np.zeros(20), np.arange(3.0), np.r_[np.inf, np.ones(9)]])
def test_no_test_without_evidence(difference):
    assert np.isnan(accuracy.diebold_mariano(difference, 2)).all()


def test_berkowitz_matches_statsmodels():
    from statsmodels.tsa.ar_model import AutoReg

    z = np.random.default_rng(0).normal(0.1, 1.2, 60)
    ratio = 2 * (AutoReg(z, 1).fit().llf - stats.norm.logpdf(z[1:]).sum())
    assert accuracy.berkowitz(stats.norm.cdf(z)) == pytest.approx(stats.chi2(3).sf(ratio))


@pytest.mark.parametrize("test", [accuracy.berkowitz, accuracy.kolmogorov_smirnov])
def test_overlapping_forecasts_are_not_over_rejected(test):
    rng, runs = np.random.default_rng(0), 120
    z = [np.convolve(rng.normal(size=203), np.ones(4) / 2, "valid") for _ in range(runs)]

    def rejected(horizon, scale=1):
        pits = stats.norm.cdf(scale * np.array(z))
        return np.mean([accuracy.without_overlap(test, pit, horizon) < 0.1 for pit in pits])

    bound = 0.1 + 3 * np.sqrt(0.09 / runs)
    assert rejected(4) < bound < rejected(1)
    assert rejected(4, scale=3) > 0.95
