"""Structural analysis and scenarios on what the other engines return."""

import numpy as np
import pytest
from support.small_var import exog_for, small_var
from support.structural import every_scheme, flat

import pymc_bvar as bv

DATA = small_var()
EXOG = exog_for(small_var(124))
MODELS = {
    "steady_state": lambda: {"steady_state": bv.SteadyState({"a": 3}, {"a": 1}), "exog": EXOG},
    "student_t": lambda: {"volatility": bv.StudentT()},
    "pandemic": lambda: {"volatility": bv.Pandemic("2018Q1")},
    "stochastic": lambda: {"volatility": bv.StochasticVolatility()},
    "sparsified": lambda: {"sparsify": bv.SAVS()},
    "two_step": lambda: {"prior": bv.SpikeAndSlab(), "method": "two_step"},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_fit_of_each_kind(name, tmp_path, monkeypatch):
    arguments = MODELS[name]()
    fit = bv.BVAR(DATA, 2, **arguments).fit(draws=50, chains=2, cores=1, random_seed=1)
    bv.save(fit, tmp_path / "fit.nc")
    idata = bv.load(tmp_path / "fit.nc")
    at = "2018Q2" if "volatility" in arguments else None
    for scheme in every_scheme(DATA).values():
        result = bv.identify(idata, scheme, 1, at=at)
        lower = np.linalg.cholesky(flat(result.posterior["cov"]))
        if at:
            sizes = flat(result.posterior["volatility"].sel(time="2018-04-01"))
            lower = lower * sizes.reshape(len(lower), 1, -1)
        rotation = np.linalg.solve(lower, flat(bv.irf(result, 2))[:, 0])
        assert np.abs(rotation.mT @ rotation - np.eye(rotation.shape[2])).max() < 1e-9
        parts = bv.historical_decomposition(result)
        # An explosive draw's parts are huge and cancel, so rounding is relative to their size.
        size = np.abs(parts).max(("time", "response", "shock"))
        assert (np.abs(parts.sum("shock") - DATA[2:].to_numpy()) / size).max() < 1e-12

    monkeypatch.setattr("pymc_bvar.forecasting.conditions.Scenario.pin", lambda *_: None)
    scenario = bv.forecast(idata, 4, conditions={"c": [None, 4, 3]}, exog=arguments.get("exog"))
    assert np.abs(flat(scenario.predictions["y"])[:, 1:3, 2] - [4, 3]).max() < 1e-9
