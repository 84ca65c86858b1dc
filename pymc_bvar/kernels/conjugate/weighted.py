"""The conjugate regression with weighted rows, at one Cholesky factorisation a fit.

If row t has the covariance Σ / w_t, multiplying it by √w_t gives the regression of `niw`. So given
the weights, Σ and B are drawn exactly, and the marginal likelihood gains the Jacobian ∏ w_t^(m/2).
The rows enter through their cross-products, which serve every value of the hyperparameters.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ..arrays import Array
from . import niw
from .independence_sampler import Draw, Likelihood

#: From hyperparameters by name to B0 (K, m), P0 (K, K), and dummy rows X (n, K) and Y (n, m).
MomentFunction = Callable[[Mapping[str, Any]], tuple[Array, Array, Array, Array]]

# Cross-products square the condition number. Below this pivot over column norm, QR takes over.
_MIN_PIVOT = 3e-4


class Weighted(NamedTuple):
    """Rows [x y] (N, K + m), their weights (N,), and the upper triangle of their cross-products."""

    rows: Array
    weights: Array
    products: Array


class Solved(NamedTuple):
    """log p(Y), and the upper Cholesky factor (K + m, K + m) of the posterior cross-products."""

    log_likelihood: float
    root: Array
    dof: float


class _Prior(NamedTuple):
    """The coefficients' prior, updated by any dummy rows."""

    rows: Array  # (K + n, K + m), with the prior's cross-products
    products: Array
    log_det: float  # of the precision
    scatter: Array | None  # (m, m): the residual cross-product of the n dummy rows
    dof: float
    normalizer: float


