"""From the shared options to data, a model and a fit."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ..compatibility import InferenceData
from ..data.automatic import chosen_rules
from ..data.calendar import INTEGER, frequency, periods_per_year, window
from ..data.incomplete.aggregation import subperiods, suggested_lags
from ..data.incomplete.joining import Joined, joined
from ..data.incomplete.spacing import slower_series
from ..data.names import match_names
from ..data.panel import cut
from ..data.transforms import AUTO, Rule, resolve_rules, rows_lost
from ..datasets import us_macro
from ..exceptions import (
    DataError,
    ModelError,
    flag_of,
    listing,
    mention,
    recorded_notices,
    suggestion,
)
from ..model_files import from_spec, read_model_file, short_names
from ..readers.pipeline import read_data, read_table
from ..results.folders import Folder
from ..results.layout import with_notices
from ..results.storage import load
from ..results.view import Fit
from ..specification.serialization import from_plain
from .budget import USUAL_CHAINS, USUAL_DRAWS, affordable_draws, thinning
from .options import (
    VOLATILITIES,
    DataOptions,
    FileOptions,
    ModelOptions,
    SamplingOptions,
    given,
    optional_list,
    split_list,
    split_pairs,
)
from .paths import saved_fit, split_named

DEFAULT_MODEL = "minnesota"
_LOCALE_OPTIONS = ("dayfirst", "encoding", "decimal", "na", "origin")
_CODES = "codes"

Example = Callable[[list[str] | None], pd.DataFrame]


class Defaults(NamedTuple):
    """What a command takes where no option says otherwise. `example` gets the series wanted."""

    model: str = DEFAULT_MODEL
    transform: Any = None
    example: Example | None = None
    draws: Callable[[pd.DataFrame], int] = lambda _: USUAL_DRAWS


_USUAL = Defaults()


def read_side_table(path: Path | None, options: DataOptions, freq: str) -> pd.DataFrame | None:
    """A second file, such as exog. Its few rows may not show the data's `freq`."""
    return None if path is None else read_data(path, freq=freq, **locale_of(options))


def locale_of(options: FileOptions) -> dict[str, Any]:
    """The reader's arguments that hold for every file of a command."""
    how = {name: getattr(options, name) for name in _LOCALE_OPTIONS}
    codes = [code for text in how.pop("na") or () for code in split_list(text, "--na")]
    return how | {"na_values": codes}


def read_series(
    options: DataOptions, stated: Any = None, example: Example | None = None
) -> tuple[Joined, dict[str, Rule]]:
    """The untransformed rows and series that the options select, and each series' rule.

    `stated` is a model file's `transform`. It overrides "auto", and --transform both.
    """
    wanted = optional_list(options.series, "--series")
    frames = read_files(options, wanted, example)
    # These two options take a single table's slower series for one with gaps.
    as_it_is = len(frames) == 1 and (options.drop_incomplete or options.missing == "error")
    if as_it_is or (len(frames) == 1 and not slower_series(frames[0])):
        frame, slower = Joined(frames[0], {})
    else:
        frame, slower = joined(frames, short_names(options.data or ()))
        frame = frame if wanted is None else frame[match_names(wanted, frame.columns)]
    codes: dict[str, Any] = {}
    # A series that is in two files comes from the finer one, and so does its code.
    for each in sorted(frames, key=_fineness):
        codes |= dict.fromkeys(each.columns, "level") | each.attrs.get("transform", {})
    # The quarterly example's names, such as inflation, stand for its own rules.
    usual = AUTO if options.data or example else _CODES
    rules: dict[str, Any] = dict.fromkeys(frame.columns, usual)
    for layer in (stated, *_parsed_transform(options.transform)):
        if isinstance(layer, dict):
            names = match_names(layer, frame.columns, "series to transform")
            rules |= dict(zip(names, layer.values(), strict=True))
        elif layer is not None:
            rules = dict.fromkeys(rules, layer)
    if _CODES in rules.values() and not any(each.attrs.get("transform") for each in frames):
        raise DataError("--transform codes needs a file with FRED's row of codes. Leave it out.")
    rules = {name: codes[name] if rule == _CODES else rule for name, rule in rules.items()}
    within = frame.iloc[window(frame.index, options.start, options.end)]
    rules = chosen_rules(within, resolve_rules(frame.columns, rules))
    frame = cut(frame, rules, options.start, options.end)
    if options.drop_incomplete:
        frame = _complete_series(frame, rules, slower)
    return Joined(frame, slower), {name: rules[name] for name in frame.columns}


def read_files(
    options: FileOptions, wanted: list[str] | None, example: Example | None = None
) -> list[pd.DataFrame]:
    """A table for each of DATA, or else the example."""
    how = {
        name: value for name in ("date", "sheet") if (value := getattr(options, name)) is not None
    }
    if paths := options.data:
        how |= locale_of(options) | {"some": len(paths) > 1}
        return [_read_file(str(path), wanted, how) for path in paths]
    if how:
        raise DataError(f"--{min(how)} says how to read DATA. Name a file, or leave it out.")
    frame = (example or _quarterly_example)(wanted)
    return [frame if wanted is None else frame[match_names(wanted, frame.columns)]]


