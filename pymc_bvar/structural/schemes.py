"""The base class of identification schemes, and the schemes that are exactly identified."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data.names import match_names
from ..exceptions import ModelError, listing, spelt, whole_number
from ..kernels.arrays import Array
from ..specification.checks import checked_flag
from .restricted_responses import Response, response_rows
from .structure import ReducedForm, block_first

MAX_HORIZON = 1_000


@dataclass(frozen=True, eq=False)
class Identified:
    """The impact matrices that a scheme identifies.

    Attributes
    ----------
    impact : (n, m, k)
        For series of standard deviation 1.
    shocks : list of str
    draws : (n,), optional
        The reduced-form draw of each impact, if it is not simply each draw once.
    lasting : bool
        Whether one rotation of the Cholesky shocks satisfies the scheme at any volatility.
    anchors : dict
        The series that a unit shock moves by 1, for shocks that are not named after it.
    report : dict
        Diagnostics for the attributes of `impact`.
    """

    impact: Array
    shocks: list[str]
    draws: Array | None = None
    lasting: bool = False
    anchors: dict[str, str] = field(default_factory=dict)
    report: dict[str, Any] = field(default_factory=dict)


class Scheme:
    """An identification scheme, as `identify` takes it."""

    def shock_names(self, series: Sequence[str]) -> list[str]:
        """The shocks that this identifies, or an error if it does not suit these series."""
        raise NotImplementedError

    def _restricts_long_run(self, series: Sequence[str]) -> bool:
        """Whether it needs the responses' sums over all horizons, which explosive draws lack."""
        return False

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        raise NotImplementedError


@dataclass(frozen=True)
class _Ordered(Scheme):
    order: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.order, set | frozenset | dict):
            raise ModelError(f"order must be a list of series, not a {type(self.order).__name__}.")

    def shock_names(self, series: Sequence[str]) -> list[str]:
        names = list(series) if self.order is None else match_names(self.order, series)
        if missing := [name for name in series if name not in names]:
            raise ModelError(
                f"{spelt('order')} leaves out {listing(missing)}. List every series once."
            )
        return names

    def _names(self, reduced: ReducedForm) -> list[str]:
        names = self.shock_names(reduced.order)
        if names != (allowed := block_first(names, reduced.block)):
            raise ModelError(
                f"{spelt('order')} must start with the exogenous block, {listing(reduced.block)}, "
                f"or other shocks would move it on impact. Write {listing(allowed)}."
            )
        return names


@dataclass(frozen=True)
class Cholesky(_Ordered):
    """Recursive (Cholesky) identification: no shock moves an earlier series on impact.

    Each shock raises its own series on impact.

    Parameters
    ----------
    order : list of str, optional
        Every series once. By default the order of the columns, with any exogenous block first. The
        shocks take these names.

    References
    ----------
    Sims (1980). Macroeconomics and reality. Econometrica 48(1).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro()[["gdp", "tbill"]], lags=2).fit(draws=50)
    >>> impact = bv.identify(idata, bv.Cholesky(["tbill", "gdp"])).posterior["impact"]
    >>> float(abs(impact.sel(response="tbill", shock="gdp")).max())
    0.0
    """

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        names = self._names(reduced)
        impact = np.empty_like(reduced.fit.draws("cov"), order="C")
        for batch in reduced.batches():
            impact[batch] = reduced.recursive(batch, names)
        return Identified(impact, names, lasting=names == reduced.fit.shock_order)


