"""The conjugate regression by its textbook formulas, in the data's units."""

import numpy as np
from scipy import stats


def regression(data, lags, exog=None):
    y = data.to_numpy()
    lagged = [y[lags - lag : -lag] for lag in range(1, lags + 1)]
    terms = [] if exog is None else [exog.to_numpy()[lags:]]
    return np.hstack([*lagged, np.ones((len(y) - lags, 1)), *terms]), y[lags:]


def updated(prior, X, Y):
    B0, P0, S0, dof = prior
    P = P0 + X.T @ X
    B = np.linalg.solve(P, P0 @ B0 + X.T @ Y)
    return B, P, S0 + (Y - X @ B).T @ (Y - X @ B) + (B - B0).T @ P0 @ (B - B0), dof + len(Y)


def log_evidence(prior, X, Y):
    """A product of each row's Student t, given those before it."""
    total = 0
    for x, y in zip(X, Y, strict=True):
        B, P, S, dof = prior
        df = dof - len(y) + 1
        total += stats.multivariate_t(x @ B, S * (1 + x @ np.linalg.solve(P, x)) / df, df).logpdf(y)
        prior = updated(prior, x[None], y[None])
    return total


def moments_of(prior):
    return (*map(np.asarray, (prior.mean, prior.precision, prior.scale)), prior.dof)
