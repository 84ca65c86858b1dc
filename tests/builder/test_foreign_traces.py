"""`to_idata` takes the traces of its own model, and no others."""

import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups, to_groups
from pymc_bvar.results.layout import draws_dataset

DATA = bv.datasets.us_macro()[["unemployment", "tbill"]][:40]
EXOG = pd.DataFrame({"x": np.arange(40.0) ** 0.5}, DATA.index)
GAPS = DATA.mask(DATA.iloc[20, 0] == DATA)
NOISE = 0 * DATA + np.random.default_rng(0).normal(10, 1, DATA.shape)
OWN = {"data": DATA, "lags": 1, "exog": EXOG}

FORMS = {
    "full": ("full", {}),
    "collapsed": ("collapsed", {}),
    "rotated": ("rotated", {"prior": bv.Ridge(0.1), "data": NOISE}),
    "gaps": ("full", {"data": GAPS}),
}
OTHERS = {
    "units": lambda data: {"data": 100 * data},
    "first row": lambda data: {"data": data + 0.01 * (data.index == data.index[0])[:, None]},
    "window": lambda data: {"data": data[:-1]},
    "dates": lambda data: {"data": data.shift(1, freq="Q"), "exog": EXOG.shift(1, freq="Q")},
    "exog": lambda data: {"exog": EXOG**2},
    "no exog": lambda data: {"exog": None},
    "transform": lambda data: {"transform": "log"},
    "lags": lambda data: {"lags": 2},
    "standardize": lambda data: {"standardize": False},
    "prior": lambda data: {"prior": bv.Minnesota(decay=1)},
}


def bare_trace(model):
    """The posterior alone, as from `nutpie.sample`, with the starting point as its draws."""
    named = model.free_RVs + model.deterministics
    options = {"inputs": model.value_vars, "mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    values = model.compile_fn(model.replace_rvs_by_values(named), **options)(model.initial_point())
    draws = {x.name: np.array([[value] * 2]) for x, value in zip(named, values, strict=True)}
    dims = {
        x.name: model.named_vars_to_dims.get(x.name, [f"{x.name}_{i}" for i in range(x.ndim)])
        for x in named
    }
    coords = {dim: list(labels) for dim, labels in model.coords.items()}
    return from_groups({"posterior": draws_dataset(draws, dims, coords)})


@pytest.mark.parametrize("case", FORMS)
def test_a_trace_belongs_to_one_model(case):
    form, own = FORMS[case][0], OWN | FORMS[case][1]
    trace = bare_trace(bv.BVAR(**own).to_pymc(form))
    for change in OTHERS.values():
        with pytest.raises(bv.ModelError, match=r"Call to_idata on the BVAR whose to_pymc"):
            bv.BVAR(**own | change(own["data"])).to_idata(trace)
    rounded = bv.BVAR(**own | {"data": np.exp(np.log(own["data"]))})
    assert not any(name.startswith("aux_") for name in rounded.to_idata(trace).posterior.data_vars)


def test_without_its_working_variables_a_trace_is_known_by_what_it_observed():
    model = bv.BVAR(DATA, 1)
    groups = to_groups(model.fit(draws=2, random_seed=1))
    observed = groups["observed_data"].isel(time=slice(1, None))
    trace = from_groups({"posterior": groups["posterior"].drop_attrs(), "observed_data": observed})
    assert model.to_idata(trace).posterior["coefs"].equals(groups["posterior"]["coefs"])
    with pytest.raises(bv.ModelError, match="other data"):
        bv.BVAR(100 * DATA, 1).to_idata(trace)
