import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support.agreement import z_limit
from support.simulation import quick_fit, simulate, with_posterior
from support.structural import COEFS, COV, assert_sample_mean, flat, moving_average

import pymc_bvar as bv

DATA = simulate(200, np.random.default_rng(0), COEFS, np.ones(3), COV)


@pytest.fixture(scope="module")
def idata():
    return quick_fit(DATA, draws=100)


@pytest.fixture(scope="module")
def many():
    return quick_fit(DATA, draws=2000)


def test_each_restriction_holds_in_every_kept_draw_and_draws_differ(idata):
    signs = {"push": {"a": "+", "c": {0: "-", 3: "+"}}, "pull": {"b": "-"}}
    zeros = {"pull": {"a": [0, "long_run"]}, "push": {"b": 2}}
    result = bv.identify(idata, bv.Signs(signs, zeros, horizons=1, cumulative="b"), 1)
    assert result.posterior["shock"].values.tolist() == ["push", "pull"]
    assert result.posterior.sizes["chain"] == 1
    coefs, impact = flat(result.posterior["coefs"]), flat(result.posterior["impact"])
    paths = np.array([moving_average(each, 3) for each in coefs]) @ impact[:, None]
    push, pull = paths[..., 0], paths[..., 1]
    assert (push[:, :2, 0] > 0).all() and (push[:, 0, 2] < 0).all() and (push[:, 3, 2] > 0).all()
    assert (pull[:, :2, 1].cumsum(axis=1) < 0).all() and (pull[:, 0, 0] == 0).all()
    assert np.abs(push[:, :3, 1].sum(axis=1)).max() < 1e-10
    assert np.abs(np.linalg.solve(np.eye(3) - coefs.sum(axis=1), impact)[:, 0, 1]).max() < 1e-10

    fixed = with_posterior(idata, coefs=COEFS, cov=COV)
    for zeros in (None, {"push": "b"}):
        impact = bv.identify(fixed, bv.Signs({"push": {"a": "+"}}, zeros), 1).posterior["impact"]
        assert len(np.unique(impact[0, :, 0, 0])) == 200


def test_rotations_are_uniform_among_those_admitted(many):
    signs = {"push": {"a": 1, "c": -1}, "pull": {"a": 1, "b": 1, "c": 1}}
    fixed = with_posterior(many, coefs=COEFS, cov=COV)
    ours = flat(bv.identify(fixed, bv.Signs(signs, horizons=[0, 1]), 1).posterior["impact"])
    normal = np.random.default_rng(0).standard_normal((200_000, 3, 2))
    rotations, upper = np.linalg.qr(normal)
    brute = np.linalg.cholesky(COV) @ rotations * np.sign(np.diagonal(upper, 0, 1, 2))[:, None]
    pattern = np.array([[1, 1], [np.nan, 1], [-1, 1]])
    brute = brute[~((brute * pattern < 0) | (COEFS[0] @ brute * pattern < 0)).any(axis=(1, 2))]
    assert len(brute) > 500
    assert stats.ks_2samp(ours.reshape(-1, 6), brute.reshape(-1, 6)).pvalue.min() > 0.001 / 6


def two_kinds(many, first, second):
    """A fit whose two chains each repeat one covariance."""
    return with_posterior(many, coefs=0, cov=np.array([[first], [second]]))


def correlated(value):
    return np.array([[1, value, 0], [value, 1, 0], [0, 0, 1.0]])


def assert_share(marks, expected):
    assert abs(marks.mean() - expected) < z_limit(1) * np.sqrt(0.25 / len(marks))


def test_only_the_joint_search_favours_draws_that_admit_more(many):
    fit, signs = two_kinds(many, correlated(0.5), correlated(-0.5)), {"up": {"a": "+", "b": "+"}}
    each = bv.identify(fit, bv.Signs(signs), 1).posterior
    np.testing.assert_array_equal(flat(each["cov"]), flat(fit.posterior["cov"]))
    # Two signs admit the share 1/4 + arcsin(correlation) / 2π of the sphere: 1/3 and 1/6.
    joint = bv.identify(fit, bv.Signs(signs, joint=True), 1).posterior
    assert_share(flat(joint["cov"])[:, 0, 1] > 0, 2 / 3)
    assert joint["impact"].attrs["no_rotation_share"] == 0


def test_zeros_weight_both_the_draws_and_their_rotations(many):
    sd = DATA.std().to_numpy()
    small, large = np.diag(sd**2), np.diag((sd * [1, 3, 1]) ** 2)
    result = bv.identify(two_kinds(many, small, large), bv.Signs({"up": {"a": 1, "c": 0}}), 1)
    impact = flat(result.posterior["impact"])[:, :, 0] / sd
    is_large = flat(result.posterior["cov"])[:, 1, 1] > 2 * sd[1] ** 2
    # With one zero on impact the weight is the impact's length, and its law is that of arc length.
    angle = np.linspace(-np.pi / 2, np.pi / 2, 10_001)
    length = np.hypot(np.cos(angle), 3 * np.sin(angle))
    assert_share(is_large, length.mean() / (1 + length.mean()))
    assert_sample_mean(impact[is_large, 0], np.average(np.cos(angle), weights=length))


