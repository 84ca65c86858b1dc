"""Impulse response functions and the forecast error variance decomposition."""

import json
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from ..compatibility import InferenceData
from ..data.names import match_names
from ..dynamics.system import MAX_STEPS
from ..exceptions import ModelError, either, notify, spelt, whole_number
from ..kernels.arrays import Array
from ..results.quantiles import BEYOND_90
from ..runtime import one_blas_thread
from ..specification.checks import checked_flag, checked_number
from .structure import Generalized, Structure, empty_result, summed_series

Names = str | Sequence[str] | None


def irf(
    idata: InferenceData,
    steps: int,
    *,
    shocks: Names = None,
    responses: Names = None,
    cumulative: bool | str | Sequence[str] = False,
    unit: bool | str | Mapping[str, str] = False,
    size: float = 1.0,
    generalized: bool = False,
    at: Any = None,
) -> xr.DataArray:
    """Impulse response functions: each draw's responses to the structural shocks.

    The shocks are of one standard deviation by default, and the responses are in the data's units.
    A series with a `lower_bound` responds as its shadow rate, which is the rate above the floor.

    Parameters
    ----------
    idata : InferenceData
        What `identify` returns. A plain fit gets Cholesky shocks in the order of its columns.
    steps : int
        The last horizon. The impact is horizon 0.
    shocks, responses : str or list of str, optional
        By default all. Only those named take memory.
    cumulative : bool or list of str
        Sum the responses over the horizons, for all series or for those named.
    unit : bool, str or mapping
        Scale each shock to raise a series by 1 on impact: its own (True), the one named, or the
        one that a mapping gives for that shock. Under `Signs`, that series must move the same way
        in every draw, and otherwise in 95% of them.
    size : float
        Of the shocks: the change in that series, or without `unit` in standard deviations.
    generalized : bool
        In place of any identified shocks, a surprise in each series with what usually comes with
        it in the others (Pesaran and Shin 1998).
    at : period, optional
        With time-varying volatility, shocks of this period's size. By default that of `impact`.
        Under `TimeVarying`, its coefficients hold at every horizon. By default the last period's.

    Returns
    -------
    DataArray
        Over `chain`, `draw`, `horizon`, `response` and `shock`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> paths = bv.irf(idata, 12, shocks="tbill", unit=True)
    >>> paths.shape, float(paths.sel(horizon=0, response="tbill").mean())
    ((4, 50, 13, 7, 1), 1.0)
    """
    steps = whole_number("steps", steps, 0, MAX_STEPS)
    check_size(size)
    structure = _structure(idata, at, generalized)
    fit, series = structure.reduced.fit, structure.fit.series
    columns, rows = structure.chosen(shocks, responses)
    labels = structure.labels(columns)
    coords = {"horizon": np.arange(steps + 1)} | structure.coords(rows, labels)
    summed = np.isin(coords["response"], summed_series(cumulative, series))
    anchors = _anchors(structure, unit, labels)
    values = empty_result(structure.fit, steps + 1, len(rows), len(columns))
    reversed_draws = np.zeros(len(columns), dtype=int)
    # An explosive draw may overflow at a far horizon. It is then infinite, which is the answer.
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for batch in structure.reduced.batches((steps + 1) * len(series) * len(columns) // 4):
            impact = structure.impact(batch)[:, :, columns]
            if anchors:
                own = _anchor_impacts(impact, anchors, series)
                impact = impact / own[:, None]
                reversed_draws += (own < 0).sum(axis=0)
            dynamics = fit.dynamics(batch, impact * size)
            if coords["response"] == series:
                dynamics.respond(steps, out=values[batch])
            else:
                values[batch] = dynamics.respond(steps)[:, :, rows]
            _cumulate(values[batch], summed)
    _check_reversals(structure, anchors, reversed_draws, size)
    attrs = {"unit": json.dumps(anchors)} | ({} if size == 1 else {"size": repr(float(size))})
    return structure.labelled("irf", values, coords, summed, **attrs)


def fevd(
    idata: InferenceData,
    steps: int,
    *,
    shocks: Names = None,
    responses: Names = None,
    cumulative: bool | str | Sequence[str] = False,
    generalized: bool = False,
    at: Any = None,
) -> xr.DataArray:
    """Forecast error variance decomposition: each shock's share, by series and horizon.

    The shares sum to 1 in each draw. Shocks that are not identified, or not named, make up the
    last, "other".

    Parameters
    ----------
    idata : InferenceData
        What `identify` returns. A plain fit gets Cholesky shocks in the order of its columns.
    steps : int
        The last horizon. Horizon 1 is the one-step error, which depends on the impact alone.
    shocks, responses : str or list of str, optional
        By default all.
    cumulative : bool or list of str
        Decompose the error in the sum of a series, such as the level of a growth rate.
    generalized : bool
        The shares of the generalised shocks of `irf`. Those are correlated, so their shares do not
        sum to 1, and there is no "other".
    at : period, optional
        Hold the volatility, and any drifting coefficients, at this period's.

    Returns
    -------
    DataArray
        Over `chain`, `draw`, `horizon`, `response` and `shock`.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> bv.fevd(idata, 8, shocks="tbill")["shock"].values.tolist()
    ['tbill', 'other']
    """
    steps = whole_number("steps", steps, most=MAX_STEPS)
    structure = _structure(idata, at, generalized)
    fit, series = structure.reduced.fit, structure.fit.series
    columns, rows = structure.chosen(shocks, responses)
    k, partial = len(columns), bool(generalized) or len(columns) < len(series)
    labels = structure.labels(columns, *["other"] * (partial and not generalized))
    coords = {"horizon": np.arange(1, steps + 1)} | structure.coords(rows, labels)
    summed = np.isin(coords["response"], summed_series(cumulative, series))
    values, readout = empty_result(fit, steps, len(rows), len(labels)), np.eye(len(series))[rows]
    with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):
        for batch in structure.reduced.batches(steps * len(rows) * len(series)):
            basis = structure.impact(batch)[:, :, columns]
            if partial:
                basis = np.concatenate([basis, structure.reduced.factor(batch)], axis=2)
            paths = _cumulate(fit.dynamics(batch, basis).loadings(readout, steps - 1), summed)
            variances = np.square(paths, out=paths).cumsum(axis=1)
            total = variances[..., k * partial :].sum(axis=3, keepdims=True)
            values[batch, :, :, :k] = shares = variances[..., :k] / total
            if len(labels) > k:
                values[batch, :, :, k] = (1 - shares.sum(axis=3)).clip(min=0)
    return structure.labelled("fevd", values, coords, summed)


