"""The loops over coefficients, nodes and hyperparameters, compiled with Numba.

`draw` and `marginals` serve `quadrature`, and `sweep` serves `learning`. Those modules say what is
drawn, and why that is valid.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..compiled import inner, kernel
from ..gibbs import mixtures
from ..hyperparameters.slice_sampler import log_density
from .problem import FACTOR, Links, Scalars

# Likelihoods and weights are single precision, relative to their largest, and no smaller than
# this. A sum of their products that the floor might affect is done again in logs.
LOG_FLOOR = -42.0
_MIN_SUM = 1e-9
# A larger shape would magnify rounding, and this one already puts all the mass on one node.
_MAX_SHAPE = 1e8

_DOF = 4.0  # of the elliptical slice sampler's Student t approximation
_MAX_SHRINKS = 100


class LikelihoodTable(NamedTuple):
    """The likelihood of n coefficients at G values of λ."""

    log_nodes: Array  # (G,)
    nodes: Array  # (G,)
    likelihood: Array  # (n, G), over its row's largest value
    peak: Array  # (n,): the log of that value


class Units(NamedTuple):
    """U sets of at most D elements of u that move together, and a t approximation for each."""

    size: Array  # (U,)
    elements: Array  # (U, D)
    cells: Array  # unit i governs cells[first[i] : first[i + 1]]
    first: Array  # (U + 1,)
    terms: Array  # (E, TERMS): each element's prior
    centre: Array  # (U, D)
    root: Array  # (U, D, D), lower triangular


@inner
def _log_prior(code: int, shape: float, distance: float) -> float:
    """The log density of log λ at a `distance` from its mode, up to a constant."""
    if code == mixtures.HALF_CAUCHY:
        return -abs(distance) / 2 - math.log1p(math.exp(-abs(distance)))
    s = distance if code == mixtures.GAMMA else -distance
    return shape * (s - math.expm1(min(s, 300.0)))


@inner
def _tail_sum(code: int, shape: float, distance: float, step: float, top: float) -> float:
    """The sum of the prior's density over `top`, on the nodes' continuation past `distance`."""
    total, last, slope = 0.0, _log_prior(code, shape, distance), 0.0
    for _ in range(100_000):
        distance += step
        value = _log_prior(code, shape, distance)
        if distance * step > 0:
            if value - top < LOG_FLOOR:
                break
            if abs(value - last - slope) < -1e-8 * slope:  # The rest is a geometric series.
                return total - math.exp(value - top) / math.expm1(slope)
        total += math.exp(value - top)
        last, slope = value, value - last
    return total


@inner
def _prior_weights(
    code: int, parameters: Array, log_nodes: Array, logs: Array, weights: Array
) -> float:
    """Fill in the nodes' prior probabilities over the largest, and return the log of that.

    The first node also stands for all smaller λ, which no likelihood tells apart from it.
    """
    shape, step = min(math.exp(parameters[0]), _MAX_SHAPE), log_nodes[1] - log_nodes[0]
    if code == mixtures.GAMMA:
        mode = math.log(2) - parameters[1]
    elif code == mixtures.HALF_CAUCHY:
        mode = 2 * parameters[0]
    elif code == mixtures.INVERSE_GAMMA:
        mode = parameters[1] - parameters[0]
    else:
        raise ValueError(mixtures.UNKNOWN)
    mode += parameters[FACTOR]
    nearest = (log_nodes[0] - mode) % step
    top = max(_log_prior(code, shape, nearest), _log_prior(code, shape, nearest - step))
    below = _tail_sum(code, shape, log_nodes[0] - mode, -step, top)
    total = below + _tail_sum(code, shape, log_nodes[-1] - mode, step, top)
    largest = -math.inf
    for k in range(len(logs)):
        logs[k] = _log_prior(code, shape, log_nodes[k] - mode) - top
        total += math.exp(logs[k])
        if k == 0 and below > 0:
            logs[0] = math.log(math.exp(logs[0]) + below)
        largest = max(largest, logs[k])
    for k in range(len(logs)):
        logs[k] -= largest
        weights[k] = math.exp(max(logs[k], LOG_FLOOR))
    return largest - math.log(total)


@inner
def _products_from_logs(
    gap: float, noise: float, variance: float, nodes: Array, logs: Array, out: Array
) -> float:
    """Fill in prior × likelihood at each node over the largest, and return the log of that."""
    values, largest = np.empty(len(logs)), -math.inf
    for k in range(len(logs)):
        total = noise + variance * nodes[k]
        values[k] = logs[k] - (math.log(total) + gap**2 / total) / 2
        largest = max(largest, values[k])
    for k in range(len(logs)):
        out[k] = math.exp(max(values[k] - largest, LOG_FLOOR))
    return largest


@kernel
def marginals(
    code: int, scalars: Scalars, table: LikelihoodTable, parameters: Array
) -> tuple[Array, Array]:
    """The posterior means and variances (n,), over the draws (S, C, 4) of the parameters."""
    (n, G), S = table.likelihood.shape, len(parameters)
    logs, weights, products = np.empty(G), np.empty(G, np.float32), np.empty(G, np.float32)
    # The first two moments of the share of m_j − b_j that the posterior keeps.
    first, second = np.zeros(n), np.zeros(n)
    likelihood, nodes = table.likelihood, table.nodes
    gap, noise, variance = scalars.gap, scalars.noise, scalars.variance
    for s in range(S):
        for c in range(parameters.shape[1]):
            _prior_weights(code, parameters[s, c], table.log_nodes, logs, weights)
            for j in scalars.members[scalars.first[c] : scalars.first[c + 1]]:
                rough = np.float32(0)
                for k in range(G):
                    products[k] = weights[k] * likelihood[j, k]
                    rough += products[k]
                if rough < _MIN_SUM:
                    _products_from_logs(gap[j], noise[j], variance[j], nodes, logs, products)
                ratio, total, once, twice = variance[j] / noise[j], 0.0, 0.0, 0.0
                for k in range(G):
                    kept = nodes[k] * ratio / (1 + nodes[k] * ratio)
                    total += products[k]
                    once += products[k] * kept
                    twice += products[k] * kept * kept
                first[j] += once / (total * S)
                second[j] += twice / (total * S)
    for j in range(n):
        kept = first[j]
        first[j] = scalars.mean[j] + kept * gap[j]
        second[j] = kept * noise[j] + max(second[j] - kept**2, 0.0) * gap[j] ** 2
    return first, second


@kernel
def draw(
    code: int,
    scalars: Scalars,
    table: LikelihoodTable,
    parameters: Array,
    rng: np.random.Generator,
    out: Array,
) -> None:
    """Fill `out` (count, n) with count / S draws for each of the parameters (S, C, 4)."""
    G, each = len(table.nodes), len(out) // len(parameters)
    logs, weights, products = np.empty(G), np.empty(G, np.float32), np.empty(G, np.float32)
    likelihood, nodes = table.likelihood, table.nodes
    means, gaps, noises, variances = scalars.mean, scalars.gap, scalars.noise, scalars.variance
    for s in range(len(parameters)):
        for c in range(parameters.shape[1]):
            _prior_weights(code, parameters[s, c], table.log_nodes, logs, weights)
            for j in scalars.members[scalars.first[c] : scalars.first[c + 1]]:
                mean, gap, noise, variance = means[j], gaps[j], noises[j], variances[j]
                total = np.float32(0)
                for k in range(G):
                    products[k] = weights[k] * likelihood[j, k]
                    total += products[k]
                if total < _MIN_SUM:
                    _products_from_logs(gap, noise, variance, nodes, logs, products)
                    total = np.float32(0)
                    for k in range(G):
                        total += products[k]
                if each > 1:
                    for k in range(1, G):
                        products[k] += products[k - 1]
                for row in range(s * each, (s + 1) * each):
                    level, node = np.float32(total * rng.random()), 0
                    if each > 1:
                        # Counting vectorises, and so beats a binary search.
                        passed = np.int32(0)
                        for k in range(G):
                            passed = np.int32(passed + np.int32(products[k] < level))
                        node = min(int(passed), G - 1)
                    else:
                        while node < G - 1 and products[node] < level:
                            level -= products[node]
                            node += 1
                    signal = nodes[node] * variance
                    kept = signal / (noise + signal)
                    noisy = math.sqrt(kept * noise) * rng.standard_normal()
                    out[row, j] = mean + kept * gap + noisy


@inner
def _mixed_log_likelihood(
    code: int, scalars: Scalars, table: LikelihoodTable, members: Array, parameters: Array
) -> float:
    likelihood, nodes, peak, G = table.likelihood, table.nodes, table.peak, len(table.nodes)
    gap, noise, variance = scalars.gap, scalars.noise, scalars.variance
    logs, weights, products = np.empty(G), np.empty(G, np.float32), np.empty(G, np.float32)
    result = len(members) * _prior_weights(code, parameters, table.log_nodes, logs, weights)
    running = 1.0  # One logarithm serves many factors.
    for j in members:
        total = np.float32(0)
        for k in range(G):
            total += weights[k] * likelihood[j, k]
        if total < _MIN_SUM:
            result += _products_from_logs(gap[j], noise[j], variance[j], nodes, logs, products)
            result, total = result - peak[j], np.float32(0)
            for k in range(G):
                total += products[k]
        running *= float(total)
        if not 1e-200 < running < 1e200:
            result, running = result + math.log(running), 1.0
    return result + math.log(running)


@inner
def _two_normal_log_likelihood(
    code: int, scalars: Scalars, members: Array, parameters: Array
) -> float:
    inclusion, exclusion = math.exp(parameters[0]), -math.expm1(parameters[0])
    spike = 0.0 if code == mixtures.SELECTION else math.exp(2 * parameters[1] + parameters[FACTOR])
    slab = math.exp(2 * parameters[2] + parameters[FACTOR])
    result, running = 0.0, 1.0
    means, gaps, noises, variances = scalars.mean, scalars.gap, scalars.noise, scalars.variance
    for j in members:
        gap, noise = gaps[j], noises[j]
        wide, narrow = noise + slab * variances[j], noise + spike * variances[j]
        fit, weight = -(gap**2) / (2 * wide), inclusion * math.sqrt(noise / wide)
        if exclusion > 0:
            miss = means[j] + gap if code == mixtures.SELECTION else gap
            other_fit = -(miss**2) / (2 * narrow)
            other_weight = exclusion * math.sqrt(noise / narrow)
            if other_fit > fit:
                fit, weight, other_fit, other_weight = other_fit, other_weight, fit, weight
            weight += other_weight * math.exp(other_fit - fit)
        result, running = result + fit, running * weight
        if running < 1e-100:
            result, running = result + math.log(running), 1.0
    return result + math.log(running)


@inner
def _cell_log_likelihood(
    code: int, scalars: Scalars, table: LikelihoodTable, links: Links, c: int, u: Array
) -> float:
    """The log density of a cell's estimates given u, up to a constant."""
    parameters = links.fixed[c].copy()
    for h in range(len(links.slot)):
        parameters[links.slot[h]] += links.power[c, h] * u[links.element[c, h]]
    members = scalars.members[scalars.first[c] : scalars.first[c + 1]]
    if code in mixtures.CONTINUOUS:
        return _mixed_log_likelihood(code, scalars, table, members, parameters)
    return _two_normal_log_likelihood(code, scalars, members, parameters)


