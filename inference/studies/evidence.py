"""The spread of estimated marginal likelihoods over seeds, beside their stated errors."""

import argparse
import time
import warnings
from typing import Any

import numpy as np

import pymc_bvar as bv
from inference.workloads import load

MODELS: dict[str, dict[str, Any]] = {
    "normal": {"prior": bv.IndependentMinnesota()},
    "steady_state": {"steady_state": bv.SteadyState()},
    "horseshoe": {"prior": bv.Horseshoe()},
    "normal_gamma": {"prior": bv.NormalGamma(), "covariance": bv.Triangular()},
    "dirichlet_laplace": {"prior": bv.DirichletLaplace()},
    "ssvs": {"prior": bv.SSVS()},
}


def report(workload: str, name: str, seeds: int) -> None:
    data, lags = load(workload)
    model, found, began = bv.BVAR(data, lags, **MODELS[name]), [], time.process_time()
    for seed in range(seeds):
        try:
            found.append(bv.compare_models({name: model}, random_seed=seed).iloc[0, :2])
        except bv.ModelError as refusal:
            print(f"  Seed {seed}: {refusal}")
    if len(found) > 1:
        values, errors = np.array(found).T
        print(
            f"{workload} {name}: mean {values.mean():.2f}, sd {values.std(ddof=1):.3f}, stated "
            f"{np.sqrt(np.mean(errors**2)):.3f}, {(time.process_time() - began) / seeds:.1f} CPU s",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", default=["medium7", "medium20"])
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--quick", action="store_true", help="two seeds on three series")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    for workload in ["small3"] if options.quick else options.workloads:
        for name in options.models:
            report(workload, name, 2 if options.quick else options.seeds)


if __name__ == "__main__":
    main()
