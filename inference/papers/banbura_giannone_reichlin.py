"""The tightness that Bańbura, Giannone and Reichlin's (2010) rule gives on FRED-MD.

The rule matches the fit of a small VAR by OLS, in the 1960s, for employment, prices and the funds
rate. The fit is their mean squared residual over that under the prior mean alone, averaged.
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import pymc_bvar as bv
from inference.workloads import fred_levels

KEY = ["PAYEMS", "CPIAUCSL", "FEDFUNDS"]
_SEVEN = [*KEY, "PPICMM", "NONBORRES", "TOTRESNS", "M2SL"]
_TWENTY = [
    *_SEVEN,
    *("RPI", "DPCERA3M086SBEA", "INDPRO", "CUMFNS", "UNRATE", "HOUST", "WPSFD49207", "PCEPI"),
    *("CES3000000008", "M1SL", "GS10", "EXUSUKx", "BUSLOANS"),
]
LAGS = 13
_LOGGED, _STATIONARY = (4, 5, 6, 7), (1, 4)  # FRED's codes
_EXACT, _LOOSEST = 1e-8, 10


def monthly_levels(count: int | None = None, end: str = "2003-12") -> pd.DataFrame:
    """From 1960, in logs where FRED's codes take them. By default every complete series."""
    levels = fred_levels("fred_md").loc["1960-01":"2003-12"].dropna(axis=1)
    levels = levels[list(dict.fromkeys([*_TWENTY, *levels]))[:count]].loc[:end]
    logged = [name for name in levels if levels.attrs["transform"][name] in _LOGGED]
    return levels.assign(**np.log(levels[logged]))


def _squared_residuals(model: bv.BVAR) -> np.ndarray:
    """Of the first three equations, at the exact posterior mean."""
    design, prior = model.spec.design, model.prior
    mean, precision, X, Y = prior._numeric_moments(design, prior._hyperparameters(design))
    X, Y, sd = np.vstack([design.X, X]), np.vstack([design.Y, Y]), precision.diagonal() ** -0.5
    U, singular, Vt = np.linalg.svd(X * sd, full_matrices=False)
    shrunk = (singular / (1 + singular**2))[:, None] * (U.T @ (Y - X @ mean))
    residuals = design.Y - design.X @ (mean + sd[:, None] * (Vt.T @ shrunk))
    return (residuals[:, :3] ** 2).sum(axis=0)


def matching_tightness(
    data: pd.DataFrame, lags: int, prior: Callable[[float], bv.Minnesota]
) -> float:
    """That at which `prior` fits the first three series as closely as their own VAR by OLS."""
    small = bv.BVAR(data.iloc[:, :3], lags, bv.Flat(), exclude=None, seasonal=False).spec.design
    by_ols = np.linalg.lstsq(small.X, small.Y)[1]

    def residuals(log_tightness: float) -> np.ndarray:
        return _squared_residuals(
            bv.BVAR(data, lags, prior(np.exp(log_tightness)), exclude=None, seasonal=False)
        )

    imposed = residuals(np.log(_EXACT))
    bounds = np.log([_EXACT, _LOOSEST])
    return np.exp(brentq(lambda x: np.mean((residuals(x) - by_ols) / imposed), *bounds, xtol=1e-4))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="seven series alone")
    warnings.simplefilter("ignore", bv.Notice)
    print("| Series | Minnesota alone | With the sum of coefficients |\n|---:|---:|---:|")
    for count in (7,) if parser.parse_args().quick else (7, 20, None):
        data = monthly_levels(count, "1969-12")
        # Some were pegged throughout the decade.
        data = data.loc[:, data.iloc[LAGS:].std() > 0]
        means = {name: float(data.attrs["transform"][name] not in _STATIONARY) for name in data}

        def alone(tightness: float, means: dict[str, float] = means) -> bv.Minnesota:
            return bv.Minnesota(tightness, own_lag_mean=means)

        def with_sum(tightness: float, means: dict[str, float] = means) -> bv.Minnesota:
            return bv.Minnesota(tightness, own_lag_mean=means, sum_of_coefficients=10 * tightness)

        found = [f"{matching_tightness(data, LAGS, prior):.3f}" for prior in (alone, with_sum)]
        print(f"| {data.shape[1]} | {' | '.join(found)} |", flush=True)


if __name__ == "__main__":
    main()
