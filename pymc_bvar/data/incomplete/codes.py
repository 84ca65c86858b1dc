"""Numbers that stand for a missing value, such as -999, or a 0 in GDP."""

import numpy as np
import pandas as pd

from pymc_bvar.exceptions import DataError, either, listing

_SIZES = [
    *(float("9" * whole + "." + "9" * part) for whole in range(2, 13) for part in range(5)),
    *(float(digit * count) for digit in "78" for count in range(3, 10)),
    *(float("9" * count + last) for last in "78" for count in range(2, 9)),
    *(float("1234567890"[:count]) for count in range(6, 11)),
    *(2.0**bits - less for bits in (15, 31, 63) for less in (0, 1)),
    *(float(f"1e{power}") for power in range(10, 31)),
]
_STATED = np.r_[_SIZES, np.negative(_SIZES), -9.99, -9.999, -999.25, -88, -77, -98]
_USUAL = np.r_[_STATED, _STATED.astype(np.float32)]  # as Stata and Parquet may store them
_HUGE = 1e30  # the fill values of NetCDF, GAUSS and the like lie beyond it
_PLAIN = (0, -1, -9)  # codes that are often real values too
_FEWEST = 8  # other values, to tell how a series moves
_LARGE = 30  # too large for a rate, which may well be 0
_NEARBY = 12  # changes on either side
_MOST_ZEROS = 0.2  # a regressor with more is one that a dummy switches off


def refuse_missing_codes(frame: pd.DataFrame, role: str = "", *, modelled: bool = False) -> None:
    """Refuse a code that stands apart from its series. Those not `modelled` may be regressors."""
    table = frame.to_numpy()
    for name, column in zip(frame.columns, table.T, strict=True):
        rows = np.flatnonzero(np.isfinite(column))
        values = column[rows]
        switched = not modelled and (values == 0).sum() > _MOST_ZEROS * len(values)
        if (found := _code_in(values, switched)) is None:
            continue
        code, where = f"{values[found][0]:.15g}", listing(frame.index[rows[found]], most=3)
        # The option holds for the whole file, in which other series may have real zeros.
        shared = values[found][0] in _PLAIN and (table == values[found][0]).any(axis=0).sum() > 1
        setting = either(f"na_values={code}", f"--na {code}")
        option = "" if shared else f", or read the file with {setting}"
        raise DataError(
            f"{role}{name!r} is {code} at {where}, far from its other values. If that stands for "
            f"a missing value, leave such cells empty{option}. If it is real, add 0.001 to it."
        )


def _code_in(values: np.ndarray, switched: bool) -> np.ndarray | None:
    """The positions of a code among the published `values` (n,), if they hold one."""
    usual = np.isin(values, _USUAL) | (np.abs(values) > _HUGE)
    if len(others := values[~usual]) == 0:
        return None
    for code in np.unique(values[usual]):
        if _is_far_code(code, _distances(values, code, ~usual), others):
            return np.flatnonzero(values == code)
    # Any whole number will do, if it recurs far beyond the rest.
    for code in (others.min(), others.max()):
        if code % 1 == 0 and code not in _PLAIN and (others == code).sum() > 1:
            rest = np.unique(others[others != code])
            if len(rest) >= _FEWEST and np.abs(rest - code).min() > 5 * np.ptp(rest):
                return np.flatnonzero(values == code)
    plain = np.isin(values, _PLAIN)
    for code in np.unique(values[plain]) if (~plain).sum() >= _FEWEST and not switched else ():
        if len(found := _placeholders(values, code, ~plain)):
            return found
    return None


def _distances(values: np.ndarray, code: float, real: np.ndarray) -> pd.DataFrame:
    """For each cell with the `code`, the `real` values on either side, and how they change."""
    cells, kept = np.flatnonzero(values == code), values[real]
    after = np.searchsorted(np.flatnonzero(real), cells)
    # A rate that rests is judged by the steps that it takes.
    moves = np.flatnonzero(np.diff(kept))
    changes = np.abs(np.diff(kept))[moves]
    step = most = np.full(len(cells), np.inf)
    if len(moves) >= _FEWEST // 2:
        width = min(2 * _NEARBY, len(moves))
        first = (np.searchsorted(moves, after) - _NEARBY).clip(0, len(moves) - width)
        step, most = np.quantile(changes[first[:, None] + np.arange(width)], [0.75, 1], axis=1)
    padded = np.r_[np.nan, kept, np.nan]
    sides = {"before": padded[after], "after": padded[after + 1]}
    return pd.DataFrame({**sides, "step": step, "most": most}, cells)


def _is_far_code(code: float, around: pd.DataFrame, others: np.ndarray) -> bool:
    if 0 < 10 * np.abs(others).max() < abs(code):
        return True
    if len(np.unique(others)) < _FEWEST:
        return False
    down, up = around["before"] - code, around["after"] - code
    jump = np.fmin(abs(down), abs(up)).mask(down * up < 0, 0)  # a series may pass through a code
    apart = (jump > 5 * around["step"]) | (np.abs(others - code).min() > np.ptp(others))
    return bool(code < 0 < others.min() or (apart & (jump > abs(code) / 10)).any())


def _placeholders(values: np.ndarray, code: float, real: np.ndarray) -> np.ndarray:
    """The cells in which a series drops to a plain `code` from far more than it ever moves."""
    around = _distances(values, code, real)
    level = np.fmin(abs(around["before"]), abs(around["after"]))
    steps, least = level / around["step"], values[real].min()
    higher = np.fmax(around["before"], around["after"])
    returns = (around["before"] / around["after"]).between(0.5, 2)
    # A quoted rate may be cut to 0 from a point or two, and stay there.
    quoted = np.isclose(level, level.round(3), rtol=0, atol=1e-9) & (level < _LARGE)
    cut = quoted & ~returns & (level <= 2) & (higher > 1.5 * least)
    limit = np.select([least >= _LARGE, level >= _LARGE, returns | ~quoted], [0, 2.5, 4], 10)
    if least > 0 and ((steps > limit) & ~cut).all():
        return around.index.to_numpy()
    # Where zeros come and go, as in the changes of a rounded index, they are real.
    rare = code == 0 and (np.diff(around.index) > 1).sum() < 4
    # So is one in a series that takes both signs, and that makes such jumps itself.
    jumps = (level <= around["most"]) & (least < 0 < values.max())
    return around.index[(steps > 15) & (level > 2) & rare & ~jumps].to_numpy()
