"""Why a published forecast changed from one round to the next.

One thing is changed at a time: the revised data, the new releases, the assumptions, and the fit.
Each part is the change in the median. The earlier assumptions hold until their turn, apart from
those that the releases replace, so a release is measured against the forecast that rested on them.
Judgement is what the views add now, less what they added then. But a release is news against the
figure that was printed, so what the earlier views owed to the figures since released counts there.

These forecasts share their free shocks, period by period, in pairs of opposite sign. So they differ
by far less noise than the two published ones do. What is left is that noise, and is named so.
"""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...compatibility import InferenceData, from_groups, to_groups
from ...exceptions import ModelError, prefixed, without_notices
from ...kernels.arrays import Array
from ...results.drawn import Completed
from ...results.quantiles import quantiles_of
from ...results.view import Fit
from ...runtime import Seed, generator, one_blas_thread
from ..conversion import convert
from ..forecasting import labelled, periods_through, simulated
from ..judgement.assumptions import as_arguments, assumptions_of, unpublished
from ..judgement.figures import Figure
from ..judgement.moving import Regression, varies
from ..judgement.paths import Paths
from ..judgement.tilting import without_views
from ..prediction import Forecast, draw_keys, forecast_groups
from ..smoothing import RecentCells
from .vintages import comparable, with_data

PARTS = ("releases", "revisions", "assumptions", "judgement", "parameters", "simulation")
#: Of each fit. Each draw makes a pair of paths.
DRAWS = 1000


