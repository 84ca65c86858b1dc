"""Simulated data, and fits whose coefficients are known."""

import numpy as np
import pandas as pd

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups

COEFS = np.array([[[0.5, 0.2], [-0.1, 0.4]], [[0.1, 0.0], [0.2, -0.2]]])
INTERCEPT = np.array([1.0, -0.5])
COV = np.array([[1.0, 0.9], [0.9, 4.0]])


def simulate(rows, rng, coefs=COEFS, intercept=INTERCEPT, cov=COV):
    """Quarterly data from 1950Q1, in the columns a, b and so on."""
    lags, m, _ = coefs.shape
    y = rng.multivariate_normal(intercept, cov, rows + 50)
    for t in range(lags, len(y)):
        y[t] += sum(coefs[lag] @ y[t - 1 - lag] for lag in range(lags))
    index = pd.period_range("1950Q1", periods=rows, freq="Q")
    return pd.DataFrame(y[50:], index, list("abcdefghij"[:m]))


def with_posterior(idata, **values):
    """A copy of a fit in which these variables are broadcast from the given values."""
    groups = to_groups(idata)
    for name, value in values.items():
        old = groups["posterior"][name]
        groups["posterior"][name] = old.copy(data=np.broadcast_to(value, old.shape).copy())
    return from_groups(groups)


def quick_fit(data, lags=2, draws=100, **arguments):
    return bv.BVAR(data, lags, **arguments).fit(draws=draws, chains=2, random_seed=1)
