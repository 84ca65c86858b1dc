"""The joint-distribution test with unknown cells, where the lags are simulated with the data.

Which cells are published fixes Z, so a chain's state is the completed data alone. Each step
simulates them from the parameters, and a sweep then redraws the parameters and the unknown part.
Under a lower bound the simulated data decide which cells are unknown, so Z changes with them.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from pymc_bvar.data.design import lag_matrix
from pymc_bvar.data.incomplete.unknowns import Autoregression, Restart, unknowns_of
from pymc_bvar.data.panel import build_panel
from pymc_bvar.kernels.gibbs import components as b
from pymc_bvar.kernels.gibbs.imputation import ImputationStep
from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain

from . import cases
from .geweke import Verdict, _compare, _place, root_of, use_subsets
from .prior import PriorDraws, conditional_mean, multipliers

LAGS, PERIODS, SERIES = cases.LAGS, cases.PERIODS, cases.SERIES
START = Autoregression(*np.array([[0.5, 0, -1], [0.6, 1, 0], [1, 0.7, 1.5], [1.2, 2, 1]]))
BOUNDS = np.array([0.5, np.nan, 0])
# Tight enough that a simulated VAR does not overflow.
_LAGS = b.Shrinkage(cases.NORMAL.mean, cases.NORMAL.variance / 6, unshrunk_variance=0.5)
_MODELS = {
    "constant": b.Model(_LAGS, cases.SCALED_WISHART),
    "steady-state": b.Model(_LAGS, cases.WISHART, cases.steady_state(2), cases._STUDENT),
    "stochastic": b.Model(_LAGS, cases.triangular(b.Normal()), None, cases._STOCHASTIC),
    "order-invariant": b.Model(_LAGS, cases.UNRESTRICTED, None, cases._STOCHASTIC),
    "local-mean-outliers": b.Model(
        _LAGS, cases.WISHART, cases.local_mean(1), cases.COMMON_OUTLIERS
    ),
}
CASES = {
    f"{pattern}-{name}": (model, pattern)
    for pattern in ("gaps", "quarterly", "bounds")
    for name, model in _MODELS.items()
}
CASES |= {f"excluded-{name}": (model, "excluded") for name, model in _MODELS.items()}
# Under "tied", a starts late and b is quarterly. Under "pair", b and c are both quarterly.
_SLOWER = {"tied": [1], "pair": [1, 2]}
_GROUPS = {"tied": ([1], [0]), "pair": ([1, 2],)}
_LATE = 3  # periods


def tied(pattern, mixing, covariance, mean=None, volatility=None):
    """A model whose slower series enter by the mean of their lags, with their shocks last."""
    slower = np.isin(np.arange(SERIES), _SLOWER[pattern])
    second = np.arange(LAGS)[:, None, None] > 0
    own = 0.1 * np.diag(slower) * ~second
    prior = replace(_LAGS, mixing=mixing, excluded=second & slower, plain_variance=own)
    if isinstance(volatility, b.StochasticVolatility):
        starts = np.array([_LATE * (pattern == "tied"), 0, 0])
        exempt = tuple(np.argwhere(slower | (np.arange(PERIODS)[:, None] < starts)))
        least = np.where(np.arange(PERIODS)[:, None] == 6, [2.0, 3, 1], 1)
        outliers = replace(cases._OUTLIERS, exempt=exempt, least=least)
        volatility = replace(volatility, outliers=outliers, starts=starts)
        order = np.array([2, 0, 1] if pattern == "tied" else [0, 2, 1])
        covariance = replace(covariance, order=order)
    return b.Model(prior, covariance, mean, volatility), pattern


_GAMMA = b.GammaScales(1.0, 2.0)
_TRIANGULAR = cases.triangular(_GAMMA)
_OF_COVARIANCE = cases.triangular(b.Normal(), of="covariance")
CASES |= {
    "tied-constant": tied("tied", b.Normal(), cases.WISHART),
    "tied-stochastic": tied("tied", _GAMMA, _TRIANGULAR, None, cases._STOCHASTIC),
    "tied-of-covariance": tied("tied", b.Normal(), _OF_COVARIANCE, None, cases._STOCHASTIC),
    "tied-steady-state": tied("tied", _GAMMA, _TRIANGULAR, cases.steady_state(2), cases._STUDENT),
    "tied-local-mean": tied("tied", b.Normal(), cases.WISHART, cases.local_mean(1)),
    "pair-constant": tied("pair", b.Selection(0.6), _TRIANGULAR),
    "pair-stochastic": tied("pair", _GAMMA, _TRIANGULAR, None, cases._STOCHASTIC),
}
# The rows 5 and 6 are excluded. In 5 and after 6, the series that are published start afresh.
_RESTART = Restart(
    np.arange(5, 9),
    np.array([1, 0, -1, 0]),
    np.arange(4) < 2,
    *np.random.default_rng(0).uniform(1, 2, (2, 4, SERIES)),
)


def layout_of(pattern):
    """A late start and a gap in a differenced series, or a quarterly mean that is differenced.

    "bounds" has that mean too, and room for a shadow value in every cell of the other two series.
    """
    index = pd.period_range("2000-01", periods=LAGS + PERIODS + 1, freq="M")
    raw = pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 3)), index, list("abc"))
    if pattern == "gaps":
        raw.iloc[:3, 0] = raw.iloc[12, 1] = np.nan
    else:
        raw.loc[index.month % 3 > 0, "b"] = np.nan
    if pattern == "tied":
        raw.iloc[: LAGS + _LATE + 1, 0] = np.nan
    if pattern == "pair":
        raw.loc[index.month % 3 > 0, "c"] = np.nan
    panel = build_panel(raw, transform={"b": "diff"}, missing="all", outliers=False)
    ceilings = np.nan_to_num(np.tile(BOUNDS, (len(panel.y), 1)), nan=np.inf, posinf=np.inf)
    layout = unknowns_of(panel.vintage, START, ceilings if pattern == "bounds" else None)
    return replace(layout, restart=_RESTART) if pattern == "excluded" else layout


def at_bounds(layout, values):
    """`layout` at these values, of which those above a bound are known."""
    kept = (values <= layout.ceilings)[layout.rows, layout.series]
    columns = {name: getattr(layout, name)[kept] for name in ("series", "rows", "weights")}
    return replace(layout, values=values, **columns)


def regressors(values):
    return np.hstack([lag_matrix(values, LAGS), cases.X[:, LAGS * SERIES :]])


def ties_of(pattern):
    """Each lag's regressor and its weight there, and the same as a matrix (K, K)."""
    columns, weights = np.arange(LAGS * SERIES), np.ones(LAGS * SERIES)
    for series in _SLOWER.get(pattern, ()):
        columns[series::SERIES], weights[series::SERIES] = series, 1 / LAGS
    matrix = np.eye(cases.X.shape[1])
    matrix[: len(columns)] = weights[:, None] * matrix[columns]
    return (columns, weights), matrix


