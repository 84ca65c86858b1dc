"""Forecasts in the measures and at the frequencies in which people report them."""

import json
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..compatibility import InferenceData, from_groups
from ..data import calendar
from ..data.dates import containing
from ..data.incomplete.aggregation import coarser, subperiods
from ..data.transforms import is_logarithmic, is_ratio
from ..exceptions import DataError, ModelError, spelt
from ..kernels.arrays import Array
from ..results.drawn import Completed
from ..results.levels import Levels
from .measures import Conversion, Stretch, stated_measures
from .prediction import Forecast, forecast_groups

_ROUNDING = 1e-9  # of a series' size: what a hard condition may leave of its paths' spread


def convert(
    forecast: InferenceData,
    measure: str | Mapping[str, str] | None = None,
    *,
    freq: str | None = None,
) -> InferenceData:
    """Temporal aggregation and growth rates of a forecast, such as the nowcast of a quarter.

    It works path by path on the untransformed levels x, joined to their history.

    Parameters
    ----------
    forecast : InferenceData
        What `forecast` returns.
    measure : str or mapping by series, optional
        With n periods a year: "level"; "change"; "growth", 100 (x_t / x_{t−1} − 1); "annual_rate",
        100 ((x_t / x_{t−1})^n − 1); or "year_on_year", 100 (x_t / x_{t−n} − 1). By default
        "annual_rate" for a series that is modelled in logs or growth rates, and else "level".
    freq : {"Q", "Y"}, optional
        First aggregate the levels, by their mean unless the model's `aggregate` says otherwise.

    Returns
    -------
    InferenceData
        A forecast like any other. It has every period that the paths complete, from the first that
        some series has yet to publish. So a nowcast is its first row.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> yearly = bv.convert(bv.forecast(idata, steps=8), {"gdp": "growth"}, freq="Y")
    >>> bv.summarize_forecast(yearly).loc["gdp"].index.astype(str).tolist()
    ['2009', '2010']
    """
    view = Forecast(forecast)
    past, paths = view.in_levels()
    behind = view.behind
    assert behind is not None
    behind.notice_changed()
    target = view.freq if freq is None else _target(view.freq, freq)
    rows = past.table.index.append(view.index)
    periods = Stretch(rows, np.zeros(len(rows))).aggregated(view.freq, target).index
    first = _first_unpublished(behind, view, target) if freq else view.index[0]
    if not len(future := periods[periods >= first]):
        raise ModelError(
            f"The forecast ends at {view.index[-1]}, and so does not complete {first}. "
            f"Forecast more {spelt('steps')}."
        )
    earlier = periods[periods < first]
    measures = _usual_measures(view, behind, paths) | stated_measures(measure, view.series)

    values = np.empty((len(paths), len(future), len(view.series)))
    known, drawn, units = {}, {}, {}
    for column, name in enumerate(view.series):
        one = Conversion(behind, name, target, measures[name])
        known[name], units[name] = one.published().reindex(periods), one.units
        levels = one.levels(rows, past.series(name), paths[:, :, column], first)
        result = one.checked(levels, future)
        values[:, :, column] = result.values[:, -len(future) :]
        if past.table[name].hasnans:
            drawn[name] = result.on(earlier)
    table = pd.DataFrame(known)
    exact = table.loc[future].to_numpy(copy=True)
    # Under code 7 the paths cannot pass through a level that follows a gap, as their notice said.
    ratios = np.array([is_ratio(behind.applied[name]) for name in view.series])
    exact[ratios & ~np.isclose(exact, values[0])] = np.nan
    fixed = np.where(np.isnan(exact), _fixed(values, table), np.nan)
    for each in (exact, fixed):
        np.copyto(values, each, where=~np.isnan(each))

    attrs = view.attrs | {
        "freq": target,
        "format_version": 2,
        "measure": json.dumps(measures),
        "units": json.dumps(units),
        "undone": "[]",
    }
    history = Completed.of(table.loc[earlier], drawn, len(paths))
    tables = {"conditions": fixed, "published": exact}
    return from_groups(forecast_groups(view.sample, future, history, values, tables, attrs))


def _fixed(values: Array, published: pd.DataFrame) -> Array:
    """The values (t, m) that conditions leave alike in all paths (n, t, m), and NaN elsewhere.

    They lose their rounding error, by which half of the paths would fall under a growth of 0.
    """
    with np.errstate(invalid="ignore"):
        middle, spread = np.median(values, axis=0), np.ptp(values, axis=0)
        error = _ROUNDING * np.fmax(np.abs(middle), published.std().to_numpy())
        middle = np.where(np.abs(middle.round(6) - middle) <= error, middle.round(6) + 0.0, middle)
    return np.where((spread <= error) & np.isfinite(middle) & (len(values) > 1), middle, np.nan)


def _target(own: str, freq: object) -> str:
    if own == calendar.INTEGER:
        raise DataError(
            f"The data has no dates, so it has no quarters or years. Leave {spelt('freq')} out."
        )
    try:
        target = calendar.named_frequency(str(freq))
    except DataError:
        target = ""
    if target[:1] in ("Q", "Y") and "-" not in str(freq):
        target = coarser(own, target[0])
    nests = subperiods(own, target) if own[0] in "YQM" else target[:1] in ("M", "Q", "Y")
    if not (nests or target == own or (own[0] == "2" and own[1] == "Q" and target == "Y-DEC")):
        raise ModelError(
            f"{spelt('freq')} must be 'Q' or 'Y', and no shorter than the forecast's "
            f"{calendar.period_name(own)}, not {freq!r}."
        )
    return target


def _first_unpublished(behind: Levels, view: Forecast, target: str) -> pd.Period:
    """The period of the first step, or an earlier one that a slower series has yet to publish."""
    slower = [name for name in view.series if name in behind.given.slower]
    rows = [view.index[0], *(behind.published[name].last_valid_index() + 1 for name in slower)]
    return containing(pd.PeriodIndex([min(rows)]), calendar.period_alias(target), "end")[0]


def _usual_measures(view: Forecast, behind: Levels, paths: Array) -> dict[str, str]:
    growth = "growth" if view.freq == calendar.INTEGER else "annual_rate"
    measures = {}
    for column, name in enumerate(view.series):
        rule = behind.applied[name]
        positive = behind.published[name].min() > 0 and (paths[:, :, column] > 0).all()
        grows = is_logarithmic(rule) or (is_ratio(rule) and positive)
        measures[name] = growth if grows else "level"
    return measures
