"""A conjugate posterior at every tightness and covariance scale, from one SVD.

The tightness multiplies the prior sd of every shrunk coefficient alike. So the singular vectors of
those regressors, scaled and net of the others, make the prior and the likelihood diagonal at once.
The scale only shifts the eigenvalues of the scale matrix. Given both, Σ and then B are drawn
exactly, as in `niw`. X'X is never formed, so data in levels lose no accuracy.
"""

import numpy as np
from scipy.linalg import solve_triangular

from ..arrays import Array, batches
from .niw import draw_cov_factor, log_normalizer


class SpectralRegression:
    """Y (T, m) on X (T, K), with B0 (K, m) and a diagonal row covariance.

    The first k rows of B have the variances tightness² × `shrunk` (k,), and the others have
    `fixed` (K - k,). Σ ~ IW(scale × diag(`scatter0`), `dof0`).

    In the coordinates θ, with B = B0 + `basis` θ, the rows are independent in the posterior
    whatever the tightness. With more regressors than rows, the other directions keep their prior.
    """

    #: Whether `basis` spans those directions too.
    _whole_basis = False

    def __init__(
        self,
        X: Array,
        Y: Array,
        B0: Array,
        shrunk: Array,
        fixed: Array,
        scatter0: Array,
        dof0: float,
    ) -> None:
        k, d = len(shrunk), len(fixed)
        self.B0, self.scatter0, self.dof0, self.n_rows = B0, scatter0, dof0, len(Y)

        # The fixed block's prior joins the data as d dummy rows, and the block is partialled out.
        Q, R = np.linalg.qr(np.vstack([X[:, k:], np.diag(fixed**-0.5)]))
        rest = np.pad(np.hstack([X[:, :k] * np.sqrt(shrunk), Y - X @ B0]), ((0, d), (0, 0)))
        along_fixed = Q.T @ rest
        rest -= Q @ along_fixed
        self._fixed_mean = along_fixed[:, k:]
        self._fixed_log_det = 2 * np.log(np.abs(R.diagonal())).sum() + np.log(fixed).sum()

        U, self._singular, Wt = np.linalg.svd(
            rest[:, :k], full_matrices=self._whole_basis and len(rest) < k
        )
        self._projection = U.T @ rest[:, k:]
        unexplained = rest[:, k:] - U @ self._projection
        self._unexplained = unexplained.T @ unexplained

        self._sd, self._axes = np.sqrt(shrunk), Wt
        self._to_fixed = solve_triangular(R, np.hstack([-along_fixed[:, :k], np.eye(d)]))
        self.basis = np.zeros((k + d, len(Wt) + d))
        self.basis[:k, : len(Wt)] = self._sd[:, None] * Wt.T
        self.basis[k:] = np.hstack([self._to_fixed[:, :k] @ Wt.T, self._to_fixed[:, k:]])

    def _data_scatter(self, tightness: Array) -> Array:
        """The posterior scale matrix less the prior's, S - S0 (n, m, m), at each tightness (n,)."""
        kept = (1 + (tightness[:, None] * self._singular) ** 2) ** -0.5
        weighted = kept[:, :, None] * self._projection
        return weighted.mT @ weighted + self._unexplained

    def log_marginal_likelihood(self, tightness: Array, scale: Array) -> Array:
        """log p(Y) (n, s) at every tightness (n,) and scale (s,)."""
        T, m = self.n_rows, len(self.scatter0)
        unit = np.sqrt(np.outer(self.scatter0, self.scatter0))
        eigenvalues = np.concatenate(
            [
                np.linalg.eigvalsh(self._data_scatter(tightness[batch]) / unit)
                for batch in batches(len(tightness), self.B0.size)
            ]
        ).clip(min=0)
        shrinkage = np.log1p((tightness[:, None] * self._singular) ** 2).sum(axis=1)
        log_det = np.log1p(eigenvalues[:, None, :] / scale[:, None]).sum(axis=2)
        return (
            log_normalizer(T, m, self.dof0)
            - m / 2 * (shrinkage[:, None] + self._fixed_log_det)
            - T / 2 * (m * np.log(scale) + np.log(self.scatter0).sum())
            - (self.dof0 + T) / 2 * log_det
        )

    def draw(self, tightness: Array, scale: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """B (n, K, m) and Σ (n, m, m), one draw for each tightness (n,) and scale (n,)."""
        (K, m), rank = self.B0.shape, len(self._singular)
        k = K - len(self._fixed_mean)
        scatter = self._data_scatter(tightness)
        scatter[:, np.arange(m), np.arange(m)] += scale[:, None] * self.scatter0
        factor = draw_cov_factor(scatter, self.dof0 + self.n_rows, rng).mT

        precision = tightness[:, None] ** -2.0 + self._singular**2
        noise = rng.standard_normal((len(tightness), K, m)) @ factor
        if rank == k:
            noise[:, :k] *= precision[:, :, None] ** -0.5
            B = self._from_coordinates(noise, precision)
        else:
            # The prior's own noise in all directions, corrected along those that the data reach.
            theta, B = np.concatenate([self._axes @ noise[:, :k], noise[:, k:]], axis=1), noise
            theta[:, :rank] *= (precision**-0.5 - tightness[:, None])[:, :, None]
            B[:, k:] = tightness[:, None, None] * (self._to_fixed[:, :k] @ noise[:, :k])
            B[:, :k] *= (tightness[:, None] * self._sd)[:, :, None]
            B += self._from_coordinates(theta, precision)
        rows, columns = np.nonzero(self.B0)
        B[:, rows, columns] += self.B0[rows, columns]
        return B, factor.mT @ factor

    def _from_coordinates(self, theta: Array, precision: Array) -> Array:
        """B − B0 from θ less its posterior mean, which is added in place."""
        rank = len(self._singular)
        theta[:, :rank] += (self._singular / precision)[:, :, None] * self._projection
        theta[:, rank:] += self._fixed_mean
        return self.basis @ theta
