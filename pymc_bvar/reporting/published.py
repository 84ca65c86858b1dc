"""forecast.nc: a round's baseline as it was published, for the next round to compare with."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..compatibility import InferenceData, from_groups, to_groups
from ..exceptions import DataError, ModelError, mention, spelt
from ..forecasting.prediction import Forecast, draw_keys
from ..forecasting.rounds.published import DRAWS
from ..paths import expanded
from ..results.folders import Folder
from ..results.levels import Levels
from ..results.ownership import FIT, FORECAST, PREVIOUS
from ..results.storage import load
from ..results.view import Fit

_OF_FIT = "fit_"  # starts the groups that hold the draws behind the forecast
_DRAWS_BYTES, _FEWEST_DRAWS = 1e8, 100


class Published(NamedTuple):
    """A `forecast` and the `fit` behind it. One of the two may be missing."""

    forecast: InferenceData | None
    fit: InferenceData | None

    @classmethod
    def of(cls, result: InferenceData) -> "Published":
        if not is_forecast(result):
            Fit(result)
            return cls(None, result)
        groups = to_groups(result)
        fit = {n.removeprefix(_OF_FIT): groups.pop(n) for n in [*groups] if n.startswith(_OF_FIT)}
        Forecast(forecast := from_groups(groups)).in_levels()
        return cls(forecast, from_groups(fit) if fit else None)

    @property
    def levels(self) -> Levels:
        """The data that it was made from."""
        found = Fit(self.fit).levels if self.forecast is None else Forecast(self.forecast).behind
        assert found is not None
        return found

    def stored(self) -> InferenceData:
        """As one result, with those of the fit's draws that a revision takes."""
        if self.forecast is None or self.fit is None:
            return self.fit if self.forecast is None else self.forecast
        fit, own = Fit(self.fit), draws_behind(self.forecast, self.fit)
        affordable = max(int(_DRAWS_BYTES * fit.n_draws / fit.posterior.nbytes), _FEWEST_DRAWS)
        count = min(len(own), DRAWS, affordable)
        kept = to_groups(fit.selected(own[np.arange(count) * len(own) // count])) if count else {}
        return from_groups(to_groups(self.forecast) | {_OF_FIT + n: g for n, g in kept.items()})

    def check_earlier(self, series: list[str], freq: str, last: Any) -> None:
        """Refuse a round that cannot be compared with one on these data."""
        given, name = self.levels.given, spelt("previous")
        if given.freq != freq or not set(given.raw) & set(series):
            raise ModelError(f"{name} is a fit to other data. Give an earlier fit of these series.")
        rows = (
            Fit(self.fit).index if self.forecast is None else Forecast(self.forecast).history.index
        )
        if rows[-1] > last:
            raise ModelError(
                f"{name} ends at {rows[-1]}, after these data, which end at {last}. Give the "
                f"earlier fit as {name}."
            )


def is_forecast(given: Any) -> bool:
    return hasattr(given, "groups") and "predictions" in to_groups(given)


def draws_behind(forecast: InferenceData, idata: InferenceData) -> np.ndarray:
    """The positions of those of the fit's draws that have a path."""
    keys = Forecast(forecast).keys
    return np.flatnonzero(np.isin(draw_keys(Fit(idata)), [] if keys is None else keys))


def _place(given: str | os.PathLike[str]) -> tuple[Path, str]:
    """The folder and the prefix of the report that a path names, if it names one."""
    path = expanded(given)
    if path.suffix.lower() in (".html", ".htm"):
        return path.parent, f"{path.stem}." * (path.name != "report.html")
    if path.name in (FIT, FORECAST):
        return path.parent, ""
    return path, ""


def is_replaced(given: Any, folder: Path, prefix: str = "") -> bool:
    """Whether `previous` is the report that a run into this folder takes the place of."""
    if not isinstance(given, str | os.PathLike):
        return False
    path, own = _place(given)
    return own == prefix and os.path.realpath(path) == os.path.realpath(folder)


def read_previous(given: Any, folder: Folder) -> Published | None:
    """From a result, a report's folder or page, or a file. A folder's first round has none."""
    if not isinstance(given, str | os.PathLike):
        return None if given is None else Published.of(given)
    (place, prefix), named = _place(given), expanded(given)
    if place.is_file() or place.suffix == ".nc":
        return Published.of(load(place))
    file, beside = place / (prefix + FORECAST), place / FIT
    fit = load(beside) if named == beside or (not prefix and beside.is_file()) else None
    if file.is_file():
        found = Published.of(load(file))
        if (
            fit is not None
            and found.forecast is not None
            and len(draws_behind(found.forecast, fit))
        ):
            return found._replace(fit=fit)
        if named != beside:
            return found
    if fit is not None and named != file:
        return Published.of(fit)
    if is_replaced(given, folder.path, folder.prefix):
        mention("There is no earlier report in the folder, so this is its first round.")
        return None
    raise DataError(
        f"There is no {file}. For {spelt('previous')}, name the folder of an earlier report, or a "
        "saved fit."
    )


def round_before(replaced: Published, folder: Folder, fit: Fit) -> Published:
    """The report that is `replaced`, unless that is only a draft of this round."""
    kept = folder.path / (folder.prefix + PREVIOUS)
    old, new = replaced.levels.published, fit.levels.published
    names = [name for name in new if name in old]
    if not kept.is_file() or any(
        old[n].last_valid_index() != new[n].last_valid_index() for n in names
    ):
        return replaced
    mention(
        f"The folder's report has data to the same dates, so it is taken for a draft. The "
        f"comparison is with the round before it, which {kept.name} keeps."
    )
    return Published.of(load(kept))
