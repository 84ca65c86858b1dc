"""Paths, responses and moments, with each time axis, against a plain loop."""

import numpy as np
import pytest
from support.dynamics import TIME_AXES, looped, random_var, stacked

STEPS = 6


@pytest.mark.parametrize("varying", TIME_AXES, ids="+".join)
@pytest.mark.parametrize(("p", "k"), [(1, 3), (4, 2)])
def test_every_operation_is_that_of_the_loop(varying, p, k):
    rng = np.random.default_rng(0)
    var = random_var(rng, STEPS, varying, p=p, k=k)
    z, readout = rng.normal(size=(2, STEPS, k)), rng.normal(size=(2, 3))
    paths, (means, covs) = var.simulate(z), var.moments(readout, STEPS)
    rows = np.hstack([var.start, paths])
    np.testing.assert_allclose(var.carried(rows) + var.forcing + var.errors(z), paths)
    later = var[2:]
    later.start = rows[:, 2 : 2 + p]
    np.testing.assert_allclose(later.simulate(z[:, 2:]), paths[:, 2:])
    for draw in range(2):
        mean, effects = stacked(var, draw, STEPS)
        root = readout @ effects
        for found, expected in [
            (paths, looped(var, draw, z[draw])),
            (var.respond(STEPS - 1), effects[..., :k]),
            (var.loadings(readout, STEPS - 1), root[..., :k]),
            (means, mean @ readout.T),
            (covs, root @ root.mT),
        ]:
            np.testing.assert_allclose(found[draw], expected, atol=1e-12)


def test_the_long_run_is_the_sum_of_the_responses():
    var = random_var(np.random.default_rng(0), 1)
    np.testing.assert_allclose(var.long_run, var.respond(300).sum(axis=1))
