"""srvar-toolkit's side of two benchmarks: DATA.csv LAGS TUNE DRAWS [RATE BOUND], to JSON."""

import json
import sys
import time

import numpy as np
import pandas as pd
from srvar.api import fit
from srvar.data.dataset import Dataset
from srvar.elb import ElbSpec
from srvar.spec import ModelSpec, PriorSpec, SamplerConfig
from srvar.sv import VolatilitySpec


def main() -> None:
    data = pd.read_csv(sys.argv[1], index_col=0)
    lags, tune, draws = map(int, sys.argv[2:5])
    rate, bound = (sys.argv[5], float(sys.argv[6])) if sys.argv[5:] else (None, None)
    values = data.to_numpy()
    model = ModelSpec(
        p=lags,
        elb=ElbSpec(bound, [rate]) if rate else None,
        volatility=VolatilitySpec(dynamics="ar1", covariance="triangular"),
    )
    persistent = (data.apply(pd.Series.autocorr) >= 0.9).to_numpy(float)
    prior = PriorSpec.niw_minnesota_canonical(p=lags, y=values, own_lag_means=persistent)
    dataset = Dataset.from_arrays(values=values, variables=list(data))
    start = time.process_time()
    sampler = SamplerConfig(draws=tune + draws, burn_in=tune)
    result = fit(dataset, model, prior, sampler, rng=np.random.default_rng(1))
    seconds = time.process_time() - start
    found = {"coefs": result.beta_draws[:, 1:], "volatility": result.h_draws}
    if rate:
        found = {"shadows": result.latent_draws[:, data[rate] <= bound, data.columns.get_loc(rate)]}
    print(json.dumps({"seconds": seconds} | {name: x.tolist() for name, x in found.items()}))


if __name__ == "__main__":
    main()
