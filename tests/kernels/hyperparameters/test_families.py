"""The sampler's own densities, against PyMC's and SciPy's."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

from pymc_bvar.kernels.hyperparameters import catalogue, linking
from pymc_bvar.kernels.hyperparameters.catalogue import COMMON
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior

VALUES = {"mu": 0.4, "sigma": 0.3, "lower": 0.1, "upper": 2.5, "c": 0.7, "q": 0.3, "kappa": 30.0}
POINTS = np.array([-4.0, -0.7, 0.02, 0.35, 0.9, 1.6, 2.9, 9.0])
FORMS = [
    (family, tuple(each.defaults))
    for family in catalogue.STATEMENTS
    for each in catalogue.parameterisations(family)
]


def test_no_continuous_family_with_a_closed_form_is_left_out():
    left = set(pm.distributions.continuous.__all__) - set(catalogue.STATEMENTS)
    assert left == {"Interpolated", "PolyaGamma"}


@pytest.mark.parametrize(("family", "names"), FORMS, ids=str)
def test_each_form_has_pymcs_density_and_defaults(family, names):
    given = {name: VALUES.get(name, 1.3 + 0.4 * at) for at, name in enumerate(names)}
    if family == "SkewNormal":
        given["alpha"] = 0.2  # or PyMC's own left tail is lost to rounding
    form = catalogue.parameterisation_of(family, given)
    required = {name: given[name] for name in names if form.defaults[name] is None}
    for stated in [given] + [required] * (required != given):
        form = catalogue.parameterisation_of(family, stated)
        parameters = np.resize([*(form.defaults | stated).values(), 0.0], 4).astype(float)
        ours = [linking.link()(form.code, x, *parameters) for x in POINTS]
        with np.errstate(all="ignore"):
            theirs = pm.logp(getattr(pm, family).dist(**stated), POINTS).eval(mode="FAST_COMPILE")
        # PyMC keeps constants in single precision where that loses nothing.
        np.testing.assert_allclose(
            ours, np.nan_to_num(theirs, nan=-np.inf, neginf=-np.inf), 1e-6, 1e-6
        )


IN_SCIPY = {
    "Beta": stats.beta(1.5, 2.5),
    "Exponential": stats.expon(0, 1 / 1.5),
    "Gamma": stats.gamma(1.5, 0, 1 / 2.5),
    "HalfCauchy": stats.halfcauchy(0, 1.5),
    "HalfNormal": stats.halfnorm(0, 1.5),
    "InverseGamma": stats.invgamma(1.5, 0, 2.5),
    "LogNormal": stats.lognorm(2.5, 0, np.exp(1.5)),
    "Normal": stats.norm(1.5, 2.5),
    "Pareto": stats.pareto(1.5, 0, 2.5),
    "Uniform": stats.uniform(1.5, 1),
}


@pytest.mark.parametrize("family", COMMON)
def test_the_common_families_are_scipys(family):
    ours, theirs = (
        Hyperprior(family, (1.5, 2.5)[: len(catalogue.parameterisations(family)[0].defaults)]),
        IN_SCIPY[family],
    )
    shares, points = np.array([1e-9, 0.3, 0.5, 1 - 1e-6]), np.r_[POINTS, 2.5]
    np.testing.assert_allclose(ours.quantile(shares), theirs.ppf(shares), rtol=1e-6)
    np.testing.assert_allclose(ours.logpdf(points), theirs.logpdf(points))
    assert ours.support() == theirs.support()
