"""The Gibbs sampler's speed, beside bayesianVARs and a plain NumPy sampler.

Run as `python -m inference.benchmarks.gibbs [--quick] [PART ...]`. bayesianVARs 0.1.8 is an R
package; its figures were measured apart, on one core of an AMD EPYC. The NumPy baseline runs here.
"""

import argparse
import hashlib
import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from inference.benchmarks.peers import peer_gibbs
from inference.timing import cpu_seconds, verdict
from pymc_bvar.compatibility import to_groups
from pymc_bvar.engines.diagnostics import check_convergence
from pymc_bvar.engines.settings import Settings
from pymc_bvar.kernels.convergence import convergence_statistics
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain
from pymc_bvar.priors.independent.base import gibbs_model
from pymc_bvar.runtime import one_blas_thread

NORMAL_GAMMA = {
    "prior": bv.NormalGamma(concentration=0.1),
    "covariance": bv.Triangular(bv.NormalGamma()),
}
MODELS = {
    "normal-gamma": NORMAL_GAMMA,
    "ssvs": {"prior": bv.SSVS(spike=0.01, slab=100)},
    "stochastic-volatility": NORMAL_GAMMA | {"volatility": bv.StochasticVolatility()},
}
# Effective draws a second at the 5th percentile and at the median: the peer's, and the targets.
PEER = {"normal-gamma": (1.6, 9.8), "ssvs": (0.17, 33), "stochastic-volatility": (1.25, 7.6)}
TARGETS = {"normal-gamma": (80, 300), "ssvs": (85, None), "stochastic-volatility": (12.5, 76)}
PEER_LARGE_SWEEP_MS = 2375


