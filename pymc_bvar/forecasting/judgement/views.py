"""A view: what somebody judges of one figure's distribution."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...compatibility import InferenceData
from ...data.calendar import label
from ...data.names import match_names
from ...exceptions import ModelError, listing, mention, prefixed
from ...specification.checks import checked_number
from ..measures import stated_measures
from ..prediction import Forecast
from .figures import Figure, is_unpublished


@dataclass(frozen=True)
class View:
    """Judgement on a forecast's mean, spread or skew, for `tilt`. State at least one of them.

    Parameters
    ----------
    series : str
    period : period, or a (first, last) pair
        One period, a quarter or a year. A pair stands for the average over that window.
    mean, sd : float, optional
    quantiles : mapping, optional
        From probabilities to values. ``{0.5: 2, 0.9: 4}`` is a median of 2 and a chance of 10% of
        more than 4.
    measure : str, optional
        As in `convert`, at the frequency of `period`. By default the forecast's own units, averaged
        over a longer period. A slower series is taken at its own frequency.

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> print(bv.View("gdp", "2010", mean=2.5, measure="growth"))
    'gdp' in 2010 (mean 2.5)
    """

    series: str
    period: Any
    _: KW_ONLY
    mean: float | None = None
    sd: float | None = None
    quantiles: Mapping[float, float] | None = None
    measure: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.series, str | tuple):
            raise ModelError(f"A view is on one series, not {self.series!r}. Make one for each.")
        checked: dict[str, Any] = {}
        if isinstance(self.period, list):
            checked["period"] = tuple(self.period)
        with prefixed(f"The view on {self.series!r}: "):
            if self.mean is not None:
                checked["mean"] = checked_number("mean", self.mean, -np.inf)
            if self.sd is not None:
                checked["sd"] = checked_number("sd", self.sd)
            if self.quantiles is not None:
                checked["quantiles"] = _checked_quantiles(self.quantiles)
            if self.measure is not None:
                stated_measures({"": self.measure}, [""])
            for name, value in checked.items():
                object.__setattr__(self, name, value)
            if not self.statistics:
                raise ModelError("It states nothing. Give a mean, an sd or quantiles.")

    @property
    def statistics(self) -> dict[str, float]:
        """The numbers that it states, by such names as "mean" and "90%"."""
        stated = {"mean": self.mean, "sd": self.sd}
        stated |= {f"{100 * share:g}%": value for share, value in (self.quantiles or {}).items()}
        return {name: value for name, value in stated.items() if value is not None}

    @property
    def has_moments(self) -> bool:
        return self.mean is not None or self.sd is not None

    def __str__(self) -> str:
        ends = self.period if isinstance(self.period, tuple) else [self.period]
        stated = ", ".join(f"{name} {value:g}" for name, value in self.statistics.items())
        return f"{self.series!r} in {' to '.join(map(str, ends))} ({stated})"


def _checked_quantiles(given: Any) -> dict[float, float]:
    try:
        # A file's keys are text.
        pairs = sorted((float(share), value) for share, value in given.items())
    except (AttributeError, TypeError, ValueError):
        raise ModelError(
            f"quantiles must map probabilities to values, as in {{0.9: 4}}, not {given!r}."
        ) from None
    shares = [checked_number("Each probability", share, 0, 1) for share, _ in pairs]
    values = [checked_number("Each quantile", value, -np.inf) for _, value in pairs]
    if (np.diff([shares, values]) <= 0).any():
        raise ModelError(f"Quantiles rise with their probability, and {given!r} do not. Fix them.")
    return dict(zip(shares, values, strict=True))


def checked_views(views: Any) -> list[View]:
    listed = [views] if isinstance(views, View) else views
    if not isinstance(listed, Sequence) or not all(isinstance(each, View) for each in listed):
        raise ModelError(f"views must be a bv.View or a list of them, not {views!r}.")
    return list(listed)


def figure_of(view: View, forecast: Forecast) -> Figure:
    with prefixed(f"The view on {view}: "):
        name, measure = match_names(view.series, forecast.series)[0], view.measure
        if measure is not None:
            forecast.in_levels()
        elif forecast.attrs["levels"] and forecast.behind is not None:
            measure = "level"
        return Figure.at(forecast.behind, forecast.freq, name, view.period, measure)


def is_open(figure: Figure, forecast: Forecast) -> bool:
    """Whether some of it is yet to be published."""
    if forecast.behind is None:
        return bool(figure.last_row(forecast.freq) >= forecast.index[0])
    return bool(is_unpublished(forecast.behind, figure.name, pd.Index([figure.last]))[0])


def still_open(views: Sequence[View], forecast: InferenceData) -> list[View]:
    """Views give way to the data."""
    read = Forecast(forecast)
    kept = [view for view in views if is_open(figure_of(view, read), read)]
    if passed := [view for view in views if view not in kept]:
        mention(f"The data have replaced the view{'s' * (len(passed) > 1)} on {listing(passed)}.")
    return kept


def described(view: View, figure: Figure, forecast: Forecast) -> dict[str, Any]:
    """As plain data, for a forecast's attribute `views`."""
    units = forecast.units[figure.name]
    if figure.measure is not None and forecast.behind is not None:
        units = figure.units(forecast.behind, None)
    return {
        "series": figure.name,
        "period": figure.period,
        "first": label(figure.first),
        "last": label(figure.last),
        "measure": figure.measure,
        "units": units,
        "mean": view.mean,
        "sd": view.sd,
        "quantiles": view.quantiles,
    }


def views_of(forecast: Forecast) -> list[View]:
    """Those to which it was tilted."""
    return [
        View(
            own["series"],
            own["first"] if own["first"] == own["last"] else (own["first"], own["last"]),
            **{key: own[key] for key in ("mean", "sd", "quantiles", "measure")},
        )
        for own in json.loads(forecast.attrs.get("views", "[]"))
    ]
