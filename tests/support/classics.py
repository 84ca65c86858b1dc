"""The classics again in NumPy, SciPy and statsmodels, with none of the package's code.

A function that takes `rng` gives one independent replicate of the study's quantities, in their
order. Each restates its set-up, so that a slip in the study's shows.
"""

import numpy as np
import statsmodels.api as sm
from scipy import linalg, special, stats
from statsmodels.tsa.api import VAR

BAND = (0.16, 0.5, 0.84)


def regression(data, lags):
    """X and Y. The first lag of every series comes first, and the intercept last."""
    y = np.asarray(data)
    columns = [y[lags - lag : -lag] for lag in range(1, lags + 1)]
    return np.hstack([*columns, np.ones((len(y) - lags, 1))]), y[lags:]


def posterior(X, Y, dof, prior_scatter, n, rng):
    """n normal-inverse-Wishart draws of B and of Σ's Cholesky factor, around least squares."""
    q, r = np.linalg.qr(X)
    mean = linalg.solve_triangular(r, q.T @ Y)
    scatter = prior_scatter + (Y - X @ mean).T @ (Y - X @ mean)
    lower = np.linalg.cholesky(stats.invwishart.rvs(dof, scatter, n, rng).reshape(n, len(Y.T), -1))
    return mean + np.linalg.inv(r) @ rng.standard_normal((n, *mean.shape)) @ lower.mT, lower


def flat_posterior(X, Y, n, rng):
    return posterior(X, Y, len(X) - len(X.T), 0, n, rng)


def responses(B, impact, steps):
    """(n, steps + 1, m, k), from B (n, K, m) and the impacts (n, m, k)."""
    n, m, k = impact.shape
    width = B.shape[1] // m * m
    state, path = np.concatenate([impact, np.zeros((n, width - m, k))], axis=1), [impact]
    for _ in range(steps):
        path.append(B[:, :width].mT @ state)
        state = np.concatenate([path[-1], state[:, :-m]], axis=1)
    return np.stack(path, axis=1)


def weighted_quantiles(values, levels, weights):
    return np.quantile(values, levels, weights=weights, method="inverted_cdf")


def blanchard_quah(data, rng=None, trend="c"):
    """At least squares, which is the posterior mean, so nothing is random."""
    fit = VAR(data.to_numpy()).fit(8, trend=trend)
    total = fit.long_run_effects()
    impact = np.linalg.solve(total, np.linalg.cholesky(total @ fit.sigma_u @ total.T))
    variance = ((fit.ma_rep(39) @ impact)[:, 0].cumsum(axis=0) ** 2).cumsum(axis=0)
    return 100 * (variance[:, 1] / variance.sum(axis=1))[[0, 7, 39]]


def _monetary_shocks(B, lower, tries, rng):
    """The draws and the unit vectors that meet Uhlig's signs, of as many tries for each draw."""
    rows = responses(B, lower, 5)[:, :, [1, 2, 4, 5]] * np.array([-1, -1, -1, 1])[:, None]
    vectors = rng.standard_normal((len(B), 6, tries))
    draw, attempt = np.nonzero((rows.reshape(len(B), -1, 6) @ vectors > 0).all(axis=1))
    kept = vectors[draw, :, attempt]
    return draw, kept / np.linalg.norm(kept, axis=1, keepdims=True)


def uhlig(data, rng, every_row=False):
    """With `every_row`, Σ has T degrees of freedom, not T − K."""
    X, Y = regression(data, 12)
    B, lower = posterior(X, Y, len(X) - (0 if every_row else len(X.T)), 0, 1000, rng)
    draw, vectors = _monetary_shocks(B, lower, 100, rng)
    return np.quantile((responses(B, lower, 60)[draw, 60, 1] * vectors).sum(axis=1), BAND)


def antolin_diaz_rubio_ramirez(data, rng):
    X, Y = regression(data, 12)
    B, lower = flat_posterior(X, Y, 500, rng)
    draw, vectors = _monetary_shocks(B, lower, 400, rng)
    # Gram-Schmidt completes each rotation. The signs of the other columns do not matter.
    square = rng.standard_normal((len(draw), 6, 6))
    square[:, :, 0] = vectors
    rotation = np.linalg.qr(square)[0]
    rotation[:, :, 0] = vectors
    row = data.index.get_loc("1979-10") - 12
    surprise = np.linalg.solve(lower, (Y[row] - X[row] @ B)[:, :, None])
    shocks = (rotation.mT @ surprise[draw])[:, :, 0]
    on_rate = (lower[draw] @ rotation)[:, 5]

    def holds(shocks, on_rate):
        parts = shocks * on_rate
        return parts[..., 0] > np.abs(parts[..., 1:]).sum(axis=-1)

    kept = holds(shocks, on_rate)
    chance = holds(rng.standard_normal((2000, 6)), on_rate[kept, None]).mean(axis=1)
    gdp = (responses(B, lower, 24)[draw, 24, 0] * vectors).sum(axis=1) * 0.25 / on_rate[:, 0]
    return [100 * kept.mean(), *weighted_quantiles(gdp[kept], BAND, 1 / chance)]


