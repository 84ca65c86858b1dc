"""The sampler finds out which coefficients to draw jointly, and the posterior stays the same."""

from itertools import repeat

import numpy as np
import pytest

import pymc_bvar as bv
from pymc_bvar.kernels.convergence import convergence_statistics

SERIES, LAGS = 18, 6


def chain_on(data, prior, sweeps):
    spec = bv.BVAR(data, LAGS, prior, volatility=bv.StochasticVolatility()).spec
    chain = spec.prior._gibbs_sampler(spec).start(np.random.default_rng(1))
    chain.burn_in(sweeps)
    return chain, chain.steps[0].chances


def noise_with_one_link():
    data = np.random.default_rng(0).normal(size=(160, SERIES))
    data[3:, 5] += 2 * data[:-3, 9]
    return data


def test_a_sparse_model_keeps_its_large_coefficients_in_small_blocks():
    _, chances = chain_on(noise_with_one_link(), bv.Horseshoe(), 120)
    assert chances.by_equation[5, 2 * SERIES + 9] == chances.by_regressor[2 * SERIES + 9, 5] == 1
    assert (chances.by_equation[:, -1] == 1).all()  # the intercepts
    assert chances.by_equation.mean() < 0.3


@pytest.mark.parametrize("in_levels", [True, False])
def test_levels_and_vague_priors_keep_whole_blocks(in_levels):
    data, prior = noise_with_one_link(), bv.Ridge(10.0)
    if in_levels:
        data, prior = (1 + data).cumsum(axis=0), bv.IndependentMinnesota(0.01)
    _, chances = chain_on(data, prior, 30)
    assert (chances.by_equation == 1).all()
    assert in_levels or (chances.by_regressor == 1).all()


def test_the_chances_are_fixed_after_burn_in():
    chain, chances = chain_on(noise_with_one_link(), bv.Horseshoe(), 12)
    before = chances.by_equation.copy()
    chain.sample(4)
    assert (chances.by_equation == before).all()


@pytest.mark.slow
def test_subsets_and_whole_blocks_agree():
    means, variances = [], []
    for whole in (False, True):
        chain, chances = chain_on(noise_with_one_link(), bv.IndependentMinnesota(0.1), 150)
        assert chances.by_equation.mean() < 0.5
        if whole:
            chances.by_equation[:] = chances.by_regressor[:] = 1
        draws = chain.sample(800)["B"].reshape(800, -1)
        means.append(draws.mean(axis=0))
        variances.append(draws.var(axis=0) / convergence_statistics(draws[None])[1])
    z = (means[0] - means[1]) / np.sqrt(sum(variances))
    assert np.abs(z).max() < 5  # of 1,962, which chance passes once in 1,000
    assert z.std() < 1.1


def test_the_huge_blocks_of_an_identity_are_drawn_less_often():
    data = np.random.default_rng(0).normal(size=(400, 30))
    data[:, 2] = data[:, 0] + data[:, 1] + 1e-3 * data[:, 2]
    _, chances = chain_on(data, bv.IndependentMinnesota(0.01), 30)
    assert (chances.by_equation[:3] == 1).all()
    assert (chances.turns[:3] < 0.7).all()
    assert (chances.turns[3:] == 1).all()
    _, chances = chain_on(data, bv.Ridge(10.0), 4)
    assert (chances.turns == 1).all()


@pytest.mark.parametrize("thin", [1, 2])
def test_overrelaxation_speeds_correlated_equations_in_the_bulk_and_the_tails(thin):
    rng, sizes = np.random.default_rng(0), []
    data = (rng.normal(size=(200, 1)) + 0.3 * rng.normal(size=(200, 4))).cumsum(axis=0)
    for plain in (False, True):
        chain, _ = chain_on(data, bv.Ridge(10.0), 50)
        if plain:
            chain.steps[0]._equation_work = repeat(chain.steps[0]._work)
        draws = chain.sample(2000, thin)["B"].reshape(1, 2000, -1)
        sizes.append(np.median(convergence_statistics(draws)[1:], axis=1))
    assert (sizes[0] > 1.5 * sizes[1]).all(), sizes


def test_overrelaxation_leaves_every_second_draw_of_a_lone_equation_independent():
    chain, _ = chain_on(
        np.random.default_rng(0).normal(size=(200, 1)).cumsum(0), bv.Ridge(10.0), 50
    )
    draws = chain.sample(1000, 2)["B"][:, :-1, 0]
    lagged = [np.corrcoef(each[1:], each[:-1])[0, 1] for each in draws.T]
    assert np.abs(lagged).max() < 4 / np.sqrt(1000)
