import numpy as np
import pytest
from scipy import integrate, stats

from pymc_bvar.kernels.hyperparameters.catalogue import COMMON, parameterisations
from pymc_bvar.kernels.hyperparameters.grid import Cells, Points
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.kernels.hyperparameters.metropolis import Point, RandomWalk
from pymc_bvar.kernels.hyperparameters.unconstrained import Setting, Space


@pytest.mark.parametrize("family", sorted(set(COMMON) - {"Normal"}))
def test_a_coordinate_has_the_law_of_its_prior(family):
    density = Hyperprior(family, (1.5, 2.5)[: len(parameterisations(family)[0].defaults)])
    space = Space({"x": Setting(Cells.covering(density))})
    for u in (-1.0, 0.3, 2.0):
        mass = integrate.quad(lambda v: np.exp(space.at(np.array([v]), ())[1]), -30, u)[0]
        assert density.quantile(mass) == pytest.approx(
            space.at(np.array([u]), ())[0]["x"], rel=1e-5
        )


def test_space_sorts_grids_and_keeps_fixed_values():
    grid = Points(np.array([3.0, 1.0, 2.0]), np.log([0.5, 0.2, 0.3]))
    space = Space({"fixed": Setting(Points.fixed(7)), "pair": Setting(grid, (2,))})
    values, log_prior = space.at(np.empty(0), (0, 2))
    assert (values["fixed"], values["pair"].tolist()) == (7, [1, 3])
    assert log_prior == pytest.approx(np.log(0.2 * 0.5))


def test_walk_crosses_a_grid_along_a_narrow_ridge():
    shares = np.array([0.1, 0.2, 0.3, 0.4])

    def target(z, k):
        misfit = (z[0] - k[0]) ** 2 / 0.3**2 + (z[1] - z[0]) ** 2 / 0.01**2
        return Point(z, k, np.log(shares[k[0]]) - misfit / 2)

    rng, point, visited = np.random.default_rng(3), target(np.zeros(2), (0,)), []
    walk = RandomWalk(target, point, (4,))
    for _ in range(8000):
        point = walk.sweep(target, point, rng)
        visited.append([*np.eye(4)[point.k[0]], ((point.z[1] - point.z[0]) / 0.01) ** 2])
    means = np.reshape(visited, (40, -1, 5)).mean(axis=1)
    error = stats.sem(means)
    assert error[:4].max() < 0.02
    assert (np.abs(means.mean(axis=0) - [*shares, 1]) < 4 * error).all()
