"""Small fits for the tests of views, deviations and revisions."""

from functools import cache

import numpy as np
import pandas as pd

import pymc_bvar as bv
from pymc_bvar.results.view import Fit

from .incomplete import COEFS, COV, INTERCEPT, RULES, mixed
from .simulation import simulate, with_posterior
from .structural import flat, moving_average

RUN = {"chains": 1, "random_seed": 1, "progressbar": False}


def paths(forecast, name=None):
    y = forecast.predictions["y"]
    return flat(y if name is None else y.sel(series=name))


def quarterly(rows=81):
    """The series a, b and c, from 1950Q1."""
    return simulate(rows, np.random.default_rng(0), COEFS, INTERCEPT, COV)


def known_var(data, draws=4000, **options):
    """A fit whose draws are all the true parameters, so that its forecasts are normal."""
    idata = Fit(bv.BVAR(data, len(COEFS), **options).fit(draws=4, **RUN)).selected(
        np.zeros(draws, int)
    )
    return with_posterior(idata, coefs=COEFS, intercept=INTERCEPT, cov=COV)


def moments(data, steps):
    """That VAR's mean and covariance of the future cells, row by row."""
    rows, m = list(data.to_numpy()), len(COV)
    for _ in range(steps):
        rows.append(INTERCEPT + sum(each @ rows[-1 - lag] for lag, each in enumerate(COEFS)))
    effects = loadings(COEFS, np.linalg.cholesky(COV), steps)
    return np.ravel(rows[-steps:]), effects.reshape(steps * m, -1) @ effects.reshape(
        steps * m, -1
    ).T


def loadings(coefs, impact, steps):
    """(steps, m, steps, k): of each period's series on each period's shocks."""
    responses = np.array(moving_average(coefs, steps))[:steps] @ impact
    effects = np.zeros((steps, len(impact), steps, impact.shape[1]))
    for then in range(steps):
        effects[then:, :, then] = responses[: steps - then]
    return effects


@cache
def mixed_fit(end="2003-11"):
    """Quarterly `gdp`, monthly `jobs` and `rate`, and a ragged edge."""
    data = mixed(48)[:end].copy()
    data.iloc[-1, 1] = np.nan
    return bv.BVAR(data, 2, transform=RULES).fit(draws=200, tune=30, **RUN)


@cache
def floor_fit(bound="auto", end="2012Q4"):
    """The zoo's `outlook`, with the policy rate at its floor."""
    data = bv.datasets.us_monthly()[["unemployment", "cpi", "policy_rate"]].loc["1990":]
    data = data.groupby(pd.PeriodIndex(data.index).asfreq("Q")).mean().loc[:end]
    bound = bound if bound == "auto" else {"policy_rate": bound}
    model = bv.from_spec("outlook", data, lags=1, lower_bound=bound, transform={"cpi": "growth"})
    return model.fit(draws=300, tune=100, **RUN)
