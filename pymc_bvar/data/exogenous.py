"""Which rows of the exogenous terms a regression needs, and which terms those can estimate."""

import numpy as np
import pandas as pd

from pymc_bvar.data.calendar import span
from pymc_bvar.exceptions import DataError, listing, mention, spelt

_CONSTANT_TOLERANCE = 1e-11  # differences of an exact trend vary by about this share
_RANK_TOLERANCE = 1e-9  # the share of a column's norm that the columns before it must leave


def is_constant(values: np.ndarray) -> np.ndarray:
    """Whether each column is constant, but for rounding."""
    return np.ptp(values, axis=0) <= _CONSTANT_TOLERANCE * np.abs(values).max(axis=0)


def require_exog(rows: pd.DataFrame | None, user: str) -> None:
    """Refuse a missing value in these rows of exog. `user` names what needs them."""
    if rows is None:
        return
    for row, column in np.argwhere(np.isnan(rows.to_numpy()))[:1]:
        raise DataError(
            f"{spelt('exog')} {rows.columns[column]!r} has no value at {rows.index[row]}. {user} "
            f"needs it {span(rows.index)}. Fill it in, or leave such rows out of the data."
        )


def estimable(values: np.ndarray) -> np.ndarray:
    """Whether each column adds anything to an intercept and the columns before it."""
    kept = ~is_constant(values)
    if kept.sum() >= len(values):  # more terms than rows are for the prior to tell apart
        return kept
    centred = values - values.mean(axis=0)
    basis = centred[:, :0]
    for column in np.flatnonzero(kept):
        rest = centred[:, column] / np.linalg.norm(centred[:, column])
        for _ in range(2):  # Gram-Schmidt needs a second pass to be accurate
            rest = rest - basis @ (basis.T @ rest)
        kept[column] = (norm := np.linalg.norm(rest)) > _RANK_TOLERANCE
        if kept[column]:
            basis = np.column_stack([basis, rest / norm])
    return kept


def estimable_terms(exog: pd.DataFrame, lags: int, counted: np.ndarray) -> pd.DataFrame:
    """The terms that the `counted` (T,) rows can estimate, while the summary names the others.

    Those would keep their diffuse prior, and swamp a forecast as soon as they moved.
    """
    require_exog(exog.iloc[lags:], "The regression")
    fitted = exog.iloc[lags:][counted]
    kept, constant = estimable(fitted.to_numpy()), is_constant(fitted.to_numpy())
    reasons = {"constant": constant, "collinear with the other terms": ~kept & ~constant}
    for reason, terms in reasons.items():
        if terms.any():
            mention(
                f"{spelt('exog')} {listing(map(repr, exog.columns[terms]))} "
                f"{'is' if terms.sum() == 1 else 'are'} {reason} in the rows that are fitted, "
                f"{span(fitted.index)}, so the effect cannot be estimated and is set to 0."
            )
    return exog.loc[:, kept]
