"""Transformations of series, and their inverses."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data.calendar import frequency, periods_per_year
from pymc_bvar.data.names import match_names
from pymc_bvar.exceptions import DataError, ModelError, spelt, suggestion

Rule = str | int
AUTO = "auto"  # stands for a rule until `automatic.chosen_rules` has seen the values


class _Transformation(NamedTuple):
    base: str  # what is differenced: "level", "log", or "ratio" for x[t] / x[t-1] - 1
    differences: int
    scale: float
    label: str


# The numbers are the codes of McCracken and Ng (2016).
_TRANSFORMATIONS: dict[Rule, _Transformation] = {
    "none": _Transformation("level", 0, 1, ""),  # no rule was given: the user's own units
    "level": _Transformation("level", 0, 1, "level"),
    "log": _Transformation("log", 0, 100, "100 × log"),
    "diff": _Transformation("level", 1, 1, "change"),
    "growth": _Transformation("log", 1, 100, "growth, %"),
    "annual_growth": _Transformation("log", 1, 100, "annualised growth, %"),
    1: _Transformation("level", 0, 1, "level"),
    2: _Transformation("level", 1, 1, "change"),
    3: _Transformation("level", 2, 1, "second difference"),
    4: _Transformation("log", 0, 1, "log"),
    5: _Transformation("log", 1, 1, "change in log"),
    6: _Transformation("log", 2, 1, "second difference of log"),
    7: _Transformation("ratio", 1, 1, "change in growth rate"),
}
_BY_TEXT = {str(rule): rule for rule in (*_TRANSFORMATIONS, AUTO)}
# What other packages call the rules. Their scales differ, so these are only suggested.
_OTHER_SPELLINGS = {
    spelling: rule
    for rule, spellings in {
        "growth": "dlog dln dl logdiff lndiff difflog diffln ldiff logdifference logreturn "
        "logreturns deltalog δlog pch pc pct pctchange percentchange cch",
        "annual_growth": "pca cca saar annualized annualised",
        "diff": "d d1 fd delta chg change difference firstdifference",
        "log": "ln",
        "level": "lin raw",
    }.items()
    for spelling in spellings.split()
}


def _rule(given: object) -> Rule:
    text = f"{given:g}" if isinstance(given, Real) and not isinstance(given, bool) else str(given)
    try:
        return _BY_TEXT[text.strip().lower()]
    except KeyError:
        ours = _OTHER_SPELLINGS.get(re.sub(r"[\W_]", "", text.lower()))
        hint = suggestion(given if ours is None else ours, _BY_TEXT)
        raise ModelError(f"{spelt('transform')} has no rule {given!r}. {hint}") from None


def resolve_rules(columns: Iterable[object], transform: object) -> dict[str, Rule]:
    """A rule for every series, from None, one rule, or a mapping that may leave some out."""
    names = [str(name) for name in columns]
    if not isinstance(transform, Mapping | pd.Series):
        return dict.fromkeys(names, "none" if transform is None else _rule(transform))
    given = dict(transform)
    rules: dict[str, Rule] = dict.fromkeys(names, "level")
    matched = match_names(given, names, "series to transform")
    rules.update(zip(matched, map(_rule, given.values()), strict=True))
    return rules


def rows_lost(rule: Rule) -> int:
    """How many of the first rows the rule turns into NaN."""
    transformation = _TRANSFORMATIONS[rule]
    return transformation.differences + (transformation.base == "ratio")


def differences(rule: Rule) -> int:
    """How many times the rule differences the level, its log or its ratio."""
    return _TRANSFORMATIONS[rule].differences


def is_logarithmic(rule: Rule) -> bool:
    return _TRANSFORMATIONS[rule].base == "log"


def is_ratio(rule: Rule) -> bool:
    """Whether it is the one rule that is linear in neither the level nor its log."""
    return _TRANSFORMATIONS[rule].base == "ratio"


def describe_rule(rule: Rule) -> str:
    """A short label for tables and axes."""
    return _TRANSFORMATIONS[rule].label


def difference_units(units: str) -> str:
    """Those of a difference between two values in these `units`."""
    return re.sub(r"(^|, )%\Z", r"\1percentage points", units)


def _scale(rule: Rule, freq: str) -> float:
    return _TRANSFORMATIONS[rule].scale * (periods_per_year(freq) if rule == "annual_growth" else 1)


def _base(values: np.ndarray, base: str) -> np.ndarray:
    if base == "ratio":
        return values[1:] / values[:-1] - 1
    return np.log(values) if base == "log" else values


def base_of(levels: np.ndarray, rule: Rule, freq: str) -> np.ndarray:
    """What the rule differences (N,), on its scale, from `levels` (N,)."""
    base = _scale(rule, freq) * _base(levels, _TRANSFORMATIONS[rule].base)
    return np.r_[np.nan, base] if is_ratio(rule) else base


def from_base(base: np.ndarray, rule: Rule, freq: str) -> np.ndarray:
    """The levels behind `base_of`, or for a ratio the growth rates."""
    with np.errstate(over="ignore"):
        unscaled = base / _scale(rule, freq)
        return np.exp(unscaled) if is_logarithmic(rule) else unscaled


def _check_domain(frame: pd.DataFrame, values: np.ndarray, columns: list[int], rule: Rule) -> None:
    base = _TRANSFORMATIONS[rule].base
    wrong = values <= 0 if base == "log" else values[:-1] == 0
    if base != "level" and wrong.any():
        row, column = np.argwhere(wrong)[0]
        needs = "takes its log" if base == "log" else "divides by it"
        raise DataError(
            f"{frame.columns[columns[column]]!r} is {values[row, column]:g} at {frame.index[row]}, "
            f"and the transformation {rule!r} {needs}. Use 'level' or 'diff' for this series."
        )


def apply_rules(frame: pd.DataFrame, rules: Mapping[str, Rule]) -> pd.DataFrame:
    """The transformed series on the same index, with NaN where differencing consumes rows."""
    raw = frame.to_numpy(dtype=np.float64)
    result = np.full(raw.shape, np.nan)
    sharing: dict[Rule, list[int]] = {}
    for position, name in enumerate(frame.columns.tolist()):
        sharing.setdefault(rules[name], []).append(position)
    for rule, columns in sharing.items():
        transformation, values = _TRANSFORMATIONS[rule], raw[:, columns]
        _check_domain(frame, values, columns, rule)
        changes = np.diff(_base(values, transformation.base), transformation.differences, axis=0)
        result[rows_lost(rule) :, columns] = _scale(rule, frequency(frame.index)) * changes
    return pd.DataFrame(result, frame.index, frame.columns, copy=False)


def undo_rule(paths: np.ndarray, history: np.ndarray, rule: Rule, freq: str) -> np.ndarray:
    """Paths (..., steps) in the series' own units, as they continue the untransformed history."""
    transformation = _TRANSFORMATIONS[rule]
    history = np.asarray(history, dtype=np.float64)
    recent = _base(history[len(history) - rows_lost(rule) :], transformation.base)
    values = np.asarray(paths) / _scale(rule, freq)
    # An explosive draw may overflow. It is then infinite, which is the honest answer.
    with np.errstate(over="ignore"):
        for order in reversed(range(transformation.differences)):
            values = np.diff(recent, order)[-1] + np.cumsum(values, axis=-1)
        if transformation.base == "ratio":
            return history[-1] * np.cumprod(1 + values, axis=-1)
        return np.exp(values) if transformation.base == "log" else values
