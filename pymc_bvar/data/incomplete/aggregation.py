"""How a slower series' periods lie over the rows of a finer calendar."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_bvar.data.dates import containing, from_ordinals
from pymc_bvar.data.names import match_names
from pymc_bvar.exceptions import ModelError, listing, notify, spelt, suggestion

KINDS = ("mean", "sum", "last")
_MONTHS = {"M": 1, "Q": 3, "Y": 12}


class Aggregation(NamedTuple):
    """A series of frequency `freq`, whose level is the `kind` of `length` finer levels."""

    freq: str
    length: int
    kind: str = "mean"

    @property
    def width(self) -> int:
        """How many rows a published level depends on."""
        return 1 if self.kind == "last" else self.length


def subperiods(fine: str, coarse: str) -> int | None:
    """How many periods of `fine` make one of `coarse`, or None if they do not nest."""
    if fine == coarse:
        return 1
    months = [_MONTHS.get(freq.partition("-")[0], 0) for freq in (fine, coarse)]
    if not 0 < months[0] < months[1]:
        return None
    period = from_ordinals([0], coarse)
    ends = (each.asfreq("M", "end")[0] for each in (period, last_rows(period, fine)))
    return months[1] // months[0] if len(set(ends)) == 1 else None


def coarser(freq: str, unit: str) -> str:
    """The quarters ("Q") or years ("Y") that periods of `freq` nest in, if any do."""
    return f"{unit}-{freq.partition('-')[2] or 'DEC'}" if freq[0] in "QY" else f"{unit}-DEC"


def last_rows(periods: pd.PeriodIndex, fine: str) -> pd.PeriodIndex:
    """The last period of frequency `fine` in each of `periods`."""
    return containing(periods, fine, "end")


def ends_period(index: pd.PeriodIndex, freq: str) -> np.ndarray:
    """Whether each row is the last of its period of frequency `freq`."""
    return np.asarray(last_rows(containing(index, freq), index.freqstr) == index)


def at_own_frequency(column: pd.Series, freq: str) -> pd.Series:
    """A series that stands in the last row of each period, on those periods."""
    own = column[ends_period(column.index, freq)]
    return own.set_axis(containing(own.index, freq))


def suggested_lags(lengths: Iterable[int]) -> int:
    """Enough lags to tell the subperiods apart: two slower periods, up to a year of months."""
    return max((min(2 * length, 12) for length in lengths), default=1)


def notice_few_lags(slower: Mapping[str, Aggregation], lags: int) -> None:
    averaged = {name: each.width for name, each in slower.items() if each.width > 1}
    if lags < (wanted := suggested_lags(averaged.values())):
        notify(
            f"{lags} lags are few to tell the path of {listing(averaged)} within its periods. "
            f"Use {spelt('lags', wanted)}."
        )


def checked_kinds(aggregate: object, names: Sequence[str]) -> dict[str, str]:
    """A user's `aggregate`, by the series' own names."""
    if aggregate is None:
        return {}
    if not isinstance(aggregate, Mapping):
        raise ModelError(
            f"aggregate must map series to 'mean', 'sum' or 'last', not be {aggregate!r}. "
            f"Write {{{names[-1]!r}: 'mean'}}."
        )
    for kind in aggregate.values():
        if not isinstance(kind, str) or kind.strip().lower() not in KINDS:
            raise ModelError(
                f"{spelt('aggregate')} has no rule {kind!r}. {suggestion(kind, KINDS)}"
            )
    matched = match_names(list(aggregate), names, "series to aggregate")
    return dict(zip(matched, (kind.strip().lower() for kind in aggregate.values()), strict=True))
