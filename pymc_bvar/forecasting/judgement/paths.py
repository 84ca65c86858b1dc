"""A ready forecast's paths, in a form that can be moved without breaking a floor or a condition."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...data.transforms import is_logarithmic
from ...kernels.arrays import Array
from ...results.drawn import Completed
from ..floors import margins_of
from ..measures import Stretch
from ..prediction import Forecast
from .assumptions import Assumption
from .figures import Basis, Figure, is_unpublished

_STEP, _EXACT = 1e-4, 1e-12  # of a series' spread, and of a condition's size
_PROJECTIONS = 300
_MOST = 0.99  # of the paths, since a few may have overflowed


@dataclass(frozen=True, eq=False)
class Paths:
    """The history's `drawn` cells (n, c), and the `shadow` paths (n, t, m) that the VAR made.

    What is reported is the larger of those and the `floors` (n, t) of some series.
    """

    basis: Basis
    drawn: Array
    shadow: Array
    floors: Mapping[str, Array]

    @classmethod
    def of(cls, view: Forecast) -> "Paths":
        shadow, floors = view.paths.copy(), {}
        bounded = json.loads(view.attrs["model"]).get("lower_bound", {})
        measures = json.loads(view.attrs.get("measure", "{}"))
        for name in (name for name in view.series if name in bounded):
            if (margin := view.margins.get(name)) is not None:
                floors[name] = view.of(name) - margin.clip(min=0)
                shadow[:, :, view.series.index(name)] += margin.clip(max=0)
            elif measures.get(name, "level") == "level":
                # Converting has lost the floors, so the lowest path stands in for them.
                floors[name] = np.broadcast_to(view.of(name).min(axis=0), shadow.shape[:2])
        basis = Basis(view.behind, view.history, view.index, view.freq, bool(view.attrs["levels"]))
        return cls(basis, view.completed(view.history).drawn, shadow, floors)

    @property
    def series(self) -> list[str]:
        return list(self.basis.history)

    @property
    def past(self) -> Completed:
        return Completed(self.basis.history, self.drawn)

    def reported(self, name: str) -> Array:
        own = self.shadow[:, :, self.series.index(name)]
        return np.maximum(own, self.floors[name]) if name in self.floors else own

    def all_reported(self) -> Array:
        return np.stack([self.reported(name) for name in self.series], axis=2)

    def margins(self) -> dict[str, Array]:
        return {
            name: margins_of(self.shadow[:, :, self.series.index(name)], own, self.reported(name))
            for name, own in self.floors.items()
        }

    def figure(self, figure: Figure) -> Stretch:
        return figure.of(self.basis, self._drawn_of(figure.name), self.reported(figure.name))

    def _drawn_of(self, name: str) -> Array:
        return self.drawn[:, self.columns[: self.drawn.shape[1]] == self.series.index(name)]

    def taken(self, some: Array) -> "Paths":
        floors = {name: own[some] for name, own in self.floors.items()}
        return Paths(self.basis, self.drawn[some], self.shadow[some], floors)

    @property
    def columns(self) -> Array:
        """The series of each of the `cells`."""
        past = np.nonzero(np.isnan(self.basis.history.to_numpy()))[1]
        return np.r_[past, np.tile(np.arange(len(self.series)), self.shadow.shape[1])]

    @property
    def _in_logs(self) -> Array:
        behind = self.basis.behind
        if behind is None or not self.basis.in_levels:
            return np.zeros(len(self.columns), dtype=bool)
        return np.array([is_logarithmic(behind.applied[x]) for x in self.series])[self.columns]

    def cells(self) -> Array:
        """(n, c + t m), on the scale on which the VAR and its conditions are linear."""
        cells = np.hstack([self.drawn, self.shadow.reshape(len(self.shadow), -1)])
        return np.log(cells, out=cells, where=self._in_logs)

    def moved(self, change: Array) -> "Paths":
        """With `change` added to the `cells`."""
        cells, logs = np.hstack([self.drawn, self.shadow.reshape(len(change), -1)]), self._in_logs
        cells[:, logs] *= np.exp(change[:, logs])
        np.add(cells, change, out=cells, where=~logs)
        drawn, shadow = np.hsplit(cells, [self.drawn.shape[1]])
        shadow = shadow.reshape(self.shadow.shape)
        for name in self.floors:
            column, own = self.series.index(name), self.reported(name)
            held = np.ptp(own, axis=0) == 0
            np.minimum(shadow[:, :, column], own, out=shadow[:, :, column], where=held)
            gaps = self.columns[: drawn.shape[1]] == column
            drawn[:, gaps] = np.maximum(drawn[:, gaps], self.drawn[:, gaps].min(axis=0))
        return replace(self, drawn=drawn, shadow=shadow)

    def meets(self, name: str, assumption: Assumption) -> bool:
        """Whether the paths have its hard values in a measure. A deviation's are only medians."""
        hard = assumption.where(assumption.sd == 0)
        if not hard.is_measured or hard.values.empty or self.basis.behind is None:
            return False
        reached = self.figure(hard.figure(name)).on(hard.values.index)
        return bool(np.isclose(reached, hard.values, atol=_STEP).mean() > _MOST)

    def restored(self, name: str, assumption: Assumption) -> "Paths":
        """With the least change in one series that meets its hard conditions in a measure.

        A linear move misses those that are not linear by a little, and so does a floor.
        """
        hard, basis = assumption.where(assumption.sd == 0), self.basis
        if not hard.is_measured or hard.values.empty or basis.behind is None:
            return self
        figure, wanted = hard.figure(name), hard.values.to_numpy()
        drawn, start = self._drawn_of(name), self.reported(name)

        def misses(some: Array, own: Array) -> Array:
            return wanted - figure.of(basis, drawn[some], own).on(hard.values.index)

        free = is_unpublished(basis.behind, name, basis.future) & (np.ptp(start, axis=0) > 0)
        tolerance = _EXACT * max(np.abs(wanted).max(), 1)
        off = np.flatnonzero((np.abs(misses(np.arange(len(start)), start)) > tolerance).any(axis=1))
        if not len(off) or not free.any():
            return self
        middle = np.median(start, axis=0)
        step = _STEP * np.median(np.abs(start - middle), axis=0).max() or _STEP
        nudged = middle + step * np.vstack([0 * middle, np.eye(len(middle))[free]])
        tried = misses(off[:1].repeat(len(nudged)), nudged)
        inverse = np.linalg.pinv((tried[0] - tried[1:]) / step) @ np.eye(len(free))[free]
        floors = self.floors.get(name, np.full(start.shape, -np.inf))
        pushed, values, left = start.copy(), start.copy(), off
        # Dykstra's method, where there is a floor. Where no path keeps to it, it gives way.
        for _ in range(_PROJECTIONS):
            values[left] = np.maximum(pushed[left], floors[left])
            short = misses(left, values[left])
            pushed[left] += short @ inverse
            if not len(left := left[(unmet := (np.abs(short) > tolerance).any(axis=1))]):
                break
        else:
            values[left] += short[unmet] @ inverse
        shadow, column = self.shadow.copy(), self.series.index(name)
        own = shadow[:, :, column]
        own[:] = np.where(values > floors, values, np.minimum(own, values))
        lowered = {name: np.minimum(floors, values)} if name in self.floors else {}
        return replace(self, shadow=shadow, floors={**self.floors, **lowered})
