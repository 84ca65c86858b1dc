"""Each entry's prior as a finite mixture of normals, given the hyperparameters.

A continuous scale λ goes on a lattice in log λ, where the trapezoid rule converges geometrically.
Each draw shifts the lattice at random, so that what error is left averages out.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, special

from ...exceptions import ModelError
from ...kernels.arrays import Array
from ...kernels.gibbs import components, mixtures
from ...kernels.hyperparameters.hyperpriors import HierarchicalPrior, Parent
from .hyperparameters import Values

_REACH = 45.0  # of the lattice, on either side of log λ = 0
# Prior variances below the first of these multiples of the likelihood's act as 0, and above the
# second as flat.
_SPIKE, _FLAT = 1e-4, 300.0
_SHARED_SHAPE, _MAX_LOCAL_SHAPE = 8, 500
_CACHED_LATTICES = 64

#: A number, or an element of a learned hyperparameter.
_Key = float | tuple[str, int]


class Normals(NamedTuple):
    """A mixture of G normals for each of n draws. All broadcast to (G, n)."""

    log_weights: Any
    means: Any
    variances: Any


class _Lattice(NamedTuple):
    step: Array  # () or (n,)
    scales: Array  # (G, n) λ
    log_weights: Array  # (G, n)
    below: Array  # (G, n) the log weight of all smaller scales
    above: Array  # (G, n) what a scale must weigh to stand for all larger ones too, if it is flat


def hypers_of(prior: components.Shrinkage) -> list[Any]:
    return prior.mixing.hypers + [each.hyper for each in (*prior.factors, prior.decay) if each]


class Mixtures:
    """The entries of `prior`, at n `values` of the hyperparameters."""

    def __init__(
        self, prior: components.Shrinkage, values: Values, n: int, rng: np.random.Generator
    ) -> None:
        self._prior, self._values, self._shift = prior, values, rng.random(n)
        self._lattice = lru_cache(_CACHED_LATTICES)(self._new_lattice)

    def at(self, index: tuple[int, ...], precision: float, score: Array) -> Normals:
        """One entry's prior, for a log likelihood of score × x − precision × x² / 2."""
        prior = self._prior
        local: Any = None

        def own(values: Any) -> Any:
            return np.broadcast_to(values, prior.variance.shape)[index]

        def key(hyper: Any) -> _Key:
            is_learned = isinstance(hyper, components.RandomVariable)
            return (hyper.name, own(hyper.groups)) if is_learned else own(hyper)

        mean, variance = own(prior.mean), own(prior.variance) * np.ones((1, 1))
        for factor in prior.factors:
            hyper = factor.hyper
            if hyper.name in self._values:
                variance = variance * self._value(key(hyper)) ** own(factor.power)
            else:  # a gamma variable of the entry's own, which no fit records
                assert isinstance(hyper.density, HierarchicalPrior)
                given = (
                    (each.name, np.ravel(each.positions)[own(hyper.groups)])
                    if isinstance(each, Parent)
                    else each
                    for each in hyper.density.parameters
                )
                local = (own(factor.power), *given)
        if prior.decay:
            variance = variance / own(prior.decay.lags) ** self._value(key(prior.decay.hyper))
        keys = tuple(map(key, prior.mixing.hypers))
        if not keys:
            return Normals(0.0, mean, variance)
        if prior.mixing.selects:
            inclusion, *sds = map(self._value, keys)
            log_weights = np.log([1 - inclusion, inclusion])
            if sds:
                return Normals(log_weights, mean, variance * np.square(sds))
            return Normals(log_weights, np.array([[0], [mean]]), variance * np.array([[0], [1]]))

        lattice = self._lattice(keys, local)
        unit = precision * variance * lattice.scales[0]
        flat = _FLAT * (1 + (score - precision * mean) ** 2 / precision)
        ends = np.nan_to_num(np.log([_SPIKE / unit, flat / unit]) / lattice.step)
        first = int(np.clip(ends[0].min(), 0, len(lattice.scales) - 2))
        last = int(np.clip(ends[1].max() + 1, first + 1, len(lattice.scales) - 1))
        log_weights = lattice.log_weights[first : last + 1].copy()
        log_weights[0], log_weights[-1] = lattice.below[first + 1], lattice.above[last]
        variances = variance * lattice.scales[first : last + 1]
        return Normals(log_weights, mean, variances)

    def _value(self, key: _Key) -> Array:
        if isinstance(key, tuple):
            return self._values[key[0]][key[1]]
        return np.full(len(self._shift), key)

    def _new_lattice(self, keys: tuple[_Key, ...], local: tuple[Any, ...] | None) -> _Lattice:
        """λ is (Gamma(shape) / rate) ** power, or else a squared half-Cauchy."""
        code, one, two = self._prior.mixing.code, self._value(keys[0]), self._value(keys[-1])
        shape, rate, power = {
            mixtures.GAMMA: (one, one * two / 2, 1),
            mixtures.INVERSE_GAMMA: (one, two, -1),
            mixtures.STUDENT: (one / 2, one / 2, -1),
            mixtures.HALF_CAUCHY: (np.full_like(one, 0.5), one**-2, 1),
        }[code]
        if local:
            power, shape, rate = local[0], self._value(local[1]), self._value(local[2])
        # A larger shape makes a narrower density. Where it can, one step serves all the draws.
        usual = np.clip(np.quantile(shape, 0.99), bool(local), None if local else _SHARED_SHAPE)
        if usual > _MAX_LOCAL_SHAPE:
            raise ModelError(f"A concentration above {_MAX_LOCAL_SHAPE} makes a Lasso. Use that.")
        step = _step(usual if local else np.maximum(shape, usual))
        count = int(2 * _REACH / _step(usual))
        spare = _REACH - step * count / 2
        centre = np.clip(power * np.log(shape / rate), -spare, spare)
        u = centre + step * (np.arange(count)[:, None] - count / 2 + self._shift)
        t = u / power + np.log(rate)
        if code == mixtures.HALF_CAUCHY:
            weights = step / (2 * np.pi * np.cosh(t / 2))
            beyond = 2 / np.pi * np.arctan(np.exp(-t[-1] / 2))
        else:
            weights = step / abs(power) * np.exp(shape * t - np.exp(t) - special.gammaln(shape))
            tail = special.gammaincc if power > 0 else special.gammainc
            beyond = tail(shape, np.exp(t[-1] + step / power / 2))
        if local:  # times the Exponential(½) variable that makes a normal a Laplace
            halves = np.exp(np.outer([1, -1], step * np.arange(count))) / 2
            weights = linalg.toeplitz(*(step * halves * np.exp(-halves))) @ weights
        scales = np.exp(u)
        below = 1 - beyond - weights[::-1].cumsum(axis=0)[::-1]
        above = (weights / scales**0.5)[::-1].cumsum(axis=0)[::-1] * scales**0.5
        return _Lattice(step, scales, np.log(weights), np.log(below.clip(0)), np.log(above))


def _step(shape: Any) -> Any:
    """One at which a gamma's weights sum to 1 within about 1e-5."""
    return 0.8 / np.sqrt(1 + shape / 2)
