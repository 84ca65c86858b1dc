"""Forecast combination by an equal-weight linear pool."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from textwrap import indent
from typing import Any

import numpy as np
import xarray as xr

from ..compatibility import InferenceData, from_groups
from ..data.design import COEFFICIENT_DIMS
from ..data.exclusion import spans_of
from ..data.seasons.terms import SEASONAL
from ..engines.settings import Settings
from ..exceptions import ModelError, listing, prefixed, spelt
from ..model import BVAR
from ..priors.mean.intercept import mean_of
from ..results.layout import PATHS, draws_dataset, notices_in, with_name, with_notices
from ..results.view import Fit
from ..runtime import Seed, generators
from ..specification.roles import RECORDED
from ..specification.spec import Spec
from .factors import FAVAR
from .forecaster import (
    Forecaster,
    Model,
    Request,
    SharedSettings,
    checked_models,
    normals_of,
    rules_of,
    shared_data,
    statement_of,
)
from .frequencies import SlowerModel
from .mixtures import Normals

_ONLY_BACKTEST = "Such a pool can be backtested; to forecast, fit its members one by one."
_POOLED_VARIABLES = (*COEFFICIENT_DIMS, "cov", "cov_factor", "steady_state", "imputed")
_LEVEL = "volatility_level"
_OF_ANY_MEMBER = ("exclude", "seasonal", "zeros", "latent")
_COMMON_CONSTANTS = (
    "untransformed",
    "source_levels",
    "series_mean",
    "series_sd",
    "scales",
    "first_rows_prior",
    "ragged",
    "exog_data",
    "given_time",
)


class Pool(Forecaster):
    """Linear opinion pool: an equal-weight mixture of several models' predictive densities.

    Any models can be pooled in a `backtest`, on the series that they share. A pool of VARs in the
    same series, `AR` and `RandomWalk` among them, also has a `fit`.

    Parameters
    ----------
    models : list of models, or mapping from names to models

    Examples
    --------
    >>> import pymc_bvar as bv
    >>> data = bv.datasets.us_macro()
    >>> pool = bv.Pool([bv.BVAR(data, lags=4), bv.AR(data, lags=2)])
    >>> bv.forecast(pool.fit(draws=50, random_seed=1), steps=8).predictions["y"].shape
    (4, 50, 8, 7)
    """

    #: The zoo name or the file that stated the pool, if one did.
    _name: str | None = None

    def __init__(self, models: Sequence[Model] | Mapping[str, Model]) -> None:
        if isinstance(models, list | tuple):
            models = {f"model_{number + 1}": model for number, model in enumerate(models)}
        if not isinstance(models, Mapping) or not models:
            raise ModelError("A Pool takes a list of models, such as [bv.BVAR(…), bv.AR(…)].")
        self.models = checked_models(models)
        self._data = shared_data(self.models)

    @property
    def data(self) -> Any:
        """A copy of the transformed series and rows that the members share."""
        return self._data.copy()

    @property
    def _rules(self) -> dict[str, Any]:
        return rules_of(next(iter(self.models.values())))

    @property
    def lags(self) -> int:
        """The longest lag length of any member."""
        return max(getattr(model, "lags", 1) for model in self.models.values())

    def __repr__(self) -> str:
        members = "".join(f"{name}: {model!r},\n" for name, model in self.models.items())
        return f"Pool(\n{indent(members, '    ')})"

    def _each(self, call: Callable[[Any], Any]) -> dict[str, Any]:
        """By name, what `call` gives for each member. An error names its member."""
        found = {}
        for name, model in self.models.items():
            with prefixed(f"The pool's member {name!r}: "):
                found[name] = call(model)
        return found

    def between(self, start: Any = None, end: Any = None) -> Pool:
        return Pool(self._each(lambda model: model.between(start, end)))

    def _as_known(self, until: Mapping[str, Any]) -> Pool:
        return Pool(self._each(lambda model: model._as_known(until)))

    def _normals(self, request: Request) -> list[Normals]:
        members = self._each(lambda model: normals_of(model, request)).values()
        return [part._replace(weight=part.weight / len(members)) for own in members for part in own]

    def _statement(self) -> dict[str, Any]:
        members = [statement_of(model) for model in self.models.values()]
        return {"model": "Pool", "members": members}

    def to_pymc(self, form: str = "full", *, name: str | None = None) -> Any:
        """Refused: the members are fitted separately."""
        raise ModelError(
            "A Pool mixes posteriors that are fitted apart, so it is no single PyMC model. Call "
            f"to_pymc on a member, such as pool.models[{next(iter(self.models))!r}]."
        )

    def sample_prior(self, *args: Any, **options: Any) -> InferenceData:
        """Refused: each member has a prior of its own to check."""
        raise ModelError(
            "A Pool has no single prior. Call sample_prior on a member, such as "
            f"pool.models[{next(iter(self.models))!r}]."
        )

    def fit(
        self,
        method: str | None = None,
        *,
        draws: int = 1000,
        tune: int | None = None,
        chains: int = 4,
        thin: int = 1,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
        sampler_kwargs: Mapping[str, Any] | None = None,
    ) -> InferenceData:
        """Fit the members, and interleave their draws in one ordinary result.

        The arguments are those of `BVAR.fit`; `tune` and `thin` reach the members that sample.
        Shorter lags are padded with zeros, and `sample_stats["member"]` gives each draw's member
        by position. The members' hyperparameters are not kept.

        Returns
        -------
        InferenceData
        """
        if method not in (None, "auto"):
            raise ModelError(
                f"Each member of a Pool has its own method. Leave {spelt('method')} out here."
            )
        settings = SharedSettings(
            draws, tune, chains, thin, cores, random_seed, progressbar, sampler_kwargs
        )
        count = self._check_fittable()
        independent: list[str] = []
        idata = self._fit_with(replace(settings, independent=independent))
        if len(independent) >= count:
            Settings.refuse_sampler_settings(settings, "pool")
        return idata

    def _fit_with(self, settings: Settings) -> InferenceData:
        """`fit`, with its arguments gathered in one object."""
        self._check_fittable()
        count, m = len(self.models), self._data.shape[1]
        if settings.draws < count:
            raise ModelError(f"A Pool of {count} models needs at least {spelt('draws', count)}.")
        settings.refuse_excess_memory(2 * (self.lags + 1) * m**2)
        share = -(-settings.draws // count)
        streams = generators(settings.random_seed, count)
        own = (replace(settings, draws=share, random_seed=rng) for rng in streams)
        fits = self._each(lambda model: Fit(model._fit_with(next(own))))
        return with_name(_pooled_result(fits, settings.draws), self._name)

    def _vars(self) -> Iterator[tuple[str, BVAR]]:
        for name, model in self.models.items():
            if isinstance(model, Pool):
                yield from model._vars()
            elif isinstance(model, BVAR) and not isinstance(model, FAVAR):
                yield name, model
            else:
                raise ModelError(f"{name!r} is a {type(model).__name__}. {_ONLY_BACKTEST}")

    def _check_fittable(self) -> int:
        """The number of VARs, if their draws can stand side by side in one result."""
        for name in (name for name, model in self._vars() if model.time_varying):
            raise ModelError(
                f"{name!r} is TimeVarying, which a pooled fit is not. {_ONLY_BACKTEST}"
            )
        (first, one), *others = [(name, _layout(model)) for name, model in self._vars()]
        for name, other in others:
            if different := [key for key in one if one[key] != other[key]]:
                raise ModelError(
                    f"{first!r} and {name!r} differ in {listing(different)}, so their draws do "
                    f"not make one result. {_ONLY_BACKTEST}"
                )
        return 1 + len(others)


def specs_of(model: Model) -> list[Spec]:
    """Of the VAR, or of each among its members."""
    if isinstance(model, SlowerModel):
        return specs_of(model.model)
    if isinstance(model, Pool):
        return [spec for member in model.models.values() for spec in specs_of(member)]
    return [model.spec] if isinstance(model, BVAR) else []


def _layout(model: BVAR) -> dict[str, Any]:
    """What the members of one result must have in common."""
    panel = model.spec.panel
    exog = None if panel.exog is None else panel.exog.fillna(np.inf)
    return {
        "series or their order": list(panel.y.columns),
        "transformations": panel.rules,
        "periods": (panel.y.index[0], panel.y.index[-1]),
        "missing values": (model.spec.coords.get("cell"), panel.slower, panel.kinds),
        "exog": None if exog is None else (list(exog), exog.to_numpy().tolist()),
        "how exog enters": exog is not None and model.steady_state is not None,
        "volatility": model.spec.volatility,
        **{name: model.spec.options.get(name) for name in RECORDED if name not in _OF_ANY_MEMBER},
        # Its path starts after the lags.
        "local means or their lags": mean_of(model.steady_state)._paths
        and (model.steady_state, model.lags),
    }


def _pooled_result(fits: dict[str, Fit], draws: int) -> InferenceData:
    longest = max(fits.values(), key=lambda fit: fit.lags)
    chains = longest.shape[0]
    posteriors = [fit.posterior for fit in fits.values()]
    if any(_LEVEL in each for each in posteriors):
        # A path that is not centred has the level 1.
        ones = (("chain", "draw"), np.ones(longest.shape))
        posteriors = [
            each if _LEVEL in each else each.assign({_LEVEL: ones}) for each in posteriors
        ]
    if seasonal := [fit for fit in fits.values() if "seasonal" in fit.model]:
        zeros = xr.zeros_like(seasonal[0].posterior[SEASONAL])
        posteriors = [
            each if SEASONAL in each else each.assign({SEASONAL: zeros}) for each in posteriors
        ]
    template = max(posteriors, key=lambda each: each.sizes["lag"])
    kept = [
        name
        for name in map(str, template.data_vars)
        if (name in _POOLED_VARIABLES or name.startswith(tuple(PATHS)))
        and all(name in each for each in posteriors)
    ]
    template = template[kept]
    arrays = {name: np.zeros((chains, draws, *template[name].shape[2:])) for name in kept}
    labels = {dim: template[dim] for dim in ("lag", "time") if dim in template.dims}
    for position, posterior in enumerate(posteriors):
        aligned = posterior[kept].reindex(labels, fill_value=0)
        for name, whole in arrays.items():
            own = whole[:, position :: len(fits)]
            own[:] = aligned[name].values[:, : own.shape[1]]

    common = ("lags", "standardize", "transform", "volatility", "aggregate", "incomplete")
    model = {key: longest.model[key] for key in (*common, *RECORDED) if key in longest.model}
    for key in ("zeros", "latent"):
        if any(fit.model.get(key) != model.get(key) for fit in fits.values()):
            model.pop(key, None)
    # What any member leaves out says nothing of the pool, and a forecast treats any crash as one.
    if exclude := spans_of(np.any([fit.excluded for fit in fits.values()], axis=0), longest.index):
        model["exclude"] = exclude
    constants = longest.constants[[name for name in _COMMON_CONSTANTS if name in longest.constants]]
    if seasonal:
        model["seasonal"] = list(
            dict.fromkeys(n for fit in seasonal for n in fit.model["seasonal"])
        )
        constants["seasonal_pattern"] = seasonal[0].constants["seasonal_pattern"]
    if treating := [fit for fit in fits.values() if fit.crashes]:
        model["crashes"] = treating[0].model["crashes"]
    if all("steady_state" in fit.model for fit in fits.values()):
        model["steady_state"] = longest.model["steady_state"]
    model["prior"] = {"kind": "Pool", "members": {name: fit.model for name, fit in fits.items()}}
    methods = (fit.model.get("methods", [fit.method]) for fit in fits.values())
    model["methods"] = sorted(set().union(*methods))
    dims = {name: tuple(map(str, template[name].dims[2:])) for name in kept}
    coords = {str(dim): template[dim].values for dim in template.coords if dim != "draw"}
    attrs = longest.posterior.attrs | {"method": "pool", "model": json.dumps(model)}
    attrs["format_version"] = max(each.attrs["format_version"] for each in posteriors)
    for of_one_member in ("name", "integration"):
        attrs.pop(of_one_member, None)
    member = np.tile(np.arange(draws) % len(fits), (chains, 1))
    pooled = from_groups(
        {
            "posterior": draws_dataset(arrays, dims, coords).assign_attrs(attrs),
            "sample_stats": draws_dataset({"member": member}, {}, {}),
            "observed_data": longest.groups["observed_data"],
            "constant_data": constants,
        }
    )
    notices = (each for fit in fits.values() for each in notices_in(fit.constants))
    return with_notices(pooled, notices)
