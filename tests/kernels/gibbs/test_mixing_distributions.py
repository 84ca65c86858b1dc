import numpy as np
import pytest

from pymc_bvar.kernels.gibbs import components
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain
from pymc_bvar.kernels.rotated.posterior import BlockPosterior
from pymc_bvar.kernels.rotated.problem import Problem


class Unknown(components.InverseGammaScales):
    code = 99


PRIOR = components.Shrinkage(np.zeros((1, 1, 1)), np.ones((1, 1, 1)), Unknown(1.5, 1.5))


def test_the_gibbs_sampler_refuses_an_unknown_mixture():
    rng = np.random.default_rng(0)
    model = components.Model(PRIOR, components.InverseWishart(np.ones(1), 3))
    chain = IndependentChain(model, rng.normal(size=(9, 1)), rng.normal(size=(9, 2)), [1], rng)
    with pytest.raises(ValueError, match="does not know that mixture"):
        chain.sweep()


def test_the_rotated_likelihood_refuses_an_unknown_mixture():
    with pytest.raises(ValueError, match="does not know that mixture"):
        BlockPosterior(Problem(PRIOR, PRIOR.mean, PRIOR.variance, np.arange(1)))