class WeightedRegression:
    """Y (T, m) on X (T, K), where row t has the covariance Σ / weight_t.

    Σ ~ IW(cov_scale × diag(`scatter0`), `dof0`). `moments` reads the hyperparameters in `names`.
    """

    #: For a chain of unknown cells alone. They say little of the hyperparameters, whose moves
    #: would otherwise be most of its cost.
    sweeps_a_move = 3
    #: Whether all equations share each row's leverage, as `whitened` gives it.
    has_leverages = True

    def __init__(
        self,
        X: Array,
        Y: Array,
        moments: MomentFunction,
        names: Sequence[str],
        scatter0: Array,
        dof0: float,
    ) -> None:
        # A chain may change unknown cells in X and Y, and then calls `refresh`.
        self._rows, self.Y = np.hstack([X, Y]), Y.copy()
        self.X = self._rows[:, : X.shape[1]]
        self._moments, self._names = moments, tuple(names)
        self._scatter0, self._dof0 = scatter0, dof0
        self._diagonal = np.arange(X.shape[1], X.shape[1] + Y.shape[1])
        # Steps in the other hyperparameters leave the prior as it is.
        self._prior = lru_cache(maxsize=4)(self._build_prior)
        self._origin = np.zeros((X.shape[1], Y.shape[1]))

    def centre(self, values: Mapping[str, Any]) -> None:
        """Measure B from its prior mean at `values`, which keeps digits for data in levels."""
        self._origin = self._moments(values)[0]
        self.refresh(np.arange(len(self.Y)))
        self._prior.cache_clear()

    def refresh(self, periods: Array) -> None:
        """Take in a change to X and Y in these periods."""
        rows = periods if len(periods) < len(self.Y) else slice(None)
        self._rows[rows, self.X.shape[1] :] = self.Y[rows] - self.X[rows] @ self._origin

    def unweighted(self, moving: Array) -> Callable[[], Weighted]:
        """The rows as they are at each call, when all but the `moving` ones stay as they are."""
        if len(moving) == len(self.Y):
            ones = np.ones(len(moving))
            return lambda: Weighted(self._rows, ones, blas.dsyrk(1.0, self._rows.T))
        fixed = self._fixed(moving)

        def current() -> Weighted:
            rows = np.vstack([fixed.rows, self._rows[moving]])
            products = fixed.products + blas.dsyrk(1.0, rows[len(fixed.rows) :].T)
            return Weighted(rows, np.ones(len(rows)), products)

        return current

    def _fixed(self, moving: Array) -> Weighted:
        """All the other rows, compressed."""
        rows = np.linalg.qr(np.delete(self._rows, moving, axis=0), mode="r")
        return Weighted(rows, np.ones(len(rows)), blas.dsyrk(1.0, rows.T))

    def weighted(self, weights: Array) -> Weighted:
        """The rows under `weights` (T,)."""
        return Weighted(self._rows, weights, _products(self._rows, weights))

    def likelihood(self, first: int) -> Likelihood:
        """For the independence sampler, when any volatility is 1 before the row `first`."""
        # R stands for those rows, so that the cost does not grow with their number.
        earlier, later = np.linalg.qr(self._rows[:first], mode="r"), self._rows[first:]
        rows, ones = np.vstack([earlier, later]), np.ones(len(earlier))
        fixed = Weighted(earlier, ones, np.asfortranarray(np.triu(earlier.T @ earlier)))

        def given(values: Mapping[str, Any]) -> tuple[float, Draw]:
            data = fixed
            if len(later):
                weights = values["volatility"][first:] ** -2.0
                products = fixed.products + _products(later, weights)
                data = Weighted(rows, np.concatenate([ones, weights]), products)
            solved = self.solve(data, values)

            def draw(rng: np.random.Generator) -> tuple[Array, Array]:
                B, cov_factor = self.draw(solved, rng)
                return B, cov_factor @ cov_factor.T

            return solved.log_likelihood, draw

        return given

    def _build_prior(self, key: tuple[Any, ...]) -> _Prior:
        B0, P0, X, Y = self._moments(dict(zip(self._names, key, strict=True)))
        (K, m), shift = B0.shape, B0 - self._origin
        rows = np.zeros((K + len(X), K + m))
        products = np.zeros((K + m, K + m), order="F")
        products[:K, :K] = P0.T
        diagonal = np.count_nonzero(P0) == K
        root = rows[:K, :K] = (
            np.diag(np.sqrt(P0.diagonal())) if diagonal else np.linalg.cholesky(P0).T
        )
        if shift.any():
            rows[:K, K:] = root @ shift
            products[:, K:] = rows[:K].T @ rows[:K, K:]
        scatter, dof = None, self._dof0 + len(X)
        if len(X):
            rows[K:, :K], rows[K:, K:] = X, Y - X @ self._origin
            products += rows[K:].T @ rows[K:]
            _, root, scatter, _ = niw.posterior(X, Y, B0, P0, np.zeros((m, m)), 0)
        normalizer = niw.log_normalizer(len(self.Y), m, dof)
        return _Prior(rows, products, 2 * np.log(root.diagonal()).sum(), scatter, dof, normalizer)

    def prior_rows(self, values: Mapping[str, Any]) -> Array:
        """Rows [x y] whose errors' cross-products are all that the prior has in its exponent."""
        x, y = np.hsplit(self._prior(self._key(values)).rows, [len(self._origin)])
        scatter = np.diag(np.sqrt(values["cov_scale"] * self._scatter0))
        return np.block([[x, y + x @ self._origin], [np.zeros(self._origin.T.shape), scatter]])

    def solve(self, data: Weighted, values: Mapping[str, Any], multiplier: float = 1.0) -> Solved:
        """The fit at these hyperparameters, with every weight multiplied by `multiplier`."""
        prior, scatter0 = self._prior(self._key(values)), values["cov_scale"] * self._scatter0
        root = self._root(data, prior, scatter0, multiplier)
        log_weights = np.log(multiplier * data.weights).sum()
        value = self._log_likelihood(prior, scatter0, np.log(root.diagonal()), log_weights)
        return Solved(value, root, prior.dof + len(self.Y))

    def _key(self, values: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(_hashable(values[name]) for name in self._names)

    def _log_likelihood(
        self, prior: _Prior, scatter0: Array, logs: Array, log_weights: float
    ) -> float:
        """`logs` are those of the Cholesky factors' diagonals, of the precision and then of S."""
        T, m = self.Y.shape
        if prior.scatter is None:
            log_det0 = np.log(scatter0).sum()
        else:
            log_det0 = np.linalg.slogdet(prior.scatter + np.diag(scatter0))[1]
        return float(
            prior.normalizer
            + m / 2 * (prior.log_det + log_weights)
            + prior.dof / 2 * log_det0
            - m * logs[:-m].sum()
            - (prior.dof + T) * logs[-m:].sum()
        )

    def _root(self, data: Weighted, prior: _Prior, scatter0: Array, multiplier: float) -> Array:
        products = multiplier * data.products
        products += prior.products
        products[self._diagonal, self._diagonal] += scatter0
        norms = np.sqrt(products.diagonal())
        root, failed = lapack.dpotrf(products, overwrite_a=True)
        if failed or (root.diagonal() < _MIN_PIVOT * norms).any():
            weighted = data.rows * np.sqrt(multiplier * data.weights[:, None])
            own = np.hstack([np.zeros(self._origin.T.shape), np.diag(np.sqrt(scatter0))])
            root = np.linalg.qr(np.vstack([prior.rows, own, weighted]), mode="r")
            root *= np.sign(root.diagonal())[:, None]
        return root

    def draw(self, solved: Solved, rng: np.random.Generator) -> tuple[Array, Array]:
        """B (K, m), and the lower Cholesky factor of Σ (m, m)."""
        K, root = self.X.shape[1], solved.root
        scatter = root[K:, K:].T @ root[K:, K:]
        cov_factor = niw.draw_cov_factor(scatter[None], solved.dof, rng)[0]
        rotated = root[:K, K:] + rng.standard_normal(self._origin.shape) @ cov_factor.T
        return self._origin + blas.dtrsm(1.0, root[:K, :K], rotated), cov_factor

    def whitened(self, solved: Solved, rows: Array | slice = slice(None)) -> Array:
        """The unweighted rows [x y], whitened by that Cholesky factor: (K + m, rows)."""
        return blas.dtrsm(1.0, solved.root, self._rows[rows].T, trans_a=1)

    def squared_shocks(self, B: Array, cov_factor: Array) -> Array:
        """Each row's squared Mahalanobis distance e'Σ⁻¹e, (T,)."""
        shocks = blas.dtrsm(1.0, cov_factor.T, (self.Y - self.X @ B).T, trans_a=1, overwrite_b=True)
        return np.einsum("it,it->t", shocks, shocks)


def _products(rows: Array, weights: Array) -> Array:
    return blas.dsyrk(1.0, (rows * np.sqrt(weights[:, None])).T)


def _hashable(value: Any) -> Any:
    """A number as it is, and an array as nested tuples."""
    return tuple(map(_hashable, value)) if isinstance(value, np.ndarray) else value
