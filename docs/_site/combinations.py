"""models/combinations.md: each model is built, and each engine is asked whether it would fit it."""

from typing import Any

import numpy as np

import pymc_bvar as bv
from pymc_bvar.engines import registry
from pymc_bvar.specification.serialization import kinds

from .markdown import table

_INTRODUCTION = """\
# What combines with what

A model is a prior on the coefficients, with any of the parts in the first column below. Each cell
gives the engines that can fit that pair: `analytic` (A), `gibbs` (G), `nuts` (N), `rotated` (R) and
`two_step` (T). The one in bold is what `method="auto"` chooses, and a dash means that `bv.BVAR`
refuses the pair. "Independent" stands for most of the [shrinkage priors](shrinkage.md).
"""
_ENGINES = {
    "analytic": "exact draws of the coefficients, given any hyperparameters and volatilities",
    "gibbs": "a compiled Gibbs sampler",
    "nuts": "PyMC's NUTS on the full model",
    "rotated": "the [rotated likelihood](rotated.md), an approximation for stationary series",
    "two_step": "selection by the rotated likelihood, and then joint draws; also an approximation",
}
_PER_EQUATION = "`Subspace(per_equation=True)`"
_DISTRIBUTION = "`Custom` with a normal, Laplace, Student t or Cauchy distribution"
_FUNCTION = "`Custom` with a function or any other distribution"
#: A column's heading, by its first prior.
_HEADINGS = {
    "`AsymmetricMinnesota`": "Asymmetric",
    "`NormalInverseWishart`": "Normal-inverse-Wishart",
    _PER_EQUATION: "Subspace by equation",
    "`IndependentMinnesota`": "Independent",
    "`SpikeAndSlab`": "Spike and slab",
    _DISTRIBUTION: "Custom, common",
    _FUNCTION: "Custom, other",
}
_NOTES = """\
## Reading the table

- Each prior has its default arguments, and each row adds one part. Parts combine with one another
  too, and other arguments can change the engines: an unusual hyperprior may leave only NUTS.
- If you state no prior, you get `Minnesota`, or `IndependentMinnesota` where a part rules
  `Minnesota` out.
- A model that cannot be fitted is refused when you make it, and the error says why. If you ask for
  an engine that cannot fit it, the error names those that can.

[Fitting](../guide/fitting.md) shows how to choose an engine.
"""


def _function(dims: Any) -> Any:
    import pymc as pm

    return pm.Normal("coefs", sigma=0.1, dims=dims)


def priors() -> dict[str, Any]:
    """Every prior on the coefficients, and the variants that run on other engines."""
    listed = sorted(name for name in bv.__all__ if name in kinds() and name != "Custom")
    required = {"NormalInverseWishart": (0, 10, 1, 10)}
    plain = {
        f"`{name}`": kinds()[name](*required.get(name, ()))
        for name in listed
        if kinds()[name]._role == "prior"
    }
    first = (
        "`Minnesota`",
        "`Flat`",
        "`AsymmetricMinnesota`",
        "`Subspace`",
        "`NormalInverseWishart`",
    )
    return {
        **{name: plain[name] for name in first},
        _PER_EQUATION: bv.Subspace(per_equation=True),
        "`IndependentMinnesota`": bv.IndependentMinnesota(),
        **plain,
        _DISTRIBUTION: bv.Custom(bv.Prior("Laplace", mu=0, b=0.1)),
        _FUNCTION: bv.Custom(_function),
    }


def parts() -> dict[str, dict[str, Any]]:
    """The arguments of `BVAR` for each row."""
    macro = bv.datasets.us_macro().loc["1985Q1":"2008Q4"]
    data = macro[["gdp", "inflation", "consumption"]]
    gaps, mixed = data.copy(), data.copy()
    gaps.iloc[40, 0] = np.nan
    mixed["gdp"] = data["gdp"].rolling(4).mean().where(data.index.quarter == 4)
    rows: dict[str, dict[str, Any]] = {
        "The prior alone": {},
        "`InverseWishart` covariance": {"covariance": bv.InverseWishart()},
        "`Triangular` covariance": {"covariance": bv.Triangular()},
        "`Jeffreys` covariance": {"covariance": bv.Jeffreys()},
        "`LKJ` covariance": {"covariance": bv.LKJ()},
        "`SteadyState`": {"steady_state": bv.SteadyState()},
        "`LocalMean`": {"steady_state": bv.LocalMean()},
        "`Pandemic`": {"volatility": bv.Pandemic(start="2001Q1")},
        "`StudentT`": {"volatility": bv.StudentT()},
        "`CommonVolatility`": {"volatility": bv.CommonVolatility()},
        "`CommonVolatility` with outliers": {"volatility": bv.CommonVolatility(outliers=True)},
        "`StochasticVolatility`": {"volatility": bv.StochasticVolatility()},
        "`StochasticVolatility` with outliers": {
            "volatility": bv.StochasticVolatility(outliers=True)
        },
        "`StochasticVolatility`, order-invariant": {
            "volatility": bv.StochasticVolatility(order_invariant=True)
        },
        "`VarianceRegimes`": {"volatility": bv.VarianceRegimes(["2001Q1"])},
        "`TimeVarying`": {"time_varying": bv.TimeVarying()},
        "Gaps in the data": {"data": gaps},
        "Mixed frequencies": {"data": mixed, "lags": 4},
        "`exog`": {"exog": macro[["investment"]]},
        "`exclude`": {"exclude": [data.index[20]]},
        "`seasonal`": {"seasonal": True},
        "`exogenous_block`": {"exogenous_block": ["inflation"]},
        "`zeros`": {"zeros": {"gdp": ["inflation"]}},
        "`lower_bound`, once reached": {
            "data": data.join(macro["tbill"]),
            "lower_bound": {"tbill": 1.5},
        },
        "`sparsify`": {"sparsify": bv.SAVS()},
    }
    return {name: {"data": data, "lags": 2} | row for name, row in rows.items()}


def engines(prior: Any, arguments: dict[str, Any]) -> list[str]:
    """Those that can fit the model, with the automatic choice first."""
    try:
        spec = bv.BVAR(prior=prior, **arguments).spec
    except bv.ModelError:
        return []
    automatic = registry.choose(spec, "auto")
    others = sorted(registry.ENGINES.keys() - {automatic})
    return [automatic, *(name for name in others if registry.refusal(spec, name) is None)]


def page() -> str:
    rows = parts()
    # Priors that have the same engines in every row share a column.
    columns: dict[tuple[str, ...], list[str]] = {}
    for name, prior in priors().items():
        cells = tuple(_cell(engines(prior, arguments)) for arguments in rows.values())
        columns.setdefault(cells, []).append(name)
    header = ["With", *(_heading(names) for names in columns.values())]
    body = zip(rows, *columns, strict=True)
    letters = [f"- **{name[0].upper()}**, `{name}`: {_ENGINES[name]}." for name in _ENGINES]
    shared = [f"- **{_heading(names)}**: {', '.join(names)}." for names in columns.values()]
    return "\n".join(
        [
            _INTRODUCTION,
            table(header, body),
            "## The engines\n",
            *letters,
            "\n## The columns\n\nPriors with the same engines in every row share a column.\n",
            *shared,
            "",
            _NOTES,
        ]
    )


def _cell(names: list[str]) -> str:
    letters = [name[0].upper() for name in names]
    return " ".join([f"**{letters[0]}**", *letters[1:]]) if names else "–"


def _heading(names: list[str]) -> str:
    return _HEADINGS.get(names[0], names[0].strip("`"))
