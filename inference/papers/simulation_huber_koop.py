"""Tables 1 and 2 of Huber and Koop (2023): are the factors found, and is a VAR told from them?

Each figure is a mean over simulated data sets of 500 rows, fitted with one lag: of the posterior
median of `factors`, and of the posterior mean of `weight`. The published ones are in brackets.
Where the paper and its posted code differ, the design and the prior are those of the code.
"""

import argparse
import warnings

import numpy as np
from scipy import stats
from scipy.special import softmax

import pymc_bvar as bv
from pymc_bvar.data.panel import build_panel
from pymc_bvar.kernels.conjugate.subspace import SubspaceRegression
from pymc_bvar.runtime import one_blas_thread
from pymc_bvar.specification.hyperparameters import grid_axis
from pymc_bvar.specification.preparation import build_design

from .huber_koop import TIGHTNESS, WEIGHTS

ROWS = 500
VARIANTS = ("Minn0", "Minn1", "Flat0", "Flat1")
# (series, true factors or 0 for the VAR): the factors of each variant, then the weights.
PUBLISHED = {
    (30, 1): ((1.00, 1.00, 1.00, 1.00), (0.99, 0.79, 0.99, 0.79)),
    (30, 3): ((3.00, 3.00, 3.00, 3.00), (0.99, 0.77, 0.99, 0.77)),
    (30, 6): ((6.00, 5.96, 6.00, 6.00), (0.99, 0.75, 0.99, 0.76)),
    (30, 8): ((8.00, 8.00, 7.96, 8.00), (0.99, 0.75, 0.99, 0.75)),
    (30, 0): ((1.00, 1.00, 1.00, 1.00), (0.10, 0.14, 0.10, 0.14)),
    (60, 1): ((1.00, 1.00, 1.00, 1.00), (0.99, 0.86, 0.99, 0.86)),
    (60, 3): ((3.00, 2.96, 3.00, 3.00), (0.99, 0.86, 0.99, 0.86)),
    (60, 6): ((5.92, 5.80, 5.88, 5.88), (0.99, 0.83, 0.99, 0.83)),
    (60, 8): ((7.72, 7.48, 7.92, 7.32), (0.99, 0.81, 0.99, 0.81)),
    (60, 0): ((1.00, 1.00, 1.00, 1.00), (0.16, 0.21, 0.16, 0.21)),
    (120, 1): ((1.00, 1.00, 1.00, 1.00), (0.99, 0.91, 0.99, 0.91)),
    (120, 3): ((2.04, 1.84, 1.92, 1.72), (0.99, 0.90, 0.99, 0.89)),
    (120, 6): ((3.20, 2.72, 3.08, 2.76), (0.99, 0.86, 0.99, 0.86)),
    (120, 8): ((3.68, 3.16, 3.64, 3.36), (0.99, 0.86, 0.99, 0.86)),
    (120, 0): ((1.00, 1.00, 1.00, 1.00), (0.31, 0.35, 0.31, 0.35)),
}


def autoregression(A, shocks):
    for t in range(1, len(shocks)):
        shocks[t] += A @ shocks[t - 1]
    return shocks


def simulate(series, factors, rng):
    """Data from the factor model, or from the VAR if `factors` is 0."""
    root = np.eye(series) + np.tril(rng.normal(0, 0.01, (series, series)), -1)
    shocks = rng.normal(0, 0.01, (ROWS, series)) @ root.T
    if factors:
        loadings = np.vstack([np.eye(factors), rng.standard_normal((series - factors, factors))])
        paths = autoregression(0.99 * np.eye(factors), rng.normal(0, 0.1, (ROWS, factors)))
        return paths @ loadings.T + shocks
    # With the printed standard deviation of 0.1 off the diagonal, the VAR explodes.
    A = rng.normal(0, 0.01, (series, series))
    np.fill_diagonal(A, 0.8)
    return autoregression(A, shocks)


def estimates(data):
    """The median factors and the mean weight (2, variants), without draws."""
    design, m = build_design(build_panel(data), 1, standardize=False), data.shape[1]
    variances, weight, found = design.scales**2, np.array(WEIGHTS), []
    # A degree of freedom for each dummy row. The flat base's scale matrix ignores the data's units.
    for tightness, scatter in ((TIGHTNESS, variances), (100.0, np.full(m, 0.1))):
        prior = (np.zeros((m + 1, m)), 1 / variances, np.array([1e10]), scatter, 2 * m + 1)
        regression, axis = SubspaceRegression(design.X, design.Y, *prior, 10), grid_axis(tightness)
        log_mass = regression.log_marginal_likelihood(axis.values, weight, np.ones(1))[:, :, 0]
        log_mass += axis.log_weights[:, None, None]
        for alpha, beta in ((1, 1), (8 * m, 6 * m)):
            mass = softmax(log_mass + stats.beta.logpdf(weight, alpha, beta)[:, None])
            factors = 1 + mass.sum(axis=(0, 1)).cumsum().searchsorted(0.5)
            found.append((factors, mass.sum(axis=(0, 2)) @ weight))
    return np.transpose(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two data sets of 30 series")
    parser.add_argument("--series", type=int, nargs="+", choices=(30, 60, 120))
    parser.add_argument("--replications", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    sizes = options.series or ([30] if options.quick else [30, 60, 120])
    count = 2 if options.quick else options.replications

    heads = [f"{what} {name}" for what in ("Factors", "Weight") for name in VARIANTS]
    print("| Series | Data |", " | ".join(heads), "| s.e. |")
    print("|---" * 11 + "|")
    for (series, factors), published in PUBLISHED.items():
        if series not in sizes:
            continue
        rng = np.random.default_rng([series, factors])
        with one_blas_thread():
            found = np.array([estimates(simulate(series, factors, rng)) for _ in range(count)])
        pairs = zip(found.mean(axis=0).flat, np.ravel(published), strict=True)
        cells = " | ".join(f"{ours:.2f} ({theirs:.2f})" for ours, theirs in pairs)
        errors = found.std(axis=0, ddof=1).max(axis=1) / count**0.5
        kind = f"q = {factors}" if factors else "VAR"
        print(f"| {series} | {kind} | {cells} | {errors[0]:.2f}, {errors[1]:.3f} |", flush=True)


if __name__ == "__main__":
    main()
