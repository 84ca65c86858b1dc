"""The conjugate regression when a few of its rows change at every sweep.

The other rows and the prior are factorised once for each value of the prior's hyperparameters. The
J changing rows then enter by the Woodbury identity, at J K² operations in place of K³ / 3.

Σ is drawn given all the rows. B is drawn without the changing rows, and then moved by its misses of
them with fresh noise (Matheron's rule), which is an exact draw given them too.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas

from ..arrays import Array
from . import niw
from .weighted import Weighted, WeightedRegression


class Updated(NamedTuple):
    """With R'R the other rows' posterior precision, the posterior of R B.

    `whitened` is W = R⁻ᵀ X' (K, J), and `gain` the lower Cholesky factor (J, J) of I + W'W.
    """

    log_likelihood: float
    dof: float
    root: Array  # R: (K, K)
    mean: Array  # (K, m), given the other rows alone
    whitened: Array
    gain: Array
    errors: Array  # (J, m), under that mean
    scatter: Array  # (m, m)


class UpdatedRegression(WeightedRegression):
    """For rows of weight 1. Call `unweighted` first, to name those that change."""

    sweeps_a_move = 5

    def unweighted(self, moving: Array) -> Callable[[], Weighted]:
        fixed, self._moving = self._fixed(moving), moving
        self._factors: dict[tuple[Any, ...], tuple[Array, Array, Array]] = {}
        return lambda: fixed

    def _factor(self, fixed: Weighted, key: tuple[Any, ...], scatter0: Array) -> tuple[Array, ...]:
        """R, the mean of R B, and S less its prior's part, all without the changing rows."""
        if (found := self._factors.pop(key, None)) is None:
            K, root = self.X.shape[1], self._root(fixed, self._prior(key), scatter0, 1.0)
            scatter = root[K:, K:].T @ root[K:, K:] - np.diag(scatter0)
            found = np.asfortranarray(root[:K, :K]), root[:K, K:].copy(), scatter
        # The current point is asked for at every sweep, and so outlasts a sweep's proposals.
        self._factors = dict([*self._factors.items(), (key, found)][-len(key) - 2 :])
        return found

    def solve(self, data: Weighted, values: Mapping[str, Any], multiplier: float = 1.0) -> Any:
        key, scatter0, K = self._key(values), values["cov_scale"] * self._scatter0, self.X.shape[1]
        root, mean, scatter = self._factor(data, key, scatter0)
        rows, prior = self._rows[self._moving], self._prior(key)
        whitened = blas.dtrsm(1.0, root, rows[:, :K].T, trans_a=1)
        # By QR, since the vague prior of an intercept or a dummy can make W huge.
        gain = np.linalg.qr(np.vstack([np.eye(len(rows)), whitened]), mode="r").T
        errors = rows[:, K:] - whitened.T @ mean
        scaled = blas.dtrsm(1.0, gain, errors, lower=1)
        scatter = scatter + scaled.T @ scaled + np.diag(scatter0)
        try:
            roots = (root, gain, np.linalg.cholesky(scatter))
        except np.linalg.LinAlgError:
            value = -np.inf
        else:
            logs = np.log(np.abs(np.concatenate([each.diagonal() for each in roots])))
            value = self._log_likelihood(prior, scatter0, logs, 0.0)
        return Updated(value, prior.dof + len(self.Y), root, mean, whitened, gain, errors, scatter)

    def draw(self, solved: Any, rng: np.random.Generator) -> tuple[Array, Array]:
        """A draw without the changing rows, moved by its misses of them (Matheron's rule)."""
        _, dof, root, mean, whitened, gain, errors, scatter = solved
        cov_factor = niw.draw_cov_factor(scatter[None], dof, rng)[0]
        noise = rng.standard_normal((len(mean) + len(errors), len(scatter))) @ cov_factor.T
        own, of_rows = noise[: len(mean)], noise[len(mean) :]
        misses = blas.dtrsm(1.0, gain, errors - whitened.T @ own - of_rows, lower=1)
        rotated = mean + own + whitened @ blas.dtrsm(1.0, gain, misses, lower=1, trans_a=1)
        return self._origin + blas.dtrsm(1.0, root, rotated), cov_factor
