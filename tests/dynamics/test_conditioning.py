"""The filter and structural scenarios, in one block and in many, against the dense formulas."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, null_space
from support.dynamics import PARTS, TIME_AXES, looped, random_var, stacked

from pymc_bvar.dynamics.conditioning import Conditions, Statement
from pymc_bvar.dynamics.held import Held
from pymc_bvar.dynamics.kalman import Filter
from pymc_bvar.dynamics.steering import Steering, plausibility
from pymc_bvar.dynamics.system import Dynamics

STEPS, ONE = 14, np.ones(1)
EVERY_STEP = [Statement(2, t, ONE, 0) for t in range(STEPS)]
KINDS = {
    "every step": EVERY_STEP,
    "every cell": [Statement(j, t, ONE, 0) for j in range(3) for t in range(STEPS)],
    "two held": [Statement(j, t, ONE, 0) for t in range(STEPS) for j in (2, 1)],
    "soft": EVERY_STEP + [Statement(0, t, ONE, 0, 0.5) for t in range(1, STEPS, 2)],
    "levels": [Statement(1, -3, 0.9 ** np.arange(t + 4), 0) for t in range(STEPS)],
    "windows": [Statement(t % 2, t - 4, np.array([1.0, 2, 3, 2, 1]), 0) for t in range(STEPS)],
    "published": EVERY_STEP + [Statement(0, t, ONE, 0, published=True) for t in (0, 2)],
}


def conditions_of(statements, size, lags=2):
    return replace(Conditions.of(statements, lags, 3), size=size)


def sums_of(statements, rows, before=0):
    """By a loop, from the `rows` (before + t, m, ·)."""
    return np.array(
        [
            sum(w * rows[before + t, j] for t, w in enumerate(weights, first) if before + t >= 0)
            for j, first, weights, *_ in statements
        ]
    )


@pytest.mark.parametrize("varying", TIME_AXES, ids="+".join)
@pytest.mark.parametrize("kind", KINDS)
def test_the_change_is_the_dense_solve(kind, varying):
    rng, statements = np.random.default_rng(0), KINDS[kind]
    var, misses = random_var(rng, STEPS, varying), rng.normal(size=(2, len(statements)))
    R = sums_of(statements, stacked(var, 1, STEPS)[1])
    cov = R @ R.T + np.diag([each.sd**2 for each in statements])
    for size in (1, 3, 100):
        conditions = conditions_of(statements, size)
        assert (len(conditions.spans) == 1) == (size == 100)
        quick = var.condition(conditions)
        for found in (quick, Filter(quick.blocks, conditions.sd, by_qr=True)):
            change = found.changes(misses)[1].ravel()
            np.testing.assert_allclose(change, R.T @ np.linalg.solve(cov, misses[1]), atol=1e-9)
            volume = 2 * np.log(found.innovation_sd[1]).sum()
            assert volume == pytest.approx(np.linalg.slogdet(cov)[1])


@pytest.mark.parametrize("sd", [0, 0.5])
@pytest.mark.parametrize("kind", ["every step", "two held"])
def test_held_series_take_the_dense_solve_without_their_effects(kind, sd):
    rng, statements = np.random.default_rng(0), [x._replace(sd=sd) for x in KINDS[kind]]
    var, misses = random_var(rng, STEPS), rng.normal(size=(2, len(statements)))
    R = sums_of(statements, stacked(var, 1, STEPS)[1])
    cov, found = R @ R.T + sd**2 * np.eye(len(R)), Held(var, conditions_of(statements, 3))
    change = R.T @ np.linalg.solve(cov, misses[1])
    np.testing.assert_allclose(found.changes(misses)[1].ravel(), change, atol=1e-9)
    np.testing.assert_allclose(found.innovation_sd[1], np.linalg.cholesky(cov).diagonal())


def test_only_single_values_of_the_same_series_in_every_period_count_as_held():
    others = {
        "doubled": [x._replace(weights=2 * ONE) for x in EVERY_STEP],
        "late": EVERY_STEP[1:],
        "backwards": EVERY_STEP[::-1],
    }
    held = {key: conditions_of(each, 3).held.tolist() for key, each in (KINDS | others).items()}
    assert {key: x for key, x in held.items() if x} == {"every step": [2], "two held": [2, 1]}


@pytest.mark.parametrize("size", [2, 100])
@pytest.mark.parametrize("kind", ["soft", "levels", "windows"])
def test_an_uncertain_past_moves_with_the_shocks(kind, size):
    rng, statements = np.random.default_rng(1), KINDS[kind]
    var, misses = random_var(rng, STEPS, PARTS), rng.normal(size=(2, len(statements)))
    root, conditions = rng.normal(size=(2, 4, 3, 5)), conditions_of(statements, size)
    (mean, effects), past = stacked(var, 0, STEPS), root[0].transpose(2, 0, 1)
    paths = np.array([looped(var, 0, np.zeros((STEPS, 3)), var.start[0] + x[-2:]) for x in past])
    by_past = sums_of(statements, np.hstack([past, paths - mean]).transpose(1, 2, 0), 4)
    np.testing.assert_allclose(conditions.sums(paths - mean, past), by_past.T)
    R = np.hstack([sums_of(statements, effects), by_past])
    expected = R.T @ np.linalg.solve(R @ R.T + np.diag(conditions.sd**2), misses[0])
    found = np.hstack(var.condition(conditions, root).solve(misses))
    np.testing.assert_allclose(found[0], expected, atol=1e-9)


def test_the_state_does_not_grow_with_the_horizon():
    """One running total serves all later levels, though their weights are numerical differences."""
    rng = np.random.default_rng(0)
    levels = [Statement(1, 0, rng.normal(t + 1, 1e-9, t + 1), 0) for t in range(400)]
    spans = Conditions.of(levels, 2, 3).spans
    assert {span.carried.shape[1] for span in spans[1:]} == {1}
    assert max(span.length for span in spans) < 50


@pytest.mark.parametrize(
    ("way", "size"), [(Dynamics.condition, 5), (Dynamics.condition, 100), (Held, 5)]
)
@pytest.mark.parametrize(
    ("root", "own_shock", "units"), [(1.25, 1, 1), (0.9, 1e-7, 1), (0.9, 1, 1e9)]
)
def test_hard_conditions_hold_in_explosive_singular_and_badly_scaled_draws(
    root, own_shock, units, way, size
):
    """To within the rounding of the paths themselves. The first draw is an ordinary one."""
    rng, steps, sd = np.random.default_rng(2), 60, np.array([1, units, 1])
    coefs = np.array([0.5, root])[:, None, None, None] * np.array([[0.9, 0, 0.1]] * 2 + [[0, 0, 1]])
    impact = np.array([[[1, 0, 0], [1, own, 0], [0.3, 0, 1]] for own in (1, own_shock)])
    var = Dynamics(coefs * sd[:, None] / sd, impact * sd[:, None])
    cells = [Statement(j, t, ONE, sd[j]) for t in range(steps) for j in (0, 1)]
    conditions, z = conditions_of(cells, size, 1), rng.normal(size=(2, steps, 3))
    free = var.simulate(z)
    z += way(var, conditions).changes(conditions.values - conditions.sums(free))
    errors = np.abs(var.simulate(z) / sd - 1)[..., :2].max(axis=(1, 2))
    assert (errors < 1e-14 * np.abs(free / sd).max(axis=(1, 2)) * steps**0.5).all()


def dense_scenario(R, sd, published, directions, misses, z):
    """The change in z, its mean, and the divergence, as Antolín-Díaz et al. (2021) stack them."""
    free = null_space(R[published]) if published.any() else np.eye(R.shape[1])
    allowed = null_space(np.vstack([R[published], null_space(block_diag(*directions).T).T]))
    rest, to_data = R[~published], np.linalg.pinv(R[published])
    V = rest @ free @ free.T @ rest.T
    K = allowed @ np.linalg.pinv(rest @ allowed) @ V @ np.linalg.inv(V + np.diag(sd**2))
    data = to_data @ misses[published]
    gap = misses[~published] - rest @ data
    mean, kept = K @ (gap + rest @ free @ free.T @ z), free.T @ (np.eye(len(z)) - K @ rest) @ free
    cov = kept @ kept.T + free.T @ K @ V @ K.T @ free
    floor = (np.trace(cov) - len(cov) - np.linalg.slogdet(cov)[1]) / 2
    return data + K @ gap, mean, floor, floor + mean @ mean / 2


@pytest.mark.parametrize("varying", [(), PARTS], ids=["constant", "varying"])
@pytest.mark.parametrize(
    ("kind", "k"),
    [
        ("every step", 1),
        ("every step", 3),
        ("two held", 2),
        ("levels", 2),
        ("published", 2),
        ("soft", 2),
        ("both", 1),
    ],
)
def test_a_structural_scenario_is_that_of_the_stacked_formulas(kind, k, varying):
    rng, statements = np.random.default_rng(3), KINDS.get(kind)
    if kind == "both":  # two values of one period, of which one shock can hold but one
        statements = [Statement(j, 0, ONE, 0, published=True) for j in (0, 1)] + EVERY_STEP[1:]
    var, z = random_var(rng, STEPS, varying), rng.normal(size=(2, STEPS, 3))
    directions = np.eye(3)[:, ::-1][:, :k] + rng.normal(0, 0.2, (2, var.scales.shape[1], 3, k))
    R, misses = (
        sums_of(statements, stacked(var, 0, STEPS)[1]),
        rng.normal(size=(2, len(statements))),
    )
    each = np.broadcast_to(directions[0], (STEPS, 3, k))
    for size in [100] if kind == "soft" else [1, 3, 100]:
        conditions = conditions_of(statements, size)
        steering, published = Steering(var, conditions, directions), conditions.published
        sd, found = conditions.sd[~published], steering.assess(misses, z)
        change, mean, *figures = dense_scenario(R, sd, published, each, misses[0], z[0].ravel())
        unit = each / np.linalg.norm(each, axis=1, keepdims=True)
        assert not steering.unreachable.any()
        np.testing.assert_allclose(steering.changes(misses)[0].ravel(), change, atol=1e-8)
        np.testing.assert_allclose(block_diag(*unit) @ found.shocks[0].ravel(), mean, atol=1e-8)
        np.testing.assert_allclose([found.floor[0], found.divergence[0]], figures, atol=1e-8)


@pytest.mark.parametrize("sd", [0.2, 1, 5, np.linspace(0, 3, 100)])
def test_soft_conditions_span_by_span_are_about_as_plausible_as_all_at_once(sd):
    rng, steps = np.random.default_rng(5), 100
    statements = [Statement(2, t, ONE, 0, x) for t, x in enumerate(sd * np.ones(steps))]
    var, directions = random_var(rng, steps), np.tile(np.eye(3)[:, 2:], (2, 1, 1, 1))
    misses, z = rng.normal(size=(2, steps)), rng.normal(size=(2, steps, 3))
    R, conditions = sums_of(statements, stacked(var, 0, steps)[1]), conditions_of(statements, 24)
    each, steering = [directions[0, 0]] * steps, Steering(var, conditions, directions)
    change, *_, exact = dense_scenario(
        R, conditions.sd, conditions.published, each, misses[0], z[0].ravel()
    )
    np.testing.assert_allclose(steering.changes(misses)[0].ravel(), change, atol=1e-8)
    found = steering.assess(misses, z).divergence[0]
    assert plausibility(found, z[0].size) == pytest.approx(plausibility(exact, z[0].size), abs=2e-3)


def test_a_shock_with_no_impact_on_a_held_series_cannot_hold_it():
    var = Dynamics(random_var(np.random.default_rng(4), STEPS).coefs)
    directions = np.array([[1.0, 0, 0], [1, 0, 1]])[:, None, :, None]
    steering = Steering(var, conditions_of(EVERY_STEP, 2), directions)
    assert steering.unreachable[0, 0] and not steering.unreachable[1].any()


def test_a_late_condition_out_of_reach_is_found():
    var = random_var(np.random.default_rng(4), STEPS)
    conditions = conditions_of([*EVERY_STEP, Statement(0, 9, ONE, 0)], 2)
    steering = Steering(var, conditions, np.ones((2, 1, 3, 1)))
    assert steering.unreachable[:, -1].all() and not steering.unreachable[:, :10].any()


@pytest.mark.parametrize("weak", [1e-2, 1e-4, 1e-7])
def test_a_shock_that_barely_moves_a_published_series_still_steers(weak):
    statements = [Statement(j, 0, ONE, 0, published=True) for j in (0, 1)] + EVERY_STEP[1:3]
    var, misses = random_var(np.random.default_rng(0), 3), np.array([[0, 0, 1, 1.0]] * 2)
    directions = np.linalg.solve(var.impact * var.scales[:, :, None], np.array([[weak], [1], [1]]))
    change = Steering(var, conditions_of(statements, 100), directions).changes(misses)
    R = sums_of(statements, stacked(var, 1, 3)[1])
    np.testing.assert_allclose(R @ change[1].ravel(), misses[1], atol=1e-7)
