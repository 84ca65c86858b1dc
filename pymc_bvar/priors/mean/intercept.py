"""The mean of a model that declares no steady state."""

from typing import Any, ClassVar

from ...deferred import pt
from ...kernels.arrays import Array
from ...specification.sampling import Batch, Draws
from ...specification.spec import Mean, Spec


class Intercept(Mean):
    """An intercept and exogenous terms. They are rows of B, so the coefficients' prior has them."""

    _exog_shifts_mean: ClassVar[bool] = False

    def _build(self, spec: Spec, B: Any, X: Any) -> tuple[Any, Any]:
        return B, pt.dot(X, B)

    def _in_data_units(self, spec: Spec, batch: Batch) -> Batch:
        rest = dict(batch)
        return spec.design.to_data_units(rest.pop("B")) | rest

    def _forcing(self, draws: Draws, exog: Array | None, lags: int, steps: int = 0) -> Array:
        intercept = draws("intercept")[:, None]
        return intercept if exog is None else intercept + exog[lags:] @ draws("exog_coefs").mT


def mean_of(steady_state: Mean | None) -> Mean:
    return Intercept() if steady_state is None else steady_state
