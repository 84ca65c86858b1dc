"""The API by task: its overview, and a page for each public name."""

import inspect
from operator import attrgetter
from pathlib import Path

import pymc_bvar as bv

from .markdown import table
from .paths import DOCS

FOLDER = DOCS / "reference" / "api"
#: For each task: the page that explains it, and its names.
TASKS = {
    "Reading data": (
        "[Data](../guide/data.md)",
        "read_data read_fred datasets datasets.us_macro datasets.us_monthly datasets.fred_qd "
        "datasets.fred_md",
    ),
    "Stating and fitting a model": (
        "[The model](../guide/model.md) and [Fitting](../guide/fitting.md)",
        "BVAR Prior from_spec zoo save load",
    ),
    "Conjugate priors": (
        "[Minnesota](../models/minnesota.md), [Your own conjugate prior](../models/conjugate.md) "
        "and [Subspace shrinkage](../models/subspace.md)",
        "Minnesota LongRunPrior Dummies NormalInverseWishart FromPosterior AsymmetricMinnesota "
        "Subspace Flat",
    ),
    "Independent priors": (
        "[Shrinkage](../models/shrinkage.md) and [Custom priors](../guide/custom-priors.md)",
        "IndependentMinnesota Ridge SemiAutomatic Autoregressive NormalGamma Lasso Horseshoe R2D2 "
        "DirichletLaplace NormalInverseGamma NormalJeffreys SSVS SpikeAndSlab Custom",
    ),
    "Covariance priors": (
        "[What combines with what](../models/combinations.md)",
        "InverseWishart Triangular Unrestricted Jeffreys LKJ",
    ),
    "Steady states": (
        "[Steady states](../models/steady-state.md)",
        "SteadyState LocalMean plot_local_mean",
    ),
    "Drifting coefficients": (
        "[Coefficients that drift](../models/time-varying.md)",
        "TimeVarying plot_time_variation",
    ),
    "The lower bound": ("[The lower bound](../models/lower-bound.md)", "plot_shadow_rate"),
    "Volatility": (
        "[Volatility](../models/volatility.md)",
        "Pandemic StudentT CommonVolatility StochasticVolatility VarianceRegimes plot_volatility",
    ),
    "Sparsification": ("[Sparsification](../models/sparsification.md)", "sparsify SAVS"),
    "Checking a fit": (
        "[Fitting](../guide/fitting.md) and [Analytic and MCMC](../guide/analytic-and-mcmc.md)",
        "diagnose posterior_predictive compare_models compute_log_likelihood compute_log_prior "
        "compare_posteriors plot_traces plot_ranks plot_prior_posterior plot_residuals plot_coefs "
        "plot_comparison",
    ),
    "Parts for your own PyMC model": (
        "[Your own PyMC model](../guide/own-models.md)",
        "VAR ops ops.ConjugateLogMarginalLikelihood ops.ConjugatePosterior "
        "ops.RecursiveLogMarginalLikelihood ops.RotatedLikelihood",
    ),
    "Forecasts and scenarios": (
        "[Forecasts](../guide/forecasts.md) and [Scenarios](../guide/scenarios.md)",
        "forecast summarize_forecast probability convert compare_forecasts View tilt "
        "plot_forecast report",
    ),
    "Nowcasts": ("[Nowcasts](../guide/nowcasts.md)", "imputed decompose_revision plot_revision"),
    "Identifying shocks": (
        "[Identification](../models/identification.md)",
        "identify Cholesky LongRun Signs Narrative Bound Proxy News Heteroskedastic",
    ),
    "Structural analysis": (
        "[Structural analysis](../guide/structural.md)",
        "irf fevd historical_decomposition connectedness multipliers plot_irf plot_fevd "
        "plot_historical_decomposition",
    ),
    "Backtests": (
        "[Backtests](../guide/backtests.md)",
        "backtest score model_confidence_set pit_tests plot_backtest",
    ),
    "Benchmarks and pools": ("[Backtests](../guide/backtests.md)", "AR RandomWalk FAVAR DFM Pool"),
    "Errors and notices": ("[Notices](notices.md)", "DataError ModelError Notice"),
}
#: The classes whose methods users call. The others only hold their arguments.
_WITH_METHODS = ("BVAR", "AR", "RandomWalk", "FAVAR", "DFM", "Pool", "Prior")
_INTRODUCTION = """\
# The Python API

Every public name, by task, as it reads after `import pymc_bvar as bv`. On the built site each name
has a page with its arguments and an example. In Python, `help(bv.forecast)` prints the same text.
"""


def names() -> list[str]:
    return [name for _, listed in TASKS.values() for name in listed.split()]


def overview() -> str:
    parts = [_INTRODUCTION]
    for task, (guide, listed) in TASKS.items():
        rows = [_row(name) for name in listed.split()]
        if "BVAR" in listed.split():
            rows[1:1] = [_row(f"BVAR.{name}") for name in vars(bv.BVAR) if _is_method(name)]
        parts += [f"## {task}\n\nSee {guide}.\n", table(["Name", "Purpose"], rows)]
    return "\n".join(parts)


def pages() -> dict[Path, str]:
    return {FOLDER / f"{name}.rst": _page(name) for name in names()}


def _is_method(name: str) -> bool:
    return not name.startswith("_") and inspect.isfunction(getattr(bv.BVAR, name))


def _row(name: str) -> list[str]:
    summary = str(inspect.getdoc(attrgetter(name)(bv))).partition("\n")[0]
    return [f"`bv.{name}`", summary]


def _page(name: str) -> str:
    member = attrgetter(name)(bv)
    if inspect.ismodule(member):
        listed = ", ".join(f"`{each}`" for each in member.__all__)
        body = f".. automodule:: pymc_bvar.{name}\n\nIt has {listed}."
    elif not inspect.isclass(member):
        body = f".. autofunction:: pymc_bvar.{name}"
    elif issubclass(member, Exception):
        body = f".. autoexception:: pymc_bvar.{name}\n   :show-inheritance:"
    else:
        methods = "\n   :members:\n   :inherited-members:" * (name in _WITH_METHODS)
        body = f".. autoclass:: pymc_bvar.{name}{methods}"
    # The current module lets a docstring name any other public object without a prefix.
    return f"{name}\n{'=' * len(name)}\n\n.. currentmodule:: pymc_bvar\n\n{body}\n"
