import numpy as np
import pytest
from scipy import linalg
from support.structural import moving_average

from pymc_bvar.dynamics.system import Dynamics
from pymc_bvar.kernels.identification.rotations import Cone, resample, search
from pymc_bvar.structural.restricted_responses import Response, log_weights, response_rows

M, P = 4, 2


def rows_by_hand(coefs, factor, zeros):
    paths = moving_average(coefs, 5) @ factor
    total = np.linalg.inv(np.eye(M) - coefs.sum(axis=0)) @ factor
    return np.array(
        [
            (total if h is None else paths[0 if summed else h : h + 1].sum(axis=0))[series]
            for series, _, h, summed in zeros
        ]
    )


def jacobian(function, x):
    return np.array([function(x + d) - function(x - d) for d in 1e-6 * np.eye(len(x))]).T / 2e-6


def weight_as_in_the_paper(coefs, factor, rotation, zeros, anchors):
    """|det A0|^-(2n + m + 1) over a numerical volume element, as in the paper's Algorithm 3."""
    shocks = np.array([zero.shock for zero in zeros])

    def reduced(x):
        structural = x.reshape(P + 1, M, M)
        impact = np.linalg.inv(structural[0])
        return impact @ structural[1:], impact

    def to_spheres(x):
        lags, impact = reduced(x)
        cov = impact @ impact.T
        lower = np.linalg.cholesky(cov)
        q, rows = np.linalg.solve(lower, impact), rows_by_hand(lags, lower, zeros)
        parts = [lags.ravel(), cov.ravel()]
        for j in range(M):
            taken = np.vstack([q[:, :j].T, rows[shocks == j]])
            basis, upper = np.linalg.qr(np.vstack([taken, anchors[len(taken) :]]).T)
            parts.append((basis * np.sign(np.diag(upper)))[:, len(taken) :].T @ q[:, j])
        return np.concatenate(parts)

    def restricted(x):
        return rows_by_hand(*reduced(x), zeros)[np.arange(len(zeros)), shocks]

    inverse = np.linalg.inv(factor @ rotation)
    x = np.concatenate([[inverse], inverse @ coefs]).ravel()
    np.testing.assert_allclose(restricted(x), 0, atol=1e-10)
    along = jacobian(to_spheres, x) @ linalg.null_space(jacobian(restricted, x))
    log_volume = np.linalg.slogdet(along.T @ along)[1] / 2
    return -(2 * M + M * P + 1) * np.linalg.slogdet(inverse)[1] - log_volume


@pytest.mark.parametrize(
    "zeros",
    [
        [Response(1, 0, 0)],
        [Response(1, 0, 0), Response(2, 0, 3), Response(0, 1, 1)],
        [Response(0, 0, None), Response(3, 1, 4, True), Response(0, 2, 0)],
    ],
)
def test_closed_form_weights_equal_the_papers_numerical_ones(zeros):
    rng, n = np.random.default_rng(0), 4
    coefs = 0.2 * rng.standard_normal((n, P, M, M))
    factor = np.tril(0.5 * rng.standard_normal((n, M, M)), -1) + np.eye(M) * rng.uniform(
        0.5, 2, (n, 1, M)
    )
    rows, shocks = response_rows(Dynamics(coefs, factor), zeros), np.array([z.shock for z in zeros])
    np.testing.assert_allclose(rows[0], rows_by_hand(coefs[0], factor[0], zeros), atol=1e-12)
    cones = [Cone(factor[:, [3]], np.linalg.qr(rows[:, shocks == j].mT)[0].mT) for j in range(M)]
    vectors = search(cones, 1, rng).vectors
    anchors = rng.standard_normal((M, M))
    expected = [
        weight_as_in_the_paper(*draw, zeros, anchors)
        for draw in zip(coefs, factor, vectors.mT, strict=True)
    ]
    assert np.ptp(expected) > 0.1
    # The shocks without zeros do not enter, so they need not be drawn.
    ours = log_weights(Dynamics(coefs, factor), vectors[:, : shocks.max() + 1], zeros)
    assert np.ptp(ours - expected) < 1e-6


def test_resampling_gives_each_its_share_to_within_one():
    rng = np.random.default_rng(0)
    weights = rng.exponential(size=50) * (np.arange(50) % 7 > 0)
    counts = np.bincount(resample(weights, 200, rng), minlength=50)
    assert np.abs(counts - 200 * weights / weights.sum()).max() < 1
