"""The effects of exogenous terms: dynamic multipliers."""

import json

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..data.transforms import describe_rule
from ..dynamics.system import MAX_STEPS, Dynamics
from ..exceptions import ModelError, spelt, whole_number
from ..kernels.arrays import Array, batches
from ..results.view import Fit
from ..runtime import one_blas_thread
from ..specification.checks import checked_flag
from .structure import empty_result, stamped


def multipliers(idata: InferenceData, steps: int, *, cumulative: bool = False) -> xr.DataArray:
    """Dynamic multipliers: the responses to a rise of 1 in each exogenous term, for one period.

    Under a `steady_state`, a term shifts the series' means while it lasts and no longer. So its
    multipliers are 0 after the impact.

    Parameters
    ----------
    idata : InferenceData
        A fit with `exog`.
    steps : int
        The last horizon. The impact is horizon 0.
    cumulative : bool
        Sum them over the horizons, which gives the responses to a rise that stays.

    Returns
    -------
    DataArray
        Over `chain`, `draw`, `horizon`, `response` and `exog`, in the data's units.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()
    >>> idata = bv.BVAR(data[["gdp", "inflation"]], 2, exog=data[["tbill"]]).fit(draws=50)
    >>> bv.multipliers(idata, 8).shape
    (4, 50, 9, 2, 1)
    """
    steps, fit = whole_number("steps", steps, 0, MAX_STEPS), Fit(idata)
    checked_flag("cumulative", cumulative)
    names = exog_names(fit)
    path = np.full((steps + 1, len(names)), float(cumulative))
    path[0] = 1
    values = empty_result(fit, steps + 1, len(fit.series), len(names))
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for batch in batches(fit.n_draws, values[0].size + fit.lags * len(fit.series) ** 2):
            values[batch] = exog_effects(fit, batch, path)
    coords = {"horizon": np.arange(steps + 1), "response": fit.series, "exog": names}
    result = fit.labelled({"multipliers": values}, {"multipliers": tuple(coords)}, coords)[
        "multipliers"
    ]
    result = result.assign_attrs(
        units=json.dumps({name: describe_rule(rule) for name, rule in fit.rules.items()}),
        cumulative=json.dumps(fit.series if cumulative else []),
        freq=fit.freq,
    )
    return stamped(result)


def exog_names(fit: Fit) -> list[str]:
    if fit.exog is None:
        raise ModelError(
            f"This model has no exogenous terms, so they have no effects. Add {spelt('exog')}."
        )
    return list(fit.exog)


def exog_effects(fit: Fit, batch: slice, path: Array, var: Dynamics | None = None) -> Array:
    """What (n, t, m, d) each term's `path` (t, d) adds, under any drift as in the t of `var`."""
    direct = np.multiply(fit.draws("exog_coefs")[batch, None], path[:, None], order="C")
    if var is not None and fit.drifts:
        # The terms are constant in the recursive form, and so pass through as the shocks do.
        return var.propagate(var.impact @ np.linalg.inv(fit.cov_factor(batch))[:, None] @ direct)
    # A shift in the mean enters the lags too, where it cancels its own propagation.
    return direct if fit.model.get("steady_state") else fit.dynamics(batch).propagate(direct)
