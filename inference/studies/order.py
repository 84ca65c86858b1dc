"""Order-invariant volatility, identification by heteroskedasticity, and joint bands.

python -m inference.studies.order [--quick] [PART ...]
"""

import argparse
import itertools
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import pymc_bvar as bv
from inference import workloads
from pymc_bvar.plots.style import band, joint_band
from pymc_bvar.results.view import Fit
from pymc_bvar.structural.heteroskedastic import separations

ROWS, LAG = 200, 0.5
PERIODS = pd.period_range("1950Q1", periods=ROWS + 1, freq="Q")
VOLATILITIES = {
    "regimes": bv.VarianceRegimes([PERIODS[1 + ROWS // 2]]),
    "stochastic": bv.StochasticVolatility(order_invariant=True),
}
ONE_CHAIN = {"chains": 1, "progressbar": False}


def simulated(shocks: np.ndarray, impact: np.ndarray) -> pd.DataFrame:
    """From shocks (ROWS, m). Each series has the coefficient LAG on its own lag."""
    y = np.vstack([np.zeros(len(impact)), shocks @ impact.T])
    for t in range(1, len(y)):
        y[t] += LAG * y[t - 1]
    return pd.DataFrame(y, PERIODS).add_prefix("y")


def reversal(quick: bool) -> None:
    """How far reversing the columns moves a forecast, beside how far another seed does."""
    data, lags = workloads.load("medium7")
    kinds = {
        "triangular": bv.StochasticVolatility(),
        "order-invariant": VOLATILITIES["stochastic"],
        "regimes": bv.VarianceRegimes(["1984Q1"]),
    }
    runs, effort = (2, {"draws": 10, "tune": 5}) if quick else (16, {"draws": 1000, "tune": 200})
    rng = np.random.default_rng(1)

    def quantiles(table: pd.DataFrame, volatility: object) -> np.ndarray:
        fit = bv.BVAR(table, lags, volatility=volatility).fit(
            random_seed=rng, **effort, **ONE_CHAIN
        )
        paths = bv.forecast(fit, 8, random_seed=rng).predictions["y"].sel(series=list(data))
        return np.quantile(paths.values[0, :, [0, 3, 7]], [0.05, 0.5, 0.95], axis=1)

    for name, volatility in kinds.items():
        one, other = (
            np.array([quantiles(table, volatility) for _ in range(runs)])
            for table in (data, data.iloc[:, ::-1])
        )
        t = stats.ttest_ind(one, other).statistic
        widths = [np.ptp(each.mean(axis=0), axis=0) for each in (one, other)]
        print(
            f"{name}: {t.size} quantiles differ by {np.sqrt(np.mean(t**2)):.2f} errors in root "
            f"mean square, and {abs(t).max():.1f} at most; a 90% band's width by "
            f"{abs(widths[1] / widths[0] - 1).max():.0%} at most"
        )


def separation(quick: bool) -> None:
    """The share of shocks that are accepted, and how often their impacts' 90% bands are right."""
    later = np.arange(ROWS)[:, None] >= ROWS // 2
    cases = {
        "constant, 2 series": lambda rng: np.ones((1, 2)),
        "constant, 7 series": lambda rng: np.ones((1, 7)),
        "proportional, 2 series": lambda rng: np.where(later, 1, [2, 2]),
        "shared t(5) tails, 2 series": lambda rng: rng.gamma(2.5, 0.4, (ROWS, 1)) ** -0.5 * [1, 1],
        "variances times 1/4, 1 and 4": lambda rng: np.where(later, [0.5, 1, 2], 1),
    }
    print(f"{'':44}accepted  in the band")
    for (case, sds), (name, volatility) in itertools.product(cases.items(), VOLATILITIES.items()):
        accepted, inside = [], []
        for rng in np.random.default_rng(1).spawn(1 if quick else 100):
            m = (sd := sds(rng)).shape[1]
            impact = np.eye(m) + rng.normal(0, 0.3, (m, m)) * (1 - np.eye(m)) / (m - 1) ** 0.5
            data = simulated(sd * rng.standard_normal((ROWS, m)), impact)
            model = bv.BVAR(data, 1, volatility=volatility, exclude=None, seasonal=False)
            fit = Fit(model.fit(draws=10 if quick else 200, tune=50, random_seed=rng, **ONE_CHAIN))
            accepted.extend(apart := separations(fit).min(axis=1) >= 2)
            ratios = fit.cov_factor() / fit.cov_factor().diagonal(0, 1, 2)[:, None]
            low, high = band(ratios, 0.9)
            inside.extend(((low < impact) & (impact < high))[apart & ~np.eye(m, dtype=bool)])
        share = f"{np.mean(inside):.0%}" if np.mean(accepted) > 0.5 else ""
        print(f"{f'{case}, {name}':44}{np.mean(accepted):8.0%}{share:>13}")


def coverage(quick: bool) -> None:
    """How often a band holds the true response at all of the horizons 0 to 12."""
    coefs, impact = np.array([[0.7, 0.2], [-0.3, 0.6]]), np.array([[1, 0], [0.5, 1]])
    truth = np.array([np.linalg.matrix_power(coefs, h) @ impact for h in range(13)]).reshape(13, 4)
    held = {key: [] for key in itertools.product((0.68, 0.9), (band, joint_band))}
    for rng in np.random.default_rng(1).spawn(1 if quick else 500):
        y = rng.standard_normal((ROWS + 1, 2)) @ impact.T
        for t in range(1, len(y)):
            y[t] += coefs @ y[t - 1]
        model = bv.BVAR(pd.DataFrame(y, PERIODS, ["a", "b"]), 1, prior=bv.Flat(), exclude=None)
        paths = bv.irf(model.fit(draws=2000, random_seed=rng, **ONE_CHAIN), 12).values[0]
        for ((mass, kind), own), at in itertools.product(held.items(), range(4)):
            low, high = kind(paths.reshape(-1, 13, 4)[:, :, at], mass)
            own.append(((low <= truth[:, at]) & (truth[:, at] <= high)).all())
    for (mass, kind), own in held.items():
        print(f"The {mass:.0%} {kind.__name__} holds {np.mean(own):.1%} of the true paths")


PARTS = {part.__name__: part for part in (reversal, separation, coverage)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(unknown)}")
    warnings.simplefilter("ignore", bv.Notice)
    for name in options.parts or PARTS:
        PARTS[name](options.quick)


if __name__ == "__main__":
    main()
