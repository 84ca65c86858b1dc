"""Narrative restrictions: what is known of the shocks in some periods."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from ..data.names import match_names
from ..dynamics.shock_density import standardized_shocks
from ..exceptions import ModelError
from ..kernels.identification.narrative import Claim, Episode
from ..results.view import Fit
from .restrictions import SIGN_WORDS, parsed_sign, signed_shock
from .structure import ReducedForm, sample_row

_CONTRIBUTIONS = ("largest", "overwhelming")


@dataclass(frozen=True)
class Narrative:
    """Narrative sign restriction, for `Signs`: a shock's sign or importance in a known episode.

    Parameters
    ----------
    shock : str
        One to which `Signs` gives a sign.
    period : period, or a pair of them
        One period, or the first and the last of a window.
    sign : {"+", "-"}, optional
        The shock's own, in every period of the window.
    series : str, optional
        The series that `contribution` is about.
    contribution : {"largest", "overwhelming"}, optional
        The shock's part in the surprise in `series` at the window's end, as seen from before its
        start, is larger in size than any other shock's, or than the sum of all their sizes.

    References
    ----------
    Antolín-Díaz and Rubio-Ramírez (2018). Narrative sign restrictions for SVARs. American Economic
    Review 108(10).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> volcker = bv.Narrative("monetary", "1980Q4", sign="+")
    >>> scheme = bv.Signs({"monetary": {"tbill": "+", "inflation": "-"}}, narrative=[volcker])
    >>> parts = bv.historical_decomposition(bv.identify(idata, scheme, 1), start="1980Q4")
    >>> bool((parts.isel(time=0).sel(response="tbill", shock="monetary") > 0).all())
    True
    """

    shock: str
    period: Any
    _: KW_ONLY
    sign: str | int | None = None
    series: str | None = None
    contribution: str | None = None

    def __post_init__(self) -> None:
        what = f"The narrative on {self.shock!r}"
        if isinstance(self.period, list | tuple) and len(self.period) != 2:
            raise ModelError(f"{what} needs one period, or a first and a last, not {self.period}.")
        if self.contribution is not None and self.contribution not in _CONTRIBUTIONS:
            raise ModelError(
                f"contribution must be 'largest' or 'overwhelming', not {self.contribution!r}."
            )
        if (self.series is None) != (self.contribution is None):
            raise ModelError(f"{what} needs a series and a contribution together. Give both.")
        if self._sign == 0:
            raise ModelError(f"{what} has a sign of 0, which no shock takes. Write '+' or '-'.")
        if self._sign is None and self.series is None:
            raise ModelError(f"{what} says nothing. Give a sign, or a series and a contribution.")

    @property
    def _sign(self) -> int | None:
        return parsed_sign(self.sign, f"The sign of the narrative on {self.shock!r}")

    def _names(self, shocks: Sequence[str], series: Sequence[str]) -> tuple[str, str | None]:
        name = None if self.series is None else match_names([self.series], series)[0]
        return signed_shock(self.shock, shocks), name


class Statement(NamedTuple):
    """A narrative's `sign`, or else its contribution to `series`, over some rows of the sample."""

    first: int
    last: int
    words: str
    shock: int
    sign: int = 0
    series: int | None = None
    overwhelming: bool = False

    def __str__(self) -> str:
        return self.words


def statements(narratives: Sequence[Narrative], shocks: list[str], fit: Fit) -> list[Statement]:
    """In the order of their first periods."""
    if narratives and fit.drifts:
        raise ModelError(
            "Narrative restrictions do not combine with TimeVarying, under which signs identify "
            "the shocks of one period alone. Leave them out, or fit constant coefficients."
        )
    found = []
    for each in narratives:
        shock, name = each._names(shocks, fit.series)
        ends = each.period if isinstance(each.period, list | tuple) else [each.period] * 2
        first, last = (sample_row(fit, end, "period") for end in ends)
        start, end = fit.index[fit.lags + first], fit.index[fit.lags + last]
        when = f"in {start}" if first == last else f"from {start} to {end}"
        if first > last:
            raise ModelError(f"The narrative on {shock!r} runs backwards, {when}. Swap its ends.")
        place = shocks.index(shock)
        if sign := each._sign:
            words = f"a {SIGN_WORDS[sign]} {shock!r} shock {when}"
            found.append(Statement(first, last, words, place, sign))
        if name is not None:
            words = f"{shock!r} as the {each.contribution} cause of the surprise in {name!r} {when}"
            column, most = fit.series.index(name), each.contribution == "overwhelming"
            found.append(Statement(first, last, words, place, 0, column, most))
    return sorted(found, key=lambda each: each.first)


def episodes_of(stated: list[Statement], reduced: ReducedForm) -> list[Episode]:
    """Statements whose windows overlap share their shocks, and so make one episode."""
    fit, m = reduced.fit, len(reduced.series)
    rows = sorted({row for each in stated for row in range(each.first, each.last + 1)})
    errors, turn = np.empty((fit.n_draws, len(rows), m)), np.empty((fit.n_draws, m, m))
    sizes = np.empty((fit.n_draws, len(rows), m if reduced.by_series else 1))
    for batch in reduced.batches(fit.observed.size):
        factor = fit.cov_factor(batch)
        errors[batch] = standardized_shocks(fit.residuals(batch)[:, rows], factor)
        # A constant volatility has one row for all.
        sizes[batch] = fit.multipliers(batch).take(rows, axis=1, mode="clip")
        turn[batch] = np.linalg.solve(reduced.root(batch), factor)
    groups: list[list[Statement]] = []
    for each in stated:
        if not groups or each.first > max(other.last for other in groups[-1]):
            groups.append([])
        groups[-1].append(each)
    episodes = []
    for group in groups:
        own = slice(rows.index(group[0].first), rows.index(max(each.last for each in group)) + 1)
        claims = [_claim(each, group[0].first, reduced) for each in group]
        episodes.append(Episode(claims, errors[:, own], sizes[:, own], turn))
    return episodes


def _claim(stated: Statement, start: int, reduced: ReducedForm) -> Claim:
    periods = slice(stated.first - start, stated.last - start + 1)
    if stated.series is None:
        return Claim(stated.shock, periods, stated.sign)
    steps, readout = stated.last - stated.first, np.eye(len(reduced.series))[[stated.series]]
    effects = [reduced.scaled(batch).loadings(readout, steps) for batch in reduced.batches()]
    return Claim(stated.shock, periods, 0, np.vstack(effects)[:, ::-1, 0], stated.overwhelming)
