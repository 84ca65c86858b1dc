"""reference/zoo.md, from the model files."""

from pathlib import Path
from typing import Any

import pymc_bvar as bv
from pymc_bvar.engines import registry
from pymc_bvar.model_files import benchmark_files, read_toml, zoo_files
from pymc_bvar.specification.spec import Spec

from .markdown import table

_INTRODUCTION = """\
# The zoo

These models come with the package. Use one by name, as `bv.from_spec("horseshoe", data)` or
`--model horseshoe`, and join names with `+` for an equal-weight pool. Each name links to its file,
which `pymc-bvar models NAME` also prints for you to copy and edit.

[Choosing a model](../start/choosing.md) says where to start, [Formats](formats.md) describes the
files, and the [bibliography](bibliography.md) has the papers. The engine is the one that fits the
model to complete data, unless you [ask for another](../models/combinations.md).
"""
# A model goes in the first family that has its name's beginning, or else among the other priors.
_FAMILIES = {
    "For forecasts": ("outlook", "recommended"),
    "Minnesota and flat priors": ("minnesota", "banbura", "giannone", "chan", "flat"),
    "Independent and shrinkage priors": (),
    "Steady states": ("steady_state",),
    "The rotated likelihood": ("korobilis",),
    "Subspace shrinkage": ("subspace", "huber_koop"),
    "Sparsification": ("hauzenberger",),
    "Volatility": ("pandemic", "student_t", "common_volatility", "stochastic_volatility"),
    "Volatility in any order of the series": ("order_invariant", "variance_regimes"),
    "Drifting coefficients": ("time_varying",),
    "Custom priors": ("custom",),
}
_OTHERS = "Independent and shrinkage priors"


def page() -> str:
    data = bv.datasets.us_macro()
    families: dict[str, list[list[str]]] = {family: [] for family in _FAMILIES}
    for name, path in zoo_files().items():
        family = next(
            (key for key, starts in _FAMILIES.items() if name.startswith(starts)), _OTHERS
        )
        specs = _specs(bv.from_spec(name, data))
        engines = sorted({f"`{registry.choose(spec, method)}`" for spec, method in specs})
        lags = str(read_toml(path).get("lags", max(spec.design.lags for spec, _ in specs)))
        families[family].append([*_described(path, "models"), lags, ", ".join(engines)])
    parts = [_INTRODUCTION]
    for family, rows in families.items():
        parts += [f"## {family}\n", table(["Name", "Model and source", "Lags", "Engine"], rows)]
    benchmarks = [_described(path, "models/benchmarks") for path in benchmark_files().values()]
    parts += [
        "## Benchmarks\n\nThese are forecasters to beat in a [backtest](../guide/backtests.md). "
        "They are used by name\nlike the others, but `bv.zoo()` does not list them.\n",
        table(["Name", "Model and source"], benchmarks),
    ]
    return "\n".join(parts)


def _specs(model: Any) -> list[tuple[Spec, str]]:
    members = model.models.values() if isinstance(model, bv.Pool) else [model]
    return [(each.spec, each.method) for each in members]


def _described(path: Path, folder: str) -> list[str]:
    file = read_toml(path)
    return [f"[`{path.stem}`](../../{folder}/{path.name})", f"{file['title']}. *{file['source']}*."]
