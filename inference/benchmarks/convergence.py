"""Whether each zoo model that samples converges at its defaults, and in how long.

The models of a changing economy have their own targets, on Primiceri's series and on `medium7`.
"""

import argparse
import time
import warnings

import numpy as np

import pymc_bvar as bv
from inference import workloads
from inference.classics import primiceri
from inference.timing import cpu_seconds, verdict
from pymc_bvar.engines.registry import choose
from pymc_bvar.engines.settings import Settings
from pymc_bvar.results.convergence import INDICATORS
from pymc_bvar.results.view import Fit

MAX_R_HAT, MIN_ESS, MAX_SECONDS = 1.02, 200, 15
_QUICK = ("lasso", "time_varying")
_CHANGING = ("time_varying", "order_invariant", "variance_regimes")
CHANGING_SECONDS = {"primiceri": 30, "medium7": 180}


def samples(model: object) -> bool:
    if not isinstance(model, bv.BVAR):
        return False
    if choose(model.spec, model.method) not in ("analytic", "rotated"):
        return True
    try:
        return Fit(model.fit(draws=1, chains=1, progressbar=False)).is_chained
    except bv.ModelError:  # The rotated engine refuses the papers' priors on series in levels.
        return False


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


def report_changing(kind: str, quick: bool) -> None:
    data, lags = workloads.load("medium7")
    models = {"medium7": bv.from_spec(kind, data, lags=lags)}
    if not primiceri.STUDY.missing():
        models["primiceri"] = bv.from_spec(kind, primiceri.STUDY.data())
    for name, model in models.items():
        r_hat, size, seconds = worst_of([model], 1, 20 if quick else 1000)
        met = verdict(r_hat <= MAX_R_HAT and size >= MIN_ESS and seconds <= CHANGING_SECONDS[name])
        print(f"{f'{kind}, {name}':44}{r_hat:7.3f}{size:7.0f}{seconds:7.1f}  {met}")

    def sweep(rows: int) -> float:
        model = bv.from_spec(kind, data.iloc[-rows:, 1:])
        chain = model.prior._gibbs_sampler(model.spec).start(np.random.default_rng(0))
        chain.burn_in(sweeps := 2 if quick else 100)
        return cpu_seconds(lambda: chain.burn_in(sweeps)) / sweeps

    short, long = sweep(120), sweep(240)
    print(
        f"A sweep for six series and two lags: {1e3 * short:.1f} ms on 120 rows, and "
        f"{long / short:.2f} times that on 240: {verdict(long <= 2.2 * short)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="by default the whole zoo")
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    tables = [bv.datasets.us_macro(), workloads.load("medium7")[0]]
    print(f"{'model':44}{'R-hat':>7}{'ESS':>7}{'CPU s':>7}")
    for name in arguments.names or (_QUICK if arguments.quick else bv.zoo().index):
        if name in _CHANGING:
            report_changing(name, arguments.quick)
        elif samples(first := bv.from_spec(name, tables[0])):
            models = [first, bv.from_spec(name, tables[1])]
            r_hat, size, seconds = worst_of(models, *((1, 20) if arguments.quick else (3, 1000)))
            quick = seconds <= MAX_SECONDS or choose(first.spec, first.method) == "nuts"
            met = verdict(r_hat <= MAX_R_HAT and size >= MIN_ESS and quick)
            print(f"{name:44}{r_hat:7.3f}{size:7.0f}{seconds:7.1f}  {met}", flush=True)


if __name__ == "__main__":
    main()
