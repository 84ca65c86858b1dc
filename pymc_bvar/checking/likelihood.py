"""The pointwise log likelihood."""

from typing import Any

import numpy as np

from ..compatibility import InferenceData
from ..data.calendar import to_times
from ..data.exclusion import aligned, counted_rows, first_scored_row
from ..dynamics.shock_density import log_density, student_log_density
from ..exceptions import ModelError, listing, mention, spelt
from ..results.view import Fit


def lacks_likelihood(fit: Fit) -> bool:
    return bool(np.isnan(fit.observed).any() or (fit.shadow_rates and not fit.bound_is_estimated))


def compute_log_likelihood(idata: InferenceData, start: Any = None) -> InferenceData:
    """Pointwise log likelihood: a new result with the group that `arviz.loo` needs.

    It holds the joint density of each period's series, given the earlier periods. Under `StudentT`
    that is a multivariate t. Under any other volatility it is given that period's multiplier too,
    which makes `arviz.loo` unreliable for the stochastic volatilities.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    start : period, optional
        The first period to count, so that models with different lags are compared on the same
        rows. By default the first after the lags. See `BVAR.log_marginal_likelihood`.

    Returns
    -------
    InferenceData
        `log_likelihood["y"]` is over `chain`, `draw` and `time`, less any rows that `exclude`
        leaves out.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> bv.compute_log_likelihood(idata, start="2000Q1").log_likelihood["y"].shape
    (4, 50, 39)
    """
    fit = Fit(idata)
    if lacks_likelihood(fit):
        raise ModelError(
            "With missing values, mixed frequencies or values at a lower_bound, no period has a "
            "likelihood of its own. Compare models by their log scores in bv.backtest."
        )
    if fit.shadow_rates:
        mention(
            f"The likelihood is that of each draw's shadow rates of {listing(fit.shadow_rates)}, "
            "and so does not compare with that of a model without a lower_bound."
        )
    first = first_scored_row(fit.index, fit.lags, start)
    rows = np.flatnonzero(counted_rows(aligned(fit.excluded, fit.index, fit.lags, first), fit.lags))
    if not len(rows := rows[rows >= first - fit.lags]):
        raise ModelError(
            f"{spelt('exclude')} leaves no row to count from {fit.index[first]} on. Start earlier, "
            f"or fit with {spelt('exclude', None)}."
        )
    values = np.empty((fit.n_draws, len(rows)))
    dof = fit.student_dof()
    for batch in fit.batches():
        errors, cov = fit.residuals(batch, at_cov=True), fit.draws("cov")[batch]
        if dof is None:
            each = log_density(errors, fit.cov_factor(batch), fit.multipliers(batch))
        else:
            each = student_log_density(errors, cov, dof[batch])
        values[batch] = each[:, rows]
    times = {"time": to_times(fit.index[fit.lags + rows])}
    return fit.replaced(log_likelihood=fit.labelled({"y": values}, {"y": ("time",)}, times))
