"""Algorithm 1 of Korobilis and Pettenuzzo (2019) as printed: one rotation for each coefficient.

The tests hold the closed form against it, and the benchmark times it. It shares no code with the
package.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve


def one_coefficient(X, y, b, D, j, rng):
    """(m, v) of coefficient j, when the others have the prior N(b, σ² diag(D))."""
    T, others = len(y), np.arange(X.shape[1]) != j
    norm = np.linalg.norm(X[:, j])
    q = X[:, j] / norm
    W = np.linalg.qr(np.column_stack([q, rng.standard_normal((T, T - 1))]))[0][:, 1:]
    y_star, X_star, y_tilde, X_tilde = q @ y, q @ X[:, others], W.T @ y, W.T @ X[:, others]

    b, D = b[others], D[others]
    factor = cho_factor(np.diag(1 / D) + X_tilde.T @ X_tilde)
    beta = cho_solve(factor, b / D + X_tilde.T @ y_tilde)
    # Their (A.17), arranged as a sum of squares so that it loses no digits.
    psi = 0.01 + (np.sum((y_tilde - X_tilde @ beta) ** 2) + np.sum((beta - b) ** 2 / D)) / 2
    tau_squared = psi / (0.01 + (T - 1) / 2) * (1 + X_star @ cho_solve(factor, X_star))
    return (y_star - X_star @ beta) / norm, tau_squared / norm**2


def algorithm_one(X, Y, mean, variance, rng):
    """m and v, both (K + m, m): each equation's K coefficients, its γ, and then NaN."""
    K, m = mean.shape
    moments = np.full((2, K + m, m), np.nan)
    for i, y in enumerate(Y.T):
        b, D = np.r_[mean[:, i], np.zeros(i)], 0.1 * np.r_[variance[:, i], np.full(i, 10.0)]
        for j in range(K + i):
            moments[:, j, i] = one_coefficient(X, y, b, D, j, rng)
        fitted = np.linalg.solve(np.diag(1 / D) + X.T @ X, b / D + X.T @ y)
        X = np.column_stack([X, y - X @ fitted])
    return moments
