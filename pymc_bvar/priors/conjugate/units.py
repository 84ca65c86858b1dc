"""Arrays over the regressors that a user states, and their way to the standardised scale.

A conjugate prior is a set of rows [x y], and standardising is linear in such a row. So one map
serves dummy observations and whole priors alike.
"""

import numpy as np

from ...data.design import Design
from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...specification.labelled import Labelled

INTERCEPT = "intercept"


def lag_labels(lags: object, series: object) -> list[str]:
    """As in statsmodels, such as "L1.gdp"."""
    return [f"L{lag}.{name}" for lag in np.array(lags) for name in np.array(series)]


def regressor_labels(design: Design) -> list[str]:
    """The rows of B as the user sees it: with all of `exog`, and no seasonal contrast."""
    return [*lag_labels(range(1, design.lags + 1), design.series), INTERCEPT, *design.exog_labels]


def by_regressor(name: str, array: Labelled, design: Design) -> Labelled:
    """With `regressor_labels` for statsmodels' "const", and for the dims lag and regressor."""
    if {"lag", "regressor"} <= set(array.dims):
        array = array.with_last("lag", "regressor")
        lags = range(1, design.lags + 1)
        values = array.over(name, lags, design.series, partial=True)
        labels = (*array.labels[:-2], tuple(lag_labels(lags, design.series)))
        return Labelled(values.reshape(*values.shape[:-2], -1), (*array.dims[:-2], ""), labels)
    alias = {} if "const" in design.exog_labels + design.series else {"const": INTERCEPT}
    labels = tuple(tuple(alias.get(each, each) for each in axis) for axis in array.labels)
    return Labelled(array.values, array.dims, labels)


def require_axes(name: str, array: Labelled, allowed: tuple[int, ...], meaning: str) -> None:
    if array.values.ndim not in allowed:
        raise ModelError(f"{name} has the shape {array.values.shape}. Give {meaning}.")


def in_design_columns(X: Array, design: Design) -> Array:
    """X (n, K), from rows over `regressor_labels`. The seasonal contrasts are 0."""
    k = design.n_lagged + 1
    selected = np.array(design.exog_labels, object)[:, None] == np.array(design.exog_names, object)
    return np.hstack([X[:, :k], X[:, k:] @ selected])


def _origin_and_unit(design: Design) -> tuple[Array, Array]:
    return (
        np.r_[np.tile(design.mean, design.lags), 0, design.exog_mean, design.mean],
        np.r_[np.tile(design.sd, design.lags), 1, design.exog_sd, design.sd],
    )


def standardised_rows(rows: Array, design: Design) -> Array:
    """Rows [x y] (n, K + m) of the data's units. Each has as much of the means as of the 1."""
    origin, unit = _origin_and_unit(design)
    return (rows - rows[:, [design.n_lagged]] * origin) / unit


def rows_in_data_units(rows: Array, design: Design) -> Array:
    origin, unit = _origin_and_unit(design)
    return rows * unit + rows[:, [design.n_lagged]] * origin
