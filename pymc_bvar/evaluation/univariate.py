"""Benchmarks that forecast each series from its own past alone."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from ..data.incomplete.aggregation import at_own_frequency
from ..data.panel import Panel, build_panel
from ..exceptions import ModelError, listing, spelt
from ..kernels.arrays import Array
from ..kernels.autoregression import Autoregressions
from ..priors.conjugate.flat import ExactDraws, ImproperPrior
from ..specification.sampling import SamplerFactory
from ..specification.spec import CoefficientPrior, Spec
from .forecaster import Request, SpecialVAR, fit_normals, only_series
from .frequencies import SlowerModel
from .mixtures import Normals, no_normals


class _UnivariatePrior(ImproperPrior):
    """Zero cross-lags and a diagonal Σ, with p(σ_i²) ∝ 1/σ_i², for the analytic engine."""

    def _build(self, spec: Spec) -> NoReturn:
        if slower := list(spec.panel.slower):
            raise ModelError(
                f"AR and RandomWalk model {listing(slower)} at a lower frequency than the rest, so "
                "they serve in backtests alone. To fit one, give it series of one frequency."
            )
        raise ModelError(
            "AR and RandomWalk are benchmarks with exact draws and no PyMC model. Call fit() "
            "without a method, or use bv.BVAR."
        )

    def _draw(self, X: Array, Y: Array, lags: int) -> Any:
        """A function from n and a generator to B (n, K, m) and the variances (n, m)."""
        raise NotImplementedError

    def _posterior(self, X: Array, Y: Array, lags: int) -> ExactDraws:
        draw = self._draw(X, Y, lags)

        def diagonal(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
            B, variances = draw(n, rng)
            return B, variances[:, None] * np.eye(Y.shape[1])

        return diagonal

    def _gibbs_sampler(self, spec: Spec) -> SamplerFactory:
        if spec.panel.slower:
            return CoefficientPrior._gibbs_sampler(self, spec)
        return super()._gibbs_sampler(spec)


@dataclass(frozen=True)
class Autoregression(_UnivariatePrior):
    """A flat prior on each series' own lags, its intercept and the exogenous terms."""

    def _check(self, spec: Spec) -> None:
        design = spec.design
        needed = design.lags + design.n_regressors - design.n_lagged + 3
        if design.n_rows < needed:
            raise ModelError(
                f"An AR({design.lags}) needs {needed} rows after the lags, and there are "
                f"{design.n_rows}. Use fewer lags or a longer sample."
            )

    def _draw(self, X: Array, Y: Array, lags: int) -> Any:
        try:
            return Autoregressions(X, Y, lags).draw
        except np.linalg.LinAlgError as error:
            raise ModelError(
                "An AR cannot be fitted, as its regressors are collinear. Use fewer lags, or "
                "leave out an exog series."
            ) from error


@dataclass(frozen=True)
class NoChange(_UnivariatePrior):
    """Each own first lag is 1, and every other coefficient 0."""

    def _draw(self, X: Array, Y: Array, lags: int) -> Any:
        T, m = Y.shape
        squares, B = ((Y - X[:, :m]) ** 2).sum(axis=0), np.eye(X.shape[1], m)

        def draw(n: int, rng: np.random.Generator) -> tuple[Array, Array]:
            variances = squares / rng.chisquare(T, (n, m))
            return np.broadcast_to(B, (n, *B.shape)), variances

        return draw


