import numpy as np
import pytest

from pymc_bvar.results.means import sound_mean


@pytest.mark.parametrize("count", [200, 4000])
@pytest.mark.parametrize("law", ["normal", "t5", "lognormal", "exponential"])
def test_a_mean_that_exists_is_the_plain_one(law, count):
    rng, shape = np.random.default_rng(0), (count, 300)
    draws = {
        "normal": rng.normal(size=shape),
        "t5": rng.standard_t(5, shape),
        "lognormal": rng.lognormal(0, 0.5, shape),
        "exponential": rng.exponential(size=shape),
    }[law]
    np.testing.assert_allclose(sound_mean(draws), draws.mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("wild", [1e3, -1e42, np.inf, np.nan])
def test_one_wild_path_empties_its_own_cell(wild):
    draws = np.random.default_rng(0).normal(size=(2, 1000))
    draws[0, 7] = wild
    assert np.isnan(sound_mean(draws, axis=1)).tolist() == [True, False]


def test_a_mean_that_is_shown_lies_near_the_centre_of_a_law_without_one():
    draws = np.random.default_rng(0).standard_cauchy((1000, 2000))
    shown = sound_mean(draws)
    assert np.nanmax(np.abs(draws.mean(axis=0))) > 100
    assert np.nanmax(np.abs(shown)) < np.tan(0.3 * np.pi)  # the 80% quantile


def test_a_value_that_is_held_up_to_rounding_is_its_own_mean():
    draws = np.full(500, 0.25)
    draws[:3] += 1e-11
    assert sound_mean(draws) == pytest.approx(0.25)
