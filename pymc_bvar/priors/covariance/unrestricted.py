"""A normal prior on the whole matrix that turns the errors into independent shocks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...deferred import pm, pt
from ...exceptions import ModelError, listing, spelt
from ...kernels.gibbs import components
from ...specification.declaration import hyperparameter
from ...specification.distribution import Prior
from ...specification.hyperparameters import Hyperparameter, for_gibbs, variable
from ...specification.spec import Covariance, Spec
from . import labels

_UNIT = 0.1  # of NUTS's coordinates, so that its jittered starts are all near the identity
_TAKERS = "StochasticVolatility(order_invariant=True) or VarianceRegimes"


@dataclass(frozen=True)
class Unrestricted(Covariance):
    """Order-invariant covariance: the shocks are A times the errors, and A has no zeros.

    It is the default of `StochasticVolatility(order_invariant=True)` and of `VarianceRegimes`, and
    needs one of them. The posterior's `cov_factor` is the inverse of A. Its columns are ordered
    and signed so that each shock is nearest to the series of the same position.

    Parameters
    ----------
    variance : float, list or Prior
        A is normal around the identity with this variance, for errors in units of their own
        autoregressions' sds. Learned by default, as `cov_variance`. The paper has 1.

    References
    ----------
    Chan, Koop and Yu (2024). Large order-invariant Bayesian VARs with stochastic volatility.
    Journal of Business and Economic Statistics.

    Examples
    --------
    >>> Unrestricted(variance=1)
    Unrestricted(variance=1.0)
    """

    variance: Hyperparameter = hyperparameter(Prior("LogNormal", mu=0, sigma=1))

    def _check(self, spec: Spec) -> None:
        if not spec.is_unrestricted:
            raise ModelError(f"The covariance Unrestricted needs the volatility {_TAKERS}.")

    def _build(self, spec: Spec) -> Any:
        m, sd = spec.design.n_series, variable("cov_variance", self.variance) ** 0.5
        rows = np.eye(m) + _UNIT * pm.Normal("aux_cov_rows", 0, sd / _UNIT, shape=(m, m))
        return spec.design.scales[:, None] * pt.linalg.inv(rows)

    def _gibbs_component(self, spec: Spec) -> components.Unrestricted:
        return components.Unrestricted(spec.design.scales, for_gibbs("cov_variance", self.variance))

    def _relabelled(self, posterior: xr.Dataset, overwrite: bool) -> xr.Dataset:
        return labels.relabelled(posterior, overwrite)


def check_unrestricted(spec: Spec, name: str) -> None:
    """Refuse whatever ties a shock to one series, for the volatility of this `name`."""
    design, latent = spec.design, spec.design.latent_series
    other = "or use StochasticVolatility without order_invariant"
    if spec.time_varying is not None:
        raise ModelError(
            f"TimeVarying takes the series in order, so it does not combine with {name}. Leave it "
            f"out, {other}."
        )
    if not isinstance(spec.covariance, Unrestricted):
        raise ModelError(
            f"{name} needs the covariance Unrestricted, not {type(spec.covariance).__name__}. "
            "Leave covariance out."
        )
    if design.exogenous_block:
        raise ModelError(
            f"Under {name} every shock may move every series, so it cannot keep an "
            f"{spelt('exogenous_block')}. Restrict the lags alone with {spelt('zeros')}, {other}."
        )
    unseen = latent.before_start.any(axis=0)
    for group in latent.groups:
        unseen[group] = True
    if unseen.any():
        raise ModelError(
            f"{name} cannot take a series that is slower than the others or starts years later, "
            f"since its unseen shocks would mix with theirs. Drop "
            f"{listing(np.array(design.series)[unseen].tolist())}, start later, {other}."
        )
