"""Whether conditions are in the units in which they are read."""

import numpy as np
import pandas as pd

from ..data.calendar import period_name
from ..data.transforms import (
    base_of,
    describe_rule,
    differences,
    is_logarithmic,
    rows_lost,
    undo_rule,
)
from ..exceptions import DataError, mention, notify, spelt
from ..kernels.arrays import Array
from ..results.view import Fit
from .measured_conditions import MeasuredPath
from .measures import TRANSFORMED

# Standard deviations outside a series' range. April 2020 took US payrolls 195 outside the 2010s'.
_FAR, _ABSURD = 10, 250
_MAX_FACTOR = 50  # by which a level may move, once it is far. Jobless claims rose 30-fold in 2020.


def check_stated(fit: Fit, name: str, path: pd.Series) -> None:
    """Judge a series' conditions that name no measure. `path` is by step, and NaN where free."""
    path = path.iloc[: np.flatnonzero(~np.isnan(path.to_numpy()))[-1] + 1]
    units = describe_rule(fit.rules[name]) or "as given"
    reading = f"are read in the units of the transformed data ({units})"
    if fit.is_incomplete and name in fit.vintage.slower:
        notify(
            f"The conditions on {name!r} hold for single {period_name(fit.freq)}s, and not for "
            f"the {period_name(fit.vintage.slower[name].freq)}s in which it is published. For "
            f"those, name their measure, as in {spelt('condition_measure', 'growth')}. Else give "
            f"{spelt('condition_measure', TRANSFORMED)}."
        )
    _check_not_levels(fit, name, path, reading)
    _check_distance(fit, name, path, reading)


def check_measured(path: MeasuredPath) -> None:
    values = pd.Series(path.reference[-len(path.future) :], path.future)
    one = path.conversion
    _check_distance(path.fit, one.name, values, f"are read as its {one.measure}")


def _history(fit: Fit, name: str) -> Array:
    values = fit.means[:, fit.series.index(name)]
    return values[~np.isnan(values)]


def _check_distance(fit: Fit, name: str, path: pd.Series, reading: str) -> None:
    history, rule, values = _history(fit, name), fit.rules[name], path.to_numpy()
    outside = np.maximum(history.min() - values, values - history.max())
    distance = np.nanmax(outside) / fit.sd[fit.series.index(name)]
    if distance <= _FAR:
        return
    swing = 0.0  # the log of the factor by which the level moves
    if is_logarithmic(rule):
        values = path.fillna(history.mean() if rows_lost(rule) else history[-1]).to_numpy()
        values = values if rows_lost(rule) else values - history[-1]
        with np.errstate(divide="ignore"):
            swing = np.abs(np.log(undo_rule(values, np.ones(2), rule, fit.freq))).max()
    farthest = path.index[np.nanargmax(outside)]
    text = (
        f"The conditions on {name!r} {reading}, and so take it far outside its history: by "
        f"{distance:,.0f} standard deviations at {farthest}. Correct their units, or name "
        f"their measure with {spelt('condition_measure')}. If you mean them, state them as "
        f"transformed values with {spelt('condition_measure', TRANSFORMED)}."
    )
    if distance * max(1, swing) > _ABSURD or swing > np.log(_MAX_FACTOR):
        raise DataError(text)
    notify(text)


def _check_not_levels(fit: Fit, name: str, path: pd.Series, reading: str) -> None:
    """Refuse conditions that are far likelier as values of the series' level."""
    rule, history = fit.rules[name], _history(fit, name)
    if not (rows_lost(rule) or is_logarithmic(rule)):
        return
    came_so = rule == fit.source_rules.get(name)
    levels = (fit.levels.published if came_so else fit.vintage.raw)[name].dropna()
    path = path.iloc[path.index.searchsorted(levels.index[-1], "right") :]
    values = path.to_numpy()
    if not len(stated := values[~np.isnan(values)]):
        return
    with np.errstate(all="ignore"):
        base = base_of(_bridged(levels.to_numpy(), values), rule, fit.freq)
        implied = np.diff(base, differences(rule))[-len(values) - 1 :]
    before, implied = implied[:1], implied[1:]
    if not np.isfinite(implied).all():  # as from a negative value, which is no level in logs
        return
    if not rows_lost(rule):
        history, implied = np.diff(history), np.diff(implied, prepend=before)
        stated = np.diff(_bridged(before, values))
    if _far_likelier(implied, stated, history):
        first = path.first_valid_index()
        raise DataError(
            f"The conditions on {name!r}, from {path[first]:g} at {first}, look like levels: the "
            f"last was {levels.iloc[-1]:g}. But conditions {reading}, also with {spelt('levels')}. "
            f"If they are levels, give {spelt('condition_measure', {name: 'level'})}, and if not, "
            f"{spelt('condition_measure', {name: TRANSFORMED})}."
        )
    if np.square(implied).sum() < np.square(stated).sum():
        mention(f"The conditions on {name!r} {reading}, and not as its levels.")


def _far_likelier(implied: Array, stated: Array, history: Array) -> bool:
    """Whether the changes `implied` follow the `history` far better than those `stated`.

    Near zero a rate's rises look much like its levels, and those of 2022 must pass. So the less
    the stated changes would move the series, the more smoothly the others must continue it.
    """
    past = history - history.mean()

    def better(times: float, odds: float = 100, persistence: float = 0) -> bool:
        """By this ratio of the squared surprises, and by these odds, under a normal AR(1)."""
        gaps = (np.r_[past[-1], each - history.mean()] for each in (stated, implied))
        ours, theirs = (np.square(each[1:] - persistence * each[:-1]).sum() for each in gaps)
        margin = 2 * np.log(odds) * past.var() * (1 - persistence**2)
        return ours > max(times * theirs, theirs + margin)

    move, whole_range = np.abs(stated.cumsum()).max(), np.ptp(history.cumsum())
    return (
        better(30, odds=3)
        or better(6, persistence=float(past[1:] @ past[:-1] / (past @ past or 1)))
        or (move > 0.75 * whole_range and better(4))
        or (move > 2 * whole_range and better(1.5))
    )


def _bridged(before: Array, path: Array) -> Array:
    """`before` and then `path`, with straight lines across its gaps."""
    values = np.r_[before, path]
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])
