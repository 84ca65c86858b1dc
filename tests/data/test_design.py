import numpy as np
import pytest
from statsmodels.tsa.ar_model import AutoReg

from pymc_bvar.data.panel import build_panel
from pymc_bvar.specification.preparation import build_design


def test_scales_are_those_of_an_autoregression(example3):
    design = build_design(build_panel(example3), 4)
    for name, scale in zip(example3, design.scales * design.sd, strict=True):
        residuals = AutoReg(example3[name].to_numpy(), 4).fit().resid
        assert scale**2 == pytest.approx(residuals @ residuals / (198 - 4 - 1))


def test_a_short_sample_gets_a_shorter_autoregression(example3):
    design = build_design(build_panel(example3.iloc[:9]), 4)
    residuals = AutoReg(example3["gdp"].to_numpy()[3:9], 1).fit().resid
    assert (design.scales * design.sd)[0] ** 2 == pytest.approx(residuals @ residuals / 3)


def test_coefficients_in_the_data_units_give_the_same_fitted_values(example3):
    rng = np.random.default_rng(0)
    exog = 50 + 9 * rng.standard_normal((202, 2))
    design = build_design(build_panel(example3, exog=exog), 2)
    B = rng.standard_normal((design.n_regressors, 3))
    units, y = design.to_data_units(B), example3.to_numpy()
    lagged = y[1:-1] @ units["coefs"][0].T + y[:-2] @ units["coefs"][1].T
    fitted = lagged + units["intercept"] + exog[2:] @ units["exog_coefs"].T
    np.testing.assert_allclose(fitted, design.mean + design.sd * (design.X @ B))
