"""Small backtests, and a model that misbehaves on cue."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import pymc_bvar as bv
from pymc_bvar.evaluation.forecaster import Forecaster, normals_of, rules_of, statement_of
from pymc_bvar.exceptions import notify

QUICK = {"draws": 20, "random_seed": 1}


def exact_data(rows=40):
    """Quarterly whole numbers from 1990Q1, which are the same on every machine."""
    t = np.arange(rows)
    columns = {"a": (7 * t**2 + 3 * t) % 23, "b": (t**3 + 5 * t) % 19}
    return pd.DataFrame(columns, pd.period_range("1990Q1", periods=rows, freq="Q"), dtype=float)


def two_models(data):
    return {"minnesota": bv.BVAR(data, 2, bv.Minnesota(0.2)), "ar": bv.AR(data, 1)}


class Cued(Forecaster):
    """Forecasts as `model` does, and logs each fit's origin and process in `folder`.

    `cues` maps an origin to "raise", "interrupt", "notify", "die" or "die once".
    """

    def __init__(self, model, folder, cues=None):
        self.model, self.folder, self.cues = model, Path(folder), cues or {}

    data = property(lambda self: self.model.data)
    _rules = property(lambda self: rules_of(self.model))

    def between(self, start=None, end=None):
        return Cued(self.model.between(start, end), self.folder, self.cues)

    def _statement(self):
        return statement_of(self.model)

    def fits(self):
        """The origin and the process of each fit so far."""
        log = self.folder / "fits.log"
        return (
            [tuple(line.split()) for line in log.read_text().splitlines()] if log.exists() else []
        )

    def _normals(self, request):
        origin = str(self.data.index[-1])
        cue, first_time = self.cues.get(origin), origin not in dict(self.fits())
        with (self.folder / "fits.log").open("a") as log:
            log.write(f"{origin} {os.getpid()}\n")
        if cue == "die" or (cue == "die once" and first_time):
            psutil.Process().kill()
        if cue == "raise":
            raise np.linalg.LinAlgError("singular\nmatrix")
        if cue == "interrupt":
            raise KeyboardInterrupt
        if cue == "notify":
            notify(f"Something odd at {origin}.")
        return normals_of(self.model, request)
