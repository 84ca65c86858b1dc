"""Effective draws a CPU second of nutpie on `to_pymc()`, beside those of another checkout.

`fit("nuts")` samples the working form. Each form is compiled in a process of its own, and they
then take turns at short chains, so that all meet the same load on the machine.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from contextlib import ExitStack
from pathlib import Path

import numpy as np

MODELS = ("minnesota", "horseshoe")


def serve(name: str, form: str) -> None:
    """For each seed on standard input, a chain of whichever `pymc_bvar` this process finds."""
    import arviz as az
    import nutpie

    import pymc_bvar as bv

    warnings.simplefilter("ignore")
    data = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
    model = bv.BVAR(data, 4, bv.Horseshoe() if name == "horseshoe" else None)
    compiled = None
    for seed in map(int, sys.stdin):
        compiled = compiled or nutpie.compile_pymc_model(model.to_pymc(form))
        began = time.process_time()
        trace = nutpie.sample(compiled, draws=1000, chains=1, seed=seed, progress_bar=False)
        seconds = time.process_time() - began
        ess = az.ess(trace, var_names=["coefs", "intercept", "cov"]).data_vars.values()
        effective = np.median(np.concatenate([each.values.ravel() for each in ess]))
        print(json.dumps(effective / seconds), flush=True)


def rates(name: str, forms: list[tuple[Path, str]], rounds: int) -> np.ndarray:
    """Effective draws a second (rounds, forms), after a round that compiles each."""
    with ExitStack() as stack:
        workers = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-P", __file__, "--serve", name, form],
                    env=os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    text=True,
                )
            )
            for checkout, form in forms
        ]

        def chain(worker: subprocess.Popen, seed: int) -> float:
            print(seed, file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        return np.array([[chain(x, seed) for x in workers] for seed in range(rounds + 1)])[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="a checkout; by default our working form")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--quick", action="store_true", help="one model, and two rounds")
    parser.add_argument("--serve", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.serve:
        return serve(*given.serve)
    here = Path(__file__).parents[2]
    forms = [(given.beside, "full") if given.beside else (here, "working"), (here, "full")]
    for name in given.models[: 1 if given.quick else None]:
        baseline, own = rates(name, forms, 2 if given.quick else given.rounds).T
        logs = np.log(own / baseline)
        print(
            f"{name}: {np.median(own):,.0f} effective draws a second, {np.exp(logs.mean()):.2f} ± "
            f"{logs.std(ddof=1) / len(logs) ** 0.5:.2f} times the baseline's",
            flush=True,
        )


if __name__ == "__main__":
    main()
