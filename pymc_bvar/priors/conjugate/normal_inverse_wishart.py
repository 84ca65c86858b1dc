"""A conjugate prior whose moments the user states in full."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, ClassVar

import numpy as np
from scipy.linalg import solve_triangular

from ...data.design import Design
from ...exceptions import ModelError, listing, prefixed
from ...kernels.arrays import Array
from ...kernels.conjugate import niw
from ...kernels.conjugate.updated import UpdatedRegression
from ...kernels.conjugate.weighted import WeightedRegression
from ...kernels.hyperparameters.unconstrained import Space
from ...specification.checks import checked_number
from ...specification.hyperparameters import Hyperparameter
from ...specification.labelled import Labelled, checked_array
from ...specification.sampling import ExactPosterior
from ...specification.spec import Spec
from ..covariance.inverse_wishart import inverse_wishart_of
from .base import ConjugatePrior
from .flat import in_batches
from .minnesota import Minnesota
from .regressions import PriorMoments, Regression
from .samplers import few_rows_move
from .units import (
    by_regressor,
    in_design_columns,
    regressor_labels,
    require_axes,
    standardised_rows,
)

#: The precision of a standardised term about which the prior says nothing.
VAGUE = 1 / Minnesota.intercept_variance


@dataclass(frozen=True)
class NormalInverseWishart(ConjugatePrior):
    """Normal-inverse-Wishart prior: any conjugate prior, stated in full and in the data's units.

    Σ ~ IW(scale, dof), and vec B | Σ ~ N(vec mean, Σ ⊗ precision⁻¹), for B in Y = XB. It takes no
    `covariance`, and `standardize` does not change it.

    The regressors are lag 1 of every series, lag 2 and so on, the intercept, and then `exog`.
    Their labels are as "L1.gdp", "intercept" and the names of `exog`.

    Parameters
    ----------
    mean : float, or array (regressors, series)
        An array may be a DataFrame or a DataArray, which may have the dims of a fit's `coefs`.
        What its labels leave out is 0.
    precision : float, or array (regressors, regressors) or its diagonal
        An intercept or an exogenous term that has 0, or that the labels leave out, gets the vague
        prior that it has under `Minnesota`.
    scale : float, or array (series, series) or its diagonal
    dof : float
        Above the number of series less 1. The mean of Σ is scale / (dof − m − 1) for m series.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> precision = {"L1.gdp": 250, "L1.tbill": 25}
    >>> prior = bv.NormalInverseWishart({"tbill": {"L1.tbill": 1}}, precision, [10, 1], dof=4)
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], 1, prior).fit()
    """

    mean: Any = field(metadata={"check": checked_array})
    precision: Any = field(metadata={"check": checked_array})
    scale: Any = field(metadata={"check": checked_array})
    dof: float = field(metadata={"check": checked_number})

    _takes_covariance: ClassVar[bool] = False

    def _check(self, spec: Spec) -> None:
        super()._check(spec)
        if spec.covariance is not None:
            raise ModelError(f"{type(self).__name__} is a prior on Σ too. Leave covariance out.")
        with prefixed(f"{type(self).__name__}: "):
            _standardised(self, spec)

    def _whole_precision(self, design: Design) -> Array:
        labels = regressor_labels(design)
        return _square("precision", by_regressor("precision", self.precision, design), labels)

    def _vague(self, design: Design) -> Array:
        """Whether the precision says nothing of each of the design's regressors (K,)."""
        stated = self._whole_precision(design).any(axis=0)
        return in_design_columns(stated[None].astype(float), design)[0] == 0

    def _wide_terms(self, design: Design) -> int:
        return int(self._vague(design).sum())

    def _prior(self, spec: Spec) -> tuple[Array, Array, Array, float]:
        """B0, P0, S0 and ν0, standardised. Draws from the prior may hold Σ by a `covariance`."""
        B0, P0, S0 = _standardised(self, spec)
        if spec.covariance is None:
            return B0, P0, S0, self.dof
        held = inverse_wishart_of(spec)
        return B0, P0, np.diag(held._unit_scatter(spec.design)), held._degrees(spec.design)

    def _hyperparameters(self, design: Design) -> dict[str, Hyperparameter]:
        return {}

    def _moments(self, spec: Spec) -> PriorMoments:
        return PriorMoments(*self._prior(spec)[:2])

    def _unrestricted(self, spec: Spec, moments: PriorMoments, X: Any, Y: Any) -> Regression:
        return Regression(X, Y, moments, 1.0, *self._prior(spec)[2:], spec.design.scales)

    def _given_data(self, spec: Spec) -> niw.Posterior:
        return niw.posterior(spec.design.X, spec.design.Y, *self._prior(spec))

    def _exact_posterior(self, spec: Spec) -> ExactPosterior | None:
        if spec.volatility is not None:
            return None
        design = spec.design
        value = niw.log_marginal_likelihood(design.X, design.Y, *self._prior(spec))[0]
        sample = in_batches(partial(niw.draw, self._given_data(spec)), design)
        return ExactPosterior(sample, value + design.log_jacobian)

    def _weighted_regression(
        self, spec: Spec, space: Space, X: Array, Y: Array
    ) -> WeightedRegression:
        B0, P0, S0, dof = self._prior(spec)
        # The kernels take a diagonal S0. The rest of it is m dummy rows without regressors.
        sd = np.sqrt(S0.diagonal())
        diagonal = np.linalg.eigvalsh(S0 / np.outer(sd, sd))[0] / 2 * sd**2
        rows = np.zeros(B0.T.shape), np.linalg.cholesky(S0 - np.diag(diagonal)).T

        def moments(values: Mapping[str, Any]) -> tuple[Array, Array, Array, Array]:
            return B0, P0, *rows

        kind = UpdatedRegression if few_rows_move(spec) else WeightedRegression
        regression = kind(X, Y, moments, (), diagonal, dof - len(sd))
        regression.centre({})
        return regression


