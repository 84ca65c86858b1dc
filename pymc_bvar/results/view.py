"""Reading a result: its draws as plain arrays, and the VAR that they describe."""

import json
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, from_groups, to_groups
from ..data.calendar import to_index
from ..data.design import lag_matrix
from ..exceptions import ModelError
from ..kernels.arrays import Array
from ..priors.base import Volatility
from ..priors.serialization import from_plain
from .layout import DIMS, draws_dataset


class Fit:
    """A read-only view of a result, in the data's units.

    The n draws of all chains share the first axis of every array. There are m series, p lags and
    N = T + p rows. `batch` arguments select some of the draws.
    """

    def __init__(self, idata: InferenceData) -> None:
        self.groups = to_groups(idata)
        posterior = self.groups.get("posterior")
        complete = {"observed_data", "constant_data"} <= set(self.groups)
        if posterior is None or "model" not in posterior.attrs or not complete:
            raise ModelError(
                f"This {type(idata).__name__} is not a fitted BVAR. Pass the result of model.fit() "
                "or bv.load(); for your own pm.sample() trace, call model.to_idata(trace) first."
            )
        self.posterior = posterior
        self.constants = self.groups["constant_data"]
        self.model: dict[str, Any] = json.loads(posterior.attrs["model"])
        self.method: str = posterior.attrs["method"]
        self.freq: str = posterior.attrs["freq"]
        self.lags: int = self.model["lags"]
        observed = self.groups["observed_data"]["y"].transpose("time", "series")
        self.series = [str(name) for name in observed["series"].values]
        self.y: Array = observed.values
        self.index: pd.Index = to_index(observed["time"].values, self.freq)
        self.shape = (posterior.sizes["chain"], posterior.sizes["draw"])
        self.n_draws = self.shape[0] * self.shape[1]
        self._draws: dict[str, Array] = {}

    def draws(self, name: str) -> Array:
        """A posterior variable (n, ...), with its dimensions in the layout's order."""
        if name not in self._draws:
            variable = self.posterior[name]
            order = [dim for dim in DIMS.get(name, ()) if dim in variable.dims]
            values = variable.transpose("chain", "draw", *order, ...).values
            self._draws[name] = values.reshape(self.n_draws, *values.shape[2:])
        return self._draws[name]

    @cached_property
    def exog(self) -> pd.DataFrame | None:
        """The exogenous terms (N, d), if there are any."""
        if "exog_data" not in self.constants:
            return None
        data = self.constants["exog_data"]
        return pd.DataFrame(data.values, self.index, [str(name) for name in data["exog"].values])

    def deterministic(self, exog: Array | None, batch: slice = slice(None)) -> Array:
        """The intercept plus the exogenous terms, (n, t, m), or (n, 1, m) without them.

        `exog` (p + t, d) starts p rows early, since under a steady state its lags matter.
        """
        total = self.draws("intercept")[batch, None, :]
        if exog is None:
            return total
        effect = exog @ self.draws("exog_coefs")[batch].mT
        total = total + effect[:, self.lags :]
        if "steady_state" in self.model:
            coefs = self.draws("coefs")[batch]
            for lag in range(1, self.lags + 1):
                total -= effect[:, self.lags - lag : -lag] @ coefs[:, lag - 1].mT
        return total

    def residuals(self, batch: slice = slice(None)) -> Array:
        """The one-step errors (n, T, m) in the sample."""
        coefs = self.draws("coefs")[batch]
        stacked = coefs.mT.reshape(len(coefs), -1, len(self.series))
        exog = None if self.exog is None else self.exog.to_numpy()
        fitted = lag_matrix(self.y, self.lags) @ stacked + self.deterministic(exog, batch)
        return self.y[self.lags :] - fitted

    def multipliers(self, batch: slice = slice(None)) -> Array:
        """The sample's volatility, which broadcasts against (n, T, m). 1 if it is constant."""
        if "volatility" not in self.posterior:
            return np.ones((1, 1, 1))
        return np.atleast_3d(self.draws("volatility")[batch])

    def future_multipliers(self, steps: int, rng: np.random.Generator) -> Array:
        """The volatility simulated forward, (n, steps, 1) or (n, steps, m). 1 if it is constant."""
        if "volatility" not in self.model:
            return np.ones((self.n_draws, steps, 1))
        volatility: Volatility = from_plain(self.model["volatility"], "volatility")
        return volatility.simulate(self.draws, self.index, steps, rng)

    def student_dof(self) -> Array | None:
        """The degrees of freedom (n, 1) if the shocks are Student t, and else None."""
        if "volatility" not in self.model:
            return None
        return from_plain(self.model["volatility"], "volatility").student_dof(self.draws)

    def labelled(self, arrays: dict[str, Array], dims: Any, coords: dict[str, Any]) -> xr.Dataset:
        """Arrays (n, ...) as a Dataset, labelled by `coords` or else like the posterior."""
        split = {name: each.reshape(*self.shape, *each.shape[1:]) for name, each in arrays.items()}
        own = {str(dim): self.posterior[dim].values for dim in self.posterior.dims}
        return draws_dataset(split, dims, own | coords)

    def replaced(self, **groups: xr.Dataset) -> InferenceData:
        """A new result with these groups added or replaced."""
        return from_groups(self.groups | groups)

    def selected(self, positions: Array) -> InferenceData:
        """A new result with the draws at these positions alone, as a single chain."""
        chain, draw = np.divmod(positions, self.shape[1])
        where = {"chain": xr.Variable("kept", chain), "draw": xr.Variable("kept", draw)}
        groups = {}
        for name, group in self.groups.items():
            if "draw" not in group.dims:
                groups[name] = group
            elif (group.sizes["chain"], group.sizes["draw"]) == self.shape:
                kept = group.drop_vars(["chain", "draw"]).isel(where).rename(kept="draw")
                groups[name] = kept.assign_coords(draw=np.arange(len(draw))).expand_dims(chain=[0])
        return from_groups(groups)