def simulate(model, draw, rng, restart):
    """All p + T rows, given one draw of the visible variables."""
    values, noise = np.zeros((LAGS + PERIODS, SERIES)), rng.standard_normal((LAGS, SERIES))
    values[0] = START.centre + START.first_sd * noise[0]
    for t in range(1, LAGS):
        values[t] = START.centre + START.persistence * (values[t - 1] - START.centre)
        values[t] += START.sd * noise[t]
    shocks = multipliers(draw, PERIODS) * rng.standard_normal((PERIODS, SERIES))
    forcing = conditional_mean(model, draw, regressors(np.zeros_like(values)))
    forcing = forcing + shocks @ root_of(model, draw).T
    for t in range(PERIODS):
        values[LAGS + t] = (
            forcing[t] + values[t : t + LAGS][::-1].ravel() @ draw["B"][: LAGS * SERIES]
        )
        if restart and LAGS + t in restart.rows:
            _, edge, _, sizes, means = (each[LAGS + t - restart.rows[0]] for each in restart)
            afresh = np.array([True, False, True]) & (edge != 0)
            carried = ~afresh * START.persistence * (values[LAGS + t - 1] - START.centre)
            shock = np.where(afresh, START.first_sd, START.sd) * rng.normal(means, sizes)
            values[LAGS + t] = START.centre + carried + shock
    return values


