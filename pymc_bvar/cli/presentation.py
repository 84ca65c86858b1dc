"""From the options on scenarios and on how results are shown, to their arguments."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..data.calendar import BUSINESS, INTEGER, future_index
from ..data.dates import MAX_HOLIDAY_DAYS
from ..data.names import present
from ..exceptions import DataError, listing, mention
from ..forecasting.condition_tables import dated_table, future_table
from ..forecasting.forecasting import checked_steps
from ..forecasting.measures import stated_measures
from ..model_files import is_file
from ..paths import expanded
from ..readers.pipeline import read_by_frequency
from ..readers.texts import read_texts
from ..results.labels import Labels
from .inputs import locale_of
from .options import DataOptions, split_pairs


def parsed_measure(text: str | None, option: str, series: Sequence[str]) -> Any:
    """One measure or a mapping, checked before any long fit."""
    measure = split_pairs(text, option, "A=growth,B=level") if text and "=" in text else text
    stated_measures(measure, series, conditions=option == "--condition-measure")
    return measure


def parsed_labels(text: str | None, data: DataOptions, names: Sequence[str]) -> dict[str, str]:
    """Those that apply, with a notice for the rest."""
    if text is None:
        return {}
    if is_file(text):
        texts = read_texts(expanded(text), data.encoding)
        first = next(iter(texts), "")
        if first.casefold() in ("series", "name", "code", "id") and not present([first], names):
            del texts[first]
    elif "=" in text:
        texts = split_pairs(text, "--labels", "A=Real GDP,B=Prices")
    else:
        raise DataError(f"--labels {text} is no file. Name one, or write A=Real GDP,B=Prices.")
    return Labels(texts, names).given


def read_conditions(
    path: Path, data: DataOptions, sample: pd.DataFrame, freq: str, steps: int, measure: Any
) -> Any:
    """The file's table, checked against the `sample` before any long fit."""
    table = read_by_frequency(path, freq, **locale_of(data))
    first = future_index(sample.index, freq, 1)
    last = max([first[0], *dated_table(table, str(path), list(sample), first, freq)[0].index])
    through = int(last - first[0] if freq == INTEGER else (last - first[0]).n) + 1
    steps = checked_steps(max(steps, through), 1)
    # The forecast may skip holidays, and so reach further.
    reach = 2 * steps + MAX_HOLIDAY_DAYS if freq == BUSINESS else steps
    series, future = list(sample), future_index(sample.index, freq, reach)
    future_table(
        table, str(path), series, future, freq, stated_measures(measure, series, conditions=True)
    )
    mention_conditions(path, table)
    return table


def mention_conditions(path: Path, table: Any) -> None:
    """A cell such as #N/A reads as free, so say what was found."""
    counts = listing(f"{table[name].count()} on {name}" for name in table)
    mention(f"Conditions in {path.name}: {counts}.")
