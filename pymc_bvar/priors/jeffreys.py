"""Jeffreys' prior on the covariance."""

from dataclasses import dataclass
from typing import Any

from ..exceptions import ModelError
from ..kernels.gibbs import blocks
from .base import Covariance, Spec
from .flat import jeffreys_factor


@dataclass(frozen=True)
class Jeffreys(Covariance):
    """p(Σ) ∝ |Σ|^−(m+1)/2, for use with an independent prior on the coefficients.

    Being improper, it has no prior predictive draws. It needs at least as many rows as regressors
    plus series, or the posterior is improper too.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.BVAR(bv.datasets.us_macro(), lags=2, covariance=bv.Jeffreys())
    >>> type(model.prior).__name__
    'IndependentMinnesota'
    """

    def check(self, spec: Spec) -> None:
        design = spec.design
        least = design.n_regressors + design.n_series
        if design.n_rows < least:
            raise ModelError(
                f"Jeffreys needs {least} rows after the lags ({design.n_regressors} regressors and "
                f"{design.n_series} series) for a proper posterior, and there are {design.n_rows}. "
                "Use InverseWishart, or fewer lags or series."
            )

    def build(self, spec: Spec) -> Any:
        return jeffreys_factor(spec.design)

    def gibbs_block(self, spec: Spec) -> blocks.Jeffreys:
        return blocks.Jeffreys()
