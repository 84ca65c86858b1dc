"""The unknown cells as y = y₀ + Z v, where every v reproduces what was published.

Z is the difference of the levels' null space: a unit for each level that no value depends on, and a
transfer between neighbours inside a slower period. So each column touches at most four rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data.incomplete.vintage import Readings, Vintage
from pymc_bvar.data.scales import PERSISTENT
from pymc_bvar.data.transforms import differences
from pymc_bvar.exceptions import notify

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LONGEST = 4
_SLOW_PRODUCTS = 3e8
# A trending series may lie far from its first published value, in its own standard deviations.
_TREND_SDS = 10


class Autoregression(NamedTuple):
    """Each series' AR(1), which is the prior of unknown cells in the first rows. Each is (m,)."""

    centre: np.ndarray
    persistence: np.ndarray
    sd: np.ndarray
    first_sd: np.ndarray


class Restart(NamedTuple):
    """The `rows` (R,) that the likelihood leaves out, in which the AR(1)s are the prior too.

    `edges` (R,) is 1 in the first of some excluded periods, and -1 just after the last. A row is
    `idle` if it is no lag of one that counts. The shocks have the sds `sizes` and the `means`, both
    (R, m) and in units of their usual sd.
    """

    rows: np.ndarray
    edges: np.ndarray
    idle: np.ndarray
    sizes: np.ndarray
    means: np.ndarray

    def since(self, first: int, lags: int) -> "Restart":
        """For a sample that starts in the row `first`."""
        rows, *others = (each[self.rows >= first + lags] for each in self)
        return Restart(rows - first, *others)


@dataclass(frozen=True, eq=False)
class Unknowns:
    """y₀ as `values` (N, m), and the q columns of Z in the order of their first rows.

    Column a has `weights[a]` (q, 4) on the series `series[a]`, from the row `rows[a]` on. `cells`
    are the unknown cells' positions in the flattened `values`. A shadow value has a column to
    itself, and stays below its entry of `ceilings` (N, m), which is infinite for other cells.
    """

    values: np.ndarray
    cells: np.ndarray
    series: np.ndarray
    rows: np.ndarray
    weights: np.ndarray
    start: Autoregression
    ceilings: np.ndarray
    restart: Restart | None = None

    @cached_property
    def matrix(self) -> "csr_array":
        """Z: (N m, q)."""
        from scipy.sparse import csr_array

        column, step = np.nonzero(self.weights)
        cell = (self.rows[column] + step) * self.values.shape[1] + self.series[column]
        shape = (self.values.size, len(self.rows))
        return csr_array((self.weights[column, step], (cell, column)), shape)

    def notice_cost(self, lags: int) -> None:
        """Say so if filling the band takes about a tenth of a second or more."""
        neighbours = np.searchsorted(self.rows, self.rows + lags + 1) - np.arange(len(self.rows))
        products = neighbours.sum() * (lags + 1) * self.values.shape[1] / 2
        if products > _SLOW_PRODUCTS:
            notify(
                f"Drawing {len(self.cells):,} values of {self.values.shape[1]} series takes about "
                f"{products / 1e9:.1f} billion multiplications a sweep, so the fit may take hours. "
                "Model fewer series, above all of the slower and the late ones."
            )

    def standardized(
        self, mean: np.ndarray, sd: np.ndarray, pattern: np.ndarray | float = 0.0
    ) -> "Unknowns":
        """Less any seasonal `pattern` (N, m) too, which `start` is without."""
        centre, persistence, *sds = self.start
        start = Autoregression((centre - mean) / sd, persistence, *(each / sd for each in sds))
        values, ceilings = ((each - pattern - mean) / sd for each in (self.values, self.ceilings))
        return replace(self, values=values, ceilings=ceilings, start=start)

    def roughened(self) -> "Unknowns":
        """With one fixed draw from the series' own autoregressions as `values`.

        A smooth interpolation would be collinear with its lags, and look free of shocks.
        """
        from scipy.sparse.linalg import spsolve

        whitening, mean = self.whitening(np.arange(len(self.values)))
        noise = np.random.default_rng(0).standard_normal(self.values.shape).ravel()
        effects, shocks = whitening @ self.matrix, whitening @ self.values.ravel() - mean
        v = spsolve((effects.T @ effects).tocsc(), effects.T @ (noise - shocks))
        change = self.matrix @ np.atleast_1d(v)
        below = self.ceilings - self.start.sd * np.abs(noise).reshape(self.values.shape)
        free = self.values + change.reshape(self.values.shape)
        return replace(self, values=np.where(np.isfinite(below), below, free))

    def with_idle_means(self) -> "Unknowns":
        """With the part of the restart's `means` that a shift of the idle rows' cells can meet.

        Such a shift changes no other cell's distribution, so it says nothing of the parameters.
        """
        if (restart := self.restart) is None or not restart.means.any():
            return self
        touched = self.rows[:, None] + np.arange(_LONGEST)
        idle = (np.isin(touched, restart.rows[restart.idle]) | (self.weights == 0)).all(axis=1)
        effects = (self.whitening(restart.rows)[0] @ self.matrix[:, idle]).toarray()
        met = effects @ np.linalg.lstsq(effects, (restart.means / restart.sizes).ravel())[0]
        means = met.reshape(restart.sizes.shape) * restart.sizes
        return replace(self, restart=restart._replace(means=means))

    def whitening(self, rows: np.ndarray) -> tuple["csr_array", np.ndarray]:
        """D and c such that D y − c are the AR(1)s' innovations in these `rows`, flattened."""
        from scipy.sparse import diags_array

        (centre, persistence, sd, first_sd), (total, m) = self.start, self.values.shape
        sds, carried, means = (np.tile(each, (total, 1)) for each in (sd, persistence, 0 * sd))
        sds[0] = first_sd
        if self.restart is not None:
            own, edges, _, sizes, shifts = self.restart
            # No excluded value may reach a cell outside its span.
            inside = (own - (edges < 0))[:, None] * m + np.arange(m)
            cut = (edges != 0)[:, None] & ~np.isin(inside, self.cells)
            sds[own], carried[own] = np.where(cut, first_sd, sd) * sizes, ~cut * persistence
            means[own] = shifts / sizes
        bands = [(1 / sds).ravel(), -(carried / sds)[1:].ravel()]
        cells = (rows[:, None] * m + np.arange(m)).ravel()
        matrix = diags_array(bands, offsets=[0, -m], format="csr")[cells]
        return matrix, matrix @ np.tile(centre, total) + means[rows].ravel()


