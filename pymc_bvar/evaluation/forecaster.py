"""The interface that a backtest needs of a model, and its implementation for `BVAR`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..data.calendar import BUSINESS
from ..data.incomplete.aggregation import ends_period
from ..data.panel import Panel
from ..engines.settings import Settings
from ..exceptions import DataError, ModelError, listing, notify, spelt
from ..forecasting.floors import Floors
from ..forecasting.forecasting import periods_through
from ..forecasting.future import Future
from ..forecasting.future_exog import ragged_edge
from ..forecasting.shadows import draw_shadows
from ..forecasting.smoothing import Smoother, figure_at
from ..kernels.arrays import Array, batches
from ..model import BVAR
from ..results.explosive import stable_fit
from ..results.view import Fit
from .censoring import Floor
from .mixtures import Normals, conditional_normals, var_normals, with_student_first_step
from .statement import model_statement


@dataclass(frozen=True)
class SharedSettings(Settings):
    """Settings for several models at once: `tune` and `thin` reach only those that sample."""

    #: If given, it gets an entry for each fit whose draws were independent. Copies share it.
    independent: list[str] | None = None
    stable_only: bool = False

    def refuse_sampler_settings(self, method: str) -> None:
        self.refuse_sampler_kwargs(method)
        if self.independent is not None:
            self.independent.append(method)


@dataclass(frozen=True, eq=False)
class Request:
    """The forecasts wanted from one origin. `actual` (h, k) serves the joint density alone.

    Under delays, `future` starts at or before the origin.
    """

    series: list[str]
    future: pd.Index
    actual: Array
    settings: SharedSettings
    rng: np.random.Generator


class Forecaster(ABC):
    """A model for `backtest` that is not simply a `BVAR`."""

    @property
    @abstractmethod
    def data(self) -> Any:
        """A copy of the transformed series that it forecasts."""

    @property
    @abstractmethod
    def _rules(self) -> dict[str, Any]:
        """Each series' transformation."""

    @abstractmethod
    def between(self, start: Any = None, end: Any = None) -> Any:
        """The same model on the rows from `start` to `end`. It knows nothing of the others."""

    def _as_known(self, until: Mapping[str, Any]) -> Any:
        """The same model if each of these series had been published only up to its period."""
        raise ModelError(
            f"A {type(self).__name__} cannot condition on partly published rows, so it takes no "
            "delays. Leave it out, or backtest it apart."
        )

    @abstractmethod
    def _normals(self, request: Request) -> list[Normals]:
        """Fit the model, and give its predictive mixture: one set of components for each fit."""

    @abstractmethod
    def _statement(self) -> dict[str, Any]:
        """The settings and a digest of the data, as plain data, for a checkpoint."""


class SpecialVAR(BVAR, Forecaster):
    """A benchmark that is a `BVAR` underneath."""

    @property
    def _rules(self) -> dict[str, Any]:
        return self.spec.panel.rules

    def _normals(self, request: Request) -> list[Normals]:
        return fit_normals(self, request)

    def _statement(self) -> dict[str, Any]:
        return model_statement(self)

    def __repr__(self) -> str:
        return super().__repr__().replace("BVAR", type(self).__name__, 1)


Model: TypeAlias = BVAR | Forecaster


def checked_models(models: Any, what: str = "models") -> dict[str, Model]:
    """A mapping from names to models, as a dict."""
    if not hasattr(models, "keys") or isinstance(models, pd.DataFrame) or not len(models):
        raise ModelError(
            f"{what} must map at least one name to a model, as in "
            "{'minnesota': bv.BVAR(data, 4), 'ar': bv.AR(data, 4)}."
        )
    for name, model in models.items():
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"A model's name must be text, not {name!r}. Rename it.")
        if not isinstance(model, Model):
            raise ModelError(
                f"{name!r} is a {type(model).__name__}, not a model. Pass an unfitted bv.BVAR, "
                "bv.Pool or benchmark such as bv.AR; bv.from_spec makes one from a zoo name."
            )
    return dict(models)


def shared_data(models: dict[str, Model], series: list[str] | None = None) -> pd.DataFrame:
    """The series, by default all that the models share, on the rows that all of them have."""
    tables = {name: model.data for name, model in models.items()}
    (first, shared), *others = tables.items()
    names = series or [each for each in shared if all(each in table for _, table in others)]
    if not names:
        raise DataError(
            f"{listing(map(repr, tables))} share no series. Give the series that are to be "
            "compared the same name in each model's data."
        )
    shared = shared[names]
    for name, table in others:
        if table.index.dtype != shared.index.dtype:
            raise DataError(
                f"{first!r} has periods such as {shared.index[0]}, and {name!r} such as "
                f"{table.index[0]}. Give every model data of one frequency."
            )
        shared = shared[shared.index.isin(table.index)]
        if not len(shared):
            raise DataError(f"{name!r} shares no period with the others. Check its dates.")
        ours, theirs = shared.to_numpy(), table.loc[shared.index, names].to_numpy()
        different = np.abs(ours - theirs) > 1e-9 * np.nan_to_num(np.abs(ours)).max(axis=0)
        for row, column in np.argwhere(different)[:1]:
            raise DataError(
                f"At {shared.index[row]}, {names[column]!r} is {ours[row, column]:.6g} in "
                f"{first!r} and {theirs[row, column]:.6g} in {name!r}. Give a shared series the "
                "same values and transformation in every model."
            )
        shared = shared.mask(np.isnan(ours), theirs)
    return shared