def first_stage_f(data):
    """Of Gertler and Karadi, from the least-squares residuals."""
    instrument = data["ff4_tc"]["1991":].to_numpy()
    errors = VAR(data.iloc[:, :4].to_numpy()).fit(12).resid[-len(instrument) :, 2]
    return sm.OLS(errors, sm.add_constant(instrument)).fit().fvalue


def gertler_karadi(data, rng):
    X, Y = regression(data.iloc[:, :4], 12)
    B, _ = flat_posterior(X, Y, 1000, rng)
    instrument = data["ff4_tc"]["1991":].to_numpy()
    errors = (Y - X @ B)[:, -len(instrument) :]
    weights = rng.dirichlet(np.ones(len(instrument)), len(B))
    moments = errors.mT @ (weights * (instrument - (weights @ instrument)[:, None]))[:, :, None]
    output = responses(B, 0.2 * moments / moments[:, [2]], 24)[:, 24, 1]
    return [first_stage_f(data), np.median(output)]


def arias_rubio_ramirez_waggoner(data, rng):
    B, lower = flat_posterior(*regression(data, 4), 1000, rng)
    # Productivity comes first, so its zero is that of the vector's first entry.
    vectors = rng.standard_normal((len(B), 5, 1)) * (np.arange(5) > 0)[:, None]
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    every = responses(B, lower, 39)
    shares = ((every @ vectors[:, None]) ** 2).sum(axis=(1, 3)) / (every**2).sum(axis=(1, 3))
    # The zero's gradient in the structural parameters has the length √Σ_11 |impact|, and the
    # density of that response at 0 is proportional to 1 / √Σ_11. Their product is the weight.
    weights = np.linalg.norm(lower @ vectors, axis=(1, 2))
    return [weighted_quantiles(shares[:, series], 0.5, weights) for series in (1, 3)]


def residual_sds(data, lags, without_outliers=False, crash=None):
    """Of each series' autoregression, perhaps without the rows that hold an outlier or a jump."""

    def far(values):
        return (values - values.median()).abs() > 5 * stats.iqr(values.dropna())

    sds = []
    for _, series in data.items():
        X, Y = regression(series.to_frame(), lags)
        if crash:
            series = series.drop(series[crash].index).reindex(series.index)
        spoilt = far(series).rolling(lags + 1).sum() + far(series.diff()).rolling(lags).sum()
        spoilt += series.isna().rolling(lags + 1).sum()
        kept = (spoilt.to_numpy()[lags:] == 0) | (not without_outliers)
        sds.append(np.sqrt(sm.OLS(Y[kept], X[kept]).fit().scale))
    return np.array(sds)


class Minnesota:
    """The conjugate prior on standardised series, whose residual `sds` are in the data's units."""

    # A Gamma with mode 0.2 and sd 0.4.
    _RATE = (0.2 + np.sqrt(0.2**2 + 4 * 0.4**2)) / (2 * 0.4**2)
    TIGHTNESS = stats.gamma(1 + 0.2 * _RATE, scale=1 / _RATE)

    def __init__(self, data, lags, own_lag_mean, sds):
        self.X, Y = regression((data - data.mean()) / data.std(), lags)
        self.mean = np.eye(len(self.X.T), len(sds)) * own_lag_mean
        self.Y, self.sds = Y - self.X @ self.mean, sds / data.std().to_numpy()
        self._roots = np.outer(np.arange(1, lags + 1), self.sds).ravel()
        self.rows = np.hstack([self.X, self.Y])

    def roots(self, tightness):
        """Of the prior's precisions."""
        return np.append(self._roots / tightness, 1e-7**0.5)

    def log_evidence(self, products, tightness, scale):
        """Up to a constant, from the cross-products of `rows`."""
        (T, m), roots, scatter = self.Y.shape, self.roots(tightness), scale * self.sds**2
        factor = np.linalg.cholesky(products + np.diag(np.append(roots**2, scatter)))
        logs, dof = np.log(factor.diagonal()), m + 2
        prior = m * np.log(roots).sum() + dof / 2 * np.log(scatter).sum()
        return prior - m * logs[:-m].sum() - (dof + T) * logs[-m:].sum()

    def draws(self, tightness, scale, n, rng):
        (T, m), roots = self.Y.shape, self.roots(tightness)
        X, Y = np.vstack([self.X, np.diag(roots)]), np.vstack([self.Y, np.zeros((len(roots), m))])
        B, lower = posterior(X, Y, m + 2 + T, np.diag(scale * self.sds**2), n, rng)
        return self.mean + B, lower


