"""The subspace prior's posterior at every tightness, weight, scale and number of factors.

Divide the lag coefficients by the base's standard deviations, and rotate them by the SVD of the
centred lags. In those coordinates θ the base, the data and the penalty with no factor exempt are
all diagonal. Each factor is then a rank-one downdate of the penalty, and each deterministic term
a rank-one update of the data's cross-product.

The prior (Huber and Koop 2023) stays conjugate, so given those four, Σ and B are drawn exactly.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array, batches
from .low_rank import eliminate, log_determinants
from .niw import draw_cov_factor, log_normalizer


class Conditional(NamedTuple):
    """The posterior at n pairs of tightness and weight: a diagonal part, and rank-one updates.

    The d deterministic terms make the first updates, and the factors one each after those. Update
    j takes sign × gain gain' from the row covariance and adds sign × gain shift' to the mean,
    where the sign is +1 for the intercept and -1 for the others.
    """

    base_precision: Array  # (n, 1)
    precision: Array  # (n, k)
    gains: Array  # (n, d + Q, k)
    shifts: Array  # (n, d + Q, m)
    scatter: Array  # (n, m, m): the scale matrix less the prior's, S - S0, before any update
    scatter_rows: Array  # (n, r, m): its own updates
    log_det: Array  # (n, Q): log |P| / |P0| with 1 to Q factors


class SubspaceRegression:
    """Y (T, m) on X (T, K), shrunk towards a regression on up to Q = `most` principal components.

    The base has the mean B0 (K, m). Its first k rows have the variances tightness² × `shrunk`
    (k,); the d others, the intercept first, have mean 0 and the variances `fixed` (d,).
    Σ ~ IW(scale × diag(`scatter0`), `dof0`).
    """

    def __init__(
        self,
        X: Array,
        Y: Array,
        B0: Array,
        shrunk: Array,
        fixed: Array,
        scatter0: Array,
        dof0: float,
        most: int,
    ) -> None:
        T, k, d = len(Y), len(shrunk), len(fixed)
        self.X, self.Y, self.scatter0, self.dof0 = X, Y, scatter0, dof0
        self.n_fixed, self.most = d, most
        sd = np.sqrt(shrunk)
        columns = np.hstack([X[:, :k] * sd, Y])
        means = columns.mean(axis=0)
        centred = columns - means

        U, singular, Wt = np.linalg.svd(centred[:, :k], full_matrices=k > T)
        rank = self._rank = len(singular)
        projection = U.T @ centred[:, k:]
        unexplained = centred[:, k:] - U @ projection
        self._unexplained = unexplained.T @ unexplained
        self._singular = np.pad(singular, (0, k - rank))
        self._projection = np.pad(projection, ((0, k - rank), (0, 0)))
        self._base_mean = Wt @ (B0[:k] / sd[:, None])
        # The principal components are those of the unscaled lags. Here they are in terms of U.
        components = np.linalg.svd(singular[:, None] * Wt[:rank] / sd, full_matrices=False)[0]
        self._components = np.pad(components[:, :most].T, ((0, 0), (0, k - rank)))

        Q, R = np.linalg.qr(np.vstack([X[:, k:], np.diag(fixed**-0.5)]))
        along_fixed = Q[:T].T @ columns
        self._fixed_mean = along_fixed[:, k:]
        self._fixed_log_det = 2 * np.log(np.abs(R.diagonal())).sum() + np.log(fixed).sum()
        # Centring took out a little more than an intercept with a finite variance does.
        terms = np.vstack([np.sqrt(T / (1 + T * fixed[0])) * means, along_fixed[1:]])
        self._term_rows, self._term_targets = terms[:, :k] @ Wt.T, terms[:, k:]
        self._signs = np.r_[1.0, -np.ones(d + most - 1)]

        #: B = basis (θ, the fixed rows in whitened coordinates).
        self.basis = np.zeros((k + d, k + d))
        self.basis[:k, :k] = sd[:, None] * Wt.T
        self.basis[k:] = solve_triangular(R, np.hstack([-along_fixed[:, :k] @ Wt.T, np.eye(d)]))

        # A factor moves the prior mean too, unless that is 0, and so updates S twice.
        self._moves_mean = bool(B0.any())
        per_factor = [1.0, -1.0] if self._moves_mean else [-1.0]
        self.scatter_signs = np.r_[self._signs[:d], per_factor * most]
        #: How many of the scale matrix's updates apply with 1 to Q factors.
        self.scatter_counts = d + len(per_factor) * np.arange(1, most + 1)

    def conditional(self, tightness: Array, weight: Array) -> Conditional:
        """The posterior at each pair of a tightness (n,) and a weight (n,)."""
        n, d, s, rank = len(tightness), self.n_fixed, self._singular, self._rank
        base, odds = tightness[:, None] ** -2.0, (weight / (1 - weight))[:, None]
        prior = base + odds * s**2
        precision = prior + s**2

        loadings = np.sqrt(odds)[:, None] * (self._components * s)
        rows = np.concatenate([np.repeat(self._term_rows[None], n, axis=0), loadings], axis=1)
        gains = rows / precision[:, None]
        capacitance = gains @ rows.mT + np.diag(self._signs)
        # The same block again, but free of cancellation where the penalty outweighs the base.
        capacitance[:, d:, d:] = -self._among_components((base + s**2) / precision)
        inverse_root, log_det = _inverse_root(capacitance)
        gains = inverse_root @ gains
        shifts = inverse_root[:, :, :d] @ self._term_targets
        shifts -= (inverse_root @ (rows * (s / precision)[:, None])) @ self._projection

        inverse_root0, log_det0 = _inverse_root(self._among_components(base / prior))
        kept = np.sqrt(prior / precision)[:, :rank, None]
        if self._moves_mean:
            shifts -= (base[:, None] * gains) @ self._base_mean
            shifts0 = inverse_root0 @ (loadings * (base / prior)[:, None]) @ self._base_mean
            paired = np.stack([shifts0, shifts[:, d:]], axis=2).reshape(n, 2 * self.most, -1)
            scatter_rows = np.concatenate([shifts[:, :d], paired], axis=1)
            residuals = (-s * base / prior)[:, :rank, None] * self._base_mean[:rank]
            residuals += self._projection[:rank]
            residuals *= kept
        else:
            scatter_rows, residuals = shifts, kept * self._projection[:rank]
        scatter = residuals.mT @ residuals
        scatter += self._unexplained

        diagonal = np.log1p(s**2 / prior).sum(axis=1, keepdims=True) + self._fixed_log_det
        log_ratio = diagonal + log_det[:, d:] - log_det0
        return Conditional(base, precision, gains, shifts, scatter, scatter_rows, log_ratio)

    def _among_components(self, diagonal: Array) -> Array:
        return (self._components * diagonal[:, None]) @ self._components.T

    def pairs(self, tightness: Array, weight: Array, extra: int = 0) -> Iterator[Conditional]:
        """The posterior at every tightness with every weight, the weight changing faster.

        It comes in batches, sized for a caller that works on `extra` more numbers for each pair.
        """
        mesh = [each.ravel() for each in np.meshgrid(tightness, weight, indexing="ij")]
        for batch in batches(len(mesh[0]), (self._projection.size + extra) // 4):
            yield self.conditional(mesh[0][batch], mesh[1][batch])

    def log_marginal_likelihood(self, tightness: Array, weight: Array, scale: Array) -> Array:
        """log p(Y) (a, b, s, Q) at every tightness (a,), weight (b,), scale (s,) and 1 to Q."""
        T, m = self.Y.shape
        r, parts = len(self.scatter_signs), []
        for each in self.pairs(tightness, weight, len(scale) * r * (m + r)):
            log_dets = log_determinants(
                each.scatter, each.scatter_rows, self.scatter_signs, self.scatter0, scale
            )[:, :, self.scatter_counts - 1]
            parts.append(-(m * each.log_det[:, None] + (self.dof0 + T) * log_dets) / 2)
        prior = self.dof0 / 2 * (m * np.log(scale) + np.log(self.scatter0).sum())
        values = np.concatenate(parts) + prior[:, None] + log_normalizer(T, m, self.dof0)
        return values.reshape(len(tightness), len(weight), len(scale), self.most)

    def log_focus(self, tightness: Array, weight: Array, equations: list[int]) -> Array:
        """-T/2 log |E'E / T| (a, b, Q), for those equations' residuals E at the posterior mean."""
        T, k = len(self.Y), len(self._singular)
        fitted_by = self.X @ self.basis
        rest = self.Y[:, equations] - fitted_by[:, k:] @ self._fixed_mean[:, equations]
        parts = []
        for each in self.pairs(tightness, weight, len(self._signs) * rest.size):
            centre = self._centre(
                each, self._base_mean[:, equations], self._projection[:, equations]
            )
            moves = self._signs[:, None] * each.shifts[:, :, equations]
            steps = (each.gains @ fitted_by[:, :k].T)[..., None] * moves[:, :, None]
            E = (rest - fitted_by[:, :k] @ centre)[:, None] - steps.cumsum(axis=1)[
                :, self.n_fixed :
            ]
            parts.append(-T / 2 * np.linalg.slogdet(E.mT @ E / T)[1])
        return np.concatenate(parts).reshape(len(tightness), len(weight), self.most)

    def _centre(self, at: Conditional, base_mean: Array, projection: Array) -> Array:
        """The mean of θ (n, k, c) before any update, from c columns of its two sources (k, c)."""
        centre = (self._singular / at.precision)[:, :, None] * projection
        if self._moves_mean:
            centre += (at.base_precision / at.precision)[:, :, None] * base_mean
        return centre

    def data_scatter(self, at: Conditional, factors: Array) -> Array:
        """S - S0 (n, m, m), with `factors` (n,)."""
        applies = np.arange(len(self.scatter_signs)) < self.scatter_counts[factors - 1, None]
        signed = (applies * self.scatter_signs)[:, :, None] * at.scatter_rows
        return at.scatter + signed.mT @ at.scatter_rows

    def draw(
        self, at: Conditional, factors: Array, scatter: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """B (n, K, m) and Σ (n, m, m), one draw for each pair, given its scale matrix (n, m, m)."""
        factor = draw_cov_factor(scatter, self.dof0 + len(self.Y), rng).mT
        size = (len(factors), len(self.basis) + len(self._signs), len(self.scatter0))
        noise = rng.standard_normal(size) @ factor
        sources = (self._base_mean, self._projection, self._fixed_mean, at.shifts)
        return self.basis @ self._coordinates(
            at, factors[:, None], noise, *sources
        ), factor.mT @ factor

    def draw_structural(
        self, at: Conditional, factors: Array, H: Array, rng: np.random.Generator
    ) -> Array:
        """Coordinates (K, c) of B H at one pair, for independent columns of H (m, c).

        Each column has its own number of `factors` (c,), and shocks of variance 1.
        """
        noise = rng.standard_normal((1, len(self.basis) + len(self._signs), len(factors)))
        base_mean = self._base_mean @ H if self._moves_mean else H
        sources = (base_mean, self._projection @ H, self._fixed_mean @ H, at.shifts @ H)
        return self._coordinates(at, factors[None], noise, *sources)[0]

    def _coordinates(
        self,
        at: Conditional,
        factors: Array,
        noise: Array,
        base_mean: Array,
        projection: Array,
        fixed_mean: Array,
        shifts: Array,
    ) -> Array:
        """Turn noise (n, K + d + Q, c) with independent rows into coordinates (n, K, c)."""
        K, k = len(self.basis), len(self._singular)
        theta, along_gains = noise[:, :K], noise[:, K:]
        root = np.sqrt(at.precision)
        # Each update adds variance, but the intercept's. That one contracts the noise instead.
        direction = at.gains[:, :1] * root[:, None]
        left = np.sqrt(1 - (direction**2).sum(axis=2, keepdims=True))
        along_gains[:, :1] = -(direction @ theta[:, :k]) / (1 + left)
        along_gains += self._signs[:, None] * shifts
        along_gains *= np.arange(len(self._signs))[:, None] < self.n_fixed + factors[:, None]
        theta[:, :k] /= root[:, :, None]
        theta[:, :k] += at.gains.mT @ along_gains
        theta[:, :k] += self._centre(at, base_mean, projection)
        theta[:, k:] += fixed_mean
        return theta


def _inverse_root(matrix: Array) -> tuple[Array, Array]:
    """A lower W (n, r, r) that makes W matrix W' a diagonal of ±1, and each leading log |det|."""
    identity = np.broadcast_to(np.eye(matrix.shape[-1]), matrix.shape)
    pivots, inverse = eliminate(np.concatenate([matrix, identity], axis=2))
    sizes = np.abs(pivots)
    return np.ascontiguousarray(inverse / np.sqrt(sizes)[:, :, None]), np.log(sizes).cumsum(axis=1)
