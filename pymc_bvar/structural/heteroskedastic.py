"""Identification by changes in the shocks' variances."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..exceptions import ModelError, listing, mention, notify, spelt
from ..kernels.arrays import Array
from ..priors.covariance.labels import rotations
from ..results.view import Fit
from .schemes import Identified, Scheme
from .structure import ReducedForm, positions

# Separations. Two shocks whose variances keep their proportion have about the first by chance, and
# seldom reach the second.
_LEAST, _CLEAR = 0.3, 0.7
_LEAST_DRAWS = 50


@dataclass(frozen=True)
class Heteroskedastic(Scheme):
    """Identification by heteroskedasticity: the shocks whose variances the fit lets change.

    It needs `VarianceRegimes` or `StochasticVolatility(order_invariant=True)`. Each shock is named
    after the series that it is nearest to, and tends to raise it. The data cannot say what a shock
    means, so judge that by its responses.

    Two shocks are told apart only if their variances change out of proportion. Their `separation`
    is the posterior mean of cos 4θ, where θ is the angle by which a draw turns them about each
    other. It is 1 if the data fix the angle, and 0 if every angle fits. The attribute of `impact`
    with that name has each shock's least. Below 0.7 a notice is given. A shock is refused below
    0.3, or if it reaches 0.7 with no other.

    Parameters
    ----------
    shocks : str or list of str, optional
        By default all. A shock can be identified although two others are not told apart.

    References
    ----------
    Rigobon (2003). Identification through heteroskedasticity. Review of Economics and Statistics.

    Examples
    --------
    >>> Heteroskedastic(["tbill"]).shock_names(["gdp", "tbill"])
    ['tbill']
    """

    shocks: str | Sequence[str] | None = None

    def shock_names(self, series: Sequence[str]) -> list[str]:
        return [series[at] for at in positions(self.shocks, series, "shock")]

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        fit, names = reduced.fit, self.shock_names(reduced.series)
        if not fit.is_unrestricted:
            raise ModelError(
                "Heteroskedastic needs a fit whose volatility is VarianceRegimes, or "
                "StochasticVolatility with order_invariant. Fit one, or use another scheme."
            )
        if fit.n_draws < _LEAST_DRAWS:
            raise ModelError(
                f"Heteroskedastic needs {_LEAST_DRAWS} draws to judge whether the variances tell "
                f"the shocks apart, and this fit has {fit.n_draws}. Use more {spelt('draws')}."
            )
        columns = [fit.series.index(name) for name in names]
        report = {"separation": json.dumps(_judged(separations(fit), fit.series, names))}
        impact = reduced.factor(slice(None))[:, :, columns] / reduced.sd[:, None]
        return Identified(impact, names, lasting=True, report=report)


def separations(fit: Fit) -> Array:
    """Of each pair of shocks (m, m), with 1 on the diagonal."""
    turns = rotations(fit.cov_factor(), fit.volatilities())[0]
    left, _, right = np.linalg.svd(turns.mean(axis=0))
    turns = (left @ right).T @ turns
    own = turns.diagonal(0, 1, 2)
    return np.cos(4 * np.arctan2(turns - turns.mT, own[:, None] + own[..., None])).mean(axis=0)


def _judged(table: Array, series: list[str], names: list[str]) -> dict[str, float]:
    """The least separation of each of these shocks, unless it is too little."""
    least, places = table.min(axis=1), [series.index(name) for name in names]
    most = np.where(np.eye(len(table)) * (len(table) > 1), 0, table).max(axis=1)
    apart = (least >= _LEAST) & (most >= _CLEAR)

    def pairs(some: list[int]) -> str:
        closest = {tuple(sorted((at, table[at].argmin()))) for at in some}
        return listing(
            f"{series[i]!r} from {series[j]!r} (separation {table[i, j]:z.2f})"
            for i, j in sorted(closest, key=lambda pair: table[pair])
        )

    if mixed := [at for at in places if not apart[at]]:
        rest = [name for name, own in zip(series, apart, strict=True) if own]
        remedy = (
            f"Name only some of {listing(rest)} as {spelt('shocks')}, or use" if rest else "Use"
        )
        raise ModelError(
            f"The variances change too nearly in proportion to tell the shock {pairs(mixed)}. "
            f"{remedy} other breaks, a longer sample or another scheme."
        )
    if weak := [at for at in places if least[at] < _CLEAR]:
        notify(
            f"The variances only weakly tell the shock {pairs(weak)}, so their responses are "
            "partly mixed. Report the bands, or try other breaks or a longer sample."
        )
    else:
        mention(
            f"The variances tell the shocks apart, with a separation of {least[places].min():.2f} or more out of 1."
        )
    return {series[at]: round(float(least[at]), 3) for at in places}
