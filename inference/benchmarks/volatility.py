"""The cost and the mixing of the conjugate priors under a volatility.

    python -m inference.benchmarks.volatility [--quick]

A weighted conjugate update reweights the rows, finds the posterior at fixed hyperparameters, and
draws B and Σ once. The target is a sweep on `large100` that costs at most three of them.
"""

import argparse
import time
import warnings

import arviz as az
import numpy as np
import xarray as xr

import pymc_bvar as bv
from inference import workloads
from inference.timing import cpu_seconds, verdict
from pymc_bvar.engines.settings import Settings
from pymc_bvar.kernels.conjugate import niw
from pymc_bvar.runtime import one_blas_thread

MAX_UPDATES = 3
FITS = (
    ("medium7", bv.Minnesota(), bv.Pandemic()),
    ("medium7", bv.Minnesota(), bv.StudentT()),
    ("medium7", bv.Minnesota(), bv.CommonVolatility()),
    ("medium20", bv.Subspace(), bv.CommonVolatility()),
    ("large100", bv.Minnesota(), bv.CommonVolatility()),
    ("huge166", bv.Minnesota(), bv.StudentT()),
)


def report_sweep(sweeps: int) -> None:
    model = bv.BVAR(*workloads.load("large100"), volatility=bv.CommonVolatility())
    design, rng = model.spec.design, np.random.default_rng(0)
    with one_blas_thread():
        chain = model.prior._gibbs_sampler(model.spec).start(rng)
        chain.burn_in(30)
    B0, P0, _, _ = model.prior._numeric_moments(design, chain.steps[0].point.values)
    wishart = np.diag(model.covariance._unit_scatter(design)), model.covariance._degrees(design)

    def update() -> None:
        root = np.sqrt(chain.state.weights.T)
        posterior = niw.posterior(design.X * root, design.Y * root, B0, P0, *wishart)
        niw.draw(posterior, 1, rng)

    sweep, alone = (
        cpu_seconds(lambda step=step: [step() for _ in range(sweeps)]) / sweeps
        for step in (chain.sweep, update)
    )
    print(
        f"large100: a sweep takes {1e3 * sweep:.1f} ms, and a weighted conjugate update "
        f"{1e3 * alone:.1f} ms. Ratio {sweep / alone:.2f}, at most {MAX_UPDATES}: "
        f"{verdict(sweep <= MAX_UPDATES * alone)}"
    )


def effective(variable: xr.DataArray) -> np.ndarray:
    """The effective draws of up to 300 of a variable's elements, leaving out constant ones."""
    draws = variable.values.reshape(*variable.shape[:2], -1).astype(float)
    draws = draws[:, :, :: 1 + draws.shape[2] // 300]
    draws = draws[:, :, np.ptp(draws, axis=(0, 1)) > 0]
    if not draws.size:
        return np.empty(0)
    return az.ess(xr.Dataset({"x": (("chain", "draw", "element"), draws)}))["x"].values


def report_fits(fits: tuple, draws: int) -> None:
    print(f"One chain of {draws} draws to 2023Q2. Effective draws: median of coefs, and the least")
    for name, prior, volatility in fits:
        model = bv.BVAR(*workloads.load(name, end="2023Q2"), prior, volatility=volatility)
        tune = draws // 2 if volatility._latent else None
        settings = Settings(draws, tune, 1, random_seed=1, progressbar=False, diagnose=False)
        start = time.process_time()
        posterior = model._fit_with(settings).posterior
        seconds = time.process_time() - start
        sizes = {key: effective(posterior[key]) for key in posterior.data_vars}
        worst = min(sizes, key=lambda key: sizes[key].min(initial=np.inf))
        print(
            f"  {name:9}{type(prior).__name__:10}{type(volatility).__name__:17}{seconds:5.1f} s"
            f"{np.median(sizes['coefs']):6.0f}{sizes[worst].min():6.0f} ({worst})"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few sweeps, and small fits alone")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", bv.Notice)
    report_sweep(10 if quick else 50)
    report_fits(FITS[:3] if quick else FITS, 200 if quick else 1000)


if __name__ == "__main__":
    main()
