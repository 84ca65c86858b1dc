"""The one object that runs a VAR forward.

    y_t = A_1t y_(t−1) + … + A_pt y_(t−p) + forcing_t + impact_t (scales_t × z_t),  z_t ~ N(0, I).

Paths and responses follow this recursion. Moments and conditioning rest on the moving-average form,
which has the effect of each z on each later value. Under constant coefficients that effect depends
on the distance alone, so one recursion serves every period.
"""

from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..data.design import lag_matrix
from ..kernels.arrays import Array
from .conditioning import Conditions, Span
from .kalman import Block, Filter

MAX_STEPS = 10_000


@dataclass(eq=False)
class Dynamics:
    """n draws of a VAR with m series, p lags and k shocks, over t periods.

    A time axis of length 1 serves every period, and `coefs` and `impact` may be given without one.
    `impact` is any matrix, and by default I. The other three may have one draw for all.
    """

    coefs: Array  # (n, t, p, m, m)
    impact: Array = field(default_factory=partial(np.empty, 0))  # (n, t, m, k)
    scales: Array = field(default_factory=partial(np.ones, (1, 1, 1)))  # (n, t, 1 or k)
    forcing: Array = field(default_factory=partial(np.zeros, (1, 1, 1)))  # (n, t, m)
    start: Array = field(default_factory=partial(np.zeros, (1, 1, 1)))  # (n, p, m), oldest first

    def __post_init__(self) -> None:
        self.coefs = self.coefs[:, None] if self.coefs.ndim == 4 else self.coefs
        self.n, _, self.p, self.m, _ = self.coefs.shape
        if not self.impact.size:
            self.impact = np.broadcast_to(np.eye(self.m), (self.n, self.m, self.m))
        self.impact = self.impact[:, None] if self.impact.ndim == 3 else self.impact

    def __getitem__(self, periods: slice) -> "Dynamics":
        """Over some of the periods, with the same `start`."""
        parts = (self.coefs, self.impact, self.scales, self.forcing)
        some = Dynamics(*(x[:, periods] if x.shape[1] > 1 else x for x in parts))
        some.start = self.start
        if self.coefs.shape[1] == 1:
            some._rows = self._rows
        return some

    def of_draws(self, some: Array) -> "Dynamics":
        parts = (self.coefs, self.impact, self.scales, self.forcing, self.start)
        return Dynamics(*(x[some] if len(x) > 1 else x for x in parts))

    def errors(self, z: Array) -> Array:
        """The one-step errors (n, t, m) that the shocks z (n, t, k) make."""
        if self.impact.shape[1] == 1:
            return (self.scales * z) @ self.impact[:, 0].mT
        return (self.impact @ (self.scales * z)[..., None])[..., 0]

    def simulate(self, z: Array) -> Array:
        """The paths (n, t, m) under the shocks z (n, t, k)."""
        path = np.empty((self.n, self.p + z.shape[1], self.m))
        path[:, : self.p] = self.start
        np.add(self.errors(z), self.forcing, out=path[:, self.p :])
        return self.propagate(path[..., None], self.p)[:, self.p :, :, 0]

    def carried(self, rows: Array) -> Array:
        """What the lags contribute (n, t, m) to each period of `rows` (n or 1, p + t, m)."""
        lags = lag_matrix(rows, self.p)
        stacked = self.coefs.mT.reshape(self.n, -1, self.p * self.m, self.m)
        if stacked.shape[1] == 1:
            return lags @ stacked[:, 0]
        return (lags[:, :, None] @ stacked)[:, :, 0]

    def residuals(self, rows: Array) -> Array:
        """The one-step errors (n, t, m) that these `rows` leave."""
        return rows[:, self.p :] - self.carried(rows) - self.forcing

    def propagate(self, path: Array, given: int = 0) -> Array:
        """Turn each column of impulses (n, t, m, ·), in place, into the path that they drive.

        Any `given` rows come before the t periods and are their past, which is otherwise 0.
        """
        for now in range(max(given, 1), path.shape[1]):
            path[:, now] += np.matmul(*self._lagged(path, now, now - given))
        return path

    def respond(self, steps: int, out: Array | None = None) -> Array:
        """The responses (n, steps + 1, m, k) to the first period's shocks, from horizon 0."""
        path = np.empty((self.n, steps + 1, *self.impact.shape[2:])) if out is None else out
        np.multiply(self.impact[:, 0], self.scales[:, :1], out=path[:, 0])
        for now in range(1, steps + 1):
            np.matmul(*self._lagged(path, now, now), out=path[:, now])
        return path

    @cached_property
    def _rows(self) -> Array:
        """[A_p … A_1], (n, t, m, p m)."""
        return self.coefs[:, :, ::-1].swapaxes(2, 3).reshape(self.n, -1, self.m, self.p * self.m)

    def _lagged(self, path: Array, now: int, period: int) -> tuple[Array, Array]:
        """The coefficients that have a past to act on, and that past, stacked."""
        rows, reach = self._rows[:, period * (self.coefs.shape[1] > 1)], min(now, self.p)
        past = path[:, now - reach : now].reshape(self.n, reach * self.m, -1)
        return rows[:, :, -reach * self.m :], past

    def loadings(self, readout: Array, steps: int) -> Array:
        """`readout` (c, m) times `respond`: (n, steps + 1, c, k).

        Constant coefficients obey their recursion from the right too, which costs c rows, not k.
        """
        if self.coefs.shape[1] > 1:
            return readout @ self.respond(steps)
        (n, _, p, m, _), c = self.coefs.shape, len(readout)
        stacked = self.coefs.reshape(n, p * m, m)
        rows = np.empty((n, c, (steps + 1) * m))  # newest first, so that each state is a slice
        rows[:, :, -m:] = readout
        for top in range(steps * m, 0, -m):
            state = rows[:, :, top : top + p * m]
            np.matmul(state, stacked[:, : state.shape[2]], out=rows[:, :, top - m : top])
        paths = rows.reshape(n, -1, m) @ (self.impact[:, 0] * self.scales[:, :1])
        return paths.reshape(n, c, steps + 1, -1).swapaxes(1, 2)[:, ::-1]

    @cached_property
    def long_run(self) -> Array:
        """The sum (n, m, k) of the responses over all horizons, if the first period's VAR held."""
        gap = np.eye(self.m) - self.coefs[:, 0].sum(axis=1)
        return np.linalg.solve(gap, self.impact[:, 0] * self.scales[:, :1])

    def _effects(self, readout: Array, t: int) -> Array:
        """(n, t, c, t, k): how `readout` (c, m) y moves in each period with each scales × z."""
        if self._drifts:
            impulses = np.eye(t)[:, None, :, None] * self.impact[:, :, :, None]
            paths = readout @ self.propagate(impulses.reshape(self.n, t, self.m, -1).copy())
            return paths.reshape(*paths.shape[:3], t, -1)
        loadings = Dynamics(self.coefs, self.impact).loadings(readout, t - 1)
        padded = np.zeros((self.n, len(readout), 2 * t - 1, loadings.shape[3]))
        padded[:, :, :t] = loadings[:, ::-1].swapaxes(1, 2)
        # A view, in which each later period starts one row earlier.
        draw, series, row, shock = padded.strides
        shape = (self.n, t, len(readout), t, loadings.shape[3])
        return np.ndarray(shape, float, padded, (t - 1) * row, (draw, -row, series, row, shock))

    @property
    def _drifts(self) -> bool:
        return max(self.coefs.shape[1], self.impact.shape[1]) > 1

    @property
    def is_constant(self) -> bool:
        """Whether a shock's effects depend on the distance alone."""
        return not self._drifts and self.scales.shape[1] == 1

    def moments(self, readout: Array, t: int) -> tuple[Array, Array]:
        """The mean (n, t, c) and covariance (n, t, c, c) of `readout` (c, m) y in each period."""
        mean = self.simulate(np.zeros((self.n, t, self.impact.shape[3]))) @ readout.T
        if self.is_constant:
            loadings = self.loadings(readout, t - 1)
            cov = loadings @ loadings.mT
            for now in range(1, t):  # cumsum is several times slower along this axis
                cov[:, now] += cov[:, now - 1]
            return mean, cov
        effects, cov = self._effects(readout, t), np.empty((*mean.shape, len(readout)))
        for now in range(t):
            root = effects[:, now, :, : now + 1] * self.scales[:, None, : now + 1]
            root = root.reshape(self.n, len(readout), -1)
            cov[:, now] = root @ root.mT
        return mean, cov

    def condition(self, conditions: Conditions, root: Array | None = None) -> Filter:
        """The filter that moves the shocks to meet the conditions.

        If the rows (n, ·, m) before the first period are uncertain, `root` (n, ·, m, q) says how q
        further shocks move them.
        """
        linked = root is not None or len(conditions.spans) > 1
        made: dict[object, Block] = {}
        blocks = []
        for span in conditions.spans:
            own, key = self[span.periods], span.periods.start if self._drifts else span.pattern
            shape = (self.n, span.length, self.impact.shape[3])
            scales = np.broadcast_to(own.scales, shape).reshape(self.n, 1, -1)
            transition, effects = made[key][2:4] if key in made else own._block(span, linked)
            if key not in made or self.scales.shape[1] > 1:
                scaled = effects if (own.scales == 1).all() else effects * scales
                gram = scaled @ scaled.mT
                made[key] = Block(span.rows, span.length, transition, effects, scales, gram)
            blocks.append(made[key]._replace(rows=span.rows))
        if root is not None:
            lags = root[:, -self.p :].reshape(self.n, self.p * self.m, -1)
            root = np.hstack([root[:, *conditions.earlier], lags])
        return Filter(blocks, conditions.sd, root)

    def _block(self, span: Span, linked: bool) -> tuple[Array, Array]:
        """How a span's sums, and then any lags that it hands on, depend on its state and shocks."""
        (n, _, p, m, _), t, carried = self.coefs.shape, span.length, span.carried.shape[1]
        periods, series = span.cells
        if not span.is_last:
            periods = np.r_[periods, np.repeat(np.arange(t - p, t), m)]
            series = np.r_[series, np.tile(np.arange(m), p)]
        used = np.bincount(series, minlength=m) > 0
        columns = used.cumsum()[series] - 1

        def read(effects: Array) -> Array:
            cells = effects[np.arange(n)[:, None], periods, columns].reshape(n, len(series), -1)
            if np.array_equal(span.weights, np.eye(len(span.weights))):
                return cells
            sums, lags = np.split(cells, [span.weights.shape[1]], axis=1)
            return np.hstack([span.weights @ sums, lags])

        effects = read(self._effects(np.eye(m)[used], t))
        transition = np.zeros((*effects.shape[:2], (carried + p * m) * linked))
        if linked:
            # The lags act as impulses to the first p periods.
            direct = read(Dynamics(self.coefs)._effects(np.eye(m)[used], t)[:, :, :, :p])
            transition[:, : len(span.carried), :carried] = span.carried
            for now, own in enumerate(np.split(direct, min(p, t), axis=2)):
                rows = self._rows[:, now * (self.coefs.shape[1] > 1), :, : (p - now) * m]
                transition[:, :, carried + now * m :] += own @ rows
        return transition, effects
