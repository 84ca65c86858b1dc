"""Replicates of the data that a model was fitted to."""

import numpy as np
import xarray as xr

from ..compatibility import InferenceData, from_groups
from ..data.crashes import spells
from ..exceptions import ModelError, mention, without_notices
from ..results.layout import PRIOR
from ..results.selection import SAMPLE
from ..results.view import Fit
from ..runtime import Seed, free_memory, generator, one_blas_thread
from ..specification.checks import checked_flag
from .likelihood import compute_log_likelihood, lacks_likelihood


def posterior_predictive(
    idata: InferenceData,
    *,
    dynamic: bool = False,
    by_series: bool = False,
    random_seed: Seed = None,
) -> InferenceData:
    """Posterior predictive check: a new result with one replicate of the data for each draw.

    A replicate has its draw's own volatility, outliers and local means. The model is conditional
    on the first `lags` rows and on any that `exclude` leaves out, so those are the data's own.
    A series with a `lower_bound` is replicated as its shadow rate, and then raised to its floor.

    Parameters
    ----------
    idata : InferenceData
        A fit, or the result of `sample_prior` for a prior predictive check. The group
        `prior_predictive` then has the replicates too.
    dynamic : bool
        Whether each row is drawn given the replicate's own lags, and not the observed ones. That
        tests the model's long-run behaviour, such as persistence and cycles.
    by_series : bool
        Whether to lay the result out for ArviZ's predictive plots and `loo_pit`: one variable for
        each series, over its published values in the periods that count. That is no longer a fit.
        Each series' `log_likelihood` is that of the whole period, which is what is left out. It is
        absent under `dynamic`, and with gaps. `StudentT` errors are drawn anew. A slower series
        has no value in any one period, so it is left out.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    InferenceData
        `posterior_predictive["y"]` has the coordinates of `observed_data["y"]`. It has values in
        that one's gaps too, and a lag that is missing is the draw's imputed one.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> bv.posterior_predictive(idata, random_seed=1).posterior_predictive["y"].dims
    ('chain', 'draw', 'time', 'series')
    """
    checked_flag("dynamic", dynamic)
    checked_flag("by_series", by_series)
    fit, rng = Fit(idata), generator(random_seed, "replicates")
    if by_series and (dof := fit.student_dof()) is not None:
        # A period's own weight has seen its data, and the likelihood integrates it out.
        weights = rng.chisquare(dof, (fit.n_draws, len(fit.counted))) / dof
        drawn = fit.labelled({"volatility": weights**-0.5}, {"volatility": ("time",)}, {})
        fit = Fit(fit.replaced(posterior=fit.posterior.assign(drawn)))
    p, size = fit.lags, fit.observed.size
    if (most := free_memory() // (10 * size)) < fit.n_draws:
        raise ModelError(
            f"The free memory holds {most:,} replicates, and the fit has {fit.n_draws:,} draws. "
            "Select fewer, as with idata.sel(draw=slice(None, None, 10))."
        )
    values = np.empty((fit.n_draws, *fit.observed.shape))
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for batch in fit.batches():
            sample, history = fit.in_sample(batch), fit.history(batch)
            values[batch], rows = history, values[batch, p:]
            z = rng.standard_normal(rows.shape)
            for run in spells(fit.counted):
                own, past = sample[run], history[:, run.start : run.stop + p]
                own.start = past[:, :p]
                if dynamic:
                    rows[:, run] = own.simulate(z[:, run])
                else:
                    rows[:, run] = own.carried(past) + own.forcing + own.errors(z[:, run])
    if fit.lower_bound:
        np.maximum(values, fit.floors, out=values)
        given = fit.at_bound & np.r_[np.ones(p, dtype=bool), ~fit.counted][:, None]
        values[:, given] = fit.observed[given]
    if overflowed := (~np.isfinite(values).all(axis=(1, 2))).sum():
        mention(f"{overflowed:,} of {fit.n_draws:,} replicates explode until they overflow.")
    observed = fit.groups["observed_data"]["y"]
    coords = {str(dim): observed[dim].values for dim in observed.dims}
    replicates = fit.labelled({"y": values}, {"y": ("time", "series")}, coords)
    also = {"prior_predictive": replicates} if fit.method == PRIOR else {}
    if not by_series:
        return fit.replaced(posterior_predictive=replicates, **also)
    groups = {"observed_data": observed, "posterior_predictive": replicates["y"]}
    groups |= {name: each["y"] for name, each in also.items()}
    if not (dynamic or also or lacks_likelihood(fit)):
        with without_notices():
            periods = compute_log_likelihood(idata).log_likelihood["y"]
        groups["log_likelihood"] = periods.expand_dims(series=observed["series"].values)
    return from_groups({"posterior": Fit(idata).posterior} | _by_series(fit, groups))


def _by_series(fit: Fit, groups: dict[str, xr.DataArray]) -> dict[str, xr.Dataset]:
    """ArviZ takes no NaN, so a series with gaps gets a time dimension of its own."""
    observed = groups["observed_data"][fit.lags :][fit.counted]
    split = {group: xr.Dataset() for group in groups}
    for series in observed["series"].values.tolist():
        times = observed.sel(series=series).dropna("time")["time"].values
        # A slash would part the name into groups.
        name = series.replace("/", "\N{DIVISION SLASH}") + "_" * (series in (*SAMPLE, "time"))
        dim = "time" if len(times) == len(observed) else f"{name}_time"
        if not len(times):
            mention(f"{series} has no published value in any one period, so it has no variable.")
            continue
        for group, values in groups.items():
            own = values.sel(series=series, time=times, drop=True)
            split[group][name] = own if dim == "time" else own.rename(time=dim)
    return split
