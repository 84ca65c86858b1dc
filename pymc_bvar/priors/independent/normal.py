"""The independent normal priors. Each can stand alone, or be the `base` of a mixture."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...specification.checks import checked_own_lag_mean
from ...specification.declaration import hyperparameter, setting
from ...specification.hyperparameters import Hyperparameter, PerSeries, own_lag_means
from ...specification.spec import Spec
from .base import NormalPrior
from .block import Block


@dataclass(frozen=True)
class IndependentMinnesota(NormalPrior):
    """Minnesota prior, independent of Σ: other series' lags are shrunk harder than own lags.

    An own lag l has the variance tightness² / l^decay. Lag l of series j in equation i has that
    times cross² s_i² / s_j².

    Parameters
    ----------
    tightness, cross : float, list or Prior
        Smaller is tighter. A `Prior` with `dims` learns one value for each label.
    decay : float, list or Prior
        How fast the variance falls with the lag.
    own_lag_mean : "auto", float or mapping by series
        The mean of each own first lag. "auto" is 1 (0.9 under a steady state) for a series whose
        first autocorrelation is at least 0.9, and 0 for the others. In a short sample, a trend
        counts as persistent too.

    References
    ----------
    Litterman (1986). Forecasting with Bayesian vector autoregressions: five years of experience.
    Journal of Business and Economic Statistics.

    Examples
    --------
    >>> IndependentMinnesota(cross=0.1, own_lag_mean={"tbill": 0.8})
    IndependentMinnesota(tightness=0.2, cross=0.1, decay=2.0, own_lag_mean={'tbill': 0.8})
    """

    tightness: Hyperparameter = hyperparameter(0.2)
    cross: Hyperparameter = hyperparameter(0.5)
    decay: Hyperparameter = hyperparameter(2.0, closed=True)
    own_lag_mean: PerSeries | str = setting("auto", checked_own_lag_mean)

    def _first_lag(self, spec: Spec) -> Array:
        persistent = spec.steady_state._persistent_own_lag(spec) if spec.steady_state else 1.0
        return own_lag_means(self.own_lag_mean, spec.design, persistent)

    def _constants(self, spec: Spec) -> dict[str, Any]:
        return {"own_lag_mean": ("series", self._first_lag(spec))}

    def _moments(self, block: Block, values: Mapping[str, Any]) -> tuple[Any, Any]:
        design, own = block.spec.design, block.own.astype(float)
        mean = np.zeros(block.shape)
        mean[0] = np.diag(self._first_lag(block.spec))
        lag = np.arange(1.0, design.lags + 1)[:, None, None]
        other = (1 - own) * (design.scales[:, None] / design.scales) ** 2
        relative = (own + values["cross"] ** 2 * other) / lag ** values["decay"]
        return mean, values["tightness"] ** 2 * relative

    def _powers(self, block: Block) -> dict[str, Array | int]:
        return {"tightness": 2, "cross": 2 * ~block.own}


@dataclass(frozen=True)
class Ridge(NormalPrior):
    """Ridge prior: every coefficient is N(0, variance).

    Parameters
    ----------
    variance : float, list or Prior

    Examples
    --------
    >>> Ridge(9)
    Ridge(variance=9.0)
    """

    variance: Hyperparameter = hyperparameter(1.0)

    def _moments(self, block: Block, values: Mapping[str, Any]) -> tuple[Any, Any]:
        return 0.0, values["variance"]

    def _powers(self, block: Block) -> dict[str, Array | int]:
        return {"variance": 1}


@dataclass(frozen=True)
class SemiAutomatic(NormalPrior):
    """Semi-automatic prior: mean 0, and each coefficient's least-squares variance.

    It is the default base of `SSVS`, and needs more rows than regressors.

    References
    ----------
    George, Sun and Ni (2008). Bayesian stochastic search for VAR model restrictions. Journal of
    Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> bv.SSVS().base
    SemiAutomatic()
    """

    def _moments(self, block: Block, values: Mapping[str, Any]) -> tuple[Any, Any]:
        design = block.spec.design
        # A lag that is left out keeps a variance, which meets no likelihood.
        variances = _least_squares_variances(design.X, design.Y)
        for left_out in np.unique(design.blocked[design.blocked.any(axis=1)], axis=0):
            own = (design.blocked == left_out).all(axis=1)
            columns = np.delete(range(len(variances)), np.flatnonzero([*left_out] * design.lags))
            variances[np.ix_(columns, own)] = _least_squares_variances(
                design.X[:, columns], design.Y[:, own]
            )
        return 0.0, variances[: design.n_lagged].reshape(block.shape).swapaxes(1, 2)


def _least_squares_variances(X: Array, Y: Array) -> Array:
    """Of the coefficients (K, m)."""
    if not (used := X.any(axis=0)).all():  # beside a slower series
        variances = np.ones((len(used), Y.shape[1]))
        variances[used] = _least_squares_variances(X[:, used], Y)
        return variances
    rows, k = X.shape
    remedy = "Use base=bv.IndependentMinnesota() or base=bv.Ridge()."
    if rows <= k:
        raise ModelError(
            f"SemiAutomatic needs more rows than the {k} regressors, and there are {rows} "
            f"after the lags. {remedy}"
        )
    columns = np.hstack([X, Y])
    root = np.linalg.qr(columns, mode="r")
    residual_norms = np.linalg.norm(root[k:, k:], axis=0)
    unexplained = np.r_[np.abs(root.diagonal()[:k]), residual_norms]
    if (unexplained <= 1e-10 * np.linalg.norm(columns, axis=0)).any():
        raise ModelError(f"SemiAutomatic has no OLS variances for collinear data. {remedy}")
    inverse = solve_triangular(root[:k, :k], np.eye(k))
    return (inverse**2).sum(axis=1)[:, None] * residual_norms**2 / (rows - k)
