"""Effective draws a CPU second of nutpie on `to_pymc()`, beside those of another checkout.

`fit("nuts")` samples the working form. Compilation is timed apart.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

MODELS = ("minnesota", "horseshoe")


def measure(name: str, form: str, draws: int) -> dict[str, float]:
    """With whichever `pymc_bvar` this process finds."""
    import arviz as az
    import numpy as np
    import nutpie

    import pymc_bvar as bv

    warnings.simplefilter("ignore")
    data = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
    model = bv.BVAR(data, 4, bv.Horseshoe() if name == "horseshoe" else None)
    began = time.process_time()
    compiled = nutpie.compile_pymc_model(model.to_pymc(form))
    ready = time.process_time()
    trace = nutpie.sample(compiled, draws=draws, chains=4, cores=1, seed=1, progress_bar=False)
    seconds = time.process_time() - ready
    ess = az.ess(trace, var_names=["coefs", "intercept", "cov"])
    effective = np.concatenate([each.values.ravel() for each in ess.data_vars.values()])
    return {
        "effective draws a second": float(np.median(effective)) / seconds,
        "gradients a second": float(trace.sample_stats["n_steps"].sum()) / seconds,
        "seconds to compile": ready - began,
    }


def measured_in(checkout: Path, *arguments: object) -> dict[str, float]:
    command = [sys.executable, "-P", __file__, "--one", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, help="a checkout; by default our working form")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--quick", action="store_true", help="one model, and few draws")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.one:
        print(json.dumps(measure(*given.one[:2], int(given.one[2]))))
        return
    here, draws = Path(__file__).parents[2], 20 if given.quick else 2000
    for name in given.models[: 1 if given.quick else None]:
        base = measured_in(given.beside or here, name, "full" if given.beside else "working", draws)
        for form in ("full", "working")[: 2 if given.beside else 1]:
            ours = measured_in(here, name, form, draws)
            figures = (f"{x:,.0f} {key} ({x / base[key]:.2f} times)" for key, x in ours.items())
            print(f"{name}, {form}: {', '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
