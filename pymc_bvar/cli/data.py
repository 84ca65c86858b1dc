"""`pymc-bvar data`."""

from contextlib import suppress
from typing import Any

from ..exceptions import DataError, ModelError, gathered_notices, without_notices
from . import output
from .options import FileOptions, optional_list, with_groups
from .paths import saved_fit

_HEADER = ["series", "frequency", "auto", "first", "last", "values", "gaps", "last value"]


@with_groups
def data(files: FileOptions) -> None:
    """Show what is read from each file, before any fit.

    Each series has its frequency, the rule that --transform auto would give it, its span, the
    periods within that span that lack a value, and its last value. For a rule of "?", the other
    commands will ask for --transform.
    """
    from ..data.calendar import window
    from ..data.names import match_names
    from . import inputs

    if saved := saved_fit(files.data):
        raise DataError(f"{saved} is a saved fit. Give the file of series that it was fitted to.")
    wanted = optional_list(files.series, "--series")
    with gathered_notices():
        frames = inputs.read_files(files, wanted)
    match_names(wanted or [], [name for frame in frames for name in frame])
    titles = [str(path) for path in files.data or ()] or ["The bundled US example"]
    for title, frame in zip(titles, frames, strict=True):
        rows = _rows(frame.iloc[window(frame.index, files.start, files.end)])
        output.show(output.table_text(title, _HEADER, rows, labels=5))


def _rows(frame: Any) -> list[list[object]]:
    import pandas as pd

    from ..data import calendar
    from ..data.automatic import chosen_rules
    from ..data.dates import containing
    from ..data.frames import as_frame
    from ..data.incomplete.spacing import slower_series
    from ..data.transforms import AUTO

    frame = as_frame(frame, regular=False)
    freq, slower = calendar.frequency(frame.index), slower_series(frame)
    if freq not in (calendar.INTEGER, calendar.BUSINESS):  # a skipped period is a gap too
        frame = frame.reindex(pd.period_range(frame.index[0], frame.index[-1]))
    rules: dict[str, object] = dict.fromkeys(frame.columns, "?")
    for name in frame:
        # One series' doubt must not hide what was read.
        with suppress(DataError, ModelError), without_notices():
            rules |= chosen_rules(frame[[name]], {name: AUTO})
    rows: list[list[object]] = []
    for name, column in frame.items():
        known, own = column.dropna(), slower.get(name, freq)
        if known.empty:
            rows.append([name, calendar.frequency_name(own), "", "", "", 0, "", ""])
            continue
        span = column.loc[known.index[0] : known.index[-1]].index
        if name in slower:  # its value may be repeated through each period
            span = containing(span, own).unique()
            known = known.groupby(containing(known.index, own)).last()
        counts = [len(known), len(span) - len(known), f"{known.iloc[-1]:.10g}"]
        rows.append([name, calendar.frequency_name(own), rules[name], span[0], span[-1], *counts])
    return rows
