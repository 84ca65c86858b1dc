"""Entropic tilting: the distribution nearest to a forecast that meets some views.

Path i gets the weight exp(γ'g_i), where g has the views' misses and γ minimises the mean weight
(Robertson, Tallman and Whiteman 2005). Weights alone would meet a distant view with a few paths,
and under fat tails with a few outliers. So the paths are first moved by the least share of the way
that avoids both. Then they are resampled, and moved once more to take out the error of that.
"""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from ...compatibility import InferenceData, from_groups, to_groups
from ...exceptions import gathered_notices, listing, mention, prefixed, spelt
from ...kernels.arrays import Array
from ...results.means import sound_mean
from ...results.selection import SAMPLE
from ...runtime import Seed, generator, one_blas_thread
from ..prediction import BY_PATH, SHOCK_DIMS, Forecast, forecast_groups, state_group
from .assumptions import assumptions_of
from .moving import FAR, Aim, met, refuse, spread
from .paths import Paths
from .views import View, checked_views, described, figure_of, is_open, views_of

_BEFORE = "untilted_"
_EFFECTIVE = 0.5  # the least share of the draws
_BY_OUTLIERS = 0.02  # the most of a moment that they may make up, in standard units
_BISECTIONS, _NEWTON_STEPS = 6, 30
_FEWEST = 10  # paths for each stated number, and beyond a quantile half as many
_ROUNDING = 1e-9


@gathered_notices()
def tilt(
    forecast: InferenceData, views: View | Sequence[View], *, random_seed: Seed = None
) -> InferenceData:
    """Judgement by entropic tilting: the forecast that meets some views with the least change.

    The other series and periods follow as they do across the paths. Hard conditions, published
    values and floors still hold. Views on the other series leave an exogenous block as it is.

    Parameters
    ----------
    forecast : InferenceData
        What `forecast`, `convert` or `tilt` returns. Earlier views stay, unless they are restated.
    views : View or list of View
        One that lies over 8 standard deviations from the paths, alone or given the others, is
        refused.
    random_seed : int or numpy.random.Generator, optional
        For the resampling.

    Returns
    -------
    InferenceData
        A forecast like any other, with as many paths, of equal weight.
        ``predictions.attrs["effective_draws"]`` is how many they are worth. Where that would be
        under half, the paths are moved towards the views first.

    References
    ----------
    Robertson, Tallman and Whiteman (2005). Forecasting using relative entropy. Journal of Money,
    Credit and Banking 37(3).

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> idata = bv.BVAR(bv.datasets.us_macro(), lags=2).fit(draws=100, random_seed=1)
    >>> view = bv.View("inflation", "2010Q4", quantiles={0.5: 2, 0.9: 6})
    >>> judged = bv.tilt(bv.forecast(idata, 8, random_seed=1), view, random_seed=1)
    >>> bv.summarize_forecast(judged, [0.5, 0.9]).loc["inflation"].iloc[4, :2].round(6).tolist()
    [2.0, 6.0]
    """
    given, groups, rng = Forecast(forecast), to_groups(forecast), generator(random_seed, "tilt")
    stated = [(view, figure_of(view, given)) for view in checked_views(views)]
    earlier = views_of(given) if _BEFORE + "predictions" in groups else []
    kept = [(view, figure_of(view, given)) for view in earlier]
    kept = [pair for pair in kept if pair[1] not in [figure for _, figure in stated]]
    groups = to_groups(forecast := without_views(forecast))
    read, aims = Forecast(forecast), [Aim(*pair) for pair in kept + stated]
    paths, positions = Paths.of(read), np.arange(len(read.paths))
    block = json.loads(read.attrs["model"]).get("exogenous_block", [])
    block, effective = [name for name in read.series if name in block], float(len(positions))
    home = [aim for aim in aims if block and aim.figure.name not in block]
    # Explosive paths may overflow. They count for nothing in the regressions.
    with one_blas_thread(), np.errstate(all="ignore"):
        _check(aims, read, paths)
        hard = {name: own for name, own in assumptions_of(read).items() if paths.meets(name, own)}
        if first := [aim for aim in aims if aim not in home]:
            paths, weights = _weighted(paths, first)
            positions = _resampled(weights, first[0].values(paths), rng)
            paths, effective = met(paths.taken(positions), first), 1 / float(weights @ weights)
        if home:
            paths = met(paths, home, block)
            mention(f"The views on the other series leave {listing(block)} unchanged.")
        for name, own in hard.items():
            paths = paths.restored(name, own)

    stored = json.dumps([described(*aim, read) for aim in aims])
    attrs = read.attrs | {"effective_draws": effective, "views": stored}
    state = None
    if read.keys is not None:
        state = state_group(
            read.sample, read.index, read.keys[positions], paths.margins(), read.exog
        )
    reported = paths.all_reported()
    made = forecast_groups(read.sample, read.index, paths.past, reported, None, attrs, state)
    if "shocks" in groups["predictions"]:
        shape = (*(len(read.sample[dim]) for dim in SAMPLE), *read.shocks.shape[1:])
        taken = {"shocks": (SHOCK_DIMS, read.shocks[positions].reshape(shape))}
        made["predictions"] = made["predictions"].assign(taken | {"shock": read.drivers})
    before = {_BEFORE + name: groups.pop(name) for name in BY_PATH if name in groups}
    return from_groups({name: made[name] for name in BY_PATH if name in made} | groups | before)


def without_views(forecast: InferenceData) -> InferenceData:
    """The forecast as it was before `tilt`. Any other is returned as it is."""
    groups = to_groups(forecast)
    before = [name for name in groups if name.startswith(_BEFORE)]
    if not before:
        return forecast
    earlier = {name.removeprefix(_BEFORE): groups.pop(name) for name in before}
    return from_groups(groups | earlier)


