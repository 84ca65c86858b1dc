"""A proposal for a block of parameters with independent priors, drawn one entry at a time.

A normal stands in for the likelihood, and another for the prior of each entry not yet drawn. The
next entry's likelihood given the earlier ones is then normal. It is drawn from that times its true
prior, so spikes and heavy tails are proposed as they are, and cancel from the weight.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ...kernels.arrays import Array
from .mixtures import Normals

#: From an entry's position and its likelihood's precision and score (n,) to its prior.
Priors = Callable[[int, float, Array], Normals | None]

_FITTING_ROUNDS = 4
_CHUNK = 64


class Sequential:
    """Fitted to posterior `draws` (d, n), whose log likelihood has about this `precision` (d, d).

    `scores` (d, n or 1) are its gradients at the draws' mean, which may depend on other blocks.
    """

    def __init__(self, draws: Array, precision: Array, scores: Array, priors: Priors) -> None:
        information = precision.diagonal()
        variance = np.maximum(draws.var(axis=1), 1e-10 / information)
        # Those that move the others most come first, while the stand-ins' errors are fewest.
        self._order = order = np.argsort(-variance * information)
        self._mean = draws.mean(axis=1)[order]
        self._slopes = _prior_slopes(draws, precision, scores, priors)[order]
        precision, variance = precision[np.ix_(order, order)], variance[order]
        gaps = scores[order] - scores.mean(axis=1)[order, None]
        # The stand-ins' precisions, such that the whole has the draws' variances.
        self._sites = 1 / variance
        for _ in range(_FITTING_ROUNDS):
            inverse = linalg.lapack.dtrtri(self._root_of(precision), lower=True)[0]
            implied = (inverse**2).sum(axis=1) + (inverse @ (inverse.T @ gaps)).var(axis=1)
            self._sites *= (implied / variance).clip(0.1, 10) ** 1.5
        self._root = self._root_of(precision)

    def _root_of(self, precision: Array) -> Array:
        """Lower triangular, with root' root the precision of the whole."""
        return linalg.cholesky((precision + np.diag(self._sites))[::-1, ::-1])[::-1, ::-1].copy()

    def weigh(
        self, x: Array, scores: Array, priors: Priors, rng: np.random.Generator | None
    ) -> Array:
        """The log of the prior over the proposal (n,) at x (d, n), which `rng` draws in place.

        Where `priors` gives None, the entry is drawn from the stand-ins, and its prior is left out.
        """
        root, n = self._root, x.shape[1]
        gaps, total = x[self._order] - self._mean[:, None], np.zeros(n)
        pulls = scores[self._order] + self._slopes[:, None]
        pulls = linalg.solve_triangular(root.T, pulls, check_finite=False)
        for j, entry in enumerate(self._order):
            if (first := j - j % _CHUNK) == j:
                chunk = pulls[j : j + _CHUNK] - root[j : j + _CHUNK, :j] @ gaps[:j]
            pivot, mean = root[j, j], self._mean[j]
            pull = chunk[j - first] - root[j, first:j] @ gaps[first:j]
            precision = max(pivot**2 - self._sites[j], 1e-12 * pivot**2)
            score = pivot * pull - self._slopes[j]
            if (prior := priors(entry, precision, score + precision * mean)) is None:
                if rng:
                    gaps[j] = (pull + rng.standard_normal(n)) / pivot
                total += ((pivot * gaps[j] - pull) ** 2 + np.log(2 * np.pi / pivot**2)) / 2
                continue
            prior = prior._replace(means=prior.means - mean)
            log_mass, shares, variances = _tilted(prior, precision, score)
            if rng:
                chosen = (shares.cumsum(axis=0)[:-1] < rng.random(n)).sum(axis=0), np.arange(n)
                centre, variance = (
                    np.broadcast_to(each, shares.shape)[chosen] for each in (prior.means, variances)
                )
                gaps[j] = centre + variance * (score - precision * centre)
                gaps[j] += np.sqrt(variance) * rng.standard_normal(n)
            total += log_mass - gaps[j] * (score - precision * gaps[j] / 2)
        x[self._order] = gaps + self._mean[:, None]
        return total


def _prior_slopes(draws: Array, precision: Array, scores: Array, priors: Priors) -> Array:
    """The posterior mean (d,) of the log prior's gradient, which offsets that of the likelihood.

    Each entry is integrated out given the rest. The plain mean is far too noisy for data in levels.
    """
    scores = scores - precision @ (draws - draws.mean(axis=1, keepdims=True))
    slopes = -scores.mean(axis=1)
    for entry, own in enumerate(precision.diagonal()):
        score = scores[entry] + own * draws[entry]
        if prior := priors(entry, own, score):
            _, shares, variances = _tilted(prior, own, score)
            each = (own * prior.means - score) * (1 - own * variances)
            slopes[entry] = (shares * each).sum(axis=0).mean()
    return slopes


def _tilted(prior: Normals, precision: float, score: Array) -> tuple[Array, Array, Array]:
    """The prior times exp(score x − precision x² / 2): its log mass, shares and variances."""
    log_weights, means, variances = prior
    left, widths = score - precision * means, 1 + precision * variances
    variances = variances / widths
    logs = (left**2 * variances - np.log(widths)) / 2 + log_weights + means * (score + left) / 2
    top = logs.max(axis=0)
    masses = np.exp(logs - top)
    total = masses.sum(axis=0)
    return top + np.log(total), masses / total, variances
