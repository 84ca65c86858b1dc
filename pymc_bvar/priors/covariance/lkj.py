"""Separate priors on the shocks' correlations and on their standard deviations."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...deferred import pm, pt
from ...exceptions import ModelError
from ...specification.checks import checked_hyper
from ...specification.declaration import hyperparameter
from ...specification.distribution import Prior, dims_of
from ...specification.hyperparameters import Hyperparameter, variable
from ...specification.spec import Covariance, Spec
from ..independent.block import Block

_RELATIVE_SD = Prior("LogNormal", mu=0, sigma=1)


@dataclass(frozen=True)
class LKJ(Covariance):
    """LKJ prior on the shocks' correlations, with a separate prior on their sds. It needs NUTS.

    Parameters
    ----------
    eta : float, list or Prior
        The density is proportional to the correlation matrix's determinant to the power eta − 1.
        1 is uniform, and more favours uncorrelated shocks.
    sd : Prior
        The prior of each shock's sd, relative to that of the series' own autoregression.

    References
    ----------
    Lewandowski, Kurowicka and Joe (2009). Generating random correlation matrices based on vines and
    extended onion method. Journal of Multivariate Analysis.

    Examples
    --------
    >>> LKJ(eta=4)
    LKJ(eta=4.0, sd=Prior('LogNormal', mu=0, sigma=1))
    """

    eta: Hyperparameter = hyperparameter(2.0)
    sd: Prior = _RELATIVE_SD

    def __post_init__(self) -> None:
        if not isinstance(self.sd, Prior):
            raise ModelError(
                f"LKJ's sd must be a distribution such as {_RELATIVE_SD!r}, not {self.sd!r}."
            )
        checked_hyper("sd", self.sd)
        if dims_of(self.eta) or set(self.sd.dims) - {"equation"}:
            raise ModelError("LKJ's eta takes no dims, and its sd only dims='equation'.")
        super().__post_init__()

    def _build(self, spec: Spec) -> Any:
        m, block = spec.design.n_series, Block(spec, triangular=True)
        sd = spec.design.scales * self.sd._create_named("aux_cov_sd", "cov_sd", ("equation",))
        if m == 1:
            return sd[:, None]
        # The partial correlations of a C-vine are independent Betas. Unlike PyMC's own LKJ
        # distributions, this form lets eta be learned.
        shape = variable("cov_eta", self.eta) + block.entries((m - 2 - np.arange(m)) / 2)
        partial = 2 * pm.Beta("aux_cov_partial", shape, shape, **block.size) - 1
        log_left = block.lower_triangle(pt.log1p(-(partial**2)) / 2, np.zeros(m))
        left = pt.exp(log_left @ np.triu(np.ones((m, m)), 1))
        return sd[:, None] * block.lower_triangle(partial, np.ones(m)) * left