def rules_of(model: Model) -> dict[str, Any]:
    return model._rules if isinstance(model, Forecaster) else model.spec.panel.rules


def statement_of(model: Model) -> dict[str, Any]:
    return model._statement() if isinstance(model, Forecaster) else model_statement(model)


def normals_of(model: Model, request: Request) -> list[Normals]:
    return model._normals(request) if isinstance(model, Forecaster) else fit_normals(model, request)


def only_series(panel: Panel, names: list[str]) -> Panel:
    """The panel without its other series."""
    rules = {name: panel.rules[name] for name in names}
    # The others' transformations may have needed more of the first rows.
    unused = panel.whole_vintage.lost - replace(panel.whole_vintage, rules=rules).lost
    return replace(
        panel,
        y=panel.y[names],
        raw=panel.raw[names].iloc[unused:],
        ragged=panel.ragged[names],
        rules=rules,
        slower={name: each for name, each in panel.slower.items() if name in names},
        kinds={name: each for name, each in panel.kinds.items() if name in names},
    )


def fit_normals(model: BVAR, request: Request) -> list[Normals]:
    """Fit a VAR, and give the Gaussian predictive density under each of its draws."""
    panel = model.spec.panel
    fit = Fit(model._fit_with(replace(request.settings, random_seed=request.rng)))
    if request.settings.stable_only:
        fit = stable_fit(fit)
        notice_few_stable(fit.n_draws, request)
    future = periods_through(fit, request.future[-1])
    # Business days may skip a holiday, which only the backtest's own calendar knows.
    if fit.freq == BUSINESS:
        future = panel.ragged.index.union(request.future[request.future > fit.index[-1]])
    slower = panel.slower.keys() & request.series
    if slower or len(panel.ragged) or not future.equals(request.future):
        return [_conditional_normals(fit, panel, future, request)]
    later = Future(fit, future, _exog_path(panel, future), request.rng)
    readout = np.equal.outer(request.series, fit.series).astype(float)
    part = var_normals(
        later.__getitem__, fit.n_draws, readout, request.actual, _floor(fit, future, request)
    )
    if (dof := fit.student_dof()) is not None:
        cov = fit.draws("cov")
        if fit.drifts:
            first = np.vstack([later[some].impact[:, 0] for some in batches(len(cov), cov[0].size)])
            cov = first @ first.mT
        scale = readout @ cov @ readout.T
        part = with_student_first_step(part, scale, dof, request.actual)
    return [part]


def notice_few_stable(kept: int, request: Request) -> None:
    if kept < request.settings.draws / 10:
        notify(
            "Under a tenth of the draws are stable, so the scores rest on few. Use more "
            f"{spelt('draws')}, or transform trending series to growth rates."
        )


def _conditional_normals(fit: Fit, panel: Panel, future: pd.Index, request: Request) -> Normals:
    """Given the ragged edge, and at each series' own frequency. NaN where nothing is forecast."""
    future = future.union(panel.ragged.index)
    exog = _exog_path(panel, future)
    if exog is not None and (lacking := np.isnan(exog).any(axis=1)).any():
        future, exog = future[: lacking.argmax()], exog[: lacking.argmax()]
    vintage = panel.whole_vintage.extended(future)
    vintage = vintage.through(future[-1] if len(future) else fit.index[-1])
    rows = vintage.index.get_indexer(request.future)
    wanted = vintage.figures.reindex(request.future)[request.series].isna().to_numpy(copy=True)
    wanted[rows < 0] = False
    for column, name in enumerate(request.series):
        if name in panel.slower:
            wanted[:, column] &= ends_period(request.future, panel.slower[name].freq)
    steps, columns = np.nonzero(wanted)
    sums = [
        figure_at(vintage, request.series[j], rows[h]) for h, j in zip(steps, columns, strict=True)
    ]
    later = Future(fit, future, exog, request.rng)
    moments = Smoother(
        fit, vintage, sums, later, draw_shadows(vintage, later, request.rng)
    ).moments()
    floor = _floor(fit, future, request)
    return conditional_normals(moments, fit.n_draws, wanted, request.actual, floor)


def _floor(fit: Fit, future: pd.Index, request: Request) -> Floor | None:
    """Of the cells that are asked for, from a forecast over the periods `future`."""
    if not (fit.lower_bound.keys() & request.series and len(future)):
        return None
    floors = Floors(fit, ragged_edge(fit).reindex(future).to_numpy(), request.rng)
    steps = future.get_indexer(request.future).clip(0)
    cells = np.ix_(steps, [fit.series.index(name) for name in request.series])
    return Floor(floors.centre, floors.sd).at(*cells)


def _exog_path(panel: Panel, future: pd.Index) -> Array | None:
    """The realised exogenous terms (h, d), and NaN once they run out."""
    if panel.exog is None:
        return None
    later = panel.exog.iloc[:0] if panel.later_exog is None else panel.later_exog
    return later.reindex(future).to_numpy()
