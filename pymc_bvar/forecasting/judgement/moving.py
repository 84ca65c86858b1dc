"""Moving a forecast's paths until they meet some views.

Each viewed figure is shifted, and stretched to either side, and every cell follows by its
regression on that figure. For a normal forecast this is the entropic tilt itself, at no cost in
draws: it shifts the shocks' means. A linear restriction that all paths meet leaves the regression
nothing to move, and so still holds.
"""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ...exceptions import ModelError, listing
from ...kernels.arrays import Array
from ...results.quantiles import quantiles_of
from .figures import Figure
from .paths import Paths
from .views import View

FAR = 4  # standard deviations, beyond which a path is an outlier
_TOO_FAR = 8  # standard deviations, by which a view may move its figure
_NORMAL_BAND = 3.29  # the width of a normal's 90% band
_ROUNDS, _PATIENCE, _TRIALS = 200, 15, 30
_EXACT, _MET = 1e-7, 0.01  # misses, in standard deviations
_BENDS, _STIFFNESS = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1), 1e-3
_ROUNDING, _RIDGE = 1e-9, 1e-10


class Aim(NamedTuple):
    view: View
    figure: Figure

    @property
    def is_located(self) -> bool:
        return self.view.mean is not None or bool(self.view.quantiles)

    def values(self, paths: Paths) -> Array:
        """The figure in each path (n,)."""
        return paths.figure(self.figure).values.mean(axis=1)

    def reached(self, values: Array) -> Array:
        """The view's `statistics` of these values."""
        view, shares = self.view, list(self.view.quantiles or ())
        own = [values.mean()] * (view.mean is not None) + [values.std()] * (view.sd is not None)
        return np.r_[own, np.quantile(values, shares)]

    def miss(self, values: Array) -> float:
        """The largest, in the figure's own units."""
        return float(np.abs(self.reached(values) - list(self.view.statistics.values())).max())

    def wanted(self, values: Array) -> Array:
        """Values in the same order that meet the view, as far as any do."""
        view = self.view
        if not view.quantiles:
            centre = values.mean() if view.mean is None else view.mean
            return centre + (values - values.mean()) * (view.sd or values.std()) / values.std()
        # A line between each two of these quantiles, whose slopes bend to a mean or an sd.
        stated, targets = list(view.quantiles), np.array(list(view.quantiles.values()))
        shares = np.union1d(stated, _BENDS)
        edges, knots = np.quantile(values, shares), shares.searchsorted(stated)
        widths, spans = np.diff(edges), knots.searchsorted(np.arange(len(edges) - 1), "right")
        stretch = np.ptp(targets) / np.ptp(edges[knots]) if np.ptp(edges[knots]) else 1

        def mapped(logs: Array) -> Array:
            rises = (widths + _ROUNDING * values.std()) * np.exp(logs)
            inner = np.diff(targets) / np.bincount(spans, rises)[1:-1]
            heights = np.r_[0, (rises * np.r_[stretch, inner, stretch][spans]).cumsum()]
            return np.interp(values, edges, heights - heights[knots[0]] + targets[0])

        def misses(logs: Array) -> Array:
            own = self.reached(mapped(logs)) - list(view.statistics.values())
            return np.r_[own[: -len(knots)] / values.std(), _STIFFNESS * logs]

        logs = np.zeros(len(widths))
        if view.has_moments:
            logs = least_squares(misses, logs, bounds=(-3, 3), max_nfev=_TRIALS).x
        return mapped(logs)


def spread(values: Array) -> Array:
    """A standard deviation over the first axis, which a few outliers do not make."""
    band = np.ptp(quantiles_of(values, [0.05, 0.95]), axis=0) / _NORMAL_BAND
    return np.where(band > 0, band, values.std(axis=0))


def varies(values: Array) -> Array:
    """Which columns differ across the paths (n, ·) by more than rounding."""
    return spread(values) > _ROUNDING * np.abs(quantiles_of(values, 0.5))


def refuse(aims: Sequence[Aim], why: str) -> ModelError:
    views = listing(aim.view for aim in aims)
    return ModelError(f"The paths cannot bear the view{'s' * (len(aims) > 1)} on {views}. {why}")


