"""Independent draws under `Subspace`, for each of its three ways to weigh a grid point."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from ...exceptions import notify
from ...kernels.arrays import Array, batches
from ...kernels.conjugate import subspace_equations
from ...kernels.conjugate.cov_scale import draw_scale
from ...kernels.conjugate.recursive import reduced_form
from ...kernels.conjugate.subspace import SubspaceRegression
from ...kernels.hyperparameters.grid import Axis, Cells, Grid
from ...kernels.hyperparameters.spline_grid import focused_axes, integrate, with_cells
from ...specification.hyperparameters import notice_piled_edges
from ...specification.sampling import Batch, ExactPosterior

# Per equation there is no spline, and the draws take the centres of the cells.
_EQUATION_CELLS, _SCALE_CELLS = 48, 10
_MASS_LEFT_OUT = 1e-3  # at each end of an axis, summed over the equations
# On the logit scale. A second mode can lie far outside the bulk of a tight prior on the weight.
_WEIGHTS_SEARCHED = 3.0
# Draws that hold up to this many floats have their equations sorted by grid point together.
_GROUPED_FLOATS = 2**25


@dataclass(frozen=True, eq=False)
class SubspaceGrid:
    """A regression, and the axes "tightness", "weight", "cov_scale" and "factors" of its prior."""

    regression: SubspaceRegression
    axes: Mapping[str, Axis]
    #: The hyperparameters that go into the result.
    learned: frozenset[str]
    log_jacobian: float

    def pooled(self) -> ExactPosterior:
        """One point for all equations, weighted by the marginal likelihood."""
        names = ("tightness", "weight", "cov_scale", "factors")

        def log_likelihood(tightness: Array, weight: Array, scale: Array, factors: Array) -> Array:
            values = self.regression.log_marginal_likelihood(tightness, weight, scale)
            return values[..., factors - 1]

        axes = [self.axes[name] for name in names]
        if isinstance(bulk := axes[1], Cells):
            low, high = min(bulk.low, -_WEIGHTS_SEARCHED), max(bulk.high, _WEIGHTS_SEARCHED)
            axes[1] = replace(bulk, low=low, high=high)
        grid = integrate(log_likelihood, axes)
        return self._drawn_from(grid, names, grid.log_evidence + self.log_jacobian)

    def focused(self, equations: list[int]) -> ExactPosterior:
        """One point for all equations, weighted by how well it fits some of them."""
        names = ("tightness", "weight", "factors")

        def log_fit(tightness: Array, weight: Array, factors: Array) -> Array:
            return self.regression.log_focus(tightness, weight, equations)[..., factors - 1]

        axes = [self.axes[name] for name in names]
        return self._drawn_from(integrate(log_fit, axes, 24, 6), names, None)

    def _drawn_from(
        self, grid: Grid, names: tuple[str, ...], log_evidence: float | None
    ) -> ExactPosterior:
        regression, unit = self.regression, self.regression.scatter0
        self._notice_edges(grid, names)

        def sample(n: int, rng: np.random.Generator) -> Iterator[Batch]:
            drawn = dict(zip(names, grid.draw(n, rng), strict=True))
            for batch in batches(n, len(regression.basis) * len(unit)):
                values = {name: each[batch] for name, each in drawn.items()}
                at = regression.conditional(values["tightness"], values["weight"])
                scatter = regression.data_scatter(at, values["factors"])
                if "cov_scale" not in values:
                    sizes = (regression.dof0, len(regression.Y))
                    prior = self.axes["cov_scale"]
                    values["cov_scale"] = draw_scale(scatter, unit, *sizes, prior, rng)
                diagonal = np.arange(len(unit))
                scatter[:, diagonal, diagonal] += values["cov_scale"][:, None] * unit
                yield self._batch(*regression.draw(at, values["factors"], scatter, rng), values)

        return ExactPosterior(sample, log_evidence)

    def per_equation(self) -> ExactPosterior:
        """A point for each equation. Given the scale, which they share, they are independent."""
        regression, unit = self.regression, self.regression.scatter0
        *pair, scale = self._equation_axes()
        cumulative = self._equation_log_mass(pair, scale.values)
        grid = Grid([scale], _log_totals(cumulative).sum(axis=1) + scale.log_weights)
        notice_piled_edges(grid, ["cov_scale"])
        cumulative -= cumulative.max(axis=2, keepdims=True)
        np.exp(cumulative, out=cumulative).cumsum(axis=2, out=cumulative)
        points = {"tightness": pair[0].values, "weight": pair[1].values}
        points["factors"] = self.axes["factors"].values

        def draw_values(n: int, rng: np.random.Generator) -> Batch:
            which = rng.choice(len(cumulative), n, p=grid.probability)
            targets = rng.random((n, len(unit))) * cumulative[which, :, -1]
            flat = np.empty(targets.shape, dtype=int)
            for j in np.unique(which):
                rows = np.flatnonzero(which == j)
                for i, sums in enumerate(cumulative[j]):
                    flat[rows, i] = sums.searchsorted(targets[rows, i], side="right")
            indices = np.unravel_index(flat, [len(each) for each in points.values()])
            values = {name: points[name][i] for name, i in zip(points, indices, strict=True)}
            return values | {"cov_scale": scale.values[which]}

        def sample(n: int, rng: np.random.Generator) -> Iterator[Batch]:
            size = len(regression.basis) * len(unit)
            for grouped in np.array_split(np.arange(n), min(n, 1 + n * size // _GROUPED_FLOATS)):
                values = draw_values(len(grouped), rng)
                tightness, weight, factors, scales = values.values()
                theta, H = subspace_equations.draw_structural(
                    regression, tightness, weight, factors, scales, rng
                )
                for batch in batches(len(grouped), size):
                    B, cov = reduced_form(regression.basis @ theta[batch], H[batch])
                    yield self._batch(B, cov, {name: each[batch] for name, each in values.items()})

        dims = dict.fromkeys(points, ("equation",))
        return ExactPosterior(sample, grid.log_evidence + self.log_jacobian, dims)

    def _equation_axes(self) -> tuple[Axis, Axis, Axis]:
        """The axes of the tightness, the weight and the scale, moved to where the mass is."""
        pair = [self.axes["tightness"], self.axes["weight"]]

        def log_likelihood(scale: Array) -> Array:
            return _log_totals(self._equation_log_mass(pair, scale)).sum(axis=1)

        scales = integrate(log_likelihood, [self.axes["cov_scale"]], cells=7)
        likeliest = scales.axes[0].values[[scales.probability.argmax()]]
        totals = _log_totals(self._equation_log_mass(pair, likeliest))[0]

        def any_equation(tightness: Array, weight: Array, factors: Array) -> Array:
            parts = subspace_equations.log_likelihoods(
                self.regression, tightness, weight, likeliest
            )
            mixed = [logsumexp(each[:, 0, factors - 1] - totals, axis=2) for each in parts]
            return np.concatenate(mixed).reshape(len(tightness), len(weight), -1)

        mixture = integrate(any_equation, [*pair, self.axes["factors"]], cells=13, split=3)
        self._notice_edges(mixture, ("tightness", "weight", "factors"))
        # The new axes move the scale's posterior, so that is sought once more.
        tail = _MASS_LEFT_OUT / len(totals)
        pair[:] = (with_cells(_bulk(mixture, i, tail), _EQUATION_CELLS // 2) for i in (0, 1))
        (scale,) = focused_axes(log_likelihood, scales.axes, cells=7)
        tightness, weight = (with_cells(axis, _EQUATION_CELLS) for axis in pair)
        return tightness, weight, with_cells(scale, _SCALE_CELLS)

    def _equation_log_mass(self, pair: list[Axis], scale: Array) -> Array:
        """The prior times the likelihood (s, m, points), at every tightness, weight and factors."""
        (tightness, weight), factors = pair, self.axes["factors"]
        log_prior = np.add.outer(tightness.log_weights, weight.log_weights).ravel()
        log_prior = np.add.outer(log_prior, factors.log_weights)
        table, first = np.empty((len(scale), len(self.regression.scatter0), *log_prior.shape)), 0
        for each in subspace_equations.log_likelihoods(
            self.regression, tightness.values, weight.values, scale
        ):
            kept = each[:, :, factors.values - 1]
            table[:, :, first : first + len(each)] = kept.transpose(1, 3, 0, 2)
            first += len(each)
        table += log_prior
        return table.reshape(*table.shape[:2], -1)

    def _notice_edges(self, grid: Grid, names: tuple[str, ...]) -> None:
        notice_piled_edges(grid, names[:-1])
        edge, most = grid.piled_edge(len(names) - 1), self.regression.most
        # One factor is as few as there can be, so only the upper end can be too tight.
        if edge == most < len(self.regression.basis) - self.regression.n_fixed:
            notify(
                f"The posterior of factors piles up at {most}, the most that the prior allows. "
                f"To allow more, give a longer list, such as factors=range(1, {2 * most + 1})."
            )

    def _batch(self, B: Array, cov: Array, values: Batch) -> Batch:
        return {"B": B, "cov": cov} | {n: each for n, each in values.items() if n in self.learned}


def _bulk(grid: Grid, position: int, tail: float) -> Axis:
    """A continuous axis of the grid, less the mass `tail` at each end."""
    axis = grid.axes[position]
    if not isinstance(axis, Cells):
        return axis
    first, last = grid.marginal(position).cumsum().searchsorted([tail, 1 - tail])
    return replace(axis, low=axis.low + axis.width * first, high=axis.low + axis.width * (last + 1))


def _log_totals(table: Array) -> Array:
    """The log of the sum (s, m) over the points, a scale at a time to spare memory."""
    peaks = table.max(axis=2)
    sums = [
        np.exp(each - peak[:, None]).sum(axis=1) for each, peak in zip(table, peaks, strict=True)
    ]
    return peaks + np.log(sums)
