"""A default fit goes on until it converges, in the same memory and within its budget."""

import time
import warnings

import numpy as np
import pytest
from support.incomplete import RULES, monthly

import pymc_bvar as bv
from pymc_bvar.engines import lengthening, progress
from pymc_bvar.engines.chains import run_sampler
from pymc_bvar.engines.settings import Settings
from pymc_bvar.specification.sampling import SamplerFactory

SPEC = bv.BVAR(monthly(), 1, transform=RULES).spec


class Autoregression:
    """A chain whose `x` has a known autocorrelation, and whose `sweep` counts."""

    dims = {}  # noqa: RUF012

    def __init__(self, persistence, rng, counts):
        self.persistence, self.rng, self.x, self.sweeps = persistence, rng, rng.normal(), 0
        self.counts = counts

    def burn_in(self, sweeps):
        pass

    def sample(self, draws, thin):
        x, kept = np.empty(draws), self.persistence**thin
        for at in range(draws):
            x[at] = self.x = kept * self.x + np.sqrt(1 - kept**2) * self.rng.normal()
        self.counts.append(draws * thin)
        return {"x": x, "B": np.zeros((draws, 4, 3)), "cov": np.tile(np.eye(3), (draws, 1, 1))}


def sampled(persistence, **settings):
    counts = []
    factory = SamplerFactory(lambda rng: Autoregression(persistence, rng, counts))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        given = Settings(**{"draws": 500, "random_seed": 1, "progressbar": False} | settings)
        posterior, stats = run_sampler(SPEC, given, factory)
    return posterior["x"].values, int(stats["n_steps"].max()), sum(counts) - 1, len(said)


def test_a_slow_chain_goes_on_and_its_draws_stay_evenly_spread():
    x, sweeps, total, notices = sampled(0.97)
    assert 1 < sweeps <= 16 and not notices and x.shape == (4, 500)
    assert total == pytest.approx(2000 * sweeps, rel=0.01)
    for half in np.split(x, 2, axis=1):
        changes = np.diff(half) ** 2 / 2
        assert changes.mean() == pytest.approx(1 - 0.97**sweeps, rel=5 * np.sqrt(2 / changes.size))
    np.testing.assert_array_equal(x, sampled(0.97, cores=1)[0])


@pytest.mark.parametrize(
    ("persistence", "settings", "sweeps", "notices"),
    [
        (0.1, {}, 1, 0),
        (0.9999, {}, 16, 1),
        (0.9999, {"thin": 2}, 2, 1),
        (0.9999, {"tune": 5}, 1, 1),
        (0.9999, {"draws": 100}, 1, 1),
    ],
)
def test_it_stops_at_once_at_the_budget_or_where_it_is_told(persistence, settings, sweeps, notices):
    assert sampled(persistence, **settings)[1::2] == (sweeps, notices)


def test_a_large_model_has_less_room(monkeypatch):
    monkeypatch.setattr(lengthening, "_seconds", lambda spec: 0.1)
    assert sampled(0.9999)[1] == 3


@pytest.mark.parametrize(
    ("total", "said"), [(10, ""), (300, "Sampling will take about 4 minutes.\n")]
)
def test_long_work_says_how_long_it_will_take(total, said, monkeypatch, capsys):
    clock = iter([0, 4, 8])
    monkeypatch.setattr(progress, "time", type(time)("time"))
    progress.time.monotonic = lambda: next(clock)
    with progress.progress("Sampling", total) as advance:
        advance(5)
        advance(5)
    assert capsys.readouterr().err == said


def test_an_estimate_from_a_slow_start_is_put_right_once(monkeypatch, capsys):
    clock = iter(np.cumsum([0] + [0.4] * 20 + [0.1] * 2980))  # 306 seconds
    monkeypatch.setattr(progress, "time", type(time)("time"))
    progress.time.monotonic = lambda: next(clock)
    with progress.progress("Sampling", 3000) as advance:
        for _ in range(3000):
            advance(1)
    assert capsys.readouterr().err.splitlines() == [
        "Sampling will take about 20 minutes.",
        "Sampling will take about 6 minutes in all, at its latest pace.",
    ]
