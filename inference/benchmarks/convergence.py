"""Whether each zoo model that samples converges at its defaults, and in how long."""

import argparse
import time
import warnings

import pymc_bvar as bv
from inference import workloads
from inference.timing import verdict
from pymc_bvar.engines.registry import choose
from pymc_bvar.engines.settings import Settings
from pymc_bvar.results.convergence import INDICATORS
from pymc_bvar.results.view import Fit

MAX_R_HAT, MIN_ESS, MAX_SECONDS = 1.02, 200, 15


def samples(model: object) -> bool:
    if not isinstance(model, bv.BVAR):
        return False
    if choose(model.spec, model.method) not in ("analytic", "rotated"):
        return True
    return Fit(model.fit(draws=1, chains=1, progressbar=False)).is_chained


def worst_of(models: list[bv.BVAR], seeds: int, draws: int) -> tuple[float, float, float]:
    """The largest R-hat, the fewest effective draws and the most CPU seconds."""
    if choose(models[0].spec, models[0].method) != "nuts":
        models[0].fit(draws=1, tune=1, chains=1, progressbar=False)
    figures = []
    for model in models:
        for seed in range(1, seeds + 1):
            start = time.process_time()
            tune = None if draws == 1000 else draws
            fit = model._fit_with(Settings(draws, tune, 4, 1, 1, seed, progressbar=False))
            seconds = time.process_time() - start
            table = bv.diagnose(fit).drop(list(INDICATORS), errors="ignore")
            fewest = table[["ess_bulk", "ess_tail"]].min(axis=None)
            figures.append((table["r_hat"].max(), -fewest, seconds))
    r_hat, lack, seconds = map(max, zip(*figures, strict=True))
    return r_hat, -lack, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default the whole zoo")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    tables = [bv.datasets.us_macro(), workloads.load("medium7")[0]]
    print(f"{'model':44}{'R-hat':>7}{'ESS':>7}{'CPU s':>7}")
    for name in arguments.names or (["lasso"] if arguments.quick else bv.zoo().index):
        if samples(first := bv.from_spec(name, tables[0])):
            models = [first, bv.from_spec(name, tables[1])]
            r_hat, size, seconds = worst_of(models, *((1, 20) if arguments.quick else (3, 1000)))
            quick = seconds <= MAX_SECONDS or choose(first.spec, first.method) == "nuts"
            met = verdict(r_hat <= MAX_R_HAT and size >= MIN_ESS and quick)
            print(f"{name:44}{r_hat:7.3f}{size:7.0f}{seconds:7.1f}  {met}", flush=True)


if __name__ == "__main__":
    main()
