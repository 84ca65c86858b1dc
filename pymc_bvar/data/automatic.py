"""`transform="auto"`: growth rates or the level, from each series' own values.

Nothing else enters, so every model of the same series gets the same rule. Where the values may be
logs already, the user is asked.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data import calendar
from pymc_bvar.data.frames import as_frame, with_dated_index
from pymc_bvar.data.transforms import AUTO, Rule, is_logarithmic
from pymc_bvar.exceptions import DataError, either, listing, mention, spelt

_HIGHEST_RATE = 30  # few interest or unemployment rates stay above it
_HIGHEST_SURVEY = 200  # survey indices stand around 50 or 100
_UNIT_ROOT = 11.2  # the 10% critical value of Dickey and Fuller's T(1 - rho), with a constant
_FEWEST_CHANGES = 8  # below which a correlation or a skewness says nothing
_MOST_NAMED = 40
_BASES = (1, 10, 100, 1000)
_LOG_SCALES = (1, 100, 400)


class _Traits(NamedTuple):
    """Of a positive series. Changes are in logs. A trait that the sample cannot show is NaN."""

    years: float
    middle: float  # the median
    high: float  # the 90% quantile
    move: float  # the median size of a change over a year
    jump: float  # and over a quarter
    rising: float  # the share of the changes over a year that are rises
    reversion: float  # years × (1 - the correlation of the logs a year apart)
    momentum: float  # the rank correlation of one quarter's change with the next
    climb: float  # the share of rises over a quarter, less 1/2
    skewness: float  # of the changes over a quarter
    sinking: bool  # whether annual values are lower in the later half than in the earlier
    quoted: bool  # whether the values are whole basis points, or means of three such
    based: bool  # whether one value, or a year's mean, was set to 1, 10, 100 or 1000


def chosen_rules(frame: pd.DataFrame, rules: Mapping[str, Rule]) -> dict[str, Rule]:
    """`rules`, with a choice from the untransformed `frame` for each that is "auto"."""
    names = [name for name, rule in rules.items() if rule == AUTO]
    if not names:
        return dict(rules)
    growth, per_year = _calendar(frame)
    values = {name: frame[name].to_numpy(dtype=np.float64) for name in rules}
    chosen = {name: growth if grows(values[name], per_year) else "level" for name in names}
    if doubtful := _perhaps_logs(values, rules, chosen, per_year):
        # A mapping leaves the series that it does not name in levels. The flag does not.
        stated = {name: chosen.get(name, rule) for name, rule in rules.items()}
        answer = {name: rule for name, rule in stated.items() if chosen.get(name) != "level"}
        raise DataError(
            f"{listing(map(repr, doubtful), most=_MOST_NAMED)} may already be in logs, so "
            f"{spelt('transform', AUTO)} does not take logs again. For logs, give "
            f"{spelt('transform', answer | dict.fromkeys(doubtful, 'diff'))}, or 'level' in place "
            "of 'diff' to model the logs themselves. For levels, give "
            f"{spelt('transform', either(answer, stated))}."
        )
    groups = [
        f"{rule!r} for {listing(own, most=_MOST_NAMED)}"
        for rule in (growth, "level")
        if (own := [name for name in names if chosen[name] == rule])
    ]
    mention(f"{spelt('transform', AUTO)} chose {'; and '.join(groups)}.")
    return {**rules, **chosen}


def _perhaps_logs(
    values: dict[str, np.ndarray], rules: Mapping[str, Rule], chosen: dict, per_year: float
) -> list[str]:
    """The series that were `chosen` for growth rates, and may be logs already."""
    # Logs of ratios can lie anywhere, so beside a negative one no size is free of doubt.
    if any(_is_negative_log(each, per_year) for each in values.values()):
        return [name for name, rule in chosen.items() if rule != "level"]
    # Logs come together, so one that the user has answered for still casts doubt on the others.
    signs = {
        name: _signs_of_logs(values[name], per_year)
        for name, rule in rules.items()
        if (chosen[name] != "level" if name in chosen else not is_logarithmic(rule))
    }
    if not any(likely for likely, _ in signs.values()):
        return []
    return [name for name in signs if name in chosen and any(signs[name])]


def _is_negative_log(values: np.ndarray, per_year: float) -> bool:
    """Whether `values` stay far below 0, and move too little for a balance or a real rate."""
    known = np.unique(values[np.isfinite(values)])
    if len(known) < _FEWEST_CHANGES or known[-1] > -2:
        return False
    traits = _traits(-values, per_year)
    return traits.years >= 10 and traits.move < 0.01


def _signs_of_logs(values: np.ndarray, per_year: float) -> tuple[bool, bool]:
    """Whether `values` are likely to be logs, times 1, 100 or 400, and whether they could be."""
    known = np.unique(values[np.isfinite(values)])
    if len(known) < _FEWEST_CHANGES or known[0] <= 0 or _share_on(known, 0.1 / 3) > 0.9:
        return False, False
    if any(_gives_figures_back(known / scale) for scale in _LOG_SCALES):
        return True, True
    traits = _traits(values, per_year)
    if traits.based or not (2 < traits.middle < 35 or 200 < traits.middle < 14_000):
        return False, False
    # A level may pause for some years, and a peg until it breaks.
    lasting = traits.rising > 0.7 or (traits.years > 25 and known[-1] < 1.3 * known[0])
    # Growth of 3% a year moves a log of 9 by 0.3% of itself, and a larger log by less.
    if 12 < traits.middle < 35:
        likely = traits.move < 0.0035 and lasting
    elif _share_on(known, 1e-4) > 0.5:  # as levels are published
        likely = traits.move < 0.01 and lasting
    else:
        # The log of a market price moves more, and less smoothly than a level that is as slow.
        rough = traits.jump > traits.move / 3 and traits.years > 20
        likely = traits.move < (0.02 if rough else 0.01)
    return likely, traits.move < 0.06


def _gives_figures_back(logs: np.ndarray) -> bool:
    """Whether the exponentials of the sorted `logs` have as few decimals as published figures."""
    if np.median(logs) < 0.1 or logs[-1] > 20:  # beyond which floats have no decimals to show
        return False
    levels = np.exp(logs)
    return any(np.ptp(levels) > 20 * step and _share_on(levels, step) > 0.9 for step in (1e-4, 0.1))


def _share_on(values: np.ndarray, step: float) -> float:
    """The share of `values` that are whole multiples of `step`."""
    return float(np.mean(np.abs(values / step - (values / step).round()) < 0.02))


def _calendar(frame: pd.DataFrame) -> tuple[str, float]:
    """The rule for growth rates, and the rows in a year."""
    index = frame.index
    if calendar.frequency(index) == calendar.INTEGER:
        index = as_frame(with_dated_index(frame), regular=False).index
    if (freq := calendar.frequency(index)) != calendar.INTEGER:
        return "annual_growth", calendar.periods_per_year(freq)
    # Quarters lie between the other frequencies that undated data is likely to have.
    return "growth", 1 if calendar.could_be_years(index) else 4


def grows(values: np.ndarray, per_year: float) -> bool:
    """Whether to model the growth rates of `values` (N,), which are NaN where not published."""
    known = np.isfinite(values)
    if known.sum() < 2 or values[known].min() <= 0:
        return False
    traits = _traits(np.where(known, values, np.nan), per_year)
    if traits.based or _is_too_steady_for_a_rate(traits):
        return True
    # An interest rate can rise for years on end too, but not slowly, and not for a decade.
    slow, lasting = traits.move < 0.1, traits.years >= 10
    if (slow and traits.rising >= 0.8) or (lasting and traits.rising >= 0.9):
        return True
    if traits.high > _HIGHEST_RATE:
        return not _is_survey_or_high_rate(traits)
    return _is_small_price(traits)


def reads_as_level(values: np.ndarray, per_year: float) -> bool:
    """Whether a positive series with no steady trend is quoted as a level, and not by its growth.

    Such are oil prices, housing starts and exchange rates, which swing widely, and weekly hours.
    """
    if np.isfinite(values).sum() < _FEWEST_CHANGES:
        return False
    traits = _traits(values, per_year)
    wild = traits.jump > 0.03 and traits.rising < 0.8
    swings = traits.move > 0.05 and (wild or (traits.jump > 0.015 and traits.rising < 0.6))
    # Only their size tells hours from the price index of an economy without inflation.
    hours = traits.move < 0.012 and traits.rising < 0.65 and 20 < traits.middle < 75
    return traits.years >= 5 and (swings or hours)


def _is_too_steady_for_a_rate(traits: _Traits) -> bool:
    if traits.move < 0.02:
        return True
    if traits.quoted or traits.move > 0.1:
        return False
    # A large area's unemployment rate is as smooth as an index, but turns slowly and has no trend.
    cyclical = traits.momentum > 0.7 and traits.rising < 0.6 and traits.jump > 0.01
    return (traits.move < 0.05 or traits.jump < 0.017) and not cyclical


def _is_survey_or_high_rate(traits: _Traits) -> bool:
    # Flat output moves less than a survey, and a commodity's price more.
    swings = traits.reversion > _UNIT_ROOT and 0.05 < traits.move < 0.15
    survey = swings and traits.middle > 40
    return traits.high < _HIGHEST_SURVEY and (survey or traits.jump > 0.2)


def _is_small_price(traits: _Traits) -> bool:
    """Whether numbers that could be percentages behave like a price or a quantity."""
    if traits.jump > 0.08 or traits.momentum < -0.3:  # as a rate of change does
        return False
    # A rate this low moves by a far larger share of itself than an exchange rate does.
    if traits.middle < 2.5 and traits.move < 0.1:
        return not traits.momentum > 0.55 or (traits.middle > 0.25 and not traits.quoted)
    # Unemployment and policy rates keep their direction.
    if traits.momentum > 0.4:
        return False
    # Equities climb and crash, but so did interest rates up to the 1980s. A price this small has
    # been rebased or deflated, which leaves it more digits than a rate is quoted with.
    crashes = traits.climb > 0 and traits.climb - traits.skewness / 10 > 0.03
    # Annual changes are too few to show crashes by themselves.
    return traits.move < 0.04 or (crashes and not traits.quoted and not traits.sinking)


def _traits(values: np.ndarray, per_year: float) -> _Traits:
    rows = np.flatnonzero(~np.isnan(values))
    logs = np.log(values[rows[0] : rows[-1] + 1])
    # The rows between a slower series' values. This median is one of the spacings that occur.
    spacing = int(np.quantile(np.diff(rows), 0.5, method="lower"))
    own = per_year / spacing
    # Half of a very short sample stands in for a year.
    year, quarter = (
        spacing * max(1, min(round(periods), len(rows) // 2)) for periods in (own, own / 4)
    )
    yearly, quarterly = logs[year:] - logs[:-year], logs[quarter:] - logs[:-quarter]
    long, short = _moves(yearly), _moves(quarterly)
    years = len(rows) / own
    ranks = pd.Series(quarterly).rank().to_numpy()
    earlier, later = map(np.median, np.array_split(values[rows], 2))
    return _Traits(
        years=years,
        middle=float(np.median(values[rows])),
        high=float(np.quantile(values[rows], 0.9)),
        move=_size(long, year / per_year),
        jump=_size(short, 4 * quarter / per_year),
        rising=_share_of_rises(long),
        reversion=years * (1 - _autocorrelation(logs, year)),
        momentum=_autocorrelation(ranks, quarter),
        climb=_share_of_rises(short) - 0.5,
        skewness=_skewness(short),
        sinking=bool(own < 2 and later < earlier),
        quoted=_share_on(values[rows], 0.01 / 3) > 0.9,
        based=_has_base(values[rows], max(1, min(round(own), len(rows)))),
    )


def _has_base(values: np.ndarray, year: int) -> bool:
    means = np.convolve(values, np.ones(year) / year, "valid")
    # Figures with few digits meet a round number by chance, and a rate may rest on one.
    return any(
        (
            np.abs(values / base - 1).min() < 3e-16
            or (year > 1 and np.abs(means / base - 1).min() < 1e-7)
        )
        and max(_share_on(values, base / 1000), _share_on(values, base / 300)) < 0.2
        for base in _BASES
    )


def _moves(changes: np.ndarray) -> np.ndarray:
    """Without gaps, and without the spells in which a policy rate or a peg stands still."""
    return changes[np.abs(changes) > 0]


def _size(changes: np.ndarray, length: float) -> float:
    """The median size, scaled as a random walk's from changes over `length` to those over 1."""
    return float(np.median(np.abs(changes)) / np.sqrt(length)) if len(changes) else np.nan


def _share_of_rises(changes: np.ndarray) -> float:
    return float(np.mean(changes > 0)) if len(changes) else np.nan


def _autocorrelation(values: np.ndarray, lag: int) -> float:
    pairs = np.array([values[lag:], values[:-lag]])
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    if pairs.shape[1] < _FEWEST_CHANGES or not np.ptp(pairs, axis=1).all():
        return np.nan
    return float(np.corrcoef(pairs)[0, 1])


def _skewness(changes: np.ndarray) -> float:
    if len(changes) < _FEWEST_CHANGES:
        return np.nan
    # Clipped, so that one crisis does not decide.
    clipped = np.clip(changes, *np.quantile(changes, [0.02, 0.98]))
    centred = clipped - clipped.mean()
    return float(np.mean(centred**3) / centred.std() ** 3) if np.ptp(centred) else np.nan
