"""Revisions in a measure, and those of published forecasts, against closed forms."""

import numpy as np
import pytest
from support.incomplete import conditioned
from support.rounds import RUN, floor_fit, known_var, mixed_fit, moments, paths, quarterly
from support.simulation import quick_fit, with_posterior

import pymc_bvar as bv
from pymc_bvar.forecasting.rounds.published import DRAWS, PARTS, Revision

NEW = quarterly(81)
OLD = NEW.iloc[:-1].copy()
OLD.iloc[-1, 0] += 1.5


def assert_adds_up(table, old, new, *arguments, freq=None):
    np.testing.assert_allclose(
        table[["previous", *PARTS]].sum(axis=1, skipna=False), table["now"], atol=1e-9
    )
    for column, forecast in (("previous", old), ("now", new)):
        shown = bv.summarize_forecast(bv.convert(forecast, *arguments, freq=freq))["50%"]
        shared = shown.index.intersection(table.index)
        np.testing.assert_array_equal(table.loc[shared, column], shown[shared])


def test_each_part_of_a_published_revision_is_that_of_the_closed_form():
    old = known_var(OLD)
    new = with_posterior(new := known_var(NEW), intercept=new.posterior["intercept"].values + 0.3)
    free = bv.forecast(old, 4, conditions={"c": [1, 1, 1]}, random_seed=1)
    then = bv.tilt(free, bv.View("b", ("1970Q1", "1970Q3"), mean=3), random_seed=1)
    now = bv.forecast(new, 4, conditions={"c": [2, 2]}, random_seed=2)
    table = Revision(old, then, new, now).split("level")
    assert_adds_up(table, then, now, "level")

    def given(data, cells, values):
        return conditioned(*moments(data, 4), np.eye(12)[cells], values)[0].reshape(4, 3).T.ravel()

    seen = list(NEW.iloc[-1])
    first, revised = (given(data, [2, 5, 8], [1, 1, 1]) for data in (OLD, NEW.iloc[:-1]))
    released, assumed = (given(NEW.iloc[:-1], [0, 1, 2, 5, 8], [*seen, x, x]) for x in (1, 2))
    # A normal's median is its mean, and the pairs of opposite shocks find it exactly.
    np.testing.assert_allclose(table["revisions"], revised - first, atol=1e-8)
    np.testing.assert_allclose(table["assumptions"], assumed - released, atol=1e-8)
    later = ~table["is_outturn"].to_numpy()
    assert later.tolist() == [False, True, True, True] * 3
    added = (np.median(paths(then), axis=0) - np.median(paths(free), axis=0)).T.ravel()
    both = table["releases"] + table["judgement"]
    np.testing.assert_allclose(both[later], (released - revised - added)[later], atol=1e-8)
    # The news is what the releases add to the figures as they were printed, with the view.
    printed = (first + added)[[0, 4]]
    foreseen = given(OLD, [0, 1, 2, 5, 8], [*printed, 1, 1, 1]) - first
    error = 1.25 * np.sqrt(2 / 4000) * paths(free).std(axis=0).T.ravel()
    assert np.abs(foreseen[later]).max() > 8 * error.max()
    assert (np.abs(table["judgement"] - (foreseen - added)) <= 4 * error + 1e-9).all()
    assert not table["judgement"][~later].any()
    assert (table["simulation"].abs() <= 4 * error + 1e-9).all()
    assert table.loc["a", "parameters"].iloc[1:].min() > 0.1
    rate = table.loc["c"].iloc[1]
    assert rate[list(PARTS)].to_dict() == pytest.approx(
        dict.fromkeys(PARTS, 0) | {"assumptions": 1}
    )


