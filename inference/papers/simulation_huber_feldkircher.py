"""Table 1 of Huber and Feldkircher (2016): the normal-gamma prior's error on a sparse VAR(1).

Each figure is the mean RMSE of the posterior median, over that of maximum likelihood. As in the
paper the VAR has no intercept, and the factor's concentration is 0.1.
"""

import argparse

import numpy as np

import pymc_bvar as bv
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain
from pymc_bvar.priors.independent.base import gibbs_model
from pymc_bvar.runtime import one_blas_thread

A = np.diag([0.9, 0.9, 0.7, 0.9, 0.6, 0.9])
A[0, 2], A[2, 4], A[4, 2] = 0.5, 0.3, 0.4
H = np.eye(6)
H[0, 1:] = 0.5
FREE = np.triu_indices(6, 1)

# (rows, concentration): the published ratios for A and for H.
PUBLISHED = {
    (150, 0.01): (0.420, 0.354),
    (150, 0.1): (0.456, 0.353),
    (150, 1.0): (0.843, 0.355),
    (250, 0.1): (0.452, 0.257),
}


def simulate(rows, rng):
    """The VAR has a unit root, so it starts from zero with no burn-in."""
    y = np.zeros((rows + 1, 6))
    for t, shock in enumerate(rng.standard_normal((rows, 6)) @ np.linalg.inv(H), 1):
        y[t] = A @ y[t - 1] + shock
    return y


def _factor(cov):
    return np.linalg.inv(np.linalg.cholesky(cov)).swapaxes(-1, -2)


def _errors(B, factor):
    return [np.sqrt(np.mean(gap**2)) for gap in (B.T - A, (factor - H)[FREE])]


def replicate(y, concentration, draws, rng):
    """The RMSEs of A and H (2, 2): under the prior, then by maximum likelihood."""
    covariance = bv.Triangular(bv.NormalGamma(concentration=0.1))
    prior = bv.NormalGamma(concentration=concentration)
    spec = bv.BVAR(
        y, 1, prior, covariance=covariance, standardize=False, exclude=None, seasonal=False
    ).spec
    chain = IndependentChain(gibbs_model(spec), y[1:], y[:-1], spec.design.scales, rng)
    chain.burn_in(draws // 4)
    sample = chain.sample(draws)
    shrunk = _errors(np.median(sample["B"], axis=0), np.median(_factor(sample["cov"]), axis=0))
    B = np.linalg.lstsq(y[:-1], y[1:])[0]
    residuals = y[1:] - y[:-1] @ B
    return shrunk, _errors(B, _factor(residuals.T @ residuals / len(residuals)))


def known_zeros_ratio(rows, count, rng):
    """The ratio for H that maximum likelihood reaches when it is told which entries are zero."""
    errors = []
    for _ in range(count):
        shocks = rng.standard_normal((rows, 6)) @ np.linalg.inv(H)
        cov, told = shocks.T @ shocks / rows, np.zeros((6, 6))
        for j in range(1, 6):
            told[0, j] = _factor(cov[np.ix_([0, j], [0, j])])[0, 1]
        errors.append([_errors(A.T, factor)[1] for factor in (told, _factor(cov))])
    return np.divide(*np.mean(errors, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="10 short replications")
    count, draws = (10, 200) if parser.parse_args().quick else (150, 800)
    print(f"{count} replications of {draws} draws; standard errors in brackets")
    print(f"{'T':>4}{'concentration':>15}{'A':>16}{'paper':>7}{'H':>16}{'paper':>7}")
    for (rows, concentration), published in PUBLISHED.items():
        data_rng, rng = np.random.default_rng(1).spawn(2)
        with one_blas_thread():
            errors = np.array(
                [
                    replicate(simulate(rows, data_rng), concentration, draws, rng)
                    for _ in range(count)
                ]
            )
        shrunk, flat = errors[:, 0], errors[:, 1]
        ratios = shrunk.mean(axis=0) / flat.mean(axis=0)
        spreads = (shrunk - ratios * flat).std(axis=0, ddof=1) / flat.mean(axis=0) / np.sqrt(count)
        cells = zip(ratios, spreads, published, strict=True)
        text = "".join(f"{ratio:8.3f} ({se:.3f}){paper:7.3f}" for ratio, se, paper in cells)
        print(f"{rows:4}{concentration:15g}{text}", flush=True)
    floor = known_zeros_ratio(150, 10 * count, np.random.default_rng(1))
    print(f"Told the zeros of H, maximum likelihood reaches {floor:.2f} at T = 150.")


if __name__ == "__main__":
    main()
