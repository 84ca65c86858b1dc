"""A series that the others give must not switch off a conjugate prior's learned shrinkage."""

import json
import zlib

import numpy as np
import pytest
from support.notices import notices_of

import pymc_bvar as bv

pytestmark = pytest.mark.filterwarnings("ignore::pymc_bvar.Notice")

DATA = bv.datasets.us_macro()[["gdp", "inflation", "tbill"]]
REAL_RATE = DATA["tbill"] - DATA["inflation"]


def tightness(data, prior, **options):
    fit = bv.BVAR(data, 4, prior, **options).fit(draws=50, chains=1, random_seed=1)
    return float(fit.posterior["tightness"].median())


@pytest.mark.parametrize(
    ("derived", "prior", "options"),
    [
        (REAL_RATE, bv.Minnesota(), {}),
        (REAL_RATE.round(1), bv.Minnesota(), {"standardize": False}),
        (REAL_RATE, bv.Minnesota(sum_of_coefficients=1.0), {}),
        (REAL_RATE, bv.Minnesota(), {"exogenous_block": ["inflation", "tbill"]}),
        (REAL_RATE, bv.AsymmetricMinnesota(), {}),
        (REAL_RATE["2001":], bv.Minnesota(), {}),
    ],
    ids=["exact", "rounded", "dummies", "block", "asymmetric", "short"],
)
def test_the_tightness_stays_near_that_of_the_data_without_it(derived, prior, options):
    data = DATA.assign(derived=derived).dropna()
    ratio = tightness(data, prior, **options) / tightness(data[list(DATA)], prior, **options)
    assert 0.5 < ratio < 1.25


def test_an_identity_with_lags_does_not_loosen_the_prior():
    # A smooth series has a small scale, and so loose lags, which a lower tightness makes up for.
    data = DATA.assign(yearly=DATA["inflation"].rolling(4).mean()).dropna()
    assert tightness(data, bv.Minnesota()) < tightness(data[list(DATA)], bv.Minnesota())


def test_forecasts_obey_the_identity_and_the_summary_names_it():
    data = DATA.assign(real=REAL_RATE)
    assert any("identity that gives real" in each for each in notices_of(bv.BVAR, data, 4))
    fit = bv.BVAR(data, 4).fit(draws=50, random_seed=1)
    _, inflation, tbill, real = bv.forecast(fit, 8, random_seed=1).predictions["y"].values.T
    np.testing.assert_allclose(real, tbill - inflation, atol=0.05)


@pytest.mark.parametrize(
    ("data", "prior"),
    [
        (DATA, bv.Minnesota()),
        (DATA.assign(real=REAL_RATE), bv.Minnesota(tightness=0.2)),
        (DATA.assign(nominal=DATA["gdp"] + DATA["inflation"]), bv.Minnesota()),
    ],
    ids=["no identity", "fixed tightness", "not contradicted"],
)
def test_other_priors_keep_their_mean(data, prior):
    design = bv.BVAR(data, 4, prior).spec.design
    expected = np.eye(design.n_regressors, design.n_series) * (data.columns == "tbill")
    np.testing.assert_array_equal(prior._prior_mean(design), expected)


@pytest.mark.parametrize(
    ("prior", "is_redone"),
    [
        (bv.Minnesota(), True),
        (bv.AsymmetricMinnesota(), True),
        (bv.Subspace(weight=0.5, factors=1), True),
        (bv.Minnesota(0.2), False),
    ],
)
def test_an_earlier_release_s_checkpoint_is_redone_under_an_identity(tmp_path, prior, is_redone):
    def run():
        options = {"start": "2009Q3", "steps": 1, "draws": 20, "random_seed": 1}
        return bv.backtest({"var": model}, checkpoint=path, **options)

    model, path = bv.BVAR(DATA.assign(real=REAL_RATE), 1, prior), tmp_path / "old.jsonl"
    run()
    header, record = map(json.loads, path.read_text().splitlines())
    del record["medians"], record["checksum"]
    record["checksum"] = zlib.crc32(json.dumps(record, sort_keys=True).encode())
    path.write_text("\n".join(map(json.dumps, [header, record])))
    assert any("scores of 'var' were wrong" in each for each in notices_of(run)) == is_redone
