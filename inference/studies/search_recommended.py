"""How the zoo's `recommended` was chosen, and how it fared afterwards.

Every candidate, and every pool of two or three, is scored on targets up to 2005Q4. The winner has
the lowest WMSFE relative to an AR(5) at its worst horizon. Nothing later is read until then.
"""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

import pandas as pd
import xarray as xr

import pymc_bvar as bv
from inference.papers.comparison import figures
from inference.papers.replication import Entry, Study
from inference.workloads import DEFINITIONS
from pymc_bvar.evaluation.losses import Record

_SERIES, _LAGS = DEFINITIONS["rotated20"]["series"], 5
_SCORED = _SERIES[:7]
#: Each zoo name, with its draws and burn-in.
_CANDIDATES = {
    "ar": (1000,),
    "minnesota": (300,),
    "huber_koop_minnesota1": (200,),
    "chan_asymmetric": (200,),
    "hauzenberger_huber_onorante": (200,),
    "korobilis_pettenuzzo_normal_gamma": (300,),
    "korobilis_pettenuzzo_normal_jeffreys": (300,),
    "korobilis_pettenuzzo_spike_and_slab": (300,),
    "independent_minnesota": (100, 20),
    "horseshoe": (100, 50),
}
_CELLS = [(h, "all") for h in range(1, 5)]


def _show(title: str, table: pd.DataFrame) -> None:
    print(f"{title}\n{table.round(3).to_string()}\n", flush=True)


def ranking(result: xr.Dataset) -> pd.DataFrame:
    """The WMSFE over the AR's at each horizon, best first. A pool's mean is its members' mean."""
    record = Record(result)
    errors = (result["point_forecast"] - result["actual"]) / record.sd
    rows = {
        " + ".join(members): (errors.sel(model=list(members)).mean("model") ** 2)
        .mean(("origin", "series"))
        .to_series()
        for size in (1, 2, 3)
        for members in combinations(record.models, size)
    }
    table = pd.DataFrame(rows).T / rows["ar"]
    return table.loc[table.max(axis=1).sort_values(kind="stable").index]


def choose(study: Study) -> None:
    data = study.data("1959Q3", "2005Q4", _SERIES)
    entries = {
        name: Entry(partial(bv.from_spec, name, data, lags=_LAGS), *effort)
        for name, effort in _CANDIDATES.items()
    }
    (result,) = study.backtest(entries, "1985Q1", "2005Q4", 4, _SCORED, ["ar"], runs=1)
    table = ranking(result)
    shown = [name for place, name in enumerate(table.index) if place < 5 or " + " not in name]
    _show(
        f"WMSFE over the AR(5)'s, 1985Q1 to 2005Q4: the best five of {len(table)}, and each alone",
        table.loc[shown],
    )


def hold_out(study: Study) -> None:
    data = study.data("1959Q3", "2019Q4", _SERIES)
    entries = {
        f"later {name}": Entry(partial(bv.from_spec, name, data, lags=_LAGS), *effort)
        for name, effort in {"ar": (1000,), "recommended": (250, 30), "minnesota": (300,)}.items()
    }
    if not study.chosen(entries):
        return
    (result,) = study.backtest(entries, "2006Q1", "2019Q4", 4, _SCORED, ["later ar"], runs=1)
    scores = bv.score(result, "later ar")
    rows = {
        f"{name.removeprefix('later ')}, {column}": figures(scores, column, name, _CELLS)
        for name in result["model"].values[1:]
        for column in ("wmsfe", "wmsfe_p", "crps", "joint_log_score")
    }
    table = pd.DataFrame(rows, index=pd.Index([h for h, _ in _CELLS], name="horizon")).T
    _show("Against the AR(5), 2006Q1 to 2019Q4", table)


def main(arguments: Sequence[str] | None = None) -> None:
    study = Study("search_recommended", __doc__, arguments)
    choose(study)
    hold_out(study)


if __name__ == "__main__":
    main()