class Regression:
    """Of the paths' cells on any figures, given the cells of the series `held`, which so stay."""

    def __init__(self, paths: Paths, held: Sequence[str]) -> None:
        cells = paths.cells()
        scale, live = spread(cells), varies(cells)
        sizes = np.abs(cells - quantiles_of(cells, 0.5))[:, live] / scale[live]
        # One path with an outlier, or an explosive one, would otherwise make every slope.
        largest = np.nan_to_num(sizes.max(axis=1, initial=0), nan=np.inf)
        self._weights = (FAR / largest.clip(min=FAR)) ** 2
        self._weights /= self._weights.sum()
        outside = np.isin(paths.columns, list(map(paths.series.index, held)))
        self._free, self._roots = live & ~outside, np.sqrt(self._weights)[:, None]
        given = self._whitened(cells[:, live & outside] / scale[live & outside])
        basis, strengths, _ = np.linalg.svd(given, full_matrices=False)
        self._given = basis[:, strengths > _ROUNDING**0.5][:, : len(cells) // 10]

    def _whitened(self, values: Array) -> Array:
        values = np.where(self._roots > 0, values, 0)
        return self._roots * (values - self._weights @ values)

    def residuals(self, figures: Array) -> Array:
        """(n, k), weighted so that R'R is the figures' covariance."""
        own = self._whitened(figures)
        return own - self._given @ (self._given.T @ own)

    def slopes(self, paths: Paths, figures: Array) -> Array:
        """(k, cells) on the `figures` (n, k)."""
        own, cells = self.residuals(figures), paths.cells()
        sizes = np.linalg.norm(own, axis=0)
        inverse = np.linalg.pinv(own / sizes, rcond=_RIDGE**0.5) / sizes[:, None]
        slopes = np.zeros((len(sizes), cells.shape[1]))
        slopes[:, self._free] = inverse @ self._whitened(cells[:, self._free])
        return slopes


def met(paths: Paths, aims: Sequence[Aim], held: Sequence[str] = ()) -> Paths:
    """Paths that meet the views, and leave the series `held` as they are."""
    regression, values = Regression(paths, held), _values(paths, aims)
    _check_reach(regression, aims, values)
    scales, worst = spread(values), [np.inf] * _PATIENCE
    located = [at for at, aim in enumerate(aims) if aim.is_located]
    shaped = [aim for aim in aims if aim.view.sd is not None or len(aim.view.statistics) > 1]
    # Stretching one figure at a time is iterative proportional fitting. Floors take passes too.
    for _ in range(_ROUNDS):
        worst.append(_misses(aims, values, scales).max())
        if worst[-1] < _EXACT or not worst[-1] < 0.999 * worst[-_PATIENCE]:
            break
        for aim in shaped:
            own = aim.values(paths)
            change = aim.wanted(own) - own
            slopes = regression.slopes(paths, own[:, None])
            paths = paths.moved((change - change.mean())[:, None] * slopes)
        values = _values(paths, aims) if shaped else values
        if located:
            shifts = [(aims[at].wanted(values[:, at]) - values[:, at]).mean() for at in located]
            change = np.array(shifts) @ regression.slopes(paths, values[:, located])
            paths = paths.moved(np.broadcast_to(change, (len(values), len(change))))
            values = _values(paths, aims)
        if not np.ptp(values, axis=0).all():
            break
    if (unmet := ~(_misses(aims, values, scales) < _MET)).any():
        raise refuse(
            list(compress(aims, unmet)),
            "A floor, a condition or another view is in the way. Change or drop one.",
        )
    return paths


def _values(paths: Paths, aims: Sequence[Aim]) -> Array:
    return np.column_stack([aim.values(paths) for aim in aims])


def _misses(aims: Sequence[Aim], values: Array, scales: Array) -> Array:
    return np.array([aim.miss(own) for aim, own in zip(aims, values.T, strict=True)]) / scales


def _check_reach(regression: Regression, aims: Sequence[Aim], values: Array) -> None:
    """Refuse a view that asks too much, alone or given the others."""
    changes = np.column_stack([aim.wanted(x) - x for aim, x in zip(aims, values.T, strict=True)])
    for aim, own, change in zip(aims, values.T, changes.T, strict=True):
        if (distance := np.sqrt((change**2).mean()) / own.std()) > _TOO_FAR:
            low, high = np.quantile(own, [0.05, 0.95])
            raise refuse(
                [aim],
                f"It lies {distance:,.0f} standard deviations from them: 90% are between "
                f"{low:.3g} and {high:.3g}. Check its units and its measure, or state it as a "
                "condition, which the model's volatility can follow.",
            )
        if aim.view.has_moments and aim.miss(own + change) > _MET * own.std():
            raise refuse([aim], "Its quantiles rule out its mean or its sd. Change or drop one.")
    located = [aim.is_located for aim in aims]
    own = regression.residuals(values[:, located])
    sizes = np.linalg.norm(own, axis=0)
    precision = np.linalg.inv((own / sizes).T @ (own / sizes) + _RIDGE * np.eye(len(sizes)))
    shifts = changes[:, located].mean(axis=0) / values[:, located].std(axis=0)
    if (far := np.abs(precision @ shifts) > _TOO_FAR * np.sqrt(precision.diagonal())).any():
        raise refuse(
            list(compress(compress(aims, located), far)),
            "The forecast ties these figures more closely than the views allow. Drop one, or "
            "bring them into line.",
        )
