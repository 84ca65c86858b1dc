import numpy as np
import pytest
from scipy import stats

from pymc_bvar.exceptions import ModelError
from pymc_bvar.kernels.compiled import stream_of
from pymc_bvar.kernels.gibbs import components
from pymc_bvar.kernels.gibbs.table import tabulate
from pymc_bvar.kernels.hyperparameters.catalogue import COMMON
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.kernels.hyperparameters.slice_sampler import log_density, step_scalar

PARAMETERS = {
    "Beta": (0.7, 2.5),
    "Exponential": (3.0,),
    "Gamma": (0.3, 2.0),
    "HalfCauchy": (0.2,),
    "HalfNormal": (4.0,),
    "InverseGamma": (1.5, 0.5),
    "LogNormal": (-1.0, 1.5),
    "Normal": (10.0, 1.0),
    "Pareto": (1.0, 2.0),
    "Uniform": (2.0, 50.0),
}


@pytest.mark.parametrize("family", COMMON)
def test_the_terms_give_scipys_density_of_the_log(family):
    density = Hyperprior(family, PARAMETERS[family])
    terms, _ = density.terms()
    x = density.quantile(np.linspace(0.01, 0.99, 9))
    ours = [log_density.py_func(u, terms) for u in np.log(x)]
    assert np.ptp(ours - density.logpdf(x) - np.log(x)) < 1e-9


@pytest.mark.parametrize("family", COMMON)
def test_one_slice_step_moves_and_keeps_the_distribution(family):
    density, rng = Hyperprior(family, PARAMETERS[family]), np.random.default_rng(0)
    terms, stream = density.terms()[0], stream_of(rng)
    before = density.quantile(rng.random(5000))
    after = np.array([step_scalar(x, terms, stream) for x in before])
    assert stats.ks_2samp(after, density.quantile(np.linspace(0, 1, 50_001)[1:-1])).pvalue > 1e-4
    assert stats.spearmanr(before, after).statistic < 0.5


def test_a_probability_stays_below_one_under_any_prior():
    inclusion = components.RandomVariable("inclusion", Hyperprior("Exponential", (0.1,)))
    table, _, _ = tabulate([inclusion], probabilities=[0])
    x, stream = table.values[0], stream_of(np.random.default_rng(0))
    assert max(x := step_scalar(x, table.terms[0], stream) for _ in range(200)) < 1


def test_a_prior_outside_the_possible_values_is_an_error():
    inclusion = components.RandomVariable("inclusion", Hyperprior("Uniform", (2.0, 3.0)))
    with pytest.raises(ModelError, match="Uniform prior of inclusion"):
        tabulate([inclusion], probabilities=[0])