def connectedness(idata: InferenceData, steps: int, *, at: Any = None) -> xr.Dataset:
    """Connectedness (spillovers): how much of the forecast error variance crosses between series.

    It rests on the generalised variance shares at the horizon `steps`, scaled to sum to 1 for each
    series, and so needs no identification. All figures are shares, not per cent.

    Parameters
    ----------
    idata : InferenceData
        A fit.
    steps : int
        The forecast horizon.
    at : period, optional
        As in `fevd`.

    Returns
    -------
    Dataset
        For each `chain` and `draw`: `pairwise`, the shares by `response` and `shock`; by `series`,
        `from` (the share of its variance that is the others'), `to` (the sum of its shares in
        theirs) and `net` (`to` less `from`); and `total`, the mean of `from`.

    References
    ----------
    Diebold and Yilmaz (2012). Better to give than to receive: predictive directional measurement of
    volatility spillovers. International Journal of Forecasting 28(1).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=50, random_seed=1)
    >>> bv.connectedness(idata, 8)["net"].shape
    (4, 50, 7)
    """
    shares = fevd(idata, steps, generalized=True, at=at).isel(horizon=-1, drop=True).drop_attrs()
    pairwise = shares / shares.sum("shock", skipna=False)
    across = pairwise * (1 - np.eye(pairwise.sizes["shock"]))
    given = across.sum("response", skipna=False).rename(shock="series")
    taken = across.sum("shock", skipna=False).rename(response="series")
    parts = {"total": taken.mean("series", skipna=False), "to": given, "from": taken}
    return xr.Dataset(parts | {"net": given - taken, "pairwise": pairwise}, attrs={"steps": steps})


def check_size(size: object) -> None:
    if checked_number(spelt("size"), size, -np.inf) == 0:
        raise ModelError(
            f"{spelt('size')} must not be 0, which is no shock. Give one such as 0.25."
        )


def shock_size(result: xr.DataArray) -> float:
    return float(result.attrs.get("size", 1))


