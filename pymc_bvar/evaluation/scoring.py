"""Forecast accuracy against a benchmark, and the model confidence set."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..exceptions import DataError, ModelError, listing, notify, whole_number
from ..kernels.accuracy import diebold_mariano
from ..kernels.arrays import Array
from ..runtime import Seed, generator
from ..specification.checks import checked_number
from .losses import NO_JOINT, Record

_COLUMNS = {
    "rmsfe": "squared_error",
    "mafe": "absolute_error",
    "wmsfe": "squared_error",
    "crps": "crps",
    "log_score": "log_score",
    "joint_log_score": "joint_log_score",
}
_MIN_MCS_FORECASTS = 10


def score(
    backtest: xr.Dataset, benchmark: str | None = None, *, start: Any = None, end: Any = None
) -> pd.DataFrame:
    """Forecast accuracy: point and density scores, with Diebold-Mariano tests.

    Each model is scored at each horizon, for all series together and for each alone.

    Parameters
    ----------
    backtest : Dataset
        What `backtest` returns.
    benchmark : str, optional
        A model's name. Without one, the scores are absolute and there are no tests.
    start, end : period, optional
        Count only the forecasts of these periods.

    Returns
    -------
    DataFrame
        Indexed by model, horizon and series, where the series "all" weights each by the inverse
        of its outcomes' variance. `rmsfe`, `mafe`, `wmsfe` and `crps` are ratios to the
        benchmark's, so below 1 is better. `log_score` and `joint_log_score` are mean differences,
        so above 0 is better. Each has a two-sided Diebold-Mariano p-value, such as `rmsfe_p`, and
        `n` counts the forecasts.

    References
    ----------
    Diebold and Mariano (1995). Comparing predictive accuracy. Journal of Business & Economic
    Statistics 13(3).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()[["gdp", "inflation"]]
    >>> models = {"ar": bv.AR(data, lags=4), "walk": bv.RandomWalk(data)}
    >>> table = bv.score(bv.backtest(models, "2005Q1", steps=1, draws=100), "walk")
    >>> bool(table.loc[("ar", 1, "inflation"), "rmsfe"] < 1)
    True
    """
    record = Record(backtest, start, end)
    base = None if benchmark is None else record.model(benchmark)
    _notice_missing(record, "They are scored, and compared, on their other origins.")
    if not record.has_joint:
        notify(f"{NO_JOINT} Here it is NaN.")
    if np.isnan(record.sd).any():
        notify(
            f"The outcomes of {listing(np.array(record.series)[np.isnan(record.sd)])} do not vary, "
            "so the errors of all series together cannot be weighted, and are NaN. Score a longer "
            "span, or select the other series."
        )
    rows: dict[tuple[str, int, str], dict[str, float]] = {}
    groups = {record.everything: None} | {name: name for name in record.series}
    for label, series in groups.items():
        losses = {kind: record.loss(kind, series) for kind in set(_COLUMNS.values())}
        for model, name in enumerate(record.models):
            for h, horizon in enumerate(record.horizons):
                pairs = {
                    kind: loss[[model] if base is None else [model, base], :, h]
                    for kind, loss in losses.items()
                }
                rows[name, horizon, label] = _row(pairs, record.overlap(horizon))
    levels: list[Any] = [record.models, record.horizons, list(groups)]
    index = labelled_product(levels, ["model", "horizon", "series"])
    tests = [] if base is None else [f"{column}_p" for column in _COLUMNS]
    return pd.DataFrame([rows[key] for key in index], index, [*_COLUMNS, *tests, "n"])


def labelled_product(levels: list[list[Any]], names: list[str]) -> pd.MultiIndex:
    """Every combination in the order given, which pandas takes as sorted and so can slice."""
    codes = np.indices([len(level) for level in levels]).reshape(len(levels), -1)
    return pd.MultiIndex(levels, codes, names=names)


def _row(losses: dict[str, Array], horizon: int) -> dict[str, float]:
    """From each loss (1 or 2, o), of a model and then of any benchmark."""
    scored = ~np.isnan(losses["log_score"]).any(axis=0)
    row: dict[str, float] = {"n": int(scored.sum())}
    if not row["n"]:
        return row
    with np.errstate(divide="ignore", invalid="ignore"):
        for column, kind in _COLUMNS.items():
            loss = losses[kind][:, scored]
            own, *base = loss.mean(axis=1)
            if kind.endswith("log_score"):
                row[column] = sum(base) - own
            else:
                row[column] = own / np.prod(base)
            if base:
                row[f"{column}_p"] = diebold_mariano(loss[0] - loss[1], horizon)[1]
    return row | {"rmsfe": np.sqrt(row["rmsfe"])}


def _notice_missing(record: Record, consequence: str) -> None:
    unscored = np.isnan(record.values["log_score"]) & ~np.isnan(record.values["actual"])
    missing = unscored.any(axis=(1, 2, 3))
    if missing.any():
        names = [repr(name) for name, gaps in zip(record.models, missing, strict=True) if gaps]
        notify(
            f"Some fits of {listing(names)} failed. {consequence} The backtest's attribute "
            "`failures` says why. Mend that, or count only later periods."
        )


def model_confidence_set(
    backtest: xr.Dataset,
    loss: str = "squared_error",
    *,
    horizon: int | None = None,
    series: str | None = None,
    size: float = 0.1,
    reps: int = 1000,
    start: Any = None,
    end: Any = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Model confidence set: the models that are not significantly worse than the best.

    Parameters
    ----------
    backtest : Dataset
        What `backtest` returns.
    loss : {"squared_error", "absolute_error", "crps", "log_score", "joint_log_score"}
    horizon : int, optional
        By default, a set for each.
    series : str, optional
        By default all together, weighted as in `score`.
    size : float
        The set holds the best model with probability 1 − size.
    reps : int
        Resamples of the stationary bootstrap.
    start, end : period, optional
        Count only the forecasts of these periods.
    random_seed : int or numpy.random.Generator, optional

    Returns
    -------
    DataFrame
        Indexed by model and horizon: the mean `loss` (for a log score, its negative), the
        `p_value`, and whether the model is `included`.

    References
    ----------
    Hansen, Lunde and Nason (2011). The model confidence set. Econometrica 79(2).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()["gdp"]
    >>> models = {"ar": bv.AR(data, lags=2), "walk": bv.RandomWalk(data)}
    >>> result = bv.backtest(models, "2000Q1", steps=1, draws=50, random_seed=1)
    >>> bv.model_confidence_set(result, "log_score", random_seed=1)["included"].tolist()
    [True, False]
    """
    record = Record(backtest, start, end)
    size, reps = checked_number("size", size, 0, 1), whole_number("reps", reps, 100, 10**6)
    if len(record.models) < 2:
        raise ModelError("A model confidence set compares models. Backtest at least two.")
    if loss == "joint_log_score" and series is None and not record.has_joint:
        raise ModelError(NO_JOINT)
    losses = record.loss(loss, record.one_series(series))
    _notice_missing(record, "Those origins are left out for every model.")
    # Under delays, a series has no outcome at the horizons that were published.
    scored = [
        each
        for h, each in enumerate(record.horizons)
        if each > 0 or not np.isnan(losses[:, :, h]).all()
    ]
    horizons = scored if horizon is None else [record.horizons[record.horizon(horizon)]]
    seed = int(generator(random_seed, "confidence set").integers(2**32))
    means, p_values = np.empty((2, len(record.models), len(horizons)))
    for column, each in enumerate(horizons):
        own = losses[:, :, record.horizon(each)]
        own = own[:, ~np.isnan(own).any(axis=0)]
        if own.shape[1] < _MIN_MCS_FORECASTS:
            raise DataError(
                f"At horizon {each}, only {own.shape[1]} forecasts are scored for every model, "
                f"and the bootstrap needs {_MIN_MCS_FORECASTS}. Start the backtest earlier, or "
                "leave out a model that failed."
            )
        means[:, column] = own.mean(axis=1)
        p_values[:, column] = _p_values(own, record.overlap(each), reps, seed)
    columns = {"loss": means, "p_value": p_values, "included": p_values > size}
    index = labelled_product([record.models, horizons], ["model", "horizon"])
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)


def _p_values(losses: Array, horizon: int, reps: int, seed: int) -> Array:
    """(M,) from losses (M, n). Equal models share a p-value, and an infinite loss has 0."""
    from arch.bootstrap import MCS

    finite, p_values = np.isfinite(losses).all(axis=1), np.zeros(len(losses))
    distinct, which = np.unique(losses[finite], axis=0, return_inverse=True)
    if len(distinct) < 2:
        return finite.astype(float)
    n = losses.shape[1]
    mean_length = min(max(horizon, int(np.sqrt(n))), n // 2)
    test = MCS(distinct.T, size=0.1, reps=reps, block_size=mean_length, seed=seed)
    test.compute()
    p_values[finite] = test.pvalues["Pvalue"].sort_index().to_numpy()[which.ravel()]
    return p_values
