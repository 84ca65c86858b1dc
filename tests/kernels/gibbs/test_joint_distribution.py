"""Every block leaves the joint distribution of parameters and data alone, and wrong ones do not."""

import numpy as np
import pytest
from support.cases import slow_but

from inference.calibration import incomplete
from inference.calibration.cases import CASES, IN_SUBSETS, X_FOR_SUBSETS, X
from inference.calibration.geweke import joint_distribution_test
from pymc_bvar.kernels.gibbs import coefficients, collapsed, imputation, shrinkage, wishart
from pymc_bvar.kernels.gibbs.drift import paths
from pymc_bvar.kernels.gibbs.mean import steady_state
from pymc_bvar.kernels.gibbs.volatility import log_variance, unrestricted
from pymc_bvar.kernels.hyperparameters import basis, hierarchy
from pymc_bvar.runtime import one_blas_thread


def verdict_on(case):
    with one_blas_thread():
        if case in IN_SUBSETS:
            return joint_distribution_test(IN_SUBSETS[case], X_FOR_SUBSETS, 300, 8, subsets=True)
        return joint_distribution_test(CASES[case], X, chains=300, steps=8)


@pytest.mark.parametrize("case", CASES | IN_SUBSETS)
def test_the_sampler_keeps_the_prior(case):
    verdict = verdict_on(case)
    assert verdict.passed, verdict


def ignoring_other_equations(sweep):
    def wrong(rows, factor, *rest):
        sweep(rows, np.diag(np.linalg.norm(factor, axis=0)), *rest)

    return wrong


def ignoring_the_data(sweep):
    return lambda rows, factor, *rest: sweep(rows, 1e-6 * factor, *rest)


def with_extra_rows(draw, extra=3):
    return lambda rows, *rest: draw(rows._replace(periods=rows.periods + extra), *rest)


def with_the_jacobian_twice(draw):
    def wrong(scales, spans, stream):
        terms = scales.terms.copy()
        terms[:, basis.LOG] += 1
        draw(scales._replace(terms=terms), spans, stream)

    return wrong


def ignoring_the_children(draw):
    return lambda tree, *rest: draw(tree._replace(starts=0 * tree.starts), *rest)


def with_one_shock_too_few(draw):
    return lambda *given: draw(*given[:4], given[4] - 1, *given[5:])


def as_if_shocks_were_uncorrelated(draw):
    return lambda *given: draw(*given[:3], np.eye(len(given[3])), *given[4:])


def without_the_determinant(draw):
    return lambda rows, inverse, roots, periods, *rest: draw(rows, inverse, roots, 1, *rest)


def with_doubled_precision(draw):
    return lambda rows, factor, *rest: draw(rows, np.sqrt(2) * factor, *rest)


@pytest.mark.parametrize(
    ("case", "module", "kernel", "fault"),
    [
        ("normal", coefficients, "draw_coefficients", ignoring_other_equations),
        ("normal", coefficients, "draw_coefficients", ignoring_the_data),
        ("subsets-horseshoe", coefficients, "draw_equations", ignoring_other_equations),
        ("subsets-horseshoe", coefficients, "draw_regressors", ignoring_other_equations),
        ("subsets-overrelaxed", coefficients, "draw_equations", ignoring_other_equations),
        ("normal", wishart, "draw_wishart", with_extra_rows),
        ("lasso-by-own", shrinkage, "draw_hyperparameters", with_the_jacobian_twice),
        ("declared-laplace", hierarchy, "draw_parents", ignoring_the_children),
        ("common", log_variance, "draw_log_variances", with_one_shock_too_few),
        ("steady-state", steady_state, "draw_steady_state", with_doubled_precision),
        ("drift", paths, "draw_drift", as_if_shocks_were_uncorrelated),
        ("regimes", unrestricted, "draw_rows", without_the_determinant),
    ],
    ids=lambda value: getattr(value, "__name__", value).split(".")[-1],
)
def test_a_wrong_conditional_fails(monkeypatch, case, module, kernel, fault):
    monkeypatch.setattr(module, kernel, fault(getattr(module, kernel)))
    verdict = verdict_on(case)
    assert verdict.worst > verdict.limit, verdict


@pytest.mark.slow
def test_at_full_size_one_degree_of_freedom_too_many_fails(monkeypatch):
    monkeypatch.setattr(wishart, "draw_wishart", with_extra_rows(wishart.draw_wishart, extra=1))
    verdict = joint_distribution_test(CASES["normal"], X, chains=2000, steps=20)
    assert verdict.worst > verdict.limit, verdict


def test_a_block_that_never_moves_fails(monkeypatch):
    monkeypatch.setattr(wishart, "draw_wishart", lambda *_: None)
    verdict = verdict_on("normal")
    assert verdict.stuck == ("cov",)
    assert not verdict.passed


@pytest.mark.parametrize("case", slow_but(incomplete.CASES, "tied-stochastic", "bounds-constant"))
def test_the_sampler_keeps_the_prior_with_unknown_cells(case):
    with one_blas_thread():
        verdict = incomplete.incomplete_data_test(*incomplete.CASES[case], chains=300, steps=5)
    assert verdict.passed, verdict


def test_subsets_keep_the_prior_with_unknown_cells():
    case = incomplete.CASES["tied-stochastic"]
    verdict = incomplete.incomplete_data_test(*case, chains=300, steps=5, subsets=True)
    assert verdict.passed, verdict


def test_filling_in_the_conditional_mean_fails(monkeypatch):
    monkeypatch.setattr(imputation, "with_noise", lambda mean, stream: mean)
    case = incomplete.CASES["quarterly-constant"]
    verdict = incomplete.incomplete_data_test(*case, chains=300, steps=5)
    assert verdict.worst > verdict.limit, verdict


@pytest.mark.slow
def test_an_equation_drawn_as_if_its_months_were_known_fails(monkeypatch):
    case = (*incomplete.CASES["tied-constant"], 900, 5)
    assert incomplete.incomplete_data_test(*case).passed

    def wrong(x, loadings, *rest, right=collapsed.collapse):
        precision, gradient, cross = right(x, loadings, *rest)
        return precision + cross.T @ cross, gradient, cross

    monkeypatch.setattr(collapsed, "collapse", wrong)
    verdict = incomplete.incomplete_data_test(*case)
    assert verdict.worst > verdict.limit, verdict
