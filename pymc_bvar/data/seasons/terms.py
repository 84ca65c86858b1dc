"""A seasonal pattern in the VAR.

The VAR runs on the series less a first estimate of their patterns. So no prior sees a pattern, and
no lag passes one on. Seasonal contrasts among the exogenous terms then correct that estimate, and
give it its uncertainty. A conjugate prior has the same regressors in every equation. In that of a
series without a pattern they are nuisance parameters: drawn, and left out of the result.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...exceptions import ModelError, listing, mention, prefixed, spelt
from ..calendar import frequency_name, period_name
from ..exogenous import estimable
from ..incomplete.vintage import Vintage
from ..names import match_names
from ..panel import Panel
from .evidence import FEWEST_YEARS, patterns, season_of, seasons_a_year, without

#: The variable of a result (P, m) that is added to the intercept in each season.
SEASONAL = "seasonal_intercept"


@dataclass(frozen=True, eq=False)
class Seasons:
    """The patterns of P seasons, in the data's units. The first is January or the first quarter.

    Attributes
    ----------
    chosen : (m,)
        Whether each series has one.
    pattern : (P, m)
        The first estimate.
    of_exog : (P, d)
        That of the user's exogenous terms, which their effects would pass on to every series.
    is_corrected : bool
        Whether the regression has the contrasts.
    """

    chosen: np.ndarray
    pattern: np.ndarray
    of_exog: np.ndarray
    is_corrected: bool

    def terms(self, index: pd.Index) -> pd.DataFrame:
        """The contrasts in these periods, if there are any."""
        seasons = len(self.pattern)
        table = pd.DataFrame(contrasts(seasons)[season_of(index, seasons)], index)
        return table.add_prefix("seasonal contrast ").iloc[:, : seasons * self.is_corrected]

    def in_result(self, coefs: Any, effects: Any, lags: int, shifts_mean: bool) -> Any:
        """`SEASONAL`, given the `effects` (..., 1 + d, m) of the intercept and of all the terms."""
        (seasons, users), rows = self.of_exog.shape, effects.swapaxes(-1, -2)
        # The intercept's row keeps each product from being empty.
        given = rows[..., : 1 + users] @ np.pad(self.of_exog.T, ((1, 0), (0, 0)))
        direct = -given.swapaxes(-1, -2)
        if self.is_corrected:
            direct += (rows[..., 1 + users :] @ contrasts(seasons).T).swapaxes(-1, -2) * self.chosen
        if shifts_mean:
            return intercepts(direct + self.pattern, coefs, lags, seasons)
        return direct + intercepts(self.pattern, coefs, lags, seasons)


def adjusted_means(means: pd.DataFrame, vintage: Vintage, pattern: np.ndarray) -> pd.DataFrame:
    """The `means` of this vintage, less what a `pattern` (P, m) of the VAR's rows adds to them."""
    published = pattern.copy()
    for name in vintage.slower:
        j = means.columns.get_loc(name)
        published[:, j] = _averaging(vintage, name, len(pattern)) @ pattern[:, j]
    return without(means, published)


def _averaging(vintage: Vintage, name: str, seasons: int) -> np.ndarray:
    """The weights (P, P) of each season in a slower series' mean that ends in each."""
    weights = vintage.figure_weights(name)
    reached = np.arange(seasons)[:, None] - np.arange(len(weights))[::-1]
    return weights @ np.eye(seasons)[reached % seasons]


def contrasts(seasons: int) -> np.ndarray:
    """(P, P - 1), orthogonal, each with the mean 0 and the variance 1 over a year."""
    from scipy.linalg import helmert

    return np.sqrt(seasons) * helmert(seasons).T


def intercepts(pattern: Any, coefs: Any, lags: int, seasons: int) -> Any:
    """Those (..., P, m) under which a VAR's series have this `pattern`. Tensors too."""
    earlier = (np.arange(seasons) - np.arange(1, lags + 1)[:, None]) % seasons
    carried = coefs @ pattern[..., earlier, :].swapaxes(-1, -2)
    return pattern - carried.sum(axis=-3).swapaxes(-1, -2)


def seasons_of(
    seasonal: object, panel: Panel, ordinary: pd.DataFrame, exog: pd.DataFrame, counted: np.ndarray
) -> Seasons | None:
    """What `BVAR`'s argument means for the `ordinary` values of `Panel.means`, and these terms.

    `counted` (T,) says which rows after the first lags the regression has.
    """
    automatic = isinstance(seasonal, str) and seasonal == "auto"
    names, seasons = ordinary.columns, seasons_a_year(ordinary.index)
    chosen = None if automatic else names.isin(_stated(seasonal, list(names)))
    if chosen is not None and not chosen.any():
        return None
    if chosen is not None and not 0 < 2 * seasons <= len(ordinary):
        raise ModelError(
            f"{spelt('seasonal')} needs two years of monthly or quarterly data, and these are "
            f"{len(ordinary)} {frequency_name(panel.freq)} rows. Give terms of your own as "
            f"{spelt('exog')}."
        )
    pattern = patterns(ordinary, panel.slower, chosen)
    chosen = pattern.any(axis=0) if chosen is None else chosen
    if not chosen.any() or _has_own_terms(exog.dropna(), seasons, automatic):
        return None
    for name in panel.slower:
        # The smallest pattern of the finer periods that gives the published one.
        j, averaging = names.get_loc(name), _averaging(panel.vintage, name, seasons)
        ends = np.unique(season_of(ordinary[name].dropna().index, seasons))
        pattern[:, j] = np.linalg.lstsq(averaging[ends], pattern[ends, j])[0]
    if automatic:
        mention(
            f"The model has a seasonal pattern by {period_name(panel.freq)} for "
            f"{listing(names[chosen])}. To leave it out, use {spelt('seasonal', False)}."
        )
    # The contrasts' prior is vague, so each season needs values of every series, which a slower one
    # lacks. They must not take the last degrees of freedom either.
    lags = len(ordinary) - len(counted)
    rows = ordinary[lags:][counted]
    counts = np.eye(seasons)[season_of(rows.index, seasons)].T @ rows.notna().to_numpy()
    spare = counts.sum(axis=0).min() - (lags + 1) * len(names) - 1 - exog.shape[1]
    is_corrected = counts.min() >= FEWEST_YEARS and not 0 < spare < seasons
    return Seasons(chosen, pattern, patterns(exog, {}), bool(is_corrected))


def _stated(seasonal: object, names: list[str]) -> list[str]:
    if seasonal is None or isinstance(seasonal, bool | np.bool_):
        return names if seasonal else []
    if isinstance(seasonal, str | Mapping) or not hasattr(seasonal, "__len__"):
        raise ModelError(
            f"{spelt('seasonal')} takes 'auto', True, False or a list of series, not {seasonal!r}."
        )
    with prefixed(f"{spelt('seasonal')}: "):
        return match_names(seasonal, names)


def _has_own_terms(exog: pd.DataFrame, seasons: int, automatic: bool) -> bool:
    """Whether `exog` has seasonal dummies, or any other terms that repeat each year."""
    together = np.hstack([exog.to_numpy(), contrasts(seasons)[season_of(exog.index, seasons)]])
    new = estimable(together)[1 - seasons :]
    if new.any() and not new.all() and not automatic:
        raise ModelError(
            f"{spelt('exog')} holds a part of the pattern that {spelt('seasonal')} adds. Leave "
            "out those terms, or give all of the pattern there."
        )
    return not new.all()