def _fit(model, draws, chains=2, cores=1):
    settings = Settings(draws, draws // 4, chains, 1, cores, 1, progressbar=False, diagnose=False)
    return model._fit_with(settings)


def _efficiency(coefs, seconds):
    """Effective draws a second at the 5th percentile and the median, and the largest R-hat."""
    r_hat, bulk, _ = convergence_statistics(coefs.reshape(*coefs.shape[:2], -1))
    return np.percentile(bulk, [5, 50]) / seconds, r_hat.max()


def mixing(name, quick):
    draws = 40 if quick else 4000
    model = bv.BVAR(*workloads.load("small3" if quick else "medium20"), **MODELS[name])
    _fit(model, 4)
    start = time.process_time()
    coefs = _fit(model, draws).posterior["coefs"].values
    seconds = time.process_time() - start
    ours, r_hat = _efficiency(coefs, seconds)
    print(f"{name}: {seconds:.1f} CPU s, {400 * seconds / draws:.2f} ms a sweep")
    print(f"  largest R-hat {r_hat:.3f} (limit 1.1, {verdict(r_hat < 1.1)})")
    labels = ("5th percentile", "median")
    for label, rate, peer, target in zip(labels, ours, PEER[name], TARGETS[name], strict=True):
        goal = f" (target {target}, {verdict(rate >= target)})" if target else ""
        print(f"  {label}: {rate:.0f} effective draws a second{goal}, {rate / peer:.0f} × the peer")
    if name == "stochastic-volatility":
        return
    rng, start = np.random.default_rng(1), time.process_time()
    with one_blas_thread():
        design = model.spec.design
        chains = [peer_gibbs.sample(design, name, draws // 2, draws // 8, rng) for _ in range(2)]
    plain, r_hat = _efficiency(np.array(chains), time.process_time() - start)
    print(
        f"  NumPy baseline: {plain[0]:.1f} and {plain[1]:.0f} a second, largest R-hat {r_hat:.2f}; "
        f"ours is {ours[0] / plain[0]:.1f} and {ours[1] / plain[1]:.1f} × that"
    )


def declared(quick):
    """Declared priors and R2D2, each beside the built-in prior that is nearest to it."""
    laplace = bv.Prior("Laplace", mu=0, b=bv.Prior("HalfNormal", sigma=0.1, dims="lag"))
    each = ("lag", "equation", "regressor")
    local = bv.Prior("HalfCauchy", beta=bv.Prior("HalfCauchy", beta=1), dims=each)
    pairs = {
        "declared Laplace": (bv.Custom(laplace), bv.Lasso()),
        "declared horseshoe": (bv.Custom(bv.Prior("Normal", sigma=local)), bv.Horseshoe()),
        "R2D2": (bv.R2D2(), bv.NormalGamma()),
    }
    for name, priors in pairs.items():
        rates = []
        for prior in priors:
            data = workloads.load("small3" if quick else "medium20")
            model = bv.BVAR(*data, prior, method="gibbs")
            _fit(model, 4)
            start = time.process_time()
            coefs = _fit(model, 40 if quick else 3000).posterior["coefs"].values
            rates.append(_efficiency(coefs, time.process_time() - start)[0])
        shares = rates[0] / rates[1]
        print(
            f"{name}: {rates[0][0]:.0f} and {rates[0][1]:.0f} a second, {shares[0]:.2f} and "
            f"{shares[1]:.2f} of {type(priors[1]).__name__}'s "
            f"(target 0.5, {verdict(shares.min() >= 0.5)})"
        )


def _sweep_ms(model, sweeps):
    design = model.spec.design
    chain = IndependentChain(
        gibbs_model(model.spec), design.Y, design.X, design.scales, np.random.default_rng(1)
    )
    with one_blas_thread():
        chain.burn_in(sweeps)
    return 1000 * cpu_seconds(lambda: chain.sample(1, sweeps)) / sweeps


def large(quick):
    ms = _sweep_ms(bv.BVAR(*workloads.load("large100"), **NORMAL_GAMMA), 1 if quick else 20)
    print(
        f"large100: {ms:.0f} ms a sweep (target 80, {verdict(ms <= 80)}), "
        f"{PEER_LARGE_SWEEP_MS / ms:.0f} × faster than the peer"
    )


def rows(quick):
    data, lags = workloads.load("medium20")
    longer = pd.DataFrame(np.tile(data, (10, 1)), columns=data.columns)
    sweeps = 5 if quick else 200
    once, tenfold = (_sweep_ms(bv.BVAR(d, lags, **NORMAL_GAMMA), sweeps) for d in (data, longer))
    ratio = tenfold / once
    print(f"ten times the rows: {ratio:.2f} × the time a sweep (limit 1.2, {verdict(ratio < 1.2)})")


def diagnosis(quick):
    model = bv.BVAR(*workloads.load("small3" if quick else "large100"), **NORMAL_GAMMA)
    _fit(model, 1)
    start = time.process_time()
    posterior = to_groups(_fit(model, 20 if quick else 200))["posterior"]
    fitted = time.process_time()
    check_convergence(posterior)
    share = (time.process_time() - fitted) / (fitted - start)
    print(f"the convergence check: {share:.1%} of the fit (limit 10%, {verdict(share < 0.1)})")


def _hash(chains):
    """Work that shares nothing and holds no lock, to show what the machine's two cores allow."""
    with ThreadPoolExecutor(chains) as pool:
        list(pool.map(lambda _: hashlib.pbkdf2_hmac("sha512", b"", b"", 1_000_000), range(chains)))


def _one_and_two(run, repeats):
    """The least wall time of one chain, and that of two chains as a multiple of it."""
    seconds = np.empty((repeats, 2))
    for repeat, position in np.ndindex(seconds.shape):
        start = time.perf_counter()
        run(position + 1)
        seconds[repeat, position] = time.perf_counter() - start
    one, two = seconds.min(axis=0)
    return f"one takes {one:.2f} s, and two on two cores {two / one:.2f} × that"


def threads(quick):
    repeats = 1 if quick else 3
    print(f"independent hashes: {_one_and_two(_hash, repeats)}")
    for name, draws in (("small3", 2000), ("medium7", 1200), ("medium20", 400)):
        model = bv.BVAR(*workloads.load(name), **NORMAL_GAMMA)
        _fit(model, 4)
        run = partial(_fit, model, 20 if quick else draws, cores=2)
        print(f"chains on {name}: {_one_and_two(run, repeats)}")


_EVERY_BLOCK = """
import time, numpy as np
from inference.calibration.cases import CASES, X
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain
rng, start = np.random.default_rng(1), time.process_time()
for model in CASES.values():
    IndependentChain(model, rng.normal(size=(len(X), 3)), X, np.ones(3), rng).sample(1)
print(time.process_time() - start)
"""


def compilation(quick):
    if quick:
        return
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        command = [sys.executable, "-c", _EVERY_BLOCK]
        first, later = (float(subprocess.check_output(command, env=environment)) for _ in range(2))
    print(
        f"compiling every block: {first:.0f} CPU s (limit 60, {verdict(first < 60)}), "
        f"and {later:.1f} s to load them in a later process"
    )


PARTS = {name: partial(mixing, name) for name in MODELS}
PARTS |= {part.__name__: part for part in (declared, large, rows, diagnosis, threads, compilation)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is named {', '.join(unknown)}")
    warnings.simplefilter("ignore", bv.Notice)
    if arguments.quick:
        print("These runs are too short for their figures to mean anything.")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.quick)


if __name__ == "__main__":
    main()
