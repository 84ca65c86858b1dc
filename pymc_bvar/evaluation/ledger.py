"""Gathering a backtest's outcomes into its Dataset and its notices."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from ..data import calendar
from ..exceptions import SUMMARY, ModelError, listing, mention, notify
from .forecaster import SharedSettings
from .losses import DIMS
from .mixtures import Scores
from .plan import Plan
from .tasks import Outcome


class Ledger:
    """The scores, failures and notices so far."""

    def __init__(self, names: list[str], plan: Plan) -> None:
        self.plan, self.origins = plan, [str(origin) for origin in plan.origins]
        self.names = names
        self.positions = {origin: position for position, origin in enumerate(self.origins)}
        shape = (len(names), *plan.actual.shape)
        self.scores = Scores._make(np.full(shape[:dims], np.nan) for dims in (4, 4, 4, 4, 3))
        self.done = np.zeros(shape[:2], dtype=bool)
        self.medians = np.full(shape, np.nan)
        self.failures: dict[tuple[int, int], str] = {}
        #: By model and wording: how often it came, and its earliest origin with the message there.
        self.counts: Counter[tuple[str, str]] = Counter()
        self.earliest: dict[tuple[str, str], tuple[int, str]] = {}

    def enter(self, name: str, origin: str, outcome: Outcome) -> None:
        where = (self.names.index(name), self.positions[origin])
        if self.done[where]:
            return
        self.done[where] = True
        if outcome.scores is None:
            self.failures[where] = outcome.failure
            return
        for whole, part in zip(self.scores, outcome.scores, strict=True):
            whole[where] = part
        for cell, median in (outcome.medians or {}).items():
            self.medians[where].flat[cell] = median
        for message_key, message in {_message_key(each): each for each in outcome.notices}.items():
            key, here = (name, message_key), (where[1], message)
            self.counts[key] += 1
            self.earliest[key] = min(self.earliest.get(key, here), here)

    def report(self) -> None:
        """One notice for each kind of thing that happened to each model."""
        total = len(self.origins)
        alike: dict[tuple[str, str], tuple[str, list[str]]] = {}
        for (model, origin), message in sorted(self.failures.items()):
            key = (self.names[model], _message_key(message))
            alike.setdefault(key, (message, []))[1].append(self.origins[origin])
        for (name, _), (message, origins) in alike.items():
            if len(self.failures) == self.done.size:
                raise ModelError(f"Every fit failed. {name!r} at origin {origins[0]}: {message}")
            notify(
                f"{name!r} failed at {len(origins)} of {total} origins ({listing(origins)}), "
                f"where its scores are NaN. Mend that and run again. At {origins[0]}: {message}"
            )
        for (name, message_key), (first, message) in sorted(self.earliest.items()):
            where = f"at {self.counts[name, message_key]} of {total} origins"
            if message.startswith(SUMMARY):
                mention(f"{name!r}, {where}:{message.removeprefix(SUMMARY)}")
            else:
                notify(f"{name!r}, {where}, first {self.origins[first]}: {message}")

    def dataset(self, rules: dict[str, Any], settings: SharedSettings) -> xr.Dataset:
        plan, scores = self.plan, self.scores._asdict()
        sound, mean = np.isnan(self.medians), self.scores.forecast_mean
        scores["point_forecast"] = np.where(sound, mean, self.medians)
        scores["forecast_mean"] = np.where(sound, mean, np.nan)
        horizons, times = plan.horizons, calendar.to_times(plan.periods)
        variables = {name: (DIMS[: each.ndim], each) for name, each in scores.items()}
        coords = {
            "model": self.names,
            "origin": times[plan.rows],
            "horizon": horizons,
            "series": plan.series,
            "target": (DIMS[1:3], times[np.add.outer(plan.rows, horizons)]),
        }
        failures = [
            {"model": self.names[model], "origin": self.origins[origin], "message": message}
            for (model, origin), message in sorted(self.failures.items())
        ]
        attrs = {
            "freq": plan.freq,
            "transform": json.dumps(rules),
            "window": plan.window or "expanding",
            "draws": settings.draws,
            "failures": json.dumps(failures),
            **({"delays": json.dumps(plan.delays)} if plan.delays else {}),
            **({"every": plan.rows.step} if plan.rows.step > 1 else {}),
            **({"stable_only": 1} if settings.stable_only else {}),
        }
        return xr.Dataset(variables | {"actual": (DIMS[1:], plan.actual)}, coords, attrs)


def _message_key(message: str) -> str:
    """A message's opening and remedy, without the figures and lists that change by origin."""
    plain = re.sub(r"[-+]?\d+(?:[.,eQ+-]+\d+)*", "", message.removeprefix(SUMMARY))
    return " ".join([*plain.split()[:4], plain.rsplit(". ", 1)[-1]])