def of_shadow_rate(result: xr.DataArray, name: str, units: str) -> str:
    """A series' `units` in a result, which say if that is of its shadow rate."""
    if name not in json.loads(result.attrs.get("shadow_rates", "[]")):
        return units
    return "shadow rate" if units in ("", "level") else f"shadow rate, {units}"


def usual_shock(result: xr.DataArray) -> str:
    """In words, the size of the shocks in what `irf` returns without `unit`."""
    kind, size = result.attrs.get("volatility"), shock_size(result)
    count, s = ("one", "") if size == 1 else (f"{size:+.4g}", "s")
    if kind == "StudentT":
        return f"{count} unit{s} of the t's scale"
    if kind == "VarianceRegimes":
        return f"{count} standard deviation{s} of the first regime"
    return f"{count} {'usual ' * (kind is not None)}standard deviation{s}"


def period_of(result: xr.DataArray) -> tuple[str, str]:
    """The clause that leads to the period whose shocks these are, and that period, if any."""
    at = result.attrs.get("at", "")
    if drifted := result.attrs.get("coefficients_at"):
        return f", with the {'VAR' if at else 'coefficients'} of ", drifted
    return ", at the volatility of " * bool(at), at


def _structure(idata: InferenceData, at: object, generalized: bool) -> Structure:
    return (Generalized if checked_flag("generalized", generalized) else Structure)(idata, at)


def _cumulate(paths: Array, summed: Array) -> Array:
    """Sum some series of paths (n, t, series, k) over t, in place."""
    if summed.any():
        paths[:, :, summed] = paths[:, :, summed].cumsum(axis=1)
    return paths


def _anchors(structure: Structure, unit: object, shocks: list[str]) -> dict[str, str]:
    """For each shock, the series that it is to raise by 1. Empty for one standard deviation."""
    if unit is None or (isinstance(unit, bool | np.bool_) and not unit):
        return {}
    anchors, series = structure.anchors, structure.fit.series
    if isinstance(unit, str | tuple):
        anchors = dict.fromkeys(shocks, match_names([unit], series)[0])
    elif isinstance(unit, Mapping):
        named = zip(match_names(unit, structure.shocks, "shock"), unit.values(), strict=True)
        anchors = anchors | {shock: match_names([name], series)[0] for shock, name in named}
    elif not isinstance(unit, bool | np.bool_):
        raise ModelError(f"unit must be True, a series' name or a mapping by shock, not {unit!r}.")
    for shock in shocks:
        if shock not in anchors:
            raise ModelError(
                f"The shock {shock!r} has no series of its own. Name the one that it should raise "
                f"by 1, as in {spelt('unit', series[-1])}."
            )
    return {shock: anchors[shock] for shock in shocks}


def _anchor_impacts(impact: Array, anchors: dict[str, str], series: list[str]) -> Array:
    """Each shock's impact (n, k) on the series that it is to raise by 1."""
    rows = [series.index(name) for name in anchors.values()]
    own = impact[:, rows, np.arange(len(rows))]
    for shock in compress(anchors, (own == 0).any(axis=0)):
        raise ModelError(
            f"The shock {shock!r} does not move {anchors[shock]!r} on impact, so it cannot raise "
            "it by 1. Name another series as its unit, or leave that shock out."
        )
    return own


def _check_reversals(
    structure: Structure, anchors: dict[str, str], counts: Array, size: float
) -> None:
    """Dividing by a negative impact turns a shock round. `counts` (k,) says in how many draws."""
    n, signed = structure.fit.n_draws, structure.scheme == "Signs"
    for (shock, name), count in zip(anchors.items(), counts, strict=False):
        lowers = f"The shock {shock!r} lowers {name!r} on impact in {count:,} of {n:,} draws"
        if 0 < count < n and signed:
            raise ModelError(
                f"{lowers}, so scaling it to +1 would reverse its restricted signs in those alone. "
                f"Restrict the sign of {name!r} on impact, or take a restricted series as the unit."
            )
        if min(count, n - count) > BEYOND_90 * n:
            raise ModelError(
                f"{lowers}, so it has no clear sign there, and dividing by that impact would give "
                "responses of any size. Take as the unit a series that it clearly moves."
            )
        if count and signed and size > 0:
            notify(
                f"{lowers}, so these are the responses to its opposite, with every restricted "
                f"sign reversed. Give {either('size=', '--size ')}{-size:g} for the shock as it "
                "was stated."
            )
