"""Section 5 of Korobilis and Pettenuzzo (2019): errors on sparse VAR(2)s of 3, 7 and 20 series.

Each figure is the mean absolute deviation of the lag coefficients' posterior means from the truth.
The paper prints box plots and no numbers.
"""

import argparse
import warnings
from dataclasses import dataclass

import numpy as np

import pymc_bvar as bv
from pymc_bvar.builder.rotated import RotatedModel
from pymc_bvar.data.design import lag_matrix
from pymc_bvar.engines import rotated
from pymc_bvar.engines.settings import Settings
from pymc_bvar.kernels.arrays import Array
from pymc_bvar.priors.independent.block import Block

ROWS, LAGS, BURN_IN = 150, 2, 100
OWN_LAG_MEAN = 0.9
SIZES = (3, 7, 20)


@dataclass(frozen=True)
class PersistentRidge(bv.Ridge):
    """Their base here: one variance for every coefficient, and 0.9 on the own first lags."""

    def _moments(self, block: Block, values: dict) -> tuple[Array, float]:
        first_lag = np.arange(block.shape[0])[:, None, None] == 0
        return OWN_LAG_MEAN * (block.own & first_lag), values["variance"]


def sparse_var(m: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Stable coefficients (2, m, m), and the factor Φ (m, m) of the covariance."""
    while True:
        coefs = rng.normal(0, 0.1**0.5, (LAGS, m, m)) * (rng.random((LAGS, m, m)) < 1 / (m - 1))
        persistence = rng.uniform(0.4, 0.6, m)
        for lag in range(LAGS):
            np.fill_diagonal(coefs[lag], persistence / (lag + 1) ** 2)
        companion = np.vstack([np.hstack(coefs), np.eye(m * (LAGS - 1), m * LAGS)])
        if np.abs(np.linalg.eigvals(companion)).max() < 1:
            below = rng.random((m, m)) * (rng.random((m, m)) < 0.5)
            return coefs, np.eye(m) + np.tril(below, -1)


def simulate(coefs: Array, factor: Array, rng: np.random.Generator) -> Array:
    y = rng.standard_normal((BURN_IN + ROWS, len(factor))) @ factor.T
    for t in range(LAGS, len(y)):
        y[t] += np.einsum("lij,lj->i", coefs, y[t - LAGS : t][::-1])
    return y[BURN_IN:]


def least_squares(y: Array) -> Array:
    X = np.column_stack([lag_matrix(y, LAGS), np.ones(len(y) - LAGS)])
    return np.linalg.lstsq(X, y[LAGS:])[0][:-1].reshape(LAGS, y.shape[1], -1).mT


def models() -> dict[str, dict]:
    wide = PersistentRidge(10)
    triangular = bv.Triangular(bv.SSVS(spike=0.1, slab=1))
    ssvs = bv.SSVS(spike=0.1, slab=1, base=PersistentRidge(1))
    return {
        "Minnesota": {"prior": bv.Minnesota(own_lag_mean=OWN_LAG_MEAN)},
        "SSVS, Gibbs": {"prior": ssvs, "covariance": triangular, "method": "gibbs"},
        "NormalJeffreys": {"prior": bv.NormalJeffreys(wide), "method": "rotated"},
        "NormalGamma": {"prior": bv.NormalGamma(0.1, 40, base=wide), "method": "rotated"},
        "SpikeAndSlab": {"prior": bv.SpikeAndSlab(0.5, wide), "method": "rotated"},
    }


def posterior_mean(y: Array, arguments: dict, draws: int, rng: np.random.Generator) -> Array:
    model, method = (
        bv.BVAR(y, LAGS, exclude=None, seasonal=False, **arguments),
        arguments.get("method"),
    )
    if method == "rotated":
        # The paper scores the means of every sample, also where `fit` would refuse the draws.
        parts, design = RotatedModel.of(model.spec), model.spec.design
        lagged = rotated.lag_posterior(parts, parts.moments(), parts.describe()[0])
        mean = lagged.marginals(np.empty((1, 0))).mean
        return rotated.as_coefs(design, mean) * design.sd[:, None] / design.sd
    settings = Settings(
        draws=draws,
        tune=draws // 4 if method == "gibbs" else None,
        chains=1,
        random_seed=rng,
        progressbar=False,
        diagnose=False,
    )
    return model._fit_with(settings).posterior["coefs"].values.mean(axis=(0, 1))


def replicate(m: int, draws: int, rng: np.random.Generator) -> list[float]:
    """The error of OLS and then of each of `models`, on one new data set."""
    coefs, factor = sparse_var(m, rng)
    y = simulate(coefs, factor, rng)
    estimates = [posterior_mean(y, arguments, draws, rng) for arguments in models().values()]
    return [np.abs(estimate - coefs).mean() for estimate in (least_squares(y), *estimates)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5 short replications")
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--series", type=int, nargs="+", default=SIZES)
    options = parser.parse_args()
    count, draws = (5, 60) if options.quick else (options.replications, 200)
    warnings.simplefilter("ignore")
    print(f"{count} replications; mean (standard error), and median [quartiles]")
    for m in options.series:
        streams = np.random.default_rng([1, m]).spawn(count)
        errors = np.array([replicate(m, draws, rng) for rng in streams])
        print(f"{m} series")
        for name, column in zip(["OLS", *models()], errors.T, strict=True):
            low, median, high = np.quantile(column, [0.25, 0.5, 0.75])
            print(
                f"  {name:<16}{column.mean():.4f} ({column.std(ddof=1) / count**0.5:.4f})"
                f"   {median:.4f} [{low:.4f}, {high:.4f}]",
                flush=True,
            )


if __name__ == "__main__":
    main()
