"""A joint-distribution test of the Gibbs sampler (Geweke 2004).

Alternately drawing data given the parameters, and sweeping given the data, must leave the
parameters distributed as their prior. Here many short chains each start from an exact draw of the
prior. They are independent, so standard errors need no estimate of autocorrelation, and a prior's
heavy tails are covered however slowly a chain would reach them. The regressors stay fixed: the
sampler treats them as given, and a VAR simulated from a heavy-tailed prior overflows.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from pymc_bvar.kernels.gibbs.independent_chain import IndependentChain

from .prior import PriorDraws, conditional_mean, drift_effects, multipliers

FALSE_ALARMS = 1e-3  # the chance that a correct sampler fails, over all of a case's moments


@dataclass(frozen=True)
class Verdict:
    """The largest |z| over `moments` moments, its limit, and variables that never moved."""

    worst: float
    limit: float
    moments: int
    where: str
    stuck: tuple[str, ...]

    @property
    def passed(self) -> bool:
        return self.worst < self.limit and not self.stuck


def use_subsets(chain, rng) -> None:
    """Draw the blocks of coefficients at random, and pass over some, as in a large model."""
    chances = chain.steps[0].chances
    for each in (chances.by_equation, chances.by_regressor):
        each[:] = rng.uniform(0.1, 1.1, each.shape).clip(max=1)
    chances.turns *= np.linspace(1, 0.3, len(chances.turns))


def joint_distribution_test(model, X, chains, steps, seed=0, subsets=False) -> Verdict:
    """Compare `chains` chains of `steps` sweeps with independent draws from the prior."""
    rng = np.random.default_rng(seed)
    periods, m = len(X), model.prior.variance.shape[1]
    starts = PriorDraws(model, X.shape[1], periods, chains, rng)
    expected = PriorDraws(model, X.shape[1], periods, max(20_000, 20 * chains), rng).visible
    # This ties the parameters to the data. A sampler that ignored the data would pass without it.
    expected["misfit"] = rng.chisquare(periods * m, len(expected["B"]))

    chain = IndependentChain(model, np.zeros((periods, m)), X, np.ones(m), rng)
    if subsets:
        use_subsets(chain, rng)
    drawn = []
    for number in range(chains):
        _place(chain, starts, number)
        draw = {name: values[number] for name, values in starts.visible.items()}
        mean, root, multiplier = _law_of_data(model, draw, X)
        for _ in range(steps):
            Y = constant = mean + (multiplier * rng.standard_normal((periods, m))) @ root.T
            for _ in range(m):  # each pass settles one more series
                Y = constant + drift_effects(draw, root, X, Y)
            chain.observe(Y, X)
            draw = {
                name: values[0] for name, values in chain.sample(1).items() if name in chain.dims
            }
            mean, root, multiplier = _law_of_data(model, draw, X)
            errors = Y - mean - drift_effects(draw, root, X, Y)
            draw["misfit"] = ((errors @ chain.state.precision_factor.T / multiplier) ** 2).sum()
            drawn.append(draw)
    if set(drawn[0]) != set(expected):
        raise AssertionError(f"The sampler records {sorted(drawn[0])}, not {sorted(expected)}.")
    found = {name: np.array([draw[name] for draw in drawn]) for name in expected}
    for draws in (found, expected) if model.time_varying else ():
        draws["drift_path"] = draws["drift_path"][:, [0, periods // 2, -1]]
    return _compare(found, expected, chains)


def root_of(model, draw):
    """The Cholesky factor of Σ, with the shocks in their order, or else its full factor."""
    if "cov_factor" in draw:
        return draw["cov_factor"]
    order = getattr(model.covariance, "order", None)
    turn = np.eye(len(draw["cov"]))[slice(None) if order is None else order]
    return turn.T @ np.linalg.cholesky(turn @ draw["cov"] @ turn.T) @ turn


def _law_of_data(model, draw, X):
    multiplier = multipliers(draw, len(X))
    return conditional_mean(model, draw, X), root_of(model, draw), multiplier


def _place(chain, draws, number):
    """Set the whole state of `chain` to one draw from the prior."""
    visible = {name: values[number] for name, values in draws.visible.items()}
    state = chain.state
    state.precision_factor[:] = np.linalg.inv(draws.root[number]) * (draws.root[number] != 0)
    if "centres" in draws.hidden:
        state.covariance.centres[:] = draws.hidden["centres"][number]
    if state.mean:
        scales = state.mean.scales
        scales.deviation[:] = draws.hidden["phi"][number].ravel() - scales.mean
    else:
        state.coefs.scales.deviation[:] = visible["B"].T.ravel()
    priors = {"prior": state.coefs, "covariance": getattr(state.covariance, "entries", None)}
    for key, prior in priors.items():
        for name, values in draws.hidden.get(key, {}).items():
            counts = prior.where >= 0
            getattr(prior.scales, name)[prior.where[counts]] = values[number][counts]
    if "volatility" in visible:
        state.weights[:] = visible["volatility"].T ** -2
    for step in chain.steps:
        if hasattr(step, "paths"):
            step.paths[:], step.persistent[:] = -np.log(state.weights), state.weights
            if step.outliers:
                step.outliers.scales[:] = draws.hidden["outliers"][number].T
    if "outlier_scale" in visible:
        state.weights /= visible["outlier_scale"].T ** 2
    for output in chain.outputs:
        if output.name.endswith("persistence"):
            output.live[...] = (visible[output.name] + 1) / 2
        elif output.convert is np.asarray:
            output.live[...] = visible[output.name]
    if "aux_local_scale" in draws.hidden:
        first, last = state.coefs.spans[-1]
        state.coefs.scales.values[first:last] = draws.hidden["aux_local_scale"][number]
    for hierarchy in chain.hierarchies:
        hierarchy.set_terms()


def _compare(found, expected, chains):
    """z-scores of each scalar's rank and its distance from the middle, and of their products."""
    labels, ours, theirs, stuck = ["1"], [], [], []
    for name in (name for name in expected if expected[name].size):
        # Rounding makes coefficients that are zero to machine precision tie.
        both = [
            np.round(d[name].reshape(len(d[name]), -1).T.astype(float), 12)
            for d in (found, expected)
        ]
        if not np.ptp(both[0].reshape(len(both[0]), chains, -1), axis=2).any():
            stuck.append(name)
        for position, (values, reference) in enumerate(zip(*both, strict=True)):
            knots = np.sort(reference[:: len(reference) // 200])
            for features, sample in ((ours, values), (theirs, reference)):
                rank = np.searchsorted(knots, sample) + np.searchsorted(knots, sample, "right")
                centred = rank / len(knots) - 1
                features += [centred, 2 * np.abs(centred) - 1]
            labels += [f"{name}[{position}]", f"|{name}[{position}]|"]

    reference = np.array([np.ones_like(theirs[0]), *theirs])
    size = reference.shape[1]
    moments = reference @ reference.T / size
    variance = (reference**2 @ reference.T**2 / size - moments**2) / size
    by_chain = np.array([np.ones_like(ours[0]), *ours]).reshape(len(labels), chains, -1)
    total, squares = np.zeros_like(moments), np.zeros_like(moments)
    for features in by_chain.swapaxes(0, 1):
        gap = features @ features.T / features.shape[1] - moments
        total, squares = total + gap / chains, squares + gap**2 / chains
    variance += (squares - total**2) / (chains - 1)
    z = np.abs(total) / np.sqrt(np.maximum(variance, 1e-12))
    count = len(labels) * (len(labels) + 1) // 2 - 1
    row, column = np.unravel_index(np.argmax(z), z.shape)
    limit = stats.t.isf(FALSE_ALARMS / (2 * count), chains - 1)
    return Verdict(z[row, column], limit, count, f"{labels[row]} × {labels[column]}", tuple(stuck))
