"""How series of which much is drawn enter the VAR: the slower ones, and those that start late.

Published means cannot see a zigzag within their period. Coefficients on single drawn months would
have several modes, in each of which the zigzag stands for something else. So a slower series' lags
are tied in blocks as long as its period. A block has one coefficient, on its mean, with the prior
of its first lag. A persistent level keeps its first lag apart, so as to be near a random walk.

Where each shock has its own volatility, those of latent series come last. A shock moves the series
after it, and one that is never seen would be a free factor of theirs. So would a late series with
a free volatility, through its lags. Until it starts, its shock therefore has the series' own scale.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pymc_bvar.data.incomplete.unknowns import own_persistence
from pymc_bvar.data.incomplete.vintage import Vintage
from pymc_bvar.deferred import pt
from pymc_bvar.exceptions import ModelError, spelt, suggestion

LATENT = ("tied", "free")
_FEW_ROWS = 12  # beyond the lags, by which a series may start later without being late
_MOSTLY = 0.55  # the share of a late series from which it pays to integrate its cells out
_PERSISTENT = 0.5  # from one published value to the next


def checked_latent(latent: object) -> str:
    if not isinstance(latent, str) or latent not in LATENT:
        raise ModelError(f"{spelt('latent')} cannot be {latent!r}. {suggestion(latent, LATENT)}")
    return latent


@dataclass(frozen=True, eq=False)
class LatentSeries:
    """For m series, p lags and T periods.

    Attributes
    ----------
    first : (p, m)
        The first lag of each lag's block, from 0. Its regressor is the mean, and the others are 0.
    oscillates : (m,)
        Whether a series' first own lag is a block, on which a coefficient far below 0 would make a
        cycle of months that no published value sees.
    order : (m,)
        The series in the order of their shocks.
    before_start : (T, m)
        Whether a shock has its series' scale in place of a volatility.
    groups
        The positions of all the slower series, and then of each other one that is mostly drawn.
    """

    first: np.ndarray
    oscillates: np.ndarray
    order: np.ndarray
    before_start: np.ndarray
    groups: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(
        cls,
        vintage: Vintage,
        means: pd.DataFrame,
        lags: int,
        block: tuple[str, ...],
        tied: bool,
        by_shock: bool,
    ) -> "LatentSeries":
        """`by_shock`: each shock has its own volatility. An exogenous `block` stays first."""
        (rows, m), names, lag = means.shape, means.columns, np.arange(lags)
        first, lengths, oscillates = np.tile(lag[:, None], m), np.ones(m), np.zeros(m, dtype=bool)
        for name, (_, length, _) in vintage.slower.items():
            lengths[at := names.get_loc(name)] = length
            apart = own_persistence(vintage, name, means[name]) ** length >= _PERSISTENT
            if tied:
                first[:, at], oscillates[at] = (lag - (lag - apart) % length).clip(0), not apart
        lacking = np.isnan(vintage.figures.to_numpy()).argmin(axis=0)
        late = np.where(lacking > lags + _FEW_ROWS + lengths, lacking - lags, 0)
        groups = [
            np.flatnonzero(lengths > 1),
            *np.argwhere((late > _MOSTLY * rows) & (lengths == 1)),
        ]
        order = (
            np.lexsort([late, lengths, ~names.isin(block)]) if tied and by_shock else np.arange(m)
        )
        before_start = np.arange(rows - lags)[:, None] < late * (tied and by_shock)
        return cls(first, oscillates, order, before_start, tuple(filter(len, groups)))

    @property
    def changes_the_model(self) -> bool:
        reordered = (self.order != np.arange(len(self.order))).any()
        return bool(
            self.oscillates.any() or self.idle.any() or reordered or self.before_start.any()
        )

    @property
    def idle(self) -> np.ndarray:
        """Whether each regressor (p, 1, m) is 0, since the first of its block stands for it."""
        return (self.first != np.arange(len(self.first))[:, None])[:, None]

    @property
    def ties(self) -> tuple[np.ndarray, np.ndarray]:
        """The regressor (m p,) that each of the VAR's lags enters, and its weight there."""
        m = len(self.order)
        columns = (self.first * m + np.arange(m)).ravel()
        return columns, 1 / np.bincount(columns)[columns]

    def tied(self, X: np.ndarray) -> np.ndarray:
        """The regressors (·, K), from rows that start with the VAR's lags."""
        if not self.idle.any():
            return X
        columns, weights = self.ties
        lags = np.zeros((len(X), len(columns)))
        np.add.at(lags.T, columns, (X[:, : len(columns)] * weights).T)
        return np.hstack([lags, X[:, len(columns) :]])

    def untied(self, B: Any) -> Any:
        """The VAR's coefficients (..., K, m), from those of the regressors. Tensors too."""
        if not self.idle.any():
            return B
        (columns, weights), xp = self.ties, np if isinstance(B, np.ndarray) else pt
        parts = [B[..., columns, :] * weights[:, None], B[..., len(columns) :, :]]
        return xp.concatenate(parts, axis=-2)

    def untied_flags(self, flags: np.ndarray) -> np.ndarray:
        """Indicators (..., lag, equation, regressor), with each block's in all of its lags."""
        series = np.arange(len(self.order))
        return (
            flags[..., self.first[:, None], series[:, None], series] if self.idle.any() else flags
        )
