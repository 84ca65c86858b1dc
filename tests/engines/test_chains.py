import _thread
import re
import signal
import time
import warnings

import numpy as np
import pytest
import xarray as xr

import pymc_bvar as bv
from pymc_bvar.engines import settings
from pymc_bvar.engines.chains import run_chains
from pymc_bvar.engines.diagnostics import check_convergence
from pymc_bvar.engines.settings import Settings
from pymc_bvar.results.layout import draws_dataset


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(example3):
    model = bv.BVAR(example3, 2)
    one, two, other = (
        model.fit(draws=50, cores=cores, random_seed=seed).posterior["coefs"]
        for cores, seed in ((1, 5), (2, 5), (2, 6))
    )
    xr.testing.assert_identical(one, two)
    assert not np.isin(one, other).any()
    assert not np.isin(one[0], one[1]).any()


@pytest.fixture
def interruptible():
    # A shell starts its background jobs with Ctrl-C ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("failure", [KeyboardInterrupt, ZeroDivisionError])
def test_an_interrupt_or_an_error_stops_every_chain(example3, failure, interruptible):
    finished = []

    def long_chain(number, rng):
        for step in range(1000):
            if (number, step) == (1, 3):
                _thread.interrupt_main() if failure is KeyboardInterrupt else 1 / 0
            time.sleep(0.01)
            yield 1
        finished.append(number)

    with pytest.raises(failure):
        run_chains(bv.BVAR(example3, 1).spec, Settings(cores=2), long_chain)
    assert not finished


def test_a_fit_too_large_for_memory_names_a_size_that_fits(example3, monkeypatch):
    monkeypatch.setattr(settings, "free_memory", lambda: 1_000_000)
    model = bv.BVAR(example3, 4)
    with pytest.raises(bv.ModelError, match="memory") as error:
        model.fit(draws=10**7)
    most = int(re.search(r"draws=(\d+)", str(error.value))[1])
    assert 500_000 < model.fit(draws=most).posterior.nbytes < 1_000_000
    with pytest.raises(bv.ModelError, match="memory"):
        model.fit(draws=most + 1)


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"tune": 100}, "cannot honour tune.*nuts"),
        ({"thin": 2}, "cannot honour thin"),
        ({"sampler_kwargs": {"target_accept": 0.9}}, "sampler_kwargs.*nuts"),
        ({"draws": 0}, "draws must be"),
        ({"chains": 1.5}, "chains must be"),
        ({"random_seed": -1}, "random_seed must be"),
        ({"method": "nut"}, "Did you mean 'nuts'"),
        ({"method": "gibbs"}, "Use method='analytic' or 'nuts'"),
    ],
)
def test_no_setting_is_ignored(example3, arguments, text):
    with pytest.raises(bv.ModelError, match=text):
        bv.BVAR(example3, 1).fit(**arguments)


def white_noise(chains):
    values = np.random.default_rng(0).standard_normal((chains, 1000, 300))
    return draws_dataset({"intercept": 1e-12 * values}, {}, {"equation": np.arange(300)})


@pytest.mark.parametrize("chains", [1, 4])
def test_the_convergence_check_finds_one_bad_parameter_among_many(chains):
    posterior = white_noise(chains)
    with warnings.catch_warnings():
        warnings.simplefilter("error", bv.Notice)
        check_convergence(posterior)
    posterior["intercept"][..., 123] = posterior["intercept"].values[..., 123].cumsum(axis=1)
    with pytest.warns(bv.Notice, match=r"intercept\[123\] has R-hat.*Try more draws") as caught:
        check_convergence(posterior)
    assert len(caught) == 1


def test_divergences_are_reported():
    with pytest.warns(bv.Notice, match="3 draws diverged.*target_accept"):
        check_convergence(white_noise(2), divergences=3)