@pytest.mark.slow
def test_what_did_not_change_is_exactly_zero():
    fit = quick_fit(OLD, draws=DRAWS // 10)
    free = bv.forecast(fit, 4, random_seed=1)
    assert not Revision(fit, free, fit, free).split()[list(PARTS)].any(axis=None)
    held = bv.forecast(fit, 4, conditions={"c": [1]}, random_seed=1)
    table = Revision(fit, free, fit, held).split("level", "Y")
    assert table[list(PARTS)].any().to_dict() == {
        x: x in ("assumptions", "simulation") for x in PARTS
    }
    with pytest.raises(bv.ModelError, match="previous forecast is not a baseline"):
        Revision(fit, bv.convert(free), fit, held)


@pytest.mark.slow
def test_exog_counts_as_a_release_and_then_as_an_assumption():
    old, new = (quick_fit(x[["a", "b"]], exog=x[["c"]]) for x in (NEW.iloc[:-1], NEW))
    then = bv.forecast(old, 3, exog={"c": [0, 0, 0]}, random_seed=1)
    now = bv.forecast(new, 3, exog={"c": [5, 0, 0]}, random_seed=1)
    table = Revision(old, then, new, now).split()
    assert_adds_up(table, then, now)
    effects = 5 * old.posterior["exog_coefs"].values.reshape(-1, 2)
    found = table["assumptions"].xs("1970Q2", level="time")
    assert (np.abs(found - effects.mean(axis=0)) < effects.std(axis=0) / 2).all()


@pytest.mark.slow
@pytest.mark.parametrize("case", ["mixed", "floor"])
def test_richer_models_leave_no_more_than_the_published_noise(case):
    if case == "mixed":
        old, new, freq = mixed_fit("2003-08"), mixed_fit(), "Q"
        stated = {"conditions": {"rate": {"2004Q1": 6}}, "condition_measure": "level"}
    else:
        old, new, freq = floor_fit(end="2012Q3"), floor_fit(), None
        stated = {"conditions": {"policy_rate": {"2013Q1": 0.1, "2013Q3": 0.5}}}
    then, now = (bv.forecast(fit, 8, random_seed=1, **stated) for fit in (old, new))
    table = Revision(old, then, new, now).split(freq=freq)
    assert_adds_up(table, then, now, freq=freq)
    assert not table[["revisions", "assumptions", "judgement"]].any(axis=None)
    band = bv.summarize_forecast(bv.convert(then, freq=freq)).eval("`84%` - `16%`")[table.index]
    assert (table["simulation"].abs() <= 4 * 1.25 * np.sqrt(2 / 200) * band / 2 + 1e-9).all()


def test_a_years_news_is_the_mean_of_its_quarters():
    fits = [bv.BVAR(data, 2).fit(draws=10, **RUN) for data in (OLD, NEW)]
    quarters = [bv.decompose_revision(*fits, "b", f"1970Q{q}") for q in range(1, 5)]
    for measure in (None, "level"):
        year = bv.decompose_revision(*fits, "b", 1970, measure=measure)
        np.testing.assert_allclose(
            year["impact"], sum(x["impact"] for x in quarters) / 4, atol=1e-9
        )
        assert year.attrs["new"] == pytest.approx(np.mean([x.attrs["new"] for x in quarters]))


def test_news_in_a_measure_moves_the_converted_forecast():
    old, new = mixed_fit("2003-08"), mixed_fit()
    logs = bv.decompose_revision(old, new, "gdp", "2003Q4")
    table = bv.decompose_revision(old, new, "gdp", "2003Q4", measure="annual_rate")
    for end in ("old", "new"):
        assert table.attrs[end] == pytest.approx(100 * np.expm1(4 * logs.attrs[end] / 100))
    np.testing.assert_allclose(table["impact"], 4 * logs["impact"], rtol=0.15, atol=1e-6)
    year = bv.decompose_revision(old, new, "jobs", 2004, measure="growth")
    assert year["impact"].sum() == pytest.approx(year.attrs["new"] - year.attrs["old"])
    assert year.attrs["units"] == "growth on the year before, %"
    for end, fit in (("old", old), ("new", new)):
        own = bv.convert(bv.forecast(fit, 17, random_seed=1), {"jobs": "growth"}, freq="Y")
        own = paths(own, "jobs")[:, 1]
        assert abs(year.attrs[end] - np.median(own)) < 4 * 1.25 * own.std() / np.sqrt(len(own))
