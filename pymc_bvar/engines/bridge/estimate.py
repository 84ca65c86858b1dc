"""Bridge sampling (Meng and Wong 1996) between a fit's draws and a proposal of known mass.

The local scales and the deterministic terms are integrated out. The proposal draws the
hyperparameters, the lag coefficients given those, and Σ given both. It is fitted to the first half
of each chain, and the bridge takes the second. A poor proposal makes the estimate less precise,
which its standard error shows.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import optimize, special

from ...compatibility import to_groups
from ...exceptions import ModelError, without_notices
from ...kernels.arrays import Array, batches
from ...kernels.convergence import convergence_statistics
from ...kernels.gibbs import components
from ...priors.independent.autoregressive import Autoregressive
from ...runtime import Seed, generator, one_blas_thread
from ...specification.spec import Spec
from .. import registry
from ..settings import Settings
from .covariance import terms_of
from .hyperparameters import Hyperparameters, Values
from .likelihood import Fitted, Likelihood
from .mixtures import Mixtures, Normals, hypers_of
from .sequential import Priors, Sequential

MAX_COEFFICIENTS = 4_000
_CHAINS, _TUNE = 4, 500
#: The draws a chain. The longer run follows only if the error is worth lowering, and can be.
_DRAWS, _ENOUGH, _HOPELESS = (1000, 4000), 0.3, 1.5
_BATCH = 1000


class _Draws(NamedTuple):
    hyperparameters: Array  # (n, d)
    coefs: Array  # (·, n), those that are not fixed at 0
    terms: Array  # (·, n), the lower triangle of the covariance's terms


class Bridge:
    """For a model with an independent prior and a constant variance. It refuses an improper one."""

    def __init__(self, spec: Spec) -> None:
        design, m = spec.design, spec.design.n_series
        _refuse_unsuited(spec)
        try:
            self._spec, self._covariance = spec, terms_of(spec)
            self._prior: components.Shrinkage = spec.prior._gibbs_component(spec)
        except ModelError as reason:
            raise ModelError(f"it takes the priors of the Gibbs sampler, and {reason}") from None
        steady = spec.steady_state._gibbs_component(spec) if spec.steady_state else None
        self._likelihood = Likelihood(design, self._prior.unshrunk_variance, steady)
        blocks = [each for each in (self._prior, self._covariance.below) if each]
        self._hyperparameters = Hyperparameters(
            [*(hyper for each in blocks for hyper in hypers_of(each)), self._covariance.hyper],
            [each.mixing.hypers[0] for each in blocks if each.mixing.selects],
        )
        self._free = np.nonzero(~np.broadcast_to(self._prior.excluded, (design.lags, m, m)))
        lag, equation, regressor = self._free
        self._in_B, self._lower = (lag * m + regressor, equation), np.tril_indices(m)

    def run(self, random_seed: Seed) -> tuple[float, float]:
        """The log marginal likelihood in the data's units, and its standard error."""
        rng = generator(random_seed, "marginal likelihood")
        for draws in _DRAWS:
            settings = Settings(draws, _TUNE, _CHAINS, 1, None, rng, False, diagnose=False)
            with without_notices():
                posterior = to_groups(registry.fit(self._spec, "auto", settings))["posterior"]
            value, error = self.estimate(posterior, rng)
            if not _ENOUGH < error < _HOPELESS:
                break
        return value, error

    def estimate(self, posterior: xr.Dataset, rng: np.random.Generator) -> tuple[float, float]:
        """As `run`, from these draws."""
        half = posterior.sizes["draw"] // 2
        first, second = (posterior.isel(draw=each) for each in (slice(half), slice(half, None)))
        with one_blas_thread(), np.errstate(all="ignore"):
            self._fit(self._read(first), rng)
            kept, at_kept, at_proposed = self._read(second), [], []
            for start in range(0, len(kept.hyperparameters), _BATCH):
                some = slice(start, start + _BATCH)
                z, coefs, terms = (
                    kept.hyperparameters[some],
                    kept.coefs[:, some],
                    kept.terms[:, some],
                )
                at_kept.append(self._log_weights(_Draws(z, coefs, terms), rng, False))
                z = self._hyperparameters.draw(len(z), rng)
                at_proposed.append(self._log_weights(_Draws(z, coefs, terms), rng, True))
        by_chain = np.concatenate(at_kept).reshape(posterior.sizes["chain"], -1)
        value, error = bridged(by_chain, np.concatenate(at_proposed))
        return value + self._spec.design.log_jacobian, error

    def _read(self, posterior: xr.Dataset) -> _Draws:
        sd, m = self._spec.design.sd, self._spec.design.n_series
        coefs = posterior["coefs"].values.reshape(-1, *self._prior.variance.shape)
        cov = posterior["cov"].values.reshape(-1, m, m) / np.outer(sd, sd)
        terms = self._covariance.of_factor(np.tril(np.linalg.inv(np.linalg.cholesky(cov))))
        return _Draws(
            self._hyperparameters.read(posterior),
            (coefs * sd / sd[:, None])[:, *self._free].T.copy(),
            terms[:, *self._lower].T.copy(),
        )

    def _triangles(self, terms: Array) -> Array:
        m = self._spec.design.n_series
        triangles = np.zeros((terms.shape[1], m, m))
        triangles[:, *self._lower] = terms.T
        return triangles

    def _fitted(self, coefs: Array, F: Array) -> Iterator[tuple[slice, Fitted]]:
        design = self._spec.design
        for some in batches(coefs.shape[1], self._likelihood.floats):
            B = np.zeros((some.stop - some.start, design.n_lagged, design.n_series))
            B[:, *self._in_B] = coefs.T[some]
            yield some, self._likelihood(B, F[some] if len(F) > 1 else F)

    def _fit(self, draws: _Draws, rng: np.random.Generator) -> None:
        self._hyperparameters.fit(draws.hyperparameters)
        values = self._hyperparameters.weigh(draws.hyperparameters)[0]
        F = self._covariance.factor(self._triangles(draws.terms))
        W, n, (phi, pull, outer) = F.mT @ F, len(F), np.zeros((3, 1, 1))
        for some, fitted in self._fitted(draws.coefs, F):
            phi = phi + fitted.phi.sum(axis=0) / n
            pull = pull + (weighted := fitted.residuals @ W[some]).sum(axis=0) / n
            outer = outer + np.tensordot(weighted, fitted.residuals, ([0, 2], [0, 2])) / n
        X, (row, column) = self._likelihood.regressors(phi), self._in_B
        # Σ gives way to a change of the coefficients, which flattens their likelihood.
        dof = max(2 / np.log(W.diagonal(0, 1, 2)).var(axis=0).mean(), self._likelihood.periods)
        dof = max(dof, 1.1 * np.linalg.norm(outer, 2))  # so that it stays concave
        gram = X.T @ (X - outer @ X / dof)
        precision = gram[np.ix_(row, row)] * W.mean(axis=0)[np.ix_(column, column)]
        self._scores = (X.T @ pull)[row, column, None]
        priors = _priors(self._prior, self._free, values, n, rng)
        self._coefs = Sequential(draws.coefs, precision, self._scores, priors)

        # Σ's likelihood is T ∑ log F_kk − tr(F S F') / 2, and F is taken as linear in the terms.
        centre, steps = draws.terms.mean(axis=1)[:, None], 1e-4 * draws.terms.std(axis=1)
        self._F = self._covariance.factor(self._triangles(centre))
        moved = self._covariance.factor(self._triangles(centre + np.diag(steps)))
        self._slopes = (moved - self._F) / steps[:, None, None]
        scatter = self._scatter(draws.coefs)
        curvature = self._slopes @ scatter.mean(axis=0)
        curvature += self._slopes * np.diag(self._likelihood.periods / self._F[0].diagonal() ** 2)
        precision = np.tensordot(curvature, self._slopes, ([1, 2], [1, 2]))
        priors = _priors(self._covariance.below, self._lower, values, n, rng)
        self._terms = Sequential(draws.terms, precision, self._term_scores(scatter), priors)

    def _scatter(self, coefs: Array) -> Array:
        """S (n, m, m), the residuals' cross-products."""
        residuals = (fitted.residuals for _, fitted in self._fitted(coefs, self._F))
        return np.concatenate([each.mT @ each for each in residuals])

    def _term_scores(self, scatter: Array) -> Array:
        gradient = np.diag(self._likelihood.periods / self._F[0].diagonal()) - self._F @ scatter
        return np.tensordot(self._slopes, gradient, ([1, 2], [1, 2]))

    def _log_weights(self, draws: _Draws, rng: np.random.Generator, redraw: bool) -> Array:
        """Of the prior times the likelihood over the proposal (n,), which `redraw` draws from."""
        values, total = self._hyperparameters.weigh(draws.hyperparameters)
        coefs, terms, covariance = draws.coefs, draws.terms, self._covariance
        source, n = rng if redraw else None, len(total)
        priors = _priors(self._prior, self._free, values, n, rng)
        total += self._coefs.weigh(coefs, self._scores, priors, source)
        priors = _priors(covariance.below, self._lower, values, n, rng)
        total += self._terms.weigh(terms, self._term_scores(self._scatter(coefs)), priors, source)
        triangles, hyper = self._triangles(terms), covariance.hyper
        if isinstance(hyper, components.RandomVariable):
            hyper = values[hyper.name].T
        total += covariance.log_density(triangles, hyper)
        for some, fitted in self._fitted(coefs, covariance.factor(triangles)):
            total[some] += fitted.log_likelihood
        # A proposal may leave the prior's support, or overflow far out in its tails.
        return np.where(total < np.inf, total, -np.inf)


