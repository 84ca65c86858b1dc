"""The periods of a forecast, and the values that the exogenous terms are given for them."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendar import BUSINESS, future_index, span
from ..data.dates import MAX_HOLIDAY_DAYS
from ..data.exogenous import estimable
from ..data.names import match_names
from ..data.side_tables import Rows, side_table
from ..exceptions import DataError, ModelError, either, listing, mention, notify, spelt
from ..kernels.arrays import Array
from ..results.drawn import stored_table
from ..results.view import Fit

_LONGEST_NOWCAST = 3  # steps: the months of a quarter


def ragged_edge(fit: Fit) -> pd.DataFrame:
    """The partly published rows after the sample, by period. There may be none."""
    if "ragged" not in fit.constants:
        return pd.DataFrame(fit.observed[:0], fit.index[:0], fit.series)
    return stored_table(fit.constants, "ragged", fit.freq)


def steps_past_edge(fit: Fit, steps: int) -> int:
    """`steps`, or more if they would end among the published rows. A nowcast may end with them."""
    rows = fit.constants.sizes.get("ragged_time", 0)
    if steps > rows or steps == rows <= _LONGEST_NOWCAST:
        return steps
    mention(
        f"The forecast takes {rows + 1} steps in place of {steps}, since they count from "
        f"{fit.index[-1]}, and some series are published to {ragged_edge(fit).index[-1]}."
    )
    return rows + 1


def forecast_periods(fit: Fit, steps: int, exog: Any = None) -> pd.Index:
    """The period of each step. Business days skip the holidays that the data or `exog` show."""
    if fit.freq != BUSINESS:
        return future_index(fit.index, fit.freq, steps)
    published = ragged_edge(fit).index
    known = fit.index.append(published)
    days = published.append(future_index(known, BUSINESS, steps))[:steps]
    if exog is None or fit.exog is None:
        return days
    listed = _exog_table(fit, exog, days).dropna(how="all").index
    listed = listed[listed > known[-1]]
    if days.isin(published.append(listed)).all() or not len(listed):
        return days
    usual = future_index(known, BUSINESS, int(listed.asi8[-1] - known.asi8[-1]))
    is_open = usual.isin(listed) | (usual > listed[-1])
    days_open = published.append(usual[is_open])[:steps]
    # A table that lacks most days, or weeks on end, is incomplete and shows no holidays.
    longest = np.diff(fit.index[-1:].append(days_open).asi8).max()
    daily = len(listed) >= (~is_open).sum() and longest <= MAX_HOLIDAY_DAYS
    return days_open if daily and len(days_open) == steps else days


def exog_path(fit: Fit, exog: Any, future: pd.Index) -> Array | None:
    """The future values (steps, d) of the exogenous terms."""
    if fit.exog is None:
        if exog is not None:
            raise ModelError(
                f"This model has no exog. Fit it with {spelt('exog')}, or leave {spelt('exog')} "
                "out here."
            )
        return None
    names = list(fit.exog.columns)
    if exog is None:
        raise ModelError(
            f"The forecast needs {listing(names)} {span(future)}. "
            f"{either('Pass them as exog', 'Give them with --exog FILE')}."
        )
    values = _exog_table(fit, exog, future).reindex(index=future, columns=names).to_numpy()
    for row, column in np.argwhere(~np.isfinite(values))[:1]:
        raise DataError(
            f"{spelt('exog')} has no finite value of {names[column]!r} at {future[row]}. "
            f"Give one {span(future)}."
        )
    if len(holidays := forecast_periods(fit, len(future)).difference(future)):
        mention(f"Days without exog are skipped as holidays: {listing(holidays, most=3)}.")
    moves = estimable(np.vstack([fit.exog.to_numpy()[fit.lags :], values]))
    if (idle := moves & ~fit.draws("exog_coefs").any(axis=(0, 1))).any():
        notify(
            f"{spelt('exog')} {listing(map(repr, fit.exog.columns[idle]))} does not move the "
            "forecast, since the sample could not estimate its effect. To impose one, use "
            f"{spelt('conditions')}."
        )
    return values


def _exog_table(fit: Fit, exog: Any, future: pd.Index) -> pd.DataFrame:
    assert fit.exog is not None
    names = list(fit.exog.columns)
    if isinstance(exog, Real):
        exog = dict.fromkeys(names, exog)
    table = side_table(exog, spelt("exog"), Rows(future, fit.freq, steps=True), names)
    return table.set_axis(match_names(table.columns, names, "exog series"), axis=1)
