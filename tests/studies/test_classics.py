"""The classics beside their references, and beside separate calculations. -s shows the figures."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.api import VAR
from support import classics as separately

import pymc_bvar as bv
from inference.classics import STUDIES, arias_rubio_ramirez_waggoner, primiceri, svars
from inference.classics.study import REPLICATES, SEED, allowance, replicate, sample

pytestmark = pytest.mark.slow

# The places of the quantities that differ from their references, or agree only narrowly.
# The separate calculations hold these, and docs/evidence/classics.md explains them.
GAPS = {
    "blanchard_quah": [0, 1, 2],
    "uhlig": [0, 1],
    "kilian": [0],
    "antolin_diaz_rubio_ramirez": [0, 3],
    "lenza_primiceri": [0, 1, 2, 3],
}


def study(name):
    if reason := STUDIES[name].missing():
        pytest.skip(reason)
    return STUDIES[name]


@cache
def ours(name):
    return study(name).estimate()


def calculated(name, **options):
    once = partial(getattr(separately, name), study(name).data(), **options)
    estimate = replicate(once, REPLICATES, SEED + 1)
    print(f"\n{name}: {estimate.values.round(4)} ± {estimate.errors.round(4)}")
    return estimate


def references(name):
    return np.array([each.reference for each in study(name).quantities])


@pytest.mark.parametrize("name", [name for name in STUDIES if name not in ("primiceri", "svars")])
def test_each_figure_matches_its_reference_or_a_separate_calculation(name):
    estimate, gaps = ours(name), GAPS.get(name, [])
    assert np.delete(study(name).agrees(estimate), gaps).all(), estimate
    if gaps or hasattr(separately, name):
        other = calculated(name)
        limits = allowance(np.hypot(estimate.errors, other.errors))
        np.testing.assert_array_less(np.abs(estimate.values - other.values), limits)


def test_blanchard_and_quahs_shares_lie_between_two_treatments_of_the_means():
    data = study("blanchard_quah").data()
    whole = separately.blanchard_quah(data, trend="n")
    # The file's means and trend are those of all its rows. These are of the rows after the lags.
    time, late = np.arange(len(data)), data.index >= "1974Q1"
    for name, term in {"gnp_growth": late, "unemployment": time}.items():
        data[name] -= np.polyval(np.polyfit(term[8:], data[name].iloc[8:], 1), term)
    fitted = separately.blanchard_quah(data, trend="n")
    print(f"\nWithout an intercept: {whole.round(1)} and {fitted.round(1)}")
    np.testing.assert_array_less(fitted, references("blanchard_quah"))
    np.testing.assert_array_less(references("blanchard_quah"), whole)


def test_uhligs_band_is_that_of_t_degrees_of_freedom():
    assert study("uhlig").agrees(calculated("uhlig", every_row=True)).all()


def test_gertler_and_karadis_f_is_that_of_least_squares():
    gertler_karadi = study("gertler_karadi")
    published = gertler_karadi.quantities[0]
    f = separately.first_stage_f(gertler_karadi.data())
    assert f == pytest.approx(published.reference, abs=published.precision)


def test_the_references_tightness_is_that_of_scales_from_a_first_order_autoregression():
    lenza_primiceri = study("lenza_primiceri")
    sds = separately.residual_sds(lenza_primiceri.data()[:"2020-02"], 1)
    assert lenza_primiceri.agrees(calculated("lenza_primiceri", sds=sds))[-1]


def test_the_modes_of_the_prior_for_the_long_run_are_within_a_hundredth():
    name = "giannone_lenza_primiceri"
    np.testing.assert_allclose(ours(name).values, references(name), atol=0.01, rtol=0)


def test_standardised_weights_reverse_the_ranking_of_optimisms_shares():
    fit = partial(arias_rubio_ramirez_waggoner.fit, weights="standardized")
    shares, errors = replace(study("arias_rubio_ramirez_waggoner"), fit=fit).estimate()
    assert shares[1] - shares[0] > allowance(errors).sum()


def test_primiceris_volatilities_have_the_references_shape_and_size():
    """His prior is not ours, so the paths are compared, and not their Monte Carlo errors."""
    data = study("primiceri").data()
    theirs = replace(study("primiceri"), file="primiceri_2005_residual_sd.csv").data()
    low, mean, high = (
        theirs[data.columns + end].set_axis(data.columns, axis=1)
        for end in ("_q16", "_mean", "_q84")
    )
    for model in (bv.from_spec("time_varying", data), primiceri.model(data)):
        periods, sds = primiceri.residual_sds(sample(model, 1000, SEED))
        paths = pd.DataFrame(sds.mean(axis=0), periods, data.columns).loc[theirs.index]
        shape, size = np.log(paths).corrwith(np.log(mean)), np.exp(np.log(paths / mean).mean())
        print("", pd.DataFrame({"correlation": shape, "ratio": size}).round(2), sep="\n")
    assert size.between((low / mean).mean(), (high / mean).mean()).all()
    assert (shape[["une", "tbi"]] > 0.85).all()
    # Inflation's shape misses that, since their peak of 1980 is above even least squares' errors.
    squares = pd.Series(VAR(data.to_numpy()).fit(2).resid[:, 0] ** 2, data.index[2:])
    smooth = squares.rolling(25, min_periods=1, center=True, win_type="triang").mean()
    assert np.log(paths["inf"]).corr(np.log(smooth)) > 0.85
    peak = slice("1979Q3", "1982Q2")
    figures = paths["inf"][peak].mean(), squares[peak].mean() ** 0.5, mean["inf"][peak].mean()
    print("Inflation at that peak: ours, least squares' and theirs", np.round(figures, 2))
    assert abs(figures[0] - figures[1]) < figures[2] - figures[1]


def test_the_relative_variances_of_svars_lie_within_our_bands():
    data = study("svars").data()
    np.testing.assert_allclose(separately.svars_maximum(data), references("svars"), atol=5e-4)
    low, high = np.quantile(svars.variances(svars.fit(data, 8000, SEED)), [0.05, 0.95], axis=0)
    print(f"\n90% bands from {low.round(3)} to {high.round(3)}")
    assert ((low < references("svars")) & (references("svars") < high)).all()


def test_villanis_model_needs_no_nuts():
    villani = study("villani")
    assert villani.fit(villani.data(), 10, SEED).posterior.attrs["method"] == "gibbs"
