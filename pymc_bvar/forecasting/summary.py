"""Forecasts as tables: their quantiles, the chances of events, and differences."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from ..compatibility import InferenceData
from ..data.calendar import first_skipped, span
from ..data.names import match_names
from ..data.transforms import difference_units
from ..exceptions import DataError, ModelError, spelt, whole_number
from ..kernels.arrays import Array
from ..results.means import sound_mean
from ..results.quantiles import QUANTILES, quantiles_of, summary_columns
from ..specification.checks import checked_number
from .prediction import Forecast


def summarize_forecast(
    forecast: InferenceData, quantiles: Sequence[float] = QUANTILES
) -> pd.DataFrame:
    """Point and interval forecasts: the predictive quantiles and mean, by series and period.

    Parameters
    ----------
    forecast : InferenceData
        What `forecast` returns.
    quantiles : sequence of float
        Each from 0 to 1.

    Returns
    -------
    DataFrame
        Indexed by `series` and `time`, with the columns "50%", "5%", "16%" and so on, and "mean".
        That is NaN where a few extreme paths would make it.
        ``.attrs["units"]`` says what each series measures.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> list(bv.summarize_forecast(bv.forecast(idata, 4), quantiles=[0.025, 0.5]).columns)
    ['50%', '2.5%', 'mean']
    """
    view = Forecast(forecast)
    asked = np.atleast_1d(quantiles).tolist()
    levels = [checked_number("Each quantile", each, 0, 1, closed=True) for each in asked]
    if len(set(levels)) < len(levels):
        raise ModelError(f"quantiles repeats a value: {quantiles!r}. List each once.")
    by_series = view.paths.swapaxes(1, 2).reshape(len(view.paths), -1)
    summary = pd.DataFrame(
        summary_columns(by_series, levels),
        pd.MultiIndex.from_product([view.series, view.index], names=["series", "time"]),
    )
    summary.attrs["units"] = view.units
    return summary


def probability(
    forecast: InferenceData,
    series: str,
    *,
    above: float | None = None,
    below: float | None = None,
    periods: int = 1,
) -> pd.Series:
    """Event probability: the share of paths in which a series lies above or below a value.

    Parameters
    ----------
    forecast : InferenceData
        What `forecast` or `convert` returns.
    series : str
    above, below : float, optional
        In the forecast's units. The inequalities are strict. With both, the event is in between.
    periods : int
        For how many periods running the event must hold, ending at each time. The history counts.

    Returns
    -------
    Series
        By `time`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> recession = bv.probability(bv.forecast(idata, 4), "gdp", below=0, periods=2)
    >>> float(recession.iloc[0])  # GDP rose in the last quarter of the data
    0.0
    """
    view = Forecast(forecast)
    if not isinstance(series, str | tuple):
        raise ModelError(f"series must be one name, not {series!r}. Ask for each in turn.")
    name, count = match_names(series, view.series)[0], whole_number("periods", periods)
    if above is None and below is None:
        raise ModelError("The event needs a bound. Give above, below or both.")
    low = -np.inf if above is None else checked_number("above", above, -np.inf)
    high = np.inf if below is None else checked_number("below", below, -np.inf)
    if low >= high:
        raise ModelError(f"Nothing is above {low:g} and below {high:g}. Swap them, or give one.")
    values = view.of(name)
    if count > 1:
        values = np.hstack([_last_values(view, name, count - 1), values])
    holds = ((values > low) | (above is None)) & ((values < high) | (below is None))
    runs = np.lib.stride_tricks.sliding_window_view(holds, count, axis=1).all(axis=2)
    return pd.Series(runs.mean(axis=0), view.index.rename("time"), name=name)


def _last_values(view: Forecast, name: str, count: int) -> Array:
    """A series (n, count) just before the forecast, with each draw's own unpublished values."""
    rows = view.history.iloc[-count:]
    values = view.completed(rows).series(name)
    if len(rows) < count or np.isnan(values).any() or first_skipped(view.index):
        raise DataError(
            f"{count + 1} periods running need {name!r} in every period from {count} before "
            f"{view.index[0]}. Pass the forecast whole, or lower periods."
        )
    return np.broadcast_to(values, (len(view.paths), count))


def compare_forecasts(scenario: InferenceData, baseline: InferenceData) -> pd.DataFrame:
    """Scenario analysis: a forecast's difference from a baseline, by series and period.

    Parameters
    ----------
    scenario, baseline : InferenceData
        What `forecast` or `convert` returns, in the same units. Give both forecasts one
        `random_seed`, so that their shared shocks cancel.

    Returns
    -------
    DataFrame
        Indexed by `series` and `time`, over the periods that both have. "difference median" is
        "scenario median" less "baseline median". "scenario", "baseline" and "difference" have the
        same for the means, and are NaN where a few extreme paths would make them.
        ``.attrs["units"]`` says what each difference measures.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> held = bv.forecast(idata, 2, conditions={"tbill": 1.0}, random_seed=1)
    >>> table = bv.compare_forecasts(held, bv.forecast(idata, 2, random_seed=1))
    >>> table.loc["tbill", "scenario median"].tolist()
    [1.0, 1.0]
    """
    view, base = Forecast(scenario), Forecast(baseline)
    view.check_comparable(base, view.series, "The baseline")
    if not len(periods := view.index[view.index.isin(base.index)]):
        raise ModelError(
            f"The scenario runs {span(view.index)}, and the baseline {span(base.index)}. Forecast "
            f"more {spelt('steps')}, so that they share a period."
        )
    columns: dict[str, Array] = {}
    for suffix, centre in ((" median", partial(quantiles_of, levels=0.5)), ("", sound_mean)):
        ours, theirs = (
            np.concatenate([centre(x.of(name))[x.index.isin(periods)] for name in view.series])
            for x in (view, base)
        )
        figures = {"scenario": ours, "baseline": theirs, "difference": ours - theirs}
        columns |= {name + suffix: values for name, values in figures.items()}
    index = pd.MultiIndex.from_product([view.series, periods], names=["series", "time"])
    table = pd.DataFrame(columns, index)
    table.attrs["units"] = {name: difference_units(each) for name, each in view.units.items()}
    return table
