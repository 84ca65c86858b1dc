"""The update of one local scale λ_j under each mixture, with its coefficient integrated out.

With the log likelihood s x − p x² / 2 for x ~ N(0, λ), the target is λ's prior times
(1 + p λ)^−½ exp(s² λ / (2 + 2 p λ)). An indicator has two values, so its probability is exact. A
continuous scale takes a Metropolis proposal from its prior, and a random-walk step in log λ where
such proposals are poor. That choice does not depend on λ, and so keeps the target.
"""

import math

import numpy as np

from ..arrays import Array
from ..compiled import gaussian, leaf, uniform
from ..hyperparameters import basis
from ..hyperparameters.slice_sampler import is_gamma, log_density, log_gamma_variate
from . import mixtures
from .shrinkage import NEGLIGIBLE

_STRONG_SIGNAL = 3.0  # a squared t-statistic from which draws from the prior are poor proposals
# Between these a coefficient may be in or out, and few draws from a sparse prior let it in.
_IN_DOUBT, _PROPOSALS = (4.5, 20.0), 6
_STEP_SIZE = 2.5  # of a random walk on log λ
_OWN_STEP_SIZES = (3.0, 9.0)  # likewise, under a prior that cannot be drawn from
# A vague inverse gamma proposes scales that overflow, where the posterior has no mass to speak of.
MAX_LOG_SCALE = 200.0
_LEAST_VISIBLE = math.exp(NEGLIGIBLE)


@leaf
def visible(log_scale: float) -> float:
    """λ, or 0 where it is negligible."""
    return math.exp(log_scale) if log_scale > NEGLIGIBLE else 0.0


@leaf
def _accepts(
    new: float,
    old: float,
    precision: float,
    score: float,
    log_odds: float,
    rng: np.random.Generator,
) -> bool:
    """A Metropolis test between two prior variances for x, with these prior `log_odds`.

    The log likelihood of x is score x − precision x² / 2.
    """
    after, before = 1 + precision * new, 1 + precision * old
    change, u = (new - old) / (after * before), uniform(rng)
    gain = score * score * change + 2 * log_odds
    # The chance is the root of exp(gain) × before / after. Two bounds on it settle most cases.
    if 2 * (u - 1) < gain - precision * change * after:
        return True
    return u * (2 - gain + precision * change * before) < 2 and (
        u * u * after < math.exp(gain) * before
    )


@leaf
def draw_scale(
    mixing: int, first: float, second: float, rng: np.random.Generator
) -> tuple[float, float]:
    """log λ and the `visible` λ from their prior, whose parameters are `first` and `second`."""
    if mixing == mixtures.HALF_CAUCHY:
        scale = (first * gaussian(rng) / gaussian(rng)) ** 2  # which takes half a tangent's time
        return math.log(scale), scale if scale > _LEAST_VISIBLE else 0.0
    if mixing == mixtures.GAMMA:
        log_scale = log_gamma_variate(first, first * second / 2, rng)
    elif mixing == mixtures.INVERSE_GAMMA:
        log_scale = -log_gamma_variate(first, second, rng)
    elif mixing == mixtures.STUDENT:
        log_scale = -log_gamma_variate(first / 2, first / 2, rng)
    else:
        raise ValueError(mixtures.UNKNOWN)
    return log_scale, visible(log_scale)


@leaf
def log_prior(mixing: int, first: float, second: float, log_scale: float, scale: float) -> float:
    """The log density of log λ, up to a constant."""
    if mixing == mixtures.HALF_CAUCHY:
        return 0.5 * log_scale - math.log(first * first + scale)
    if mixing == mixtures.GAMMA:
        return first * (log_scale - 0.5 * second * scale)
    if mixing == mixtures.INVERSE_GAMMA:
        return -first * log_scale - second * math.exp(-log_scale)
    if mixing == mixtures.STUDENT:
        return -first / 2 * (log_scale + math.expm1(-log_scale))
    raise ValueError(mixtures.UNKNOWN)


@leaf
def next_scale(
    mixing: int,
    first: float,
    second: float,
    log_scale: float,
    precision: float,
    score: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """log λ and λ after Metropolis steps: draws from the prior, then a random walk if needed.

    `precision` and `score` are for a coefficient in units of its base's standard deviation.
    """
    scale = visible(log_scale)
    in_doubt = _IN_DOUBT[0] * precision < score * score < _IN_DOUBT[1] * precision
    for _ in range(_PROPOSALS if in_doubt else 1):
        proposal, proposed = draw_scale(mixing, first, second, rng)
        if _accepts(proposed, scale, precision, score, 0.0, rng) and proposal <= MAX_LOG_SCALE:
            log_scale, scale = proposal, proposed
    if mixing == mixtures.INVERSE_GAMMA or score * score > _STRONG_SIGNAL * precision:
        step_size = (
            _STEP_SIZE if mixing == mixtures.HALF_CAUCHY else _STEP_SIZE / math.sqrt(0.5 + first)
        )
        proposal = log_scale + step_size * gaussian(rng)
        proposed = visible(proposal)
        odds = log_prior(mixing, first, second, proposal, proposed)
        odds -= log_prior(mixing, first, second, log_scale, scale)
        if _accepts(proposed, scale, precision, score, odds, rng) and proposal <= MAX_LOG_SCALE:
            log_scale, scale = proposal, proposed
    return log_scale, scale


@leaf
def next_own_factor(
    value: float,
    terms: Array,
    power: int,
    precision: float,
    score: float,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """As `next_scale`, for a hyperparameter that governs one coefficient alone.

    Returns its next value, and the factor by which the variance grows. `precision` and `score` are
    in units of the present prior sd.
    """
    growth, walks = 1.0, len(_OWN_STEP_SIZES)
    if is_gamma(terms):
        u = log_gamma_variate(terms[basis.LOG], -terms[basis.LINEAR], rng)
        proposal = math.exp(u) if u > basis.LOG_FLOOR else basis.FLOOR
        proposed = (proposal / value) ** power
        if _accepts(proposed, 1.0, precision, score, 0.0, rng):
            value, growth = proposal, proposed
        walks = int(score * score > _STRONG_SIGNAL * precision and value > basis.FLOOR)
    if not walks:
        return value, growth
    u = math.log(value)
    density = log_density(u, terms)
    for walk in range(walks):
        step = _OWN_STEP_SIZES[walk] / abs(power) * gaussian(rng)
        if u + step > basis.LOG_FLOOR:
            other, factor = log_density(u + step, terms), math.exp(step)
            proposed = growth * factor**power
            if _accepts(proposed, growth, precision, score, other - density, rng):
                u, density, value, growth = u + step, other, value * factor, proposed
    return value, growth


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
