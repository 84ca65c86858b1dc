"""Forecasts from the origins at which a model is most likely to be absurd, in seven economies.

    python -m inference.studies.hard_origins [--quick] [--model outlook|time_varying|default]
        [--economy NAME ...] [--draws N] [--charts FOLDER]

It forecasts eight quarters from 2008Q4 and 2009Q1, from the first and the middle quarter of each
spell at a floor, from 2020Q1 to 2021Q2, and from 2021Q4 with and without the rates that followed.
It fails if a 90% band breaks one of `RULES`. They judge what is possible, and not what is accurate.
"""

import argparse
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import pymc_bvar as bv
from inference import workloads
from pymc_bvar.data.transforms import apply_rules

#: Each rule is a function of a `Band`, with the series that it judges, or none for all of them.
#: Growth is at an annual rate, and position -1 is two years on.
RULES: dict[str, tuple[tuple[str, ...], Callable[["Band"], bool]]] = {
    "two years on, growth and inflation lie within ±15%": (
        ("gdp", "cpi", "payrolls"),
        lambda band: band.low[-1] >= -15 and band.high[-1] <= 15,
    ),
    "median growth over the two years is from -5 to 15% a year": (
        ("gdp", "payrolls"),
        lambda band: -5 <= band.median.mean() <= 15,
    ),
    "unemployment lies from 0 to 30%": (
        ("unemployment",),
        lambda band: band.low.min() >= 0 and band.high.max() <= 30,
    ),
    "the short rate is at most 1 point below its floor": (
        ("short_rate",),
        lambda band: band.low.min() >= band.floor - 1,
    ),
    "the long rate is at most 2 points below that floor": (
        ("long_rate",),
        lambda band: band.low.min() >= band.floor - 2,
    ),
    "two years on, a band has at most 4 times its calm width": (
        (),
        lambda band: band.high[-1] - band.low[-1] <= 4 * band.calm_width,
    ),
    "two years on, a band has at least a tenth of its calm width": (
        (),
        lambda band: band.high[-1] - band.low[-1] >= band.calm_width / 10,
    ),
}

STEPS = 8
CALM = slice("1990Q1", "2019Q4")
AT_FLOOR = 0.5
DATES = ["2008Q4", "2009Q1", "2020Q1", "2020Q2", "2020Q3", "2020Q4", "2021Q1", "2021Q2", "2021Q4"]
LIFT_OFF = pd.Period("2021Q4")
US = {
    "GDPC1": "gdp",
    "PAYEMS": "payrolls",
    "CPIAUCSL": "cpi",
    "UNRATE": "unemployment",
    "FEDFUNDS": "short_rate",
    "GS10": "long_rate",
    "OILPRICEx": "oil",
}
_OTHERS = workloads.DEFINITIONS["economies"]
ECONOMIES = ["united_states", *_OTHERS["chosen_on"], *_OTHERS["checked_on"]]
MODELS = {
    "outlook": lambda levels: bv.from_spec("outlook", levels, transform="auto"),
    "time_varying": lambda levels: bv.from_spec("time_varying", levels, transform="auto"),
    "default": lambda levels: bv.BVAR(levels, "auto", transform="auto"),
}


@dataclass(frozen=True)
class Band:
    """One series' forecast, as its 5%, 50% and 95% quantiles (STEPS,).

    `floor` is the lower of 0 and the lowest short rate so far. `calm_width` is the 90% range in the
    years `CALM`: of a growth rate, or of a level's changes over two years.
    """

    case: str
    origin: pd.Period
    low: np.ndarray
    median: np.ndarray
    high: np.ndarray
    outcomes: pd.Series
    floor: float
    calm_width: float
    is_given: bool = False

    def broken(self) -> list[str]:
        """The rules that it breaks. NaN breaks them all."""
        return [
            rule
            for rule, (series, holds) in RULES.items()
            if not self.is_given and (self.outcomes.name in series or not series)
            if not holds(self)
        ]


def levels_of(economy: str) -> pd.DataFrame:
    if economy == "united_states":
        levels = workloads.fred_levels()[list(US)].rename(columns=US).dropna()
    else:
        levels = workloads.load_levels("economies", economy)[0][0]
    return pd.DataFrame(levels.to_numpy(), levels.index, levels.columns)  # without FRED's codes


