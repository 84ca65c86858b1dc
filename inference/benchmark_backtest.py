"""The speed and memory of `backtest`, each beside its target.

The parts are `overhead`, `workers` and `memory`. `workers` needs two idle cores.
"""

import argparse
import tempfile
import time
import warnings
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import pymc_bvar as bv
from pymc_bvar.engines.settings import Settings

from . import workloads
from .timing import cpu_seconds, peak_bytes, verdict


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
            bv.forecast(each.fit_with(settings), steps)

    def whole() -> None:
        with tempfile.TemporaryDirectory() as folder:
            more = {"series": series, "draws": draws, "cores": 1, "checkpoint": Path(folder)}
            bv.backtest({"model": model}, index[-origins], steps, progressbar=False, **more)

    return cpu_seconds(whole) / cpu_seconds(alone)


def workers(quick: bool) -> None:
    """Wall time with one and two workers that are running, and with the default's own start."""
    data, lags = workloads.load("example3" if quick else "rotated20")
    models, origins = {"model": bv.BVAR(data, lags)}, 4 if quick else 80

    def seconds(count: int = origins, **how: Any) -> float:
        began = time.perf_counter()
        bv.backtest(models, data.index[-count], 4, progressbar=False, **how)
        return time.perf_counter() - began

    times = {}
    for count in (1, 2):
        with ProcessPoolExecutor(count, get_context("spawn")) as pool:
            seconds(4, executor=pool)
            times[count] = seconds(executor=pool)
    gain = times[1] / times[2]
    print(
        f"{origins} origins: {times[1]:.1f} s on one worker and {times[2]:.1f} s on two, "
        f"{gain:.2f} times as fast (at least 1.7: {verdict(gain >= 1.7)})"
    )
    if not quick:
        print(f"By default, with the start of the workers counted: {seconds():.1f} s")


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
    parser = argparse.ArgumentParser("python -m inference.benchmark_backtest", description=__doc__)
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
