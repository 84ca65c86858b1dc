import numpy as np
import pandas as pd
import pytest
from support.simulation import quick_fit, with_posterior

import pymc_bvar as bv
from pymc_bvar.reporting import risks
from pymc_bvar.reporting.briefing import Briefing, Options


@pytest.mark.parametrize(
    ("freq", "rows", "steps", "periods", "chances"),
    [
        ("W-FRI", 90, None, ["quarter"], 2),
        ("W-FRI", 90, 2, ["week"], 2),
        ("B", 100, None, ["quarter"], 1),
        ("D", 40, None, ["day"], 2),
        ("MS", 40, None, ["quarter", "calendar year"], 2),
    ],
)
def test_a_short_sample_loses_only_the_tables_that_it_cannot_fill(
    freq, rows, steps, periods, chances, monkeypatch
):
    monkeypatch.setattr(risks, "fan_charts", lambda *_: None)
    changes = np.random.default_rng(0).normal(0, 0.01, (rows, 2))
    dates = pd.date_range("2024-03-01", periods=rows, freq=freq)
    data = pd.DataFrame(100 * np.exp(changes.cumsum(axis=0)), dates, ["price", "volume"])
    idata = bv.BVAR(data, 1, transform="growth").fit(draws=10, random_seed=1)
    briefing = Briefing(idata, Options(steps, {"fall": {"price": [-1]}}, random_seed=1))
    assert list(briefing.baseline.converted) == periods
    assert list(briefing.scenarios["fall"].converted) == periods
    assert len(risks.risks(briefing).blocks) == 1 + chances


def test_a_report_that_explosive_draws_would_ruin_is_over_the_stable_ones(example3):
    coefs = np.zeros((2, 10, 1, 3, 3))
    coefs[0] = 4 * np.eye(3)
    idata = with_posterior(quick_fit(example3, 1, 10), coefs=coefs)
    briefing = Briefing(idata, Options(scenarios={"hold": {"tbill": [1]}}, random_seed=1))
    with pytest.warns(bv.Notice, match="10 of 20 draws are explosive, and are left out"):
        outlooks = briefing.baseline, briefing.scenarios["hold"]
    for each in outlooks:
        paths = each.paths.predictions["y"]
        assert paths.shape[:2] == (1, 10) and np.abs(paths).max() < 100
