"""Joint-distribution tests (Geweke 2004), from a prior that is simulated here independently."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from inference.calibration.geweke import _compare as compare
from pymc_bvar.kernels.conjugate.independence_sampler import CollapsedPosterior, IndependenceSampler
from pymc_bvar.kernels.conjugate.weighted import WeightedRegression
from pymc_bvar.kernels.gibbs import components
from pymc_bvar.kernels.gibbs.conjugate_chain import conjugate_chain
from pymc_bvar.kernels.hyperparameters import basis
from pymc_bvar.kernels.hyperparameters.grid import Cells, Points
from pymc_bvar.kernels.hyperparameters.hyperpriors import Hyperprior
from pymc_bvar.kernels.hyperparameters.unconstrained import Setting, Space

pytestmark = pytest.mark.slow

T, K, M, DOF = 6, 2, 2, 5.0
SCATTER, GRID, SHARES = np.array([1.0, 3.0]), np.array([0.5, 1.0, 2.0]), np.array([0.2, 0.5, 0.3])
X = np.random.default_rng(0).standard_normal((T, K))
NAMES = ("tightness", "cov_scale", "dummy")
LOG_NORMAL = Cells.covering(Hyperprior("LogNormal", (0.0, 0.7)))
SETTINGS = {
    "tightness": Setting(LOG_NORMAL),
    "cov_scale": Setting(LOG_NORMAL),
    "dummy": Setting(Points(GRID, np.log(SHARES))),
}
BLOCKS = {
    "student": components.StudentT(
        components.RandomVariable("dof", Hyperprior("Uniform", (2.0, 12.0)))
    ),
    "common": components.CommonVolatility(
        components.RandomVariable("persistence", Hyperprior("Beta", (5.0, 2.0))),
        components.RandomVariable("variance", Hyperprior("Gamma", (2.0, 4.0))),
    ),
}
OUTLIERS = components.Outliers(np.array([2.0, 6.0]), np.array([0.6, 0.4]), 2.0, 6.0)
BLOCKS["outliers"] = replace(BLOCKS["common"], outliers=OUTLIERS)


def moments(values):
    precision = np.array([[1.0, 0.4], [0.4, 2.0]]) / values["tightness"] ** 2
    row = np.array([[1.0, 0.5, 0.8, -0.6]]) / values["dummy"]
    return np.array([[0.5, 0.0], [0.0, -0.5]]), precision, row[:, :K], row[:, K:]


def pandemic_path(values):
    first, second, third = values["scales"]
    return np.array([1, 1, first, second, third, 1 + (third - 1) * values["decay"]])


def draw_volatility(case, rng):
    if case == "student":
        dof = rng.uniform(2, 12)
        return {"dof": dof, "volatility": np.sqrt(dof / rng.chisquare(dof, T))}
    if case == "pandemic":
        draw = {"scales": 1 + rng.pareto(2, 3), "decay": rng.beta(3, 2)}
        return draw | {"volatility": pandemic_path(draw)}
    persistence, variance = 2 * rng.beta(5, 2) - 1, rng.gamma(2, 1 / 4)
    path = [rng.normal(0, np.sqrt(variance / (1 - persistence**2)))]
    for _ in range(T - 1):
        path.append(rng.normal(persistence * path[-1], np.sqrt(variance)))
    level = np.exp(-np.mean(path) / 2)
    draw = {"persistence": persistence, "variance": variance, "volatility_level": level}
    if case == "outliers":
        chance = draw["volatility_outlier_probability"] = rng.beta(2, 6)
        draw["outlier_scale"] = rng.choice(
            [1, 2, 6.0], T, p=[1 - chance, 0.6 * chance, 0.4 * chance]
        )
    return draw | {"volatility": level * np.exp(path) ** 0.5}


def draw_prior(case, rng):
    draw = dict(zip(NAMES, [*rng.lognormal(0, 0.7, 2), rng.choice(GRID, p=SHARES)], strict=True))
    mean, precision, dummy_X, dummy_Y = moments(draw)
    row_cov = np.linalg.inv(precision + dummy_X.T @ dummy_X)
    updated = row_cov @ (precision @ mean + dummy_X.T @ dummy_Y)
    scatter = np.diag(draw["cov_scale"] * SCATTER) + dummy_Y.T @ dummy_Y
    scatter += mean.T @ precision @ mean - updated.T @ np.linalg.solve(row_cov, updated)
    normals = rng.standard_normal((int(DOF) + 1, M)) @ np.linalg.inv(np.linalg.cholesky(scatter))
    cov = np.linalg.inv(normals.T @ normals)
    noise = np.linalg.cholesky(row_cov) @ rng.standard_normal((K, M)) @ np.linalg.cholesky(cov).T
    return draw | {"B": updated + noise, "cov": cov} | draw_volatility(case, rng)


def sizes(draw):
    return (draw["volatility"] * draw.get("outlier_scale", 1))[:, None]


def draw_data(draw, rng):
    shocks = sizes(draw) * rng.standard_normal((T, M))
    return X @ draw["B"] + shocks @ np.linalg.cholesky(draw["cov"]).T


def regression_of(Y):
    return WeightedRegression(X, Y, moments, ["tightness", "dummy"], SCATTER, DOF)


def misfit(draw, Y):
    errors = (Y - X @ draw["B"]) / sizes(draw)
    return np.einsum("ti,ij,tj->", errors, np.linalg.inv(draw["cov"]), errors)


def place(chain, draw):
    step, sampler = chain.steps
    z = np.log([draw["tightness"], draw["cov_scale"], 1][: len(step.point.z)])
    step.point = step.point._replace(z=z, k=(list(GRID).index(draw["dummy"]),))
    sampler.weights[:] = sizes(draw).T ** -2
    if "outlier_scale" in draw:
        sampler.persistent[:] = draw["volatility"] ** -2
        sampler.outliers.scales[:] = draw["outlier_scale"]
        sampler.outliers.probability[:] = draw["volatility_outlier_probability"]
    if "dof" in draw:
        sampler.table.values[:] = draw["dof"]
    else:
        sampler.table.values[:] = (draw["persistence"] + 1) / 2, draw["variance"]
        sampler.paths[:] = 2 * np.log(draw["volatility"] / draw["volatility_level"])


def by_name(draws):
    return {name: np.array([draw[name] for draw in draws]) for name in draws[0]}


def verdict_on(case, chains, damage=lambda chain: None):
    rng = np.random.default_rng(1)
    expected = by_name([draw_prior(case, rng) for _ in range(10 * chains)])
    expected["misfit"] = rng.chisquare(T * M, 10 * chains)
    first = regression_of(draw_data(draw_prior(case, rng), rng))
    chain, found = conjugate_chain(first, Space(SETTINGS), NAMES, BLOCKS[case], rng), []
    if case == "student":
        chain.steps[0].levered = np.array([4, 0, 2])
    damage(chain)
    for _ in range(chains):
        place(chain, draw := draw_prior(case, rng))
        for _ in range(5):
            chain.state.regression = regression_of(Y := draw_data(draw, rng))
            draw = {
                name: values[0] for name, values in chain.sample(1).items() if name in chain.dims
            }
            found.append(draw | {"misfit": misfit(draw, Y)})
    return compare(by_name(found), expected, chains)


@pytest.mark.parametrize("case", BLOCKS)
def test_the_sampler_leaves_the_prior_in_place(case):
    verdict = verdict_on(case, chains=1000)
    assert verdict.passed, verdict


def test_the_test_catches_a_level_move_that_forgets_its_jacobian():
    def damage(chain):
        terms = chain.steps[1].level_terms
        jacobian = T * M / 2 * np.eye(1, basis.TERMS, basis.LOG)
        chain.steps[1].level_terms = lambda: terms() + jacobian

    assert not verdict_on("student", 500, damage).passed


def test_the_independence_sampler_is_calibrated():
    """Its proposal is fitted to each data set, so this ranks the truth among the draws."""
    rng, ranks = np.random.default_rng(2), []
    settings = SETTINGS | {
        "dummy": Setting(Points.fixed(1.0)),
        "scales": Setting(Cells.covering(Hyperprior("Pareto", (2.0, 1.0))), (3,)),
        "decay": Setting(Cells.covering(Hyperprior("Beta", (3.0, 2.0)))),
    }
    learned = ("tightness", "cov_scale", "scales", "decay")
    while len(ranks) < 40:
        if (truth := draw_prior("pandemic", rng))["dummy"] != 1:
            continue
        regression = regression_of(draw_data(truth, rng))
        dims = dict.fromkeys(learned, ())
        posterior = CollapsedPosterior(
            regression.likelihood(2), Space(settings), dims, pandemic_path
        )
        sampler = IndependenceSampler(posterior, rng)
        sampler.burn_in(20)
        draws = sampler.sample(130)
        names = (*learned, "B", "cov")
        ranks.append(np.hstack([(draws[name] < truth[name]).mean(0).ravel() for name in names]))
    assert stats.kstest(np.array(ranks), "uniform").pvalue.min() > 1e-3 / len(ranks[0])