def _read_file(item: str, wanted: list[str] | None, how: dict[str, Any]) -> pd.DataFrame:
    """FILE, or PREFIX=FILE, whose series are then named as in PREFIX_gdp."""
    name, file = split_named(item)
    if not (name := name.removesuffix("=").strip()):
        return read_table(file, series=wanted, with_codes=True, **how)
    prefix = f"{name}_"
    if wanted is not None:
        wanted = [each[len(prefix) :] for each in wanted if each.lower().startswith(prefix.lower())]
        if not wanted:
            raise DataError(f"--series names none of {file}. Write those as in {prefix}gdp.")
    frame = read_table(file, series=wanted, with_codes=True, **how).add_prefix(prefix)
    if codes := frame.attrs.get("transform"):
        frame.attrs["transform"] = {prefix + key: code for key, code in codes.items()}
    return frame


def _fineness(frame: pd.DataFrame) -> float:
    return 1 if (freq := frequency(frame.index)) == INTEGER else periods_per_year(freq)


def overrides_of(data: DataOptions, model: Any, freq: str) -> dict[str, Any]:
    """The arguments that the flags set, from the options of one `model` or of a backtest's."""
    given = {key: getattr(model, key, None) for key in ("lags", "method", "sweeps", "latent")}
    if model.volatility is not None:
        given["volatility"] = parsed_volatility(model.volatility)
    if model.time_varying:
        given["time_varying"] = from_plain({"kind": "TimeVarying"}, "--time-varying")
    given["exogenous_block"] = optional_list(model.exogenous_block, "--exogenous-block")
    if model.zeros is not None:
        given["zeros"] = _parsed_zeros(model.zeros)
    if model.exclude is not None:
        given["exclude"] = _parsed_periods(model.exclude)
    if (text := model.seasonal) is not None:
        words = {"auto": "auto", "true": True, "false": False, "none": False}
        given["seasonal"] = words.get(text.strip().lower(), split_list(text, "--seasonal"))
    if model.lower_bound is not None:
        given["lower_bound"] = _parsed_bounds(model.lower_bound)
    given["missing"] = data.missing
    if data.aggregate is not None:
        given["aggregate"] = split_pairs(data.aggregate, "--aggregate", "A=sum,B=last")
    given["exog"] = read_side_table(data.exog, data, freq)
    return {key: value for key, value in given.items() if value is not None}


def _parsed_zeros(text: str) -> dict[str, list[str]]:
    zeros: dict[str, list[str]] = {}
    for item in split_list(text, "--zeros"):
        equation, _, series = item.partition("=")
        if not series:
            raise ModelError(f"--zeros {text} must pair an equation and a series, as in A=B,A=C.")
        zeros.setdefault(equation.strip(), []).append(series.strip())
    return zeros


def _parsed_periods(text: str) -> str | list[Any]:
    if text.strip().lower() in ("auto", "none"):
        return text
    return [each.split(":") if ":" in each else each for each in split_list(text, "--exclude")]


def _parsed_bounds(text: str) -> str | bool | dict[str, float]:
    if (word := text.strip().lower()) in ("auto", "none"):
        return word == "auto" and word
    pairs = split_pairs(text, "--lower-bound", "A=0.25,B=0, or be auto or none")
    try:
        return {name: float(value) for name, value in pairs.items()}
    except ValueError:
        raise ModelError(f"--lower-bound {text} must give numbers, as in A=0.25.") from None


def _quarterly_example(wanted: list[str] | None) -> pd.DataFrame:
    """The levels, so that --levels can return to them, under the names of the growth rates."""
    frame = us_macro(transform=False)
    if "cpi" not in [name.lower() for name in wanted or ()]:
        frame = frame.rename(columns={"cpi": "inflation"})
        frame.attrs["transform"]["inflation"] = frame.attrs["transform"].pop("cpi")
    return frame


def _parsed_transform(text: str | None) -> tuple[str | None, dict[str, str]]:
    """The rule for all series, and those by name."""
    items = optional_list(text, "--transform") or []
    pairs = [item.rsplit("=", 1) for item in items if "=" in item]
    general = [item for item in items if "=" not in item]
    if len(general) > 1 or len(dict(pairs)) < len(pairs):
        raise DataError(f"--transform {text} gives a series two rules. Write A=log,B=level.")
    return (general[0] if general else None), dict(pairs)


