"""The reduced form and the structural form of a fit."""

import json
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..data.calendar import locate, periods_per_year, span
from ..data.names import match_names
from ..data.transforms import describe_rule
from ..dynamics.system import Dynamics
from ..exceptions import DataError, ModelError, either, mention, spelt
from ..kernels.arrays import Array, batches
from ..results.view import Fit
from ..runtime import free_memory

#: A subset of the draws: a slice, or their positions.
DrawIndex = slice | Array
GENERALIZED = "generalised"


def block_first(series: Sequence[str], block: Sequence[str]) -> list[str]:
    return sorted(series, key=lambda name: name not in block)


class ReducedForm:
    """A fit's draws in the period `at`, or else at a multiplier of 1 and the last coefficients."""

    def __init__(self, fit: Fit, at: object = None) -> None:
        self.series = fit.series
        self.sd: Array = fit.sd
        if at is not None and "volatility" not in fit.posterior and not fit.drifts:
            raise ModelError(
                "This fit's volatility is constant, so every period is alike. Leave "
                f"{spelt('at', python='`at`')} out, or fit a model with a volatility."
            )
        what = "coefficients" if fit.drifts else "volatility"
        self.row = None if at is None else sample_row(fit, at, "at", what)
        self.fit = fit.at(self.row)
        self.period = None if self.row is None else str(fit.index[fit.lags + self.row])
        self.block = fit.exogenous_block
        self.in_block: Array = np.isin(self.series, self.block)
        #: The default order of a recursive scheme.
        self.order = block_first(self.series, self.block)

    @property
    def by_series(self) -> bool:
        """Whether the volatility differs by series, and so changes the errors' correlations."""
        return self.fit.volatilities().shape[2] > 1

    def batches(self, floats_each: int = 0) -> Iterator[slice]:
        return batches(self.fit.n_draws, floats_each + self.fit.lags * len(self.series) ** 2)

    def multipliers(self, some: DrawIndex) -> Array:
        """The period's multipliers, which broadcast against (n, any, m)."""
        if self.row is None or "volatility" not in self.fit.posterior:
            return np.ones((1, 1, 1))
        return self.fit.volatilities()[:, self.row][some, None]

    def factor(self, some: DrawIndex) -> Array:
        """The impacts (n, m, m) of the model's own shocks, in the data's units."""
        factor = self.fit.cov_factor(some)
        return factor if self.row is None else factor * self.multipliers(some)

    def recursive(self, some: DrawIndex, order: Sequence[str]) -> Array:
        """The impacts (n, m, m) of the Cholesky shocks in this order, for series of sd 1."""
        places = [self.series.index(name) for name in order]
        rows = (self.factor(some) / self.sd[:, None])[:, places]
        return np.linalg.cholesky(rows @ rows.mT)[:, np.argsort(places)]

    def root(self, some: DrawIndex) -> Array:
        """`factor`, but triangular in `order`. Column j is still the shock of series j."""
        if self.order == self.fit.shock_order:
            return self.factor(some)
        columns = [self.order.index(name) for name in self.series]
        return self.recursive(some, self.order)[:, :, columns] * self.sd[:, None]

    def side(self, in_block: bool | Array) -> Array:
        """Which columns (…, m) of `root` a shock mixes, if it is the block's own or if not."""
        return self.in_block == np.asarray(in_block)[..., None]

    def scaled(self, some: DrawIndex) -> Dynamics:
        """With `root` as the impact, for series of standard deviation 1."""
        sd = self.sd[:, None]
        return Dynamics(self.fit.dynamics(some).coefs * (self.sd / sd), self.root(some) / sd)


def sample_row(fit: Fit, value: object, argument: str, what: str = "shocks") -> int:
    """The position of a user's period among those after the first lags."""
    periods = fit.index[fit.lags :]
    period = locate(value, fit.freq, spelt(argument))
    if period not in periods:
        raise DataError(
            f"{spelt(argument, period)} has no {what}. Choose a period {span(periods)}."
        )
    return int(periods.get_loc(period))