@kernel
def sweep(
    code: int,
    scalars: Scalars,
    table: LikelihoodTable,
    links: Links,
    units: Units,
    u: Array,
    rng: np.random.Generator,
    out: Array,
) -> None:
    """Update u (E,) once for each row of `out` (count, E), and record it there.

    Each unit takes a generalised elliptical slice step (Nishihara, Murray and Adams 2014): a slice
    step in the ratio of the posterior to a Student t, along an ellipse drawn from that t.
    """
    current, proposed = np.empty(len(links.fixed)), np.empty(len(links.fixed))
    for c in range(len(current)):
        current[c] = _cell_log_likelihood(code, scalars, table, links, c, u)
    most = units.elements.shape[1]
    old, z, other, moved = np.empty(most), np.empty(most), np.empty(most), np.empty(most)
    for row in range(len(out)):
        for i in range(len(units.size)):
            d, elements, root = units.size[i], units.elements[i], units.root[i]
            cells = units.cells[units.first[i] : units.first[i + 1]]
            power, radius, level = (_DOF + d) / 2, _DOF, -rng.standard_exponential()
            for a in range(d):
                old[a] = u[elements[a]]
                z[a] = old[a] - units.centre[i, a]
                for b in range(a):
                    z[a] -= root[a, b] * z[b]
                z[a] /= root[a, a]
                radius += z[a] ** 2
                level += log_density(old[a], units.terms[elements[a]])
            level += power * math.log(radius)
            for c in cells:
                level += current[c]
            width = math.sqrt(radius / (2 * rng.standard_gamma(power)))
            for a in range(d):
                other[a] = width * rng.standard_normal()

            angle = 2 * math.pi * rng.random()
            left, right = angle - 2 * math.pi, angle
            for _ in range(_MAX_SHRINKS):
                radius, value = _DOF, 0.0
                for a in range(d):
                    moved[a] = z[a] * math.cos(angle) + other[a] * math.sin(angle)
                    radius += moved[a] ** 2
                    u[elements[a]] = units.centre[i, a]
                    for b in range(a + 1):
                        u[elements[a]] += root[a, b] * moved[b]
                    value += log_density(u[elements[a]], units.terms[elements[a]])
                if value > -math.inf:
                    for c in cells:
                        proposed[c] = _cell_log_likelihood(code, scalars, table, links, c, u)
                        value += proposed[c]
                if value + power * math.log(radius) > level:
                    for c in cells:
                        current[c] = proposed[c]
                    break
                for a in range(d):
                    u[elements[a]] = old[a]
                if angle < 0:
                    left = angle
                else:
                    right = angle
                angle = left + (right - left) * rng.random()
        for e in range(len(u)):
            out[row, e] = u[e]
