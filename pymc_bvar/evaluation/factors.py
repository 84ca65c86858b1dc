"""Factor-model benchmarks, estimated by principal components."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

import numpy as np
import pandas as pd

from ..data.design import lag_matrix
from ..data.names import match_names
from ..data.panel import Panel, build_panel
from ..dynamics.stability import explosive
from ..dynamics.system import Dynamics
from ..exceptions import ModelError, listing, notify, whole_number
from ..kernels.arrays import Array
from ..kernels.autoregression import Autoregressions, principal_components, schwarz_lags
from ..kernels.conjugate import niw
from ..model import MAX_LAGS
from ..priors.conjugate.flat import Flat
from ..results.explosive import report_left_out
from ..specification.spec import CoefficientPrior, Spec
from .forecaster import Forecaster, Request, SpecialVAR, notice_few_stable, only_series
from .mixtures import Normals, var_normals
from .statement import data_digest, model_statement

Choices = int | Sequence[int]


def _choices(name: str, value: Any) -> list[int]:
    listed = list(value) if isinstance(value, list | tuple | range) and len(value) else [value]
    return sorted({whole_number(name, each, most=MAX_LAGS) for each in listed})


def _components(frame: pd.DataFrame, counts: list[int], most: int) -> tuple[Array, Array, Array]:
    """The standardised series (N, m), their factors (N, r) and their loadings (m, r)."""
    values = np.array(frame, order="C")
    values = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    most = min(most, len(values) - 2)
    if not (possible := [count for count in counts if count <= most]):
        raise ModelError(
            f"factors={counts[0]} is too many: {frame.shape[1]} series over {len(frame)} rows "
            f"allow {max(most, 0)}. Use fewer factors or more series."
        )
    return values, *principal_components(values, possible)


def _chosen_lags(values: Array, choices: list[int]) -> int:
    most = choices[-1]
    if len(choices) == 1 or len(values) <= most:
        return choices[0]
    return schwarz_lags(lag_matrix(values, most), values[most:], choices)


class FAVAR(SpecialVAR):
    """Factor-augmented VAR: the focus series and the principal components of the others.

    This is the two-step method of Bernanke, Boivin and Eliasz (2005). It forecasts the focus
    series alone. The result of `fit` has the series `factor_1`, `factor_2` and so on after them.

    Parameters
    ----------
    data, transform
        As for `BVAR`, but of one frequency and without gaps.
    lags, factors : int or list of int
        From a list, each fit picks among those that the data allow: the factors by Bai and Ng's
        (2002) criterion, and then the lags by Schwarz's (BIC).
    focus : str or list of str
        The series to forecast.
    prior, covariance, sparsify : declaration, optional
        As for `BVAR`, but the prior is by default `Flat()`, which is least squares.

    References
    ----------
    Bernanke, Boivin and Eliasz (2005). Measuring the effects of monetary policy: a factor-augmented
    vector autoregressive (FAVAR) approach. Quarterly Journal of Economics 120(1).

    Bai and Ng (2002). Determining the number of factors in approximate factor models. Econometrica
    70(1).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.FAVAR(bv.datasets.us_macro(), lags=2, focus=["gdp", "tbill"], factors=1)
    >>> model.fit(draws=10).posterior["equation"].values.tolist()
    ['gdp', 'tbill', 'factor_1']
    """

    def __init__(
        self,
        data: Any,
        lags: Choices,
        focus: str | Sequence[str],
        factors: Choices,
        *,
        prior: CoefficientPrior | None = None,
        covariance: Any = None,
        sparsify: Any = None,
        transform: Any = None,
    ) -> None:
        self.lag_choices, self.factors = _choices("lags", lags), _choices("factors", factors)
        self.focus = focus
        prior = Flat() if prior is None else prior
        more = {"covariance": covariance, "sparsify": sparsify, "transform": transform}
        literal: dict[str, Any] = {"missing": "error", "exclude": None, "seasonal": False}
        super().__init__(data, self.lag_choices[0], prior, **literal, **more)
        if (early := vars(self)["panel"].ragged.drop(columns=self.focus).notna().any()).any():
            notify(
                f"A FAVAR's forecasts are conditioned on its focus series alone, so the latest "
                f"values of {listing(early.index[early])} are not used. Add to focus any that "
                "should count."
            )

    def _specified(self, panel: Panel) -> Spec:
        focus = match_names(self.focus, panel.y.columns, "focus series")
        others = panel.y.drop(columns=focus)
        if not focus or others.empty:
            raise ModelError(
                "A FAVAR needs at least one focus series, and at least one other series for the "
                "factors. Change focus."
            )
        _, factors, _ = _components(others, self.factors, others.shape[1])
        names = [f"factor_{number + 1}" for number in range(factors.shape[1])]
        for name in set(names) & set(focus):
            raise ModelError(f"A FAVAR calls its own factor {name!r}. Rename that focus series.")
        own, table = only_series(panel, focus), pd.DataFrame(factors, panel.y.index, names)
        if own.ragged.isna().all(axis=None):
            own = own.between(None, own.y.index[-1])
        joined = {part: getattr(own, part).join(table) for part in ("y", "raw", "ragged")}
        lags = _chosen_lags(joined["y"].to_numpy(), self.lag_choices)
        vars(self).update(panel=panel, focus=focus, lags=lags)
        rules = own.rules | dict.fromkeys(names, "level")
        return super()._specified(replace(own, **joined, rules=rules))

    @property
    def data(self) -> Any:
        """A copy of the transformed focus series."""
        return self.spec.panel.y[self.focus].copy()

    def between(self, start: Any = None, end: Any = None) -> Self:
        """The same model on the rows from `start` to `end`, with their own factors."""
        other = copy.copy(self)
        vars(other)["spec"] = other._specified(vars(self)["panel"].between(start, end))
        return other

    def _as_known(self, until: Mapping[str, Any]) -> Any:
        return Forecaster._as_known(self, until)

    def _statement(self) -> dict[str, Any]:
        own = {"lags": self.lag_choices, "factors": self.factors, "focus": self.focus}
        return model_statement(self) | own | {"data": data_digest(vars(self)["panel"])}


class DFM(Forecaster):
    """Dynamic factor model, estimated by principal components.

    The factors follow a VAR, and each series is its loadings times the factors plus idiosyncratic
    noise. The VAR and the noise have flat priors; the factors and loadings count as known. It is a
    benchmark for `backtest`: it is not a VAR in its series, so it has no `fit`.

    Parameters
    ----------
    data, transform
        As for `BVAR`, but of one frequency and without gaps.
    lags, factors : int or list of int
        As for `FAVAR`.
    noise_lags : int
        The order of an autoregression in each series' noise. By default it is white.

    References
    ----------
    Stock and Watson (2002). Macroeconomic forecasting using diffusion indexes. Journal of Business
    & Economic Statistics 20(2).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> model = bv.DFM(bv.datasets.us_macro(), lags=2, factors=2)
    >>> bv.backtest({"dfm": model}, "2009Q1", steps=2, draws=50)["forecast_mean"].shape
    (1, 3, 2, 7)
    """

    def __init__(
        self,
        data: Any,
        lags: Choices,
        factors: Choices,
        *,
        noise_lags: int = 0,
        transform: Any = None,
    ) -> None:
        self.lag_choices, self.factors = _choices("lags", lags), _choices("factors", factors)
        self.noise_lags = whole_number("noise_lags", noise_lags, least=0, most=MAX_LAGS)
        self.panel = build_panel(data, transform=transform)
        self._decomposed()

    def _decomposed(self) -> tuple[Array, Array, Array, int]:
        """The standardised series, their factors and loadings, and the factors' lag length."""
        y = self.panel.y
        values, factors, loadings = _components(y, self.factors, y.shape[1] - 1)
        lags, r = _chosen_lags(factors, self.lag_choices), factors.shape[1]
        if len(y) < (needed := max((r + 1) * (lags + 1) + 2, 2 * self.noise_lags + 3)):
            raise ModelError(
                f"This DFM needs {needed} rows, and there are {len(y)}. Use fewer lags or "
                "factors, or a longer sample."
            )
        return values, factors, loadings, lags

    @property
    def data(self) -> Any:
        return self.panel.y.copy()

    @property
    def _rules(self) -> dict[str, Any]:
        return self.panel.rules

    def between(self, start: Any = None, end: Any = None) -> Self:
        other = copy.copy(self)
        other.panel = self.panel.between(start, end)
        return other

    def fit(self, *_: Any, **__: Any) -> NoReturn:
        """Refused: a result is a VAR in the observed series."""
        raise ModelError(
            "A DFM is no VAR in its series, so it serves in backtests alone. To fit and forecast "
            "with factors, use FAVAR or the Subspace prior."
        )

    def _normals(self, request: Request) -> list[Normals]:
        values, factors, loadings, lags = self._decomposed()
        columns = self.panel.y.columns.get_indexer(request.series)
        noise = values[:, columns] - factors @ loadings[columns].T
        n, r, k = request.settings.draws, factors.shape[1], len(columns)

        # The factors and the scored series' noise make one block-diagonal VAR.
        order, q = max(lags, self.noise_lags), self.noise_lags
        request.settings.refuse_excess_memory((order + 1) * (r + k) ** 2)
        coefs, cov = np.zeros((n, order, r + k, r + k)), np.zeros((n, r + k, r + k))
        forcing = np.zeros((n, 1, r + k))
        X = np.hstack([lag_matrix(factors, lags), np.ones((len(factors) - lags, 1))])
        B, cov[:, :r, :r] = niw.draw(niw.least_squares(X, factors[lags:]), n, request.rng)
        coefs[:, :lags, :r, :r], forcing[:, 0, :r] = B[:, :-1].reshape(n, lags, r, r).mT, B[:, -1]
        past = lag_matrix(noise, q) if q else noise[:, :0]
        B, variances = Autoregressions(past, noise[q:], q).draw(n, request.rng)
        coefs[:, :q, r:, r:] = B.reshape(n, q, k, k)
        cov[:, r:, r:] = variances[:, None] * np.eye(k)
        if request.settings.stable_only:
            unstable = explosive(coefs, np.ones(r + k))
            report_left_out(unstable)
            coefs, cov, forcing = coefs[~unstable], cov[~unstable], forcing[~unstable]
            notice_few_stable(len(coefs), request)

        scored = self.panel.y.to_numpy()[:, columns]
        mean, sd = scored.mean(axis=0), scored.std(axis=0, ddof=1)
        readout = sd[:, None] * np.hstack([loadings[columns], np.eye(k)])
        impact, start = np.linalg.cholesky(cov), np.hstack([factors, noise])[None, -order:]

        def dynamics(batch: slice) -> Dynamics:
            return Dynamics(coefs[batch], impact[batch], forcing=forcing[batch], start=start)

        part = var_normals(dynamics, len(coefs), readout, request.actual - mean)
        return [part._replace(mean=part.mean + mean)]

    def _statement(self) -> dict[str, Any]:
        own = {"lags": self.lag_choices, "factors": self.factors, "noise_lags": self.noise_lags}
        return {"model": "DFM", "data": data_digest(self.panel), **own}

    def __repr__(self) -> str:
        shape = f"{self.panel.y.shape[1]} series"
        return f"DFM({shape}, lags={self.lag_choices}, factors={self.factors})"