def summarize_views(forecast: InferenceData) -> pd.DataFrame:
    """Each number that a forecast's views state, beside the model's own and the forecast's."""
    read, rows = Forecast(forecast), []
    both = Paths.of(Forecast(without_views(forecast))), Paths.of(read)
    for view, own in zip(views_of(read), json.loads(read.attrs.get("views", "[]")), strict=True):
        aim, head = Aim(view, figure_of(view, read)), (own["series"], own["period"], own["units"])
        reached = (aim.reached(aim.values(paths)) for paths in both)
        rows += [
            (*head, *pair, *x) for pair, *x in zip(view.statistics.items(), *reached, strict=True)
        ]
    columns = ["series", "period", "units", "statistic", "view", "model", "forecast"]
    return pd.DataFrame(rows, columns=columns)


def _check(aims: Sequence[Aim], read: Forecast, paths: Paths) -> None:
    count, more = len(read.paths), f"Fit with more {spelt('draws')}."
    if count < _FEWEST * (stated := sum(len(aim.view.statistics) for aim in aims)):
        raise refuse(aims, f"{count} are too few for {stated} stated numbers. {more}")
    for aim in aims:
        if not is_open(aim.figure, read):
            raise refuse([aim], "That period is published. Leave the view out.")
        with prefixed(f"The view on {aim.view}: "):
            values = aim.values(paths)
        # A floor skews a rate's paths so much that they would look like explosive ones.
        has_moments = aim.view.has_moments and aim.figure.name not in paths.floors
        if not np.isfinite(values).all() or (has_moments and np.isnan(sound_mean(values))):
            raise refuse(
                [aim],
                "A few extreme paths make that figure's mean. State quantiles, or forecast with "
                f"{spelt('stable_only')}.",
            )
        if np.ptp(values) <= _ROUNDING * max(np.abs(values).max(), 1e-3):
            raise refuse(
                [aim],
                f"All have the value {values[0]:z.6g} there, by a condition, the data or a floor. "
                "Leave the view out, or change the condition.",
            )
        for share in aim.view.quantiles or ():
            if min(share, 1 - share) * count < _FEWEST / 2:
                raise refuse([aim], f"Too few of the {count:,} lie beyond {share:g}. {more}")


def _weighted(paths: Paths, aims: Sequence[Aim]) -> tuple[Paths, Array]:
    """The paths, moved as little as weights allow, and those weights (n,)."""
    whole = met(paths, aims)
    centres = [aim.values(whole).mean() for aim in aims]
    if (weights := _weights(paths, aims, centres)) is not None:
        return paths, weights
    change = np.nan_to_num(whole.cells() - paths.cells(), posinf=0, neginf=0)
    best, low, high = (whole, np.full(len(change), 1 / len(change))), 0.0, 1.0
    for _ in range(_BISECTIONS):
        moved = paths.moved((share := (low + high) / 2) * change)
        if (weights := _weights(moved, aims, centres)) is None:
            low = share
        else:
            best, high = (moved, weights), share
    return best


def _weights(paths: Paths, aims: Sequence[Aim], centres: Sequence[float]) -> Array | None:
    """Those that meet the views, unless they rest on few paths. An sd is about its `centre`."""
    moments, far = [], []
    for aim, centre in zip(aims, centres, strict=True):
        view, values = aim.view, aim.values(paths)
        scale = spread(values)
        own: list[Array] = [(values - centre) / scale] * view.has_moments
        own += [] if view.sd is None else [((values - centre) ** 2 - view.sd**2) / scale**2]
        own += [(values <= value) - share for share, value in (view.quantiles or {}).items()]
        moments += own
        far += [np.abs(values - np.median(values)) > FAR * scale] * len(own)
    misses = np.array(moments)
    if (weights := _entropic(misses)) is None or weights @ weights * len(weights) > 1 / _EFFECTIVE:
        return None
    gains = (np.abs(misses) * far) @ (weights - 1 / len(weights)).clip(min=0)
    return weights if gains.max() <= _BY_OUTLIERS else None


def _entropic(misses: Array) -> Array | None:
    """Weights (n,) under which each row of `misses` (k, n) has the mean 0, by Newton's method."""
    logs, divergence = np.full(misses.shape[1], -np.log(misses.shape[1])), 0.0
    for _ in range(_NEWTON_STEPS):
        weights = np.exp(logs)
        if np.abs(mean := misses @ weights).max() < _ROUNDING**0.5:
            return weights
        centred = misses - mean[:, None]
        step = np.linalg.lstsq(centred * weights @ centred.T, -mean)[0] @ misses
        for _ in range(_NEWTON_STEPS):
            if (total := logsumexp(logs + step)) < 0:
                break
            step /= 2
        # The effective share of the draws is at most exp(−divergence), and this only grows.
        logs, divergence = logs + step - total, divergence - total
        if not total < 0 or divergence > -np.log(_EFFECTIVE):
            break
    return None


def _resampled(weights: Array, values: Array, rng: np.random.Generator) -> Array:
    """Positions (n,), drawn systematically in the order of `values`. Survivors keep their place."""
    n, order = len(weights), values.argsort()
    edges = np.floor(n * weights[order].cumsum() + rng.uniform(_ROUNDING**0.5, 1 - _ROUNDING**0.5))
    counts, positions = np.diff(edges.astype(int), prepend=0)[order.argsort()], np.arange(n)
    positions[counts == 0] = rng.permutation(positions.repeat((counts - 1).clip(min=0)))
    return positions
