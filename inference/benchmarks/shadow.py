"""The shadow rate of Carriero, Clark, Marcellino and Mertens (2025): its path, and its speed.

Run as `python -m inference.benchmarks.shadow [--quick]`.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from inference.timing import verdict
from pymc_bvar.kernels.convergence import convergence_statistics

from . import peers

STUDY = "studies/carriero_clark_marcellino_mertens_2025"
RATE, BOUND, LAGS = "FEDFUNDS", 0.25, 12
YIELDS = ["TB6MS", "GS1", "GS5", "GS10", "BAA"]
LEAST_RATIO = 10


def speed(name: str, shadows: np.ndarray, seconds: float) -> np.ndarray:
    """Effective draws a second of `shadows` (draws, months): the 5th percentile and the median."""
    effective = np.quantile(convergence_statistics(shadows[None])[1], [0.05, 0.5])
    low, middle = effective / seconds
    print(
        f"{name}: {len(shadows)} draws in {seconds:.1f} CPU s, of which {effective[0]:.0f} and "
        f"{effective[1]:.0f} are effective: {low:.2f} and {middle:.2f} a second"
    )
    return effective / seconds


def compare_with_theirs(median: pd.Series) -> None:
    theirs = bv.read_data(workloads.path(f"{STUDY}_shadow_rates")).loc[median.index]
    for model in ("nonstructural", "general"):
        inside = median.between(theirs[f"{model}_q05"], theirs[f"{model}_q95"])
        print(
            f"  the median is within their {model} 90% band in {inside.sum()} of {len(inside)} "
            f"months; in 2011-12 it is {median['2011-12']:.2f}, and theirs "
            f"{theirs.loc['2011-12', f'{model}_median']:.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    tune, draws = (4, 10) if parser.parse_args().quick else (200, 500)
    warnings.simplefilter("ignore", bv.Notice)
    data = bv.read_data(workloads.path(STUDY)).drop(columns=YIELDS)
    at_bound = (data[RATE] <= BOUND).to_numpy()
    model = bv.BVAR(data, LAGS, volatility=bv.StochasticVolatility(), lower_bound={RATE: BOUND})
    run = {"chains": 1, "random_seed": 1, "progressbar": False}
    model.fit(draws=4, tune=4, **run)
    start = time.process_time()
    idata = model.fit(draws=draws, tune=tune, **run)
    seconds = time.process_time() - start
    shadows = idata.posterior["imputed"].values[0]
    ours = speed("pymc-bvar", shadows, seconds)
    compare_with_theirs(pd.Series(np.median(shadows, axis=0), data.index[at_bound]))
    if not peers.available():
        return
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(file := Path(folder, "data.csv"))
        script = "peer_srvar.py"
        peer = peers.run_in_peers(script, file, LAGS, tune, draws, RATE, BOUND)
    low, middle = ours / speed("srvar-toolkit", np.array(peer["shadows"]), peer["seconds"])
    met = verdict(min(low, middle) >= LEAST_RATIO)
    print(f"  ratios {low:.0f} and {middle:.0f} (at least {LEAST_RATIO}, {met})")


if __name__ == "__main__":
    main()
