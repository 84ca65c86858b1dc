"""Historical decomposition."""

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..data.calendar import to_times
from ..dynamics.shock_density import standardized_shocks
from ..exceptions import ModelError, spelt
from ..kernels.arrays import Array
from ..runtime import one_blas_thread
from ..specification.checks import checked_flag
from .exogenous import exog_effects, exog_names
from .responses import Names
from .structure import Structure, empty_result, sample_row

_EXPLOSIVE_DISTANCE_SD = 100  # between a baseline and the data


def historical_decomposition(
    idata: InferenceData,
    *,
    shocks: Names = None,
    responses: Names = None,
    exog: bool = False,
    start: object = None,
) -> xr.DataArray:
    """Historical decomposition: the contribution of each structural shock to each series.

    A contribution includes the shock's past and present values, and the parts sum to the data.
    "baseline" is the path without any shock, from the initial conditions, the intercept and the
    exogenous terms. Shocks that are not identified, or not named, make up "other".

    Parameters
    ----------
    idata : InferenceData
        What `identify` returns. A plain fit gets Cholesky shocks in the order of its columns.
    shocks, responses : str or list of str, optional
        By default all.
    exog : bool
        Take each exogenous term's contribution out of the baseline, and list it under its name.
    start : period, optional
        Count only the shocks from this period on. The baseline is then the forecast from before it.

    Returns
    -------
    DataArray
        Over `chain`, `draw`, `time` (the rows after the lags), `response` and `shock`. Where some
        values were not published or are shadow rates, the coordinate `drawn` marks them, and the
        parts sum to each draw's own.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "tbill"]]
    >>> parts = bv.historical_decomposition(bv.BVAR(data, lags=2).fit(draws=50))
    >>> parts["shock"].values.tolist()
    ['gdp', 'tbill', 'baseline']
    >>> bool(abs(parts.sum("shock") - data[2:].values).max() < 1e-9)
    True
    """
    structure = Structure(idata)
    fit = structure.fit
    columns, rows = structure.chosen(shocks, responses)
    checked_flag("exog", exog)
    first = 0 if start is None else sample_row(fit, start, "start")
    periods, m = fit.index[fit.lags + first :], len(fit.series)
    terms = exog_names(fit) if exog else []
    labels = structure.labels(columns, *["other"] * (len(columns) < m), *terms, "baseline")
    structure.mention_fixed_impacts()
    values = empty_result(fit, len(periods), len(rows), len(labels))
    with one_blas_thread():
        # Each period is one small product, so batches larger than the cache pay here.
        floats = len(periods) * m * len(labels) // 16 + fit.drift_floats() // 4
        for batch in structure.reduced.batches(floats):
            sample = fit.in_sample(batch)[first:]
            sample.start = fit.history(batch)[:, first : first + fit.lags]
            parts = sample.propagate(_residuals_by_shock(structure, batch, columns)[:, first:])
            baseline = sample.simulate(np.zeros(parts.shape[:3]))
            if exog and fit.exog is not None:
                effects = exog_effects(fit, batch, fit.exog.to_numpy()[-len(periods) :], sample)
                parts, baseline = np.concatenate([parts, effects], 3), baseline - effects.sum(3)
            values[batch, :, :, :-1] = parts[:, :, rows]
            values[batch, :, :, -1] = baseline[:, :, rows]
    unshocked = values[:, -1, :, -1 - len(terms) :].sum(axis=2)
    gaps = np.abs(unshocked - fit.latest()[:, -1, rows]) / structure.origin.sd[rows]
    if (exploded := (gaps > _EXPLOSIVE_DISTANCE_SD).any(axis=1)).mean() > 0.5:
        raise ModelError(
            f"In {exploded.sum():,} of {fit.n_draws:,} draws the parts explode and cancel. "
            "Transform trending series to growth rates, give a later start, or identify with "
            f"{spelt('stable_only')}."
        )
    coords = {"time": to_times(periods)} | structure.coords(rows, labels)
    attrs = {"baseline": labels[-1]} | ({"exog": "apart"} if exog else {})
    result = structure.labelled("historical_decomposition", values, coords, **attrs)
    if not fit.is_incomplete:
        return result
    drawn = fit.completed.table.isna().to_numpy()[fit.lags + first :, rows]
    return result.assign_coords(drawn=(("time", "response"), drawn))


def _residuals_by_shock(structure: Structure, batch: slice, columns: Array) -> Array:
    """Each period's residual (n, T, m, parts) by shock, and then the remainder if there is one."""
    fit, origin = structure.fit, structure.origin
    errors, factor = fit.residuals(batch), origin.factor(batch)
    rotation = structure.rotation(batch)[:, :, columns]
    orthogonalized = standardized_shocks(errors, factor)
    if structure.lasting and fit.drifts:
        sample = fit.in_sample(batch)
        roots = sample.impact * sample.scales[:, :, None]
        impact = roots @ rotation[:, None]
        orthogonalized = np.linalg.solve(roots, errors[..., None])[..., 0]
    elif structure.lasting and origin.by_series:
        change = fit.multipliers(batch) / origin.multipliers(batch)
        impact = factor[:, None] @ (change[..., None] * rotation[:, None])
        orthogonalized /= change
    else:
        impact = structure.impact(batch)[:, None][..., columns]
    parts = np.ascontiguousarray(impact * (orthogonalized @ rotation)[:, :, None])
    if len(columns) == len(fit.series):
        return parts
    return np.concatenate([parts, (errors - parts.sum(axis=3))[..., None]], axis=3)
