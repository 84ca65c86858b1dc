"""The README's first command: its time, the size of its page, and the wait for compilation.

Run as `python -m inference.benchmarks.report [--quick]`. The wait is compared with that of an
earlier release, if PYMC_BVAR_RELEASE names a checkout of it.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from inference.timing import verdict

MOST_SECONDS, MOST_BYTES, MOST_WAIT_RATIO = 45, 3e6, 0.5
FEW_DRAWS = ["--draws", "10", "--tune", "10", "--chains", "1"]
SHORT = ["--series", "gdp,payrolls", *FEW_DRAWS]


def timed(options: list[str], **variables: str) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        command = [Path(sys.executable).with_name("pymc-bvar"), "report", "--out", folder]
        start = time.perf_counter()
        subprocess.run(
            [*command, *options], check=True, capture_output=True, env=os.environ | variables
        )
        return time.perf_counter() - start, (Path(folder) / "report.html").stat().st_size


def wait(**variables: str) -> float:
    """The seconds of a run with an empty cache, less those of the next."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (timed(FEW_DRAWS, NUMBA_CACHE_DIR=cache, **variables)[0] for _ in range(2))
    return cold - warm


def print_waits() -> None:
    print(f"{(ours := wait()):.1f} s of waiting for compilation")
    if release := os.environ.get("PYMC_BVAR_RELEASE"):
        if not Path(release, "pymc_bvar").is_dir():
            sys.exit(f"PYMC_BVAR_RELEASE is {release!r}, which has no folder pymc_bvar.")
        ratio = ours / (theirs := wait(PYTHONPATH=release))
        limit = f"limit {MOST_WAIT_RATIO}, {verdict(ratio <= MOST_WAIT_RATIO)}"
        print(f"{ratio:.2f} of the release's {theirs:.1f} s ({limit})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only check that it runs")
    options = parser.parse_args()
    timed(SHORT)  # which fills Numba's cache
    if not options.quick:
        seconds, size = timed([])
        print(f"{seconds:.1f} s (limit {MOST_SECONDS}, {verdict(seconds <= MOST_SECONDS)})")
        print(f"{size / 1e6:.2f} MB (limit {MOST_BYTES / 1e6:g}, {verdict(size < MOST_BYTES)})")
        print_waits()


if __name__ == "__main__":
    main()
