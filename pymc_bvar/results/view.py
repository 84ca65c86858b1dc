"""Reading a result: its draws as plain arrays, and the VAR that they describe."""

import copy
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..compatibility import InferenceData, from_groups, to_groups
from ..data.calendar import to_index
from ..data.crashes import Crash
from ..data.exclusion import counted_rows, restart_of, within
from ..data.incomplete.unknowns import Autoregression, Restart, cell_labels, first_rows_prior
from ..data.incomplete.vintage import Vintage
from ..data.seasons.evidence import season_of
from ..data.seasons.terms import SEASONAL
from ..data.transforms import Rule
from ..dynamics.drift import drifted
from ..dynamics.system import Dynamics
from ..exceptions import ModelError, either
from ..kernels.arrays import Array, batches, ordered_cholesky
from ..priors.mean.intercept import mean_of
from ..priors.volatility import outliers
from ..specification.serialization import from_plain
from ..specification.spec import Mean, Volatility
from .drawn import Completed, stored_vintage
from .layout import DIMS, PRIOR, draws_dataset
from .levels import Levels, source_rules
from .selection import SAMPLE, as_fitted

_ROUNDING = 1e-12  # of a correlation
_LEVELS = {"untransformed": "untransformed_time", "source_levels": "source_time"}


class Fit:
    """A read-only view of a result, in the data's units.

    The n draws of all chains share the first axis of every array. There are m series, p lags and
    N = T + p rows. `batch` arguments select some of the draws.

    `groups`, `posterior` and `constants` are in the order in which the model was fitted, however
    the result was reordered since.
    """

    def __init__(self, idata: InferenceData) -> None:
        groups = to_groups(idata)
        complete = {"posterior", "observed_data", "constant_data"} <= set(groups)
        if not complete or "model" not in groups["posterior"].attrs:
            remedy = either(
                "Pass the result of model.fit() or bv.load(), with its groups and attributes; for "
                "your own pm.sample() trace, call model.to_idata(trace) first.",
                "Give the fit.nc that a command wrote.",
            )
            raise ModelError(f"This {type(idata).__name__} is not a fitted BVAR. {remedy}")
        self.model: dict[str, Any] = json.loads(groups["posterior"].attrs["model"])
        #: `is_cut` says whether rows were cut from the sample after the fit.
        self.groups, self.is_cut = as_fitted(groups, self.model)
        self.posterior = posterior = self.groups["posterior"]
        self.constants = self.groups["constant_data"]
        self.method: str = posterior.attrs["method"]
        self.freq: str = posterior.attrs["freq"]
        self.lags: int = self.model["lags"]
        observed = self.groups["observed_data"]["y"]
        self.series = [str(name) for name in observed["series"].values]
        #: The data (N, m) as they were published. For the VAR's own past, see `history`.
        self.observed: Array = observed.values
        #: Whether some cells were drawn with the parameters: those that are NaN, or `at_bound`.
        self.is_incomplete = "incomplete" in self.model
        #: The series whose equations hold no other series.
        self.exogenous_block: list[str] = self.model.get("exogenous_block", [])
        #: The value at or below which each of these series is at its floor, and whether that floor
        #: is estimated. If not, the floor is the value itself.
        self.lower_bound: dict[str, float] = self.model.get("lower_bound", {})
        self.bound_is_estimated: bool = self.model.get("bound_is_estimated", False)
        #: The first and the last period of each span that says nothing about the parameters.
        self.exclude: list[list[Any]] = self.model.get("exclude", [])
        self.crashes = [Crash(**each) for each in self.model.get("crashes", [])]
        self.index: pd.Index = to_index(observed["time"].values, self.freq)
        self.shape = (posterior.sizes["chain"], posterior.sizes["draw"])
        self.n_draws = self.shape[0] * self.shape[1]
        self._draws: dict[str, Array] = {}
        #: Whether the coefficients drift. Then `coefs`, `cov` and `forcing` are the last period's.
        self.drifts = "time_varying" in self.model
        self._at_the_end: Fit | None = None

    def draws(self, name: str) -> Array:
        """A posterior variable (n, ...), with its dimensions in the layout's order."""
        if name not in self._draws:
            if name in DIMS and name not in self.posterior:
                raise ModelError(f"This fit's posterior has no {name}. Keep all of its variables.")
            values = self.posterior[name].values
            self._draws[name] = values.reshape(self.n_draws, *values.shape[2:])
        return self._draws[name]

    @cached_property
    def excluded(self) -> Array:
        """Whether each of the N periods is of `exclude`."""
        return within(self.exclude, self.index)

    @cached_property
    def counted(self) -> Array:
        """Whether each of the T rows has a term in the likelihood."""
        return counted_rows(self.excluded, self.lags)

    @cached_property
    def exog(self) -> pd.DataFrame | None:
        """The exogenous terms (N, d), if there are any."""
        if "exog_data" not in self.constants:
            return None
        data = self.constants["exog_data"]
        return pd.DataFrame(data.values, self.index, [str(name) for name in data["exog"].values])

    @cached_property
    def sd(self) -> Array:
        """Each series' standard deviation (m,), which puts them on one scale."""
        # A series may rest throughout the rows that a cut has left.
        means = pd.DataFrame(self.means[~self.excluded])
        return np.where(means.max() > means.min(), means.std(ddof=0), self.constants["scales"])

    @cached_property
    def is_chained(self) -> bool:
        """Whether any of the draws come from a Markov chain, and so need not have converged."""
        how = {self.method, self.posterior.attrs.get("integration"), *self.model.get("methods", ())}
        return bool(how & {"gibbs", "two_step", "nuts", "metropolis", "slice"})

    @cached_property
    def vintage(self) -> Vintage:
        """What was published of the fitted rows, and of any ragged edge."""
        whole = stored_vintage(self.constants, self.model, self.freq)
        first = whole.raw.index.get_loc(self.index[0])
        stop = first + len(self.index) + self.constants.sizes.get("ragged_time", 0)
        return replace(whole, raw=whole.raw.iloc[first - whole.lost : stop])

    @cached_property
    def stored_levels(self) -> xr.Dataset:
        """The part of `constants` that holds levels, without any rows that a cut left behind."""
        stored = [name for name in _LEVELS if name in self.constants]
        last = self.constants.get("ragged_time", self.groups["observed_data"]["time"]).values[-1]
        ends = {dim: (self.constants[dim].values <= last).sum() for dim in map(_LEVELS.get, stored)}
        cut = self.constants[stored].isel({dim: slice(end) for dim, end in ends.items()})
        cut.attrs = {}
        return cut

    @cached_property
    def levels(self) -> Levels:
        return Levels(self.stored_levels, self.model, self.freq)

    @cached_property
    def means(self) -> Array:
        """`observed`, with each slower series' published means over its rows. See `Vintage`."""
        if not self.is_incomplete:
            return self.observed
        return self.vintage.through(self.index[-1]).means.to_numpy()

    @cached_property
    def bounds(self) -> Array:
        """`lower_bound` (m,), which is −∞ for the other series."""
        return np.array([self.lower_bound.get(name, -np.inf) for name in self.series], dtype=float)

    def ceilings(self, published: Array) -> Array:
        """What the shadow rates cannot exceed, where values (·, m) are at the floor."""
        return published if self.bound_is_estimated else np.maximum(published, self.bounds)

    @cached_property
    def at_bound(self) -> Array:
        """Whether each published value (N, m) is at its series' floor."""
        return self.observed <= self.bounds

    @cached_property
    def pattern(self) -> Array:
        """The first estimate (P, m) of the seasonal patterns, or one row of zeros."""
        if "seasonal_pattern" not in self.constants:
            return np.zeros((1, len(self.series)))
        return self.constants["seasonal_pattern"].values

    def pattern_in(self, periods: pd.Index) -> Array:
        return self.pattern[season_of(periods, len(self.pattern))]

    def with_seasons(self, forcing: Array, batch: slice, periods: pd.Index) -> Array:
        """A `forcing` (n, t or 1, m) of these periods, plus any seasonal intercepts."""
        if "seasonal" not in self.model:
            return forcing
        intercepts = self.draws(SEASONAL)[batch]
        return forcing + intercepts[:, season_of(periods, intercepts.shape[1])]

    @cached_property
    def first_rows_prior(self) -> Autoregression:
        """That of unknown cells which have no lags."""
        if "first_rows_prior" in self.constants:
            return Autoregression(*self.constants["first_rows_prior"].values)
        fitted = self.vintage.through(self.index[-1])
        return first_rows_prior(fitted, self.constants["scales"].values, fitted.means)

    @cached_property
    def restart(self) -> Restart | None:
        """The same for any rows that are left out."""
        fitted, scales = self.vintage.through(self.index[-1]), self.constants["scales"].values
        return restart_of(fitted, self.excluded, self.lags, scales, self.pattern)

    @cached_property
    def completed(self) -> Completed:
        """The data, and each draw's shadow rates and values of the cells that were unpublished."""
        table = pd.DataFrame(self.observed, self.index, self.series)
        if not self.is_incomplete:
            return Completed(table, np.empty((self.n_draws, 0)))
        table = table.mask(self.at_bound & table.columns.isin(self.shadow_rates))
        drawn = self.draws("imputed")
        positions = pd.Index(self.posterior["cell"].values).get_indexer_for(cell_labels(table))
        if len(positions) != drawn.shape[1] or (positions < 0).any():
            raise ModelError("This fit's imputed values are not those of its data. Pass it whole.")
        return Completed(table, drawn[:, positions])

    @cached_property
    def shadow_rates(self) -> list[str]:
        """The series of which some were drawn."""
        return self.model.get("incomplete", {}).get("shadows", [])

    @cached_property
    def floors(self) -> Array:
        """In the sample (N, m). An estimated floor is seen only while the rate is on it."""
        if not self.bound_is_estimated:
            return np.broadcast_to(self.bounds, self.observed.shape)
        seen = self.as_published.table.interpolate(limit_direction="both")
        unseen = np.fmin(seen.min().clip(upper=0).to_numpy(), self.bounds)
        return np.where(seen <= self.bounds, seen, unseen)

    @cached_property
    def as_published(self) -> Completed:
        """`completed`, with the published values in place of the shadow rates."""
        table, drawn = self.completed
        unpublished = np.isnan(self.observed)[np.isnan(table.to_numpy())]
        return Completed(
            pd.DataFrame(self.observed, self.index, self.series), drawn[:, unpublished]
        )

    @cached_property
    def source_rules(self) -> dict[str, Rule]:
        """What `read_fred` or `us_macro` did to some series; "none" if they were changed since."""
        return source_rules(self.constants)

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """For labels, each series' transformation. One that came transformed is not a level."""
        return {
            name: self.source_rules.get(name, rule) if rule in ("none", "level", 1) else rule
            for name, rule in self.model["transform"].items()
        }

    @cached_property
    def volatility(self) -> Volatility | None:
        return from_plain(self.model.get("volatility"), "volatility")

    @cached_property
    def is_unrestricted(self) -> bool:
        """Whether each of the model's own shocks may move every series."""
        return self.volatility is not None and self.volatility._is_unrestricted

    @cached_property
    def shock_order(self) -> list[str]:
        """That in which each series' own shock moves the later ones, if there is one."""
        return [] if self.is_unrestricted else self.model.get("shock_order", self.series)

    @cached_property
    def mean(self) -> Mean:
        return mean_of(from_plain(self.model.get("steady_state"), "steady_state"))

    def history(self, batch: slice = slice(None)) -> Array:
        """The data under each draw, (n, N, m), or (1, N, m) where all draws share them."""
        return self.completed.rows(batch) if self.is_incomplete else self.observed[None]

    def latest(self, batch: slice = slice(None)) -> Array:
        """The last p rows of `history`."""
        return self.completed.rows(batch, len(self.index) - self.lags)

    def dynamics(self, some: slice | Array, *parts: Array) -> Dynamics:
        """Some draws' coefficients, with the other `parts` of a `Dynamics` that a use needs."""
        return Dynamics(self.draws("coefs")[some], *parts)

    def in_sample(self, batch: slice) -> Dynamics:
        """Over the T periods of the sample, with their own coefficients, scales and means."""
        fit = self._at_the_end or self
        shocks, start = (fit.cov_factor(batch), fit.multipliers(batch)), fit.history(batch)
        var = fit.dynamics(batch, *shocks, fit.forcing(batch), start[:, : fit.lags])
        return fit.drifted(var, fit.draws("drift_path")[batch], fit.index) if fit.drifts else var

    def batches(self, floats: int | None = None) -> Iterator[slice]:
        """For work on `in_sample`, which takes so many `floats` a draw, or as many as the data."""
        return batches(self.n_draws, (floats or self.observed.size) + self.drift_floats())

    def drift_floats(self, periods: int | None = None) -> int:
        """What a draw's own coefficients in so many periods, or in the sample, add to a batch."""
        return self.drifts * (periods or len(self.index)) * self.lags * len(self.series) ** 2 // 4

    def drifted(self, var: Dynamics, change: Array, periods: pd.Index) -> Dynamics:
        """The last period's `var` in all but the first p `periods`, given their `drift_path`."""
        return drifted(var, change, self.constants["series_mean"].values + self.pattern_in(periods))

    def at(self, row: int | None) -> "Fit":
        """A view whose `coefs` and `cov` are those of one of the T periods, by default the last."""
        fit = self._at_the_end or self
        if row is None or not fit.drifts:
            return fit
        change, periods = fit.draws("drift_path")[:, [row]], fit.index[row : row + fit.lags + 1]
        var = fit.drifted(fit.dynamics(slice(None), fit.cov_factor()), change, periods)
        own = {"coefs": var.coefs[:, 0], "cov": (var.impact @ var.impact.mT)[:, 0]}
        other = copy.copy(fit)
        other._draws, other._at_the_end = fit._draws | own, fit
        return other

    def forcing(self, batch: slice = slice(None)) -> Array:
        """What each period of the sample adds (n, T, m) to the lags and the shocks."""
        exog = None if self.exog is None else self.exog.to_numpy()
        values = self.mean._forcing(lambda name: self.draws(name)[batch], exog, self.lags)
        values = self.with_seasons(values, batch, self.index[self.lags :])
        return np.broadcast_to(values, (len(values), len(self.index) - self.lags, len(self.series)))

    def cov_factor(self, batch: slice | Array = slice(None)) -> Array:
        """The model's own factor (n, m, m) of each draw's `cov`: triangular in `shock_order`."""
        cov = self.draws("cov")[batch]
        if self.is_unrestricted:
            factor = self.draws("cov_factor")[batch]
            if not np.allclose((factor**2).sum(axis=2), cov.diagonal(0, 1, 2), atol=0):
                raise ModelError(
                    "This fit's `cov` does not fit its `cov_factor`, as after a change to one of "
                    "them or a mean over the draws. Pass the draws as they were fitted."
                )
            return factor
        places = np.array([self.series.index(name) for name in self.shock_order])
        if self.method != PRIOR:
            return ordered_cholesky(cov, places)
        # A vague prior has draws that are singular in floating point.
        sd = np.sqrt(cov.diagonal(0, 1, 2))[..., None]
        if not (np.isfinite(cov).all() and sd.all()):
            raise ModelError(
                "The prior of cov is so vague that some of its draws overflow. Use "
                "sample_prior(fixed='cov'), or give the covariance an informative prior."
            )
        return sd * ordered_cholesky(cov / sd / sd.mT + _ROUNDING * np.eye(len(places)), places)

    def residuals(self, batch: slice = slice(None), at_cov: bool = False) -> Array:
        """The one-step errors (n, T, m) in the sample.

        With `at_cov`, those that the same shocks would make if the impacts were `cov_factor`.
        """
        history = self.history(batch)
        if not self.drifts:
            return replace(self.dynamics(batch), forcing=self.forcing(batch)).residuals(history)
        errors = (var := self.in_sample(batch)).residuals(history)
        if not at_cov:
            return errors
        return np.linalg.solve(var.impact, errors[..., None])[..., 0] @ self.cov_factor(batch).mT

    def multipliers(self, batch: slice = slice(None)) -> Array:
        """The size of the sample's shocks: `volatilities`, times any outliers' scales."""
        if self.volatility is None or not self.volatility._has_outliers:
            return self.volatilities(batch)
        return self.volatilities(batch) * np.atleast_3d(self.draws("outlier_scale")[batch])

    def volatilities(self, batch: slice = slice(None)) -> Array:
        """The sample's volatility, which broadcasts against (n, T, m). 1 if it is constant."""
        if "volatility" not in self.posterior and "volatility" not in self.model:
            return np.ones((1, 1, 1))
        return np.atleast_3d(self.draws("volatility")[batch])

    @cached_property
    def outlier_probability(self) -> Array | None:
        """In each draw, (n, 1) or (n, m), if the volatility has outliers."""
        if not getattr(self.volatility, "outliers", False):
            return None
        return self.draws(outliers.PROBABILITY).reshape(self.n_draws, -1)

    @cached_property
    def likely_outliers(self) -> Array:
        """Whether each shock (T, 1 or m) is more likely an outlier than not."""
        # A crash's fading scale, which all the series share, is too small to count.
        return (np.atleast_3d(self.draws("outlier_scale")) >= 2).mean(axis=0) > 0.5

    def student_dof(self) -> Array | None:
        """The degrees of freedom (n, 1) if the shocks are Student t, and else None."""
        return None if self.volatility is None else self.volatility._student_dof(self.draws)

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
            elif (group.sizes.get("chain"), group.sizes["draw"]) == self.shape:
                kept = group.drop_vars(SAMPLE, errors="ignore").isel(where).rename(kept="draw")
                groups[name] = kept.assign_coords(draw=np.arange(len(draw))).expand_dims(chain=[0])
        return from_groups(groups)