class _Univariate(SpecialVAR):
    def _notice_doubts(self, panel: Panel) -> None:
        if panel.slower and panel.exog is not None:
            raise ModelError(
                f"An AR models {listing(panel.slower)} at a lower frequency than exog has. Leave "
                f"{spelt('exog')} out, or give the AR series of one frequency."
            )

    def _normals(self, request: Request) -> list[Normals]:
        panel = self.spec.panel
        # One equation's explosive draw must not cost the others theirs.
        apart = request.settings.stable_only
        if len(request.series) == self.spec.design.n_series and not (panel.slower or apart):
            return fit_normals(self, request)
        freqs = pd.Series([panel.vintage.aggregation(name).freq for name in request.series])
        parts = []
        for columns in freqs.groupby(freqs.index if apart else freqs).indices.values():
            names = [request.series[column] for column in columns]
            own = replace(request, series=names, actual=request.actual[:, columns])
            parts.append((columns, self._normals_at(freqs[columns[0]], own)))
        return [parts[0][1] if len(parts) == 1 else _independent(parts, request.actual)]

    def _normals_at(self, freq: str, request: Request) -> Normals:
        # The other series change nothing, and a large system's zeros would fill the memory.
        panel, scored = only_series(self.spec.panel, request.series), copy.copy(self)
        vars(scored)["seasonal"] = [name for name in self.spec.design.seasonal if name in panel.y]
        if not panel.slower:
            vars(scored)["spec"] = scored._specified(panel)
            return fit_normals(scored, request)[0]
        own = pd.concat([at_own_frequency(panel.raw[name], freq) for name in panel.raw], axis=1)
        own = own.loc[own.first_valid_index() : own.last_valid_index()]
        vars(scored)["spec"] = scored._specified(
            build_panel(own, transform=panel.rules, missing="gaps")
        )
        return SlowerModel(scored, freq, panel.y.index)._normals(request)[0]


def _independent(parts: list[tuple[Array, Normals]], actual: Array) -> Normals:
    """The forecasts of all the series, from those of groups that share no shock."""
    whole = no_normals(max(len(part.mean) for _, part in parts), *actual.shape)
    whole.joint[:, ~np.isnan(actual).all(axis=1)] = 0
    for columns, part in parts:
        # A group with fewer draws repeats them.
        mean, variance, joint = (each[np.arange(len(whole.mean)) % len(each)] for each in part[:3])
        whole.mean[:, :, columns], whole.variance[:, :, columns] = mean, variance
        whole.joint[:] += np.where(np.isnan(actual[:, columns]).all(axis=1), 0, joint)
    return whole


class AR(_Univariate):
    """Univariate autoregression: an AR(p) for each series, with independent shocks.

    The prior is flat, so the posterior mean is least squares. It is a `BVAR` whose cross-lags are
    zero, so `fit` gives an ordinary result. In a backtest, each series is modelled at its own
    frequency, with `lags` of its own periods.

    Parameters
    ----------
    data, lags, exog, transform, missing, aggregate, exclude, seasonal
        As for `BVAR`, but by default nothing is excluded, and there is no seasonal pattern.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.AR(bv.datasets.us_macro(), lags=4).fit(draws=10, random_seed=1)
    >>> float(abs(idata.posterior["coefs"].sel(equation="gdp", regressor="tbill")).max())
    0.0
    """

    def __init__(
        self,
        data: Any,
        lags: int,
        *,
        exog: Any = None,
        transform: Any = None,
        missing: str = "gaps",
        aggregate: Any = None,
        exclude: Any = None,
        seasonal: Any = False,
    ) -> None:
        options = {"transform": transform, "missing": missing, "aggregate": aggregate}
        options |= {"exclude": exclude, "seasonal": seasonal}
        super().__init__(data, lags, Autoregression(), exog=exog, **options)


class RandomWalk(_Univariate):
    """Random walk without drift: the no-change forecast of each transformed series.

    The shocks are independent across series.

    Parameters
    ----------
    data, transform, missing, aggregate, exclude
        As for `AR`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.RandomWalk(bv.datasets.us_macro()["tbill"]).fit(draws=10)
    >>> float(idata.posterior["coefs"].mean())
    1.0
    """

    def __init__(
        self,
        data: Any,
        *,
        transform: Any = None,
        missing: str = "gaps",
        aggregate: Any = None,
        exclude: Any = None,
    ) -> None:
        options = {"transform": transform, "missing": missing, "aggregate": aggregate}
        super().__init__(data, 1, NoChange(), exclude=exclude, seasonal=False, **options)

    def _normals(self, request: Request) -> list[Normals]:
        # Its unit roots are the model, so there is no stable draw to keep.
        settings = replace(request.settings, stable_only=False)
        return super()._normals(replace(request, settings=settings))
