"""Draws from a model's prior, and data given them, written apart from the Gibbs sampler."""

import math

import numpy as np
from scipy import stats

from pymc_bvar.kernels.gibbs import components
from pymc_bvar.kernels.hyperparameters import basis
from pymc_bvar.kernels.hyperparameters.hyperpriors import HierarchicalPrior, Parent

#: SciPy's distribution for the first form of each family that a case declares.
_FAMILIES = {
    "Exponential": lambda lam: stats.expon(0, 1 / lam),
    "Gamma": lambda alpha, beta: stats.gamma(alpha, 0, 1 / beta),
    "HalfCauchy": lambda beta: stats.halfcauchy(0, beta),
    "HalfNormal": lambda sigma: stats.halfnorm(0, sigma),
    "LogNormal": lambda mu, sigma: stats.lognorm(sigma, 0, np.exp(mu)),
    "Normal": stats.norm,
    "Uniform": lambda lower, upper: stats.uniform(lower, upper - lower),
    "Weibull": lambda alpha, beta: stats.weibull_min(alpha, 0, beta),
}


class PriorDraws:
    """`count` draws. `visible` holds what a fit records, `hidden` the rest of a chain's state."""

    def __init__(self, model, regressors, periods, count, rng):
        self.model, self.count, self.rng = model, count, rng
        self.visible, self.hidden = {}, {}
        lags, m, _ = model.prior.variance.shape
        coefs = self._shrunk(model.prior, "prior")
        if isinstance(model.prior.mixing, components.TwoScales | components.Selection):
            self.visible["included"] = self.hidden["prior"]["included"]
        lag_rows = coefs.swapaxes(2, 3).reshape(count, lags * m, m)
        if steady := model.steady_state:
            phi = rng.normal(steady.mean, steady.variance**0.5, (count, *steady.mean.shape))
            self.hidden["phi"], self.visible["steady_state"] = phi, phi[:, 0]
            self.visible["B"], self.visible["exog_effects"] = lag_rows, phi[:, 1:]
            if isinstance(steady, components.LocalMean):
                sd = np.abs(rng.normal(0, steady.step_sd, (count, len(steady.series))))
                steps = rng.standard_normal((count, periods, len(steady.series)))
                path = sd[:, None] * (steps.cumsum(axis=1) - steps[:, :1])
                self.visible["local_mean_drift"], self.visible["local_mean_path"] = sd, path
        else:
            shape = (count, regressors - lags * m, m)
            rest = rng.normal(0, model.prior.unshrunk_variance**0.5, shape)
            self.visible["B"] = np.concatenate([lag_rows, rest], axis=1)
        self.root = self._covariance_root(model.covariance, m)
        self.visible["cov"] = self.root @ self.root.swapaxes(1, 2)
        if model.time_varying:
            self._drift(model.time_varying, periods, m)
        if model.volatility:
            self.visible["volatility"] = self._volatility(model.volatility, periods, m)
        if np.any(starts := getattr(model.volatility, "starts", 0)):
            # Those shocks have the sd 1, which is the scale that a chain is given.
            early, usual = (
                np.arange(periods)[:, None] < starts,
                self.root.diagonal(0, 1, 2)[:, None],
            )
            self.visible["volatility"] = np.where(early, 1 / usual, self.visible["volatility"])
        if outliers := getattr(model.volatility, "outliers", None):
            shape = self.visible["volatility"].shape
            chance = rng.beta(outliers.alpha, outliers.beta, (count, *shape[2:]))
            sizes = rng.choice(outliers.sizes, shape, p=outliers.shares)
            self.visible["volatility_outlier_probability"] = chance
            chances = np.repeat(chance[:, None], periods, axis=1)
            for period in outliers.crash:
                chances[:, period] = total = sum(outliers.crash_chances)
                shares = np.divide(outliers.crash_chances, total)
                sizes[:, period] = rng.choice(outliers.sizes, chance.shape, p=shares)
            for period, path in outliers.exempt:
                chances[:, period, path] = 0
            self.hidden["outliers"] = np.where(rng.random(shape) < chances, sizes, 1)
            self.visible["outlier_scale"] = self.hidden["outliers"] * outliers.least

    def _drift(self, drift, periods, m):
        scale, rng = drift.step_sd, self.rng
        sd = np.abs(rng.normal(0, scale, (self.count, *scale.shape)))
        if drift.select:
            on = rng.random((self.count, m, 2)) < 0.5
            on[:, :, 1] &= scale[:, -m:].any(axis=1)
            sd[:, :, :-m] *= on[:, :, :1]
            sd[:, :, -m:] *= on[:, :, 1:]
            self.visible["drifts"] = on
        steps = rng.normal(0, sd[:, None], (self.count, periods, *scale.shape))
        self.visible["drift_sd"], self.visible["drift_path"] = sd, steps.cumsum(axis=1)

    def _value(self, hyper):
        """(count, elements)."""
        if not isinstance(hyper, components.RandomVariable):
            return np.tile(np.ravel(hyper), (self.count, 1))
        return self._drawn(hyper.name, hyper.density, hyper.shape)

    def _drawn(self, name, density, shape):
        shares = self.rng.random((self.count, math.prod(shape)))
        if isinstance(density, HierarchicalPrior):
            given = [
                self._drawn(each.name, each.prior, each.shape)[:, each.positions]
                if isinstance(each, Parent)
                else each
                for each in density.parameters
            ]
            drawn = _FAMILIES[density.family](*given).ppf(shares)
        else:
            drawn = density.quantile(shares)
        if name.startswith("aux_"):
            drawn = self.hidden[name] = np.maximum(drawn, basis.FLOOR)
        else:
            self.visible[name] = drawn.reshape(self.count, *shape)
        return drawn

    def _by_coefficient(self, hyper, shape):
        if not isinstance(hyper, components.RandomVariable):
            return np.broadcast_to(hyper, (self.count, *shape))
        return self._value(hyper)[:, np.broadcast_to(hyper.groups, shape)]

    def _shrunk(self, prior, key):
        rng, mixing, shape = self.rng, prior.mixing, prior.variance.shape
        size = (self.count, *shape)
        given = [self._by_coefficient(hyper, shape) for hyper in mixing.hypers]
        variance = np.broadcast_to(prior.variance, size)
        for factor in prior.factors:
            variance = variance * self._by_coefficient(factor.hyper, shape) ** factor.power
        if prior.decay:
            variance = variance / prior.decay.lags ** self._by_coefficient(prior.decay.hyper, shape)
        included, log_scale, mean = np.ones(size, dtype=bool), np.zeros(size), prior.mean
        if isinstance(mixing, components.GammaScales):
            log_scale = stats.loggamma.rvs(given[0], random_state=rng)
            log_scale -= np.log(given[0] * given[1] / 2)
        elif isinstance(mixing, components.InverseGammaScales):
            log_scale = np.log(given[1] / rng.gamma(given[0]))
        elif isinstance(mixing, components.StudentScales):
            log_scale = np.log(given[0] / rng.chisquare(given[0]))
        elif isinstance(mixing, components.HalfCauchyScales):
            log_scale = np.log((given[0] * rng.standard_cauchy(size)) ** 2)
        elif isinstance(mixing, components.TwoScales):
            included = rng.random(size) < given[0]
            log_scale = 2 * np.log(np.where(included, given[2], given[1]))
        elif isinstance(mixing, components.Selection):
            included = rng.random(size) < given[0]
            log_scale, mean = np.where(included, 0, -np.inf), mean * included
        plain = np.asarray(prior.plain_variance) > 0
        variance, log_scale = (
            np.where(plain, prior.plain_variance, variance),
            np.where(plain, 0, log_scale),
        )
        mean, included = np.where(plain, prior.mean, mean), included | plain
        enters = ~np.asarray(prior.excluded)
        mean, variance, included = mean * enters, variance * enters, included & enters
        coefs = mean + np.sqrt(variance) * np.exp(log_scale / 2) * rng.standard_normal(size)
        self.hidden[key] = {
            "included": included,
            "log_scale": log_scale,
            "variance": variance,
            "deviation": coefs - prior.mean,
        }
        return coefs

    def _covariance_root(self, covariance, m):
        if isinstance(covariance, components.InverseWishart):
            inverse = np.diag(1 / covariance.diagonal)
            precision = stats.wishart.rvs(covariance.dof, inverse, self.count, self.rng)
            unit = np.linalg.inv(precision.reshape(self.count, m, m))
            return np.linalg.cholesky(unit * self._value(covariance.scale)[:, :, None])
        if isinstance(covariance, components.Unrestricted):
            centres = self.rng.permuted(np.tile(np.arange(m), (self.count, 1)), axis=1)
            rows = self.rng.normal(
                np.eye(m)[centres], self._value(covariance.variance)[..., None] ** 0.5
            )
            self.hidden["centres"] = centres
            self.visible["cov_factor"] = np.linalg.inv(rows / covariance.scales)
            return self.visible["cov_factor"]
        rank = np.arange(m) if covariance.order is None else np.argsort(covariance.order)
        below = self._shrunk(covariance.prior, "covariance") * (rank[:, None] > rank)
        if isinstance(covariance.prior.mixing, components.TwoScales | components.Selection):
            included = self.hidden["covariance"]["included"] * (rank[:, None] > rank)
            self.visible["cov_included"] = included + included.swapaxes(1, 2) + np.eye(m)
        diagonal = self.rng.gamma(covariance.shape, 1 / covariance.rate, (self.count, m)) ** 0.5
        if covariance.of == "precision":
            return np.linalg.inv(below + diagonal[:, None] * np.eye(m)) * (rank[:, None] >= rank)
        return (below + np.eye(m)) / diagonal[:, None]

    def _volatility(self, volatility, periods, m):
        rng, count = self.rng, self.count
        if isinstance(volatility, components.StudentT):
            half = self._value(volatility.dof) / 2
            return rng.gamma(half, 1 / half, (count, periods)) ** -0.5
        if isinstance(volatility, components.VarianceRegimes):
            later = self._value(volatility.variances).reshape(count, -1, m) ** 0.5
            regimes = (np.arange(1, later.shape[1] + 1) @ volatility.within).astype(int)
            return np.concatenate([np.ones((count, 1, m)), later], axis=1)[:, regimes]
        if isinstance(volatility, components.Pandemic):
            scales, decay = self._value(volatility.scales), self._value(volatility.decay)
            elapsed = np.arange(periods) - volatility.start
            later = 1 + (scales[:, 2:] - 1) * decay ** np.maximum(elapsed - 2, 0)
            path = np.where(elapsed < 3, scales[:, np.clip(elapsed, 0, 2)], later)
            return np.where(elapsed < 0, 1, path)
        persistence = self._value(volatility.persistence)
        if isinstance(learned := volatility.persistence, components.RandomVariable):
            persistence = 2 * persistence - 1
            self.visible[learned.name] = persistence.reshape(count, *learned.shape)
        common = isinstance(volatility, components.CommonVolatility)
        h = rng.standard_normal((periods, count, 1 if common else m))
        h *= self._value(volatility.variance) ** 0.5
        h[0] /= np.sqrt(1 - persistence**2)
        for t in range(1, periods):
            h[t] += persistence * h[t - 1]
        return np.exp((h[..., 0] if common else h).swapaxes(0, 1) / 2)


def conditional_mean(model, draw, X):
    """E[Y | X] (T, m) under one draw of the visible variables."""
    B, steady = draw["B"], model.steady_state
    if steady is None:
        return X @ B
    lags, m, _ = model.prior.variance.shape
    level = steady.deterministic @ np.vstack([draw["steady_state"], draw["exog_effects"]])
    if "local_mean_path" in draw:
        level[lags:, steady.series] += draw["local_mean_path"]
    past = np.hstack([level[lags - lag : -lag] for lag in range(1, lags + 1)])
    return level[lags:] + (X[:, : lags * m] - past) @ B


def drift_effects(draw, root, X, Y):
    """What any drift adds to the mean of Y (T, m), given X and the earlier columns of Y."""
    if "drift_path" not in draw:
        return 0
    effects = np.einsum("tij,tj->ti", draw["drift_path"], np.hstack([X, Y]))
    return effects @ (root / root.diagonal()).T


def multipliers(draw, periods):
    """Of the shocks under one draw of the visible variables. They broadcast to (T, m)."""
    product = (
        np.ones(periods)
        if "volatility" not in draw
        else draw["volatility"] * draw.get("outlier_scale", 1)
    )
    return product.reshape(periods, -1)
