import numpy as np
import pandas as pd
import pytest

import pymc_bvar as bv
from pymc_bvar.data.crashes import crashes
from pymc_bvar.data.exclusion import within
from pymc_bvar.data.panel import build_panel


def found(table, suspected=None, transform=None):
    return crashes(build_panel(table, transform=transform, missing="gaps").whole_vintage, suspected)


def noise(seed, index=None, series=3):
    index = pd.period_range("1960Q1", periods=200, freq="Q") if index is None else index
    values = np.random.default_rng(seed).standard_normal((len(index), series))
    return pd.DataFrame(values, index, list("abcdef")[:series])


@pytest.fixture(scope="module")
def monthly():
    return bv.datasets.us_monthly()


def test_2020_strikes_output_and_jobs_but_not_prices_or_rates(monthly):
    (crash,) = found(monthly, transform="auto")
    assert crash.first in ("2020-01", "2020-03") and "2020-08" <= crash.last <= "2021-06"
    assert {"gdp", "payrolls", "unemployment"} <= set(crash.series)
    assert not {"cpi", "policy_rate", "bond_yield"} & set(crash.series)
    assert not found(monthly[["cpi", "policy_rate", "bond_yield"]], transform="auto")


@pytest.mark.parametrize("end", ["1980-05", "2001-09", "2008-12", "2019-12"])
def test_no_earlier_turmoil_is_a_crash(monthly, end):
    for names in (list(monthly), ["policy_rate", "bond_yield"]):
        assert not found(monthly.loc[:end, names], transform="auto")


def test_a_crash_in_the_ragged_edge_is_found(monthly):
    table = monthly.loc["1990":"2020-04", ["payrolls", "cpi"]].copy()
    table.loc["2020-03":, "cpi"] = np.nan
    assert found(table, transform="auto") == (("2020-03", "2020-04", ("payrolls",)),)


@pytest.mark.parametrize(
    "index", [None, pd.RangeIndex(200), pd.period_range("2001-01-05", periods=200, freq="W-FRI")]
)
def test_a_broad_crash_is_found_at_any_date(index):
    table = noise(0, index)
    table.iloc[150:152, :2] += np.array([[-30, -20], [20, 15]])
    (crash,) = found(table)
    assert crash.series == ("a", "b")
    assert np.flatnonzero(within([crash], table.index)).tolist() == [150, 151]


def test_one_series_is_a_crash_only_where_one_is_suspected():
    table = noise(1)
    table.iloc[150, 0] = 100
    assert not found(table) and not found(table, [slice(100, 120)])
    assert found(table, [slice(148, 153)]) == (("1997Q3", "1997Q3", ("a",)),)


def test_random_walks_and_noise_have_none():
    index = pd.period_range("1980Q1", periods=180, freq="Q")
    for seed in range(30):
        table = noise(seed, index, series=2 + seed % 5)
        assert not found(table if seed % 2 else table.cumsum())


@pytest.mark.parametrize("name", ["small3", "medium20", "huge166", "monthly40", "rotated124"])
def test_the_workloads_have_none(workload, name):
    assert not found(workload(name)[0])
