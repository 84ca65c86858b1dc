"""Effective draws a second under stochastic volatility, beside an earlier release or srvar-toolkit.

Run as `python -m inference.benchmarks.stochastic [--quick] [CASE ...]`. PYMC_BVAR_RELEASE names a
checkout of the release, which runs this same file.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from pymc_bvar.engines.settings import Settings
from pymc_bvar.kernels.convergence import convergence_statistics

_SLOW = bv.StochasticVolatility(
    0.99, bv.Prior("Gamma", alpha=2, beta=30), outliers=True, outlier_interval=100
)
_PLAIN = {"volatility": bv.StochasticVolatility()}
MODELS = {
    # `outlook` without its crashes, holds and floors
    "horseshoe": {
        "prior": bv.Horseshoe(by="own", base=bv.IndependentMinnesota(decay=3)),
        "covariance": bv.Triangular(bv.Horseshoe()),
        "volatility": _SLOW,
    },
    "normal-gamma": _PLAIN
    | {"prior": bv.NormalGamma(concentration=0.1), "covariance": bv.Triangular(bv.NormalGamma())},
    "minnesota": _PLAIN | {"prior": bv.IndependentMinnesota()},
    "vague": _PLAIN | {"prior": bv.Ridge(10.0)},
}
VARIABLES = ("coefs", "volatility")
#: The data, the lags, the model, the burn-in, the draws, and the ratio that is wanted.
CASES = {
    "monthly40": ("monthly40", 6, "horseshoe", 200, 500, 5),
    "large100": ("large100", 4, "horseshoe", 200, 300, 8),
    "medium20": ("medium20", 4, "normal-gamma", 1000, 6000, 2),
    "levels": ("levels7", 16, "horseshoe", 200, 3000, 1),
    "vague": ("medium20", 6, "vague", 500, 3000, 1),
    "desk12": ("desk12", 4, "minnesota", 300, 1000, 15),
}


def rates(draws: np.ndarray, seconds: float) -> list[float]:
    """Effective draws a second of one chain's elements: the 5th percentile and the median."""
    sizes = convergence_statistics(draws.reshape(1, len(draws), -1))[1]
    return (np.nanpercentile(sizes, [5, 50]) / seconds).tolist()


def measure(file: str, lags: int, model: str, tune: int, draws: int) -> dict:
    warnings.simplefilter("ignore", bv.Notice)
    stated = bv.BVAR(pd.read_csv(file, index_col=0).to_numpy(), lags, **MODELS[model])
    fit = getattr(stated, "_fit_with", None) or stated.fit_with  # the release's name
    run = {"chains": 1, "cores": 1, "random_seed": 1, "progressbar": False, "diagnose": False}
    fit(Settings(1, 1, **run))
    start = time.process_time()
    posterior = fit(Settings(draws, tune, **run)).posterior
    seconds = time.process_time() - start
    found = {name: rates(posterior[name].values[0], seconds) for name in VARIABLES}
    return found | {"seconds": seconds}


def in_release(*arguments: object) -> dict | None:
    if not (release := os.environ.get("PYMC_BVAR_RELEASE")):
        return None
    program = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})['measure']"
    command = [sys.executable, "-c", f"{program}(*{arguments!r})))"]
    return json.loads(subprocess.check_output(command, cwd=release))


def in_srvar(file: str, lags: int, _: str, tune: int, draws: int) -> dict | None:
    from inference.benchmarks import peers

    if not peers.available():
        return None
    peer = peers.run_in_peers("peer_srvar.py", file, lags, tune, draws)
    seconds = peer.pop("seconds")
    return {name: rates(np.array(x), seconds) for name, x in peer.items()} | {"seconds": seconds}


def table_of(name: str) -> pd.DataFrame:
    from inference import workloads  # not above, since the release has its own
    from pymc_bvar.data.transforms import apply_rules, resolve_rules

    if name != "desk12":
        return workloads.load(name)[0]
    (levels,), rules = workloads.load_levels(name, end="2019Q4")
    data = apply_rules(levels, resolve_rules(levels.columns, rules)).dropna()
    return (data - data.mean()) / data.std()


def figures(found: dict) -> str:
    return "; ".join(f"{name} {found[name][0]:.2f}, {found[name][1]:.2f}" for name in VARIABLES)


def main() -> None:
    from inference.timing import verdict

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no case is named {', '.join(unknown)}")
    for case in options.cases or (["desk12"] if options.quick else CASES):
        name, lags, model, tune, draws, wanted = CASES[case]
        with tempfile.TemporaryDirectory() as folder:
            table_of(name).to_csv(file := str(Path(folder, "data.csv")))
            given = (file, lags, model, *((4, 10) if options.quick else (tune, draws)))
            ours, rivals = measure(*given), {"the release": in_release(*given)}
            if case == "desk12":
                rivals["srvar-toolkit"] = in_srvar(*given)
        print(f"{case}: {ours['seconds']:.1f} CPU s; a second, {figures(ours)}")
        for rival, theirs in rivals.items():
            if theirs:
                ratios = {name: np.divide(ours[name], theirs[name]) for name in VARIABLES}
                goal = f" (at least {wanted}, {verdict(ratios['coefs'][0] >= wanted)})"
                line = f"  {rival}: {theirs['seconds']:.1f} CPU s; ours over its, {figures(ratios)}"
                print(line + goal * (rival == [*rivals][-1]), flush=True)


if __name__ == "__main__":
    main()
