"""Impulso's side of benchmark_structural: DATA.csv LAGS DRAWS TASKS, to CPU seconds as JSON."""

import json
import sys
import time
import warnings

import impulso
import numpy as np
import pandas as pd

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    table = pd.read_csv(sys.argv[1], index_col=0)
    table.index = pd.PeriodIndex(table.index, freq="Q").to_timestamp()
    lags, draws, stated = int(sys.argv[2]), int(sys.argv[3]), json.loads(sys.argv[4])
    model = impulso.ConjugateVAR(
        lags=lags, prior=impulso.NIWPrior(select=True), draws=draws, seed=1
    )
    fitted = model.fit(impulso.VARData.from_df(table, endog=list(table)))
    recursive = impulso.Cholesky(ordering=list(table))
    signs = impulso.SignRestriction(restrictions=stated["signs"], random_seed=1)
    paths = [
        impulso.VariablePath(variable=name, values=np.array(values))
        for name, values in stated["conditions"].items()
    ]
    tasks = {
        "responses": lambda: fitted.set_identification_strategy(recursive).impulse_response(
            stated["horizon"]
        ),
        "signs": lambda: fitted.set_identification_strategy(signs).shock_matrix(),
        "conditions": lambda: fitted.conditional_forecast(stated["steps"], paths, seed=1),
    }
    seconds = dict.fromkeys(tasks, np.inf)
    for name in [*tasks] * stated["repeats"]:
        start = time.process_time()
        tasks[name]()
        seconds[name] = min(seconds[name], time.process_time() - start)
    print(json.dumps(seconds))
