"""Monthly data with holes, and dense Gaussian conditioning on what is left of them."""

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from pymc_bvar.results.view import Fit

from .simulation import simulate

COEFS = np.array(
    [
        [[0.4, 0.2, 0.0], [0.3, 0.3, 0.1], [0.0, 0.2, 0.6]],
        [[0.1, 0, 0], [0, -0.2, 0], [0.1, 0, 0.1]],
    ]
)
INTERCEPT = np.array([0.2, 0.1, 0.5])
COV = np.array([[1.0, 0.5, 0.2], [0.5, 0.8, -0.1], [0.2, -0.1, 0.5]])
RULES = {"gdp": "growth", "jobs": "growth", "rate": "level"}
#: Each rule's scale, whether it takes logs, and its differences, for monthly data.
_RULES = {"level": (1, 0, 0), "diff": (1, 0, 1), "log": (100, 1, 0), "growth": (100, 1, 1)}
_RULES |= {"annual_growth": (1200, 1, 1), 3: (1, 0, 2), 5: (1, 1, 1), 6: (1, 1, 2)}


def monthly(rows=120, seed=0):
    """Complete levels from January 2000, whose `RULES` follow a VAR."""
    y = simulate(rows, np.random.default_rng(seed), COEFS, INTERCEPT, COV).to_numpy()
    values = np.column_stack([100 * np.exp(y[:, :2].cumsum(axis=0) / 100), 5 + y[:, 2]])
    return pd.DataFrame(values, pd.period_range("2000-01", periods=rows, freq="M"), list(RULES))


def slower(column, freq="Q", how="mean"):
    """The series over each whole period."""
    groups = column.groupby(column.index.asfreq(freq))
    return groups.agg(how)[groups.size() == groups.size().max()]


def mixed(rows=120, seed=0):
    """One table: quarterly `gdp`, and a gap in `jobs`."""
    data = monthly(rows, seed)
    data["gdp"] = data["gdp"].rolling(3).mean().where(data.index.month % 3 == 0)
    data.iloc[rows // 2, 1] = np.nan
    return data


def dense(idata, raw, rules, steps, widths=None, draw=0, multipliers=None):
    """The mean and covariance of the stacked rows and `steps` more, given `raw`, under one draw.

    `raw` has each value in the last of its `widths` rows. The statements are made on the levels,
    whose starting values are then projected out.
    """
    fit = Fit(idata)
    coefs, cov = fit.draws("coefs")[draw], fit.draws("cov")[draw]
    (p, m, _), rows = coefs.shape, len(fit.index) + steps
    start, order = fit.first_rows_prior, [fit.series.index(name) for name in fit.shock_order]
    factor = np.empty((m, m))
    factor[np.ix_(order, order)] = np.linalg.cholesky(cov[np.ix_(order, order)])
    H, constant, root = np.eye(rows * m), np.zeros((rows, m)), np.zeros((rows * m, rows * m))
    for t in range(rows):
        own = slice(t * m, t * m + m)
        if t < p:
            constant[t] = start.centre * (1 - start.persistence * (t > 0))
            root[own, own] = np.diag(start.sd if t else start.first_sd)
            if t:
                H[own, t * m - m : t * m] = -np.diag(start.persistence)
            continue
        constant[t] = fit.draws("intercept")[draw]
        root[own, own] = factor * (1 if multipliers is None else multipliers[t - p])
        for lag in range(1, p + 1):
            H[own, (t - lag) * m : (t - lag + 1) * m] = -coefs[lag - 1]
    mean, root = np.linalg.solve(H, constant.ravel()), np.linalg.solve(H, root)

    statements, values = [], []
    for j, name in enumerate(fit.series):
        (scale, logs, d), width = _RULES[rules[name]], (widths or {}).get(name, 1)
        levels = raw[name].reindex(pd.period_range(fit.index[0] - d, periods=rows + d)).to_numpy()
        ends = [t for t in np.flatnonzero(~np.isnan(levels)) if t >= width - 1]
        windows = np.array(
            [(end - width < np.arange(rows + d)) & (np.arange(rows + d) <= end) for end in ends]
        )
        summed = windows / width @ np.linalg.matrix_power(np.tri(rows + d), d)
        free = null_space(summed[:, :d].T).T if d else np.eye(len(ends))
        statements.append(np.kron(free @ summed[:, d:], np.eye(m)[j]))
        values.append(free @ (scale * (np.log(levels[ends]) if logs else levels[ends])))
    R, values = np.vstack(statements), np.concatenate(values)
    loadings = R @ root
    left = root @ null_space(loadings)
    return mean + root @ np.linalg.lstsq(loadings, values - R @ mean)[0], left @ left.T


def conditioned(mean, cov, rows, values, noise=0.0):
    gain = np.linalg.solve(rows @ cov @ rows.T + noise * np.eye(len(rows)), rows @ cov).T
    return mean + gain @ (values - rows @ mean), cov - gain @ rows @ cov
