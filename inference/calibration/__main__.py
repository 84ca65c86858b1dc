"""Joint-distribution tests of every step of the Gibbs sampler, at full size.

Run as `python -m inference.calibration [--quick] [CASE ...]`.
"""

import argparse
from functools import partial

from pymc_bvar.runtime import one_blas_thread

from . import incomplete
from .cases import CASES, IN_SUBSETS, X_FOR_SUBSETS, X
from .geweke import joint_distribution_test


def main() -> None:
    tests = {name: partial(joint_distribution_test, model, X) for name, model in CASES.items()}
    for name, model in IN_SUBSETS.items():
        tests[name] = partial(joint_distribution_test, model, X_FOR_SUBSETS, subsets=True)
    for name, case in incomplete.CASES.items():
        tests[name] = partial(incomplete.incomplete_data_test, *case)
    tests["subsets-tied"] = partial(tests["tied-stochastic"], subsets=True)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(tests))
    parser.add_argument("--quick", action="store_true", help="200 chains of 5 sweeps")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(tests):
        parser.error(f"no case is named {', '.join(unknown)}")
    chains, steps = (200, 5) if arguments.quick else (2000, 20)

    print(f"{chains} chains of {steps} sweeps")
    print(f"{'case':30}{'moments':>8}{'max |z|':>9}{'limit':>7}")
    failed = False
    for name in arguments.cases or tests:
        with one_blas_thread():
            verdict = tests[name](chains, steps, seed=1)
        failed |= not verdict.passed
        outcome = "" if verdict.passed else f"  FAILED at {verdict.stuck or verdict.where}"
        print(
            f"{name:30}{verdict.moments:8}{verdict.worst:9.2f}{verdict.limit:7.2f}{outcome}",
            flush=True,
        )
    raise SystemExit(failed)


if __name__ == "__main__":
    main()