def _refuse_unsuited(spec: Spec) -> None:
    for part in (spec.prior, spec.covariance, getattr(spec.covariance, "prior", None)):
        if part and not part._proper:
            raise ModelError(f"{type(part).__name__} is an improper prior")
    if isinstance(getattr(spec.prior, "_normal_base", None), Autoregressive):
        raise ModelError("Autoregressive is centred on estimates from the same data")
    if spec.volatility:
        raise ModelError(f"{type(spec.volatility).__name__} has one only under a conjugate prior")
    if (count := spec.design.n_lagged * spec.design.n_series) > MAX_COEFFICIENTS:
        raise ModelError(f"it has {count:,} coefficients, and the limit is {MAX_COEFFICIENTS:,}")


def _priors(
    prior: components.Shrinkage | None,
    entries: tuple[Array, ...],
    values: Values,
    n: int,
    rng: np.random.Generator,
) -> Priors:
    mixtures = Mixtures(prior, values, n, rng) if prior else None

    def at(entry: int, precision: float, score: Array) -> Normals | None:
        index = tuple(each[entry] for each in entries)
        on_diagonal = len(index) == 2 and index[0] == index[1]
        return None if mixtures is None or on_diagonal else mixtures.at(index, precision, score)

    return at


def bridged(kept: Array, proposed: Array) -> tuple[float, float]:
    """The log mass and its standard error, from log weights at draws (chain, draw) and proposals.

    There are as many of each. The error (Frühwirth-Schnatter 2004) counts the draws as the lesser
    of their effective sizes in the bulk and in the tails.
    """
    if not np.isfinite(kept).all() or np.median(proposed) == -np.inf:
        return np.nan, np.inf

    def shares(value: float) -> tuple[Array, Array]:
        return special.expit(value - kept), special.expit(proposed - value)

    ends = np.median(kept), np.median(proposed)
    value = optimize.brentq(
        lambda value: np.subtract.reduce([each.mean() for each in shares(value)]),
        min(ends) - 50,
        max(ends) + 50,
    )
    sizes = convergence_statistics(kept[..., None])[1:].min(), len(proposed)
    parts = (
        each.var() / each.mean() ** 2 / n for each, n in zip(shares(value), sizes, strict=True)
    )
    return float(value), float(np.sqrt(sum(parts)))
