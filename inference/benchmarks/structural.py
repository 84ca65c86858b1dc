"""Responses, signs and conditions beside Impulso; long horizons; memory; narratives."""

import argparse
import itertools
import json
import tempfile
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import pymc_bvar as bv
from inference import workloads
from inference.benchmarks import peers
from inference.classics import antolin_diaz_rubio_ramirez as volcker
from inference.timing import cpu_seconds, verdict

TASKS = {
    "horizon": 20,
    "signs": {
        name: {"monetary": sign}
        for name, sign in {"FEDFUNDS": "+", "GDPC1": "-", "CPIAUCSL": "-"}.items()
    },
    "steps": 8,
    "conditions": {"FEDFUNDS": [0.25] * 8},
    "repeats": 5,
}
TARGETS = {"responses": 2, "signs": 5, "conditions": 4}
SCENARIOS = {
    "conditions": {},
    "structural scenario": {"shocks": "FEDFUNDS"},
    "soft structural scenario": {"shocks": "FEDFUNDS", "condition_sd": 0.25},
}


def speed(draws: int, with_peers: bool) -> None:
    data, lags = workloads.load("medium20")
    idata = bv.BVAR(data, lags).fit(draws=draws, chains=1, random_seed=1, progressbar=False)
    thinner = idata.isel(draw=slice(1, None))
    in_turn = itertools.cycle([thinner, idata])  # so that no verdict on explosive draws is reused

    def scenario(fit: object) -> object:
        return bv.forecast(fit, TASKS["steps"], conditions=TASKS["conditions"], random_seed=1)

    calls = {
        "responses": lambda: bv.irf(idata, TASKS["horizon"]),
        "signs": lambda: bv.identify(idata, bv.Signs(TASKS["signs"]), random_seed=1),
        "conditions": lambda: scenario(next(in_turn)),
        "further conditions": lambda: scenario(idata),
    }
    ours = {name: cpu_seconds(call, TASKS["repeats"]) for name, call in calls.items()}
    theirs = {}
    if with_peers:
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(file := Path(folder, "data.csv"))
            script = "peer_structural.py"
            theirs = peers.run_in_peers(script, file, lags, draws, json.dumps(TASKS))
    for name, seconds in ours.items():
        line = f"medium20, {name}: {seconds:.3f} CPU s"
        if theirs:
            task = name.removeprefix("further ")
            ratio, target = theirs[task] / seconds, TARGETS[task]
            line += f"; impulso {theirs[task]:.3f} s: {ratio:.1f} times faster "
            line += f"(target {target}, {verdict(ratio >= target)})"
        print(line)


def horizons(draws: int, pairs: list[tuple[int, int]]) -> None:
    """What ten times the steps cost, with a condition on each, once explosive draws are known."""
    for name in ("small3", "medium7", "medium20"):
        data, lags = workloads.load(name)
        idata = bv.BVAR(data, lags).fit(draws=draws, chains=1, random_seed=1, progressbar=False)
        for kind, settings in SCENARIOS.items():
            stated = {"conditions": {"FEDFUNDS": 0.0}, "stable_only": True, **settings}
            for pair in pairs:
                short, long = (
                    cpu_seconds(partial(bv.forecast, idata, steps, **stated)) for steps in pair
                )
                ratio = long / short
                print(
                    f"{name}, {kind}: {short:.3f} CPU s for {pair[0]} steps and {long:.3f} for "
                    f"{pair[1]}, {ratio:.1f} times (at most 15, {verdict(ratio <= 15)})"
                )


def memory(draws: int) -> None:
    data, lags = workloads.load("huge166")
    idata = bv.BVAR(data, lags).fit(draws=draws, chains=1, random_seed=1, progressbar=False)
    bv.irf(idata, 0, shocks="FEDFUNDS")  # so that imports do not count
    tracemalloc.start()
    returned = bv.irf(idata, TASKS["horizon"], shocks="FEDFUNDS").nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    limit = returned + 10e6
    print(
        f"huge166, one shock: peak {peak / 1e6:.1f} MB for a result of {returned / 1e6:.1f} MB "
        f"(limit {limit / 1e6:.1f}, {verdict(peak < limit)}); all shocks would take "
        f"{returned * data.shape[1] / 1e6:,.0f} MB"
    )


def narrative(draws: int) -> None:
    """The Volcker shock of Antolín-Díaz and Rubio-Ramírez (2018), on their data."""
    if reason := volcker.STUDY.missing():
        print(f"narrative: skipped, since {reason}")
        return
    model, scheme = volcker.model(volcker.STUDY.data()), volcker.NARRATIVE
    idata = model.fit(draws=2 * draws, chains=1, random_seed=1, progressbar=False)
    found = bv.identify(idata, scheme, 1).posterior["impact"].attrs
    seconds = cpu_seconds(lambda: bv.identify(idata, scheme, 1))
    each = 1000 * seconds / found["effective_draws"]
    print(
        f"narrative: {seconds:.2f} CPU s for {found['effective_draws']:,.0f} effective draws of "
        f"{2 * draws:,}, or {each:.2f} s for 1,000 (target 10, {verdict(each < 10)}); "
        f"{found['narrative_share']:.1%} of the rotations with the right signs are kept"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="few draws, and no peers")
    quick = parser.parse_args().quick
    warnings.simplefilter("ignore", bv.Notice)
    draws = 20 if quick else 1000
    speed(draws, with_peers=not quick)
    horizons(draws, [(8, 80)] if quick else [(8, 80), (20, 200), (40, 400)])
    memory(draws)
    narrative(draws)


if __name__ == "__main__":
    main()
