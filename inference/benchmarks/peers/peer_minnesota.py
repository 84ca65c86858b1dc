"""The peers' side of benchmark_minnesota: DATA.csv LAGS DRAWS STEPS, to CPU seconds as JSON."""

import json
import sys
import time
import warnings

import bvar
import impulso
import pandas as pd


def run_impulso(data: pd.DataFrame, lags: int, draws: int, steps: int) -> None:
    dated = impulso.VARData.from_df(data.to_timestamp(), endog=list(data))
    prior = impulso.NIWPrior(select=True)
    tune = min(1000, 10 * draws)  # its default, except when warming up
    model = impulso.ConjugateVAR(lags=lags, prior=prior, draws=draws, tune=tune, seed=1)
    model.fit(dated).forecast(steps, seed=1)


def run_bvar(data: pd.DataFrame, lags: int, draws: int, steps: int) -> None:
    prior = bvar.NaturalConjugate(soc=False, sur=False)
    model = bvar.BVAR(lags, prior, stationary=True, random_state=1)
    model.optimise_hyperparameters(data)
    model.sample(data, N_draws=draws, progressbar=False)
    model.forecast(steps, N_draws=draws, N_burn=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = pd.read_csv(sys.argv[1], index_col=0)
    table.index = pd.PeriodIndex(table.index, freq="Q")
    lags, draws, steps = map(int, sys.argv[2:])
    seconds = {}
    for name, run in {"impulso": run_impulso, "bvar": run_bvar}.items():
        run(table.iloc[:, :3], lags, 10, steps)  # imports and compilation do not count
        start = time.process_time()
        run(table, lags, draws, steps)
        seconds[name] = time.process_time() - start
    print(json.dumps(seconds))