def cell_labels(table: pd.DataFrame) -> list[str]:
    """A name such as "cpi 2025-10" for each empty cell, row by row."""
    periods, names = table.index.astype(str).tolist(), table.columns.tolist()
    return [f"{names[j]} {periods[t]}" for t, j in np.argwhere(np.isnan(table.to_numpy())).tolist()]


def unknowns_of(
    vintage: Vintage,
    start: Autoregression,
    ceilings: np.ndarray | None = None,
    restart: Restart | None = None,
) -> Unknowns:
    """In the data's units. A cell with a finite entry in `ceilings` (N, m) has a shadow value."""
    values = vintage.cells.to_numpy(copy=True)
    unknown = np.isnan(values)
    ceilings = np.full(values.shape, np.inf) if ceilings is None else ceilings
    shadowed = np.isfinite(ceilings)
    rows, series = np.nonzero(shadowed)
    parts = [(series, rows, np.tile(_difference(0), (len(rows), 1)))]
    for column in np.flatnonzero(unknown.any(axis=0)):
        readings = vintage.readings(vintage.raw.columns[column])
        own = unknown[:, column]
        values[own, column] = _interpolated(readings, len(values))[own]
        rows, weights = _null_space(readings, len(values))
        parts.append((np.full(len(rows), column), rows, weights))
    series, rows, weights = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(rows, kind="stable")
    layout = (series[order], rows[order], weights[order])
    cells = np.flatnonzero(unknown | shadowed)
    return Unknowns(values, cells, *layout, start, ceilings, restart).with_idle_means()


def _interpolated(readings: Readings, length: int) -> np.ndarray:
    """Some y (length,) that reproduces the readings."""
    ends, means, width, d = readings
    windows = ends[:, None] - np.arange(width) + d
    b = np.interp(np.arange(length + d), windows.mean(axis=1), means)
    b[windows] += (means - b[windows].mean(axis=1))[:, None]
    return np.diff(b, d)


def _null_space(readings: Readings, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The first row (q,) and the weights (q, 4) of each direction that changes no reading."""
    ends, _, width, d = readings
    first = ends[0] - width + 1
    covered = ends[:, None] - np.arange(width)
    # Before the first reading and after the last, y itself is free.
    outside = np.r_[: first + d, ends[-1] + 1 : length]
    between = np.setdiff1d(np.arange(first, ends[-1]), covered)
    groups = [(outside, 0), (between, d), (covered[:, 1:].ravel(), d + 1)]
    rows = np.concatenate([own for own, _ in groups])
    weights = np.vstack([np.tile(_difference(order), (len(own), 1)) for own, order in groups])
    for position in np.flatnonzero(rows < 0):
        weights[position] = np.r_[weights[position, -rows[position] :], [0] * -rows[position]]
    rows = rows.clip(0)
    return rows, np.where(rows[:, None] + np.arange(_LONGEST) < length, weights, 0)


def _difference(order: int) -> np.ndarray:
    return np.diff(np.eye(1, _LONGEST + order, order)[0], order)


def own_persistence(vintage: Vintage, name: str, means: pd.Series) -> float:
    """The AR(1) coefficient between rows that these published `means` suggest, from 0 to 1."""
    length = vintage.aggregation(name).length
    if length > 1 and differences(vintage.rules[name]):
        return 0.0  # averaging correlates the changes of a random walk too
    values = means.dropna().to_numpy()
    now, before = values[1:] - values[1:].mean(), values[:-1] - values[:-1].mean()
    correlation = now @ before / (np.linalg.norm(now) * np.linalg.norm(before) or 1)
    return 1.0 if correlation >= PERSISTENT else max(correlation, 0) ** (1 / length)


def scale_ratio(vintage: Vintage, name: str, means: pd.Series) -> float:
    """The sd of a row's shock over that of the published means' own autoregression."""
    rolling = own_persistence(vintage, name, means) ** np.arange(vintage.aggregation(name).length)
    return 1 / float(np.linalg.norm(np.convolve(vintage.figure_weights(name), rolling)))


def first_rows_prior(
    vintage: Vintage, scales: np.ndarray, means: pd.DataFrame, shadowed: np.ndarray | bool = False
) -> Autoregression:
    """From the fitted rows' `means` and the shocks' `scales` (m,), in the data's units.

    The series that are `shadowed` (m,) have shadow values, which lie near their published ones.
    """
    gaps = vintage.cells.isna().any() | shadowed
    persistence = np.array(
        [own_persistence(vintage, name, means[name]) if gaps[name] else 0.0 for name in means]
    )
    trends = persistence == 1
    centre = np.where(trends, means.bfill().iloc[0], means.mean())
    reach = np.where(trends & np.logical_not(shadowed), _TREND_SDS, 1)
    first_sd = np.maximum(means.std().to_numpy(), scales) * reach
    return Autoregression(centre, persistence, np.array(scales, dtype=float), first_sd)
