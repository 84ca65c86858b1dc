"""Jeffreys' prior on the covariance."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ...data.design import Design
from ...deferred import pm, pt
from ...exceptions import ModelError
from ...kernels.gibbs import components
from ...specification.spec import Covariance, Spec


@dataclass(frozen=True)
class Jeffreys(Covariance):
    """Jeffreys prior: p(Σ) ∝ |Σ|^−(m+1)/2, for use with an independent prior on the coefficients.

    Being improper, it has no prior predictive draws. It needs at least as many rows as regressors
    plus series, or the posterior is improper too.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro(), lags=2, covariance=bv.Jeffreys())
    >>> type(model.prior).__name__
    'IndependentMinnesota'
    """

    _proper: ClassVar[bool] = False

    def _check(self, spec: Spec) -> None:
        design = spec.design
        least = design.n_regressors + design.n_series
        if design.n_rows < least:
            raise ModelError(
                f"Jeffreys needs {least} rows after the lags ({design.n_regressors} regressors and "
                f"{design.n_series} series) for a proper posterior, and there are {design.n_rows}. "
                "Use InverseWishart, or fewer lags or series."
            )

    def _build(self, spec: Spec) -> Any:
        return jeffreys_factor(spec.design)

    def _gibbs_component(self, spec: Spec) -> components.InverseWishart:
        return components.InverseWishart(np.zeros(spec.design.n_series), dof=0)


def jeffreys_factor(design: Design) -> Any:
    """The lower Cholesky factor L of Σ under p(Σ) ∝ |Σ|^−(m+1)/2, in the current PyMC model."""
    m = design.n_series
    log_diagonal = pm.Flat("aux_cov_log_diagonal", dims="equation")
    lower = pt.diag(pt.exp(log_diagonal))
    if m > 1:
        rows, columns = np.tril_indices(m, -1)
        lower = pt.set_subtensor(lower[rows, columns], pm.Flat("aux_cov_below", shape=len(rows)))
    # For i from 0: the prior gives L_ii^-(m+1), dΣ/dL gives L_ii^(m-i), and the logarithm L_ii.
    pm.Potential("jeffreys", -(np.arange(m) * log_diagonal).sum())
    return design.scales[:, None] * lower
