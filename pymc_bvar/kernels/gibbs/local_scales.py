"""The update of one local scale λ_j under each law, with its coefficient integrated out."""

import math

import numpy as np

from ..compiled import leaf
from ..hyperparameters.slice_sampler import log_gamma_variate
from . import laws

_STRONG_SIGNAL = 3.0  # a squared t-statistic from which draws from the prior are poor proposals
_STEP_SIZE = 2.5  # of a random walk on log λ


@leaf
def _log_bayes_factor(new: float, old: float, precision: float, score: float) -> float:
    """Compare two prior variances for x, whose log likelihood is score x − precision x² / 2."""
    after, before = 1 + precision * new, 1 + precision * old
    return 0.5 * (score * score * (new / after - old / before) - math.log(after / before))


@leaf
def draw_log_scale(law: int, first: float, second: float, rng: np.random.Generator) -> float:
    """log λ from its prior, whose parameters are `first` and `second`."""
    if law == laws.HALF_CAUCHY:
        return 2 * math.log(first * math.tan(0.5 * math.pi * rng.random()))
    if law == laws.GAMMA:
        return log_gamma_variate(first, first * second / 2, rng)
    if law == laws.INVERSE_GAMMA:
        return -log_gamma_variate(first, second, rng)
    raise ValueError(laws.UNKNOWN)


@leaf
def log_prior(law: int, first: float, second: float, log_scale: float, scale: float) -> float:
    """The log density of log λ, up to a constant."""
    if law == laws.HALF_CAUCHY:
        return 0.5 * log_scale - math.log(first * first + scale)
    if law == laws.GAMMA:
        return first * (log_scale - 0.5 * second * scale)
    if law == laws.INVERSE_GAMMA:
        return -first * log_scale - second / scale
    raise ValueError(laws.UNKNOWN)


@leaf
def next_scale(
    law: int,
    first: float,
    second: float,
    log_scale: float,
    precision: float,
    score: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """log λ and λ after Metropolis steps: a draw from the prior, then a random walk if needed.

    `precision` and `score` are for a coefficient in units of its base's standard deviation.
    """
    scale = math.exp(log_scale)
    proposal = draw_log_scale(law, first, second, rng)
    proposed = math.exp(proposal)
    if _log_bayes_factor(proposed, scale, precision, score) > -rng.standard_exponential():
        log_scale, scale = proposal, proposed
    if law == laws.INVERSE_GAMMA or score * score > _STRONG_SIGNAL * precision:
        step_size = _STEP_SIZE if law == laws.HALF_CAUCHY else _STEP_SIZE / math.sqrt(0.5 + first)
        proposal = log_scale + step_size * rng.standard_normal()
        proposed = math.exp(proposal)
        ratio = _log_bayes_factor(proposed, scale, precision, score)
        ratio += log_prior(law, first, second, proposal, proposed)
        ratio -= log_prior(law, first, second, log_scale, scale)
        if ratio > -rng.standard_exponential():
            log_scale, scale = proposal, proposed
    return log_scale, scale


@leaf
def inclusion_probability(
    prior: float, slab: float, spike: float, shift: float, precision: float, score: float
) -> float:
    """The posterior probability that x, with that likelihood, is N(0, slab), not N(shift, spike).

    Either `shift` or `spike` is 0.
    """
    wide, narrow = 1 + precision * slab, 1 + precision * spike
    fit = score * score * (slab - spike) / (wide * narrow)
    fit -= shift * (2 * score - precision * shift)
    if prior == 0 or prior == 1:
        return prior
    return prior / (prior + (1 - prior) * math.sqrt(wide / narrow) * math.exp(-0.5 * fit))