@pytest.mark.parametrize("joint", [False, True])
def test_draws_without_a_rotation_are_reported_and_dropped(idata, joint):
    coefs = np.zeros((2, 100, 2, 3, 3))
    coefs[:, :, 0, 0, 0] = np.where(np.arange(100) < 25, -0.5, 0.5)
    scheme = bv.Signs({"up": {"a": "+"}}, horizons=1, tries=200, joint=joint)
    with pytest.warns(bv.Notice, match=r"50 of 200 draws \(25.0%\)"):
        posterior = bv.identify(with_posterior(idata, coefs=coefs), scheme, 1).posterior
    assert posterior["impact"].attrs["no_rotation_share"] == 0.25
    assert posterior["impact"].shape[:2] == (1, 200 if joint else 150)
    assert (posterior["coefs"][:, :, 0, 0, 0] > 0).all()


def test_impossible_signs_stop_early_and_are_named(many, monkeypatch):
    from pymc_bvar.kernels.identification import rotations

    tried, propose = [], rotations._propose

    def counted(cones, draws, tries, rng):
        tried.append(len(draws) * tries)
        return propose(cones, draws, tries, rng)

    monkeypatch.setattr(rotations, "_propose", counted)
    scheme = bv.Signs({"up": {"b": "+", "a": ["+", "-"], "c": "+"}})
    with pytest.raises(
        bv.ModelError, match="gives a negative response of 'a' to 'up' at horizon 1"
    ):
        bv.identify(with_posterior(many, coefs=0.4 * np.eye(3)), scheme)
    assert sum(tried) <= 2 * 50 * scheme.tries


def test_every_spelling_means_the_same(idata):
    table = pd.DataFrame({"up": [1, np.nan, -1]}, list("abc"))
    spellings = [
        bv.Signs({"up": {"a": "+", "c": "-"}}, {"up": ["b"]}),
        bv.Signs({"A": {"up": 1}, " c": {"up": "−"}}, {"b": ["up"]}),
        bv.Signs(table, [("b", "up")]),
        bv.Signs(table.fillna(0).T),
        bv.Signs({"up": {"a": ["positive"], "c": {"0": -1.0}, "b": None}}, {"up": {"b": 0}}),
    ]
    first, *others = (bv.identify(idata, each, 1).posterior["impact"] for each in spellings)
    for other in others:
        xr.testing.assert_identical(other, first)


def test_shocks_that_nothing_tells_apart_are_refused(idata):
    with pytest.raises(bv.ModelError, match="'up' and 'down' apart"):
        bv.identify(idata, bv.Signs({"up": {"a": 1, "b": 1}, "down": {"a": -1, "b": -1}}))


UP = {"up": {"a": "+"}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([{"up": {"a": "+", "gdp": "-"}}], "no series named 'gdp'"),
        ([{"up": {"gdp": "-"}}], "no series named 'gdp'"),
        ([UP, {"down": ["b"]}], "no shock with a sign named 'down'"),
        ([UP, {"up": ["gdp"]}], "no series named 'gdp'"),
        ([UP, {"up": ["a"]}], "'a' to 'up' on impact cannot be both positive and zero"),
        ([{"up": {"a": "+", "A": "-"}}], "cannot be both positive and negative"),
        ([{"up": {"a": "+"}, "flat": {"b": 0}}], "'flat' has only zeros"),
        ([UP, {"up": {"b": [0, 1], "c": 0}}], "'up' has 3 zeros.*room for 2"),
        ([{name: {"a": 1} for name in "wxyz"}], "only 3 shocks"),
        ([{"a": {"b": "+"}}], "unclear which is the shock"),
        ([{"up": {"a": "up"}}], "'up' and 'a' is 'up'"),
        ([{"up": {"a": 2}}], "is 2"),
        ([{"a": "+"}], "must be a mapping"),
        ([{}], "holds no"),
        ([UP, "b"], "zeros must be"),
        ([UP, None, -1], "horizon"),
        ([UP, None, ["soon"]], "not 'soon'"),
        ([UP, {"up": "b"}, 0, False, 10, False], "Zeros need importance weights"),
    ],
)
def test_bad_restrictions_are_named(idata, arguments, message):
    with pytest.raises((bv.DataError, bv.ModelError), match=message):
        bv.identify(idata, bv.Signs(*arguments))


def test_a_zero_that_sparse_coefficients_imply_is_refused(idata):
    with pytest.raises(bv.ModelError, match="'b' to 'up' at horizon 1 follows from"):
        bv.identify(with_posterior(idata, coefs=0), bv.Signs(UP, {"up": {"b": 1}}))