def _complete_series(
    frame: pd.DataFrame, rules: dict[str, Rule], slower: Collection[str]
) -> pd.DataFrame:
    finest = frame.drop(columns=list(slower))
    filled = finest.notna().any(axis=1)
    rows = finest[filled.cummax() & filled[::-1].cummax()[::-1]]
    most = max(map(rows_lost, rules.values()))
    # The first rows only feed differences, so a series in levels may lack them.
    incomplete = [name for name in rows if rows[name].iloc[most - rows_lost(rules[name]) :].hasnans]
    if len(incomplete) == finest.shape[1]:
        raise DataError("Every series has a gap. Choose other rows with --start and --end.")
    if incomplete:
        mention(f"{len(incomplete)} series with gaps are left out: {listing(incomplete)}.")
    kept = frame.drop(columns=incomplete)
    return kept.iloc[most - max(rows_lost(rules[name]) for name in kept) :] if incomplete else kept


def parsed_volatility(text: str) -> Any:
    text, outliers = re.subn(r"(?i)\s*\+\s*outliers\s*$", "", text)
    name, _, start = (part.strip() for part in text.partition("="))
    by_key = {key.replace("-", ""): kind for key, kind in VOLATILITIES.items()}
    by_key |= {kind.lower(): kind for kind in VOLATILITIES.values()}
    kind = by_key.get(key := name.lower().replace("-", "").replace("_", ""))
    if kind is None:
        raise ModelError(f"There is no --volatility {name!r}. {suggestion(name, VOLATILITIES)}")
    settings: dict[str, Any] = {"outliers": True} if outliers else {}
    if key == "orderinvariant":
        settings["order_invariant"] = True
    if kind == "VarianceRegimes":
        settings["breaks"] = split_list(start, "--volatility") if start else []
    elif start:
        settings["start"] = start
    return from_plain({"kind": kind} | settings, "--volatility")


def build_model(data: DataOptions, model: ModelOptions, defaults: Defaults = _USUAL) -> Any:
    name = model.model or defaults.model
    stated = read_model_file(name)
    read, rules = read_series(data, stated.get("transform", defaults.transform), defaults.example)
    freq = frequency(read.table.index)
    overrides = overrides_of(data, model, freq)
    if model.model is None and name == DEFAULT_MODEL:
        # With no file, the prior can suit itself to the volatility, and the lags to the data.
        lags = suggested_lags(subperiods(freq, each) or 1 for each in read.slower.values())
        overrides = {
            "prior": None,
            "covariance": None,
            "lags": max(lags, stated["lags"]),
        } | overrides
    built = from_spec(name, read.split(), transform=rules, **overrides)
    if hasattr(built, "models"):  # the fit keeps its members' names, which may be paths
        built.models = dict(zip(short_names(built.models), built.models.values(), strict=True))
    return built


def fit_model(model: Any, sampling: SamplingOptions, draws: int, thin: int) -> InferenceData:
    return model.fit(
        draws=draws,
        chains=_chains(sampling),
        tune=sampling.tune,
        thin=thin if sampling.thin is None else sampling.thin,
        random_seed=sampling.seed,
    )


def _chains(sampling: SamplingOptions) -> int:
    return USUAL_CHAINS if sampling.chains is None else sampling.chains


class Source(NamedTuple):
    """A saved fit, or a `model` that has yet to be fitted, with the data of either."""

    sample: pd.DataFrame
    freq: str
    saved: InferenceData | None = None
    model: Any = None
    draws: int = USUAL_DRAWS
    #: What was said as the data were read. The fit keeps it.
    notices: Sequence[str] = ()
    thin: int = 1

    def fitted(self, sampling: SamplingOptions, folder: Folder | None) -> InferenceData:
        if self.saved is not None:
            return self.saved
        idata = with_notices(fit_model(self.model, sampling, self.draws, self.thin), self.notices)
        if folder is not None:
            folder.keep(idata)
        return idata


def fit_or_model(
    data: DataOptions,
    model: ModelOptions,
    sampling: SamplingOptions,
    defaults: Defaults = _USUAL,
    allowed: Iterable[str] = ("--exog",),
) -> Source:
    """So that a command can check its other options before a long fit."""
    if path := saved_fit(data.data):
        usable = {"--data", "--seed", *map(flag_of, _LOCALE_OPTIONS), *allowed}
        if flags := [flag for flag in given(data, model, sampling) if flag not in usable]:
            raise ModelError(
                f"{path} is a saved fit, so {listing(flags)} cannot apply. "
                "Leave that out, or give the data file to fit again."
            )
        fit = Fit(idata := load(path))
        return Source(fit.completed.table, fit.freq, idata)
    with recorded_notices() as notices:
        built = build_model(data, model, defaults)
    sample, draws, thin = built.data, sampling.draws, 1
    if draws is None:
        draws = affordable_draws([built], _chains(sampling), usual := defaults.draws(sample))
        thin = thinning(built, _chains(sampling), usual, draws)
    return Source(sample, frequency(sample.index), None, built, draws, notices, thin)