@dataclass(frozen=True)
class LongRun(_Ordered):
    """Long-run restrictions: each shock's responses sum to zero for every earlier series.

    For a series in growth rates, that sum is the permanent effect on its level. Each shock's
    responses have a positive sum for its own series. Explosive draws have no such sums, and are
    left out.

    Parameters
    ----------
    order : list of str, optional
        Every series once. By default the order of the columns, with any exogenous block first. The
        shocks take these names.

    References
    ----------
    Blanchard and Quah (1989). The dynamic effects of aggregate demand and supply disturbances.
    American Economic Review 79(4).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "unemployment"]]
    >>> idata = bv.identify(bv.BVAR(data, lags=2).fit(draws=50, random_seed=1), bv.LongRun())
    >>> level = bv.irf(idata, 400, cumulative=True).sel(response="gdp", shock="unemployment")
    >>> round(float(abs(level.sel(horizon=400)).median()), 6)
    0.0
    """

    def _restricts_long_run(self, series: Sequence[str]) -> bool:
        return True

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        names = self._names(reduced)
        order = [reduced.series.index(name) for name in names]
        impact = np.empty_like(reduced.fit.draws("cov"), order="C")
        for batch in reduced.batches():
            var = reduced.scaled(batch)
            rotation, upper = np.linalg.qr(var.long_run[:, order].mT)
            impact[batch] = var.errors(rotation.mT).mT * np.sign(upper.diagonal(0, 1, 2))[:, None]
        impact[:, reduced.in_block, len(reduced.block) :] = 0  # but for rounding, they are
        return Identified(impact, names)


@dataclass(frozen=True)
class News(Scheme):
    """News shock identification: a "surprise" and a "news" shock to a target series.

    The surprise alone moves the target on impact. Of all other shocks, the news raises it most at
    the horizon.

    Parameters
    ----------
    target : str
        The series that the news is about.
    horizon : int
        The horizon at which the news raises the target most.
    cumulative : bool
        Maximise the sum of the responses up to the horizon: the level of a target that the model
        holds in growth rates.

    References
    ----------
    Forni, Gambetti and Sala (2014). No news in business cycles. Economic Journal 124(581).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> news = bv.identify(idata, bv.News("gdp", horizon=20, cumulative=True))
    >>> news.posterior["shock"].values.tolist()
    ['surprise', 'news']
    """

    target: str
    horizon: int = 40
    cumulative: bool = False

    def __post_init__(self) -> None:
        whole_number(spelt("horizon", python="The horizon of News"), self.horizon, most=MAX_HORIZON)
        checked_flag("cumulative", self.cumulative)

    def shock_names(self, series: Sequence[str]) -> list[str]:
        target_position(self.target, series)
        if len(series) < 2:
            raise ModelError("News needs a second series to carry the news. Add one to the model.")
        return ["surprise", "news"]

    def solve(self, reduced: ReducedForm, rng: np.random.Generator) -> Identified:
        names = self.shock_names(reduced.series)
        target = target_position(self.target, reduced.series)
        if reduced.block and not reduced.in_block[target]:
            raise ModelError(
                f"News of {self.target!r} would mix the shocks of the exogenous block with the "
                f"others. Take a target in that block, {listing(reduced.block)}, or use Signs."
            )
        wanted = [Response(target, 0, 0), Response(target, 1, self.horizon, self.cumulative)]
        n = reduced.fit.n_draws
        impact, found = np.empty((n, len(reduced.series), 2)), np.empty(n, dtype=bool)
        for batch in reduced.batches(self.horizon * len(reduced.series)):
            var = reduced.scaled(batch)
            rotation, upper = np.linalg.qr(response_rows(var, wanted).mT)
            impact[batch] = var.errors(rotation.mT).mT * np.sign(upper.diagonal(0, 1, 2))[:, None]
            # In a sparse draw the target may depend on no other series, so that there is no news.
            found[batch] = np.abs(upper[:, 1, 1]) > 1e-12 * np.abs(upper[:, 0, 1])
        if not found.any():
            raise ModelError(
                f"In no draw does any shock but the surprise move {self.target!r} at horizon "
                f"{self.horizon}. Choose another horizon, or a prior that shrinks less."
            )
        impact[:, target, 1] = 0
        return Identified(
            impact[found],
            names,
            draws=None if found.all() else np.flatnonzero(found),
            anchors={"surprise": reduced.series[target]},
            report={"no_rotation_share": float(1 - found.mean())},
        )


def target_position(target: object, series: Sequence[str]) -> int:
    if not isinstance(target, str | int | tuple):
        raise ModelError(f"target must be the name of one series, not {target!r}.")
    return list(series).index(match_names([target], series)[0])
