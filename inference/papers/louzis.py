"""Tables C.1 and C.3 of Louzis (2016): steady states and selection, in levels and in gap form."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

import pymc_bvar as bv
from pymc_bvar.data.calendar import to_index

from .comparison import PUBLISHED, print_comparison
from .replication import FOCUS, Entry, Study

_HORIZONS = (1, 4, 8, 12)
_LABELS = ("GDP", "inflation", "rate")
_STEADY_STATES = {"levels": (3, 2, 4), "gap": (3, 0, 2)}
_SMOOTHING = 0.95
_DRAWS, _TUNE = 1000, 200
_STABLE = "stable draws"


def _by_series(*values: float) -> dict[str, float]:
    return dict(zip(FOCUS, values, strict=True))


def _entries(data: pd.DataFrame, form: str) -> dict[str, Entry]:
    own_lags = _by_series(0.25, 0.8, 0.8)
    minnesota = bv.IndependentMinnesota(tightness=0.2**0.5, cross=0.5**0.5, own_lag_mean=own_lags)
    priors = {
        "Min-standard": (minnesota, bv.Jeffreys()),
        "Min-VS": (bv.SpikeAndSlab(inclusion=0.8, base=minnesota), bv.Jeffreys()),
        "SSVS": (bv.SSVS(), bv.Triangular(bv.SSVS(spike=1, slab=5, inclusion=0.7))),
    }
    steady_state = bv.SteadyState(_by_series(*_STEADY_STATES[form]), _by_series(0.5, 0.5, 0.7))
    entries = {
        "OLS": Entry(partial(bv.BVAR, data, 1, bv.Flat(), exclude=None, seasonal=False), _DRAWS)
    }
    for name, (prior, covariance) in priors.items():
        build = partial(
            bv.BVAR,
            data,
            4,
            prior,
            covariance=covariance,
            standardize=False,
            exclude=None,
            seasonal=False,
        )
        entries[name] = Entry(build, _DRAWS, _TUNE)
        with_beliefs = f"{name.removesuffix('-standard')}-SSP"
        entries[with_beliefs] = Entry(partial(build, steady_state=steady_state), _DRAWS, _TUNE)
    if form == "levels":
        for name in ("Min-standard", "Min-SSP"):
            entries[f"{name}, {_STABLE}"] = entries[name]._replace(stable_only=True)
    return {f"{form} {name}": entry for name, entry in entries.items()}


def _random_walk_errors(data: pd.DataFrame, origins: pd.Index, horizons: np.ndarray) -> np.ndarray:
    """(o, h, 3) for a random walk with drift in the levels of output, prices and the rate."""
    means, rate = data.expanding().mean().loc[origins].to_numpy(), data["FEDFUNDS"]
    forecasts = np.repeat(means[:, None], len(horizons), axis=1)
    drift = rate.diff().expanding().mean().loc[origins].to_numpy()
    forecasts[:, :, 2] = rate.loc[origins].to_numpy()[:, None] + np.outer(drift, horizons)
    outcomes = [data.shift(-h).loc[origins].to_numpy() for h in horizons]
    return forecasts - np.stack(outcomes, axis=1)


def _rmsfe(errors: np.ndarray) -> np.ndarray:
    """Of each series at each of the tables' horizons, from errors (o, h, 3)."""
    means = np.sqrt(np.nanmean(errors**2, axis=0))
    return pd.DataFrame(means, 1 + np.arange(len(means))).reindex(_HORIZONS).to_numpy().T.ravel()


def _rows(data: pd.DataFrame, trend: pd.DataFrame, result: xr.Dataset) -> dict[str, np.ndarray]:
    origins = to_index(result["origin"].values, result.attrs["freq"])
    horizons = result["horizon"].values
    # The trend is forecast not to change, so its change adds to the gap's error.
    moves = np.stack([(trend.shift(-h) - trend).loc[origins] for h in horizons], axis=1)
    errors = (result["point_forecast"] - result["actual"]).values - moves
    rows = {"RW": _rmsfe(_random_walk_errors(data, origins, horizons))}
    for name, own in zip(result["model"].values, errors, strict=True):
        rows[name.split(" ", 1)[1]] = _rmsfe(own) / rows["RW"]
    return rows


def main(arguments: Sequence[str] | None = None) -> None:
    study = Study("paper_louzis", __doc__, arguments)
    codes = dict(zip(FOCUS, ("annual_growth", "annual_growth", "level"), strict=True))
    # His sample, or as much of it as the file has.
    data = study.data("1954Q3", "2015Q1", FOCUS, codes=codes).dropna()
    # The trend at each date smooths inflation up to that date alone.
    smoothed = data["CPIAUCSL"].ewm(alpha=1 - _SMOOTHING, adjust=False).mean()
    trends = {"levels": 0 * data, "gap": (0 * data).assign(CPIAUCSL=smoothed, FEDFUNDS=smoothed)}
    for form, trend in trends.items():
        entries, published = _entries(data - trend, form), PUBLISHED["louzis"][form]
        halves = study.backtest(entries, "1969Q4", "2015Q1", 12, FOCUS, [f"{form} OLS"])
        print_comparison(
            f"RMSFE in {form} form, 1969Q4 to 2015Q1, from data since {data.index[0]}: RW's own, "
            "then ratios to it",
            [f"{label} {h}" for label in _LABELS for h in _HORIZONS],
            [(partial(_rows, data, trend), halves)],
            published | {f"{name}, {_STABLE}": row for name, row in published.items()},
        )


if __name__ == "__main__":
    main()
