"""Structural scenarios: conditional forecasts in which only some identified shocks move."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..dynamics.steering import Steering, plausibility
from ..dynamics.system import Dynamics
from ..exceptions import ModelError, listing, notify, spelt
from ..kernels.arrays import Array
from ..results.quantiles import BEYOND_68, BEYOND_90
from ..structural.structure import Structure, positions
from .conditions import Scenario
from .prediction import SHOCK_DIMS

_HUGE_SD, _ABSURD_SD = 20, 1000
_SOFT_STEPS = 24  # in a span of soft conditions, whose plausibility errs at the spans' ends


class Drivers:
    """The `shocks` that move to meet a scenario's conditions, and what that takes in each draw."""

    def __init__(self, idata: InferenceData, shocks: object, scenario: Scenario | None) -> None:
        if scenario is None or scenario.linear.published.all():
            raise ModelError(
                f"{spelt('shocks')} needs conditions for them to meet. Give some, or leave it out."
            )
        self._structure = structure = Structure(idata)
        self._columns, self._scenario = positions(shocks, structure.shocks, "shock"), scenario
        self.names = structure.labels(self._columns)
        n, self._m = structure.fit.n_draws, len(structure.fit.series)
        linear = scenario.linear
        self._linear = replace(linear, shortest=_SOFT_STEPS) if linear.sd.any() else linear
        #: The conditions that tell of the past. What some shocks bring about later tells nothing.
        self.informative = linear.published | (len(self.names) == self._m)
        self._shocks = np.zeros((n, len(scenario.stated), len(self.names)))
        self._largest, self._divergences = np.empty(n), np.empty((2, n))
        self._unreachable = np.empty((n, (~linear.published).sum()), dtype=bool)
        structure.mention_fixed_impacts()

    def steering(self, batch: slice, dynamics: Dynamics) -> Steering:
        structure = self._structure
        directions = structure.rotation(batch)[:, None][..., self._columns]
        if not structure.lasting and structure.fit.drifts:
            impact = structure.impact(batch)[:, None][..., self._columns]
            directions = np.linalg.solve(dynamics.impact, impact) / dynamics.scales[..., None]
        elif not structure.lasting:
            change = structure.origin.multipliers(batch) / dynamics.scales
            directions = directions * change[..., None]
        return Steering(dynamics, self._linear, directions)

    def record(self, batch: slice, steering: Steering, misses: Array, z: Array) -> None:
        """`misses` (n, r) are those of the free paths, which have the shocks `z` (n, t, m)."""
        shocks, self._largest[batch], *self._divergences[:, batch] = steering.assess(misses, z)
        self._shocks[batch, : z.shape[1]], self._unreachable[batch] = shocks, steering.unreachable

    def check_reach(self, kept: Array) -> None:
        """Refuse the first condition that the shocks cannot meet in any of the draws `kept`."""
        unreachable = self._unreachable[kept]
        if not unreachable.any():
            return
        first = unreachable.any(axis=0).argmax()
        name, count = list(filter(None, self._scenario.names))[first], unreachable[:, first].sum()
        where = "" if count == len(unreachable) else f" in {count:,} of {len(unreachable):,} draws"
        raise ModelError(
            f"The condition on {name} is out of the reach of {listing(map(repr, self.names))}"
            f"{where}. Such shocks do not move it by then, or other conditions or published values "
            "already fix them. Name more shocks, or leave that condition out."
        )

    def results(self, kept: Array, chains: int) -> tuple[xr.DataArray, dict[str, Any]]:
        """The shocks that the draws `kept` take, in so many chains, and a forecast's attributes."""
        shocks = self._shocks[kept]
        largest = np.nan_to_num(np.abs(shocks).max(axis=(1, 2)), nan=np.inf)
        bound = ", bound their impact away from 0," * (self._structure.scheme == "Signs")
        remedy, needed = f"Name more shocks{bound} or set fewer values.", self._largest[kept]
        if (count := (~(needed <= _ABSURD_SD)).sum()) > BEYOND_68 * len(needed):
            raise ModelError(
                f"In {count:,} of {len(needed):,} draws the scenario takes a shock of over "
                f"{_ABSURD_SD:,} standard deviations, which would ruin its bands. {remedy}"
            )
        if (count := (~(needed <= _HUGE_SD)).sum()) > BEYOND_90 * len(needed):
            notify(
                f"In {count:,} of {len(needed):,} draws the scenario takes a shock of over "
                f"{_HUGE_SD} standard deviations, so the model finds it implausible. {remedy}"
            )
        names = "plausibility", "baseline_plausibility", "largest_shock"
        figures = *plausibility(self._divergences[:, kept], shocks.shape[1] * self._m), largest
        attrs = {"shocks": json.dumps(self.names), "scheme": self._structure.scheme}
        attrs |= dict(zip(names, np.median(figures, axis=1).tolist(), strict=True))
        by_chain = shocks.reshape(chains, -1, *shocks.shape[1:])
        return xr.DataArray(by_chain, {"shock": self.names}, SHOCK_DIMS), attrs


def check_met(unmet: Array, unstable: Array, drivers: Drivers | None, kept: Array) -> None:
    """Refuse conditions that any of the paths `kept` cannot meet."""
    if drivers is not None:
        drivers.check_reach(kept)
    if count := (unmet & kept).sum():
        remedy = "Make them less extreme" if drivers is None else "Name more shocks"
        remedy = f"Use {spelt('stable_only')}" if unstable[unmet].all() else remedy
        raise ModelError(
            f"{count:,} of the paths cannot meet the conditions in their measure. {remedy}, or "
            "state them as growth rates or levels."
        )
