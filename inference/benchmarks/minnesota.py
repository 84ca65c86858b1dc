"""The default fit and an 8-step forecast, beside the peers; the model for levels; memory."""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from inference.benchmarks import peers
from inference.timing import cpu_seconds, peak_bytes, verdict
from pymc_bvar.kernels.arrays import batches

STEPS = 8
IN_LOGS = ("INDPRO", "PAYEMS", "CPIAUCSL", "PCEPI")
TARGETS = {"medium20": 4, "large100": 8}


def fit_and_forecast(data: pd.DataFrame, lags: int, draws: int) -> None:
    idata = bv.BVAR(data, lags).fit(draws=draws, chains=1, random_seed=1, progressbar=False)
    bv.forecast(idata, STEPS, random_seed=1)


def floor(m: int, lags: int, draws: int) -> None:
    """Only the normal numbers and the matrix products of the draws and paths, kept nowhere."""
    rng, K = np.random.default_rng(1), m * lags + 1
    root = np.eye(K)
    for batch in batches(draws, K * m):
        n = batch.stop - batch.start
        rng.standard_normal((n, m * (m + 1) // 2))
        factor = np.ones((n, m, m))
        factor @ factor.mT
        B = root @ (rng.standard_normal((n, K, m)) @ factor)
        rng.standard_normal((n, STEPS, m)) @ factor
        for _ in range(STEPS):
            np.ones((n, 1, K)) @ B


def speed(name: str, draws: int, with_peers: bool) -> None:
    data, lags = workloads.load(name)
    fit_and_forecast(data, lags, 2)
    ours = cpu_seconds(lambda: fit_and_forecast(data, lags, draws))
    least = cpu_seconds(lambda: floor(data.shape[1], lags, draws))
    print(f"{name}: {ours:.3f} CPU s, {ours / least:.1f} times the floor of {least:.3f} s")
    if with_peers:
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(file := Path(folder, "data.csv"))
            script = "peer_minnesota.py"
            theirs = peers.run_in_peers(script, file, lags, draws, STEPS)
        ratio, target = min(theirs.values()) / ours, TARGETS[name]
        times = ", ".join(f"{peer} {seconds:.2f} s" for peer, seconds in theirs.items())
        print(f"  {times}: {ratio:.1f} times faster (target {target}, {verdict(ratio >= target)})")


def levels(draws: int, with_nuts: bool) -> None:
    """Four chains of the model for levels, on six monthly series with 12 lags."""
    data = workloads.fred_levels("fred_md").loc[:"2019-12", [*IN_LOGS, "UNRATE", "FEDFUNDS"]]
    rules = dict.fromkeys(IN_LOGS, "log")
    model = bv.from_spec("giannone_lenza_primiceri", data, lags=12, transform=rules)
    fits, seconds = [], []
    for options in (None, {"target_accept": 0.8})[: 1 + with_nuts]:
        fit = partial(
            model.fit, draws=draws, random_seed=1, progressbar=False, sampler_kwargs=options
        )
        seconds.append(cpu_seconds(lambda fit=fit: fits.append(fit()), repeats=1))
    print(f"giannone_lenza_primiceri: {seconds[0]:.1f} CPU s (limit 5, {verdict(seconds[0] < 5)})")
    if with_nuts:
        z = bv.compare_posteriors(*fits)["z"]
        print(
            f"  collapsed NUTS: {seconds[1]:.0f} s, {seconds[1] / seconds[0]:.0f} times as long. "
            f"The largest |z| between their {len(z)} means is {z.abs().max():.1f}"
        )


def memory(draws: int) -> None:
    data, lags = workloads.load("huge166")
    m = data.shape[1]
    returned = 8 * draws * m * (m * lags + 1 + m + STEPS)
    peak = peak_bytes(
        "import warnings; warnings.simplefilter('ignore')\n"
        "from inference.benchmarks import minnesota as b\n"
        f"b.fit_and_forecast(*b.workloads.load('huge166'), {draws})"
    )
    limit = 1.5 * returned + 0.5e9
    print(
        f"huge166: peak {peak / 1e9:.2f} GB for {returned / 1e9:.2f} GB of draws "
        f"(limit {limit / 1e9:.2f}, {verdict(peak < limit)})"
    )


def start_up() -> None:
    times = []
    for _ in range(3):
        start = time.perf_counter()
        command = [Path(sys.executable).with_name("pymc-bvar"), "--help"]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        times.append(time.perf_counter() - start)
    print(f"pymc-bvar --help: {min(times):.2f} s (limit 1, {verdict(min(times) < 1)})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few draws, and no peers")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", bv.Notice)
    draws = 10 if quick else 1000
    for name in TARGETS:
        speed(name, draws, with_peers=not quick)
    levels(draws, with_nuts=not quick)
    memory(draws)
    start_up()


if __name__ == "__main__":
    main()
