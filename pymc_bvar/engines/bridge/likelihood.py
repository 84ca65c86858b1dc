"""The likelihood of the lag coefficients and Σ, with the deterministic terms integrated out.

The residuals are Y − X B − ∑ D_l φ A_l, and φ (q, m) has a normal prior. For an intercept and
exogenous terms there is only A_0 = I. A steady state has A_l = −B_l at each lag l too.
"""

from typing import NamedTuple

import numpy as np

from ...data.design import Design, lag_matrix
from ...kernels.arrays import Array
from ...kernels.gibbs import components


class Fitted(NamedTuple):
    """At the conditional mean of φ, for n draws."""

    phi: Array  # (n, q, m), less its prior mean
    residuals: Array  # (n, rows, m)
    log_likelihood: Array  # (n,)


class Likelihood:
    """The data are compressed to at most as many rows as they have columns."""

    def __init__(
        self, design: Design, unshrunk: Array | float, steady: components.SteadyState | None
    ) -> None:
        m, p, self.periods = design.n_series, design.lags, design.n_rows
        Y, (X, D) = design.Y, np.hsplit(design.X, [design.n_lagged])
        self._variance = np.broadcast_to(unshrunk, (D.shape[1], m))
        if steady:
            terms = steady.deterministic
            D = np.hstack([terms[p:], lag_matrix(terms, p)])[design.counted]
            means = D.reshape(len(D), p + 1, -1) @ steady.mean
            Y, X, self._variance = (
                Y - means[:, 0],
                X - means[:, 1:].reshape(X.shape),
                steady.variance,
            )
        root = np.linalg.qr(np.hstack([Y, X, D]), mode="r")
        self._Y, self._X, self._D = np.hsplit(root, [m, m + design.n_lagged])
        self._by_lag = self._D.reshape(len(root), -1, len(self._variance))
        #: How many numbers one draw needs.
        self.floats = self._Y.size + self._variance.size**2

    def regressors(self, phi: Array) -> Array:
        """The lags (rows, m p), less what the deterministic terms take of them at φ (q, m)."""
        if self._by_lag.shape[1] > 1:
            return self._X - (self._by_lag[:, 1:] @ phi).reshape(self._X.shape)
        return self._X - self._D @ np.linalg.lstsq(self._D, self._X)[0]

    def __call__(self, B: Array, F: Array) -> Fitted:
        """For the lags' rows B (n, m p, m), and F (n or 1, m, m) with Σ⁻¹ = F'F."""
        (n, _, m), (_, terms, q) = B.shape, self._by_lag.shape
        residuals = self._Y - self._X @ B
        A = np.concatenate(
            [np.broadcast_to(np.eye(m), (n, m, m)), -B[:, : (terms - 1) * m]], axis=1
        )
        A = A.reshape(n, terms, m, m)
        rotated = A @ F.mT[:, None]
        crossed = (self._D.T @ residuals @ F.mT).reshape(n, terms, q, m)
        score = (crossed @ rotated.mT).sum(axis=1).reshape(n, -1, 1)
        gram = (self._D.T @ self._D).reshape(terms, q, terms, q)
        paired = rotated[:, :, None] @ rotated[:, None].mT
        precision = np.tensordot(paired, gram, ([1, 2], [0, 2])).transpose(0, 3, 1, 4, 2)
        precision = precision.reshape(n, q * m, q * m) + np.diag(1 / self._variance.ravel())
        phi = np.linalg.solve(precision, score).reshape(n, q, m)
        residuals -= self._D @ (phi[:, None] @ A).reshape(n, terms * q, m)
        deviance = ((residuals @ F.mT) ** 2).sum(axis=(1, 2)) + np.linalg.slogdet(precision)[1]
        deviance += (phi**2 / self._variance + np.log(self._variance)).sum(axis=(1, 2))
        log_roots = np.log(F.diagonal(0, 1, 2) / np.sqrt(2 * np.pi)).sum(axis=1)
        return Fitted(phi, residuals, self.periods * log_roots - deviance / 2)