class _Round(NamedTuple):
    """A fit's draws in pairs, and what was published from it, with and without its views."""

    idata: InferenceData
    fit: Fit
    published: InferenceData
    unjudged: InferenceData
    view: Forecast

    @classmethod
    def of(cls, idata: InferenceData, published: InferenceData, which: str) -> "_Round":
        fit, view = Fit(idata), Forecast(unjudged := without_views(published))
        own = np.flatnonzero(np.isin(draw_keys(fit), [] if view.keys is None else view.keys))
        if not len(own) or "deviations" in view.attrs:
            raise ModelError(
                f"The {which} forecast is not a baseline of the {which} fit. Pass what "
                "bv.forecast or bv.tilt made from it, unconverted and without relative_to."
            )
        idata = fit.selected(own[np.arange(DRAWS) * len(own) // DRAWS].repeat(2))
        return cls(idata, Fit(idata), published, unjudged, view)

    @property
    def exog(self) -> pd.DataFrame:
        """In the sample, and then as assumed."""
        return pd.concat([self.fit.exog, self.view.exog])

    def overtaken(self, later: Fit) -> InferenceData:
        """The forecast that had only the views' effects on what `later` has since published."""
        if self.published is self.unjudged:
            return self.unjudged
        view, raw = self.view, later.vintage.raw
        model, judged = Paths.of(view), Paths.of(Forecast(self.published))
        held = [x for x in view.series if np.array_equal(model.reported(x), judged.reported(x))]
        figures = []
        for name in (name for name in view.series if name not in held):
            rows, known = raw[name].dropna().index, self.fit.vintage.raw[name].last_valid_index()
            if len(rows := rows[(rows > known) & (rows <= view.index[-1])]):
                figures.append(Figure.at(view.behind, view.freq, name, (rows[0], rows[-1]), None))
        if not figures:
            return self.unjudged
        before, after = (np.hstack([x.figure(y).values for y in figures]) for x in (model, judged))
        free = varies(before)
        shifts = (quantiles_of(after, 0.5) - quantiles_of(before, 0.5))[free]
        with one_blas_thread(), np.errstate(all="ignore"):
            change = shifts @ Regression(model, held).slopes(model, before[:, free])
            moved = model.moved(np.tile(change, (len(before), 1)))
        paths = moved.all_reported()
        groups = forecast_groups(view.sample, view.index, moved.past, paths, None, view.attrs)
        return from_groups(to_groups(self.unjudged) | groups)


class Revision:
    """From the `old` fit's published forecast to the `new` one's."""

    def __init__(
        self,
        old: InferenceData,
        old_forecast: InferenceData,
        new: InferenceData,
        new_forecast: InferenceData,
        random_seed: Seed = 0,
    ) -> None:
        self._old = then = _Round.of(old, old_forecast, "previous")
        self._new = now = _Round.of(new, new_forecast, "new")
        comparable(then.fit, now.fit)
        rng, self._last = (
            generator(random_seed, "revision"),
            max(x.view.index[-1] for x in (then, now)),
        )
        shape = DRAWS, 1, len(periods_through(then.fit, self._last)), len(then.fit.series)
        normals = rng.standard_normal(shape) * np.array([1, -1])[:, None, None]
        self._normals, self._seed = normals.reshape(-1, *shape[2:]), int(rng.integers(2**63))
        self._made: dict[Any, InferenceData] = {}
        revised, released = (with_data(then.fit, now.fit, each) for each in (False, True))
        with without_notices(), prefixed("With the previous fit: "):
            self._stages = [
                self._forecast(then.idata, then.fit, then),
                self._forecast(then.idata, revised, then),
                self._forecast(then.idata, released, then),
                self._forecast(then.idata, released, now),
            ]
        with without_notices():
            self._stages.append(self._forecast(now.idata, now.fit, now))
        self._overtaken = then.overtaken(now.fit)

    def _forecast(self, idata: InferenceData, fit: Fit, assumed: _Round) -> InferenceData:
        """Under one round's assumptions. If nothing has changed, it is an earlier stage itself."""
        periods, left = (
            periods_through(fit, self._last),
            unpublished(fit, assumptions_of(assumed.view)),
        )
        exog, shocks = None, assumed.view.drivers if left and assumed.view.drivers else None
        if fit.exog is not None:
            new = self._new.exog
            exog = assumed.exog.combine_first(new).combine_first(self._old.exog)
            if fit.vintage.index[-1] > self._old.fit.vintage.index[-1]:
                exog.update(new.loc[: self._new.fit.index[-1]])
            exog = exog.loc[periods, fit.exog.columns]
        stated = {name: [x.measure, x.values.to_csv(), x.sd.tolist()] for name, x in left.items()}
        key = (
            draw_keys(fit).tobytes(),
            len(fit.index),
            fit.vintage.raw.to_numpy().tobytes(),
            fit.levels.published.to_numpy().tobytes(),
            json.dumps([stated, shocks, None if exog is None else exog.to_csv()]),
        )
        if key not in self._made:
            _draw_recent_cells(fit, np.random.default_rng(self._seed))
            columns = list(map(self._old.fit.series.index, fit.series))
            made = simulated(
                idata,
                fit,
                periods,
                shocks=shocks,
                exog=exog,
                random_seed=self._seed,
                normals=self._normals[:, -len(periods) :, columns],
                **as_arguments(left),
            )
            self._made[key] = labelled(fit, made)
        return self._made[key]

    def split(
        self, measure: str | Mapping[str, str] | None = None, freq: str | None = None
    ) -> pd.DataFrame:
        """By series and period, "previous", the `PARTS` and "now". See `convert` for the arguments.

        The rows are the previous forecast's periods, as far as the new one goes.
        """
        with without_notices():
            latest = Forecast(convert(self._new.published, measure, freq=freq))
            earlier = Forecast(convert(self._old.published, measure, freq=freq))
            periods, series = earlier.index[earlier.index <= latest.index[-1]], latest.series
            measures = json.loads(latest.attrs["measure"])
            found: dict[int, Array] = {}

            def medians(forecast: InferenceData) -> Array:
                if id(forecast) not in found:
                    own = Forecast(convert(forecast, measures, freq=freq))
                    found[id(forecast)] = _medians(own, series, periods)
                return found[id(forecast)]

            first, revised, released, assumed, refitted = map(medians, self._stages)
            previous, now = medians(self._old.published), medians(self._new.published)
            judgement = now - medians(self._new.unjudged) - (previous - medians(self._overtaken))
            foreseen = medians(self._overtaken) - medians(self._old.unjudged)
        table = pd.DataFrame(
            {
                "previous": previous,
                "releases": released - revised - foreseen,
                "revisions": revised - first,
                "assumptions": assumed - released,
                "judgement": judgement,
                "parameters": refitted - assumed,
                "simulation": now - previous - judgement - (refitted - first - foreseen),
                "now": now,
            },
            pd.MultiIndex.from_product([series, periods], names=["series", "time"]),
        )
        known = pd.concat([latest.history, latest.stated("published")]).reindex(periods)
        table["is_outturn"] = outturn = known.notna().to_numpy().T.ravel()
        noise = ["judgement", "simulation"]
        table.loc[outturn, "releases"] += table.loc[outturn, noise].sum(axis=1)
        table.loc[outturn, noise] = 0.0
        table.attrs["units"] = latest.units
        return table


def _draw_recent_cells(fit: Fit, rng: np.random.Generator) -> None:
    """Draw the unpublished cells anew, since the values that bind them may have changed."""
    reach = max([fit.lags, *(2 * each.length for each in fit.vintage.slower.values())])
    if not np.isnan(fit.observed[-reach:]).any():
        return
    recent, (table, drawn) = RecentCells(fit, reach, None), fit.completed
    own = fit.as_published.drawn.copy()
    with one_blas_thread():
        for batch in fit.batches(recent.floats):
            recent.redraw(batch, own[batch], rng)
    drawn = drawn.copy()
    drawn[:, np.isnan(fit.observed)[table.isna().to_numpy()]] = own
    fit.completed, fit.as_published = Completed(table, drawn), fit.as_published._replace(drawn=own)


def _medians(view: Forecast, series: list[str], periods: pd.Index) -> Array:
    """Series by series, in periods of the history or of the paths."""
    past = view.history[view.history.index >= periods[0]] if len(periods) else view.history[:0]
    medians = [quantiles_of(each, 0.5) for each in (view.completed(past).rows(), view.paths)]
    table = pd.DataFrame(np.vstack(medians), past.index.append(view.index), view.series)
    return table.reindex(index=periods, columns=series).to_numpy().T.ravel()
