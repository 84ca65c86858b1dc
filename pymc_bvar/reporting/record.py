"""The section on the model's track record."""

import numpy as np
import pandas as pd
import xarray as xr

from ..data.calendar import period_name, to_index
from ..evaluation.calibration import pit_tests
from ..evaluation.losses import Record
from ..evaluation.scoring import score
from ..exceptions import ModelError
from .briefing import Briefing
from .content import Block, Cell, Row, Section, Table, Text, number, without_folders

BENCHMARK = "ar"
_MAX_HORIZONS = 8


def _compared_models(backtest: xr.Dataset, own: str | None) -> tuple[str, str]:
    """The backtest's model that is named like the fit, or else its first, and its benchmark."""
    models = Record(backtest).models
    if len(models) < 2:
        raise ModelError(
            "backtest needs a benchmark beside the model. Add 'ar': bv.AR(data, lags)."
        )
    benchmark = next((each for each in models if each.lower() == BENCHMARK), models[-1])
    others = [each for each in models if each != benchmark]
    return own if own in others else others[0], benchmark


def track_record(briefing: Briefing, backtest: xr.Dataset) -> Section:
    model, benchmark = _compared_models(backtest, briefing.fit.posterior.attrs.get("name"))
    pair, label = backtest.sel(model=[model, benchmark]), briefing.label
    record, scores = Record(pair), score(pair, benchmark).loc[model]
    index = pd.MultiIndex.from_product(
        [record.series, record.horizons], names=["series", "horizon"]
    )
    figures = scores.swaplevel().reindex(index)[["crps", "crps_p", "rmsfe", "rmsfe_p", "n"]]
    calibration = pit_tests(pair.sel(model=[model])).loc[model].swaplevel()
    for mass in (68, 90):
        figures[f"inside the {mass}% band, %"] = 100 * calibration[f"coverage_{mass}"]
    # A slower series has outcomes at some horizons only.
    counts = (figures["n"] > 0).groupby("horizon").sum()
    horizons = counts.index[counts == counts.max()][:_MAX_HORIZONS]
    unit = period_name(record.freq)
    columns = [f"{h} {unit}{'s' * (h != 1)} ahead" for h in horizons]

    def table(title: str, note: str, kept: list[str], main: str, detail: str, digits: int) -> Table:
        rows = []
        for name in record.series:
            own = figures.loc[name].loc[horizons, [main, detail]].values
            cells = [Cell(number(a, digits), number(b, digits)) for a, b in own]
            rows.append(Row(name, Cell(label(name)), cells))
        return Table(title, note, columns, rows, title, figures[kept])

    scored = to_index(np.unique(record.targets[record.wanted]), record.freq)
    against = "an autoregression of each series" if benchmark.lower() == BENCHMARK else benchmark
    method = (
        f"The model ({model}) was fitted again at {pair.sizes['origin']} past dates, each time to "
        f"the data before, as they stand today. Its forecasts of {scored[0]} to {scored[-1]}, in "
        f"the model's units, are compared with those of {against}."
    )
    method += " Explosive draws were left out." * bool(backtest.attrs.get("stable_only"))
    accuracy = (
        "The error of the whole forecast distribution (CRPS), and under it that of the point "
        "forecast (RMSE), as ratios to the benchmark's. Below 1 is better."
    )
    coverage = "The per cent of outcomes inside the 90% band, and under it inside the 68% band."
    scores_kept, bands = list(figures)[:5], list(figures)[5:]
    blocks: list[Block] = [
        Text("", [without_folders(method)]),  # a model may be named by its file's path
        table("Accuracy", accuracy, scores_kept, "crps", "rmsfe", 2),
        table("Coverage", coverage, bands, bands[1], bands[0], 0),
    ]
    return Section("record", "Track record", blocks)
