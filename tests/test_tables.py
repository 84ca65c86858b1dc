import numpy as np
import pytest
from support.simulation import quick_fit, with_posterior
from support.structural import restated, with_volatility

import pymc_bvar as bv
from pymc_bvar.results.view import Fit
from pymc_bvar.tables import describe_fit, fit_tables, response_tables, summarize_responses

SAMPLE = "3 series, 1 lags, 1959Q2 to 2009Q3, 20 draws"
HOW = ", hyperparameters integrated out "


def described(model, tmp_path):
    bv.save(model.fit(draws=10, chains=2, random_seed=1), tmp_path / "fit.nc")
    return describe_fit(Fit(bv.load(tmp_path / "fit.nc")))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Minnesota", f"minnesota: Minnesota, {SAMPLE} (analytic){HOW}on a grid"),
        (
            "giannone-lenza-primiceri",
            f"giannone_lenza_primiceri: Minnesota, {SAMPLE} (analytic){HOW}by independence "
            "Metropolis",
        ),
        ("lasso", f"lasso: Lasso, {SAMPLE} (gibbs){HOW}by Gibbs sampling"),
        ("flat", f"flat: Flat, {SAMPLE} (analytic)"),
        ("minnesota+flat", f"minnesota+flat: Pool, {SAMPLE} (pool)"),
    ],
)
def test_a_fit_names_its_model_and_its_integration(example3, tmp_path, name, expected):
    assert described(bv.from_spec(name, example3, lags=1), tmp_path) == expected


def test_a_model_whose_prior_was_replaced_loses_its_name(example3, tmp_path):
    model = bv.from_spec("minnesota", example3, lags=1, prior=bv.Minnesota(0.2))
    assert described(model, tmp_path).startswith("Minnesota, ")


def test_a_file_goes_by_its_name_without_its_folder(example3, tmp_path):
    (tmp_path / "mine.toml").write_text("lags = 1")
    model = bv.from_spec(tmp_path / "mine.toml", example3)
    assert described(model, tmp_path).startswith("mine.toml: Minnesota, ")


def test_a_long_setting_points_to_no_file(example3):
    fit = Fit(quick_fit(example3, draws=5))
    long = fit.posterior.assign(scale=(("chain", "draw", "element"), np.ones((2, 5, 13))))
    assert fit_tables(Fit(fit.replaced(posterior=long)))[1].rows[-1][0] == (
        "scale (13 values, not shown)"
    )


def test_a_students_scale_is_not_called_a_standard_deviation(example3):
    idata = with_volatility(quick_fit(example3, draws=5), np.ones(200))
    idata = restated(idata, {"volatility": {"kind": "StudentT", "dof": 5}})
    assert fit_tables(Fit(idata))[0].header[-1] == "shock scale"
    for at, words in {
        None: "the t's scale",
        "2000Q1": "deviation, at the volatility of 2000Q1",
    }.items():
        paths = bv.irf(idata, 1, at=at)
        assert words in response_tables(paths, summarize_responses(paths), ["gdp"], True)[0].title


def test_a_mean_response_that_one_draw_ruins_is_empty(example3):
    idata = quick_fit(example3, 1)
    coefs = idata.posterior["coefs"].values.copy()
    coefs[0, 0] = 1.5 * np.eye(3)
    paths = bv.irf(with_posterior(idata, coefs=coefs), 40)
    own = summarize_responses(paths).loc["gdp", "gdp"]
    draws = paths.sel(shock="gdp", response="gdp")
    np.testing.assert_allclose(own["50%"], draws.median(("chain", "draw")))
    assert own["mean"][0] == pytest.approx(float(draws.sel(horizon=0).mean()))
    assert np.isnan(own["mean"][40])
