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
_TAILS = 4  # median squares, beyond which a period counts for little more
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

    If two variances keep their proportion, the pair's direction is uniform in every period, however
    the fit has turned the pair and however heavy its tails are. This is a score test of that across
    spans of periods. The draws' own spread would not do, since the prior alone can fix the turn.
    """
    shocks, spans = _shocks_and_spans(fit)
    table = np.diag(np.full(len(fit.series), np.inf))
    for i, j in combinations(range(len(table)) if len(spans) > 1 else (), 2):
        squares = [(shocks[span, i] + 1j * shocks[span, j]) ** 2 for span in spans]
        scores = [each / (abs(each) + _TAILS * np.median(abs(each))) for each in squares]
        # The second is what a constant imbalance between the two would add to the first.
        leans, constant = np.transpose(
            [np.array([each.sum(), abs(each).sum()]) / np.linalg.norm(each) for each in scores]
        )
        rest = leans - constant * (constant @ leans) / (constant @ constant)
        chance = stats.chi2.sf(2 * np.linalg.norm(rest) ** 2, 2 * (len(spans) - 1))
        table[i, j] = table[j, i] = stats.norm.isf(max(chance / 2, 1e-300))
    return table


def _shocks_and_spans(fit: Fit) -> tuple[Array, list[Array]]:
    """The mean shocks (T, m) at like sizes, and the complete rows of each regime or equal span."""
    shocks = sum(
        standardized_shocks(fit.residuals(batch), fit.cov_factor(batch)).sum(axis=0)
        for batch in batches(fit.n_draws, fit.observed.size)
    )
    unseen = (np.isnan(fit.observed) | fit.at_bound)[fit.lags :].any(axis=1)
    rows = np.flatnonzero(fit.counted & ~unseen)
    starts = np.flatnonzero(np.diff(fit.volatilities()[0, rows], axis=0).any(axis=1)) + 1
    most = max(round(_SPANS * len(rows) ** 0.5), 2)
    spans = np.array_split(rows, most if 2 * len(starts) > len(rows) else starts)
    return shocks / np.median(abs(shocks[rows]), axis=0), [each for each in spans if len(each)]


def _judged(table: Array, series: list[str], names: list[str]) -> dict[str, float]:
    """The least separation of each of these shocks, unless it is too little."""
    least, places = table.min(axis=1), [series.index(name) for name in names]
    apart = least >= _LEAST

    def pairs(some: list[int]) -> str:
        closest = {tuple(sorted((at, table[at].argmin()))) for at in some}
        return listing(
            f"{series[i]!r} from {series[j]!r} (separation {table[i, j]:z.1f})"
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
        mention(f"The variances tell the shocks apart by {least[places].min():.1f} standard errors.")
    return {series[at]: round(float(least[at]), 2) for at in places}
