"""Notices for data that can be fitted, but is probably not what the user meant."""

import numpy as np
import pandas as pd

from pymc_bvar.exceptions import either, listing, notify, spelt

OUTLIER_IQRS = 10  # the rule of McCracken and Ng (2016)
_COLLINEARITY_TOLERANCE = 1e-10  # the 1 - R² below which a series is redundant
_MIN_TEST_ROWS = 20
_ADF_CRITICAL_VALUE = -11.2  # the 10% point of T(ρ - 1) with a constant (Fuller 1976)


def notice_collinear(values: np.ndarray, names: list[str]) -> None:
    """Name the columns of `values` (rows, series) that copy or combine others."""
    centred = values - values.mean(axis=0)
    centred /= np.abs(centred).max(axis=0)
    centred /= np.linalg.norm(centred, axis=0)
    correlation = centred.T @ centred
    pairs = np.abs(np.triu(correlation, 1)) > 1 - _COLLINEARITY_TOLERANCE
    # In a sample with fewer rows than series, only a copy stands out.
    enough = len(values) > len(names) + 1
    involved = _dependent(correlation) if enough else np.unique(np.argwhere(pairs)).tolist()
    if involved and len(values) > 2:
        notify(
            f"{listing(names[position] for position in involved)} are collinear: some are copies "
            "or exact combinations of the rest, which add nothing and can stall a sampler. Leave "
            "out one series of each identity."
        )


def _dependent(correlation: np.ndarray) -> list[int]:
    try:
        if np.linalg.cholesky(correlation).diagonal().min() ** 2 > _COLLINEARITY_TOLERANCE:
            return []
    except np.linalg.LinAlgError:
        pass
    variances, directions = np.linalg.eigh(correlation)
    weights = np.linalg.norm(directions[:, variances < _COLLINEARITY_TOLERANCE], axis=1)
    return np.flatnonzero(weights > 1e-4).tolist()


def distances(values: np.ndarray) -> np.ndarray:
    """How many interquartile ranges values (rows, series) lie from their series' median."""
    quantile = np.nanquantile if np.isnan(values).any() else np.quantile
    low, median, high = quantile(values, [0.25, 0.5, 0.75], axis=0)
    # A mostly constant series, such as a policy rate's change, has an interquartile range of 0.
    return np.nan_to_num(np.abs(values - median)) / np.where(high > low, high - low, np.inf)


def notice_outliers(frame: pd.DataFrame) -> None:
    """Name the series with a value over ten interquartile ranges from their median."""
    frame = frame.dropna(axis=1, how="all")
    distance = distances(frame.to_numpy())
    worst = distance.max(axis=0)
    columns = [column for column in np.argsort(-worst) if worst[column] > OUTLIER_IQRS]
    if columns:
        rows = distance.argmax(axis=0)
        named = [f"{frame.columns[at]} at {frame.index[rows[at]]}" for at in columns[:3]]
        more = f" and {len(columns) - 3} more series" if len(columns) > 3 else ""
        notify(
            f"Outliers of more than ten interquartile ranges: {', '.join(named)}{more}. "
            "Correct any that is an error. If they are right, name their periods in "
            f"{spelt('exclude')}, or use a model with volatility, such as "
            f"{either('StudentT or Pandemic', '--volatility student-t or pandemic')}."
        )


def unit_root_statistic(series: np.ndarray) -> float:
    """The augmented Dickey-Fuller T(ρ - 1) / (1 - Σφ), with a constant and up to four lags."""
    lags = min(4, len(series) // 20)
    level = (series - series.mean()) / series.std()
    change = np.diff(level)
    rows = len(change) - lags
    earlier = [change[lags - lag : -lag] for lag in range(1, lags + 1)]
    regressors = np.column_stack([level[lags:-1], *earlier, np.ones(rows)])
    slopes = np.linalg.lstsq(regressors, change[lags:], rcond=None)[0]
    return float(rows * slopes[0] / max(1 - slopes[1:-1].sum(), 1e-3))


def _less_shifts(series: pd.Series, exog: pd.DataFrame | None) -> np.ndarray:
    known = series.dropna()
    if exog is None:
        return known.to_numpy()
    terms = exog.loc[known.index].to_numpy()
    terms = terms - terms.mean(axis=0)
    return known.to_numpy() - terms @ np.linalg.lstsq(terms, known.to_numpy())[0]


def notice_nonstationary(frame: pd.DataFrame, exog: pd.DataFrame | None = None) -> None:
    """Name the series that do not revert to their mean, as any `exog` shifts it."""
    known = {name: _less_shifts(column, exog) for name, column in frame.items()}
    nonstationary = [
        name
        for name, values in known.items()
        if len(values) >= _MIN_TEST_ROWS and unit_root_statistic(values) > _ADF_CRITICAL_VALUE
    ]
    if nonstationary:
        notify(
            f"A steady state needs stationary series, and these do not look so: "
            f"{listing(nonstationary)}. Give them a {spelt('transform')} such as 'growth' or "
            "'diff', unless you know them to be stationary."
        )
