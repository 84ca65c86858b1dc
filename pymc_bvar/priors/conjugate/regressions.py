"""A conjugate VAR in PyMC, as one regression or under an exogenous block as two."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...deferred import pm, pt
from ...kernels.arrays import Array
from ...kernels.conjugate import niw
from ...kernels.conjugate.exogenous_block import Subsystem
from ..covariance.inverse_wishart import bartlett_factor


class PriorMoments(NamedTuple):
    """vec B | Σ ~ N(vec mean, Σ ⊗ precision⁻¹), then updated by any dummy rows. Tensors."""

    mean: Any  # (K, m)
    precision: Any  # (K, K)
    dummy_X: Any = None  # (n_dummies, K)
    dummy_Y: Any = None  # (n_dummies, m)
    n_dummies: int = 0


class Regression(NamedTuple):
    """Y on X, with Σ ~ IW(`scale` × `unit_scatter`, `dof`) and residual sds near `sds`."""

    X: Any
    Y: Any
    moments: PriorMoments
    scale: Any
    unit_scatter: Array
    dof: float
    sds: Array
    #: What starts its variables' names, after "aux_".
    prefix: str = ""

    @property
    def prior(self) -> tuple[Any, Any, Any, float]:
        """B0, P0, S0 and ν0, as the Ops take them."""
        return *self.moments[:2], self.scale * self.unit_scatter, self.dof

    def add_prior(self) -> tuple[Any, Any]:
        """Add B and Σ to the current PyMC model, and return B and the Cholesky factor of Σ."""
        mean, precision, X, Y, n_dummies = self.moments
        unit_root, (K, m) = np.linalg.cholesky(self.unit_scatter), (self.X.shape[1], len(self.sds))
        if n_dummies:
            # The dummy rows become part of the prior, so that prior predictive draws obey them.
            updated = precision + X.T @ X
            shift = pt.linalg.solve(updated, X.T @ (Y - X @ mean), assume_a="pos")
            residuals = Y - X @ (mean + shift)
            cross_product = residuals.T @ residuals + shift.T @ precision @ shift
            unit_root = pt.linalg.cholesky(self.unit_scatter + cross_product / self.scale)
            mean, precision = mean + shift, updated
        factor = bartlett_factor(unit_root, self.scale, self.dof + n_dummies, m, self.prefix)

        # Factorised in reverse order, the precision gives a lower factor of its inverse.
        upper = pt.linalg.cholesky(precision[::-1, ::-1])[::-1, ::-1]
        B = pm.MatrixNormal(
            f"aux_{self.prefix}coefs",
            mu=mean,
            rowchol=pt.linalg.solve_triangular(upper, np.eye(K), lower=False).T,
            colchol=factor,
            shape=(K, m),
            default_transform=self._whitening(mean, precision),
        )
        return B, factor

    def _whitening(self, mean: Any, precision: Any) -> Any:
        """Coordinates in which B is near standard normal, at typical hyperparameters."""
        from ...ops.whitening import Whitening

        model = pm.modelcontext(None)
        names = [each.name for each in model.free_RVs]
        # Medians of prior draws, since a heavy-tailed hyperprior has no mean.
        draws = pm.draw(model.free_RVs, draws=31, random_seed=0, mode="FAST_COMPILE")
        typical = {name: np.median(each, axis=0) for name, each in zip(names, draws, strict=True)}
        B0, P0 = point_function(model, [mean, precision])(typical)
        guess = niw.posterior(self.X, self.Y, B0, P0, np.eye(len(self.sds)), 0)
        return Whitening(guess.mean, guess.root, self.sds)


class BlockSystem:
    """The exogenous block on its own regressors, and the rest on X and the block's surprises.

    A surprise is the block's Y less its prior mean. The prior of its coefficients is the one that
    the whole inverse Wishart implies.
    """

    def __init__(self, whole: Regression, block: Subsystem) -> None:
        self._whole, self._block = whole, block
        K, m = whole.moments.mean.shape
        self._others = np.setdiff1d(np.arange(m), block.series)
        # Products with these select columns of arrays and of tensors alike.
        self._inside, self._outside = np.eye(m)[block.series], np.eye(m)[self._others]
        self._own_regressors = np.eye(K)[:, block.regressors]
        self._block_mean = whole.moments.mean[:, block.series]

    def regressions(self) -> list[Regression]:
        return [self._of_block(), self._of_others()]

    def _of_block(self) -> Regression:
        whole, block = self._whole, self._block
        mean, precision, X, Y, n_dummies = whole.moments
        dummies = (*block.of_dummies(X, Y), len(block.dummies)) if n_dummies else ()
        return Regression(
            *block.of_rows(whole.X, whole.Y),
            PriorMoments(*block.of_prior(mean, precision), *dummies),
            whole.scale,
            whole.unit_scatter[np.ix_(block.series, block.series)],
            whole.dof - block.left_out,
            whole.sds[block.series],
            "block_",
        )

    def _of_others(self) -> Regression:
        whole, others = self._whole, self._others
        mean, precision, X, Y, n_dummies = whole.moments
        K, size = self._block_mean.shape
        of_X = np.hstack([np.eye(K), -self._block_mean])
        of_Y = np.pad(self._inside.T, ((0, 0), (K, 0)))
        scatter = np.diag(np.r_[np.zeros(K), whole.unit_scatter.diagonal()[self._block.series]])
        moments = PriorMoments(
            np.pad(mean[:, others], ((0, size), (0, 0))),
            pt.inc_subtensor(pt.as_tensor(whole.scale * scatter)[:K, :K], precision),
            *((X @ of_X + Y @ of_Y, Y[:, others], n_dummies) if n_dummies else ()),
        )
        return Regression(
            whole.X @ of_X + whole.Y @ of_Y,
            whole.Y[:, others],
            moments,
            whole.scale,
            whole.unit_scatter[np.ix_(others, others)],
            whole.dof,
            whole.sds[others],
            "others_",
        )

    def joined(self, parts: Sequence[tuple[Any, Any]]) -> tuple[Any, Any]:
        """The VAR's B and Σ, from those of each regression. Arrays or tensors."""
        (own, own_cov), (rest, rest_cov) = parts
        K, own = len(self._block_mean), self._own_regressors @ own
        others = rest[..., :K, :] + (own - self._block_mean) @ rest[..., K:, :]
        loadings = self._inside + rest[..., K:, :] @ self._outside
        cov = loadings.mT @ own_cov @ loadings + self._outside.T @ rest_cov @ self._outside
        return own @ self._inside + others @ self._outside, cov


def point_function(model: Any, outputs: Sequence[Any]) -> Callable[[Mapping[str, Array]], Any]:
    """`outputs` as a function of the values of the model's free variables, by name."""
    import pytensor

    inputs, outputs = list(model.free_RVs), list(map(pt.as_tensor, outputs))
    # The work is in the Ops, so compiling the few steps around them would cost more than it saves.
    function = pytensor.function(inputs, outputs, mode="FAST_COMPILE", on_unused_input="ignore")
    return lambda point: function(*(np.asarray(point[each.name], each.dtype) for each in inputs))