@lru_cache(maxsize=2)
def _standardised(prior: NormalInverseWishart, spec: Spec) -> tuple[Array, Array, Array]:
    """B0, P0 and S0 on the scale of the design."""
    design, labels = spec.design, regressor_labels(spec.design)
    m, k, K = design.n_series, design.n_lagged, design.n_regressors
    if prior.dof <= m - 1:
        raise ModelError(f"dof must exceed {m - 1}, the number of series less 1. Raise it.")
    scale = _square("scale", prior.scale, design.series)
    _upper_root("scale", scale)
    mean = by_regressor("mean", prior.mean, design).with_last("series", "equation")
    require_axes("mean", mean, (0, 2), "a number, or a column of the regressors for each series")
    B = mean.over("mean", labels, design.series, partial=True) if mean.dims else mean.values
    precision = prior._whole_precision(design)
    stated = precision.any(axis=0)
    if not stated[:k].all():
        raise ModelError(
            f"precision has nothing for {listing(np.array(labels[:k])[~stated[:k]])}. State every "
            "lag of every series, or use the series and the lags that the prior is for."
        )
    X = np.zeros((stated.sum(), len(labels)))
    X[:, stated] = _upper_root("precision", precision[np.ix_(stated, stated)])
    rows = np.hstack([in_design_columns(X, design), X @ np.broadcast_to(B, (len(labels), m))])

    # The other terms stand in for one that cannot be estimated, whose own effect is integrated out.
    idle, made_of = idle_terms(spec)
    unknown = (X[:, idle] - rows[:, k:K] @ made_of)[:, stated[idle]]
    vague = VAGUE**0.5 * np.eye(K, K + m)[prior._vague(design)]
    rows = np.vstack([standardised_rows(rows, design), vague])
    B0, root = marginal_moments(rows, np.pad(unknown, ((0, len(vague)), (0, 0))), K)
    return B0, root.T @ root, scale / np.outer(design.sd, design.sd)


def idle_terms(spec: Spec) -> tuple[Array, Array]:
    """The places among `regressor_labels` of the terms of `exog` that the sample cannot estimate.

    The second value (1 + d, ·) makes them of the intercept and the design's d terms.
    """
    design = spec.design
    if spec.panel.exog is None:
        return np.empty(0, int), np.empty((1 + len(design.exog_names), 0))
    exog, k = spec.panel.exog.to_numpy()[design.lags :][design.counted], design.n_lagged
    idle = np.flatnonzero([name not in design.exog_names for name in design.exog_labels])
    kept = in_design_columns(np.hstack([np.ones((len(exog), k + 1)), exog]), design)[:, k:]
    return k + 1 + idle, np.linalg.lstsq(kept, exog[:, idle])[0]


def marginal_moments(rows: Array, others: Array, K: int) -> tuple[Array, Array]:
    """The mean of B and the upper root of its precision, from rows [x y] (n, K + m).

    The rows have `others` (n, ·) as further regressors, whose coefficients are integrated out.
    """
    skipped = others.shape[1]
    R = np.linalg.qr(np.hstack([others, rows]), mode="r")[skipped:, skipped:][:K]
    return solve_triangular(R[:, :K], R[:, K:]), R[:, :K]


def _square(name: str, array: Labelled, labels: Any) -> Array:
    """A matrix over these labels, from itself, from its diagonal or from one number for that."""
    require_axes(name, array, (0, 1, 2), "a matrix, its diagonal or a number")
    values = array.over(name, *[labels] * array.values.ndim, partial=name == "precision")
    return values if values.ndim == 2 else values * np.eye(len(labels))


def _upper_root(name: str, matrix: Array) -> Array:
    size = np.sqrt(np.abs(np.outer(matrix.diagonal(), matrix.diagonal())))
    try:
        if (np.abs(matrix - matrix.T) <= 1e-6 * size).all():
            return np.linalg.cholesky((matrix + matrix.T) / 2).T
    except np.linalg.LinAlgError:
        pass
    raise ModelError(f"{name} must be symmetric and positive definite. Check its values.")