def hard_origins(rate: pd.Series) -> list[pd.Period]:
    """A spell at the floor ends with a whole year above it."""
    low = rate.index[rate <= AT_FLOOR]
    spells = np.split(np.arange(len(low)), np.flatnonzero(np.diff(low.asi8) > 4) + 1)
    floors = [
        low[at] for spell in spells if len(spell) for at in (spell[0], spell[len(spell) // 2])
    ]
    return sorted({*map(pd.Period, DATES), *floors})


def bands(
    levels: pd.DataFrame, origins: Iterable[pd.Period], model: str, draws: int, chains: int = 2
) -> Iterator[Band]:
    """Every choice, the transformations among them, is made from the data up to each origin."""
    for origin in origins:
        known = levels.loc[:origin]
        stated = MODELS[model](known)
        fit = stated.fit(draws=draws, chains=chains, cores=1, random_seed=1, progressbar=False)
        rules = stated.spec.panel.rules
        outcomes = apply_rules(levels, rules)
        floor = min(known["short_rate"].min(), 0)
        cases = {str(origin): {}}
        if origin == LIFT_OFF:
            path = levels["short_rate"].loc[origin + 1 : origin + STEPS]
            cases[f"{origin}, given the rate"] = {"short_rate": list(path)}
        for case, given in cases.items():
            paths = bv.forecast(fit, STEPS, conditions=given or None, random_seed=1).predictions[
                "y"
            ]
            for name, own in outcomes.items():
                quantiles = paths.sel(series=name).quantile([0.05, 0.5, 0.95], ("chain", "draw"))
                calm = (own.diff(STEPS) if rules[name] in ("level", "log") else own).loc[CALM]
                width = calm.quantile(0.95) - calm.quantile(0.05)
                yield Band(case, origin, *quantiles.values, own, floor, width, name in given)


def failures(found: Iterable[Band]) -> list[str]:
    return [
        f"{band.case}, {band.outcomes.name}: not so that {rule}. The band reaches "
        f"{band.low.min():.1f} and {band.high.max():.1f}, and ends at {band.low[-1]:.2f} to "
        f"{band.high[-1]:.2f}; its calm width is {band.calm_width:.1f}."
        for band in found
        for rule in band.broken()
    ]


def draw_sheet(found: list[Band], title: str, path: Path) -> None:
    """A row for each case and a column for each series. A band that breaks a rule is red."""
    from matplotlib.figure import Figure

    rows = len({band.case for band in found})
    figure = Figure((2.3 * len(found) / rows, 1.3 * rows), layout="constrained")
    figure.suptitle(f"{title}: medians and 90% bands, with the outcomes in black")
    for band, axes in zip(found, figure.subplots(rows, len(found) // rows).flat, strict=True):
        steps, colour = np.arange(1, STEPS + 1), "tab:red" if band.broken() else "tab:blue"
        axes.fill_between(steps, band.low, band.high, color=colour, alpha=0.3, linewidth=0)
        axes.plot(steps, band.median, color=colour)
        shown = band.outcomes.loc[band.origin - 4 : band.origin + STEPS]
        axes.plot(shown.index.asi8 - band.origin.ordinal, shown, color="black", linewidth=1)
        axes.set_title(f"{band.outcomes.name}, {band.case}", fontsize=8)
        axes.tick_params(labelsize=7)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one origin of one economy")
    parser.add_argument("--model", choices=list(MODELS), default="outlook")
    parser.add_argument("--economy", nargs="+", choices=ECONOMIES, default=ECONOMIES)
    parser.add_argument("--draws", type=int, default=500, help="in each of two chains")
    parser.add_argument("--charts", type=Path, metavar="FOLDER", help="for a sheet an economy")
    options = parser.parse_args()
    warnings.simplefilter("ignore", bv.Notice)
    failed = 0
    for economy in options.economy[: 1 if options.quick else None]:
        levels = levels_of(economy)
        origins = [LIFT_OFF] if options.quick else hard_origins(levels["short_rate"])
        found = list(bands(levels, origins, options.model, options.draws))
        failed += len(broken := failures(found))
        print(f"{economy}: {len(found)} bands, {len(broken)} failures", *broken, sep="\n  ")
        if options.charts:
            options.charts.mkdir(parents=True, exist_ok=True)
            name = f"{economy}-{options.model}"
            draw_sheet(found, name, options.charts / f"{name}.png")
    raise SystemExit(failed > 0)


if __name__ == "__main__":
    main()
