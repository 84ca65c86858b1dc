"""Identification by changes in the shocks' variances."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from ..dynamics.shock_density import standardized_shocks
from ..exceptions import ModelError, listing, mention, notify, spelt
from ..kernels.arrays import Array, batches
from ..results.view import Fit
from .schemes import Identified, Scheme
from .structure import ReducedForm, positions

_LEAST, _CLEAR = 2, 3  # separations
_LEAST_ROWS, _BARTLETT = 5, 1.5  # of a span, and the rows that its test loses
_ROUNDS = 30  # of the search for the covariance that all spans are proportional to
_SPANS = 0.6  # of a volatility that changes in every period, times the root of the rows


@dataclass(frozen=True)
class Heteroskedastic(Scheme):
    """Identification by heteroskedasticity: the shocks whose variances the fit lets change.

    It needs `VarianceRegimes` or `StochasticVolatility(order_invariant=True)`. Each shock is named
    after the series that it is nearest to, and tends to raise it. The data cannot say what a shock
    means, so judge that by its responses.

    Two shocks are told apart only if their variances change out of proportion. Their `separation`
    is the evidence for that, in standard errors, and the attribute of `impact` with that name has
    each shock's least. A shock is refused below 2, and comes with a notice below 3.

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
        columns = [fit.series.index(name) for name in names]
        report = {"separation": json.dumps(_judged(separations(fit), fit.series, names))}
        impact = reduced.factor(slice(None))[:, :, columns] / reduced.sd[:, None]
        return Identified(impact, names, lasting=True, report=report)


def separations(fit: Fit) -> Array:
    """Of each pair of shocks (m, m), in standard errors, with infinity on the diagonal.

    The spread of the draws would not do, since the prior alone can fix how a pair is turned.
    """
    spans, table = _spans_of_shocks(fit), np.diag(np.full(len(fit.series), np.inf))
    for i, j in combinations(range(len(table)) if len(spans) > 1 else (), 2):
        chance = _chance_if_proportional([each[:, [i, j]] for each in spans])
        table[i, j] = table[j, i] = stats.norm.isf(max(chance / 2, 1e-300))
    return table


def _spans_of_shocks(fit: Fit) -> list[Array]:
    """The mean shocks (t, m), less outliers, in the complete rows of each regime or equal span."""
    shocks, paths = np.zeros(fit.observed[fit.lags :].shape), fit.volatilities()
    for batch in batches(fit.n_draws, fit.observed.size):
        own = standardized_shocks(fit.residuals(batch), fit.cov_factor(batch))
        shocks += (own * paths[batch] / fit.multipliers(batch)).sum(axis=0)
    unseen = (np.isnan(fit.observed) | fit.at_bound)[fit.lags :].any(axis=1)
    rows = np.flatnonzero(fit.counted & ~unseen)
    breaks = np.flatnonzero(np.diff(paths[0, rows], axis=0).any(axis=1)) + 1
    cuts = round(_SPANS * len(rows) ** 0.5) if 2 * len(breaks) > len(rows) else breaks
    return [shocks[each] for each in np.array_split(rows, cuts) if len(each) >= _LEAST_ROWS]


def _chance_if_proportional(spans: list[Array]) -> float:
    """The likelihood ratio's p-value, that these pairs (t, 2) have proportional covariances."""
    covs = np.array([each.T @ each / len(each) for each in spans])
    weights, shape = np.array([len(each) - _BARTLETT for each in spans]), covs.mean(axis=0)
    for _ in range(_ROUNDS):
        sizes = np.trace(np.linalg.solve(shape, covs), axis1=1, axis2=2)[:, None, None] / 2
        shape = np.average(covs / sizes, axis=0, weights=weights)
    ratio = weights @ (np.linalg.slogdet(sizes * shape)[1] - np.linalg.slogdet(covs)[1])
    # Large moves that the two share would pass for a change. This mean is 1 without them.
    shared = np.vstack([each**2 / (each**2).mean(axis=0) for each in spans]).prod(axis=1).mean()
    return float(stats.chi2.sf(ratio / max(shared, 1), 2 * (len(spans) - 1)))


def _judged(table: Array, series: list[str], names: list[str]) -> dict[str, float]:
    """The least separation of each of these shocks, unless it is too little."""
    least, places = table.min(axis=1), [series.index(name) for name in names]
    apart, shown = least >= _LEAST, np.floor(10 * table) / 10  # 1.96 is not to read as 2.0

    def pairs(some: list[int]) -> str:
        closest = {tuple(sorted((at, table[at].argmin()))) for at in some}
        return listing(
            f"{series[i]!r} from {series[j]!r} (separation {shown[i, j]:z.1f})"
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
            f"The variances tell the shocks apart by {least[places].min():.1f} standard errors."
        )
    return {series[at]: round(float(least[at]), 2) for at in places}
