import numpy as np
import pytest
from scipy import signal, stats
from support.simulation import quick_fit

import pymc_bvar as bv
from pymc_bvar.compatibility import from_groups
from pymc_bvar.results.layout import draws_dataset


def test_z_is_standard_normal_for_autocorrelated_chains_of_any_scale():
    rng = np.random.default_rng(0)

    def chains():
        draws = signal.lfilter([1], [1, -0.8], rng.standard_normal((2, 2000, 200)), axis=1)
        posterior = draws_dataset({"intercept": 1e-20 * draws}, {}, {"equation": range(200)})
        return from_groups({"posterior": posterior})

    assert stats.kstest(bv.compare_posteriors(chains(), chains())["z"], "norm").pvalue > 0.001


def test_parameters_are_matched_by_label_and_a_real_difference_shows(example3):
    idata = quick_fit(example3, draws=500)
    reordered = bv.compare_posteriors(idata, quick_fit(example3.iloc[:, ::-1], draws=500))
    assert list(reordered.columns) == ["mean_a", "mean_b", "sd_a", "sd_b", "z"]
    assert reordered["z"].abs().max() < 4.5
    tighter = quick_fit(example3, draws=500, prior=bv.Minnesota(0.05))
    assert bv.compare_posteriors(idata, tighter, "coefs")["z"].abs().max() > 10


def test_fits_of_different_shapes_are_refused(example3):
    with pytest.raises(bv.ModelError, match="lag 2 in coefs"):
        bv.compare_posteriors(quick_fit(example3, 1), quick_fit(example3, 2))