class Structure:
    """The shocks that `identify` stored, or else the Cholesky shocks in the order of the columns.

    An exogenous block comes first in that order. `at` moves them to the volatility of a period.
    """

    scheme = "Cholesky"

    def __init__(self, idata: InferenceData, at: object = None) -> None:
        self.fit = fit = Fit(idata)
        self.stored = self.scheme != GENERALIZED and "impact" in fit.posterior
        attrs = fit.posterior["impact"].attrs if self.stored else {}
        self.scheme = attrs.get("scheme", self.scheme)
        self.shocks = list(map(str, fit.posterior["shock"].values)) if self.stored else fit.series
        #: For the shocks that have one, the series that a unit shock moves by 1.
        self.anchors: dict[str, str] = json.loads(attrs.get("anchors", "{}")) or {
            name: name for name in self.shocks if name in fit.series and self.scheme != "Signs"
        }
        self.origin = ReducedForm(fit, _stored_period(fit, attrs) if self.stored else at)
        self.reduced = self.origin if at is None else ReducedForm(fit, at)
        self._is_plain = not self.stored and self.origin.order == fit.shock_order
        #: Whether one rotation of the Cholesky shocks satisfies the scheme in every period.
        varies = self.origin.by_series or fit.drifts
        self.lasting = bool(attrs.get("lasting", self._is_plain)) or not varies
        if self.reduced.row != self.origin.row and not self.lasting:
            cause = "coefficients drift" if fit.drifts else "volatility differs by series"
            raise ModelError(
                f"This fit's {cause}, so the shocks that "
                f"{self.scheme} identified do not carry over to {at}. Identify them for that "
                "period: "
                f"{either('bv.identify(idata, scheme, at=…), or a scheme', 'give --scheme')} with "
                "--at."
            )
        if self.stored:
            self._check_impact_matches_cov()
        if "rotated" in fit.model.get("methods", [fit.method]):
            raise ModelError(
                "The rotated engine draws each coefficient on its own, which suits forecasts and "
                f"distorts responses. Fit with {spelt('method', 'two_step')} (SpikeAndSlab) or "
                "'gibbs'."
            )

    def mention_fixed_impacts(self) -> None:
        """For work over many periods, in which a scheme holds only if it is `lasting`."""
        if not self.lasting:
            drifts = self.fit.drifts
            where = self.origin.period or (self.fit.index[-1] if drifts else "the usual volatility")
            mention(
                f"In every period, the shocks keep the impacts that {self.scheme} gives them at "
                f"{where}. {'At other times' if drifts else 'At other volatilities'} the shocks "
                "are correlated. "
                f"{spelt('at', python='`at`')} picks the period."
            )

    def _check_impact_matches_cov(self) -> None:
        rotation = self.rotation(np.unique([0, self.fit.n_draws - 1]))
        if not np.allclose(rotation.mT @ rotation, np.eye(len(self.shocks)), atol=1e-5):
            raise ModelError(
                "This result's `impact` does not fit its `cov`, which has changed since. "
                f"{either('Call bv.identify on it', 'State its --scheme')} again."
            )

    def rotation(self, some: DrawIndex) -> Array:
        """Q (n, m, k), with orthonormal columns, such that impact = Cholesky factor × Q."""
        if self._is_plain:
            m = len(self.shocks)
            return np.broadcast_to(np.eye(m), (len(self.fit.draws("cov")[some]), m, m))
        sd = self.origin.sd[:, None]
        impact = self.fit.draws("impact")[some] if self.stored else self.origin.root(some)
        return np.linalg.solve(self.origin.factor(some) / sd, impact / sd)

    def impact(self, some: DrawIndex) -> Array:
        """The responses on impact (n, m, k), in the data's units."""
        if not self.stored:
            return self.reduced.root(some)
        impact = self.fit.draws("impact")[some]
        if self.reduced.row == self.origin.row:
            return impact
        if self.scheme == "Proxy" and self.origin.by_series:
            return self.reduced.factor(some) @ self.rotation(some)
        if self.fit.drifts:
            return self.reduced.factor(some) @ self.rotation(some) * (impact != 0)
        # Scaling the columns keeps the exact zeros.
        change = self.reduced.multipliers(some) / self.origin.multipliers(some)
        if self.origin.by_series:
            change = change[..., [self.fit.series.index(shock) for shock in self.shocks]]
        return impact * change

    def chosen(self, shocks: object, responses: object) -> tuple[Array, Array]:
        """The positions of these shocks and of these series. None means all."""
        series = self.fit.series
        return positions(shocks, self.shocks, "shock"), positions(responses, series, "series")

    def labels(self, columns: Array, *extra: str) -> list[str]:
        """The names of some shocks, then those of further parts, which no shock may hide."""
        names = [self.shocks[column] for column in columns]
        for name in extra:
            names.append(f"({name})" if name in names else name)
        return names

    def coords(self, rows: Array, shocks: list[str]) -> dict[str, Any]:
        return {"response": [self.fit.series[row] for row in rows], "shock": shocks}

    def labelled(
        self, name: str, values: Array, coords: dict[str, Any], summed: Any = None, **attrs: str
    ) -> xr.DataArray:
        """`values` (n, …) with the fit's chains and draws, and with what a plot needs to know."""
        fit = self.fit
        units = {each: describe_rule(fit.rules[each]) for each in coords["response"]}
        if summed is not None:
            attrs = {"cumulative": json.dumps(summed := list(compress(units, summed)))} | attrs
        for each in summed if name == "irf" else ():
            if fit.rules[each] == "annual_growth" and (rows := periods_per_year(fit.freq)) > 1:
                units[each] += f"; ÷ {rows:g} for the level"
        attrs |= {"scheme": self.scheme, "units": json.dumps(units), "freq": fit.freq}
        if shadows := [each for each in units if each in fit.shadow_rates]:
            attrs["shadow_rates"] = json.dumps(shadows)
        if self.reduced.period:
            attrs["at"] = self.reduced.period
        elif fit.volatility is not None:
            attrs["volatility"] = type(fit.volatility).__name__
        if fit.drifts and "time" not in coords:
            attrs["coefficients_at"] = self.reduced.period or str(fit.index[-1])
        result = fit.labelled({name: values}, {name: tuple(coords)}, coords)[name]
        return stamped(result.assign_attrs(attrs))


