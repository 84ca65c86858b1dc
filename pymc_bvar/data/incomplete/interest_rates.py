"""`lower_bound="auto"`: which series are interest rates in percent.

A rate is persistent, and has either sat near zero or been cut deeply from a normal level. Spreads
are lower and less persistent, unemployment falls more slowly, and inflation over a year loses each
shock a year later. But a spread over a rate at zero is the longer rate again, and a short sample
may show none of this, so names count too.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data.automatic import grows

#: At or below this a rate is at its floor (Carriero, Clark, Marcellino and Mertens 2025).
NEAR_ZERO = 0.25
#: The deeper a shadow rate, the likelier that a floor which can move would have been lowered. So a
#: year at the depth d has the likelihood exp(−d² / (2 DEPTH_SD²)). Without that, nothing in a spell
#: that has not ended speaks against an explosive fall.
DEPTH_SD = 5.0
_NO_RATE = re.compile(
    r"spread|slope|curve|premium|gap|growth|inflation|unemp|dividend|earning|minus|change|diff"
    r"|(?<![a-z])(real|cpi|tips|div)(?![a-z])"
)
_RATE = re.compile(
    r"(policy|short|long|interest|bank|cash|repo|call|deposit|funds|overnight|term).?rate"
    r"|yield|fed.?funds|t.?bill|ibor(?![a-z])|^(sofr|sonia|eonia|estr|gs\d+|tb\dms)$"
)
_MOST_AS_A_FRACTION = 0.3
_LOWEST = -1.25  # no rate has been lower
_FEWEST_QUARTERS = 16
_LOW_AFTER_A_CUT = 4.5
_NORMAL_LEVEL = 3.75  # which spreads between safe rates do not keep up for over a year
# The moves near zero, over those elsewhere, from which a rate moves freely there.
_FREE, _FREE_ABOVE_ANOTHER = 0.6, 0.2


class _Rate(NamedTuple):
    quarters: pd.Series
    #: Its median move near zero over that elsewhere, or NaN if it has hardly been there.
    freedom: float
    #: Whether its name or a spell at the floor says so, and not only a deep fall.
    is_sure: bool


def bounds_of_rates(levels: pd.DataFrame, per_year: float) -> dict[str, float]:
    """For each interest rate among `levels`, the value at or below which it is at its floor.

    A long rate moves freely near zero, and says much there. Its bound is below all of its values.
    """
    named = {name: own for name, own in levels.items() if not _NO_RATE.search(name.lower())}
    rates = {name: rate for name, own in named.items() if (rate := _as_rate(name, own, per_year))}
    rates = {name: rate for name, rate in rates.items() if not _is_spread(rate, rates.values())}
    bounds = {}
    for name, (quarters, freedom, _) in rates.items():
        if any(_is_above(quarters, other.quarters) for other in rates.values()):
            free = not freedom < _FREE_ABOVE_ANOTHER
        else:
            free = freedom > _FREE
        lowest = float(levels[name].min())
        below = round(min(lowest, 0) - NEAR_ZERO, 2)
        bounds[name] = below if free and lowest <= NEAR_ZERO else NEAR_ZERO
    return bounds


def _as_rate(name: str, values: pd.Series, per_year: float) -> _Rate | None:
    if not _LOWEST <= values.min() <= _LOW_AFTER_A_CUT or values.nunique() < 5:
        return None
    quarters = _means(values, per_year / 4)
    moves, low = quarters.diff().abs(), quarters <= NEAR_ZERO
    stated = _RATE.search(name.lower()) and values.abs().max() > _MOST_AS_A_FRACTION
    if moves.count() < _FEWEST_QUARTERS:
        return None
    if not _correlation(quarters, quarters.shift()) > (0.6 if stated else 0.87):
        return None
    stays = low & low.shift(fill_value=False)
    there = moves[stays].median() if stays.sum() >= 3 else np.nan
    away = moves[~stays & (moves > 0)]
    freedom = there / away.median()
    lasting = stays.sum() >= _FEWEST_QUARTERS and quarters.min() < 0.1 and quarters.max() > 0.45
    # A spread may pause near zero on its way up, and a ratio never moves much.
    fell = (stays & (quarters.cummax() > 1.5)).sum() >= 3 and away.quantile(0.9) > 0.4
    has_sat = there <= 0.1 and (lasting or (fell and freedom < 0.35))
    if stated or (has_sat and (freedom < 0.15 or per_year < 4)):
        return _Rate(quarters, freedom, True)
    if per_year < 4 or not (has_sat or _has_been_cut(quarters, values)):
        return None
    # Inflation that was computed has more digits than a rate is quoted with.
    echoes = _echo(values, per_year) < (-0.35 if _is_on_grid(values, 0.01) else -0.27)
    ranks = quarters.diff().rank()
    reverses = _correlation(ranks, ranks.shift()) < -0.1
    is_price = not has_sat and grows(values.to_numpy(), per_year)
    return None if echoes or reverses or is_price else _Rate(quarters, freedom, has_sat)


def _is_spread(rate: _Rate, others: Iterable[_Rate]) -> bool:
    """Rates move together, whereas a spread over a short rate falls as that rises."""
    sure = (other.quarters.diff() for other in others if other.is_sure)
    return not rate.is_sure and any(_correlation(rate.quarters.diff(), x) < -0.5 for x in sure)


def _has_been_cut(quarters: pd.Series, values: pd.Series) -> bool:
    """From a normal level, and by a third of what it was in the three years before."""
    usual = quarters.rolling(12, min_periods=4).median()
    cut = (quarters <= _LOW_AFTER_A_CUT) & (quarters <= 0.65 * usual) & (quarters <= usual - 1)
    # A wide spread jumps up and sinks back. A rate does that only in a great inflation.
    jumps = quarters.max() < 7 and quarters.diff().skew() > 0
    # Unemployment and inflation are published with one decimal.
    rounded = _is_on_grid(values, 0.1) and quarters.min() > NEAR_ZERO
    return cut.any() and (quarters >= _NORMAL_LEVEL).sum() > 4 and not (jumps or rounded)


def _echo(values: pd.Series, per_year: float) -> float:
    """The part of a change that comes back a year later, given the changes around both."""
    year = 12 if per_year >= 12 else 4
    ranks = _means(values, per_year / year).diff().rank()
    lags = (0, year, 1, 2, year - 1, year + 1)
    table = pd.concat([ranks.shift(lag) for lag in lags], axis=1).dropna().to_numpy() - ranks.mean()
    return float(np.linalg.lstsq(table[:, 1:], table[:, 0])[0][0])


def _is_above(quarters: pd.Series, other: pd.Series) -> bool:
    """Whether it is the longer of two rates, the other of which was near zero first."""
    gaps = (quarters - other)[(other <= NEAR_ZERO) & ~(quarters <= NEAR_ZERO).cummax()]
    return (
        gaps.count() >= 2
        and gaps.max() > 0.75
        and _correlation(quarters.diff(), other.diff()) > 0.3
    )


def _means(values: pd.Series, rows: float) -> pd.Series:
    """Over blocks of that many `rows`, of which the last is whole."""
    blocks = np.arange(-len(values), 0) // max(round(rows), 1)
    return values.groupby(blocks).mean()


def _correlation(one: pd.Series, other: pd.Series) -> float:
    with np.errstate(invalid="ignore", divide="ignore"):
        return one.corr(other, min_periods=3)


def _is_on_grid(values: pd.Series, step: float) -> bool:
    """Whether they are whole steps, or means of three such."""
    thirds = values.drop_duplicates().dropna() * 3 / step
    return ((thirds - thirds.round()).abs() < 0.02).mean() > 0.9
