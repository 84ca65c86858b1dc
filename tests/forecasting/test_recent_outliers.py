import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.notices import notices_of
from support.simulation import with_posterior

import pymc_bvar as bv
from pymc_bvar.priors.volatility.outliers import _SHARES, _SIZES

CHANCE, SLOPE = 0.02, 0.8


def ragged_fit(kind, value):
    """White noise, in which b is 0.8 a plus a shock of its own. Only b's last value is out."""
    index = pd.period_range("2000Q1", periods=41, freq="Q")
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(41, 2)), index, ["a", "b"])
    data.iloc[-1] = np.nan, value
    model = bv.BVAR(data, 1, bv.IndependentMinnesota(), volatility=kind(0.5, 1e-12, outliers=True))
    idata = model.fit(draws=4000, tune=0, chains=1, random_seed=1)
    cov = np.array([[1, SLOPE], [SLOPE, 1 + SLOPE**2]])
    fixed = {"coefs": 0.0, "intercept": 0.0, "cov": cov, "volatility": 1.0, "outlier_scale": 1.0}
    return with_posterior(idata, volatility_outlier_probability=CHANCE, **fixed)


@pytest.mark.parametrize("kind", [bv.StochasticVolatility, bv.CommonVolatility])
def test_the_nowcast_is_the_mixture_over_the_scales(kind):
    sizes, shares = np.r_[1, _SIZES], np.r_[1 - CHANCE, CHANCE * _SHARES]
    own, other, prior = sizes[:, None], sizes, np.outer(shares, shares)
    if kind is bv.CommonVolatility:
        own, prior = sizes, shares
    variance = (SLOPE * own) ** 2 + other**2
    weights = prior * stats.norm.pdf(-3, scale=np.sqrt(variance))
    mean, sd = -3 * SLOPE * own**2 / variance, own * other / np.sqrt(variance)
    drawn = bv.forecast(ragged_fit(kind, -3.0), 1, random_seed=1).predictions["y"][..., 0].values
    for bound in (-3, -1.5, 0):
        exact = (weights * stats.norm.cdf(bound, mean, sd)).sum() / weights.sum()
        error = np.sqrt(exact * (1 - exact) / drawn.size)
        assert abs((drawn < bound).mean() - exact) < 4 * error


def test_a_crash_in_one_series_is_not_taken_for_ordinary_shocks():
    idata = ragged_fit(bv.StochasticVolatility, -40.0)
    drawn = bv.forecast(idata, 1, random_seed=1).predictions["y"][..., 0].values
    # Ordinary shocks would put a near −19.5. An outlier in either shock puts it near 0 or −50.
    assert np.mean(np.abs(drawn + 19.5) < 5) < 0.05
    assert any("large outliers, in 2010Q1" in each for each in notices_of(bv.forecast, idata, 1))
