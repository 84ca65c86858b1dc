"""The asymmetric Minnesota posterior at every tightness, cross and scale, from one SVD.

Every equation is the symmetric prior at λ = tightness × cross, with the variance of its p own lags
raised by δ = tightness² - λ². So one factorisation at λ serves them all, and each adds a p × p
problem. See `recursive` for H and Φ.

Given the hyperparameters, the equations are independent and conjugate (Chan 2022), so their draws
are exact.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from ..arrays import Array, batches
from .low_rank import eliminate, lower_root, whiten
from .recursive import equation_dofs, equation_log_likelihoods, reduced_form
from .spectral import SpectralRegression


class AsymmetricRegression(SpectralRegression):
    """`SpectralRegression` of a VAR, with the variances of other series' lags times cross²."""

    _whole_basis = True

    @cached_property
    def _own(self) -> Array:
        """(m, p, k): each equation's own lags, in prior standard deviations, as functions of θ."""
        k, m = len(self.basis) - len(self._fixed_mean), len(self.scatter0)
        rotation = self.basis[:k, :k] / np.linalg.norm(self.basis[:k], axis=1, keepdims=True)
        return np.ascontiguousarray(rotation.reshape(-1, m, k).swapaxes(0, 1))

    def _own_products(self, common: Array) -> tuple[Array, Array, Array]:
        """The own lags' products N with themselves (n, m, p, p) and with Y (n, m p, m).

        They are net of what the symmetric prior at each tightness λ in `common` (n,) explains.
        The third value is I - λ² N, without the subtraction, which cancels when λ is large.
        """
        rank, k = len(self._singular), self._own.shape[2]
        s = np.pad(self._singular, (0, k - rank))
        shrunk = self._own / (1 + (common[:, None] * s) ** 2)[:, None, None]
        with_Y = shrunk.reshape(len(common), -1, k)[:, :, :rank] @ (
            s[:rank, None] * self._projection
        )
        return shrunk @ (self._own * s**2).mT, with_Y, shrunk @ self._own.mT

    def log_evidence(self, tightness: Array, cross: Array, scale: Array) -> Array:
        """log p(Y) (a, b, s) at every tightness (a,), cross (b,) and scale (s,)."""
        m, p, k = self._own.shape
        common = np.outer(tightness, cross).ravel()
        own_variance = tightness.repeat(len(cross)) ** 2
        values = np.empty((len(common), len(scale)))
        for batch in batches(len(common), len(scale) * k * m):
            gram, with_Y, unknown = self._own_products(common[batch])
            log_pivots, G = whiten(self._data_scatter(common[batch]), with_Y, self.scatter0, scale)
            current, earlier = _split(G.reshape(*G.shape[:2], m, p, m))
            delta = (own_variance - common**2)[batch, None, None, None]
            bordered = np.ones((*log_pivots.shape, p + 1, p + 1))
            alone = unknown + own_variance[batch, None, None, None] * gram  # I + δ N
            bordered[..., :p, :p] = alone[:, None] - delta[..., None] * (earlier @ earlier.mT)
            bordered[..., :p, p], bordered[..., p, :p] = current, delta * current
            changes = np.log(np.abs(eliminate(bordered)[0]))
            shrinkage = np.log1p((common[batch, None] * self._singular) ** 2).sum(axis=1)
            log_volume = log_pivots.cumsum(axis=2) - log_pivots + changes[..., :p].sum(axis=3)
            values[batch] = equation_log_likelihoods(
                log_volume + shrinkage[:, None, None] + self._fixed_log_det,
                log_pivots + changes[..., p],
                scale[:, None] * self.scatter0,
                self.dof0,
                self.n_rows,
            ).sum(axis=2)
        return values.reshape(len(tightness), len(cross), len(scale))

    def draw_asymmetric(
        self, tightness: Array, cross: Array, scale: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """B (n, K, m) and Σ (n, m, m), one draw for each tightness, cross and scale, all (n,).

        Only the own lags' prior differs from the symmetric one. So each equation is drawn under
        that, its own lags are drawn afresh, and the rest move along their regression on those.
        """
        n, (m, p, k), rank = len(tightness), self._own.shape, len(self._singular)
        common, diagonal = tightness * cross, np.arange(m)
        variance, own_variance = common[:, None, None] ** 2, tightness[:, None, None] ** 2
        scatter = self._data_scatter(common)
        scatter[:, diagonal, diagonal] += scale[:, None] * self.scatter0
        roots = [lower_root(each) for each in scatter]
        gram, G, unknown = self._own_products(common)
        for root, each in zip(roots, G, strict=True):
            blas.dtrsm(1.0, root, each.T, lower=True, overwrite_b=True)
        current, earlier = _split(G.reshape(n, m, p, m))
        explained = earlier @ earlier.mT
        gram, unknown = gram - explained, unknown + variance[..., None] * explained
        # They share their eigenvectors, which rounding hides in one that is near a multiple of I.
        loose = np.trace(unknown, axis1=2, axis2=3)[..., None, None] < p / 2
        eigenvectors = np.linalg.eigh(np.where(loose, unknown, gram))[1]
        current = (current[:, :, None] @ eigenvectors)[:, :, 0]
        # `left` is the share of the own lags' symmetric prior variance that the data leave.
        information, left = (
            (eigenvectors * (each @ eigenvectors)).sum(axis=2) for each in (gram, unknown)
        )
        inflation = 1 / (left + own_variance * information.clip(min=0))

        # Row i of x is root' H_i, which under the symmetric prior is Bartlett's column.
        pivot = 1 - ((own_variance - variance) * inflation * current**2).sum(axis=2)
        last = np.sqrt(rng.chisquare(equation_dofs(self.dof0 + self.n_rows, m), (n, m)) / pivot)
        x = np.tril(rng.standard_normal((n, m, m)), -1)
        shrink = 1 / (1 + (common[:, None] * np.pad(self._singular, (0, k - rank))) ** 2)
        theta = rng.standard_normal((n, m, len(self.basis)))
        theta[:, :, :k] *= (common[:, None] * np.sqrt(shrink))[:, None]

        # In that eigenbasis: the own lags as drawn so far, and under the asymmetric prior.
        noise = self._own @ theta[:, :, :k, None] + variance[..., None] * (earlier @ x[..., None])
        mean = current * last[:, :, None]
        drawn = (noise.mT @ eigenvectors)[:, :, 0] + variance * mean
        fresh = own_variance * inflation * mean
        fresh += np.sqrt(own_variance * inflation * left) * rng.standard_normal((n, m, p))
        move = (eigenvectors @ ((fresh - drawn) / left)[..., None]).mT
        x += (move @ earlier)[:, :, 0]
        x[:, diagonal, diagonal] = last
        theta[:, :, :k] += (move @ self._own)[:, :, 0] * shrink[:, None]

        for root, each in zip(roots, x, strict=True):
            blas.dtrsm(1.0, root, each.T, lower=True, trans_a=True, overwrite_b=True)
        theta, cov = reduced_form(theta.mT, x.mT)
        gain = common[:, None] ** 2 * shrink[:, :rank] * self._singular
        theta[:, :rank] += gain[:, :, None] * self._projection
        theta[:, k:] += self._fixed_mean
        return self.B0 + self.basis @ theta, cov


def _split(G: Array) -> tuple[Array, Array]:
    """From (..., m, p, m), each equation's own column (..., m, p), and G with only those before."""
    m = G.shape[-1]
    return np.diagonal(G, axis1=-3, axis2=-1).mT, G * np.tri(m, k=-1)[:, None]
