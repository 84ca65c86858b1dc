"""The speed and memory of `backtest`, each beside its target.

The parts are `overhead`, `workers` and `memory`. `workers` needs two idle cores.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import pymc_bvar as bv
from inference import workloads
from inference.timing import cpu_seconds, peak_bytes, verdict
from pymc_bvar.engines.settings import Settings


def overhead(quick: bool) -> None:
    """A backtest, with a checkpoint, against a plain loop over the same fits and forecasts."""
    cases = [("example3", 3, 8), ("medium7", 7, 8), ("rotated20", 7, 4), ("medium20", 20, 4)]
    for name, scored, steps in cases[:1] if quick else [*cases, ("large100", 3, 4)]:
        data, lags = workloads.load(name)
        origins, draws = (2, 50) if quick or name == "large100" else (4, 1000)
        ratio = _overhead(bv.BVAR(data, lags), list(data)[:scored], steps, origins, draws)
        print(
            f"{name}, {scored} series scored, {steps} steps, {draws} draws: {ratio:.2f} times its "
            f"fits and forecasts (at most 1.3: {verdict(ratio <= 1.3)})"
        )


def _overhead(model: Any, series: list[str], steps: int, origins: int, draws: int) -> float:
    index = model.data.index
    known = [model.between(None, origin) for origin in index[-origins - 1 : -1]]
    settings = Settings(draws, chains=1, progressbar=False, diagnose=False)

    def alone() -> None:
        for each in known:
            bv.forecast(each._fit_with(settings), steps)

    def whole() -> None:
        with tempfile.TemporaryDirectory() as folder:
            more = {"series": series, "draws": draws, "cores": 1, "checkpoint": Path(folder)}
            bv.backtest({"model": model}, index[-origins], steps, progressbar=False, **more)

    return cpu_seconds(whole) / cpu_seconds(alone)


def workers(quick: bool) -> None:
    """The best of three wall times with one worker and with two, once they have started."""
    data, lags = workloads.load("example3" if quick else "rotated20")
    models, origins = {"model": bv.BVAR(data, lags)}, 4 if quick else 60

    def seconds(count: int = origins, **how: Any) -> float:
        began = time.perf_counter()
        bv.backtest(models, data.index[-count], 4, progressbar=False, **how)
        return time.perf_counter() - began

    wall, busy = {1: np.inf, 2: np.inf}, {}
    with ExitStack() as stack:
        pools = {n: stack.enter_context(ProcessPoolExecutor(n, get_context("spawn"))) for n in wall}
        for pool in pools.values():
            seconds(8, executor=pool)
        for count in list(pools) * (1 if quick else 3):
            before = _workers_cpu_seconds()
            if (taken := seconds(executor=pools[count])) < wall[count]:
                wall[count], busy[count] = taken, _workers_cpu_seconds() - before
    gain = wall[1] / wall[2]
    print(
        f"{origins} origins: {wall[1]:.1f} s on one worker and {wall[2]:.1f} s on two, "
        f"{gain:.2f} times as fast (at least 1.7: {verdict(gain >= 1.7)})\n"
        f"The one used {busy[1]:.1f} CPU seconds, and the two {busy[2]:.1f}."
    )


def _workers_cpu_seconds() -> float:
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children())


def memory(quick: bool) -> None:
    name, counts = ("example3", (2, 8)) if quick else ("medium20", (5, 50))
    peaks = [
        peak_bytes(
            "import warnings, pymc_bvar as bv\nfrom inference.workloads import load\n"
            f"warnings.simplefilter('ignore')\ndata, lags = load({name!r})\n"
            f"bv.backtest({{'m': bv.BVAR(data, lags)}}, data.index[-{count}], 4, cores=1)"
        )
        for count in counts
    ]
    print(
        f"{name}: a peak of {peaks[0] / 1e6:.0f} MB at {counts[0]} origins and "
        f"{peaks[1] / 1e6:.0f} MB at {counts[1]} "
        f"(within 5%: {verdict(peaks[1] <= 1.05 * peaks[0])})"
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parts = {part.__name__: part for part in (overhead, workers, memory)}
    parser = argparse.ArgumentParser("python -m inference.benchmarks.backtest", description=__doc__)
    parser.add_argument("parts", nargs="*", help="by default all; with --quick, the first")
    parser.add_argument("--quick", action="store_true", help="too small to measure anything")
    options = parser.parse_args(arguments)
    for name in set(options.parts) - set(parts):
        parser.error(f"There is no part {name!r}. Choose from {', '.join(parts)}.")
    warnings.simplefilter("ignore", bv.Notice)
    for name in options.parts or list(parts)[: 1 if options.quick else None]:
        parts[name](options.quick)


if __name__ == "__main__":
    main()