def kilian(data, rng):
    model = Minnesota(data, 24, [0, 1, 1], residual_sds(data, 24))
    grid = np.meshgrid(np.geomspace(0.08, 0.5, 16), np.geomspace(0.3, 60, 12))
    points, products = np.reshape(grid, (2, -1)).T, model.rows.T @ model.rows
    logs = [model.log_evidence(products, *each) for each in points] + np.log(points).sum(axis=1)
    logs += model.TIGHTNESS.logpdf(points[:, 0]) + stats.lognorm.logpdf(points[:, 1], 1.5)
    counts = rng.multinomial(500, special.softmax(logs))
    drawn = [model.draws(*points[at], counts[at], rng) for at in np.flatnonzero(counts)]
    B, lower = map(np.concatenate, zip(*drawn, strict=True))
    shocks = np.linalg.solve(lower, (model.Y - model.X @ (B - model.mean)).mT)[:, 1]
    effects = responses(B, lower[:, :, [1]], len(model.Y))[:, :, 2, 0] * data["price"].std()
    parts = np.array([np.convolve(a, b)[: len(a)] for a, b in zip(shocks, effects, strict=True)])
    first, last = (data.index.get_loc(month) - 24 for month in ("2002-12", "2007-12"))
    rise, size = parts[:, last] - parts[:, first], np.abs(parts).max(axis=1)
    return [np.median(rise), rise[size <= 10 * np.median(size)].mean()]


def lenza_primiceri(data, rng, sds=None):
    """By importance sampling of the scales' and the tightness' logs and the decay's logit."""
    sds = residual_sds(data, 13, True, slice("2020-03", "2021-03")) if sds is None else sds
    model, count = Minnesota(data, 13, 1, sds), len(data["2020-03":])
    calm, late = model.rows[:-count], model.rows[-count:]
    products = calm.T @ calm

    def weighted(centre, shape, n):
        proposal = stats.multivariate_t(centre, shape, df=8)
        points = proposal.rvs(n, rng)
        values, decay = np.exp(points[:, :4]), special.expit(points[:, 4])
        fading = 1 + (values[:, [2]] - 1) * decay[:, None] ** np.arange(count - 2)
        paths = np.hstack([values[:, :2], fading])
        logs = [
            model.log_evidence(products + (late.T / path**2) @ late, tightness, 1)
            for path, tightness in zip(paths, values[:, 3], strict=True)
        ] - len(sds) * np.log(paths).sum(axis=1)
        logs += stats.pareto.logpdf(values[:, :3], 1).sum(axis=1)
        logs += model.TIGHTNESS.logpdf(values[:, 3]) + stats.beta.logpdf(decay, 3.04, 1.51)
        logs += points[:, :4].sum(axis=1) + np.log(decay * (1 - decay))
        return points, special.softmax(logs - proposal.logpdf(points))

    # A pilot run moves a rough proposal to the posterior.
    shape = np.diag([0.3, 0.3, 0.25, 0.12, 0.25]) ** 2
    points, weights = weighted([*np.log([20, 60, 20, 0.11]), 1], shape, 200)
    points, weights = weighted(weights @ points, shape, 1000)
    return [weighted_quantiles(each, 0.5, weights) for each in np.exp(points.T[:4])]


def svars_maximum(data):
    """The relative variances of maximum likelihood, in the order of each shock's nearest series."""
    X, Y = regression(data, 6)
    late = data.index[6:] >= "1979Q3"
    errors = Y - X @ np.linalg.lstsq(X, Y)[0]
    for _ in range(200):
        before, after = (errors[own].T @ errors[own] / own.sum() for own in (~late, late))
        ratios, rows = linalg.eigh(after, before)
        for k, (shock, ratio) in enumerate(zip((Y @ rows).T, ratios, strict=True)):
            errors[:, k] = sm.WLS(shock, X, np.where(late, 1 / ratio, 1)).fit().resid
        errors = errors @ np.linalg.inv(rows)
    return ratios[np.abs(np.linalg.inv(rows) / errors.std(axis=0)).argmax(axis=0)]