def chain_rows(model, draw, values, counted, rng):
    """Y and X. Under a volatility, the rows that are left out stay, with lags of 0."""
    Y, X = values[LAGS:].copy(), regressors(values)
    if counted.all() or not model.volatility:
        return Y[counted], X[counted]
    X[~counted, : LAGS * SERIES] = 0
    shocks = multipliers(draw, PERIODS) * rng.standard_normal((PERIODS, SERIES))
    drawn = conditional_mean(model, draw, X) + shocks @ root_of(model, draw).T
    return np.where(counted[:, None], Y, drawn), X


def with_data(model, draw, values, cells):
    """The draw, with the statistics that tie it to the data."""
    errors = values[LAGS:] - conditional_mean(model, draw, regressors(values))
    shocks = np.linalg.solve(root_of(model, draw), errors.T).T / multipliers(draw, PERIODS)
    return draw | {
        "imputed": values.ravel()[cells],
        "shocks": shocks[-4:],
        "misfit": (shocks**2).sum(),
    }


def incomplete_data_test(model, pattern, chains, steps, seed=0, subsets=False) -> Verdict:
    rng, layout, K = np.random.default_rng(seed), layout_of(pattern), cases.X.shape[1]

    restart, counted = layout.restart, np.ones(PERIODS, dtype=bool)
    if restart:
        counted[restart.rows - LAGS] = False

    ties, tying = ties_of(pattern)

    def untied(draw):
        return draw | {"B": tying[: len(draw["B"]), : len(draw["B"])] @ draw["B"]}

    def each(draws):
        return (untied({k: v[i] for k, v in draws.visible.items()}) for i in range(draws.count))

    reference = each(PriorDraws(model, K, PERIODS, 20 * chains, rng))
    expected = [
        with_data(model, d, simulate(model, d, rng, restart), layout.cells) for d in reference
    ]
    left_out = b.LeftOut(np.flatnonzero(~counted)) if restart and model.volatility else None
    groups = tuple(map(np.array, _GROUPS.get(pattern, ())))
    whole = replace(model, missing=b.Missing(layout, LAGS, 0, ties, groups), left_out=left_out)
    rows = counted | bool(left_out)
    Y, X = layout.values[LAGS:][rows], regressors(layout.values)[rows] @ tying
    chain = IndependentChain(whole, Y, X, np.ones(SERIES), rng)
    if subsets:
        use_subsets(chain, rng)
    step = -1 - bool(left_out) - len(groups)
    values = chain.steps[step].values
    starts, found = PriorDraws(model, K, PERIODS, chains, rng), []
    starts.visible["imputed"] = np.zeros((chains, len(layout.cells)))
    for number, draw in enumerate(each(starts)):
        _place(chain, starts, number)
        for _ in range(steps):
            values[:] = simulate(model, draw, rng, restart)
            if pattern == "bounds":
                missing = b.Missing(at_bounds(layout, values), LAGS)
                chain.steps[step] = ImputationStep(missing, chain.state)
                values = chain.steps[step].values
            Y, X = chain_rows(model, draw, values, counted, rng)
            chain.observe(Y, X @ tying)
            # The second sweep's parameters see what the first one's step did to the data.
            drawn = chain.sample(1, thin=2)
            draw = untied({name: drawn[name][0] for name in chain.dims})
            found.append(with_data(model, draw, values, layout.cells))
    stacked = [
        {k: np.array([d[k] for d in draws]) for k in found[0]} for draws in (found, expected)
    ]
    return _compare(*stacked, chains)