class Generalized(Structure):
    """The correlated shocks of Pesaran and Shin (1998): each series' as if it came first.

    A series outside an exogenous block comes first after that block, which it so leaves alone.
    """

    scheme = GENERALIZED

    def impact(self, some: DrawIndex) -> Array:
        root = self.reduced.root(some)
        own = root * self.reduced.side(self.reduced.in_block)
        return root @ (own / np.linalg.norm(own, axis=2, keepdims=True)).mT


def empty_result(fit: Fit, *shape: int) -> Array:
    """An array (n, *shape) for a result, if the memory can hold it."""
    size, free = 8 * fit.n_draws * int(np.prod(shape)), free_memory()
    if size > 0.8 * free:
        raise ModelError(
            f"The result needs {size / 1e9:,.1f} GB of memory, and {free / 1e9:.1f} GB are "
            f"free. Name only some shocks {either('and responses', 'with --shocks')}, or use fewer "
            f"{spelt('draws')} or {spelt('steps')}."
        )
    return np.empty((fit.n_draws, *shape))


def stamped(result: xr.DataArray) -> xr.DataArray:
    """`result` with one of its values in its `encoding`, which arithmetic drops."""
    first = np.nan_to_num(np.abs(result.values[0, 0]), posinf=0)
    place = (0, 0, *np.unravel_index(first.argmax(), first.shape))
    labels = {dim: result[dim].values[at] for dim, at in zip(result.dims, place, strict=True)}
    result.encoding["stamp"] = (labels, result.values[place])
    return result


def is_unchanged(result: xr.DataArray) -> bool:
    """Whether the attributes of a structural result, or of a selection, still describe its values.

    xarray hands attributes on through arithmetic. A result from a file is taken at its word.
    """
    if "stamp" not in result.encoding:
        return "source" in result.encoding
    labels, value = result.encoding["stamp"]
    if not all(dim in result.coords and (result[dim] == at).any() for dim, at in labels.items()):
        return True
    # Arithmetic in place keeps the encoding.
    cell = result.isel(
        {dim: (result[dim] == labels[dim]).values.argmax() for dim in result.dims if dim in labels}
    )
    return bool((cell == value).all())


def _stored_period(fit: Fit, attrs: dict[str, Any]) -> object:
    """The period at whose volatility the shocks were identified, if any."""
    if "at" not in attrs:
        return None
    for period in fit.index[fit.lags :]:
        if str(period) == attrs["at"]:
            return period
    raise ModelError(
        f"The shocks were identified at the volatility of {attrs['at']}, which was cut from this "
        f"fit. Keep that period, or {either('call bv.identify', 'state its --scheme')} again."
    )


def positions(wanted: object, names: Sequence[str], what: str) -> Array:
    """Where these names stand among `names`. None means all."""
    found = names if wanted is None else match_names(wanted, names, what)
    if not found:
        raise ModelError(f"The list of {what} names is empty. Name at least one, or leave it out.")
    return np.array(list(map(names.index, found)))


def summed_series(cumulative: object, series: Sequence[str]) -> list[str]:
    """The series whose responses are cumulated: all (True), none (False), or those named."""
    if cumulative is None or isinstance(cumulative, bool | np.bool_):
        return list(series) if cumulative else []
    return match_names(cumulative, series, "series to cumulate")
