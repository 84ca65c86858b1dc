"""An earlier fit's draws with a later vintage's data."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...data.incomplete.unknowns import cell_labels
from ...data.incomplete.vintage import Vintage
from ...exceptions import ModelError
from ...results.drawn import Completed, stored_table
from ...results.layout import table
from ...results.view import Fit


def comparable(before: Fit, after: Fit) -> Vintage:
    """The new vintage, with its series in the old one's order."""

    def stated(fit: Fit) -> dict[str, Any]:
        return {
            "series": set(fit.series),
            "frequency": (fit.freq, dict(fit.vintage.slower)),
            "transformations": fit.rules,
            "exog": fit.exog is not None and set(fit.exog),
        }

    ours, theirs = stated(before), stated(after)
    for what in (what for what in ours if ours[what] != theirs[what]):
        raise ModelError(f"The two fits differ in their {what}. Fit one model to both vintages.")
    if after.index[-1] < before.index[-1]:
        raise ModelError(
            f"The old fit ends at {before.index[-1]}, after the new one at {after.index[-1]}. "
            "Pass the earlier vintage first."
        )
    if (before.index >= after.index[0]).sum() <= 2 * before.lags + 2:
        raise ModelError("The two fits share too few rows. Fit both from the same start.")
    return replace(after.vintage, raw=after.vintage.raw[before.series])


def with_data(before: Fit, after: Fit, released: bool) -> Fit:
    """`before` with its values as `after` has revised them, and with any that were `released`.

    Its sample ends where it did, so the later rows are a ragged edge, however complete they are.
    Its drawn cells stay as they were.
    """
    fit, end = Fit(before.replaced()), before.index[-1]

    def updated(name: str) -> pd.DataFrame:
        old, new = (stored_table(each.stored_levels, name, fit.freq) for each in (before, after))
        if not released:
            return new.reindex_like(old).where(old.notna()).fillna(old)
        return new.loc[old.index[0] :, old.columns].combine_first(old)[old.columns]

    raw = updated("untransformed")
    cells = replace(before.vintage, raw=raw).cells
    constants = fit.constants.drop_dims(["untransformed_time", "ragged_time"], errors="ignore")
    constants["untransformed"] = table(raw, "untransformed_time")
    if len(ragged := cells[cells.index > end]):
        constants["ragged"] = table(ragged, "ragged_time")
    if "source_levels" in constants and "source_levels" in after.constants:
        source = table(updated("source_levels"), "source_time")
        source.attrs = constants["source_levels"].attrs
        constants = constants.drop_dims("source_time").assign(source_levels=source)
    fit.constants, fit.observed = constants, cells.loc[fit.index].to_numpy()
    fit.crashes = after.crashes if released else before.crashes

    known = cells.loc[fit.index]
    masked = known.mask(fit.at_bound & known.columns.isin(fit.shadow_rates))
    drawn = np.tile(fit.observed[masked.isna().to_numpy()], (fit.n_draws, 1))
    positions = pd.Index(cell_labels(before.completed.table)).get_indexer(cell_labels(masked))
    drawn[:, positions >= 0] = before.completed.drawn[:, positions[positions >= 0]]
    fit.completed = Completed(masked, drawn)
    return fit
