"""The data as each draw completes them."""

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..data.calendar import to_times
from ..exceptions import ModelError, spelt
from ..results.view import Fit
from ..runtime import free_memory


def imputed(idata: InferenceData) -> xr.DataArray:
    """Imputed data: the fitted series, with each draw's values where none were published.

    A slower series is drawn in every row, and each draw reproduces what was published of it.
    A series with a `lower_bound` has its shadow values wherever it was at the bound.

    Parameters
    ----------
    idata : InferenceData
        A fit.

    Returns
    -------
    DataArray
        Over `chain`, `draw`, `time` and `series`, in the transformed data's units. The coordinate
        `drawn` is False where the value is a published one.

    References
    ----------
    Chan, Poon and Zhu (2023). High-dimensional conditionally Gaussian state space models with
    missing data. Journal of Econometrics.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> data.loc["1990Q1", "tbill"] = None
    >>> values = bv.imputed(bv.BVAR(data, lags=2).fit(draws=50, random_seed=1))
    >>> values.shape, int(values["drawn"].sum())
    ((4, 50, 202, 2), 1)
    """
    fit = Fit(idata)
    size, free = 8 * fit.n_draws * fit.observed.size, free_memory()
    if fit.is_incomplete and size > 0.8 * free:
        raise ModelError(
            f"The result needs {size / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB are free. "
            f"Select fewer {spelt('draws')}, or read idata.posterior['imputed'], which has the "
            "drawn cells."
        )
    values = fit.history()
    if not fit.is_incomplete:
        values = np.broadcast_to(values.copy(), (fit.n_draws, *fit.observed.shape))
    dims, coords = ("time", "series"), {"time": to_times(fit.index), "series": fit.series}
    labelled = fit.labelled({"imputed": values}, {"imputed": dims}, coords)["imputed"]
    return labelled.assign_coords(drawn=(dims, fit.completed.table.isna().to_numpy()))
